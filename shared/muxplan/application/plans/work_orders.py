"""What the crews are to do for an approved plan, and how to undo it."""

from datetime import UTC, datetime
from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict
from muxplan.application.plans import states
from muxplan.application.plans.confirming import in_words
from muxplan.application.views import WorkOrder, WorkStep
from muxplan.network.levers import POWER
from muxplan.store.database import Database
from muxplan.store.tables import Json, PlanRow
from muxplan.store.values import PlanStep


def get(db: Database, actor: Actor, plan_id: int) -> WorkOrder:
    require(actor, "read")
    with db.transaction() as session:
        plan = finding.by_id(session, PlanRow, plan_id, "plan")
        if plan.approved_by is None:
            raise Conflict(f"plan {plan_id} has not been approved, so it has no work order")
        is_over = plan.state in ("halted", "rolled_back", "expired")
        is_stopped = plan.state == "rolled_back" and not plan.rolling_back
        undone = [step for step in reversed(plan.steps) if step.done_at or not is_over]
        return WorkOrder.of(
            plan,
            plan_id=plan.id,
            network=plan.network.name,
            warning=_warning(plan),
            steps=[_step(n, step, is_over=is_over) for n, step in enumerate(plan.steps, 1)],
            rollback=[
                _step(n, step.reversed(), is_over=is_stopped) for n, step in enumerate(undone, 1)
            ],
        )


def as_html(order: WorkOrder) -> str:
    """The work order as one page that prints well and loads nothing."""
    return _template().render(order=order)


def as_rows(order: WorkOrder) -> list[Json]:
    """The work order as a flat table: its steps, and then their rollback."""
    names = list(
        dict.fromkeys([POWER.field, *(name for step in order.steps for name in step.after)])
    )
    return [
        {"plan": order.plan_id, "state": order.state, "part": part, "step": step.number}
        | {"id": step.station, "site": step.site}
        | {f"{name}_before": step.before.get(name) for name in names}
        | {name: step.after.get(name) for name in names}
        | {"instruction": step.instruction, "lost": step.lost, "done_at": _iso(step.done_at)}
        | {"window_start": _iso(order.window_start), "window_end": _iso(order.window_end)}
        | {"warning": order.warning}
        for part, steps in (("apply", order.steps), ("rollback", order.rollback))
        for step in steps
    ]


def _warning(plan: PlanRow) -> str | None:
    if plan.rolling_back and states.is_being_checked(plan):
        return "Wait: this rollback is being checked against the border limits."
    if plan.rolling_back:
        order = "This plan is being rolled back. Carry out its rollback, and none of its steps."
        return f"{order} {plan.warning}" if plan.warning else order
    if plan.state in ("rolled_back", "expired"):
        over = f"This plan is {plan.state.replace('_', ' ')}. Do not carry out its steps."
        return f"{over} {plan.warning}" if plan.warning else over
    return plan.warning


def _step(number: int, step: PlanStep, *, is_over: bool = False) -> WorkStep:
    if is_over and not step.done_at:
        return WorkStep.of(step, number=number, instruction="Stop: do not carry out this step")
    instruction = f"Change the {in_words(step.before, step.after)}"
    return WorkStep.of(step, number=number, instruction=instruction)


def _iso(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds") if moment else None


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    environment.filters["time"] = lambda moment: f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    source = files("muxplan.application.plans").joinpath("work_order.html").read_text("utf-8")
    return environment.from_string(source)
