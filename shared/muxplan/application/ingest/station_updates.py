"""The use case that every report of a station's state goes through."""

from datetime import datetime

from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.ingest import new_version, newest_wins
from muxplan.application.messaging import events
from muxplan.application.views import Receipt
from muxplan.network import Network
from muxplan.radio.propagation import model_range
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
    """Merge updates into the network with this name. All are stored, or none.

    Args:
        items: a list of whole or partial stations, as decoded JSON. Each has an `id`, and may
            have an `observed_at`.
        dry_run: say what would change, and store nothing.
        received_at: the time of items with no `observed_at`; now by default.
        key: names this delivery. A sender that may deliver twice passes the same `received_at`
            and `key` both times.
        trace_id: follows the update into its jobs, plans and events; a new one by default.
    """
    require(actor, "update")
    with db.transaction() as session:
        row = finding.network(session, network, lock=not dry_run)
        return apply(
            session,
            row,
            actor,
            items,
            dry_run=dry_run,
            received_at=received_at,
            key=key,
            trace_id=trace_id,
        )


def apply(
    session: Session,
    row: NetworkRow,
    actor: Actor,
    items: object,
    *,
    dry_run: bool = False,
    received_at: datetime | None = None,
    key: str = "",
    trace_id: str | None = None,
) -> Receipt:
    """`update_stations`, in the transaction of a caller who holds the network's lock."""
    parsed = newest_wins.parse(items)
    before, baseline = stations.current_and_baseline(session, row)
    observed = stations.observed(session, row, {update.id for update in parsed})
    at = now(session)
    merge = newest_wins.Merge(before, observed, actor, received_at or at, key)
    after = merge.apply(parsed)
    _check_predictable(row, after, {update.id for update in parsed})
    trace_id = finding.storable(trace_id or events.new_id())
    change = new_version.NetworkChange(
        actor, before, baseline, after, trace_id, merge.observed, at=at
    )
    receipt = new_version.store(session, row, change, dry_run=dry_run)
    warnings = merge.warnings[: newest_wins.MAX_PROBLEMS]
    return receipt.changed(ignored=merge.ignored, warnings=warnings)


def _check_predictable(row: NetworkRow, network: Network, ids: set[str]) -> None:
    """One station that cannot be predicted would fail every run of its network."""
    touched = [station for station in network.stations if station.id in ids]
    model_range.check(touched, network.settings)
    newest_wins.refuse(
        [
            f"station {s.id!r}, prediction: the project has no field raster {s.prediction!r:.60}"
            for s in touched
            if s.prediction and s.prediction not in row.area["predictions"]
        ]
    )
