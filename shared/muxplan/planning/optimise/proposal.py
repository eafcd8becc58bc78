"""A run: from the network on air to a short ladder of plans, one of them recommended."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace

from muxplan.planning.optimise import rungs
from muxplan.planning.optimise.bounding import WorthBound
from muxplan.planning.optimise.ladder import Ladder
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.search import Search, selectors
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.assess import Assessor, coverable_people
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Phase, Plan
from muxplan.planning.plans.wording import deepest_cut_db
from muxplan.planning.plans.worth import worth_of
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.runtime import Progress, no_progress
from muxplan.solver.budget import Budget

__all__ = ["Proposal", "Request", "propose"]

_CUT_SHORT = "The search was cut short while it was still gaining, so a better plan may exist."


@dataclass(frozen=True, eq=False)
class Proposal:
    """The recommended plan is first, and the alternatives follow, each with its coverage."""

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
        healthy: The network before an outage. With it, the aim is to win back its viewers, and
            the recommended plan cuts no station by more than `max_cut_db`.
        stop: Setting it ends the search, which keeps the best plans so far.
        progress: Is told what the run is doing.
    """
    warm_up()
    planning = predicted.network.settings.planning
    budget = Budget(request.time_limit_s or planning.time_limit_s, stop, progress)
    budget.report("Building the problem")
    search, deeper = _searches(predicted, healthy, request)
    model = search.model
    setup = Phase(name="setup", seconds=budget.elapsed_s, covered=predicted.coverage.covered)
    # Recounting takes about as long as setting up did, and longer for big plans.
    recount_s = setup.seconds * (1.5 + min(search.max_changes, len(model.stations)) / 40)
    budget.reserve(min(recount_s + 0.02 * budget.limit_s, budget.left_s / 2))

    with closing(WorthBound(model)) as bound, ThreadPoolExecutor(1) as beside:
        deeper_run = beside.submit(deeper.run, budget.part(1)) if deeper else None
        ladder = search.run(budget)
        deeper_ladder = deeper_run.result() if deeper_run else None
        searched_s = budget.elapsed_s
        budget.report("Recounting the plans")
        offered = _Offered(search, ladder)
        offered.add_rungs([ladder, deeper_ladder] if deeper_ladder else [ladder])
        if deeper and deeper_ladder:
            offered.add_deeper_cuts(deeper, deeper_ladder)
        worth_bound = offered.worth_bound(bound)

    plans = [_with_run(plan, ladder, worth_bound) for plan in offered.plans]
    recount = Phase(name="recount", seconds=budget.elapsed_s - searched_s, covered=plans[0].covered)
    phases = (setup, *_phases(ladder, setup, plans[0]), recount)
    plans[0] = plans[0].changed(phases=phases, optimal=offered.is_optimal())
    return Proposal(tuple(plans), tuple(offered.coverages))


def _searches(
    predicted: PredictedNetwork, healthy: PredictedNetwork | None, request: Request
) -> tuple[Search, Search | None]:
    """The search for the recommended plan, and for an outage another that may cut deeper."""
    planning, limits = predicted.network.settings.planning, HardLimits(predicted)
    whole = Search(
        Scope.of(limits, healthy, request.seed),
        Assessor(limits, healthy),
        request,
        planning.max_changes if request.max_changes is None else request.max_changes,
        # With an exact prediction, such a weight never lets the count fall.
        hold_covered=planning.loss_weight >= 1,
    )
    if healthy is None:
        return whole, None
    capped = whole.scope.with_cuts_up_to(planning.max_cut_db)
    is_narrower = sum(map(len, capped.levels_kw)) < sum(map(len, whole.scope.levels_kw))
    deeper = replace(whole, request=request.changed(ladder=False))
    return replace(whole, scope=capped), deeper if request.ladder and is_narrower else None


class _Offered:
    """Turns what the searches found into plans. The recommended one is first."""

    def __init__(self, search: Search, ladder: Ladder) -> None:
        self._search, self._ladder, self._assessor = search, ladder, search.assessor
        self._planning = search.assessor.predicted.network.settings.planning
        self._is_exact = search.scope.viewers.samples is None
        self.plans: list[Plan] = []
        self.coverages: list[Coverage] = []
        # The solver's bound knows nothing of new delays, of errors, or of gains outside an outage.
        if search.has_delays or search.scope.affected or not self._is_exact:
            self._bound = coverable_people(search.scope.limits)
        else:
            self._bound = ladder.result.bound + ladder.model.certain_people

    def add_rungs(self, ladders: list[Ladder]) -> None:
        search, scope = self._search, self._search.scope
        self._selectors = selectors(self._assessor, ladders)
        choices = search.choices(self._ladder, self._selectors)
        self._best_worth = max(choice.worth for choice in choices)
        kept = rungs.worthwhile(choices, self._planning.min_gain)
        found = [self._assessor.plan(each.adjustments, bound=self._bound) for each in kept]
        plans = [plan for plan, _ in found]
        worths = [
            each.worth if self._is_exact else worth_of(plan, self._planning.loss_weight)
            for each, plan in zip(kept, plans, strict=True)
        ]
        # An exact search of the whole network is asked for its best, however large.
        share = 1 if self._is_exact and not scope.affected else rungs.NEARLY_AS_GOOD
        first = rungs.recommended(plans, worths, share)
        self._is_best = worths[first] == max(worths) if first is not None else self._best_worth <= 0
        if first is None:
            plan, coverage = self._assessor.plan([], bound=self._bound)
            why = rungs.why_no_change(
                scope, self._best_worth, search.max_changes, is_risky=bool(kept)
            )
            self._add(plan.changed(summary=why), coverage)
        else:
            self._add(*found[first])
        for number, (plan, coverage) in enumerate(found):
            if number != first and worths[number] > 0:
                self._add(plan, coverage)

    def add_deeper_cuts(self, search: Search, ladder: Ladder) -> None:
        """Offer cuts beyond `max_cut_db` where they are worth much more, and say so."""
        [choice], most_db = search.choices(ladder, self._selectors), self._planning.max_cut_db
        least = max(
            rungs.MUCH_BETTER * self._best_worth, self._best_worth + self._planning.min_gain
        )
        if choice.worth <= max(least, 0):
            return
        plan, coverage = self._assessor.plan(choice.adjustments, bound=self._bound)
        if (cut_db := deepest_cut_db(plan.changes)) > most_db + 1e-3:
            depth = (
                "switches a transmitter off"
                if math.isinf(cut_db)
                else f"cuts by up to {cut_db:.0f} dB"
            )
            note = f"It {depth}, deeper than the usual limit of {most_db:g} dB."
            self._add(plan.changed(summary=f"{plan.summary} {note}"), coverage)

    def worth_bound(self, bound: WorthBound) -> int | None:
        """It holds for the powers within the scope, so not where a plan may set delays."""
        if self._search.has_delays:
            return None
        ladder, limit_db = self._ladder, self._planning.max_cut_db
        most = ladder.model.proved_worth(ladder.result)
        within = (
            p
            for p in self.plans
            if not self._search.scope.affected or deepest_cut_db(p.changes) <= limit_db + 1e-3
        )
        # Fresh draws can put a plan a little above the bound from the search's own.
        worths = (worth_of(plan, self._planning.loss_weight) for plan in within)
        return math.ceil(max(bound.result() if most is None else most, *worths))

    def is_optimal(self) -> bool:
        """Only an exact prediction allows a proof."""
        search, plan = self._search, self.plans[0]
        is_everything = (
            self._ladder.model.is_exact and search.scope.is_whole and not search.has_delays
        )
        proved = self._ladder.result.optimal and is_everything and search.request.method != "milp"
        at_bound = plan.covered == plan.bound and plan.lost + plan.lost_protected == 0
        return self._is_exact and (at_bound or (proved and self._is_best))

    def _add(self, plan: Plan, coverage: Coverage) -> None:
        if plan.changes and not rungs.is_safe(plan):
            plan = plan.changed(summary=f"{plan.summary} It may do more harm than good.")
        self.plans.append(plan)
        self.coverages.append(coverage)


def _with_run(plan: Plan, ladder: Ladder, worth_bound: int | None) -> Plan:
    """A plan that is worth more than the bound lies outside the scope that was bounded."""
    if plan.expected and worth_bound is not None and plan.expected.worth <= worth_bound:
        plan = plan.changed(worth_bound=worth_bound)
    if ladder.result.finished:
        return plan
    return plan.changed(finished=False, unknowns=(_CUT_SHORT, *plan.unknowns))


def _phases(ladder: Ladder, setup: Phase, best: Plan) -> list[Phase]:
    """The solver counts on rounded rows or on samples, so its gains are fitted to the scorer's."""
    model, problem = ladder.model, ladder.model.problem
    start = problem.people_covered(problem.covered_at_start)
    return [
        Phase(
            name=phase.name,
            seconds=phase.seconds,
            covered=min(setup.covered + (phase.covered - start) // model.scale, best.covered),
        )
        for phase in ladder.result.phases
    ]
