"""The MILP phase: one region of the best plan at a time, searched exactly."""

import math

import numpy as np

from muxplan.solver.models.domain import FREE
from muxplan.solver.models.exact import best_plan
from muxplan.solver.search.searcher import Searcher
from muxplan.solver.threads import Threads

FIRST_SIZE = 4
HAMMING_RADIUS = 4  # stations
WORK = 0.25  # CP-SAT's deterministic seconds for one region


class Improver:
    """Hands regions to CP-SAT, and learns how large a region it can finish."""

    def __init__(self, searcher: Searcher, threads: Threads, *, repeatable: bool) -> None:
        self.searcher, self.threads, self.repeatable = searcher, threads, repeatable
        self.size = FIRST_SIZE
        self.tries_at_everything = 0

    def step(self, phase: str) -> float:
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
        gain = incumbent.offer(found.levels, phase)
        # Another thread may have moved on from the centre.
        gain += incumbent.offer(
            np.where(found.levels != centre, found.levels, incumbent.best.levels), phase
        )
        if everything and found.proved and incumbent.goal.score(found.levels):
            incumbent.proved = True
        return gain
