"""Section 3.2: an exact search of the Hamming neighbourhood of the best plan.

Over a whole network the solver finds nothing in the time there is. So each search frees a group
of stations, which grows for as long as the solver completes its searches.
"""

import itertools

import numpy as np

from muxplan.arrays import Ints
from muxplan.solver.budget import Budget
from muxplan.solver.incumbent import Incumbent
from muxplan.solver.models.domain import FREE
from muxplan.solver.models.exact import SMALL_COEFFICIENTS, best_plan
from muxplan.solver.problem import Problem

IMPROVEMENT = "MILP improvement"
RADIUS = 4  # stations, so the paper's U is 8
SEARCHES = 20  # the time is shared as if among this many


def improve(
    incumbent: Incumbent, budget: Budget, rng: np.random.Generator, searches: int | None
) -> bool:
    """Returns whether the incumbent is proved to be the best plan of all."""
    problem = incumbent.problem
    movable = np.flatnonzero([len(kw) > 1 for kw in problem.levels_kw])
    size = len(movable) if problem.rows.nnz <= SMALL_COEFFICIENTS else 2
    radius, each_s = RADIUS, max(budget.left_s / SEARCHES, 1.0)
    for _ in itertools.islice(itertools.count(), searches):
        if not budget.left_s:
            break
        budget.report("Searching the neighbourhood")
        centre = incumbent.best.levels
        fixed = centre.copy()
        fixed[_group(problem, movable, size, rng)] = FREE
        found = best_plan(
            problem,
            min(each_s, budget.left_s),
            centre=centre,
            fixed=fixed,
            radius=radius,
            change_cost=1e-3 / (1 + len(movable)),
            seed=int(rng.integers(2**30)),
            stop=budget.stop,
        )
        kept = (
            found.levels is not None
            and incumbent.offer_powers(problem.erp_kw(found.levels), IMPROVEMENT) is not None
        )
        if not (found.proved and kept):
            size = max(1, size - 1)
        elif size < len(movable):
            size += 1
        elif radius < len(movable):
            radius *= 2
        else:
            return True
    return False


def _group(problem: Problem, movable: Ints, size: int, rng: np.random.Generator) -> Ints:
    """A station drawn at random, and its nearest; or any others, if their places are unknown."""
    stations = rng.permutation(movable)
    if problem.station_xy_km is not None:
        xy_km = problem.station_xy_km[stations]
        stations = stations[np.linalg.norm(xy_km - xy_km[:1], axis=1).argsort(kind="stable")]
    return stations[:size]
