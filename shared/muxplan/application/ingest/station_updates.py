"""The use case that every report of a station's state goes through, and an engineer's own marks."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Literal

from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import NotFound
from muxplan.application.ingest import new_version
from muxplan.application.ingest.merging import doubts, newest_wins, predictable
from muxplan.application.messaging import events
from muxplan.application.views import Receipt
from muxplan.errors import InputError
from muxplan.network import Network, Station
from muxplan.network.network import no_such_station
from muxplan.store import areas, stations
from muxplan.store.database import Database, now
from muxplan.store.tables import Json, NetworkRow
from muxplan.timeline.ledger import Ledger

Condition = Literal["off_air", "derated", "back"]

SITE_WITHIN_DEG = 0.02  # about 2 km: villages far apart may share a name


def update_stations(
    db: Database,
    actor: Actor,
    network: str,
    items: object,
    *,
    dry_run: bool = False,
    as_setting: bool = False,
    received_at: datetime | None = None,
    key: str = "",
) -> Receipt:
    """Merge updates into the network with this name. All are stored, or none.

    Args:
        items: a list of whole or partial stations, as decoded JSON. Each has an `id`, and may
            have an `observed_at`.
        dry_run: say what would change, and store nothing.
        as_setting: each `erp_kw` is set on purpose, and becomes the station's normal setting.
            Otherwise it is a report, and one below the setting is a fault.
        received_at: the time of items with no `observed_at`; now by default.
        key: names this delivery. A sender that may deliver twice passes the same `received_at`
            and `key` both times.
    """
    with open_network(db, actor, "update", network, lock=not dry_run) as (session, row):
        return apply(
            session,
            row,
            actor,
            items,
            db=db,
            dry_run=dry_run,
            as_setting=as_setting,
            received_at=received_at,
            key=key,
        )


def apply(
    session: Session,
    row: NetworkRow,
    actor: Actor,
    items: object,
    *,
    db: Database | None = None,
    dry_run: bool = False,
    as_setting: bool | Collection[str] = False,
    removed: Collection[str] = (),
    received_at: datetime | None = None,
    key: str = "",
    trace_id: str | None = None,
) -> Receipt:
    """Do what `update_stations` does in the caller's transaction, which has the network locked.

    The stations `removed` leave the network in the same version. The caller checks the roles.
    `as_setting` may also be the ids of the stations that it holds for.
    Items that give a position need `db`, from which the terrain is read to check it.
    `trace_id` follows the update into its jobs, plans and events; it is a new one by default.
    """
    parsed = newest_wins.parse(items)
    ids = {update.id for update in parsed}
    before = stations.current(session, row)
    at = now(session)
    parsed, false = doubts.set_aside_impossible(before, parsed)
    merge = newest_wins.Merge(
        before, stations.observed(session, row, ids), actor, received_at or at, key, at
    )
    after = merge.apply(parsed, removed)
    predictable.check_stations(after, ids, row.area)
    if db is not None:
        predictable.check_terrain(before, after, lambda: areas.load(db, row.area))
    meant = ids if as_setting is True else as_setting or ()
    set_anew = {u.id for u in parsed if u.id in meant and "erp_kw" in u.values}
    trace_id = finding.storable(trace_id or events.new_id())
    change = new_version.NetworkChange(
        actor, before, after, trace_id, merge.observed, at=at, as_setting=set_anew
    )
    receipt = new_version.store(session, row, change, dry_run=dry_run)
    if not dry_run:
        doubts.remember(session, row, merge.doubts)
        doubts.remember_impossible(session, row, false)
    standing = doubts.about_stations(after, (s for s in after.stations if s.id in ids))
    warnings = newest_wins.shortened([*false, *standing, *merge.warnings])
    return receipt.changed(ignored=merge.ignored, warnings=warnings)


def mark(
    db: Database,
    actor: Actor,
    network: str,
    ids: Sequence[str],
    condition: Condition,
    *,
    reduce_db: float = 3,
    dry_run: bool = False,
) -> Receipt:
    """Report the condition of these stations. One that is not built yet stays as it is.

    Args:
        condition: "back" means on air and able to give the set power again.
        reduce_db: For "derated": how far each station is below its set power.
    """
    require(actor, "update")
    if not 0 < reduce_db <= 60:
        raise InputError(f"a derating must be above 0 and at most 60 dB, not {reduce_db:g}")
    with db.transaction() as session:
        row = finding.network(session, network, lock=not dry_run)
        ledger = stations.ledger(session, row)
        if unknown := [key for key in ids if key not in ledger.settings]:
            raise NotFound(no_such_station(unknown[0], ledger.normal))
        built = (key for key in ids if ledger.settings[key].status != "planned")
        items = [{"id": key} | _marked(ledger, key, condition, reduce_db) for key in built]
        return apply(session, row, actor, items, dry_run=dry_run)


def conditions_open_to(chosen: Sequence[Station]) -> list[Condition]:
    """The marks that would change at least one of these stations, as `history.on_air` has them."""
    built = [station for station in chosen if station.status != "planned"]
    applies: dict[Condition, bool] = {
        "off_air": any(station.status == "on_air" for station in built),
        "derated": any(s.status == "on_air" and s.erp_kw > 0 for s in built),
        "back": any(
            s.status == "off_air" or s.available_erp_kw is not None or s.deviation_db < 0
            for s in built
        ),
    }
    return [condition for condition in applies if applies[condition]]


def at_site(network: Network, station: Station) -> list[Station]:
    """The stations on the same site as this one, which is among them."""
    return [
        other
        for other in network.stations
        if other.label == station.label
        and max(abs(other.lat - station.lat), abs(other.lon - station.lon)) < SITE_WITHIN_DEG
    ]


def _marked(ledger: Ledger, key: str, condition: Condition, reduce_db: float) -> Json:
    """A mark takes the place of a fall in power that was reported before it."""
    if condition == "off_air":
        return {"status": "off_air"}
    setting_kw, reported = ledger.settings[key].erp_kw, ledger.reported.get(key)
    said = reported.values if reported else {}
    values: Json = {"erp_kw": setting_kw} if said.get("erp_kw", setting_kw) < setting_kw else {}
    if condition == "derated":
        return values | {"available_erp_kw": setting_kw * 10 ** (-reduce_db / 10)}
    if ledger.now.by_id()[key].deviation_db < 0:
        values["deviation_db"] = 0
    return values | {"status": "on_air", "available_erp_kw": None}
