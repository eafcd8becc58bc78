"""Plans one wave: its switches, the end of earlier changes, and new powers where standards meet."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from muxplan.network.levers import DELAY, POWER, Adjustment
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import Assessor, coverable_people, covered_people, lever_values
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Plan
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover import powers
from muxplan.planning.switchover.schedule import Changes
from muxplan.radio.reception.coverage import Coverage
from muxplan.runtime import Progress, no_progress


@dataclass(frozen=True, eq=False)
class Switchover:
    plan: Plan  # against the eve
    after: PredictedNetwork
    unplanned: PredictedNetwork  # switched, with every station at its normal settings
    undone: tuple[str, ...]
    coverage: Coverage  # after it, with the change that is expected


def plan_switchover(
    eve: PredictedNetwork,
    switches: Changes,
    origin: PredictedNetwork,
    request: Request,
    *,
    title: str,
    following: Changes | None = None,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Switchover:
    """Plan one wave.

    Args:
        eve: The network on the day before it.
        switches: What the schedule asks of its stations.
        origin: The same stations, on the same date, as they were before the migration.
        request: The limits of the search.
        title: Opens the plan's summary.
        following: The switches of the next wave. Changes that it would undo must earn more.
        stop: Setting it ends the search, which keeps the best plan so far.
        progress: Is told what the run is doing.
    """
    following = following or {}
    switched = eve.changed_to(eve.network.with_stations(switches), progress)
    unplanned = switched.adjusted(powers.resets_to_normal(switched, origin))
    once_switched = HardLimits(switched)
    start = switched.adjusted(powers.due_resets(once_switched, origin, following))
    if covered_people(start) < covered_people(unplanned) and once_switched.are_kept([], unplanned):
        start = unplanned
    lowered = powers.within_borders(eve, start)
    limits = HardLimits(start := start.adjusted(lowered))
    adjustments, finished = powers.regaining(limits, origin, following, request, stop, progress)
    after = start.adjusted(adjustments)
    # A loss_weight below 1 can favour a plan that covers fewer.
    if covered_people(after) < min(covered_people(start), covered_people(unplanned)):
        adjustments, after = [], start

    away = [{reset.id for reset in powers.resets_to_normal(each, origin)} for each in (eve, after)]
    undone = tuple(sorted(away[0] - away[1]))
    ids = dict.fromkeys([*switches, *sorted(away[0]), *(each.id for each in lowered + adjustments)])
    made = list(_differences(eve, after, [*ids]))
    assessor = Assessor(HardLimits(eve), scheduled=True)
    plan, coverage = assessor.plan(
        made,
        bound=coverable_people(once_switched),
        opening=f"{title}: {_actions(made, undone)}",
    )
    return Switchover(
        plan.changed(finished=finished), assessor.after(made), unplanned, undone, coverage
    )


def _differences(
    eve: PredictedNetwork, after: PredictedNetwork, ids: Sequence[str]
) -> Iterator[Adjustment]:
    before, now = eve.network.by_id(), after.network.by_id()
    for key in ids:
        old, new = lever_values(eve.network, before[key]), lever_values(after.network, now[key])
        if values := {lever.field: value for lever, value in new.items() if value != old[lever]}:
            yield Adjustment(id=key, **values)


def _actions(made: Sequence[Adjustment], undone: Sequence[str]) -> str:
    switches = [each for each in made if each.standard or each.channel]
    actions = [f"switch {wording.counted(len(switches), 'transmitter')}"]
    if standards := sorted({each.standard for each in switches if each.standard}):
        actions[0] += f" to {' and '.join(standards)}"
    if moved := sum(each.channel is not None for each in switches):
        actions.append(f"move {moved} to a new channel")
    for lever in (POWER, DELAY):
        if adjusted := sum(lever in each.by_lever() and each.id not in undone for each in made):
            actions.append(f"adjust the {lever.name} of {adjusted}")
    if undone:
        actions.append(f"undo {wording.counted(len(undone), 'temporary change')}")
    return ", ".join(actions)
