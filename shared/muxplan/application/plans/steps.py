"""Ticks off a plan's steps, or those of its rollback, as station updates confirm them."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor
from muxplan.application.plans import lifecycle, overlap, remedies, states
from muxplan.application.plans.confirming import LEVER_OF_FIELD, is_confirmed, is_on_its_way
from muxplan.network import Network, Station
from muxplan.network.levers import CHANNEL, LEVERS, POWER, STANDARD, Adjustment
from muxplan.planning.plans.plan import Plan, Step
from muxplan.store import stations as stored
from muxplan.store.database import now
from muxplan.store.tables import NetworkRow, PlanRow
from muxplan.store.values import PlanStep, StationValues

LATE_STEPS = timedelta(hours=12)  # after a halt, a step is still put down to its plan for so long
_HALTED = select(PlanRow).filter_by(network_id=bindparam("network"), state="halted")
_HALTED = _HALTED.where(PlanRow.state_at > bindparam("since")).order_by(PlanRow.id.desc())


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


def finished(network: Network, plans: Iterable[PlanRow]) -> Network:
    """The network once the crews have done all that these plans still ask of them."""
    values: dict[str, StationValues] = {}
    # A work's plans are for the network during and after the work, so they count only once begun.
    plans = (plan for plan in plans if plan.work_id is None or plan.state != "approved")
    for step in (step for plan in plans for step in overlap.ordered_steps(plan)):
        if not step.done_at:
            values[step.station] = values.get(step.station, {}) | step.after
    return network.with_stations(values) if values else network


def at_their_strongest(network: Network, plans: Iterable[PlanRow]) -> Network:
    """The network if, of all that these plans still ask, only the rises in power were done.

    Crews work side by side, so this is the worst that a border can meet on the way.
    """
    rises = {
        step.station: {POWER.field: step.after[POWER.field]}
        for plan in plans
        for step in overlap.ordered_steps(plan)
        if not step.done_at and step.after.get(POWER.field, 0) > step.before.get(POWER.field, 0)
    }
    return network.with_stations(rises) if rises else network


class OrderedStep(NamedTuple):
    """A step that a station's next report may confirm."""

    plan: PlanRow
    step: PlanStep
    is_expected: bool  # otherwise the plan is halted, or its window is far off

    @property
    def ramp_kw(self) -> tuple[float, ...]:
        """The powers between which the station may be on its way; none if it should not be."""
        is_ramp = self.is_expected and POWER.field in self.step.after
        return (self.step.before[POWER.field], self.step.after[POWER.field]) if is_ramp else ()


class PowerSetting(NamedTuple):
    setting_kw: float  # what the station is meant to radiate
    ordered_kw: float | None  # what a step that is not confirmed yet would make it


def orders(
    session: Session, row: NetworkRow, baseline: Network, moment: datetime
) -> dict[str, OrderedStep]:
    """By station, the step that comes next there.

    A crew may be early, or may not have heard that its plan is halted. Such a step counts too, if
    the station is still where the step starts, so that its way back is not forgotten.
    """
    found: dict[str, OrderedStep] = {}
    stations = baseline.by_id()
    followed = states.followed(session, row)
    in_force = {plan_id for remedy in row.remedies.values() for plan_id in remedy.plan_ids}
    # A work may end early, so its way back is expected as soon as there is something to undo.
    due = [plan for plan in followed if overlap.is_due(plan, moment) or in_force & {*plan.undoes}]
    halted = session.scalars(_HALTED, {"network": row.id, "since": moment - LATE_STEPS}).all()
    for plan in (*due, *(plan for plan in followed if plan not in due), *halted):
        for step in overlap.ordered_steps(plan):
            if step.done_at or step.station in found or step.station not in stations:
                continue
            is_at_start = is_confirmed(stations[step.station], step.after, step.before)
            if plan in due or (is_at_start and (plan in halted or not _looks_like_a_fault(step))):
                found[step.station] = OrderedStep(plan, step, plan in due)
    return found


def _looks_like_a_fault(step: PlanStep) -> bool:
    return [*step.after] == [POWER.field] and step.after[POWER.field] < step.before[POWER.field]


def power_settings(session: Session, row: NetworkRow) -> dict[str, PowerSetting]:
    """Each station's setting, and the power that a plan has ordered for it."""
    baseline = stored.baseline(session, row)
    ordered = orders(session, row, baseline, now(session))
    return {
        key: PowerSetting(
            row.off_setting[key].setting_kw if key in row.off_setting else station.erp_kw,
            ordered[key].step.after.get(POWER.field) if key in ordered else None,
        )
        for key, station in baseline.by_id().items()
    }


def confirm(
    session: Session,
    row: NetworkRow,
    ordered: Mapping[str, OrderedStep],
    before: Network,
    after: Network,
    actor: Actor,
) -> Network:
    """Tick off the steps that the change from one baseline to the next shows to be done.

    Returns `before`, with as much of the change as the plans explain.
    """
    old, new = before.by_id(), after.by_id()
    explained: dict[str, StationValues] = {}
    ticked: dict[PlanRow, list[str]] = {}
    for key, (plan, step, is_expected) in ordered.items():
        if key not in new or new[key] == old[key]:
            continue
        values = {name: getattr(new[key], name) for name in step.after}
        has_arrived = is_confirmed(new[key], step.before, step.after)
        if has_arrived or (is_expected and is_on_its_way(new[key], step.before, step.after)):
            explained[key] = values
            if any(getattr(old[key], name) != value for name, value in values.items()):
                remedies.note(session, plan, after, step.changed(after=values), whole=has_arrived)
        if has_arrived:
            ticked.setdefault(plan, []).append(key)
    for plan, ids in ticked.items():
        _tick(session, plan, ids, actor, row.updated_at)
    return before.with_stations(explained) if explained else before


def _tick(session: Session, plan: PlanRow, ids: list[str], actor: Actor, at: datetime) -> None:
    undoing = plan.state == "rolled_back"
    waiting = [step for step in overlap.ordered_steps(plan) if not step.done_at]
    tick = {"undone_at" if undoing else "done_at": at}
    plan.steps = [step.changed(**tick) if step.station in ids else step for step in plan.steps]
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
    if undoing:
        if is_finished:
            lifecycle.end_rollback(session, plan)
    elif plan.state == "halted":
        plan.warning = f"{plan.reason} A step was carried out after the halt."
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

    def is_switch(step: PlanStep) -> bool:
        return STANDARD.field in step.after or CHANNEL.field in step.after

    last = max(number for number, step in enumerate(waiting) if step.station in ids)
    skipped = [step for step in waiting[:last] if step.station not in ids]
    return any(not (is_switch(step) and is_switch(waiting[last])) for step in skipped)
