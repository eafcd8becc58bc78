"""Routes for a network's schedule of waves, its scenarios, and studies of them."""

from typing import TYPE_CHECKING, Annotated, Literal, Union

from fastapi import APIRouter, Body, Response, UploadFile
from pydantic import Field

from muxplan import studies
from muxplan.application.ingest import study_plans, uploads
from muxplan.application.plans.work_orders import MEDIA_TYPES, Format
from muxplan.application.studies import requests, scenarios, schedules
from muxplan.application.views import JobView, ScenarioView, ScheduleView, StudySummary, StudyView
from muxplan.network import Network, Switch, Value
from muxplan.network.value import Name
from muxplan.planning.what_if.variants import Variant
from muxplan.studies.study import Question
from muxplan_services.api.parameters import (
    NETWORK,
    Caller,
    Db,
    DryRun,
    Id,
    Paged,
    ReadSettings,
    upload,
)

router = APIRouter(prefix="/v1", tags=["migration"])

_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"

if TYPE_CHECKING:
    StudyRequest = Question
else:
    _REQUESTS = tuple(study.request_type() for study in studies.by_kind().values())
    StudyRequest = Annotated[Union[_REQUESTS], Field(discriminator="kind")]  # noqa: UP007


class NewScenario(Value):
    name: Name
    copy_of: Name | None = None  # None: the live network


@router.get(f"{NETWORK}/schedule")
def get_schedule(db: Db, actor: Caller, name: str) -> ScheduleView:
    """The waves, how far they have come, and the stations that are early or late."""
    return schedules.get(db, actor, name)


@router.put(f"{NETWORK}/schedule")
def store_schedule(
    db: Db, actor: Caller, name: str, rows: list[Switch], dry_run: DryRun = False
) -> ScheduleView:
    """Replace the schedule. An empty array removes it."""
    return schedules.store(db, actor, name, rows, dry_run=dry_run)


@router.post(f"{NETWORK}/schedule/file")
def upload_schedule(
    db: Db,
    actor: Caller,
    name: str,
    file: UploadFile,
    settings: ReadSettings = (),
    dry_run: DryRun = False,
) -> ScheduleView:
    return uploads.SCHEDULE.upload(db, actor, name, upload(file), settings, dry_run=dry_run)


@router.post(f"{NETWORK}/schedule/undo")
def undo_schedule(db: Db, actor: Caller, name: str, dry_run: DryRun = False) -> ScheduleView:
    """Bring back the schedule that the present one replaced."""
    return schedules.undo(db, actor, name, dry_run=dry_run)


@router.post(f"{NETWORK}/schedule/plan", status_code=202)
def plan_next_wave(db: Db, actor: Caller, name: str) -> JobView:
    """Plan the next wave now, and keep its plan current. Whoever asks cannot approve this one."""
    return schedules.request_plan(db, actor, name)


@router.get(f"{NETWORK}/scenarios")
def list_scenarios(db: Db, actor: Caller, name: str) -> list[ScenarioView]:
    return scenarios.list_scenarios(db, actor, name)


@router.post(f"{NETWORK}/scenarios", status_code=201)
def create_scenario(db: Db, actor: Caller, name: str, body: NewScenario) -> ScenarioView:
    return scenarios.create(db, actor, name, body.name, copy_of=body.copy_of)


@router.get(f"{NETWORK}/scenarios/{{scenario}}")
def get_scenario(db: Db, actor: Caller, name: str, scenario: str) -> Network:
    return scenarios.get(db, actor, name, scenario)


@router.patch(f"{NETWORK}/scenarios/{{scenario}}")
def change_scenario(db: Db, actor: Caller, name: str, scenario: str, body: Variant) -> ScenarioView:
    return scenarios.change(db, actor, name, scenario, body)


@router.delete(f"{NETWORK}/scenarios/{{scenario}}", status_code=204)
def remove_scenario(db: Db, actor: Caller, name: str, scenario: str) -> None:
    scenarios.remove(db, actor, name, scenario)


@router.get(f"{NETWORK}/studies")
def list_studies(
    db: Db, actor: Caller, name: str, pager: Paged, kind: str | None = None
) -> list[StudySummary]:
    return pager.linked(requests.list_studies(db, actor, name, kind=kind, **pager.arguments))


@router.post(f"{NETWORK}/studies", status_code=202)
def request_study(
    db: Db, actor: Caller, name: str, request: Annotated[StudyRequest, Body()]
) -> JobView:
    """The study has the id of its job."""
    return requests.request(db, actor, name, request)


@router.get("/studies/{id}")
def get_study(db: Db, actor: Caller, id: Id) -> StudyView:
    """The result has the keys that the command of the same name prints with --json."""
    return requests.get(db, actor, id)


@router.post("/studies/{id}/plan", status_code=202)
def propose_study(db: Db, actor: Caller, id: Id) -> JobView:
    """Offer a study's changes as a plan, which the job's result names."""
    return study_plans.propose(db, actor, id)


@router.post("/studies/{id}/scenario")
def put_study_on_scenario(db: Db, actor: Caller, id: Id) -> ScenarioView:
    """Make the changes of a study in the scenario that it is of."""
    return study_plans.put_on_scenario(db, actor, id)


@router.get("/studies/{id}/report", response_class=Response)
def get_study_report(
    db: Db, actor: Caller, id: Id, format: Literal["html", "xlsx"] = "html"
) -> Response:
    kind = requests.get(db, actor, id).kind
    stem = {"report": "coverage", "waves": "migration"}.get(kind, kind)
    headers = {
        "Content-Security-Policy": _REPORT_POLICY,
        "Content-Disposition": f'attachment; filename="{stem}-{id}.{format}"',
    }
    return Response(
        requests.report(db, actor, id, format), 200, headers, MEDIA_TYPES[Format(format)]
    )
