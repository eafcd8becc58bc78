"""The default method for a Problem: three phases take turns to improve one shared best plan.

The local search (solver/search) does nearly all the work. `Fixer` and `Improver` are the paper's
two phases, and `Shares` divides the time among the three. Start with `Hybrid.run`.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.runtime import core_count
from muxplan.solver.bound import coverable, upper_bound
from muxplan.solver.budget import Budget, NoImprovement
from muxplan.solver.goal import Goal, Incumbent
from muxplan.solver.models.covers import best_plan
from muxplan.solver.models.domain import FREE, domain_of
from muxplan.solver.models.strong import Relaxation, relax
from muxplan.solver.neighbourhood import Neighbourhoods
from muxplan.solver.problem import Problem, Result
from muxplan.solver.sample import sample_of
from muxplan.solver.search.landscape import Landscape
from muxplan.solver.search.searcher import Searcher, rough_landscape
from muxplan.solver.threads import Threads

FIXING, SEARCH, MILP = PHASES = ("fixing", "search", "milp")

# Each phase is sure of this share. The rest follows the recent gains for each second.
LEAST_SHARE = {FIXING: 0.08, SEARCH: 0.3, MILP: 0.12}
# What a step counts as in a repeatable run, which may not look at the clock.
USUAL_COST = {FIXING: 5, SEARCH: 1, MILP: 5}
MEMORY = 0.7  # what is left of a phase's record after each of its steps

MAX_THREADS = 16
LAST_BOUND_S = 1.0  # what the bound may still take once the plan is final
STALLED = 16, 0.003  # a search whose time runs out after this much idling was not cut short
STEPS_FOR_TIES = 40  # once the worth is proved, to find fewer changes or less power

ALPHA = 0.5  # of (8)
PLANS_A_ROUND = 3
REGION_SIZE = 20  # the stations that a round of fixing frees
SAMPLED_DEMANDS = 60
LP_ITERATIONS = 300
STAGES = 4  # the LP is solved again after each quarter of the stations
LEAST_TRAIL = 0.05

FIRST_SIZE = 4  # of the MILP's regions
HAMMING_RADIUS = 4  # stations
WORK = 0.25  # CP-SAT's deterministic seconds for one region


class Shares:
    """Chooses the phase that runs next, from how far each is behind its share of the time."""

    def __init__(self, phases: Iterable[str]) -> None:
        self._behind = dict.fromkeys(phases, 0.0)
        self._gain, self._cost = self._behind.copy(), self._behind.copy()
        if SEARCH in self._behind:
            self._behind[SEARCH] = 1e-9  # it goes first: a short run has time for nothing else

    def next(self) -> str:
        """The phase that is furthest behind its share."""
        return max(self._behind, key=self._behind.__getitem__)

    def record(self, phase: str, gain: float, cost: float) -> None:
        """Note what a step of this phase gained, and what it cost."""
        self._gain[phase] = self._gain[phase] * MEMORY + gain
        self._cost[phase] = self._cost[phase] * MEMORY + cost
        # While nothing gains a person a second, the time goes to the search, whose steps are short.
        rate = {
            name: self._gain[name] / (self._cost[name] or 1) + (name == SEARCH) + 1e-9
            for name in self._behind
        }
        free = 1 - sum(LEAST_SHARE[name] for name in rate)
        for name in rate:
            self._behind[name] += cost * (
                LEAST_SHARE[name] + free * rate[name] / sum(rate.values())
            )
        self._behind[phase] -= cost


def bound_seconds(time_limit_s: float) -> float:
    """The time for the bound. A long run finds its plan early, so it can spare more."""
    return time_limit_s * float(np.interp(time_limit_s, [10, 60], [0.5, 0.95]))


class Hybrid:
    """One run of the method. `solve` explains the arguments.

    With `until`, it ends early once it stops gaining. Leaving out some of the `phases` gives
    annealing alone, or measures what each is worth.
    """

    def __init__(
        self,
        goal: Goal,
        budget: Budget,
        *,
        seed: int = 0,
        iterations: int | None = None,
        until: NoImprovement | None = None,
        with_bound: bool = True,
        phases: Collection[str] = PHASES,
    ) -> None:
        self.goal, self.problem, self.budget = goal, goal.problem, budget
        self.threads, self.until = Threads(budget), until
        self.iterations, self.with_bound = iterations, with_bound
        self.phases = [phase for phase in PHASES if phase in phases]
        self.searching = SEARCH in phases
        self.incumbent, self.bound = Incumbent(goal), coverable(self.problem)
        self.has_stalled, self.is_cut_short = NoImprovement(*STALLED), True
        self.has_first_plan, self.plan_is_final = threading.Event(), threading.Event()
        land, places = Landscape.of(goal), Neighbourhoods(self.problem)
        random = np.random.default_rng(seed % 2**64)
        rough = rough_landscape(goal, land, random)
        # Threads that share a best plan are not repeatable, so an iteration limit gets one.
        threads = min(core_count(), MAX_THREADS) if iterations is None else 1
        self.searchers = [
            Searcher(land, rough, places, self.incumbent, own, self.threads.halt)
            for own in random.spawn(threads)
        ]
        self.seconds = [dict.fromkeys(self.phases, 0.0) for _ in self.searchers]

    def run(self, warm_starts: Sequence[Ints] = ()) -> Result:
        """Search until the budget or a rule ends it. `warm_starts` are levels to try first."""
        budget = self.budget
        for levels in warm_starts:
            self.incumbent.offer(levels, SEARCH)
        # Winding down and tidying up take about as long as setting up did.
        budget.reserve(min(budget.elapsed_s + 0.03, 0.1 * budget.limit_s))
        helpers = range(1, max(len(self.searchers), 2))
        tasks: list[Callable[[], object]] = [self._lead, *(partial(self._help, n) for n in helpers)]
        self.threads.run(
            tasks,
            lambda: f"Optimising: {self.incumbent.best.covered:,} people covered",
            # On a busy machine the time may pass with no work done, and an outage needs a plan.
            may_time_out=self.has_first_plan.is_set,
        )
        if self.searching:
            self.threads.halt[0] = False
            self.searchers[0].tidy(SEARCH)
        return self._result()

    def _lead(self) -> None:
        """The first thread runs every phase, and says when there is nothing more to find."""
        searcher, began = self.searchers[0], time.monotonic()
        if self.searching:
            self.incumbent.proved = searcher.enumerate(SEARCH)
            searcher.descend(SEARCH)
            self.seconds[0][SEARCH] += time.monotonic() - began
        self.has_first_plan.set()
        if not self.incumbent.proved:
            self._take_steps(0, self.phases)
        was_stopped = self.budget.stop.is_set() or not self.has_stalled.is_met
        self.is_cut_short = bool(self.threads.halt[0] and was_stopped and not self.incumbent.proved)
        self.threads.halt[0] = True
        self.plan_is_final.set()
        self.budget.end_within(LAST_BOUND_S)

    def _help(self, thread: int) -> None:
        """The other threads only search: OR-Tools' models take much more memory than a walk."""
        if thread == 1 and self.with_bound:
            self._prove_bound()
        if thread < len(self.searchers) and len(self.searchers[thread].places.movable):
            self._take_steps(thread, [SEARCH] if self.searching else self.phases)

    def _take_steps(self, thread: int, phases: list[str]) -> None:
        searcher, repeatable = self.searchers[thread], self.iterations is not None
        steps: dict[str, Callable[[], float]] = {
            FIXING: Fixer(searcher, self.threads, polish=self.searching).step,
            SEARCH: partial(searcher.step, SEARCH),
            MILP: Improver(searcher, self.threads, repeatable=repeatable).step,
        }
        shares, ties_left = Shares(phases), STEPS_FOR_TIES if self.searching else 0
        for _ in itertools.islice(itertools.count(), self.iterations):
            phase = shares.next()
            # How far the bound has got depends on the clock, so a repeatable run ignores it.
            if self.incumbent.proved or (not repeatable and self._meets_bound()):
                phase, ties_left = SEARCH, ties_left - 1
            if self.threads.halt[0] or ties_left < 0 or (thread == 0 and self._is_done_gaining()):
                break
            began = time.monotonic()
            gain = steps[phase]()
            took_s = time.monotonic() - began
            self.seconds[thread][phase] += took_s
            shares.record(phase, gain, USUAL_COST[phase] if repeatable else took_s)

    def _is_done_gaining(self) -> bool:
        gain = self.incumbent.best.value - self.incumbent.start.value
        self.has_stalled(gain)
        return self.until is not None and self.until(gain)

    def _meets_bound(self) -> bool:
        best = self.incumbent.best
        if self.goal.is_coverage:
            return best.covered >= self.bound
        return self.goal.enough == np.inf and best.value >= self.goal.worth.sum()

    def _proved_coverage(self) -> bool:
        slack = self.problem.row_slack
        return (
            self.incumbent.proved and self.goal.is_coverage and (slack is None or not slack.any())
        )

    def _prove_bound(self) -> None:
        # By then there is a good plan to aim at, and a tiny problem is already solved.
        self.plan_is_final.wait(min(0.02 * self.budget.limit_s, 0.2))
        if not self._proved_coverage():
            limit_s = min(bound_seconds(self.budget.limit_s), self.budget.left_s)
            known = self.incumbent.best.covered
            self.bound = upper_bound(self.problem, limit_s, known=known, stop=self.threads.ended)

    def _result(self) -> Result:
        incumbent, best = self.incumbent, self.incumbent.best
        seconds = {name: sum(spent[name] for spent in self.seconds) for name in self.phases}
        return Result(
            erp_kw=best.erp_kw,
            covered=best.covered,
            bound=best.covered if self._proved_coverage() else self.bound,
            optimal=incumbent.proved or self._meets_bound(),
            phases=incumbent.phase_results(seconds),
            finished=not self.is_cut_short,
        )


class Fixer:
    """Builds plans for a region by fixing its stations at levels that the LP favours."""

    def __init__(self, searcher: Searcher, threads: Threads, *, polish: bool) -> None:
        self.searcher, self.threads, self.polish = searcher, threads, polish
        self.problem, self.random = searcher.problem, searcher.random
        # (9) adds multiples of tau(0), so what was learnt is a factor on it: tau(h) / tau(0).
        self.trail = np.ones(searcher.land.choices.levels_kw.shape)

    def step(self) -> float:
        """One round in one region of the best plan. Returns the worth that it added."""
        searcher = self.searcher
        base = searcher.incumbent.best.levels
        region = searcher.places.draw(REGION_SIZE, self.random)
        fixed = base.copy()
        fixed[region.stations] = FREE
        sample, certain_worth = self._sample(fixed)
        root = self._relax(sample, fixed)
        gain, values = 0.0, []
        plans: list[Ints] = []
        while len(plans) < PLANS_A_ROUND and not self.threads.ended.is_set():
            plans.append(plan := self._build(sample, fixed, root))
            values.append(searcher.value(plan))
            gain += searcher.incumbent.offer(plan, FIXING)
            if self.polish:
                gain += searcher.polish(base, plan, region, FIXING)
        if plans:
            learn(self.trail, region.stations, plans, values, certain_worth + root.bound)
        return gain

    def _sample(self, fixed: Ints) -> tuple[Problem, float]:
        """A few of the demands that are still open, and the worth of those that are won."""
        domain = domain_of(self.problem, fixed=fixed)
        open_worth = np.zeros(len(self.problem.people))
        open_worth[domain.demand_of_row] = self.problem.worth[domain.demand_of_row]
        sample = sample_of(self.problem, open_worth, SAMPLED_DEMANDS, self.random)
        return sample, domain.certain_worth

    def _relax(self, sample: Problem, fixed: Ints) -> Relaxation:
        return relax(
            sample,
            self.threads.budget.left_s,
            fixed=fixed,
            interferers=3,
            tolerance=1e-2,
            iterations=LP_ITERATIONS,
            stop=self.threads.ended,
        )

    def _build(self, sample: Problem, fixed: Ints, root: Relaxation) -> Ints:
        """Fix the free stations a quarter at a time, those that the LP is surest of first."""
        levels, start = fixed.copy(), self.problem.start
        spare = self.searcher.land.choices.max_changes - ((fixed != start) & (fixed != FREE)).sum()
        tau = root.shares * self.trail
        tau /= tau.sum(axis=1, keepdims=True)
        eta = root.shares
        for stages_left in range(STAGES, 0, -1):
            free = np.flatnonzero(levels == FREE)
            if len(free) and stages_left < STAGES:
                eta = self._relax(sample, levels).shares
            odds = ALPHA * tau + (1 - ALPHA) * eta  # (8)
            surest = free[np.argsort(-odds[free].max(axis=1), kind="stable")]
            for station in surest[: -(-len(free) // stages_left)]:
                drawn = self.random.choice(odds.shape[1], p=odds[station] / odds[station].sum())
                levels[station] = drawn if spare else start[station]
                spare -= levels[station] != start[station]
        return levels


def learn(
    trail: Floats, stations: Ints, plans: list[Ints], values: list[float], bound: float
) -> None:
    """(9), with the gap (B - V) / B: reward the levels of plans that beat the round's mean."""
    mean = float(np.mean(values))
    mean_gap = max(bound, *values) - mean  # an LP over a sample may fall short of a real plan
    if mean_gap > 0:
        for plan, value in zip(plans, values, strict=True):
            trail[stations, plan[stations]] += (value - mean) / mean_gap
        np.maximum(trail, LEAST_TRAIL, out=trail)


class Improver:
    """Hands regions to CP-SAT, and learns how large a region it can finish."""

    def __init__(self, searcher: Searcher, threads: Threads, *, repeatable: bool) -> None:
        self.searcher, self.threads, self.repeatable = searcher, threads, repeatable
        self.size = FIRST_SIZE
        self.tries_at_everything = 0

    def step(self) -> float:
        """Solve one region, and size the next by how that went. Returns the worth added."""
        searcher, problem, incumbent = self.searcher, self.searcher.problem, self.searcher.incumbent
        centre = incumbent.best.levels
        stations = searcher.places.draw(self.size, searcher.random).stations
        fixed = centre.copy()
        fixed[stations] = FREE
        # With every station free, a finished search proves the plan optimal: worth more work.
        everything = len(stations) == len(searcher.places.movable)
        self.tries_at_everything += everything
        work = WORK * 2**self.tries_at_everything if everything else WORK
        whole_worth = not (problem.worth % 1).any()
        left_s = self.threads.budget.left_s
        found = best_plan(
            problem,
            left_s if self.repeatable else min(left_s, 4 * work),
            centre=centre,
            fixed=fixed,
            radius=None if everything else HAMMING_RADIUS,
            change_cost=0.5 / len(stations) if everything and whole_worth else 0.0,
            seed=int(searcher.random.integers(2**30)),
            work_limit=work,
            stop=self.threads.ended,
        )
        self.size = (
            math.ceil(len(stations) * 1.3) if found.proved else max(2, int(len(stations) * 0.75))
        )
        if found.levels is None:
            return 0.0
        gain = incumbent.offer(found.levels, MILP)
        # Another thread may have moved on from the centre.
        gain += incumbent.offer(
            np.where(found.levels != centre, found.levels, incumbent.best.levels), MILP
        )
        if everything and found.proved and incumbent.goal.score(found.levels):
            incumbent.proved = True
        return gain
