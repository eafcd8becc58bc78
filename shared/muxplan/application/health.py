"""Is the system working, and what needs a person now?"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Select, exists, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session, aliased

from muxplan.application import jobs
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.incidents import listing, tracking
from muxplan.application.ingest import measurements
from muxplan.application.ingest.merging import doubts
from muxplan.application.messaging import offsets
from muxplan.application.networks import coverage, history
from muxplan.application.plans import departures, proposals
from muxplan.application.studies import schedules
from muxplan.application.telemetry import status
from muxplan.application.views import Metrics, NetworkView, Overview, ServiceView
from muxplan.application.works import calendar
from muxplan.store import queue, stations
from muxplan.store.database import Database, now
from muxplan.store.tables import (
    DeadLetterRow,
    DeliveryRow,
    JobRow,
    NetworkRow,
    OffsetRow,
    OutboxRow,
    PlanRow,
    RecipientRow,
    ServiceRow,
    SnmpTargetRow,
    VersionRow,
)

SERVICES = ("ingest", "relay", "detector", "optimiser")
BEAT_S = 5
DOWN_AFTER = timedelta(seconds=4 * BEAT_S)
LAGGING_S = 30
OLD_AFTER = timedelta(hours=1)
LATELY = timedelta(days=1)
OBLIGATIONS_NAMED = 3


def beat(db: Database, service: str, instance: str) -> None:
    seen = {"seen_at": func.now()}
    row = insert(ServiceRow).values(name=service, instance=instance, **seen)
    with db.transaction() as session:
        session.execute(row.on_conflict_do_update(constraint="service_heartbeats_pk", set_=seen))


def services(db: Database, actor: Actor) -> list[ServiceView]:
    require(actor, "read")
    with db.transaction() as session:
        return _services(session)


def overview(db: Database, actor: Actor, network: str) -> Overview:
    with open_network(db, actor, "read", network) as (session, row):
        moment = now(session)
        incidents, away = tracking.open_incidents(session, row), departures.of_network(session, row)
        view, running, work = history.view(session, row), _services(session), _jobs(session, row)
        return Overview(
            network=view,
            coverage=coverage.newest(session, row),
            incidents=tuple(listing.view(session, each) for each in reversed(incidents)),
            waiting=tuple(map(proposals.summary, proposals.waiting(session, row, incidents))),
            under_way=tuple(
                map(proposals.summary, proposals.under_way(session, row, incidents, moment))
            ),
            viewers_affected=row.viewers_affected,
            viewers_in_planned_work=row.viewers_in_planned_work,
            coverage_normal=row.coverage_normal,
            coverage_pictures=row.coverage_pictures,
            departures=len(away),
            jobs=tuple(map(jobs.view, work)),
            services=tuple(running),
            warnings=(
                *(f"The {each.name} service is down." for each in running if not each.copies),
                *(_job_warning(job) for job in work if job.finished_at),
                *_unmet_obligations(row),
                *status.warnings(session, row),
                *_warnings(session, row, view, moment),
                *doubts.for_overview(session, row, stations.current(session, row)),
                *departures.warnings(row),
                *schedules.warnings(session, row),
                *calendar.warnings(session, row),
            ),
        )


def metrics(db: Database) -> Metrics:
    unsent = OutboxRow.sent_at.is_(None)
    unheard = (
        select(func.min(VersionRow.at))
        .join(NetworkRow)
        .where(VersionRow.version == NetworkRow.noticed_version + 1)
    )
    queued = select(func.min(JobRow.due_at)).filter_by(state="queued")
    latest = select(func.max(JobRow.id)).filter_by(state="done").group_by(JobRow.kind)
    took = select(JobRow.kind, func.date_part("epoch", JobRow.finished_at - JobRow.started_at))
    with db.transaction() as session:
        return Metrics(
            outbox_unsent=_count(session, select(func.count()).where(unsent)),
            outbox_lag_s=_outbox_lag_s(session),
            detector_lag_s=_age_s(session, unheard),
            queue_age_s=_age_s(session, queued),
            jobs=_by_state(session, JobRow),
            last_run_s=dict(session.execute(took.where(JobRow.id.in_(latest))).all()),
            plans=_by_state(session, PlanRow),
            dead_letters=_dead_letters(session),
            webhooks_waiting=_count(session, select(func.count(DeliveryRow.event))),
            coverage={
                row.name: coverage.newest(session, row)
                for row in session.scalars(select(NetworkRow)).all()
            },
        )


def _services(session: Session) -> list[ServiceView]:
    alive = func.count().filter(ServiceRow.seen_at > func.now() - DOWN_AFTER)
    query = select(ServiceRow.name, alive, func.max(ServiceRow.seen_at)).group_by(ServiceRow.name)
    found = {
        name: ServiceView(name=name, copies=copies, last_seen_at=seen_at)
        for name, copies, seen_at in session.execute(query)
    }
    # A deployment needs no consumer unless it reads a topic, and no poller unless it polls.
    work = {"consumer": OffsetRow, "poller": SnmpTargetRow}
    needed = (name for name in work if session.scalar(select(exists().select_from(work[name]))))
    names = (*SERVICES, *needed)
    return [found.get(n) or ServiceView(name=n, copies=0, last_seen_at=None) for n in names]


def _jobs(session: Session, row: NetworkRow) -> list[JobRow]:
    """Open jobs, and failures that no later job of their kind has overtaken."""
    later = aliased(JobRow)
    is_overtaken = exists().where(
        later.network_id == row.id,
        later.kind == JobRow.kind,
        later.id > JobRow.id,
        later.finished_at.is_not(None),
    )
    is_recent = JobRow.requested_by.is_(None) | (JobRow.finished_at > func.now() - LATELY)
    is_missed = (JobRow.state == "cancelled") & JobRow.requested_by.is_(None)
    is_trouble = (JobRow.state.in_(("failed", "set_aside")) | is_missed) & is_recent & ~is_overtaken
    query = select(JobRow).filter_by(network_id=row.id).order_by(JobRow.id)
    return list(session.scalars(query.where(JobRow.state.in_(queue.OPEN) | is_trouble)))


def _job_warning(job: JobRow) -> str:
    what = "is left undone" if job.state == "cancelled" else "failed"
    return f"The {job.kind} job {job.id} {what}: {job.error}"


def _unmet_obligations(row: NetworkRow) -> Iterator[str]:
    unmet = row.unmet_obligations or []
    yield from unmet[:OBLIGATIONS_NAMED]
    if len(unmet) > OBLIGATIONS_NAMED:
        yield f"In all, {len(unmet):,} obligations are not met. A coverage report lists them."


def _warnings(
    session: Session, row: NetworkRow, view: NetworkView, moment: datetime
) -> Iterator[str]:
    if (lag_s := _outbox_lag_s(session)) > LAGGING_S:
        yield f"Events have waited {lag_s:,.0f} s for Kafka, so no new plans are being made."
    if (age := moment - view.updated_at) > OLD_AFTER:
        yield f"The data is old: nothing was reported for {age / timedelta(hours=1):,.0f} h."
    if view.map_is_stale and row.coverage_version:
        changed_at = session.get_one(VersionRow, (row.id, row.coverage_version + 1)).at
        if (moment - changed_at).total_seconds() > LAGGING_S:
            yield "The map and its figures are out of date: they lack the network's last changes."
    if silent := sum(probe.silent for probe in measurements.probes(session, row)):
        yield f"{silent:,} probe{'s are' if silent > 1 else ' is'} silent."
    yield from offsets.losses(session)
    if session.scalar(select(exists().where(OffsetRow.is_behind))):
        yield "The database was restored. Plans wait until Kafka's messages since then are read."
    if letters := _dead_letters(session):
        yield f"{letters:,} unreadable message{'s are' if letters > 1 else ' is'} in dead letters."
    failing = session.scalars(select(RecipientRow).where(RecipientRow.failures > 3)).all()
    if any(each.webhook_id for each in failing):
        yield "A webhook does not accept its events."
    if any(each.destination_id for each in failing):
        yield "Alerts are not reaching one of their destinations. An admin can see why."


def _outbox_lag_s(session: Session) -> float:
    return _age_s(session, select(func.min(OutboxRow.created_at)).filter_by(sent_at=None))


def _dead_letters(session: Session) -> int:
    return _count(session, select(func.count()).where(DeadLetterRow.replayed_at.is_(None)))


def _by_state(session: Session, table: type[JobRow | PlanRow]) -> dict[str, int]:
    return dict(session.execute(select(table.state, func.count()).group_by(table.state)).all())


def _count(session: Session, query: Select[Any]) -> int:
    return int(session.execute(query).scalar_one())


def _age_s(session: Session, oldest: Select[Any]) -> float:
    since = session.scalar(oldest)
    return max(0.0, (now(session) - since).total_seconds()) if since else 0.0
