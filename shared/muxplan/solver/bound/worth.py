"""A proven bound on what a plan can gain once its losses are weighed."""

import math
import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from muxplan.solver.bound import coverable, relaxed, upper_bound
from muxplan.solver.bound.clusters import clusters_of
from muxplan.solver.bound.decomposition import decomposition_bounds
from muxplan.solver.models.domain import domain_of
from muxplan.solver.problem import Problem

_LP_S = 10  # the linear programs size their work for this long


def worth_bounds(problem: Problem, stop: threading.Event) -> Iterator[int]:
    """Ever lower bounds, the quickest first, until there is no better one or `stop` is set."""
    # Rounding the weight of a loss down can only raise the bound.
    weights = np.floor(problem.worth).astype(np.int64)
    at_start = int(weights[problem.covered_at_start].sum())
    weighed = replace(problem, people=weights, protected=np.zeros_like(problem.protected))
    yield (best := coverable(weighed) - at_start)
    # The limits on power and on losses are left out here, which can only raise the bound.
    domain = domain_of(replace(relaxed(weighed), loss_limits=None), weights=weights.astype(float))
    if len(domain.rhs) and (clusters := clusters_of(domain, stop)):
        for bound in decomposition_bounds(domain, clusters):
            total = math.floor((domain.certain_worth + bound) * (1 + 1e-9) + 1e-6)
            yield (best := min(best, total - at_start))
            if stop.is_set():
                return
    if not stop.is_set():
        yield min(best, upper_bound(weighed, _LP_S, known=at_start, stop=stop) - at_start)
