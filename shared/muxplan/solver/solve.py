"""The one way in: a Problem and a time limit give a Result."""

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Literal, get_args

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.runtime import Progress, core_count, no_progress
from muxplan.solver.baselines.milp import solve_milp_baseline
from muxplan.solver.baselines.paper import solve_paper
from muxplan.solver.bound import upper_bound
from muxplan.solver.bound import warm_up as warm_up_bound
from muxplan.solver.budget import Budget
from muxplan.solver.goal import Goal
from muxplan.solver.hybrid import SEARCH, Hybrid, bound_seconds
from muxplan.solver.problem import Problem, Result
from muxplan.solver.threads import Threads

Method = Literal["hybrid", "paper", "milp"]


def solve(
    problem: Problem,
    *,
    time_limit_s: float,
    seed: int = 0,
    method: Method = "hybrid",
    iterations: int | None = None,
    warm_starts: Sequence[Floats] = (),
    with_bound: bool = True,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Result:
    """The best plan found in the time, which is never worse than the start.

    Args:
        problem: The stations' levels, the demands and the limits.
        time_limit_s: The time for everything but compiling the kernels.
        seed: With `iterations`, it gives the same plan every time, unless time runs out first.
        method: `hybrid`, or one of the two baselines.
        iterations: The most steps to take.
        warm_starts: Powers in kW for `hybrid` to try. One that breaks a limit is passed over.
        with_bound: Whether to spend a thread on proving an upper bound.
        stop: Setting it, or Ctrl-C (which sets it), ends the run with its best plan.
        progress: Hears what is being done, a few times a second.
    """
    check_time_limit(time_limit_s)
    if method not in get_args(Method):
        raise InputError(f"method: must be one of {', '.join(get_args(Method))}, not {method!r}")
    if iterations is not None and iterations < 0:
        raise InputError(f"iterations: must be 0 or more, not {iterations}")
    if problem.max_changes is not None and problem.max_changes < 0:
        raise InputError(f"max_changes: must be 0 or more, not {problem.max_changes}")
    warm_up()
    budget = Budget(time_limit_s, stop, progress)
    if method != "hybrid":
        return _baseline(problem, method, budget, seed % 2**64, iterations, with_bound)
    hybrid = Hybrid(Goal(problem), budget, seed=seed, iterations=iterations, with_bound=with_bound)
    return hybrid.run([nearest_levels(problem, erp_kw) for erp_kw in warm_starts])


def _baseline(
    problem: Problem,
    method: Method,
    budget: Budget,
    seed: int,
    iterations: int | None,
    with_bound: bool,
) -> Result:
    threads = Threads(budget)
    results: list[Result] = []
    bounds: list[int] = []

    def plan() -> None:
        own = Budget(budget.left_s, threads.ended)
        if method == "paper":
            results.append(solve_paper(problem, own, seed, iterations))
        else:
            results.append(solve_milp_baseline(problem, own, seed))
        threads.end()

    def bound() -> None:
        bounds.append(upper_bound(problem, bound_seconds(budget.limit_s), stop=threads.ended))

    # A bound on plans of levels says nothing of the continuous powers of DVB-MILP.
    spare_core = with_bound and method == "paper" and core_count() > 1
    threads.run(
        [plan, bound] if spare_core else [plan], lambda: f"Optimising by the {method} method"
    )
    finished = results[0].optimal or budget.left_s > 0.1 * budget.limit_s
    return replace(results[0], bound=min([results[0].bound, *bounds]), finished=finished)


def check_time_limit(time_limit_s: float) -> None:
    """Refuse a time limit that is negative or not finite."""
    if not 0 <= time_limit_s < math.inf:
        raise InputError(f"time limit: must be 0 or more seconds, and finite, not {time_limit_s}")


def nearest_levels(problem: Problem, erp_kw: Floats) -> Ints:
    """The levels for a warm start, which must have a power for each station."""
    if len(erp_kw) != len(problem.levels_kw):
        raise InputError(
            f"a warm start has {len(erp_kw)} powers for {len(problem.levels_kw)} stations"
        )
    return problem.nearest_levels(erp_kw)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache. No time limit counts this."""
    one = np.zeros(1, int)
    problem = Problem((np.arange(2.0),), one, csr_array([[1.0]]), np.ones(1), one, one + 1, one > 0)
    searcher = Hybrid(Goal(problem), Budget(1)).searchers[0]
    searcher.enumerate(SEARCH)
    searcher.step(SEARCH)
    searcher.tidy(SEARCH)
    warm_up_bound()
