"""What makes one plan better than another, and the best plan that a method has so far."""

import math
import threading
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.runtime import cached_property
from muxplan.solver.problem import PhaseResult, Problem


def exact_worth(problem: Problem) -> Floats:
    """Worth in multiples of 2^-16, whose sums are exact: so equal plans compare as equal."""
    return np.asarray(np.round(problem.worth * 2.0**16) / 2.0**16, float)


@dataclass(frozen=True, eq=False)
class Scored:
    """A plan that keeps the limits, with its recount."""

    levels: Ints  # the nearest ones, if the powers lie between levels
    erp_kw: Floats
    worth: float  # of the demands that it covers
    value: float  # the same, rounded by `exact_worth` so that plans can be compared
    covered: int  # people
    power_kw: float
    rank: tuple[float, float, float]  # higher is better


@dataclass(frozen=True, eq=False)
class Goal:
    """The best plan has the most worth, then the fewest changes, then the least power.

    If some worth is `enough`, it reaches that worth with the least power, then the fewest changes.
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

    def score(self, levels: Ints, erp_kw: Floats | None = None) -> Scored | None:
        """Recount a plan from the rows. Returns None if it breaks a limit.

        `erp_kw` gives powers that lie between the stations' levels.
        """
        problem = self.problem
        erp_kw = problem.erp_kw(levels) if erp_kw is None else erp_kw
        changes = int((erp_kw != problem.start_kw).sum())
        covered = problem.covered(erp_kw) if changes else problem.covered_at_start
        if changes and not problem.keeps_limits(erp_kw, covered):
            return None
        value, power_kw = float(self.worth[covered].sum()), math.fsum(erp_kw)
        return Scored(
            levels=levels.astype(np.int64),
            erp_kw=erp_kw,
            value=value,
            worth=float(problem.worth[covered].sum()),
            covered=problem.people_covered(covered),
            power_kw=power_kw,
            rank=self.rank(value, changes, power_kw),
        )


class Incumbent:
    """Begins as the plan on air, and is shared by all threads. Every offer is recounted."""

    def __init__(self, goal: Goal) -> None:
        start = goal.score(goal.problem.start)
        assert start is not None
        self.goal, self.problem, self.start, self.best = goal, goal.problem, start, start
        self.proved = False  # no plan is worth more
        self.people_added: Counter[str] = Counter()  # by phase
        self._lock = threading.Lock()

    def offer(self, levels: Ints, phase: str) -> float:
        """Keep this plan if it is better, and return the worth that it added."""
        if np.array_equal(levels, self.best.levels) or not (plan := self.goal.score(levels)):
            return 0.0
        return self._keep_if_better(plan, phase)

    def offer_powers(self, erp_kw: Floats, phase: str) -> float | None:
        """Keep these powers if they are better. Returns their worth, or None past a limit."""
        if not (plan := self.goal.score(self.problem.nearest_levels(erp_kw), erp_kw)):
            return None
        self._keep_if_better(plan, phase)
        return plan.worth

    def phase_results(self, seconds: Mapping[str, float]) -> tuple[PhaseResult, ...]:
        """Each phase's time, and the people covered with its gains and those listed before it."""
        results, covered = [], self.start.covered
        for name, spent_s in seconds.items():
            covered += self.people_added[name]
            results.append(PhaseResult(name, spent_s, covered))
        return tuple(results)

    def _keep_if_better(self, plan: Scored, phase: str) -> float:
        with self._lock:
            if plan.rank <= self.best.rank:
                return 0.0
            before, self.best = self.best, plan
            self.people_added[phase] += plan.covered - before.covered
        return plan.value - before.value
