"""Algorithm 3 of D'Andreagiovanni and Nardin. docs/method/paper.md lists the departures."""

import threading
import time

import numpy as np

from muxplan.runtime import Progress, no_progress
from muxplan.solver.baselines.paper.construction import construct
from muxplan.solver.baselines.paper.hamming import improve
from muxplan.solver.baselines.record import Record
from muxplan.solver.clock import Clock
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
    clock = Clock(time.monotonic(), time_limit_s, stop, progress)
    rng = np.random.default_rng(seed)
    record = Record(problem)  # line 2
    construct(record, clock.until(CONSTRUCTION_SHARE), rng, iterations)  # lines 1 and 3 to 17
    record.end_phase("construction")
    optimal = improve(record, clock, rng, iterations)  # line 18
    record.end_phase("MILP improvement")
    return record.result(optimal=optimal)
