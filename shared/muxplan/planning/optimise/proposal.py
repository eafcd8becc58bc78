"""A run: from the network on air to a short ladder of plans, one of them recommended."""

import math
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.search import Choice, EmissionSearch
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.assess import Assessor, coverable_people, covered_people
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import CurvePoint, Phase, Plan
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.plans.wording import about, deepest_cut_db, leave_alone
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.runtime import Progress, no_progress, return_freed_memory
from muxplan.solver.budget import Budget, WorkBudget

__all__ = ["Proposal", "Request", "propose"]

_CAUTION = 3  # times the usual weight of a loss, in choosing the safe part of a risky plan
_SEARCH_SHARE = 0.6  # of the time that setting up leaves; the rest is for the curve and the recount
_CUT_SHORT = "The search was cut short while it was still gaining, so a better plan may exist."
NEARLY_AS_GOOD = 0.9
MUCH_BETTER = 1.25  # what deeper cuts must be worth to be offered at all
SMALL_SIZES = (1, 3)  # offered beside the recommended plan and the best one
_CLEARLY_BETTER = 1.02  # a smaller lead may be an accident of the draws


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
    budget = WorkBudget(request.time_limit_s or planning.time_limit_s, stop, progress)
    budget.report("Building the problem")
    try:
        return _Run(Assessor(HardLimits(predicted), healthy), request, budget).proposal()
    finally:
        return_freed_memory()


class _Offer(NamedTuple):
    choice: Choice
    plan: Plan
    coverage: Coverage

    def noting(self, remark: str) -> "_Offer":
        return self._replace(plan=self.plan.changed(summary=f"{self.plan.summary} {remark}"))


class _Run:
    """Searches when it is made. `proposal` then makes plans of what was found."""

    def __init__(self, assessor: Assessor, request: Request, budget: Budget) -> None:
        self._assessor, self._request, self._budget = assessor, request, budget
        self._planning = planning = assessor.predicted.network.settings.planning
        scope = Scope.of(assessor, request.seed)
        self._is_exact, self._is_outage = not scope.viewers.samples, assessor.healthy is not None
        # An exact search of the whole network is asked for its best, however large.
        self._share = 1 if self._is_exact and not self._is_outage else NEARLY_AS_GOOD
        search = EmissionSearch(scope, assessor, request, hold_covered=planning.loss_weight >= 1)
        self._setup_s = budget.elapsed_s
        self._found = search.run(
            budget.part(_SEARCH_SHARE),
            least_kw=scope.least_kw(planning.max_cut_db) if self._is_outage else None,
            with_curve=request.ladder or not self._is_exact,
        )
        self._rungs, self._best = self._allowed_rungs(), self._found.best()
        self._deeper = self._with_deeper_cuts()
        self._searched_s = budget.elapsed_s
        self._covered_bound = coverable_people(assessor.limits)

    def proposal(self) -> Proposal:
        with ThreadPoolExecutor(1) as beside:
            return self._proposal(beside.submit(self._found.bound, self._budget))

    def _proposal(self, bounding: Future[int | None]) -> Proposal:
        # Samples take long to draw, so one set is drawn for the changes of all the plans.
        largest = (*self._rungs[:1], *([self._deeper] if self._deeper else ()))
        every = {each.id: each for choice in largest for each in choice.adjustments}
        viewers = self._assessor.fresh_viewers(list(every.values()))
        ladder, worth_bound = self._ladder(viewers), bounding.result()
        offers = [self._with_run(offer, worth_bound) for offer in ladder]
        if self._deeper:
            deeper = self._noting_its_cuts(self._offer(self._deeper, viewers))
            offers.append(self._with_run(deeper, None))
        (choice, plan, _), *others = offers
        curve = (
            CurvePoint(changes=len(each.adjustments), worth=round(each.worth))
            for each in self._found.curve()
        )
        first = plan.changed(
            phases=self._phases(choice, plan),
            optimal=self._is_optimal(choice, plan, worth_bound),
            curve=tuple(curve) if self._request.ladder else (),
        )
        plans = first, *(offer.plan for offer in others)
        return Proposal(plans, tuple(offer.coverage for offer in offers))

    def _allowed_rungs(self) -> list[Choice]:
        while True:
            curve = [each for each in self._found.curve() if each.worth >= self._planning.min_gain]
            kept = curve[-1:]
            if self._request.ladder:
                kept = _rungs_of(curve, self._share, is_exact=self._is_exact)
            if all(map(self._found.is_allowed, kept)):
                return kept

    def _with_deeper_cuts(self) -> Choice | None:
        """For an outage, a plan that cuts beyond `max_cut_db`, if it is much better."""
        found, search, best = self._found, self._found.setup, self._best
        is_narrower = sum(map(len, found.levels_kw)) < sum(map(len, search.levels_kw))
        if not (is_narrower and self._request.ladder and self._request.method == "hybrid"):
            return None
        deeper = search.run(self._budget, starts=[best.adjustments], with_curve=False).best()
        enough = max(MUCH_BETTER * best.worth, best.worth + self._planning.min_gain)
        return deeper if deeper.worth > enough else None

    def _ladder(self, viewers: Viewers) -> list[_Offer]:
        """The recommended plan, and then the other rungs that fresh draws confirm."""
        offers = [self._offer(choice, viewers) for choice in self._rungs]
        is_risky = bool(offers) and not _is_safe(offers[0].plan)
        if is_risky:
            offers += self._safe_part(viewers)
        plans, worths = [each.plan for each in offers], [each.choice.worth for each in offers]
        if (number := _recommended(plans, worths, self._share)) is not None:
            first = offers.pop(number)
        else:
            first = self._offer(Choice(0.0, []))
            summary = leave_alone(self._why_no_change(is_risky=is_risky), first.plan.outage)
            first = first._replace(plan=first.plan.changed(summary=summary))
        return [
            first,
            *(each for each in offers if each.plan.expected and each.plan.expected.worth > 0),
        ]

    def _offer(self, choice: Choice, viewers: Viewers | None = None) -> _Offer:
        self._budget.report("Recounting the plans")
        made = self._assessor.plan(choice.adjustments, bound=self._covered_bound, viewers=viewers)
        return _Offer(choice, *made)

    def _safe_part(self, viewers: Viewers) -> list[_Offer]:
        """The best plan without the changes that risk most, if that is safe and gains enough."""
        part = self._found.part_of(self._rungs[0].adjustments, caution=_CAUTION)
        is_new = all(part.adjustments != each.adjustments for each in self._rungs)
        if is_new and part.worth >= max(1, self._planning.min_gain):
            offer = self._offer(part, viewers)
            return [offer] if _is_safe(offer.plan) else []
        return []

    def _why_no_change(self, *, is_risky: bool) -> str:
        if is_risky:
            return "given the errors of the prediction, each plan found may do more harm than good"
        if self._best.worth < 1:
            return _obstacle(self._found.setup)
        best, least = self._best.worth, self._planning.min_gain
        people = f"{best:,.0f}" if self._is_exact else f"about {about(best)}"
        return (
            f"the best plan found {'wins back' if self._is_outage else 'gains'} {people} people "
            f"once its losses are weighed, and the minimum is {least:,}"
        )

    def _noting_its_cuts(self, offer: _Offer) -> _Offer:
        cut_db, most_db = deepest_cut_db(offer.plan.changes), self._planning.max_cut_db
        if cut_db <= most_db + 1e-3:
            return offer
        depth = f"cuts by up to {cut_db:.0f} dB" if cut_db < math.inf else "switches a station off"
        return offer.noting(f"It {depth}, which is deeper than the usual limit of {most_db:g} dB.")

    def _with_run(self, offer: _Offer, worth_bound: int | None) -> _Offer:
        if offer.plan.changes and not _is_safe(offer.plan):
            offer = offer.noting("It may do more harm than good.")
        plan = offer.plan.changed(worth_searched=round(offer.choice.worth), worth_bound=worth_bound)
        if not self._found.search.is_finished:
            plan = plan.changed(finished=False, unknowns=(_CUT_SHORT, *plan.unknowns))
        return offer._replace(plan=plan)

    def _is_optimal(self, choice: Choice, plan: Plan, worth_bound: int | None) -> bool:
        """Only an exact prediction allows a proof, and only one with every station open."""
        search = self._found.setup
        is_whole = search.scope.is_whole and not search.has_delays
        meets_bound = worth_bound is not None and choice.worth + 1 > worth_bound
        serves_all = plan.covered == plan.bound and plan.lost + plan.lost_protected == 0
        is_lasting = not (self._is_outage or plan.retune)
        return self._is_exact and ((is_whole and meets_bound) or (is_lasting and serves_all))

    def _phases(self, choice: Choice, plan: Plan) -> tuple[Phase, ...]:
        """A phase's `covered` is that of the best plan that it, or one before it, came to."""
        gains, covered = self._found.phases(choice), plan.covered_before
        phases = [Phase(name="setup", seconds=self._setup_s, covered=covered, worth=0)]
        sums = map(round, accumulate((gain.worth for gain in gains.values()), initial=0.0))
        for (name, gain), (before, after) in zip(gains.items(), pairwise(sums), strict=True):
            if gain.adjustments is not None:
                covered = covered_people(self._assessor.after(gain.adjustments))
            phases.append(
                Phase(name=name, seconds=gain.seconds, covered=covered, worth=after - before)
            )
        rest = round(choice.worth) - sum(phase.worth or 0 for phase in phases)
        recount_s = self._budget.elapsed_s - self._searched_s
        return (
            *phases,
            Phase(name="recount", seconds=recount_s, covered=plan.covered, worth=rest),
        )


def _rungs_of(curve: Sequence[Choice], share: float, *, is_exact: bool) -> list[Choice]:
    """The best, the smallest with this share of its worth, and the small sizes; the best first."""
    if not curve:
        return []
    enough = next(n for n, each in enumerate(curve) if each.worth >= share * curve[-1].worth)
    small = (sum(len(each.adjustments) <= size for each in curve) - 1 for size in SMALL_SIZES)
    rungs: list[Choice] = []
    for number in sorted({enough, len(curve) - 1, *small} - {-1}):
        lead = 1 if is_exact or number == enough else _CLEARLY_BETTER
        if not rungs or curve[number].worth > lead * rungs[-1].worth:
            rungs.append(curve[number])
    return rungs[::-1]


def _is_safe(plan: Plan) -> bool:
    """Even at the low end of its likely range it does more good than harm."""
    return plan.expected is not None and (plan.expected.exact or plan.expected.worth_low > 0)


def _recommended(plans: Sequence[Plan], worths: Sequence[float], share: float) -> int | None:
    """The position of the smallest safe plan that has this share of the best one's worth."""
    safe = [number for number, plan in enumerate(plans) if _is_safe(plan)]
    enough = [n for n in safe if worths[n] >= share * max(worths[other] for other in safe)]
    return min(enough, key=lambda number: len(plans[number].changes), default=None)


def _obstacle(search: EmissionSearch) -> str:
    """Why a search gains nothing, should that be so."""
    scope = search.scope
    if scope.affected and not scope.is_anybody_affected:
        return "this change has cost nobody their service"
    may_retime = search.has_delays and scope.delays.any()
    if not (scope.powers.any() or may_retime):
        return "no station can win back the people who lost service within its limits"
    if search.max_changes == 0 or not (may_retime or any(len(kw) > 1 for kw in search.levels_kw)):
        return "the limits allow no change"
    aim = "wins back" if scope.affected else "gains"
    return f"no change within the limits was found that {aim} more than it loses"
