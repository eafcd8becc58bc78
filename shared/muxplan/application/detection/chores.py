"""Periodic work: looking at new measurements, following the clock, and deleting what is old."""

from collections.abc import Callable
from datetime import timedelta

from sqlalchemy import ColumnElement, delete, exists, func, select, tuple_, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.incidents import tracking
from muxplan.application.plans import agenda, states, timeline
from muxplan.application.studies import next_wave
from muxplan.application.works import progress
from muxplan.store import blobs, readings, telemetry
from muxplan.store.database import Database, now
from muxplan.store.tables import (
    ChoreRow,
    DeadLetterRow,
    FeedRow,
    FindingsRow,
    IncidentRow,
    JobRow,
    NetworkRow,
    OutboxRow,
    PlanRow,
    ProbeRow,
    RecipientRow,
    Row,
    RunRow,
    ScheduleRow,
    ServiceRow,
    SignInRow,
    TokenRow,
    WorkRow,
)

MAPS_KEPT = 10  # runs, approved plans, closed incidents and past works of each network
_DAY = timedelta(days=1)
NOW = func.clock_timestamp()
SOON = NOW + timedelta(seconds=2)
# No lease, retry, rest or pause is longer than this.
BEYOND_ANY_WAIT = NOW + timedelta(hours=2)


def follow_step_back(session: Session) -> None:
    """Bring everything that was booked while Postgres's clock ran ahead back to the present.

    It would otherwise wait until that time came again. Such a row is known by a time in its past
    that lies in the future, or by a wait longer than any there is.
    """

    def pull_in(table: type[Row], is_ahead: ColumnElement[bool], *columns: str) -> None:
        # A row that is in use is left for the next turn, so that this can never deadlock.
        key = table.__table__.primary_key
        free = select(*key).where(is_ahead).with_for_update(skip_locked=True, key_share=True)
        change = update(table).where(tuple_(*key).in_(free)).values(dict.fromkeys(columns, NOW))
        session.connection().execute(change)

    _replace_expired_early(session)
    is_queued, is_running = JobRow.state == "queued", JobRow.state == "running"
    pull_in(JobRow, is_queued & (JobRow.created_at > SOON), "created_at", "due_at")
    pull_in(JobRow, (is_queued | is_running) & (JobRow.due_at > BEYOND_ANY_WAIT), "due_at")
    is_settling = NetworkRow.run_due_at.is_not(None) & (NetworkRow.updated_at > SOON)
    is_settling |= (NetworkRow.burst_started_at > SOON) | (NetworkRow.run_due_at > BEYOND_ANY_WAIT)
    pull_in(NetworkRow, is_settling, "burst_started_at", "run_due_at", "updated_at")
    every_h = NetworkRow.settings["planning"]["search_every_h"].as_float()
    next_search_at = SOON + every_h * func.make_interval(0, 0, 0, 0, 1)
    pull_in(NetworkRow, NetworkRow.search_due_at > next_search_at, "search_due_at")
    pull_in(ScheduleRow, ScheduleRow.due_at > SOON + timedelta(days=1), "due_at")
    pull_in(FindingsRow, FindingsRow.rests_until > BEYOND_ANY_WAIT, "rests_until")
    is_ahead = func.greatest(RecipientRow.due_at, RecipientRow.rested_at) > BEYOND_ANY_WAIT
    pull_in(RecipientRow, is_ahead, "due_at", "rested_at")
    pull_in(SignInRow, SignInRow.next_at > BEYOND_ANY_WAIT, "next_at")
    pull_in(OutboxRow, OutboxRow.sent_at > SOON, "sent_at")
    pull_in(ServiceRow, ServiceRow.seen_at > SOON, "seen_at")
    pull_in(FeedRow, FeedRow.received_at > SOON, "received_at", "due_at")
    pull_in(FeedRow, FeedRow.without_rf_at > SOON, "without_rf_at")


def _replace_expired_early(session: Session) -> None:
    """Nobody has let a plan lie that expired only because the clock ran ahead, so replace it."""
    is_early = (PlanRow.state == "expired") & (PlanRow.state_at > BEYOND_ANY_WAIT)
    early = select(PlanRow).where(is_early).order_by(PlanRow.network_id)
    for plan in session.scalars(early).all():
        row = finding.lock_network(session, plan.network_id)
        plan.state_at, plan.reason = now(session), "The clock ran ahead for a while."
        if plan.kind == "way_back":
            timeline.release(row, even_declined=True)
        for incident in tracking.open_incidents(session, row):
            if agenda.plans_for(incident, [plan]):
                incident.pending, incident.declined, incident.outcome = True, False, None
        agenda.follow_up(session, row)


def check_new_measurements(session: Session) -> None:
    """Queue a check for each network whose probes have reported since its last one."""
    newest = (
        select(NetworkRow, func.max(ProbeRow.received_at))
        .join(ProbeRow)
        .outerjoin(FindingsRow)
        .where(func.coalesce(FindingsRow.rests_until, func.now()) <= func.now())
        .group_by(NetworkRow.id, FindingsRow.requested_at)
        .having(FindingsRow.requested_at.is_distinct_from(func.max(ProbeRow.received_at)))
    )
    for row, received_at in session.execute(newest).all():
        findings = insert(FindingsRow).values(network_id=row.id, requested_at=received_at)
        set_ = {"requested_at": received_at}
        session.execute(findings.on_conflict_do_update(constraint="findings_pk", set_=set_))
        jobs.enqueue(session, row, "check_measurements", key="check_measurements")


def count_again(session: Session) -> None:
    """Score each network whose figures have been marked as no longer true."""
    uncounted = NetworkRow.viewers_affected.is_(None), NetworkRow.coverage.is_not(None)
    for row in session.scalars(select(NetworkRow).where(*uncounted)).all():
        jobs.enqueue(session, row, "predict", key="predict")


def forget_old_maps(session: Session) -> None:
    """Delete all but the newest maps, which take megabytes each. Figures are kept for ever."""
    newest = func.dense_rank().over(
        partition_by=[PlanRow.network_id, PlanRow.approved_by.is_(None)],
        order_by=PlanRow.run_id.desc(),
    )
    plans = select(PlanRow.id, newest.label("rank")).where(
        PlanRow.coverage_after.is_not(None), PlanRow.state.not_in(states.OPEN)
    )
    newest = func.row_number().over(
        partition_by=IncidentRow.network_id, order_by=IncidentRow.closed_at.desc()
    )
    incidents = select(IncidentRow.id, newest.label("rank")).where(
        IncidentRow.coverage_after.is_not(None), IncidentRow.closed_at.is_not(None)
    )
    newest = func.row_number().over(partition_by=WorkRow.network_id, order_by=WorkRow.id.desc())
    works = select(WorkRow.id, newest.label("rank")).where(
        WorkRow.coverage_after.is_not(None), WorkRow.state.in_(("done", "cancelled"))
    )
    for table, query in ((PlanRow, plans), (IncidentRow, incidents), (WorkRow, works)):
        ranked = query.subquery()
        old = select(table.id).where(
            table.id.in_(select(ranked.c.id).where(ranked.c.rank > MAPS_KEPT))
        )
        forget = update(table).where(table.id.in_(old.with_for_update(skip_locked=True)))
        session.connection().execute(forget.values(coverage_before=None, coverage_after=None))
    blobs.drop_unused(session)


def forget_old_rows(session: Session) -> None:
    made_a_run = exists().where(RunRow.job_id == JobRow.id)
    is_routine = JobRow.requested_by.is_(None) & JobRow.state.in_(("done", "superseded"))
    for statement in (
        delete(OutboxRow).where(OutboxRow.sent_at < func.now() - timedelta(hours=1)),
        delete(JobRow).where(~made_a_run, is_routine, JobRow.finished_at < func.now() - _DAY),
        delete(JobRow).where(~made_a_run, JobRow.finished_at < func.now() - 90 * _DAY),
        delete(DeadLetterRow).where(DeadLetterRow.at < func.now() - 90 * _DAY),
        delete(TokenRow).where(TokenRow.expires_at < func.now() - _DAY),
        delete(SignInRow).where(SignInRow.next_at < func.now() - _DAY),
        delete(ServiceRow).where(ServiceRow.seen_at < func.now() - 7 * _DAY),
    ):
        session.connection().execute(statement)


CHORES: dict[str, tuple[timedelta, Callable[[Session], object]]] = {
    "check_new_measurements": (timedelta(seconds=10), check_new_measurements),
    "check_schedules": (timedelta(seconds=2), next_wave.check_schedules),
    "advance_works": (timedelta(seconds=2), progress.advance),
    "thin_measurements": (timedelta(seconds=10), readings.thin),
    "thin_telemetry": (timedelta(seconds=10), telemetry.thin),
    "forget_old_telemetry": (timedelta(hours=1), telemetry.forget),
    "follow_the_clock": (timedelta(seconds=5), follow_step_back),
    "count_again": (timedelta(minutes=10), count_again),
    "forget_old_maps": (timedelta(minutes=1), forget_old_maps),
    "forget_old_rows": (timedelta(minutes=10), forget_old_rows),
}


def claim_due(session: Session) -> list[str]:
    """Name the chores that are due, and book their next turn so that no other copy does them."""
    turns = dict(session.execute(select(ChoreRow.name, ChoreRow.due_at)).all())
    moment = now(session)
    claimed: list[str] = []
    for name, (every, _) in CHORES.items():
        due_at = turns.get(name)
        # A turn that lies further ahead than one period was booked before the clock stepped back.
        if due_at and moment < due_at <= moment + every:
            continue
        due = {"due_at": func.now() + every}
        claim = insert(ChoreRow).values(name=name, **due)
        claim = claim.on_conflict_do_update(
            constraint="chores_pk", set_=due, where=ChoreRow.due_at == due_at
        )
        claimed += session.scalars(claim.returning(ChoreRow.name)).all()
    return claimed


def do(db: Database, name: str) -> None:
    with db.transaction() as session:
        CHORES[name][1](session)
