"""Whether two plans get in each other's way: in time, at a station, or through their viewers."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from muxplan.application.incidents import nearness
from muxplan.network import Network
from muxplan.store.tables import PlanRow
from muxplan.store.values import PlanStep

# A plan whose window opens later than this is left out of tonight's planning.
LOOK_AHEAD = timedelta(hours=6)


def is_due(plan: PlanRow, moment: datetime) -> bool:
    """Whether crews are carrying the plan out, or could soon begin."""
    return _span(plan, moment)[0] <= moment + LOOK_AHEAD


def start_of(plan: PlanRow) -> datetime:
    """Of two approved plans, the one that starts first has the right of way."""
    return plan.window_start or plan.approved_at or plan.created_at


def ordered_steps(plan: PlanRow) -> list[PlanStep]:
    """What the crews have been told to do: the plan's steps or, in a rollback, their reverse."""
    if plan.state == "rolled_back":
        return [step.reversed() for step in reversed(plan.steps) if step.done_at]
    return plan.steps


def clash(plan: PlanRow, others: Iterable[PlanRow], moment: datetime) -> str | None:
    """Names one of the others that changes a station of this plan at the same time, if one does."""
    start, end = _span(plan, moment)
    own = {step.station for step in plan.steps}
    for other in others:
        if plan.work_id and other.work_id and (plan.is_way_back or other.is_way_back):
            continue  # a work's way back comes after its compensation, and before the next work's
        other_start, other_end = _span(other, moment)
        shared = [step.station for step in ordered_steps(other) if step.station in own]
        if other.id != plan.id and shared and start < other_end and other_start < end:
            doing = "rolled back" if other.rolling_back else "carried out"
            return f"plan {other.id} is being {doing} at station {shared[0]!r}"
    return None


def may_interact(one: PlanRow, other: PlanRow, network: Network) -> bool:
    """False only if carrying one out cannot change what the other is worth, or its limits."""
    if network.settings.limits.region_floor_percent:
        return True
    if any("channel" in step.after for step in (*one.steps, *other.steps)):
        return True
    ours, theirs = (
        nearness.stations_of(network, (step.station for step in plan.steps))
        for plan in (one, other)
    )
    shares_a_channel = bool({s.centre_mhz for s in ours} & {s.centre_mhz for s in theirs})
    return shares_a_channel or nearness.distance_km(ours, theirs) < nearness.SHARED_VIEWERS_KM


def _span(plan: PlanRow, moment: datetime) -> tuple[datetime, datetime]:
    """When the crews will be at work, as far as is known."""
    start = moment if plan.has_begun else max(plan.window_start or moment, moment)
    if plan.window_end and plan.window_end > start and not plan.rolling_back:
        return start, plan.window_end
    return start, start + LOOK_AHEAD
