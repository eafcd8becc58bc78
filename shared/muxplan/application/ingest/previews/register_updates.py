"""Turns the rows of an uploaded table of stations into updates of the live network.

A cell that is empty and a row that is missing change nothing, since a table may be partial. Where
that leaves a difference, the receipt lists it, and the user can ask for it to be taken. A row of a
download changes only the cells that were edited.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from pydantic_core import to_jsonable_python
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.ingest import removing, station_updates
from muxplan.application.ingest.previews import downloads
from muxplan.application.ingest.previews.comparing import (
    Comparing,
    is_same,
    is_twin,
    is_wobble,
    trouble_of,
)
from muxplan.application.views import WHOLE_STATION, FileReceipt, LeftAlone, Receipt
from muxplan.network import Network, Station
from muxplan.store import stations
from muxplan.store.database import Database
from muxplan.store.tables import Json, NetworkRow

if TYPE_CHECKING:
    from muxplan.files import Reading

# The fields that a station can do without. The channel is not one, as its frequency gives it.
_OPTIONAL = [
    n for n, info in Station.model_fields.items() if info.default is None and n != "channel"
]
_EMPTY = "an empty cell changes nothing"
_CONFLICT = "it was edited, and the network has changed it too since the download"
_REPORTED_THEN = "the file holds what the station reported at an earlier time"


def store(
    db: Database,
    actor: Actor,
    network: str,
    reading: "Reading[Any]",
    comparing: Comparing,
    dry_run: bool,
) -> FileReceipt:
    require(actor, "update")
    rows: list[Json] = to_jsonable_python(reading.values)
    columns = {*reading.columns} if "id" in reading.columns else {*reading.columns} - {"site"}
    extras = {name for each in rows for name in each.get("extra", {})}
    with db.transaction() as session:
        row = finding.network(session, network, lock=True)
        live = stations.current(session, row)
        known, origins, items = live.by_id(), downloads.Origins(session, row), []
        for each in rows:
            then, key = origins.take_stamp(each), each.get("id", "")
            if then and key in then:
                edited = _update(then[key], each, columns, extras, comparing)
                items += _edits(then[key], known.get(key), edited, live, comparing)
            elif key in known:
                item = _update(known[key], each, columns, extras, comparing)
                for name in origins.earlier_reports(known[key], each):
                    _unless_taken(item, known[key], name, _REPORTED_THEN, comparing)
                items.append(item)
            else:
                items.append(each)
        removed = _removed(live, rows, origins, comparing)
        removing.check(actor, live, removed)
        stored = station_updates.apply(
            session,
            row,
            actor,
            items,
            db=db,
            dry_run=dry_run,
            as_setting=_set_anew(live, items),
            removed=removed,
        )
        added = _added(live, items, stored)
        comparing.warnings += _twins(live, added)
        if not dry_run:
            _note_left_out(session, row, reading.left_out)
        return comparing.receipt(stored, live, added)


def _note_left_out(session: Session, row: NetworkRow, left_out: Mapping[str, str]) -> None:
    """A station that the network lacks stays listed with it, until a later file brings it."""
    live = stations.current(session, row)
    listed, known = {**live.settings.left_out, **left_out}, live.by_id()
    missing = {name: cause for name, cause in listed.items() if name not in known}
    if missing != live.settings.left_out:
        row.settings = row.settings | {"left_out": missing}


def _update(
    live: Station,
    row: Json,
    columns: Collection[str],
    extras: Collection[str],
    comparing: Comparing,
) -> Json:
    """The row as an update, in which a value that a spreadsheet only rounded is the stored one."""
    stored = live.model_dump(mode="json")
    item = {
        name: stored[name] if is_same(value, stored.get(name)) else value
        for name, value in row.items()
    }
    if item.get("assumed_limits") == live.assumed_limits:
        del item["assumed_limits"]  # so that a maximum that was typed in counts as stated

    def is_cleared(name: str, value: Any) -> bool:
        difference = LeftAlone(id=live.id, field=name, stored=value, in_file=None, why=_EMPTY)
        return comparing.is_taken(difference)

    for name in _OPTIONAL:
        if (
            name in columns
            and name not in row
            and stored[name] is not None
            and is_cleared(name, stored[name])
        ):
            item[name] = None
    given = row.get("extra", {})
    extra = {
        name: value
        for name, value in live.extra.items()
        if name in given
        or name not in extras
        or not value
        or not is_cleared(f"extra.{name}", value)
    }
    if given or extra != live.extra:
        item["extra"] = extra | given
    return item


def _edits(
    then: Station, now: Station | None, item: Json, live: Network, comparing: Comparing
) -> list[Json]:
    """Of a downloaded row, the cells that were edited, unless the network has changed them too."""
    was = then.model_dump(mode="json")
    edits = {name: value for name, value in item.items() if value != was.get(name)}
    if now is None:
        why = "it has been renamed or removed since the download"
        gone = LeftAlone(id=then.id, field=WHOLE_STATION, stored=None, in_file=then.label, why=why)
        return [item] if edits and comparing.is_taken(gone) else []
    present = now.model_dump(mode="json")
    if "extra" in edits:
        notes = {
            name: text for name, text in edits["extra"].items() if then.extra.get(name) != text
        }
        kept = {n: t for n, t in now.extra.items() if n in edits["extra"] or n not in then.extra}
        edits["extra"] = kept | notes
    for name in [name for name in edits if name in present and name != "extra"]:
        has_wobbled = name == "erp_kw" and is_wobble(then.erp_kw, now.erp_kw, live)
        if present[name] not in (was[name], edits[name]) and not has_wobbled:
            _unless_taken(edits, now, name, _CONFLICT, comparing)
    return [edits | {"id": now.id}]


def _unless_taken(item: Json, live: Station, name: str, why: str, comparing: Comparing) -> None:
    """Leave this value out of the update, unless the user wants it all the same."""
    stored = live.model_dump(mode="json")[name]
    difference = LeftAlone(id=live.id, field=name, stored=stored, in_file=item[name], why=why)
    if not comparing.is_taken(difference):
        del item[name]


def _set_anew(live: Network, items: list[Json]) -> set[str]:
    """The stations whose powers the user has changed on purpose, so that they are the new normal.

    A row with a time is a report. A power that is the live one was only downloaded, and may be
    that of a fault or of an emergency.
    """
    known = live.by_id()
    return {
        item["id"]
        for item in items
        if item.get("id") in known
        and "erp_kw" in item
        and "observed_at" not in item
        and not is_wobble(item["erp_kw"], known[item["id"]].erp_kw, live)
    }


def _removed(
    live: Network, rows: list[Json], origins: downloads.Origins, comparing: Comparing
) -> list[str]:
    """The stations to remove. Only a table that looks like the whole register can lack any."""
    placed = {each.get("id") for each in rows if "lat" in each}
    listed = {each.get("id") for each in rows}
    if 2 * len(placed & live.by_id().keys()) < len(live.stations):
        return []
    why = "it is not in the file, and a missing row removes nothing"
    missing = (
        LeftAlone(id=station.id, field=WHOLE_STATION, stored=station.label, in_file=None, why=why)
        for station in live.stations
        if station.id not in listed
        if all(station.id in then for then in origins.versions.values())
    )
    return [difference.id for difference in missing if comparing.is_taken(difference)]


def _added(live: Network, items: list[Json], stored: Receipt) -> list[Station]:
    ids = {change.id for change in stored.changes if change.action == "added"}
    rows: dict[str, Json] = {key: {} for key in ids}
    for item in (item for item in items if item["id"] in ids):
        rows[item["id"]] |= {name: value for name, value in item.items() if name != "observed_at"}
    return [live.settings.new_station(rows[key]) for key in sorted(rows)]


def _twins(live: Network, added: list[Station]) -> Iterator[str]:
    for new in added:
        for old in (station for station in live.stations if is_twin(station, new)):
            trouble = trouble_of(old)
            yield (
                f"the new station {new.id!r} has the place, multiplex and channel of {old.id!r}"
                + (f", which is {trouble}" if trouble else "")
                + ". If they are one station, rename it instead, which keeps its state and history"
            )
