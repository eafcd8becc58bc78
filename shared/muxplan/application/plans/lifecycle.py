"""The states of a plan. Every move goes through here, with the network locked."""

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from muxplan.application.accounts import audit
from muxplan.application.accounts.access import SYSTEM, Actor
from muxplan.application.errors import Conflict
from muxplan.application.incidents import settling, tracking
from muxplan.application.messaging import events, webhooks
from muxplan.application.views import PlanState
from muxplan.store.database import now
from muxplan.store.tables import NetworkRow, PlanRow

UNDER_WAY: tuple[PlanState, ...] = ("approved", "applying")
OPEN: tuple[PlanState, ...] = ("proposed", *UNDER_WAY)
_REACHED_FROM: dict[PlanState, tuple[PlanState, ...]] = {
    "approved": ("proposed",),
    "applying": ("approved",),
    "applied": ("applying",),
    "verified": ("applied",),
    "rejected": ("proposed",),
    "superseded": ("proposed",),
    "expired": ("proposed", "approved"),
    "halted": UNDER_WAY,
    "rolled_back": (*UNDER_WAY, "halted", "applied", "verified"),
}
# After these, nobody waits any longer for an answer to the plan's incidents.
_ANSWERS = ("no_change", "applied", "rejected", "expired", "rolled_back")
_IN_STATES = (
    select(PlanRow)
    .where(PlanRow.network_id == bindparam("network"), PlanRow.state.in_(bindparam("states")))
    .order_by(PlanRow.id)
)


def refusal(plan: PlanRow, state: PlanState) -> str | None:
    """Why the plan cannot go to this state, if it cannot."""
    if plan.state in _REACHED_FROM[state]:
        return None
    wanted = state.replace("_", " ")
    if plan.state == "no_change":
        return f"plan {plan.id} changes nothing, so it cannot be {wanted}"
    said = f"plan {plan.id} cannot be {wanted}: it is already {plan.state.replace('_', ' ')}"
    return f"{said}. {plan.reason}" if plan.reason else said


def move(
    session: Session,
    plan: PlanRow,
    state: PlanState,
    actor: Actor = SYSTEM,
    reason: str | None = None,
) -> None:
    """Put the plan in a new state, announce that, and tell its incidents."""
    if why := refusal(plan, state):
        raise Conflict(why)
    plan.state, plan.state_at, plan.reason = state, now(session), reason
    row = plan.network
    if row.followed_plan_id == plan.id and state not in UNDER_WAY:
        row.followed_plan_id = None
    announce(session, plan, actor)
    if state == "approved":  # its incidents may have been answered by turning down a sibling
        tracking.await_answer(session, row, plan.incident_ids)
    if state in _ANSWERS:
        tracking.answer(session, row, _answered_by(session, plan), plan.network_version)
    if state in ("applied", "halted", "expired") and plan.approved_by:
        resume_planning(session, row)  # its steps have made other incidents' plans stale


def _answered_by(session: Session, plan: PlanRow) -> list[int]:
    """Turning down a mere alternative leaves an incident to the plans that are still open."""
    if plan.state != "rejected" or plan.recommended:
        return plan.incident_ids
    others = in_states(session, plan.network, *OPEN)
    return [key for key in plan.incident_ids if not any(key in o.incident_ids for o in others)]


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


def in_states(session: Session, row: NetworkRow, *states: PlanState) -> list[PlanRow]:
    return list(session.scalars(_IN_STATES, {"network": row.id, "states": list(states)}))


def supersede(session: Session, row: NetworkRow, reason: str) -> None:
    for plan in in_states(session, row, "proposed"):
        move(session, plan, "superseded", reason=reason)


def halt(session: Session, row: NetworkRow, why: str) -> None:
    """Stop the plan that is being carried out. A rollback is an approver's order, so it goes on."""
    plan = followed(session, row)
    if plan and plan.state in UNDER_WAY:
        done = sum(bool(step.done_at) for step in plan.steps)
        plan.warning = (
            f"Halted after {done} of {len(plan.steps)} steps, because {why}. "
            "Do not carry out the rest."
        )
        move(session, plan, "halted", reason=plan.warning)
    elif plan:
        _warn_rollback(plan, why)


def followed(session: Session, row: NetworkRow) -> PlanRow | None:
    """The plan whose steps, or whose rollback, station updates tick off."""
    return session.get(PlanRow, row.followed_plan_id) if row.followed_plan_id else None


def follow(session: Session, plan: PlanRow) -> None:
    """Expect station updates to confirm this plan. That displaces an unfinished rollback."""
    if earlier := followed(session, plan.network):
        _warn_rollback(earlier, f"plan {plan.id} has been {plan.state.replace('_', ' ')}")
    plan.network.followed_plan_id = plan.id


def _warn_rollback(plan: PlanRow, why: str) -> None:
    plan.warning = f"Check that the rest of the rollback is still wanted, because {why}."


def resume_planning(session: Session, row: NetworkRow) -> None:
    """Ask for a run if an incident waits for a plan."""
    if any(incident.pending for incident in tracking.open_incidents(session, row)):
        settling.ask_for_run(row)
