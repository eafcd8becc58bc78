"""Approving, rejecting and rolling back. The network's lock puts decisions and updates in order."""

import time
from datetime import datetime, timedelta
from functools import partial

from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict, Forbidden
from muxplan.application.incidents import settling
from muxplan.application.plans import agenda, lifecycle, overlap, proposals, states, timeline
from muxplan.application.views import PlanView
from muxplan.errors import InputError
from muxplan.network.levers import POWER, why_fixed
from muxplan.network.settings import Limits
from muxplan.store import stations
from muxplan.store.database import Database, now
from muxplan.store.tables import NetworkRow, PlanRow
from muxplan.store.values import PlanState
from muxplan.timeline.confirming import is_confirmed

LATEST_WINDOW = timedelta(days=366)
WAIT_FOR_CHECK_S = 10  # what a person who approves one plan after another will wait


def approve(
    db: Database,
    actor: Actor,
    plan_id: int,
    *,
    window_start: datetime | None = None,
    window_end: datetime | None = None,
    wait_s: float = 0,
) -> PlanView:
    """Approve a proposed plan, which supersedes its alternatives and gives it a work order.

    Args:
        window_start: when the crews may begin; at once by default.
        window_end: when they must have finished. Both times need a time zone.
        wait_s: how long to wait if the plan is being checked against another that has just been
            approved. A check after a change to the network is never waited for.

    Raises:
        Forbidden: the actor may not decide, or is one of the plan's authors.
        Conflict: the plan is being checked, has expired or is decided, or another plan is changing
            one of its stations at the same time.
    """
    require(actor, "decide")
    deadline = time.monotonic() + wait_s
    while True:
        with db.transaction() as session:
            plan = finding.locked_plan(session, plan_id)
            together = [plan, *states.partners(session, plan)]
            waits = any(map(states.is_being_checked, together)) and not proposals.is_stale(plan)
            if not waits or time.monotonic() >= deadline:
                _check_approval(actor, session, plan)
                if plan.work_id:
                    _approve_for_work(session, actor, plan, window_start, window_end)
                else:
                    record_approval(session, actor, plan, window_start, window_end)
                return proposals.view(plan)
        time.sleep(0.1)


def record_approval(
    session: Session, actor: Actor, plan: PlanRow, start: datetime | None, end: datetime | None
) -> None:
    """Approve the plan for this window. The caller has the network locked."""
    row, moment = plan.network, now(session)
    _check_window(start, end, moment)
    plan.window_start, plan.window_end = start, end
    if clash := overlap.clash(plan, states.followed(session, row), moment):
        raise Conflict(f"{clash}; finish it or roll it back first")
    if plan.reason and overlap.is_due(plan, moment):
        raise Conflict(f"plan {plan.id} cannot be carried out now. {plan.reason}")
    plan.approved_by, plan.approved_at = actor.name, moment
    plan.expires_at = max(end or start or moment, moment) + _lifetime(row)
    _decide(session, plan, "approved", actor)
    for other in states.of(session, row, "proposed"):
        if _are_alternatives(plan, other):
            lifecycle.move(
                session, other, "superseded", actor, f"Plan {plan.id} was approved instead."
            )
    if start and not overlap.is_due(plan, moment):
        plan.check_due_at = start - overlap.LOOK_AHEAD
    lifecycle.check_neighbours(session, plan, "proposed")
    agenda.follow_up(session, row)


def _approve_for_work(
    session: Session, actor: Actor, plan: PlanRow, start: datetime | None, end: datetime | None
) -> None:
    """Approve a work's compensation and its way back together, each for its own window."""
    if start not in (None, plan.window_start) or end not in (None, plan.window_end):
        raise InputError(f"plan {plan.id} takes its window from work {plan.work_id}; give none")
    for each in sorted([plan, *states.partners(session, plan)], key=lambda each: each.id):
        record_approval(session, actor, each, each.window_start, each.window_end)
    # The plans of other works at this time were made without this one.
    others = [each for each in states.of(session, plan.network, "proposed") if each.work_id]
    lifecycle.ask_for_check(session, plan.network, others)


def _are_alternatives(one: PlanRow, other: PlanRow) -> bool:
    return one.run_id == other.run_id and one.is_way_back == other.is_way_back


def _lifetime(row: NetworkRow) -> timedelta:
    return timedelta(hours=settling.planning_of(row).expire_after_h)


def why_not_approve(db: Database, actor: Actor, plan_id: int) -> str | None:
    """The reason for which `approve` would refuse now; None if it would not."""
    return proposals.why_not(db, actor, plan_id, "decide", partial(_check_approval, actor))


def reject(db: Database, actor: Actor, plan_id: int, reason: str) -> PlanView:
    """Turn a proposed plan down. It is not offered again until the network changes."""
    require(actor, "decide")
    with db.transaction() as session:
        plan = finding.locked_plan(session, plan_id)
        _decide(session, plan, "rejected", actor, _given(reason))
        return proposals.view(plan)


def roll_back(db: Database, actor: Actor, plan_id: int, reason: str) -> PlanView:
    """Order the steps that were done to be undone. Station updates tick those off too.

    If none was done, this cancels the approval, and the plan's incidents get plans again.
    """
    require(actor, "decide")
    with db.transaction() as session:
        plan = finding.locked_plan(session, plan_id)
        _check_rollback(session, plan)
        plan.warning = None  # it was about carrying the plan out
        plan.expires_at = now(session) + _lifetime(plan.network)
        plan.checks_done, plan.check_result = plan.checks_asked, None
        _decide(session, plan, "rolled_back", actor, _given(reason))
        if plan.rolling_back and _may_do_harm(plan):
            lifecycle.ask_for_check(session, plan.network, [plan])
        elif plan.rolling_back:
            plan.check_result = "There is no limit, and no other outage, to check it against."
        return proposals.view(plan)


def _may_do_harm(plan: PlanRow) -> bool:
    """Whether there is a limit, or another open cause, that a rollback must be checked against."""
    row, own = plan.network, timeline.causes_of(plan)
    has_others = any(entry.kind == "reported" and entry.cause not in own for entry in row.ledger)
    return has_others or Limits.model_validate(row.settings["limits"]).has_obligations


def why_not_roll_back(db: Database, actor: Actor, plan_id: int) -> str | None:
    """The reason for which `roll_back` would refuse now; None if it would not."""
    return proposals.why_not(db, actor, plan_id, "decide", _check_rollback)


def _decide(
    session: Session, plan: PlanRow, state: PlanState, actor: Actor, reason: str | None = None
) -> None:
    lifecycle.move(session, plan, state, actor, reason)
    plan.decided_by, plan.decided_at = actor.name, plan.state_at


def _check_approval(actor: Actor, session: Session, plan: PlanRow) -> None:
    if actor.name in plan.authors:
        raise Forbidden(f"you {_part_in(plan)}, so a colleague must approve it")
    if why := states.refusal(plan, "approved"):
        raise Conflict(why)
    if any(map(states.is_being_checked, [plan, *states.partners(session, plan)])):
        since = (
            "the network has changed" if proposals.is_stale(plan) else "another plan was decided"
        )
        raise Conflict(f"plan {plan.id} is being checked, because {since}; try again in a moment")
    if plan.expires_at <= now(session):
        raise Conflict(f"plan {plan.id} has expired")


def _check_window(start: datetime | None, end: datetime | None, moment: datetime) -> None:
    for name, at in {"window_start": start, "window_end": end}.items():
        if finding.with_zone(name, at) and at and abs(at - moment) > LATEST_WINDOW:
            raise InputError(f"{name} is more than a year from now")
    if end and end <= max(start or moment, moment):
        raise InputError("the maintenance window must end in the future, and after it starts")


def _check_rollback(session: Session, plan: PlanRow) -> None:
    if why := states.refusal(plan, "rolled_back"):
        raise Conflict(why)
    if not plan.has_begun:
        return
    row, moment = plan.network, now(session)
    if clash := overlap.clash(plan, states.followed(session, row), moment):
        raise Conflict(f"{clash}; finish it or roll it back first")
    network = stations.baseline(session, row)
    live, fixed = network.by_id(), dict(zip(network.by_id(), why_fixed(network), strict=True))
    for step in (step for step in plan.steps if step.done_at):
        station = live.get(step.station)
        if station is None or not is_confirmed(station, step.before, step.after):
            raise Conflict(f"station {step.station!r} has changed since plan {plan.id} set it")
        if why := fixed[station.id]:
            raise Conflict(f"station {station.id!r} cannot be changed, since {why}")
        kw = step.before.get(POWER.field, station.erp_kw)
        if kw > max(station.max_erp_kw, station.erp_kw):
            raise Conflict(f"going back would take station {station.id!r} above its max_erp_kw")
        if 0 < kw < min(station.min_erp_kw, station.erp_kw):
            raise Conflict(f"going back would take station {station.id!r} below its min_erp_kw")


def _given(reason: str) -> str:
    return finding.storable(reason.strip()) or "No reason was given."


def _part_in(plan: PlanRow) -> str:
    if plan.work_id:
        return f"booked or lengthened the work of plan {plan.id}"
    if plan.kind in ("wave", "stragglers"):
        return f"requested plan {plan.id} or wrote its schedule"
    return f"requested or edited plan {plan.id}"
