"""A proven upper bound on the people that a plan can cover."""

import math
import threading
import time
from dataclasses import replace

from muxplan.solver.models.domain import activity, domain_of, lenient
from muxplan.solver.models.strong import relax
from muxplan.solver.problem import Problem


def _relaxed(problem: Problem) -> Problem:
    return (
        problem
        if problem.row_slack is None
        else replace(problem, rhs=problem.rhs - problem.row_slack)
    )


def coverable(problem: Problem) -> int:
    domain = domain_of(_relaxed(problem), weights=problem.people * ~problem.protected)
    possible = domain.certain.copy()
    possible[domain.demand_of_row] = True
    return problem.people_covered(possible)


def upper_bound(
    problem: Problem, time_limit_s: float, *, known: int = 0, stop: threading.Event | None = None
) -> int:
    deadline = time.monotonic() + time_limit_s
    bound = coverable(problem)
    if problem.rows.nnz < 1e6 * time_limit_s / 4:
        weights = problem.people * ~problem.protected
        found = relax(_relaxed(problem), deadline - time.monotonic(), weights=weights, stop=stop)
        bound = min(bound, math.floor(found.bound + 1e-6))
    return bound
