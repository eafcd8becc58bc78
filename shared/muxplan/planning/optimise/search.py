"""The search behind every plan: the solver's offers, and what a recount leaves of them."""

from dataclasses import dataclass, replace
from functools import cached_property

from muxplan.network.levers import DELAY, Adjustment
from muxplan.planning.optimise.delays import search_delays
from muxplan.planning.optimise.ladder import Ladder, climb, rung_sizes
from muxplan.planning.optimise.model import Model
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.selection import Choice, select
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.viewers import Viewers
from muxplan.solver.budget import Budget

SELECTION_SAMPLES = 40_000
_DELAY_SHARE = 0.35  # of the time that is left, for static delays


@dataclass(eq=False)
class Search:
    """One search within a scope. Call `run`, and then `choices`.

    Attributes:
        scope: The viewers, and the powers that are open.
        assessor: Checks the limits.
        request: The limits of the search.
        max_changes: The size of the top rung.
        hold_covered: No plan may lower the planning count.
    """

    scope: Scope
    assessor: Assessor
    request: Request
    max_changes: int
    hold_covered: bool

    @cached_property
    def model(self) -> Model:
        return self.scope.model(self.max_changes)

    @property
    def has_delays(self) -> bool:
        return len(DELAY.options(self.scope.reception.network)) > 0

    def run(self, budget: Budget) -> Ladder:
        self.delays: list[Adjustment] = []
        if self.has_delays:
            budget.report("Searching static delays")
            import time

            until = time.monotonic() + budget.left_s * _DELAY_SHARE
            self.delays = search_delays(
                self.assessor.predicted, self.scope.delays, self.max_changes, until
            )
        sizes = rung_sizes(self.model, self.max_changes, self.request)
        if not (self.hold_covered and self.scope.viewers.samples):
            return climb(self.model, self.scope, sizes, self.request, budget)
        # The planning count's rows slow the search, and most plans raise it anyway.
        ladder = climb(self.model, self.scope, sizes, self.request, budget.part(0.7))
        lowering = [n for n, made in ladder.offers.items() if self.assessor.lowers_covered(made)]
        if not lowering:
            return ladder
        holding = self.scope.model(self.max_changes, hold_covered=True)
        again = climb(holding, self.scope, lowering, self.request, budget)
        finished = ladder.result.finished and again.result.finished
        optimal = ladder.result.optimal and self.max_changes not in lowering
        result = replace(ladder.result, finished=finished, optimal=optimal)
        return Ladder(self.model, ladder.offers | again.offers, result)

    def choices(self, ladder: Ladder, viewers: Viewers) -> list[Choice]:
        """For each rung, the changes that these viewers confirm."""
        return [
            select(self.assessor, viewers, powers, self.delays[:size], size, self.hold_covered)
            for size, powers in ladder.offers.items()
        ]


def selectors(assessor: Assessor, ladders: list[Ladder], *, only_former: bool = False) -> Viewers:
    """Viewers whom no search has seen, on whom to choose among its offers.

    A search flatters itself, since it picks the changes that its own draws happen to favour.
    """
    offered = [assessor.after(made) for ladder in ladders for made in ladder.offers.values()]
    return Viewers.sampled(
        assessor.predicted,
        assessor.healthy,
        offered,
        count=SELECTION_SAMPLES,
        seed="selection",
        only_former=only_former,
    )
