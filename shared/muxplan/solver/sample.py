"""A smaller Problem that stands for a large one. It can guide a search, but proves nothing."""

from dataclasses import replace

import numpy as np

from muxplan.arrays import Floats
from muxplan.solver.problem import Problem, SingleServer


def sample_of(problem: Problem, worth: Floats, size: float, random: np.random.Generator) -> Problem:
    """About `size` of the demands that have some `worth`, without the limits on losses.

    The heaviest are all kept. The others are drawn by their worth and stand for those left out, so
    on average a plan is worth as much in the sample as in the whole.
    """
    falling = np.sort(worth)[::-1][: np.count_nonzero(worth)]
    heavy = 0.0
    if len(falling) > size:
        # If the first k are kept, each of the others that is drawn stands for this much.
        places = size - np.arange(int(size))
        heavy = (falling[::-1].cumsum()[::-1][: len(places)] / places).min()
    kept = np.flatnonzero(worth > heavy * random.random(len(worth)))
    chosen = np.flatnonzero(np.isin(problem.demand_of_row, kept))
    rows, compact = problem.rows[chosen], problem.compact
    return replace(
        problem,
        rows=rows,
        rhs=problem.rhs[chosen],
        demand_of_row=np.searchsorted(kept, problem.demand_of_row[chosen]),
        people=np.maximum(worth[kept], heavy).round().astype(np.int64),
        protected=np.zeros(len(kept), bool),
        loss_weight=1.0,
        row_slack=None,
        loss_limits=None,
        single_server=compact and SingleServer(compact.gain[kept], compact.threshold, rows),
    )
