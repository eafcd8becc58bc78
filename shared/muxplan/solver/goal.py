"""What makes one plan better than another."""

import math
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

    def score(self, levels: Ints) -> Scored | None:
        """Recount a plan from the rows. Returns None if it breaks a limit."""
        return self._score(levels.astype(np.int64), self.problem.erp_kw(levels))

    def score_powers(self, erp_kw: Floats) -> Scored | None:
        """Like `score`, for powers that may lie between the stations' levels."""
        return self._score(self.problem.nearest_levels(erp_kw), erp_kw)

    def _score(self, levels: Ints, erp_kw: Floats) -> Scored | None:
        problem = self.problem
        changes = int((erp_kw != problem.start_kw).sum())
        covered = problem.covered(erp_kw) if changes else problem.covered_at_start
        if changes and not problem.allows(erp_kw, covered):
            return None
        value, power_kw = float(self.worth[covered].sum()), math.fsum(erp_kw)
        return Scored(
            levels=levels,
            erp_kw=erp_kw,
            value=value,
            worth=float(problem.worth[covered].sum()),
            covered=problem.people_covered(covered),
            power_kw=power_kw,
            rank=self.rank(value, changes, power_kw),
        )
