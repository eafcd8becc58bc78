"""What makes one plan better than another, and the best plan so far."""

import math
import threading
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.problem import Problem


def exact_worth(problem: Problem) -> Floats:
    """Worth in multiples of 2^-16, whose sums are exact: so equal plans compare as equal."""
    return np.asarray(np.round(problem.worth * 2.0**16) / 2.0**16, float)


@dataclass(frozen=True, eq=False)
class Scored:
    levels: Ints
    value: float  # the worth of what it covers
    covered: int  # people
    power_kw: float
    rank: tuple[float, float, float]  # higher is better


@dataclass(frozen=True, eq=False)
class Goal:
    """The most worth, then the fewest changes, then the least power.

    If some worth is `enough`: that worth, then the least power, then the fewest changes.
    """

    problem: Problem
    enough: float = math.inf

    @cached_property
    def worth(self) -> Floats:
        return exact_worth(self.problem)

    @cached_property
    def is_coverage(self) -> bool:
        """Whether the best plan is simply the one that covers most people."""
        people = self.problem.people * ~self.problem.protected
        return self.enough == math.inf and np.array_equal(self.worth, people)

    def rank(self, value: float, changes: float, power_kw: float) -> tuple[float, float, float]:
        if self.enough == math.inf:
            return value, -changes, -power_kw
        return min(value, self.enough), -power_kw, -changes

    def score(self, levels: Ints) -> Scored | None:
        """Recount a plan from the rows. None if it breaks a limit."""
        problem = self.problem
        erp_kw, changes = problem.erp_kw(levels), int((levels != problem.start).sum())
        covered = problem.covered(erp_kw) if changes else problem.covered_at_start
        if changes and not problem.keeps_limits(levels, covered):
            return None
        value, power_kw = float(self.worth[covered].sum()), math.fsum(erp_kw)
        rank = self.rank(value, changes, power_kw)
        return Scored(
            levels.astype(np.int64), value, problem.people_covered(covered), power_kw, rank
        )


class Incumbent:
    """The best plan so far, shared by all threads. Nothing gets in without a recount."""

    def __init__(self, goal: Goal) -> None:
        start = goal.score(goal.problem.start)
        assert start is not None
        self.goal, self.start, self.best = goal, start, start
        self.proved = False  # no plan is worth more
        self.people_added: Counter[str] = Counter()  # by phase
        self._lock = threading.Lock()

    def offer(self, levels: Ints, phase: str) -> float:
        """Keep this plan if it is better, and return the worth that it added."""
        if np.array_equal(levels, self.best.levels) or not (plan := self.goal.score(levels)):
            return 0.0
        with self._lock:
            if plan.rank <= self.best.rank:
                return 0.0
            before, self.best = self.best, plan
            self.people_added[phase] += plan.covered - before.covered
        return plan.value - before.value
