"""Ticks off a plan's steps, or those of its rollback, as station updates confirm them."""

from datetime import datetime

from sqlalchemy.orm import Session

from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor
from muxplan.application.plans import lifecycle, remedies
from muxplan.application.plans.confirming import is_confirmed, is_on_its_way
from muxplan.network import Network, Station
from muxplan.network.levers import LEVERS
from muxplan.planning.plans.plan import Plan, Step
from muxplan.store.tables import NetworkRow, PlanRow
from muxplan.store.values import PlanStep, StationValues


def of_plan(plan: Plan, network: Network) -> list[PlanStep]:
    """The plan's steps as they are stored: each holds only the station fields that it changes."""
    stations = network.by_id()
    return [_stored(step, stations[step.id]) for step in plan.steps]


def _stored(step: Step, station: Station) -> PlanStep:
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


def confirm(
    session: Session, row: NetworkRow, baseline: Network, network: Network, actor: Actor
) -> Network:
    """Tick off the steps that `network` shows to be done.

    Returns the baseline with as much of the change as the followed plan explains.
    """
    plan = lifecycle.followed(session, row)
    if plan is None:
        return baseline
    undoing = plan.state == "rolled_back"
    old, new = baseline.by_id(), network.by_id()
    ordered = [step.reversed() for step in plan.steps if step.done_at] if undoing else plan.steps
    waiting = [step for step in ordered if not step.done_at]
    explained, ticked = {}, []
    for step in waiting:
        station = new.get(step.station)
        if station is None or step.station not in old:
            continue
        has_arrived = is_confirmed(station, step.before, step.after)
        if has_arrived or is_on_its_way(station, step.before, step.after):
            explained[station.id] = {name: getattr(station, name) for name in step.after}
        if has_arrived:
            remedies.note(session, plan, network, step)
            ticked.append(step)
    if ticked:
        tick = {"undone_at" if undoing else "done_at": row.updated_at}
        ids = {step.station for step in ticked}
        plan.steps = [step.changed(**tick) if step.station in ids else step for step in plan.steps]
        _record(session, plan, ticked, waiting, actor, row.updated_at)
    return baseline.with_stations(explained) if explained else baseline


def _record(
    session: Session,
    plan: PlanRow,
    ticked: list[PlanStep],
    waiting: list[PlanStep],
    actor: Actor,
    at: datetime,
) -> None:
    undoing, row = plan.state == "rolled_back", plan.network
    audit.record(
        session,
        actor,
        "plan.step_undone" if undoing else "plan.step_done",
        f"plan {plan.id}",
        network=row.name,
        trace_id=plan.run.trace_id,
        stations=[step.station for step in ticked],
    )
    if undoing:
        if ticked == waiting:
            row.followed_plan_id = plan.warning = None
            lifecycle.resume_planning(session, row)
        return
    if not (plan.window_start or at) <= at <= (plan.window_end or at):
        plan.warning = "A step was confirmed outside the maintenance window."
    elif ticked != waiting[: len(ticked)]:
        plan.warning = "A step was confirmed out of order."
    if plan.state == "approved":
        lifecycle.move(session, plan, "applying", actor)
    if ticked == waiting:
        lifecycle.move(session, plan, "applied", actor)
