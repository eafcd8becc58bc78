"""The job queue. A lease owns a job, and the attempt number fences a worker thought dead."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import bindparam, exists, func, select, text, tuple_, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session, aliased

from muxplan.store.database import now
from muxplan.store.tables import JobRow, OffsetRow

CHANNEL = "jobs"
MAX_CRASHES = 5
SUSPECT_AFTER_CRASHES, SUSPECT_WAIT_S = 2, 5
OPEN = ("queued", "running")
URGENT_LANES = ("quick", "plan")
# Until its fields are predicted, a network's jobs would hold up these lanes for all the others.
_OTHER = aliased(JobRow)
_AWAITS_FIELDS = JobRow.lane.in_(URGENT_LANES) & exists().where(
    _OTHER.network_id == JobRow.network_id, _OTHER.lane == "import", _OTHER.state.in_(OPEN)
)
# After a restore, plans are checked against the network as the missed messages leave it.
_AWAITS_MESSAGES = (JobRow.kind == "check_plans") & exists().where(OffsetRow.is_behind)
_IS_DUE = JobRow.state.in_(OPEN) & (JobRow.due_at <= func.clock_timestamp())
_IS_DUE &= ~_AWAITS_FIELDS & ~_AWAITS_MESSAGES
_LAST_TURN = (
    select(_OTHER.started_at)
    .where(_OTHER.network_id == JobRow.network_id, _OTHER.kind == JobRow.kind, _OTHER.attempt > 0)
    .order_by(_OTHER.id.desc())
    .limit(1)
    .scalar_subquery()
)
_LANES_DUE = select(JobRow.lane).where(_IS_DUE).distinct()
_NEXT = (
    select(JobRow)
    .where(JobRow.lane == bindparam("lane"), JobRow.priority > bindparam("above"), _IS_DUE)
    .where(tuple_(JobRow.network_id, JobRow.kind, JobRow.priority).not_in(bindparam("unlike")))
    .order_by(JobRow.priority.desc(), JobRow.crashes, _LAST_TURN.nulls_first(), JobRow.id)
    .limit(1)
    .with_for_update(skip_locked=True, key_share=True)
)
_HOLD = (
    select(JobRow)
    .filter_by(id=bindparam("job"), attempt=bindparam("attempt"), state="running")
    .with_for_update(key_share=True)
)
_ADD = (
    insert(JobRow)
    .on_conflict_do_nothing(
        index_elements=["network_id", "key"], index_where=text("state = 'queued' AND attempt = 0")
    )
    .returning(JobRow.id, func.pg_notify(CHANNEL, ""))
)


@dataclass(frozen=True)
class Lease:
    job_id: int
    attempt: int


def add(session: Session, **values: Any) -> tuple[int, bool]:
    """The job's id, and whether it is new. One that waits with the same key is used instead."""
    if job_id := session.connection().scalar(_ADD, values):
        return job_id, True
    same = select(func.max(JobRow.id)).filter_by(
        network_id=values["network_id"], kind=values["kind"], key=values["key"]
    )
    return session.execute(same).scalar_one(), False


def lanes_due(session: Session) -> set[str]:
    """The lanes in which there is a job to claim."""
    return set(session.connection().scalars(_LANES_DUE))


def claim(
    session: Session,
    lane: str,
    worker: str,
    lease_s: float,
    *,
    lanes_ahead: Sequence[str] = (),
    above_priority: int = -1,
    unlike: Sequence[JobRow] = (),
) -> JobRow | None:
    """The most urgent job that is due. Among equals, networks take turns.

    A job whose lease has run out counts as having crashed. One with the network, kind and priority
    of any in `unlike` is left for later.
    """
    sorts = [(job.network_id, job.kind, job.priority) for job in unlike]
    while job := session.scalar(_NEXT, {"lane": lane, "above": above_priority, "unlike": sorts}):
        if job.state == "running":
            crashed(session, job, f"its worker {job.worker} stopped answering", retry_in_s=0)
        if job.state == "queued" and job.attempt and has_successor(session, job):
            finish(session, job, "superseded")
        if job.state == "queued" and _must_wait(session, job, lanes_ahead):
            requeue(session, job, SUSPECT_WAIT_S)
        elif job.state == "queued":
            job.state, job.worker, job.attempt = "running", worker, job.attempt + 1
            job.started_at = now(session)
            job.due_at = job.started_at + timedelta(seconds=lease_s)
            return job
    return None


def _must_wait(session: Session, job: JobRow, lanes_ahead: Sequence[str]) -> bool:
    """A job that kills its worker kills those beside it. So suspects take turns, lane by lane."""
    if job.crashes < SUSPECT_AFTER_CRASHES:
        return False
    is_suspect = JobRow.state.in_(OPEN) & (JobRow.crashes >= SUSPECT_AFTER_CRASHES)
    return bool(session.scalar(select(exists().where(is_suspect, JobRow.lane.in_(lanes_ahead)))))


def extend(session: Session, lease: Lease, lease_s: float, task: str, progress: float) -> bool:
    """False if the job is no longer this worker's."""
    until = func.clock_timestamp() + timedelta(seconds=lease_s)
    mine = update(JobRow).filter_by(id=lease.job_id, attempt=lease.attempt, state="running")
    extended = mine.values(due_at=until, task=task, progress=progress).returning(JobRow.id)
    return session.connection().scalar(extended) is not None


def hold(session: Session, lease: Lease) -> JobRow | None:
    """Lock the job for the rest of the transaction, if it is still this worker's."""
    return session.scalar(_HOLD, {"job": lease.job_id, "attempt": lease.attempt})


def has_successor(session: Session, job: JobRow) -> bool:
    same = (JobRow.network_id == job.network_id, JobRow.kind == job.kind, JobRow.key == job.key)
    newer = select(exists().where(*same, JobRow.id > job.id))
    return job.key is not None and bool(session.scalar(newer))


def finish(session: Session, job: JobRow, state: str, error: str | None = None) -> None:
    job.state, job.error, job.finished_at = state, error, now(session)
    if state == "done":
        job.progress = 1


def requeue(session: Session, job: JobRow, in_s: float = 0) -> None:
    job.state, job.progress, job.finished_at = "queued", 0, None
    job.due_at = now(session) + timedelta(seconds=in_s)


def crashed(session: Session, job: JobRow, error: str, retry_in_s: float) -> None:
    job.crashes, job.error = job.crashes + 1, error
    if job.crashes < MAX_CRASHES:
        requeue(session, job, retry_in_s)
    else:
        finish(session, job, "set_aside", f"set aside after {job.crashes} attempts: {error}")
