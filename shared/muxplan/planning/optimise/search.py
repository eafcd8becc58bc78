"""The search of a network's powers and static delays, which every plan of them comes from."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Bools, Floats
from muxplan.errors import InputError
from muxplan.network.levers import DELAY, POWER, Adjustment, why_fixed
from muxplan.planning.optimise.demands import Aim, demands_of, power_ranges
from muxplan.planning.optimise.emissions import Count, Emissions, Setting
from muxplan.planning.optimise.model import Model, model_of
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope, members_of_sfn
from muxplan.planning.plans.assess import Assessor
from muxplan.runtime import cached_property
from muxplan.solver.bound import worth_bound
from muxplan.solver.budget import Budget, NoImprovement, WorkBudget
from muxplan.solver.choice.options import Picks
from muxplan.solver.choice.search import Counted, Search, sizes_up_to
from muxplan.solver.goal import Goal
from muxplan.solver.hybrid import SEARCH, Hybrid
from muxplan.solver.solve import solve

# The idle rounds that end a search. An outage is urgent and local; the whole network is neither.
_URGENT_PATIENCE, _PATIENCE = 1, 2
# Annealing finishes a plan that may have more changes than a table of effects has seats for.
_ANNEALING_PATIENCE = 100, 0.0002
_ANNEALING_SHARE = 0.7  # of the time
_NEGLIGIBLE_SHARE = 0.03  # of what the average change of a plan is worth


class Choice(NamedTuple):
    """Some changes, and their worth on the search's own samples."""

    worth: float
    adjustments: list[Adjustment]


class PhaseGain(NamedTuple):
    """What one phase added to a choice, and the best changes that it came to on the way."""

    seconds: float
    worth: float
    adjustments: list[Adjustment] | None


class EmissionSearch:
    """Sets up the count once, for any number of searches within a scope.

    Args:
        scope: The viewers, and the stations that can help them.
        assessor: Checks the limits.
        request: The levers, the SFN and the limits of the search.
        hold_covered: No plan may lower the planning count.
        later: More viewers to count, such as those of the next wave.
    """

    def __init__(
        self,
        scope: Scope,
        assessor: Assessor,
        request: Request,
        *,
        hold_covered: bool,
        later: Sequence[Aim] = (),
    ) -> None:
        self.scope, self.assessor, self.request = scope, assessor, request
        network, levers = scope.reception.network, request.levers or (POWER.name, DELAY.name)
        asked = request.max_changes
        self.max_changes = network.settings.planning.max_changes if asked is None else asked
        self.has_delays = DELAY.name in levers and len(DELAY.options(network)) > 0
        if request.levers and DELAY.name in levers and not self.has_delays:
            raise InputError(
                "levers: the project allows no static delays; set max_delay_us in [limits], "
                'with model = "sfn" in [reception]'
            )
        is_open = np.array([not reason for reason in why_fixed(network)], bool)
        if request.sfn:
            is_open &= members_of_sfn(network, request.sfn)
        kw, repeaters = scope.reception.kw, network.feeds()
        has_power = is_open & (POWER.name in levers) & (scope.is_whole or scope.powers)
        self.levels_kw = [
            levels if has_power[index] else kw[index : index + 1]
            for index, levels in enumerate(scope.limits.levels_kw)
        ]
        self._retimed: Bools | None = None
        if self.has_delays:
            has_clock = [repeaters.get(station.id) != "on_channel" for station in network.stations]
            self._retimed = is_open & has_clock & (scope.is_whole or scope.delays)
        # On the test points, such a weight of a loss never lets a lasting plan lower the count.
        is_implied = not (scope.viewers.samples or scope.affected or later)
        self._hold_covered, self._has_later = hold_covered, bool(later)
        self.count = Count(
            demands_of(
                scope.limits,
                [Aim(scope.viewers, scope.affected), *later],
                power_ranges(self.levels_kw, kw, self.max_changes),
                counted=assessor.viewers,
                retimed=self._retimed,
                hold_covered=hold_covered and not is_implied,
            )
        )

    @property
    def is_rounded(self) -> bool:
        """Beside errors of several decibels, what was left out of a sample's row is nothing."""
        return self.count.demands.is_rounded and not self.scope.viewers.samples

    def run(
        self,
        budget: Budget,
        *,
        least_kw: Floats | None = None,
        starts: Sequence[Sequence[Adjustment]] = (),
        with_curve: bool = True,
    ) -> "Found":
        """Search, with no station below `least_kw`. `starts` are plans to go on from."""
        levels_kw, request = self.levels_kw, self.request
        if least_kw is not None:
            levels_kw = [kw[kw >= least] for kw, least in zip(levels_kw, least_kw, strict=True)]
        options = Emissions(self.count, self._settings(levels_kw))
        may_anneal = self._may_anneal(options)
        own_budget = budget.part(1 - _ANNEALING_SHARE) if may_anneal else budget
        search = Search(options, self.max_changes, own_budget, seed=request.seed)
        found = Found(self, options, search, levels_kw)
        for start in starts:
            search.offer(options.plan_of(start), "start")
        if request.method != "hybrid":
            self._by_baseline(found, budget)
            if not self.has_delays:
                return found
        is_urgent = self.assessor.healthy is not None
        patience = _URGENT_PATIENCE if is_urgent else _PATIENCE
        # An outage's few rounds are all made, so a busy machine gives the same plan later.
        search.run(patience=patience, rounds=request.iterations, on_time=not is_urgent)
        if may_anneal and not search.is_proved:
            self._anneal(found, budget)
        if with_curve:
            search.budget = budget
            search.trace_curve()
        return found

    def allows(self, adjustments: Sequence[Adjustment]) -> bool:
        """The scorer has the last word on the limits, since the search's rows are rounded."""
        assessor = self.assessor
        if not assessor.keeps_limits(adjustments):
            return False
        return not (self._hold_covered and assessor.lowers_covered(adjustments))

    def _settings(self, levels_kw: Sequence[Floats]) -> list[Setting]:
        def present_first(now: float, values: Floats) -> Floats:
            return np.append(now, values[values != now])

        reception, settings = self.scope.reception, []
        delays_us = DELAY.options(reception.network)
        for index, station in enumerate(reception.network.stations):
            settings.append(
                Setting(index, POWER, present_first(reception.kw[index], levels_kw[index]))
            )
            if self._retimed is not None and self._retimed[index]:
                settings.append(Setting(index, DELAY, present_first(station.delay_us, delays_us)))
        return settings

    def _may_anneal(self, options: Emissions) -> bool:
        is_design = self.scope.reception.network.settings.planning.greenfield
        is_large = min(self.max_changes, len(options.sizes)) > options.most_units
        return (is_design or is_large) and not (self.has_delays or self._has_later)

    def _anneal(self, found: "Found", budget: Budget) -> None:
        model, best = found.model, found.choice(found.search.best()).adjustments
        made = {adjustment.id: adjustment.erp_kw for adjustment in best}
        stations, kw = self.scope.reception.network.stations, self.scope.reception.kw
        erp_kw = np.array([made.get(stations[index].id, kw[index]) for index in model.stations])
        began = time.monotonic()
        result = Hybrid(
            Goal(model.problem),
            WorkBudget(0.8 * budget.left_s, budget.stop),
            seed=self.request.seed,
            iterations=self.request.iterations or 10**9,
            until=NoImprovement(*_ANNEALING_PATIENCE),
            with_bound=False,
            phases=[SEARCH],
        ).run([model.problem.nearest_levels(erp_kw)])
        plan = found.options.plan_of(model.adjustments(result.erp_kw))
        found.search.offer(plan, SEARCH, time.monotonic() - began)
        found.search.is_finished = result.finished

    def _by_baseline(self, found: "Found", budget: Budget) -> None:
        """The paper's method or the plain MILP. Only the changes that earn their place are kept."""
        request, search = self.request, found.search
        if self.has_delays:
            powers = request.changed(levers=(POWER.name,))
            alone = EmissionSearch(
                self.scope, self.assessor, powers, hold_covered=self._hold_covered
            )
            best = alone.run(
                budget.part(0.25), least_kw=np.array([kw[0] for kw in found.levels_kw])
            )
            search.offer(found.options.plan_of(best.best().adjustments), "start")
        elif len(found.model.stations):
            result = solve(
                found.model.problem,
                time_limit_s=max(0.01, 0.8 * budget.left_s),
                seed=request.seed,
                method=request.method,
                iterations=request.iterations,
                with_bound=False,
                stop=budget.stop,
                progress=lambda task, share: budget.report("Searching"),
            )
            part = found.part_of(found.model.adjustments(result.erp_kw))
            search.seconds = {phase.name: phase.seconds for phase in result.phases}
            last = max(result.phases, key=lambda phase: phase.covered, default=None)
            search.offer(found.options.plan_of(part.adjustments), last.name if last else "milp")
            search.is_finished = result.finished
            search.is_proved = result.optimal and request.method == "paper"


@dataclass(frozen=True, eq=False)
class Found:
    """What one search found."""

    setup: EmissionSearch
    options: Emissions
    search: Search
    levels_kw: Sequence[Floats]

    @cached_property
    def model(self) -> Model:
        return model_of(self.setup.count.demands, self.levels_kw, self.search.max_changes)

    def choice(self, counted: Counted) -> Choice:
        return Choice(counted.worth, self.options.adjustments(counted.plan))

    def curve(self) -> list[Choice]:
        """The best plan of each size that is worth more than the smaller ones, up to the best.

        No crew should travel for a gain that is lost in the errors of the prediction, so with
        samples the last changes are left off if they add next to nothing.
        """
        top, price = self.search.best(), 0.0
        if self.setup.scope.viewers.samples:
            price = _NEGLIGIBLE_SHARE * top.worth / max(1, top.changes)
        every = [*map(self.search.best, [0, *sizes_up_to(top.changes - 1)]), top]
        last = max(every, key=lambda each: each.worth - price * each.changes)
        rising = (b for a, b in pairwise(every) if a.worth < b.worth <= last.worth)
        return list(map(self.choice, rising))

    def is_allowed(self, choice: Choice) -> bool:
        """If the scorer refuses a choice, the search passes it over from then on."""
        if not (is_allowed := self.setup.allows(choice.adjustments)):
            self.search.refuse(self.options.plan_of(choice.adjustments))
        return is_allowed

    def best(self) -> Choice:
        """The end of the curve, once the scorer allows it."""
        while (curve := self.curve()) and not self.is_allowed(curve[-1]):
            pass
        return curve[-1] if curve else Choice(0.0, [])

    def contenders(self, count: int) -> list[Adjustment]:
        """The best plan's changes, and then those that would gain most by themselves."""
        plan = dict(self.search.best().plan)
        worths = [each[:, 0] for each in self.options.alone({}, range(len(self.options.settings)))]
        for unit in sorted(range(len(worths)), key=lambda unit: -worths[unit].max()):
            if len(plan) < count and worths[unit].max() > 0:
                plan.setdefault(unit, int(worths[unit].argmax()))
        return self.options.adjustments(plan)

    def part_of(
        self,
        adjustments: Sequence[Adjustment],
        *,
        caution: float = 1,
        prices: Mapping[str, float] | None = None,
    ) -> Choice:
        """The best subset of some changes that the scorer allows.

        `caution` multiplies the weight of a loss in choosing, and not in the worth returned.
        `prices` are taken off that worth, for each station that changes.
        """
        options = self.options.only(self.options.plan_of(adjustments), caution, prices)

        def allows(plan: Picks) -> bool:
            return self.setup.allows(options.adjustments(plan))

        search = Search(options, self.search.max_changes, Budget(0), allows=allows)
        search.offer(dict.fromkeys(range(len(options.settings)), 1), "start")
        made = options.adjustments(plan := search.run(rounds=1, on_time=False).best().plan)
        worth = self.options.effects({}, [self.options.plan_of(made)])[0, 0] - options.price(plan)
        return Choice(float(worth), made)

    def phases(self, choice: Choice) -> dict[str, PhaseGain]:
        """What each phase added on the way to a choice. Their worths add up to its own."""
        gains = {
            name: PhaseGain(seconds, 0.0, None) for name, seconds in self.search.seconds.items()
        }
        way = self.search.way_to(self.options.plan_of(choice.adjustments))
        for before, after in pairwise(way):
            seconds, worth, _ = gains[after.phase]
            made = self.options.adjustments(after.plan)
            gains[after.phase] = PhaseGain(seconds, worth + after.worth - before.worth, made)
        return gains

    def bound(self, budget: Budget) -> int | None:
        """On the search's samples, no plan of its options is worth more; None if unknown."""
        setup, viewers = self.setup, self.setup.scope.viewers
        if self.search.is_proved and not setup.is_rounded:
            return math.ceil(self.search.best().worth - 1e-6)
        if setup.has_delays or not len(self.model.stations):
            return None
        problem = (
            replace(self.model.problem, row_slack=None) if viewers.samples else self.model.problem
        )
        return math.ceil(worth_bound(problem, budget.stop) / viewers.scale - 1e-3)
