"""Reads a network's ledger together with its orders, which are the approved plans' open steps."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy.orm import Session

from muxplan.application.plans import overlap, states
from muxplan.store import stations
from muxplan.store.database import now
from muxplan.store.tables import IncidentRow, NetworkRow, PlanRow
from muxplan.store.values import JobKind
from muxplan.timeline.ledger import Cause, Ledger, Order

LATE_STEPS = timedelta(hours=12)  # a step is still put down to its plan for so long after a stop
LASTING: tuple[JobKind, ...] = ("search", "wave", "stragglers", "study_plan")
_GRADED = {"erp_kw", "delay_us"}


def read(session: Session, row: NetworkRow, moment: datetime | None = None) -> Ledger:
    ledger, moment = stations.ledger(session, row), moment or now(session)
    plans = states.ordered(session, row, stopped_since=moment - LATE_STEPS)
    orders = (order for plan in plans for order in _orders(session, plan, ledger, moment))
    return replace(ledger, orders=tuple(orders))


def causes_of(plan: PlanRow) -> tuple[Cause, ...]:
    """What the plan makes up for or, for a way back, what was made up for."""
    if plan.work_id:
        return (Cause("work", plan.work_id),)
    return tuple(Cause("incident", key) for key in plan.incident_ids)


def hold(row: NetworkRow, ids: Iterable[str], why: str, *, declined: bool = False) -> None:
    """Offer no way back for these stations until `release`."""
    held = set(ids)
    row.ledger = tuple(
        entry.changed(held=why, declined=declined)
        if entry.kind == "ordered" and entry.station in held
        else entry
        for entry in row.ledger
    )


def release(row: NetworkRow, *, even_declined: bool) -> None:
    """Have the way back looked at again, because the network has changed."""
    row.ledger = tuple(
        entry.changed(held=None, declined=False)
        if entry.held and (even_declined or not entry.declined)
        else entry
        for entry in row.ledger
    )


def _orders(session: Session, plan: PlanRow, ledger: Ledger, moment: datetime) -> Iterator[Order]:
    effect, is_rolled_back = _effect(session, plan, ledger), plan.state == "rolled_back"
    for step in plan.steps:
        if step.undone_at or (step.done_at and not is_rolled_back):
            continue
        # A station that is built stays, unless it is a temporary one.
        station = ledger.settings.get(step.station)
        is_built = "status" in step.after and not (station and station.is_temporary)
        order = Order(
            station=step.station,
            before=step.before,
            after=step.after,
            plan_id=plan.id,
            effect="lasting" if is_built else effect,
            ordered_at=plan.approved_at or plan.created_at,
            start=overlap.start_of(plan),
            standing="due" if overlap.is_due(plan, moment) else "later",
            causes=causes_of(plan),
            undoes=tuple(plan.undoes),
        )
        if step.done_at:
            order = _reversed(order, plan)
        elif is_rolled_back and order.effect == "lasting" and step.after.keys() <= _GRADED:
            order = replace(order, effect="temporary", causes=())  # so that it gets a way back
        is_given = plan.rolling_back if step.done_at else plan.state in states.UNDER_WAY
        yield order if is_given else replace(order, standing="stopped")


def _reversed(order: Order, plan: PlanRow) -> Order:
    """The order to undo a step."""
    order = replace(order, before=order.after, after=order.before, is_rollback=True)
    order = replace(order, ordered_at=plan.state_at, start=plan.state_at, standing="due")
    if order.effect == "temporary":
        return replace(order, effect="back", undoes=(plan.id,))
    return replace(order, effect="temporary", causes=()) if plan.is_way_back else order


def _effect(
    session: Session, plan: PlanRow, ledger: Ledger
) -> Literal["temporary", "lasting", "back"]:
    """A plan that answers a change which is here to stay is here to stay too."""
    if plan.is_way_back or plan.kind == "mend":
        return "back"
    if plan.run.kind in LASTING and not (plan.kind == "study" and plan.incident_ids):
        return "lasting"
    raised = {entry.cause for entry in ledger.raised.values()}
    incidents = (session.get_one(IncidentRow, key) for key in plan.incident_ids)
    will_pass = (not e.closed_by and (e.failures or e.cause in raised) for e in incidents)
    return "temporary" if plan.work_id or any(will_pass) else "lasting"
