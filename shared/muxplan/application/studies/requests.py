"""Studies: what-if questions that the workers answer when nothing more urgent waits."""

import datetime as dt
import json
from contextlib import suppress
from functools import partial
from typing import Any

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from muxplan import studies
from muxplan.application import finding, jobs, paging
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import Conflict, NotFound
from muxplan.application.networks import history
from muxplan.application.studies import scenarios, schedules
from muxplan.application.views import JobView, Page, ScheduleView, StudySummary, StudyView
from muxplan.errors import InputError
from muxplan.network import Network, Switch
from muxplan.planning.reporting.subject import ReportSubject, day
from muxplan.planning.switchover.schedule import pending
from muxplan.store import blobs, stations
from muxplan.store.database import Database, now
from muxplan.store.tables import (
    JobRow,
    Json,
    NetworkRow,
    PlanRow,
    RunRow,
    ScenarioRow,
    ScheduleRow,
    StudyFileRow,
)
from muxplan.studies.study import Question

FILES_KEPT = 5  # a network's newest studies of each kind keep their maps and reports
REPORTS = ("html", "xlsx")


def request(db: Database, actor: Actor, network: str, request: Question) -> JobView:
    """Queue a study. Its id is that of the job returned, and `get` gives its answer.

    The request holds the question, and names the scenario that it is about, if any.
    """
    require(actor, "plan")
    parameters = request.model_dump(mode="json")
    with db.transaction() as session:
        row = finding.network(session, network)
        if against := parameters.get("against"):
            scenarios.find(session, row, against)
        live = stations.current(session, row)
        subject, _ = subject_of(session, row, live, now(session), dict(request))
        if studies.by_kind()[request.kind].needs_schedule:
            _check_waves_are_left(session, row, subject.network)
        return jobs.request(session, actor, row, "study", parameters)


def subject_of(
    session: Session, row: NetworkRow, live: Network, moment: dt.datetime, asked: Json
) -> tuple[ReportSubject, Json]:
    """Return the network that a request's `scenario`, `at` and `wave` name, and its area.

    `row` and `live` are as of `moment`.
    """
    zone = live.settings.zone
    if at := asked.get("at"):
        if at > now(session):
            raise InputError("at: that time is still to come; for the future, name a wave")
        version = history.version_at(session, row, at)
        past = stations.at_version(session, row, version)
        return _live(past, version, at, zone), history.area_at(session, row, version)
    subject = _live(live, row.version, moment, zone)
    if asked["scenario"]:
        scenario = scenarios.find(session, row, asked["scenario"])
        dated = f", for {day(scenario.date)}" if scenario.date else ""
        subject = ReportSubject(
            Network.model_validate(scenario.content),
            scenario.date or subject.date,
            f"Scenario “{scenario.name}”{dated}, which is not the network on air",
        )
    if asked.get("wave") is not None:
        waves = schedules.waves_of(session.get(ScheduleRow, row.id), subject.network)
        subject = subject.after_wave(waves, asked["wave"])
    return subject, row.area


def _live(network: Network, version: int, moment: dt.datetime, zone: dt.tzinfo) -> ReportSubject:
    local = moment.astimezone(zone)
    description = f"The live network at {local:%H:%M %Z} on {day(local)} (version {version})"
    return ReportSubject(network, moment.astimezone(dt.UTC).date(), description, is_reported=True)


def _check_waves_are_left(session: Session, row: NetworkRow, network: Network) -> None:
    schedule = session.get(ScheduleRow, row.id)
    if not (schedule and schedule.rows):
        raise Conflict(f"network {row.name!r} has no schedule; store one first")
    if not any(pending(wave.entries, network) for wave in schedules.waves_of(schedule, network)):
        raise Conflict("every station in the schedule has switched, so no wave is left to study")


def adopt_order(
    db: Database, actor: Actor, study_id: int, *, dry_run: bool = False
) -> ScheduleView:
    """Make the order that a study recommends the schedule. `schedules.undo` goes back."""
    require(actor, "plan")
    with db.transaction() as session:
        job = find(session, study_id)
        row = finding.lock_network(session, job.network_id)
        study = view(session, job)
        if study.kind != "order" or study.result is None:
            raise Conflict(f"study {study_id} has no order to adopt")
        if scenario := study.request["scenario"]:
            raise Conflict(f"this order is for scenario {scenario!r}, and not for the live network")
        if not study.is_current:
            raise Conflict("the network or the schedule has changed since; find the order again")
        first = dt.date.fromisoformat(study.result["recommended"]["waves"][0]["date"])
        if first < schedules.today(session):
            raise Conflict(f"this order starts on {first}, which has passed; find it again")
        rows = [Switch.model_validate(each) for each in study.result["schedule"]]
        regions = schedules.regions_of(rows)
        return schedules.replace(session, actor, row, rows, regions, dry_run=dry_run)


def list_studies(
    db: Database,
    actor: Actor,
    network: str,
    *,
    kind: str | None = None,
    scenario: str | None = None,
    cursor: str | None = None,
    limit: int = 100,
) -> Page[StudySummary]:
    with open_network(db, actor, "read", network) as (session, row):
        query = of_kind(row, kind, scenario)
        show = partial(_summary, session)
        return paging.newest_first(session, query, JobRow.id, show, cursor, limit)


def get(db: Database, actor: Actor, study_id: int) -> StudyView:
    require(actor, "read")
    with db.transaction() as session:
        return view(session, find(session, study_id))


def finished(
    db: Database, actor: Actor, network: str, kind: str, scenario: str | None = None
) -> list[StudySummary]:
    """Return the newest few studies of this kind that have finished, the newest first.

    With `scenario`, they are of the scenario that has this name now, or with "live" of the network.
    """
    with open_network(db, actor, "read", network) as (session, row):
        query = of_kind(row, kind, scenario).filter_by(state="done").order_by(JobRow.id.desc())
        found = session.scalars(query.limit(FILES_KEPT)).all()
        if scenario and scenario != scenarios.LIVE:  # one that was removed may have had its name
            named = select(ScenarioRow.id).filter_by(network_id=row.id, name=scenario)
            scenario_id = session.scalar(named)
            found = [job for job in found if _scenario_ids(job)[scenario] == scenario_id]
        return [_summary(session, job) for job in found]


def latest(
    db: Database, actor: Actor, network: str, kind: str, scenario: str | None = None
) -> StudyView | None:
    """Return the newest of those `finished`, with its answer."""
    made = finished(db, actor, network, kind, scenario)
    return get(db, actor, made[0].id) if made else None


def network_of(db: Database, actor: Actor, study: StudySummary) -> Network:
    """Return the study's scenario as it is now or, if there is none, the live network."""
    require(actor, "read")
    if name := study.request["scenario"]:
        with suppress(NotFound):
            return scenarios.get(db, actor, study.job.network, name)
    return history.get(db, actor, study.job.network)


def plans_of(study_id: int) -> Select[Any]:
    """The ids of the plans that were made of a study's answer."""
    query = select(PlanRow.id).join(PlanRow.run).join(JobRow, JobRow.id == RunRow.job_id)
    is_of_it = JobRow.parameters["study_id"].as_integer() == study_id
    return query.where(JobRow.kind == "study_plan", is_of_it)


def report(db: Database, actor: Actor, study_id: int, format: str) -> bytes:
    """Return a study's report, which is marked if what it was worked out from has changed.

    A coverage report of the live network names its moment, and so it stays true.
    """
    from muxplan.reports.outdated import marked_as_outdated

    require(actor, "read")
    with db.transaction() as session:
        job = find(session, study_id)
        asked = job.parameters
        is_record = asked["kind"] == "report" and not asked["scenario"] and asked["wave"] is None
        is_current = is_record or _summary(session, job).is_current
        file = session.get(StudyFileRow, (job.id, finding.storable(format)))
        data = blobs.get(session, "result", file.blob) if file else None
    if data is None:
        raise NotFound(f"study {study_id} has no report, or it is no longer kept")
    return data if is_current else marked_as_outdated(data, format)


def of_kind(row: NetworkRow, kind: str | None, scenario: str | None = None) -> Select[Any]:
    query = select(JobRow).filter_by(network_id=row.id, kind="study")
    of = func.coalesce(JobRow.parameters["scenario"].astext, scenarios.LIVE)
    for column, wanted in ((JobRow.parameters["kind"].astext, kind), (of, scenario)):
        if wanted:
            query = query.where(column == finding.storable(wanted))
    return query


def subjects(parameters: Json) -> list[str | None]:
    """Return the scenarios that a study is of, where None is the live network."""
    return [parameters[key] for key in ("against", "scenario") if key in parameters]


def inputs(session: Session, row: NetworkRow, parameters: Json) -> Json:
    """Return the versions of all that a study is worked out from."""
    if parameters.get("at"):  # the past does not change
        return {"population": None, "versions": []}
    versions: list[object] = []
    for name in subjects(parameters):
        query = select(ScenarioRow.id, ScenarioRow.revision).filter_by(network_id=row.id, name=name)
        versions.append(
            list(session.execute(query).first() or ()) if name else row.material_version
        )
    if studies.by_kind()[parameters["kind"]].needs_schedule or parameters.get("wave") is not None:
        versions.append(session.scalar(select(ScheduleRow.revision).filter_by(network_id=row.id)))
    return {"population": row.area["population"], "versions": versions}


def _scenario_ids(job: JobRow) -> dict[str, int]:
    """By name, the scenarios that a finished study was made on, from its `inputs`."""
    versions = zip(subjects(job.parameters), (job.result or {})["versions"], strict=False)
    return {name: version[0] for name, version in versions if name}


def find(session: Session, study_id: int) -> JobRow:
    job = finding.by_id(session, JobRow, study_id, "study")
    if job.kind != "study":
        raise NotFound(f"there is no study {study_id}")
    return job


def _summary(session: Session, job: JobRow) -> StudySummary:
    return StudySummary(
        id=job.id,
        kind=job.parameters["kind"],
        request=job.parameters,
        job=jobs.view(job),
        is_current=job.result in (None, inputs(session, job.network, job.parameters)),
    )


def view(session: Session, job: JobRow) -> StudyView:
    data = blobs.get(session, "result", job.result_blob) if job.result_blob else None
    files = session.scalars(select(StudyFileRow).filter_by(job_id=job.id))
    # A map holds a value for each of the test points that there were then.
    fits = job.result and job.result["population"] == job.network.area["population"]
    return StudyView(
        **dict(_summary(session, job)),
        result=json.loads(data) if data else None,
        maps={file.name: file.blob for file in files if fits and file.name not in REPORTS},
    )
