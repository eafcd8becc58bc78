"""Ticks off a plan's steps, or those of its rollback, as station updates confirm them."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from sqlalchemy.orm import Session

from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor
from muxplan.application.plans import lifecycle, overlap, states, timeline
from muxplan.network import Network, Station
from muxplan.network.levers import LEVERS, POWER, Adjustment
from muxplan.planning.plans.plan import Plan, Step
from muxplan.store.database import now
from muxplan.store.tables import NetworkRow, PlanRow
from muxplan.store.values import PlanStep
from muxplan.timeline import reports
from muxplan.timeline.confirming import LEVER_OF_FIELD
from muxplan.timeline.ledger import Order, StationValues


def of_plan(plan: Plan, network: Network) -> list[PlanStep]:
    """The plan's steps as they are stored: each holds only the station fields that it changes."""
    stations = network.by_id()
    return [_as_stored(step, stations[step.id]) for step in plan.steps]


def _as_stored(step: Step, station: Station) -> PlanStep:
    before: StationValues = {}
    after: StationValues = {}
    for lever in LEVERS:
        old, new = getattr(step, f"{lever.field}_before"), getattr(step, lever.field)
        if new == old:
            continue
        for name, value in lever.station_values(station, new).items():
            present = getattr(station, name)
            if value != present:
                before[name], after[name] = old if present is None else present, value
    return PlanStep(station=step.id, site=step.site, lost=step.lost, before=before, after=after)


def adjustment(step: PlanStep) -> Adjustment:
    """What the step asks of its station's levers."""
    values = {name: value for name, value in step.after.items() if name in LEVER_OF_FIELD}
    return Adjustment(id=step.station, **values)


def adjustments(stored: Iterable[PlanStep], network: Network) -> list[Adjustment]:
    """What the steps ask. One that only puts a planned station on air builds it at its own ERP."""
    stations = network.by_id()
    return [
        adjustment(step.changed(after={POWER.field: stations[step.station].erp_kw} | step.after))
        if step.before.get("status") == "planned"
        else adjustment(step)
        for step in stored
    ]


class PowerSetting(NamedTuple):
    setting_kw: float  # what the station is meant to radiate
    ordered_kw: float | None  # what a step that is not confirmed yet would make it


def power_settings(session: Session, row: NetworkRow) -> dict[str, PowerSetting]:
    """Each station's setting, and the power that a plan has ordered for it."""
    ledger = timeline.read(session, row, moment := now(session))
    found = {key: PowerSetting(station.erp_kw, None) for key, station in ledger.settings.items()}
    out = {entry.cause for entry in ledger.reported.values()}
    for key in found.keys() & {order.station for order in ledger.orders}:
        if orders := reports.open_orders(ledger, key, moment, out):
            found[key] = found[key]._replace(ordered_kw=orders[0].after.get(POWER.field))
    return found


def tick(session: Session, done: Iterable[Order], actor: Actor, at: datetime) -> None:
    """Tick off the steps of these orders in their plans."""
    by_plan: dict[tuple[int, bool], list[str]] = {}
    for order in done:
        by_plan.setdefault((order.plan_id, order.is_rollback), []).append(order.station)
    for (plan_id, is_rollback), ids in by_plan.items():
        _tick(session, session.get_one(PlanRow, plan_id), ids, actor, at, is_rollback)


def _tick(
    session: Session, plan: PlanRow, ids: list[str], actor: Actor, at: datetime, undoing: bool
) -> None:
    waiting = [step for step in overlap.ordered_steps(plan) if not step.done_at]
    mark = {"undone_at" if undoing else "done_at": at}
    plan.steps = [step.changed(**mark) if step.station in ids else step for step in plan.steps]
    audit.record(
        session,
        actor,
        "plan.step_undone" if undoing else "plan.step_done",
        f"plan {plan.id}",
        network=plan.network.name,
        trace_id=plan.run.trace_id,
        stations=ids,
    )
    is_finished = len(ids) == len(waiting)
    if undoing and plan.rolling_back:
        if is_finished:
            lifecycle.end_rollback(session, plan)
    elif plan.state not in states.UNDER_WAY:
        after = "the halt" if plan.state == "halted" else "its order was withdrawn"
        plan.warning = f"{plan.reason} A step was carried out after {after}."
        lifecycle.free_stations(session, plan)
    else:
        if not (plan.window_start or at) <= at <= (plan.window_end or at):
            plan.warning = "A step was confirmed outside the maintenance window."
        elif _is_out_of_order(waiting, ids):
            plan.warning = "A step was confirmed out of order."
        if plan.state == "approved":
            lifecycle.move(session, plan, "applying", actor)
        if is_finished:
            lifecycle.move(session, plan, "applied", actor)


def _is_out_of_order(waiting: list[PlanStep], ids: list[str]) -> bool:
    """A wave's switches are made together, so they may be reported in any order."""
    last = max(number for number, step in enumerate(waiting) if step.station in ids)
    skipped = [step for step in waiting[:last] if step.station not in ids]
    return any(not (step.is_switch and waiting[last].is_switch) for step in skipped)
