"""A run: from the network on air to a short ladder of plans, one of them recommended."""

import threading
import time
from dataclasses import dataclass

from muxplan.network.levers import DELAY, Adjustment
from muxplan.planning.optimise.delays import search_delays
from muxplan.planning.optimise.ladder import climb
from muxplan.planning.optimise.model import build_model
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.selection import Choice, select
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.assess import Assessor, coverable_people
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Phase, Plan
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.runtime import Progress, no_progress
from muxplan.solver.budget import Budget

__all__ = ["Proposal", "Request", "propose"]

_DELAY_SHARE = 0.35  # of the time that is left, for static delays


@dataclass(frozen=True, eq=False)
class Proposal:
    """The recommended plan is first, and the smaller alternatives follow."""

    plans: tuple[Plan, ...]
    coverages: tuple[Coverage, ...]


def propose(
    predicted: PredictedNetwork,
    request: Request,
    *,
    healthy: PredictedNetwork | None = None,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Proposal:
    """Find a short ladder of plans for a network.

    Args:
        predicted: The network on air.
        request: The limits of the search.
        healthy: The network before an incident. With it, the aim is to win back its viewers.
        stop: Setting it ends the search, which keeps the best plans so far.
        progress: Is told what the run is doing.
    """
    warm_up()
    planning = predicted.network.settings.planning
    budget = Budget(request.time_limit_s or planning.time_limit_s, stop, progress)
    max_changes = planning.max_changes if request.max_changes is None else request.max_changes

    budget.report("Building the problem")
    limits, covered_before = HardLimits(predicted), predicted.coverage.covered
    scope, scored_s = Scope(limits, healthy), budget.elapsed_s
    model = build_model(limits, max_changes, scope.powers, wanted=scope.affected)
    setup = Phase(name="setup", seconds=budget.elapsed_s, covered=covered_before)
    # Recounting takes a few times as long as building the problem, and longer for big plans.
    recount_s = (setup.seconds - scored_s) * (2.5 + min(max_changes, len(model.stations)) / 40)
    budget.reserve(min(recount_s + 0.02 * budget.limit_s, budget.left_s / 2))

    delays: list[Adjustment] = []
    has_delays = len(DELAY.options(predicted.network)) > 0
    if has_delays:
        budget.report("Searching static delays")
        until = time.monotonic() + budget.left_s * _DELAY_SHARE
        delays = search_delays(predicted, scope.delays, max_changes, until)
    offers, result = climb(model, scope, max_changes, request, budget)

    searched_s = budget.elapsed_s
    budget.report("Recounting the plans")
    assessor = Assessor(limits)
    choices = [
        select(assessor, powers, delays[:size], size, scope.affected)
        for size, powers in offers.items()
    ]
    # The solver's bound knows nothing of new delays, or of gains outside an incident.
    is_narrow = has_delays or scope.affected
    bound = coverable_people(limits) if is_narrow else result.bound + model.certain_people
    rungs = _rungs(choices, planning.min_gain)
    plans, afters = zip(
        *(assessor.plan(rung, bound=bound, affected=scope.affected) for rung in rungs or [[]]),
        strict=True,
    )

    best, most_worth = plans[0], max(choice.worth for choice in choices)
    # The solver's counts come from rounded rows, so the last phase gives the scorer's.
    searches = (
        Phase(
            name=p.name,
            seconds=p.seconds,
            covered=min(p.covered + model.certain_people, best.covered),
        )
        for p in result.phases
    )
    recount = Phase(name="recount", seconds=budget.elapsed_s - searched_s, covered=best.covered)
    is_everything = model.is_exact and scope.is_whole and not has_delays
    proved = result.optimal and is_everything and request.method != "milp"
    at_bound = best.covered == best.bound and best.lost + best.lost_protected == 0
    best = best.changed(
        phases=(setup, *searches, recount),
        optimal=at_bound or (proved and (bool(rungs) or most_worth <= 0)),
        summary=best.summary if rungs else scope.why_no_change(most_worth, max_changes),
    )
    return Proposal((best, *plans[1:]), tuple(after.coverage for after in afters))


def _rungs(choices: list[Choice], min_gain: int) -> list[list[Adjustment]]:
    """The choices that gain enough, and more than any smaller one; the best first."""
    rungs: list[Choice] = []
    for choice in sorted(choices, key=lambda choice: (len(choice.adjustments), -choice.worth)):
        if choice.worth >= min_gain and choice.worth > (rungs[-1].worth if rungs else 0):
            rungs.append(choice)
    return [choice.adjustments for choice in reversed(rungs)]
