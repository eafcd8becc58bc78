"""Ticks off a plan's steps, or those of its rollback, as station updates confirm them."""

from datetime import datetime
from typing import Any

from sqlalchemy.orm import Session

from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor
from muxplan.application.plans import lifecycle, remedies
from muxplan.network import Network, Station
from muxplan.planning.plans.plan import Plan
from muxplan.store.tables import Json, NetworkRow, PlanRow


def of_plan(plan: Plan, network: Network) -> list[Json]:
    """As they are stored. `before` and `after` hold the station fields that the step changes."""
    stations, stored = network.by_id(), []
    for step in plan.steps:
        station, after = stations[step.id], dict[str, Any]()
        if step.erp_kw != step.erp_kw_before:
            after = {"erp_kw": step.erp_kw, "status": "on_air"}
        after["delay_us"] = step.delay_us
        after = {name: value for name, value in after.items() if value != getattr(station, name)}
        before = {name: getattr(station, name) for name in after}
        for name in (name for name in ("standard", "channel") if getattr(step, name)):
            before[name], after[name] = getattr(step, f"{name}_before"), getattr(step, name)
        stored.append(
            {"station": step.id, "site": step.site, "lost": step.lost}
            | {"before": before, "after": after}
            | {"done_at": None, "undone_at": None}
        )
    return stored


def confirm(
    session: Session, row: NetworkRow, anchor: Network, network: Network, actor: Actor
) -> Network:
    """Returns the anchor, with as much of the change as the followed plan explains."""
    plan = lifecycle.followed(session, row)
    if plan is None:
        return anchor
    undoing = plan.state == "rolled_back"
    start, end, tick = (
        ("after", "before", "undone_at") if undoing else ("before", "after", "done_at")
    )
    old, new = anchor.by_id(), network.by_id()
    steps = [dict(step) for step in plan.steps]
    waiting = [step for step in steps if not step[tick] and (step["done_at"] or not undoing)]
    explained, ticked = {}, []
    for step in waiting:
        station = new.get(step["station"])
        if station is None or step["station"] not in old:
            continue
        has_arrived = remedies.is_at(station, step[end], step[start])
        if has_arrived or is_on_its_way(station, step[start], step[end]):
            explained[station.id] = {name: getattr(station, name) for name in step[end]}
        if has_arrived:
            step[tick] = row.updated_at.isoformat()
            remedies.note(session, plan, network, station, step[start], step[end])
            ticked.append(step)
    plan.steps = steps
    expected = anchor.with_stations(explained) if explained else anchor
    if ticked:
        _record(session, plan, ticked, waiting, actor, row.updated_at)
    return expected


def is_on_its_way(station: Station, start: Json, end: Json) -> bool:
    """Power is ramped, and a step's fields may be reported one at a time."""

    def is_between(name: str, value: Any) -> bool:
        if name in ("erp_kw", "delay_us"):
            return bool(min(start[name], end[name]) <= value <= max(start[name], end[name]))
        return value in (start[name], end[name], None)  # no standard means the usual one

    return all(is_between(name, getattr(station, name)) for name in end)


def _record(
    session: Session,
    plan: PlanRow,
    ticked: list[Json],
    waiting: list[Json],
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
        stations=[step["station"] for step in ticked],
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
