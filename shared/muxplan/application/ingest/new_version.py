"""Stores a change to a network, with all that follows from it, in the caller's transaction.

Deciding here, and not in the detector, is what makes a plan stale from the very moment that the
change is acknowledged.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import insert
from sqlalchemy.orm import Session

from muxplan.application import jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor
from muxplan.application.incidents import settling, tracking
from muxplan.application.ingest.merging.power_reports import PowerReports
from muxplan.application.messaging import events
from muxplan.application.networks import change_summary
from muxplan.application.plans import agenda, rechecking, remedies, steps
from muxplan.application.views import Receipt, StationChange
from muxplan.application.works import progress
from muxplan.network import Network
from muxplan.network.levers import POWER
from muxplan.planning.plans.materiality import is_material
from muxplan.store import stations
from muxplan.store.database import now
from muxplan.store.tables import Json, NetworkRow, VersionRow
from muxplan.store.values import JobKind, OffSetting

MANY_NEW_FIELDS = 20  # predicting more stations than this is work for the import lane


@dataclass(frozen=True)
class NetworkChange:
    """A network before and after an update or an import, and who made it."""

    actor: Actor
    before: Network
    baseline: Network  # `before`, as plans and incidents see it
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
    is_change = bool(found) or new_area or change.before.settings != change.after.settings
    at = change.at or now(session)
    orders = steps.orders(session, row, change.baseline, at) if found else {}
    baseline, off_setting = _read_powers(session, row, change, found, orders, at)
    material = new_area or is_material(change.baseline, baseline)
    is_change |= material
    if not dry_run:
        row.version += is_change
        row.updated_at = at
        _save_stations(session, row, change, found)
        stations.save_baseline(session, row, change.baseline, baseline)
        summary = change.summary or change_summary.in_words(found, change.after)
        if is_change:
            _save_version(session, row, change, summary, material)
        if material:
            row.material_version = row.version
        for_work = progress.explain(session, row, change.baseline, baseline) if found else {}
        expected = steps.confirm(session, row, orders, change.baseline, baseline, change.actor)
        expected = expected.with_stations(for_work) if for_work else expected
        row.off_setting = off_setting
        _forget_remedies(row, change, baseline)
        if material:
            _follow_up(session, row, change, expected, baseline, new_area)
    return Receipt(
        network=row.name,
        version=row.version,
        material=material,
        changes=found,
        trace_id=change.trace_id,
    )


def _read_powers(
    session: Session,
    row: NetworkRow,
    change: NetworkChange,
    found: tuple[StationChange, ...],
    orders: dict[str, steps.OrderedStep],
    at: datetime,
) -> tuple[Network, dict[str, OffSetting]]:
    """The new baseline, and the stations that are now off their setting."""
    ids, normal_kw = {*(item.id for item in found), *change.as_setting}, {}
    if ids & row.remedies.keys():
        incidents = tracking.open_incidents(session, row)
        unneeded = remedies.no_longer_needed(row, incidents, change.baseline).items()
        normal_kw = {key: r.before[POWER.field] for key, r in unneeded if POWER.field in r.before}
    reports = PowerReports(
        change.baseline, row.off_setting, orders, normal_kw, change.as_setting, at
    )
    return reports.read(change.after, ids)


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


def _forget_remedies(row: NetworkRow, change: NetworkChange, baseline: Network) -> None:
    """A remedy ends when its station is gone, is set anew on purpose, or is back at normal."""
    present = baseline.by_id()
    for key, remedy in row.remedies.items():
        station = present.get(key)
        if station is None or all(getattr(station, n) == v for n, v in remedy.before.items()):
            remedies.accept(row, key, remedy.before)
        elif key in change.as_setting:
            remedies.accept(row, key, [POWER.field])


def _follow_up(
    session: Session,
    row: NetworkRow,
    change: NetworkChange,
    expected: Network,
    baseline: Network,
    new_area: bool,
) -> None:
    """All that follows from a material change. `expected` has what plans and works explain."""
    found = change_summary.between(change.baseline, baseline)
    summary = change.summary or change_summary.in_words(found, baseline)
    is_slow = new_area or row.coverage is None or _needs_many_new_fields(change)
    kind: JobKind = "predict" if is_slow else "impact"
    jobs.enqueue(session, row, kind, key=kind, trace_id=change.trace_id)
    if row.version == 1:
        return
    if new_area or is_material(expected, baseline):
        rechecking.warn_rollbacks(session, row, summary)
        failed = tracking.failed_stations(tracking.open_incidents(session, row), change.baseline)
        if change.is_news:
            tracking.note(session, row, expected, baseline, change.trace_id, change.summary)
            settling.ask_for_run(row)
        still = tracking.failed_stations(tracking.open_incidents(session, row), baseline)
        remedies.release(row, even_declined=bool({s.id for s in failed} - {s.id for s in still}))
    rechecking.after_change(
        session, row, change.baseline, expected, baseline, summary, new_area=new_area
    )
    agenda.follow_up(session, row)


def _needs_many_new_fields(change: NetworkChange) -> bool:
    before, after = change.before.settings, change.after.settings
    if (before.propagation, before.reception) != (after.propagation, after.reception):
        return True
    old, new = (
        {(s.lat, s.lon, s.antenna_height_m, s.frequency_mhz, s.pattern) for s in network.stations}
        for network in (change.before, change.after)
    )
    return len(new - old) > MANY_NEW_FIELDS
