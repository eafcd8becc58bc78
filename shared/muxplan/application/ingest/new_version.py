"""Stores a change to a network, with all that follows from it, in the caller's transaction.

Deciding here, and not in the detector, is what makes a plan stale from the very moment that the
change is acknowledged.
"""

from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import insert
from sqlalchemy.orm import Session

from muxplan.application import jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor
from muxplan.application.incidents import settling, tracking
from muxplan.application.messaging import events
from muxplan.application.networks import change_summary
from muxplan.application.plans import lifecycle, steps
from muxplan.application.views import Receipt, StationChange
from muxplan.network import Network
from muxplan.planning.plans.materiality import is_material
from muxplan.store import stations
from muxplan.store.database import now
from muxplan.store.tables import Json, NetworkRow, VersionRow
from muxplan.store.values import JobKind


@dataclass(frozen=True)
class NetworkChange:
    """A network before and after an update or an import, and who made it."""

    actor: Actor
    before: Network
    baseline: Network  # the network at its last material change
    after: Network
    trace_id: str
    observed: dict[str, Json] = field(default_factory=dict)
    area: Json | None = None  # an import's
    summary: str | None = None
    is_news: bool = True  # False: only the model has changed, so there is no incident
    at: datetime | None = None  # Postgres's time, if it has been read under the lock already


def store(
    session: Session, row: NetworkRow, change: NetworkChange, *, dry_run: bool = False
) -> Receipt:
    """Store the change as the network's next version. The caller holds the network's lock."""
    found = change_summary.between(change.before, change.after)
    new_area = change.area not in (None, row.area)
    is_change = bool(found) or new_area or change.before.settings != change.after.settings
    material = is_change and (new_area or is_material(change.baseline, change.after))
    if not dry_run:
        row.version += is_change
        row.updated_at = change.at or now(session)
        _save_stations(session, row, change, found)
        if is_change:
            summary = change.summary or change_summary.in_words(found, change.after)
            _save_version(session, row, change, summary, material)
            _follow_up(session, row, change, summary, material, new_area)
    return Receipt(
        network=row.name,
        version=row.version,
        material=material,
        changes=found,
        trace_id=change.trace_id,
    )


def _save_stations(
    session: Session, row: NetworkRow, change: NetworkChange, found: tuple[StationChange, ...]
) -> None:
    history = {item.id: item.model_dump(mode="json") for item in found}
    after = change.after.by_id()
    observed = change.observed
    if unobserved := history.keys() - observed.keys():
        observed = observed | stations.observed(session, row, unobserved)
    entries = {
        key: stations.StationRecord(after.get(key), observed.get(key, {}), history.get(key))
        for key in history | change.observed
    }
    stations.save(session, row, entries)


def _save_version(
    session: Session, row: NetworkRow, change: NetworkChange, summary: str, material: bool
) -> None:
    values: Json = {"network_id": row.id, "at": row.updated_at, "actor": change.actor.name}
    if change.area is not None:
        row.settings, row.area = change.after.settings.model_dump(mode="json"), change.area
        values |= {"settings": row.settings, "area": row.area}
    news: Json = {"version": row.version, "material": material, "trace_id": change.trace_id}
    session.connection().execute(insert(VersionRow), values | news | {"summary": summary})
    action = "network.updated" if change.area is None else "network.imported"
    audit.record(session, change.actor, action, summary, network=row.name, **news)
    events.emit(session, events.NetworkEvent(network=row.name, **news))


def _follow_up(
    session: Session,
    row: NetworkRow,
    change: NetworkChange,
    summary: str,
    material: bool,
    new_area: bool,
) -> None:
    expected = steps.confirm(session, row, change.baseline, change.after, change.actor)
    if not material:
        return
    row.material_version = row.version
    stations.move_baseline(session, row)
    kind: JobKind = "predict" if new_area or row.coverage is None else "impact"
    jobs.enqueue(session, row, kind, key=kind, trace_id=change.trace_id)
    lifecycle.supersede(session, row, f"The network changed: {summary}.")
    is_explained = expected is not change.baseline and not is_material(expected, change.after)
    if row.version == 1 or (is_explained and not new_area):
        return
    lifecycle.halt(session, row, f"the network changed: {summary}")
    if change.is_news:
        tracking.note(session, row, expected, change.after, change.trace_id, change.summary)
        settling.ask_for_run(row)
    else:
        lifecycle.resume_planning(session, row)
