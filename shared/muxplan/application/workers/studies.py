"""The two jobs of a study: the one that answers it, and the one that makes a plan of its answer."""

from dataclasses import replace
from functools import partial

from sqlalchemy import delete
from sqlalchemy.orm import Session

from muxplan import studies
from muxplan.application.errors import NotFound
from muxplan.application.studies import requests, scenarios, schedules
from muxplan.application.workers import offers, runs, safety
from muxplan.application.workers.offers import Offer
from muxplan.application.workers.task import Commit, Task, with_retries
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.levers import apply
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.reporting.subject import ReportSubject
from muxplan.store import areas, blobs
from muxplan.store.tables import JobRow, Json, NetworkRow, ScheduleRow, StudyFileRow
from muxplan.studies.study import Inquiry, Question


def answer(task: Task) -> Commit:
    parameters = task.job.parameters
    study = studies.asked(parameters)
    try:
        inquiry, inputs = _inquiry(task, study.request, study.needs_schedule)
    except NotFound as error:
        raise InputError(str(error)) from None
    found = study.run(inquiry)

    def put(data: bytes) -> str:
        return with_retries(task.db, partial(blobs.put, kind="result", data=data))

    task.progress("Storing the answer", 0.99)
    files = {name: task.save(coverage) for name, coverage in found.maps.items()}
    files |= {format: put(make()) for format, make in found.reports.items()}
    result_blob = put(found.result.model_dump_json().encode())

    def commit(session: Session, row: NetworkRow) -> Json:
        session.get_one(JobRow, task.job.id).result_blob = result_blob
        session.add_all(StudyFileRow(job_id=task.job.id, name=n, blob=b) for n, b in files.items())
        done = requests.of_kind(row, study.kind()).filter_by(state="done")
        newest_first = done.with_only_columns(JobRow.id).order_by(JobRow.id.desc())
        old = newest_first.offset(requests.FILES_KEPT - 1)
        session.execute(delete(StudyFileRow).where(StudyFileRow.job_id.in_(old)))
        if study.changes_scenario and (plan := study.plan(found.result)):
            network = apply(inquiry.subject.network, [each.adjustment() for each in plan.changes])
            return _put_on_scenario(session, row, parameters, inputs, network)
        return inputs

    return commit


def _inquiry(task: Task, request: Question, needs_schedule: bool) -> tuple[Inquiry, Json]:
    """Return what the study works on, and the versions of all that."""
    row, asked = task.row, request.model_dump()
    with task.db.transaction() as session:
        inputs = requests.inputs(session, row, task.job.parameters)
        find = partial(requests.subject_of, session, row, task.network, task.at)
        subject, area = find(asked)
        other = find({"scenario": asked["against"]}) if "against" in asked else None
        schedule = session.get(ScheduleRow, row.id) if needs_schedule else None
        origin = schedules.origin_of(session, row, subject.network)
        today = schedules.today(session)

    def predicted(subject: ReportSubject, area: Json) -> PredictedNetwork:
        if area == row.area:
            return task.predicted().with_network(subject.network, subject.date, task.progress)
        earlier = areas.load(task.db, area)
        return PredictedNetwork(subject.network, earlier, date=subject.date, progress=task.progress)

    if healthy := _healthy(task, asked):
        # As for the incident's own plans: after what is ordered, and with room at the borders.
        subject = replace(subject, network=next(safety.starts(task, task.open_to_plans)))
    inquiry = Inquiry(
        predicted=predicted(subject, area),
        healthy=healthy,
        name=request.scenario or scenarios.LIVE,
        subject=subject,
        against=(predicted(*other), asked["against"] or scenarios.LIVE) if other else None,
        waves=schedules.waves_of(schedule, subject.network),
        origin=origin,
        today=today,
        generated=row.generated,
        is_kept=True,
        stop=task.stop,
        progress=task.progress,
    )
    return inquiry, inputs


def _healthy(task: Task, asked: Json) -> PredictedNetwork | None:
    """The network without the incident that a request names, which the task then plans for."""
    if not (incident_id := asked.get("incident")):
        return None
    if asked["scenario"] or not (healthy := task.healthy([incident_id])):
        raise InputError(f"incident {incident_id} is not open in this network")
    task.incident_ids = [incident_id]
    return healthy


def _put_on_scenario(
    session: Session, row: NetworkRow, parameters: Json, inputs: Json, network: Network
) -> Json:
    name = parameters["scenario"]
    try:
        scenario = scenarios.find(session, row, name, lock=True)
    except NotFound as error:
        raise InputError(str(error)) from None
    if requests.inputs(session, row, parameters) != inputs:
        raise InputError(f"scenario {name!r} was changed while it was being optimised")
    scenarios.save(session, scenario, network)
    return requests.inputs(session, row, parameters)


def offer(task: Task) -> Commit:
    """Make a plan of a study's answer, by counting it on the network as it is now."""
    with task.db.transaction() as session:
        stored = requests.view(session, requests.find(session, task.job.parameters["study_id"]))
    study, start = studies.asked(stored.request), task.predicted(task.committed)
    result = study.read(stored.result)
    studied = study.plan(result)
    assert studied, "checked when it was proposed"
    task.progress("Counting the study's changes again", 0)
    adjustments, stations = [step.adjustment() for step in studied.steps], start.network.by_id()
    if gone := [each.id for each in adjustments if each.id not in stations]:
        raise InputError(f"station {gone[0]!r} has been removed since study {stored.id} was made")
    assessor = Assessor(HardLimits(start), _healthy(task, stored.request))
    plan, after = study.recount(result, assessor, assessor.tidy(adjustments))
    found = [Offer.of(task, "study", plan, after, task.incident_ids, start=start)]
    cause = f"Study {stored.id} of {study.plans_for}"
    request = runs.with_defaults(task, Request(seed=stored.request.get("seed", 0)))

    def commit(session: Session, row: NetworkRow) -> Json:
        earlier = set(session.scalars(requests.plans_of(stored.id)))
        return offers.store_run(
            session, row, task, cause, request, found, replaces=lambda old: old.id in earlier
        )

    return commit
