"""Moves a plan from state to state, with all that follows. The caller has the network locked."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import ColumnElement, exists, func
from sqlalchemy.orm import Session

from muxplan.application import jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import SYSTEM, Actor
from muxplan.application.errors import Conflict
from muxplan.application.incidents import tracking
from muxplan.application.messaging import events, webhooks
from muxplan.application.networks import change_summary
from muxplan.application.plans import agenda, overlap, states, timeline
from muxplan.application.plans.states import OPEN
from muxplan.network import Network
from muxplan.store import stations
from muxplan.store.database import now
from muxplan.store.tables import IncidentRow, NetworkRow, PlanRow, ScheduleRow
from muxplan.store.values import PlanState
from muxplan.timeline.confirming import LEVER_OF_FIELD
from muxplan.timeline.ledger import Ledger

_WITHDRAWN = ("superseded", "halted")
# If one of these changes at a station of a plan, its step no longer starts where it should.
_STATE_FIELDS = {"status", "available_erp_kw", "deviation_db", "locked", *LEVER_OF_FIELD}


def move(
    session: Session,
    plan: PlanRow,
    state: PlanState,
    actor: Actor = SYSTEM,
    reason: str | None = None,
) -> None:
    """Put the plan in a new state, announce that, and tell its incidents."""
    if plan.work_id and plan.state in _WITHDRAWN and state in (*_WITHDRAWN, "expired"):
        return  # it has just fallen with its partner
    if why := states.refusal(plan, state):
        raise Conflict(why)
    plan.state, plan.state_at, plan.reason = state, now(session), reason
    row = plan.network
    plan.rolling_back = state == "rolled_back" and plan.has_begun
    announce(session, plan, actor)
    if state == "approved":  # its incidents may have been answered by turning down a sibling
        _await_answer(session, plan)
    elif state == "applied":
        tracking.keep_planning(session, row, plan.incident_ids, plan.checked_version)
    elif state in ("rejected", "expired") or plan.rolling_back:
        turn_down(session, plan)
    if plan.approved_by and state in ("applied", "halted", "expired", "rolled_back"):
        free_stations(session, plan)
    if plan.work and state in ("rejected", "superseded", "expired", "halted", "rolled_back"):
        _end_partner(session, plan, actor)
        plan.work.revision += 1  # so that it is planned for again
    if plan.kind == "wave" and (schedule := session.get(ScheduleRow, row.id)):
        schedule.due_at = plan.state_at  # so that a wave is never left without a plan
    if state not in ("superseded", *OPEN):
        agenda.follow_up(session, row)


def _end_partner(session: Session, plan: PlanRow, actor: Actor) -> None:
    """A work's way back falls with its compensation. Before approval, the reverse holds too."""
    for partner in states.partners(session, plan):
        if partner.is_way_back or partner.state == "proposed":
            why = f"plan {plan.id}, which it goes with, is {plan.state.replace('_', ' ')}"
            withdraw(session, partner, why, actor)


def turn_down(session: Session, plan: PlanRow) -> None:
    """Offer nothing more in the plan's place, until something changes or somebody asks."""
    row, ending = plan.network, "expired" if plan.state == "expired" else f"was {plan.state}"
    why = f"Plan {plan.id} {ending.replace('_', ' ')}: {plan.reason}"
    # Turning down a mere alternative leaves the matter to the plans that are still open.
    others = [] if plan.recommended or plan.approved_by else states.of(session, row, *OPEN)
    if plan.kind == "way_back":
        if not any(other.run_id == plan.run_id for other in others):
            timeline.hold(row, (step.station for step in plan.steps), why, declined=True)
        return
    ids = [key for key in plan.incident_ids if not any(key in o.incident_ids for o in others)]
    tracking.answer(session, row, ids, plan.checked_version, why, declined=True)


def free_stations(session: Session, plan: PlanRow) -> None:
    """Others were planned around this plan, which is now over. So look at them again."""
    row = plan.network
    ledger = stations.ledger(session, row)
    tracking.reconsider(session, row, ledger, [step.station for step in plan.steps])
    timeline.release(row, even_declined=False)
    if plan.state != "applied":
        check_neighbours(session, plan, *OPEN)


def check_neighbours(session: Session, plan: PlanRow, *among: PlanState) -> None:
    """Have the plans in these states checked, if a decision on this one can bear on them."""
    row = plan.network
    network, others = stations.baseline(session, row), states.of(session, row, *among)
    others = [each for each in others if each.run_id != plan.run_id or not plan.work_id]
    ask_for_check(session, row, [o for o in others if overlap.may_interact(plan, o, network)])


def _await_answer(session: Session, plan: PlanRow) -> None:
    for incident in tracking.open_incidents(session, plan.network):
        if agenda.plans_for(incident, [plan]):
            incident.pending, incident.declined = True, False


def announce(session: Session, plan: PlanRow, actor: Actor = SYSTEM) -> None:
    """Record and publish the state that the plan is in."""
    action, name, trace_id = f"plan.{plan.state}", plan.network.name, plan.run.trace_id
    event = events.PlanEvent.model_validate(
        {"type": action, "network": name, "trace_id": trace_id, "actor": actor.name}
        | {"plan_id": plan.id, "run_id": plan.run_id, "state": plan.state}
        | {"recommended": plan.recommended, "summary": plan.summary, "reason": plan.reason}
        | {"window_start": plan.window_start, "window_end": plan.window_end}
    )
    events.emit(session, event)
    if plan.approved_by:
        webhooks.announce(session, event)
    shown = {"run_id", "summary", "reason", "window_start", "window_end"}
    detail = event.model_dump(mode="json", include=shown, exclude_none=True)
    audit.record(
        session, actor, action, f"plan {plan.id}", network=name, trace_id=trace_id, **detail
    )


def halt(session: Session, plan: PlanRow, why: str, actor: Actor = SYSTEM) -> None:
    """Stop a plan that is approved or being carried out. `why` follows "because"."""
    if plan.work_id and plan.state in _WITHDRAWN:
        return  # it has just fallen with its partner
    done = sum(bool(step.done_at) for step in plan.steps)
    plan.warning = (
        f"Halted after {done} of {len(plan.steps)} steps, because {why}. Do not carry out the rest."
    )
    move(session, plan, "halted", actor, plan.warning)


def withdraw(session: Session, plan: PlanRow, why: str, actor: Actor = SYSTEM) -> None:
    """Supersede a proposed plan, or halt one that is under way. `why` follows "because"."""
    if plan.state == "proposed":
        move(session, plan, "superseded", actor, f"{why[0].upper()}{why[1:]}.")
    else:
        halt(session, plan, why, actor)


def reopen(session: Session, plan: PlanRow, actor: Actor, reason: str) -> None:
    """Withdraw an approval, so that the plan waits for a decision again."""
    move(session, plan, "proposed", actor, reason)
    plan.approved_by = plan.approved_at = plan.decided_by = plan.decided_at = None
    plan.reason = plan.check_due_at = None


def ask_for_check(session: Session, row: NetworkRow, plans: Sequence[PlanRow]) -> None:
    """Have these open plans scored again."""
    for plan in plans:
        plan.checks_asked += 1
    if plans:
        jobs.enqueue(session, row, "check_plans", key="check_plans")


def has_a_deadline() -> ColumnElement[bool]:
    """In a query of networks: whether `meet_deadlines` has something to do."""
    own = PlanRow.network_id == NetworkRow.id
    has_expired = PlanRow.expires_at <= func.now()
    is_due = has_expired | (PlanRow.check_due_at <= func.now())
    return exists().where(own, PlanRow.state.in_(OPEN), is_due) | exists().where(
        own, PlanRow.state == "rolled_back", PlanRow.rolling_back, has_expired
    )


def meet_deadlines(session: Session, row: NetworkRow, moment: datetime) -> None:
    """End the plans that were left lying, and check all again when one's window draws near."""
    for plan in states.of(session, row, *OPEN):
        if plan.expires_at <= moment and plan.state == "applying":
            halt(session, plan, "it was not finished in time")
        elif plan.expires_at <= moment:
            what = "decided on it" if plan.state == "proposed" else "carried it out"
            move(session, plan, "expired", reason=f"Nobody {what} in time.")
        elif plan.check_due_at and plan.check_due_at <= moment:
            plan.check_due_at = None
            ask_for_check(session, row, states.of(session, row, *OPEN))
    for plan in states.followed(session, row):
        if plan.rolling_back and plan.expires_at <= moment:
            end_rollback(session, plan, "Its rollback was not finished in time.")


def end_rollback(session: Session, plan: PlanRow, warning: str | None = None) -> None:
    plan.rolling_back, plan.warning = False, warning
    free_stations(session, plan)
    agenda.follow_up(session, plan.network)


def after_change(
    session: Session,
    row: NetworkRow,
    before: Network,
    expected: Network,
    ledger: Ledger,
    summary: str,
    *,
    new_area: bool,
) -> None:
    """End the open plans that a material change plainly overtakes, and have the others checked.

    None of those can be approved until `workers.checks` has scored it again. `expected` is `before`
    with as much of the change as approved plans explain.
    """
    changed, unexplained = _touched(before, ledger.now), _touched(expected, ledger.now)
    incidents = tracking.open_incidents(session, row)
    survivors = []
    for plan in states.of(session, row, *states.OPEN):
        ids = {step.station for step in plan.steps}
        own = [each for each in incidents if each.id in plan.incident_ids]
        has_news = any(each.changed_version == row.version for each in own)
        if plan.state == "proposed" and (new_area or has_news or ids & changed):
            move(session, plan, "superseded", reason=f"The network changed: {summary}.")
        elif plan.state != "proposed" and (
            (ids & unexplained and overlap.is_due(plan, row.updated_at))
            or (has_news and _is_repaired(plan, own, ledger))
        ):
            halt(session, plan, f"the network changed: {summary}")
        else:
            survivors.append(plan)
    rollbacks = [plan for plan in states.followed(session, row) if plan.rolling_back]
    ask_for_check(session, row, [*survivors, *rollbacks])


def _touched(before: Network, after: Network) -> set[str]:
    return {
        change.id
        for change in change_summary.between(before, after)
        if change.action != "changed" or any(f.field in _STATE_FIELDS for f in change.fields)
    }


def _is_repaired(plan: PlanRow, incidents: Sequence[IncidentRow], ledger: Ledger) -> bool:
    """Whether every failure that the plan makes up for is over."""
    is_for_failures = plan.kind != "way_back" and all(each.failures for each in incidents)
    return is_for_failures and not ledger.failed([each.cause for each in incidents])
