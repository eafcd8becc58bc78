"""Work for the optimiser workers: asking for it, watching it and cancelling it."""

import json
from dataclasses import dataclass
from typing import Literal, get_args

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from muxplan.application import finding, paging
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict, Overloaded
from muxplan.application.messaging import events
from muxplan.application.views import JobView, Page
from muxplan.store import queue
from muxplan.store.blobs import digest_of
from muxplan.store.database import Database
from muxplan.store.tables import JobRow, Json, NetworkRow
from muxplan.store.values import JobKind

Lane = Literal["quick", "plan", "import", "background", "study"]
# A worker runs the lanes side by side, so nothing slow stands before an outage.
# The most urgent is first.
LANES: tuple[str, ...] = get_args(Lane)
MAX_REQUESTS = 20  # that users may have waiting for one network


@dataclass(frozen=True)
class Kind:
    """The title of a kind of job, and when it runs. What it does is in `workers.HANDLERS`."""

    title: str
    lane: Lane
    priority: int = 0
    stops_when_stale: bool = False  # a material change makes its result useless


KINDS: dict[JobKind, Kind] = {
    "impact": Kind("Counting the viewers affected", "quick", priority=2),
    "check_plans": Kind("Checking the open plans", "quick", priority=1),
    "edit": Kind("Scoring an edit", "quick"),
    "incident": Kind("Planning for an incident", "plan", priority=1),
    "predict": Kind("Predicting the coverage", "import"),  # it can take minutes
    "search": Kind("Searching the whole network", "background", priority=1, stops_when_stale=True),
    "check_measurements": Kind("Checking new measurements", "background", priority=2),
    "calibrate": Kind("Fitting corrections", "background"),
    "wave": Kind("Planning the next wave", "background", priority=1, stops_when_stale=True),
    "stragglers": Kind(
        "Planning around late stations", "background", priority=1, stops_when_stale=True
    ),
    "planned_work": Kind("Planning for booked work", "background", priority=1),
    "study": Kind("Studying", "study", priority=1),
    "map": Kind("Drawing a part of a map", "study"),
    "study_plan": Kind("Making a plan of a study", "background", priority=1),
}


def enqueue(
    session: Session,
    row: NetworkRow,
    kind: JobKind,
    parameters: Json | None = None,
    *,
    key: str | None = None,
    requested_by: str | None = None,
    trace_id: str | None = None,
) -> int:
    """Queue a job for the network, and return its id.

    Args:
        parameters: the request that the kind's handler reads, as JSON.
        key: if a job with this key waits already, it does this one's work too.
        requested_by: the user who asked; None if Muxplan itself did.
        trace_id: ties the job to the update that led to it; a new one by default.
    """
    lane, trace_id = KINDS[kind].lane, trace_id or events.new_id()
    is_second_try = lane == "plan" and requested_by is not None  # so a new outage goes first
    job_id, is_new = queue.add(
        session,
        network_id=row.id,
        kind=kind,
        lane=lane,
        priority=0 if is_second_try else KINDS[kind].priority,
        key=key,
        parameters=parameters or {},
        requested_by=requested_by,
        trace_id=trace_id,
    )
    if is_new:
        news = events.JobEvent(
            network=row.name, trace_id=trace_id, job_id=job_id, kind=kind, lane=lane
        )
        events.emit(session, news)
    return job_id


def request(
    session: Session, actor: Actor, row: NetworkRow, kind: JobKind, parameters: Json | None = None
) -> JobView:
    """Queue a job that a user asks for, unless they have asked already. The caller checks roles.

    Two users' requests stay apart, since whoever asks for a plan may not approve it.
    """
    key = digest_of(json.dumps([kind, parameters, actor.name], sort_keys=True).encode())
    will_answer = JobRow.state == "queued"
    if kind in ("incident", "search"):  # these read nothing but the network
        will_answer |= (JobRow.state == "running") & (JobRow.started_at > row.updated_at)
    if first := session.scalar(
        select(JobRow).filter_by(network_id=row.id, kind=kind, key=key).where(will_answer).limit(1)
    ):
        return view(first)
    waiting = select(func.count(JobRow.id)).where(JobRow.requested_by.is_not(None))
    if (session.scalar(waiting.filter_by(network_id=row.id, state="queued")) or 0) >= MAX_REQUESTS:
        raise Overloaded(f"{MAX_REQUESTS} requests wait for this network already", 30)
    job_id = enqueue(session, row, kind, parameters, key=key, requested_by=actor.name)
    job = session.get_one(JobRow, job_id)
    audit.record(
        session, actor, "job.requested", f"{kind} {job_id}", network=row.name, trace_id=job.trace_id
    )
    return view(job)


def get(db: Database, actor: Actor, job_id: int) -> JobView:
    require(actor, "read")
    with db.transaction() as session:
        return view(finding.by_id(session, JobRow, job_id, "job"))


def list_jobs(
    db: Database,
    actor: Actor,
    network: str | None = None,
    *,
    state: str | None = None,
    cursor: str | None = None,
    limit: int = 100,
) -> Page[JobView]:
    require(actor, "read")
    query = select(JobRow).filter_by(state=finding.storable(state)) if state else select(JobRow)
    with db.transaction() as session:
        if network is not None:
            query = query.filter_by(network_id=finding.network(session, network).id)
        return paging.newest_first(session, query, JobRow.id, view, cursor, limit)


def retry(db: Database, actor: Actor, job_id: int) -> JobView:
    require(actor, "plan")
    with db.transaction() as session:
        job = finding.by_id(session, JobRow, job_id, "job")
        session.refresh(job, with_for_update={"key_share": True})
        if job.state not in ("failed", "set_aside", "cancelled"):
            raise Conflict(f"job {job_id} is {job.state}, so there is nothing to retry")
        same = select(JobRow).filter_by(network_id=job.network_id, key=job.key, state="queued")
        if job.key and (waiting := session.scalar(same.filter_by(attempt=0))):
            return view(waiting)  # it does this one's work too
        job.crashes, job.error = 0, None
        queue.requeue(session, job)
        subject = f"{job.kind} {job_id}"
        audit.record(session, actor, "job.retried", subject, network=job.network.name)
        return view(job)


def cancel(db: Database, actor: Actor, job_id: int) -> JobView:
    """End a job that waits or runs. Its worker gives it up within a second, and stores nothing."""
    require(actor, "plan")
    with db.transaction() as session:
        job = finding.by_id(session, JobRow, job_id, "job")
        session.refresh(job, with_for_update={"key_share": True})
        if job.state in queue.OPEN:
            queue.finish(session, job, "cancelled", f"{actor.name} cancelled it.")
            subject = f"{job.kind} {job_id}"
            audit.record(session, actor, "job.cancelled", subject, network=job.network.name)
        elif job.state != "cancelled":
            raise Conflict(f"job {job_id} is {job.state}, so there is nothing to cancel")
        return view(job)


def view(job: JobRow) -> JobView:
    return JobView.of(job, network=job.network.name, title=_title(job))


def _title(job: JobRow) -> str:
    if job.kind == "study":
        return f"Studying {str(job.parameters.get('kind', 'the network')).replace('_', ' ')}"
    if job.parameters.get("way_back"):
        return "Planning the way back"
    return KINDS[job.kind].title if job.kind in KINDS else job.kind.replace("_", " ").capitalize()
