"""Station updates."""

from datetime import datetime

from muxplan.application import changes, events, lookup, merging
from muxplan.application.access import Actor, require
from muxplan.application.views import Receipt
from muxplan.store import stations
from muxplan.store.database import Database, now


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
        merge = merging.Merge(before, observed, actor, received_at or now(session), key)
        after = merge.apply(parsed)
        merging.refuse(
            [
                f"{update.place}, prediction: the project has no field raster {name!r:.60}"
                for update in parsed
                if (name := update.values.get("prediction"))
                and str(name) not in row.area["predictions"]
            ]
        )
        trace_id = lookup.storable(trace_id or events.new_id())
        change = changes.Change(actor, before, anchor, after, trace_id, merge.observed)
        receipt = changes.store(session, row, change, dry_run=dry_run)
    warnings = merge.warnings[: merging.MAX_PROBLEMS]
    return receipt.changed(ignored=merge.ignored, warnings=warnings)
