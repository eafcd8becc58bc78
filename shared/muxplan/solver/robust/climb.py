"""A local search on the exact worst-case coverage."""

from collections.abc import Iterator

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.solver.budget import Budget
from muxplan.solver.problem import Problem
from muxplan.solver.robust.bands import Adversary


def climb(problem: Problem, adversary: Adversary, levels: Ints, budget: Budget) -> Iterator[Floats]:
    """Ever better powers within the problem's limits, each one station's move from the last."""
    columns, levels = problem.rows.tocsc(), levels.copy()
    erp_kw = problem.erp_kw(levels)
    room, holds = problem.rows @ erp_kw - problem.rhs, adversary.holding(erp_kw)
    best = _merit(problem, holds, levels, erp_kw)
    station = unmoved = 0
    while unmoved < len(levels) and budget.left_s:
        span = slice(*columns.indptr[station : station + 2])
        rows, column = columns.indices[span], columns.data[span]
        unmoved += 1
        for level, kw in enumerate(problem.levels_kw[station]):
            moved, moved_kw, moved_holds = levels.copy(), erp_kw.copy(), holds.copy()
            moved[station], moved_kw[station] = level, kw
            moved_room = room[rows] + column * (kw - erp_kw[station])
            moved_holds[rows] = adversary.survive(rows, moved_room, moved_kw)
            merit = _merit(problem, moved_holds, moved, moved_kw)
            if merit > best and problem.keeps_limits(moved, problem.covered(moved_kw)):
                levels, erp_kw, holds, best, unmoved = moved, moved_kw, moved_holds, merit, 1
                room = problem.rows @ erp_kw - problem.rhs
                yield erp_kw
        station = (station + 1) % len(levels)
        budget.report("Planning for the worst case")


def _merit(
    problem: Problem, holds: Bools, levels: Ints, erp_kw: Floats
) -> tuple[float, int, float]:
    covered = np.zeros(len(problem.people), bool)
    covered[problem.demand_of_row[holds]] = True
    return problem.worth[covered].sum(), -(levels != problem.start).sum(), -erp_kw.sum()
