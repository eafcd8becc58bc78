"""The search behind every plan: the solver's offers, and what a recount leaves of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from muxplan.arrays import Bools, Floats
from muxplan.errors import InputError
from muxplan.network.levers import DELAY, POWER, Adjustment
from muxplan.planning.delays.options import members_of_sfn, options_of
from muxplan.planning.delays.search import JointPlans, search_jointly
from muxplan.planning.delays.ways import Stake
from muxplan.planning.optimise.ladder import RUNGS, Ladder, climb, rung_sizes
from muxplan.planning.optimise.model import Model
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.selection import Choice, select
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.viewers import Viewers
from muxplan.solver.budget import Budget

SELECTION_SAMPLES = 40_000
_POWER_SHARE = 0.25  # of the time that is left, for the powers alone if delays may change too
_URGENT_KICKS = 40  # of the joint search, for an outage or a wave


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

    def __post_init__(self) -> None:
        """Narrow the scope to the levers and the SFN that were asked for."""
        reception, request = self.scope.reception, self.request
        network, levers = reception.network, request.levers or (POWER.name, DELAY.name)
        self.has_delays = DELAY.name in levers and len(DELAY.options(network)) > 0
        if request.levers and DELAY.name in levers and not self.has_delays:
            raise InputError(
                "levers: the project allows no static delays; set max_delay_us in [limits], "
                'with model = "sfn" in [reception]'
            )
        everything = np.ones(len(network.stations), bool)
        self._members = members_of_sfn(network, request.sfn) if request.sfn else everything
        if not (has_power := self._members & (POWER.name in levers)).all():
            self.scope = replace(self.scope, levels_kw=self._levels_kw(has_power))

    @cached_property
    def model(self) -> Model:
        return self.scope.model(self.max_changes)

    def run(self, budget: Budget) -> Ladder:
        """The solver finds the powers. With delays, the joint search goes on from its plans."""
        if not self.has_delays:
            return self._climb(budget)
        ladder = self._climb(budget.part(_POWER_SHARE))
        sizes = [n for n in RUNGS if self.request.ladder and n < self.max_changes]
        starts = list(ladder.offers.values())
        found = self.jointly([stake_of(self.scope)], [*sizes, self.max_changes], starts, budget)
        result = replace(ladder.result, finished=found.is_finished, optimal=False)
        return Ladder(ladder.model, found.plans, result)

    def jointly(
        self,
        stakes: Sequence[Stake],
        sizes: Sequence[int],
        starts: Sequence[Sequence[Adjustment]],
        budget: Budget,
    ) -> JointPlans:
        """Search every open lever at once. `search_jointly` explains the arguments."""
        scope, limits = self.scope, self.scope.limits
        delays = scope.delays & self._members & self.has_delays
        max_lost = limits.given.max_lost
        has_limits = limits.borders or limits.keeps or limits.floors or max_lost is not None
        return search_jointly(
            stakes,
            options_of(scope.reception.network, delays, self._levels_kw(scope.powers)),
            sizes,
            budget,
            starts=starts,
            allows=self.assessor.keeps_limits if has_limits else None,
            # The cap is on the planning count, which only an exact search has at hand.
            max_lost=None if scope.viewers.samples or len(stakes) > 1 else max_lost,
            seed=self.request.seed,
            iterations=self.request.iterations or (_URGENT_KICKS if scope.affected else None),
        )

    def _levels_kw(self, is_free: Bools) -> list[Floats]:
        kw, levels_kw = self.scope.reception.kw, self.scope.levels_kw
        return [levels if is_free[n] else kw[n : n + 1] for n, levels in enumerate(levels_kw)]

    def _climb(self, budget: Budget) -> Ladder:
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
            select(self.assessor, viewers, offer, self.hold_covered)
            for offer in ladder.offers.values()
        ]


def stake_of(scope: Scope, weight: float = 1.0) -> Stake:
    """A scope's viewers, as the joint search takes them."""
    return Stake(scope.reception, scope.affected, weight / scope.viewers.scale)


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
