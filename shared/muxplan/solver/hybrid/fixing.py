"""The fixing phase: plans built by (8) from the stronger LP, with learning by (9)."""

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.models.domain import FREE, domain_of
from muxplan.solver.models.strong import Relaxation, relax
from muxplan.solver.problem import Problem
from muxplan.solver.sample import sample_of
from muxplan.solver.search.searcher import Searcher
from muxplan.solver.threads import Threads

ALPHA = 0.5
PLANS_A_ROUND = 3
REGION_SIZE = 20
SAMPLED_DEMANDS = 60
LP_ITERATIONS = 300
STAGES = 4  # the LP is solved again after each quarter of the stations
LEAST_TRAIL = 0.05


class Fixer:
    """Builds plans for a region by fixing its stations at levels that the LP favours."""

    def __init__(self, searcher: Searcher, threads: Threads, *, polish: bool) -> None:
        self.searcher, self.threads, self.polish = searcher, threads, polish
        self.problem, self.random = searcher.problem, searcher.random
        # (9) adds multiples of tau(0), so what was learnt is a factor on it: tau(h) / tau(0).
        self.trail = np.ones(searcher.land.choices.levels_kw.shape)

    def step(self, phase: str) -> float:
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
            gain += searcher.incumbent.offer(plan, phase)
            if self.polish:
                gain += searcher.polish(base, plan, region, phase)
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
