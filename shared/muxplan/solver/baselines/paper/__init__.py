"""Algorithm 3 of D'Andreagiovanni and Nardin. docs/method/paper.md lists the departures."""

import threading

import numpy as np

from muxplan.runtime import Progress, no_progress
from muxplan.solver.baselines.outcome import result_of
from muxplan.solver.baselines.paper.construction import CONSTRUCTION, construct
from muxplan.solver.baselines.paper.hamming import IMPROVEMENT, improve
from muxplan.solver.budget import Budget
from muxplan.solver.goal import Goal
from muxplan.solver.incumbent import Incumbent
from muxplan.solver.problem import Problem
from muxplan.solver.result import Result

CONSTRUCTION_SHARE = 5 / 6  # 3,000 s of the paper's 3,600


def solve_paper(
    problem: Problem,
    *,
    time_limit_s: float,
    seed: int = 0,
    iterations: int | None = None,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Result:
    """`iterations` limits the rounds of construction, and the neighbourhoods searched."""
    budget = Budget(time_limit_s, stop, progress)
    rng = np.random.default_rng(seed)
    incumbent = Incumbent(Goal(problem))  # line 2
    construct(incumbent, budget.until(CONSTRUCTION_SHARE), rng, iterations)  # lines 1, 3-17
    constructed_s = budget.elapsed_s
    optimal = improve(incumbent, budget, rng, iterations)  # line 18
    seconds = {CONSTRUCTION: constructed_s, IMPROVEMENT: budget.elapsed_s - constructed_s}
    return result_of(incumbent, seconds, optimal=optimal)
