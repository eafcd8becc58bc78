"""Multiband robust planning, which docs/method/robust.md explains. Start with `solve_robust`.

bands.py finds the worst case, climb.py searches on it, and monte_carlo.py judges plans by draws.
"""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from muxplan.arrays import Floats
from muxplan.runtime import Progress, no_progress
from muxplan.solver.budget import Budget
from muxplan.solver.problem import Constraints, Problem, SingleServer
from muxplan.solver.result import PhaseResult, Result
from muxplan.solver.robust.bands import Adversary, Band
from muxplan.solver.robust.climb import climb
from muxplan.solver.robust.monte_carlo import Spread, monte_carlo
from muxplan.solver.solve import check_time_limit, nearest_levels, solve, warm_up

__all__ = ["Band", "Spread", "monte_carlo", "robustly_covered", "solve_robust"]

# Each stage: its name, when it ends as a share of the time, and the shares of the largest and the
# second deviation that it applies to every useful signal and to every interferer.
STAGES = (
    ("nominal", 0.2, 0.0, 0.0),
    ("margin", 0.45, 1.0, 0.75),
    ("lesser margin", 0.7, 0.75, 0.5),
)


def solve_robust(
    problem: Problem,
    bands: Sequence[Band],
    *,
    time_limit_s: float,
    seed: int = 0,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Result:
    """The plan that is best in the worst case that the `bands` allow.

    The Result's counts, and all limits, are for the fields as predicted. The other arguments are
    those of `solve`.
    """
    check_time_limit(time_limit_s)
    adversary, stop = Adversary(problem, bands), stop or threading.Event()
    warm_up()
    erp_kw = problem.erp_kw(problem.start)
    best = problem.worth[adversary.covered(erp_kw)].sum()
    budget = Budget(time_limit_s, stop, progress)
    first_db, second_db, *_ = *adversary.deviations_db, 0.0, 0.0
    phases: list[PhaseResult] = []
    bounds = []

    def end_phase(name: str) -> None:
        seconds = budget.elapsed_s - sum(phase.seconds for phase in phases)
        phases.append(PhaseResult(name, seconds, problem.people_covered(problem.covered(erp_kw))))

    for name, until, useful, harmful in STAGES:
        staged = _with_margin(problem, useful * first_db, harmful * second_db)
        found = solve(
            staged,
            time_limit_s=budget.until(until).left_s,
            seed=seed,
            warm_starts=[erp_kw],
            with_bound=staged is problem,
            stop=stop,
            progress=lambda *_: budget.report("Planning for the worst case"),
        )
        bounds.append(found.bound)
        worth = problem.worth[adversary.covered(found.erp_kw)].sum()
        levels = nearest_levels(problem, found.erp_kw)
        if worth > best and problem.keeps_limits(levels, problem.covered(found.erp_kw)):
            erp_kw, best = found.erp_kw, worth
        end_phase(name)
        if not budget.left_s:
            break
    else:
        try:
            for better_kw in climb(problem, adversary, nearest_levels(problem, erp_kw), budget):
                erp_kw = better_kw
        except KeyboardInterrupt:
            stop.set()
        end_phase("worst-case search")
    return Result(erp_kw, phases[-1].covered, bounds[0], False, tuple(phases))


def robustly_covered(problem: Problem, bands: Sequence[Band], erp_kw: Floats) -> int:
    """The people who stay covered whatever happens within the bands."""
    return problem.people_covered(Adversary(problem, bands).covered(erp_kw))


def _with_margin(problem: Problem, useful_db: float, harmful_db: float) -> Problem:
    """Every useful signal weaker and every interferer stronger: a stand-in for the worst case."""
    if not useful_db:
        return problem
    down, up = 10 ** (useful_db / 10), 10 ** (harmful_db / 10)
    rows = problem.rows.astype(float)
    rows.data *= np.where(rows.data > 0, 1 / down, up)
    compact = problem.single_server
    if compact is not None and compact.rows is problem.rows:
        compact = SingleServer(compact.gain * up, compact.threshold * down * up, rows)
    staged = replace(problem, rows=rows, single_server=compact)
    if (limits := problem.loss_limits) is None:
        return staged
    # What the margin alone takes from the start is no loss of the plan's.
    taken = problem.covered_at_start & ~staged.covered_at_start
    limit = limits.limit + limits.matrix @ taken.astype(float)
    return replace(staged, loss_limits=Constraints(limits.matrix, limit))
