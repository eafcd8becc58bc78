"""Approving, rejecting and rolling back. The network's lock puts decisions and updates in order."""

from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict, Forbidden, Refused
from muxplan.application.incidents import settling
from muxplan.application.plans import lifecycle, proposals
from muxplan.application.plans.confirming import is_confirmed
from muxplan.application.views import PlanState, PlanView
from muxplan.errors import InputError
from muxplan.store import stations
from muxplan.store.database import Database, now
from muxplan.store.tables import PlanRow

LATEST_WINDOW = timedelta(days=366)


def approve(
    db: Database,
    actor: Actor,
    plan_id: int,
    *,
    window_start: datetime | None = None,
    window_end: datetime | None = None,
) -> PlanView:
    """Approve a proposed plan, which supersedes its alternatives and gives it a work order.

    Args:
        window_start: when the crews may begin; at once by default.
        window_end: when they must have finished. Both times need a time zone.

    Raises:
        Forbidden: the actor may not decide, or requested or edited this plan.
        Conflict: the plan is stale, has expired or is decided, or another is under way.
    """
    require(actor, "decide")
    with db.transaction() as session:
        plan = finding.locked_plan(session, plan_id)
        _check_approval(session, actor, plan)
        row, moment = plan.network, now(session)
        _check_window(window_start, window_end, moment)
        plan.approved_by, plan.approved_at = actor.name, moment
        plan.window_start, plan.window_end = window_start, window_end
        lifetime = timedelta(hours=settling.planning_of(row).expire_after_h)
        plan.expires_at = max(window_end or window_start or moment, moment) + lifetime
        _decide(session, plan, "approved", actor)
        lifecycle.follow(session, plan)
        for other in lifecycle.in_states(session, row, "proposed"):
            if other.run_id == plan.run_id:
                reason = f"Plan {plan.id} was approved instead."
                lifecycle.move(session, other, "superseded", actor, reason)
        return proposals.view(plan)


def why_not_approve(db: Database, actor: Actor, plan_id: int) -> str | None:
    """The reason for which `approve` would refuse now; None if it would not."""
    require(actor, "read")
    with db.transaction() as session:
        plan = finding.by_id(session, PlanRow, plan_id, "plan")
        try:
            require(actor, "decide")
            _check_approval(session, actor, plan)
        except Refused as refusal:
            return str(refusal)
    return None


def reject(db: Database, actor: Actor, plan_id: int, reason: str) -> PlanView:
    """Turn a proposed plan down. It is not offered again until the network changes."""
    require(actor, "decide")
    with db.transaction() as session:
        plan = finding.locked_plan(session, plan_id)
        _decide(session, plan, "rejected", actor, _given(reason))
        return proposals.view(plan)


def roll_back(db: Database, actor: Actor, plan_id: int, reason: str) -> PlanView:
    """Order the steps that were done to be undone. Station updates tick those off too."""
    require(actor, "decide")
    with db.transaction() as session:
        plan = finding.locked_plan(session, plan_id)
        row, done = plan.network, [step for step in plan.steps if step.done_at]
        _check_rollback(session, plan)
        _decide(session, plan, "rolled_back", actor, _given(reason))
        plan.warning = None  # it was about carrying the plan out
        if done:
            lifecycle.follow(session, plan)
        else:
            lifecycle.resume_planning(session, row)
        return proposals.view(plan)


def why_not_roll_back(db: Database, actor: Actor, plan_id: int) -> str | None:
    """The reason for which `roll_back` would refuse now; None if it would not."""
    require(actor, "read")
    with db.transaction() as session:
        plan = finding.by_id(session, PlanRow, plan_id, "plan")
        try:
            require(actor, "decide")
            _check_rollback(session, plan)
        except Refused as refusal:
            return str(refusal)
    return None


def _decide(
    session: Session, plan: PlanRow, state: PlanState, actor: Actor, reason: str | None = None
) -> None:
    lifecycle.move(session, plan, state, actor, reason)
    plan.decided_by, plan.decided_at = actor.name, plan.state_at


def _check_approval(session: Session, actor: Actor, plan: PlanRow) -> None:
    if actor.name in plan.authors:
        raise Forbidden(f"you requested or edited plan {plan.id}, so a colleague must approve it")
    if why := lifecycle.refusal(plan, "approved"):
        raise Conflict(why)
    if proposals.is_stale(plan):
        raise Conflict(f"plan {plan.id} is stale: the network has changed since it was made")
    if plan.expires_at <= now(session):
        raise Conflict(f"plan {plan.id} has expired")
    _check_nothing_else_is_under_way(session, plan)


def _check_nothing_else_is_under_way(session: Session, plan: PlanRow) -> None:
    for other in lifecycle.in_states(session, plan.network, *lifecycle.UNDER_WAY):
        if other is not plan:
            raise Conflict(f"plan {other.id} is being carried out; finish it or roll it back first")


def _check_window(start: datetime | None, end: datetime | None, moment: datetime) -> None:
    for name, time in {"window_start": start, "window_end": end}.items():
        if finding.with_zone(name, time) and time and abs(time - moment) > LATEST_WINDOW:
            raise InputError(f"{name} is more than a year from now")
    if end and end <= max(start or moment, moment):
        raise InputError("the maintenance window must end in the future, and after it starts")


def _check_rollback(session: Session, plan: PlanRow) -> None:
    if why := lifecycle.refusal(plan, "rolled_back"):
        raise Conflict(why)
    if not any(step.done_at for step in plan.steps):
        return
    _check_nothing_else_is_under_way(session, plan)
    live = stations.current(session, plan.network).by_id()
    for step in (step for step in plan.steps if step.done_at):
        station = live.get(step.station)
        if station is None or not is_confirmed(station, step.before, step.after):
            raise Conflict(f"station {step.station!r} has changed since plan {plan.id} set it")
        if step.before.get("erp_kw", 0) > max(station.max_erp_kw, station.erp_kw):
            raise Conflict(f"going back would take station {station.id!r} above its max_erp_kw")


def _given(reason: str) -> str:
    return finding.storable(reason.strip()) or "No reason was given."
