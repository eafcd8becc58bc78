"""Station updates."""

from datetime import datetime

from muxplan.application import changes, events, lookup, merging
from muxplan.application.access import Actor, require
from muxplan.application.views import Receipt
from muxplan.network import Network
from muxplan.radio import model_range
from muxplan.store import stations
from muxplan.store.database import Database, now
from muxplan.store.tables import NetworkRow


def update_stations(
    db: Database,
    actor: Actor,
    network: str,
    items: object,
    *,
    dry_run: bool = False,
    received_at: datetime | None = None,
    key: str = "",
    trace_id: str | None = None,
) -> Receipt:
    """Whole or partial stations, as decoded JSON. All are stored, or none.

    A sender that may deliver twice passes the same `received_at` and `key` both times.
    """
    require(actor, "update")
    with db.transaction() as session:
        row = lookup.network(session, network, lock=not dry_run)
        parsed = merging.parse(items)
        before, anchor = stations.current_and_anchor(session, row)
        observed = stations.observed(session, row, {update.id for update in parsed})
        at = now(session)
        merge = merging.Merge(before, observed, actor, received_at or at, key)
        after = merge.apply(parsed)
        _check_predictable(row, after, {update.id for update in parsed})
        trace_id = lookup.storable(trace_id or events.new_id())
        change = changes.Change(actor, before, anchor, after, trace_id, merge.observed, at=at)
        receipt = changes.store(session, row, change, dry_run=dry_run)
    warnings = merge.warnings[: merging.MAX_PROBLEMS]
    return receipt.changed(ignored=merge.ignored, warnings=warnings)


def _check_predictable(row: NetworkRow, network: Network, ids: set[str]) -> None:
    """One station that cannot be predicted would fail every run of its network."""
    touched = [station for station in network.stations if station.id in ids]
    model_range.check(touched, network.settings)
    merging.refuse(
        [
            f"station {s.id!r}, prediction: the project has no field raster {s.prediction!r:.60}"
            for s in touched
            if s.prediction and s.prediction not in row.area["predictions"]
        ]
    )
