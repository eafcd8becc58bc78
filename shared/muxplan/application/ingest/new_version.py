"""Stores a change to a network, with all that follows from it, in the caller's transaction.

Deciding here, and not in the detector, is what makes a plan stale from the very moment that the
change is acknowledged.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime

from sqlalchemy import insert
from sqlalchemy.orm import Session

from muxplan.application import jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor
from muxplan.application.incidents import settling, tracking
from muxplan.application.ingest.merging import predictable
from muxplan.application.messaging import events
from muxplan.application.networks import change_summary
from muxplan.application.plans import agenda, lifecycle, steps, timeline
from muxplan.application.views import Receipt, StationChange
from muxplan.application.works import progress
from muxplan.network import Network
from muxplan.planning.plans.materiality import is_material
from muxplan.radio.propagation.model_range import station_inputs
from muxplan.store import stations
from muxplan.store.database import now
from muxplan.store.tables import Json, NetworkRow, VersionRow
from muxplan.store.values import JobKind
from muxplan.timeline import reports
from muxplan.timeline.ledger import Ledger

MANY_NEW_FIELDS = 20  # predicting more stations than this is work for the import lane


@dataclass(frozen=True)
class NetworkChange:
    """A network before and after an update or an import, and who made it."""

    actor: Actor
    before: Network
    after: Network
    trace_id: str
    observed: dict[str, Json] = field(default_factory=dict)
    area: Json | None = None  # an import's
    summary: str | None = None
    is_news: bool = True  # False: only the model has changed, so there is no incident
    at: datetime | None = None  # Postgres's time, if it has been read under the lock already
    as_setting: Collection[str] = ()  # the stations whose powers somebody has set on purpose


def store(
    session: Session, row: NetworkRow, change: NetworkChange, *, dry_run: bool = False
) -> Receipt:
    """Store the change as the network's next version. The caller holds the network's lock."""
    found = change_summary.between(change.before, change.after)
    new_area = change.area not in (None, row.area)
    if new_area or len(change.after.stations) > len(change.before.stations):
        predictable.check_size(session, change.after, change.area or row.area)
    is_change = bool(found) or new_area or change.before.settings != change.after.settings
    at = change.at or now(session)
    ledger = timeline.read(session, row, at)
    ids = dict.fromkeys([*(item.id for item in found), *change.as_setting])
    reading = reports.read(ledger, change.after, ids, at, change.as_setting)
    # A temporary transmitter that has been taken down is stored as planned, however it is reported.
    if masts := [s for s in reading.ledger.now.stations if s.id in ids and s.is_temporary]:
        read_as = {s.id: {"status": s.status, "erp_kw": 0} for s in masts if s.status == "planned"}
        change = replace(change, after=change.after.with_stations(read_as))
        found = change_summary.between(change.before, change.after)
    material = new_area or is_material(ledger.now, reading.ledger.now)
    is_change |= material
    if not dry_run:
        row.version += is_change
        row.updated_at = at
        _save_stations(session, row, change, found)
        stations.save_ledger(session, row, ledger, reading.ledger)
        summary = change.summary or change_summary.in_words(found, change.after)
        if is_change:
            _save_version(session, row, change, summary, material)
        if material:
            row.material_version = row.version
        steps.tick(session, reading.done, change.actor, at)
        progress.follow(session, row, ledger, reading)
        if material:
            _follow_up(session, row, change, ledger, reading, new_area)
        elif reading.done or ledger.entries != reading.ledger.entries:
            agenda.follow_up(session, row)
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
    before: Ledger,
    reading: reports.Reading,
    new_area: bool,
) -> None:
    """All that follows from a material change."""
    expected, ledger = reading.expected, reading.ledger
    if reading.done or reading.deviated:  # a plan or a work may have ended
        ledger = stations.ledger(session, row)
    found = change_summary.between(before.now, ledger.now)
    summary = change.summary or change_summary.in_words(found, ledger.now)
    is_slow = new_area or row.coverage is None or _needs_many_new_fields(change)
    kind: JobKind = "predict" if is_slow else "impact"
    jobs.enqueue(session, row, kind, key=kind, trace_id=change.trace_id)
    if row.version == 1:
        return
    if change.is_news and (new_area or is_material(expected.now, ledger.now)):
        tracking.note(session, row, expected, ledger, change.trace_id, change.summary)
        settling.ask_for_run(row)
    timeline.release(row, even_declined=bool(before.faults.keys() - ledger.faults.keys()))
    ledger = ledger.with_entries(row.ledger)
    lifecycle.after_change(
        session, row, before.now, expected.now, ledger, summary, new_area=new_area
    )
    agenda.follow_up(session, row, ledger)


def _needs_many_new_fields(change: NetworkChange) -> bool:
    before, after = change.before.settings, change.after.settings
    if (before.propagation, before.reception) != (after.propagation, after.reception):
        return True
    known = set(map(id, change.before.stations))
    new = {station_inputs(s, after) for s in change.after.stations if id(s) not in known}
    if len(new) > MANY_NEW_FIELDS:
        new -= {station_inputs(s, after) for s in change.before.stations}
    return len(new) > MANY_NEW_FIELDS
