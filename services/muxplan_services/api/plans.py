"""Routes for runs, plans and the decisions on them."""

from fastapi import APIRouter, Response
from pydantic import AwareDatetime

from muxplan.application import jobs, views
from muxplan.application.plans import decisions, departures, proposals, responses, work_orders
from muxplan.application.plans.work_orders import MEDIA_TYPES, Format, rendered
from muxplan.network.levers import Adjustment
from muxplan.network.station import DelayUs, PowerKw
from muxplan.network.value import Name, Text, Value
from muxplan.planning.optimise.request import Request
from muxplan.store.values import JobState, PlanState
from muxplan_services.api.parameters import NETWORK, Caller, Db, Id, Number, Paged

router = APIRouter(prefix="/v1", tags=["plans"])


class Approval(Value):
    window_start: AwareDatetime | None = None
    window_end: AwareDatetime | None = None


class Reason(Value):
    reason: Text = ""


class Setting(Value):
    """A station's new power or static delay. What is left out stays as it is."""

    id: str
    erp_kw: PowerKw | None = None
    delay_us: DelayUs | None = None


@router.get(f"{NETWORK}/plans")
def list_plans(
    db: Db,
    actor: Caller,
    name: str,
    pager: Paged,
    state: PlanState | None = None,
    run_id: Number = None,
) -> list[views.PlanView]:
    """The newest run comes first, and within a run the recommended plan."""
    page = proposals.list_plans(db, actor, name, state=state, run_id=run_id, **pager.arguments)
    return pager.linked(page)


@router.post(f"{NETWORK}/runs", status_code=202)
def request_run(db: Db, actor: Caller, name: str, request: Request | None = None) -> views.JobView:
    """Search the whole network for gains. Whoever asks cannot approve the result."""
    return proposals.request_search(db, actor, name, request)


@router.post("/incidents/{id}/plan-again", status_code=202)
def plan_again(db: Db, actor: Caller, id: Id) -> views.JobView:
    """Ask for new plans for an open incident. Whoever asks cannot approve them."""
    return responses.plan_again(db, actor, id)


@router.get(f"{NETWORK}/departures")
def list_departures(db: Db, actor: Caller, name: str) -> list[views.DepartureView]:
    """List the stations that are not at their normal setting, with why and since when."""
    return departures.list_departures(db, actor, name)


@router.post(f"{NETWORK}/departures/way-back", status_code=202)
def request_way_back(db: Db, actor: Caller, name: str) -> views.JobView:
    """Ask for a plan that returns to normal every station that no open outage needs."""
    return departures.request_way_back(db, actor, name)


@router.post(f"{NETWORK}/departures/accept")
def accept_departures(
    db: Db, actor: Caller, name: str, ids: list[Name]
) -> list[views.DepartureView]:
    """Make the present settings of these stations their normal ones."""
    return departures.accept(db, actor, name, ids)


@router.get("/plans/{id}")
def get_plan(db: Db, actor: Caller, id: Id) -> views.PlanView:
    return proposals.get(db, actor, id)


@router.post("/plans/{id}/edit", status_code=202)
def edit_plan(db: Db, actor: Caller, id: Id, changes: list[Setting]) -> views.JobView:
    """Score these changes, in place of all of the plan's own, as a new plan."""
    return proposals.edit(db, actor, id, [Adjustment(**dict(change)) for change in changes])


@router.post("/plans/{id}/approve")
def approve_plan(db: Db, actor: Caller, id: Id, body: Approval | None = None) -> views.PlanView:
    return decisions.approve(
        db, actor, id, **dict(body or Approval()), wait_s=decisions.WAIT_FOR_CHECK_S
    )


@router.post("/plans/{id}/reject")
def reject_plan(db: Db, actor: Caller, id: Id, body: Reason | None = None) -> views.PlanView:
    return decisions.reject(db, actor, id, (body or Reason()).reason)


@router.post("/plans/{id}/roll-back")
def roll_back_plan(db: Db, actor: Caller, id: Id, body: Reason | None = None) -> views.PlanView:
    return decisions.roll_back(db, actor, id, (body or Reason()).reason)


@router.get(
    "/plans/{id}/work-order",
    response_model=views.WorkOrder,
    responses={200: {"content": {kind: {} for kind in MEDIA_TYPES.values()}}},
)
def get_work_order(db: Db, actor: Caller, id: Id, format: Format = Format.json) -> Response:
    headers = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'"}
    if format in (Format.csv, Format.xlsx):
        headers["Content-Disposition"] = f'attachment; filename="work-order-{id}.{format}"'
    order = work_orders.get(db, actor, id)
    return Response(rendered(order, format), 200, headers, MEDIA_TYPES[format])


@router.get("/jobs")
def list_jobs(
    db: Db, actor: Caller, pager: Paged, network: str | None = None, state: JobState | None = None
) -> list[views.JobView]:
    return pager.linked(jobs.list_jobs(db, actor, network, state=state, **pager.arguments))


@router.get("/jobs/{id}")
def get_job(db: Db, actor: Caller, id: Id) -> views.JobView:
    return jobs.get(db, actor, id)


@router.post("/jobs/{id}/retry", status_code=202)
def retry_job(db: Db, actor: Caller, id: Id) -> views.JobView:
    """Queue a job that failed, was set aside or was cancelled."""
    return jobs.retry(db, actor, id)


@router.post("/jobs/{id}/cancel")
def cancel_job(db: Db, actor: Caller, id: Id) -> views.JobView:
    """End a job or a study that waits or runs. It stores nothing."""
    return jobs.cancel(db, actor, id)
