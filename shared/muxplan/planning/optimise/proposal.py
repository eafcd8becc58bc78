"""A run: from the network on air to a short ladder of plans, one of them recommended."""

import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from muxplan.network.levers import Adjustment
from muxplan.planning.optimise import rungs
from muxplan.planning.optimise.finding import Finds, find
from muxplan.planning.optimise.ladder import Ladder
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.selection import Choice
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.assess import Assessor, coverable_people
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Phase, Plan
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.plans.wording import LEAVE_ALONE, deepest_cut_db
from muxplan.planning.plans.worth import worth_of
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.uncertainty.errors import is_exact
from muxplan.runtime import Progress, core_count, no_progress, return_freed_memory
from muxplan.solver.budget import Budget

__all__ = ["Proposal", "Request", "propose"]

_PLANS_AT_ONCE = 2  # each may have samples of its own in memory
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
    assessor = Assessor(HardLimits(predicted), healthy)
    covered_before = predicted.coverage.covered
    finds = find(assessor, request, budget)
    try:
        return_freed_memory()
        offers = _Offers(assessor, finds, budget)
        worth_bound = offers.worth_bound()
    finally:
        if finds.bound:
            finds.bound.close()
        return_freed_memory()

    plans = [_with_run(plan, finds.ladder, worth_bound) for plan in offers.plans]
    setup = Phase(name="setup", seconds=finds.setup_s, covered=covered_before)
    recount_s = budget.elapsed_s - finds.searched_s
    recount = Phase(name="recount", seconds=recount_s, covered=plans[0].covered)
    plans[0] = plans[0].changed(
        phases=(setup, *_phases(finds.ladder, setup, plans[0]), recount),
        optimal=offers.is_optimal(request),
    )
    return Proposal(tuple(plans), tuple(offers.coverages))


class _Offers:
    """The second half of a run: makes plans of what was found, with the recommended one first."""

    def __init__(self, assessor: Assessor, finds: Finds, budget: Budget) -> None:
        self._assessor, self._finds, self._budget = assessor, finds, budget
        settings = assessor.predicted.network.settings
        self._planning, self._is_exact = settings.planning, is_exact(settings)
        self._is_outage = assessor.healthy is not None
        self._best_worth = max(choice.worth for choice in finds.choices)
        self.plans: list[Plan] = []
        self.coverages: list[Coverage] = []
        # The solver's bound knows nothing of new delays, of errors, or of gains outside an outage.
        if finds.bound and self._is_exact and not self._is_outage:
            self._bound = finds.ladder.result.bound + finds.ladder.model.certain_people
        else:
            self._bound = coverable_people(assessor.limits)
        kept = rungs.worthwhile(finds.choices, self._planning.min_gain, is_exact=self._is_exact)
        self._add_rungs(kept)
        self._within_scope = len(self.plans)
        if finds.deeper and self._is_much_better(finds.deeper):
            self._add_deeper_cuts(*self._plan(finds.deeper.adjustments))

    def worth_bound(self) -> int | None:
        if self._finds.bound is None:
            return None
        ladder = self._finds.ladder
        proved = ladder.model.proved_worth(ladder.result)
        most = self._finds.bound.result() if proved is None else proved
        # Fresh draws can put a plan a little above the bound from the search's own.
        return math.ceil(max(most, *map(self._worth, self.plans[: self._within_scope])))

    def is_optimal(self, request: Request) -> bool:
        """Only an exact prediction allows a proof."""
        plan, finds = self.plans[0], self._finds
        proved = finds.ladder.result.optimal and finds.is_whole and request.method != "milp"
        at_bound = plan.covered == plan.bound and plan.lost + plan.lost_protected == 0
        return self._is_exact and (at_bound or (proved and self._is_best))

    def _plan(
        self, adjustments: Sequence[Adjustment], viewers: Viewers | None = None
    ) -> tuple[Plan, Coverage]:
        self._budget.report("Recounting the plans")
        return self._assessor.plan(adjustments, bound=self._bound, viewers=viewers)

    def _plans(self, kept: list[Choice]) -> list[tuple[Plan, Coverage]]:
        """Samples are dear, so the best rung's serve each rung that changes no other station."""
        if not kept:
            return []
        viewers, best = self._assessor.judges(kept[0].adjustments), _stations(kept[0])

        def plan(choice: Choice) -> tuple[Plan, Coverage]:
            return self._plan(choice.adjustments, viewers if _stations(choice) <= best else None)

        with ThreadPoolExecutor(min(core_count(), _PLANS_AT_ONCE)) as pool:
            return list(pool.map(plan, kept))

    def _worth(self, plan: Plan) -> float:
        return worth_of(plan, self._planning.loss_weight)

    def _is_much_better(self, choice: Choice) -> bool:
        best = max(self._best_worth, 0)
        return choice.worth > max(rungs.MUCH_BETTER * best, best + self._planning.min_gain)

    def _safe_part(self, kept: list[Choice]) -> tuple[Plan, Coverage] | None:
        """The cautious choice as a plan, if it is no rung already, gains enough and is safe."""
        cautious = self._finds.cautious
        is_a_rung = any(cautious.adjustments == each.adjustments for each in kept)
        if is_a_rung or cautious.worth < max(1, self._planning.min_gain):
            return None
        plan, coverage = self._plan(cautious.adjustments)
        return (plan, coverage) if rungs.is_safe(plan) else None

    def _add_rungs(self, kept: list[Choice]) -> None:
        found = self._plans(kept)
        is_risky = bool(kept) and not rungs.is_safe(found[0][0])
        if is_risky and (safe_part := self._safe_part(kept)):
            found.append(safe_part)
        plans = [plan for plan, _ in found]
        worths = [each.worth for each in kept] if self._is_exact else list(map(self._worth, plans))
        # An exact search of the whole network is asked for its best, however large.
        share = 1 if self._is_exact and not self._is_outage else rungs.NEARLY_AS_GOOD
        first = rungs.recommended(plans, worths, share)
        if first is None:
            self._is_best = self._best_worth <= 0
            plan, coverage = self._plan([])
            summary = f"{LEAVE_ALONE}: {self._why_no_change(is_risky=is_risky)}."
            self._add(plan.changed(summary=summary), coverage)
        else:
            self._is_best = worths[first] == max(worths)
            self._add(*found[first])
        for number, each in enumerate(found):
            if number != first and worths[number] > 0:
                self._add(*each)

    def _why_no_change(self, *, is_risky: bool) -> str:
        if is_risky:
            return "given the errors of the prediction, each plan found may do more harm than good"
        if self._best_worth < 1:
            return self._finds.obstacle
        best, least = self._best_worth, self._planning.min_gain
        return rungs.too_little(best, least, is_outage=self._is_outage, is_exact=self._is_exact)

    def _add_deeper_cuts(self, plan: Plan, coverage: Coverage) -> None:
        """Offer cuts beyond `max_cut_db`, and say so."""
        cut_db, most_db = deepest_cut_db(plan.changes), self._planning.max_cut_db
        if cut_db > most_db + 1e-3:
            depth = (
                f"cuts by up to {cut_db:.0f} dB" if cut_db < math.inf else "switches a station off"
            )
            note = f"It {depth}, which is deeper than the usual limit of {most_db:g} dB."
            self._add(plan.changed(summary=f"{plan.summary} {note}"), coverage)

    def _add(self, plan: Plan, coverage: Coverage) -> None:
        if plan.changes and not rungs.is_safe(plan):
            plan = plan.changed(summary=f"{plan.summary} It may do more harm than good.")
        self.plans.append(plan)
        self.coverages.append(coverage)


def _stations(choice: Choice) -> set[str]:
    return {adjustment.id for adjustment in choice.adjustments}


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
