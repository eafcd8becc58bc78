"""Reading plans, ranking those that need somebody now, and asking for new ones."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session, joinedload, undefer

from muxplan.application import finding, jobs, paging
from muxplan.application.accounts.access import Action, Actor, require
from muxplan.application.errors import Conflict, Refused
from muxplan.application.plans import overlap, states
from muxplan.application.views import JobView, Page, PlanSummary, PlanView
from muxplan.errors import InputError
from muxplan.network import Value, levers
from muxplan.network.levers import Adjustment
from muxplan.planning.optimise.request import Request
from muxplan.store import stations
from muxplan.store.database import Database
from muxplan.store.tables import IncidentRow, Json, NetworkRow, PlanRow

Shown = TypeVar("Shown", bound=PlanSummary)
HALTS_SHOWN_FOR = timedelta(days=1)


class EditRequest(Value):
    """The parameters of an "edit" job."""

    plan_id: int
    settings: tuple[Adjustment, ...]


def get(db: Database, actor: Actor, plan_id: int) -> PlanView:
    require(actor, "read")
    with db.transaction() as session:
        return view(finding.by_id(session, PlanRow, plan_id, "plan"))


def list_plans(
    db: Database,
    actor: Actor,
    network: str,
    *,
    state: str | None = None,
    run_id: int | None = None,
    cursor: str | None = None,
    limit: int = 100,
) -> Page[PlanView]:
    """List a network's plans: the newest run first, and in each its recommended plan first."""
    return _page(db, actor, network, view, state, run_id, cursor, limit)


def list_summaries(
    db: Database,
    actor: Actor,
    network: str,
    *,
    state: str | None = None,
    run_id: int | None = None,
    cursor: str | None = None,
    limit: int = 100,
) -> Page[PlanSummary]:
    """List the same plans as `list_plans`, without their content."""
    return _page(db, actor, network, summary, state, run_id, cursor, limit)


def successor(db: Database, actor: Actor, plan_id: int) -> int | None:
    """The open plan that has taken this one's place: for the same incident, or of the same kind."""
    require(actor, "read")
    with db.transaction() as session:
        old = finding.by_id(session, PlanRow, plan_id, "plan")

        def is_successor(plan: PlanRow) -> bool:
            if old.work_id:
                return plan.work_id == old.work_id
            if old.incident_ids:
                return not {*old.incident_ids}.isdisjoint(plan.incident_ids)
            return not plan.incident_ids and plan.run.kind == old.run.kind

        found = filter(is_successor, states.of(session, old.network, *states.OPEN))
        newest = min(found, key=lambda plan: (-plan.run_id, plan.id), default=None)
        return newest.id if newest and newest.id != plan_id else None


def request_search(
    db: Database, actor: Actor, network: str, request: Request | None = None
) -> JobView:
    """Look for gains across the whole network."""
    require(actor, "plan")
    parameters = request.model_dump(mode="json") if request else {}
    with db.transaction() as session:
        return jobs.request(session, actor, finding.network(session, network), "search", parameters)


def edit(db: Database, actor: Actor, plan_id: int, settings: Sequence[Adjustment]) -> JobView:
    """Have these changes, in place of the plan's, scored as another alternative of its run."""
    require(actor, "plan")
    with db.transaction() as session:
        plan = finding.by_id(session, PlanRow, plan_id, "plan")
        _check_edit(plan)
        if not any(adjustment.by_lever() for adjustment in settings):
            raise InputError("the edit is empty; to change nothing, have the plan rejected")
        levers.apply(stations.current(session, plan.network), settings)  # names what is wrong
        request = EditRequest(plan_id=plan_id, settings=tuple(settings))
        parameters = request.model_dump(mode="json", exclude_none=True)
        return jobs.request(session, actor, plan.network, "edit", parameters)


def why_not_edit(db: Database, actor: Actor, plan_id: int) -> str | None:
    """The reason for which `edit` would refuse now; None if it would not."""
    return why_not(db, actor, plan_id, "plan", lambda _, plan: _check_edit(plan))


def why_not(
    db: Database,
    actor: Actor,
    plan_id: int,
    action: Action,
    check: Callable[[Session, PlanRow], None],
) -> str | None:
    """The refusal that this action and its check would give now; None if there is none."""
    require(actor, "read")
    with db.transaction() as session:
        plan = finding.by_id(session, PlanRow, plan_id, "plan")
        try:
            require(actor, action)
            check(session, plan)
        except Refused as refusal:
            return str(refusal)
    return None


def _check_edit(plan: PlanRow) -> None:
    if plan.state != "proposed" and (plan.state not in ("rejected", "no_change") or is_stale(plan)):
        raise Conflict(f"plan {plan.id} is stale or decided, so it cannot be edited")
    if plan.run.kind not in ("incident", "search") or plan.kind == "mend":
        raise Conflict(f"a {plan.kind.replace('_', ' ')} plan cannot be edited")


def is_stale(plan: PlanRow) -> bool:
    """Whether the network has changed since the plan was made or last checked."""
    return plan.checked_version < plan.network.material_version


def summary(plan: PlanRow) -> PlanSummary:
    return PlanSummary.of(plan, **_context(plan))


def view(plan: PlanRow) -> PlanView:
    return PlanView.of(plan, **(plan.content | _context(plan)))


def _context(plan: PlanRow) -> Json:
    return {
        "network": plan.network.name,
        "cause": plan.run.cause,
        "requested_by": plan.run.requested_by,
        "incident_id": max(plan.incident_ids, default=None),
        "checking": states.is_being_checked(plan),
        "check": plan.check_result,
        "steps_done": sum(bool(step.done_at) for step in plan.steps),
        "steps_undone": sum(bool(step.undone_at) for step in plan.steps),
        "seed": plan.run.request["seed"],
        "trace_id": plan.run.trace_id,
    }


def _page(
    db: Database,
    actor: Actor,
    network: str,
    show: Callable[[PlanRow], Shown],
    state: str | None,
    run_id: int | None,
    cursor: str | None,
    limit: int,
) -> Page[Shown]:
    require(actor, "read")
    query = select(PlanRow).options(joinedload(PlanRow.run))
    if show is view:
        query = query.options(undefer(PlanRow.content))
    if state:
        query = query.filter_by(state=finding.storable(state))
    if run_id is not None:
        query = query.filter_by(run_id=run_id)
    if after := paging.read_cursor(cursor, limit, parts=2):
        same_run = (PlanRow.run_id == after[0]) & (PlanRow.id > after[1])
        query = query.where(same_run | (PlanRow.run_id < after[0]))
    # A run stores its recommended plan first.
    query = query.order_by(PlanRow.run_id.desc(), PlanRow.id).limit(limit + 1)
    with db.transaction() as session:
        row = finding.network(session, network)
        rows = session.scalars(query.filter_by(network_id=row.id)).all()
        return paging.page_of(rows, limit, show, lambda plan: f"{plan.run_id}-{plan.id}")


def waiting(session: Session, row: NetworkRow, incidents: Sequence[IncidentRow]) -> list[PlanRow]:
    """The proposed plans: first those for the outages that affect the most viewers."""
    affected = {each.id: each.still_affected or 0 for each in incidents}

    def rank(plan: PlanRow) -> tuple[int, ...]:
        is_for_outage = plan.run.kind in ("incident", "stragglers") and plan.kind != "way_back"
        people = sum(affected.get(key, 0) for key in plan.incident_ids)
        kind = 0 if is_for_outage else 1 if plan.kind == "way_back" else 2
        return kind, plan.run.kind == "search", -people, -plan.run_id, plan.id

    return sorted(states.of(session, row, "proposed"), key=rank)


def under_way(
    session: Session, row: NetworkRow, incidents: Sequence[IncidentRow], moment: datetime
) -> list[PlanRow]:
    """The plans and rollbacks that crews have been given, and halts that still matter."""
    open_ids = {each.id for each in incidents}
    in_force = {plan_id for entry in row.ledger for plan_id in entry.plan_ids}

    def matters(plan: PlanRow) -> bool:
        if plan.work and plan.work.state in ("done", "cancelled"):
            return plan.id in in_force
        return not plan.incident_ids or plan.id in in_force or bool(open_ids & {*plan.incident_ids})

    stopped = states.ordered(session, row, stopped_since=moment - HALTS_SHOWN_FOR)
    halted = [plan for plan in stopped if plan.state == "halted" and matters(plan)]
    # A work's plans are in progress from the work's start, and its way back from the end.
    followed = [
        plan
        for plan in states.followed(session, row)
        if not plan.work_id or plan.state != "approved" or overlap.start_of(plan) <= moment
    ]
    return sorted([*followed, *halted], key=lambda plan: -plan.id)
