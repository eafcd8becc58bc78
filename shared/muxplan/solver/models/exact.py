"""The best plan within some fixings or a Hamming ball, by DVB-01 in CP-SAT."""

import threading
import time
from dataclasses import dataclass

from muxplan.arrays import Ints
from muxplan.solver.models.covers import add_single_interferer_covers, separate_covers
from muxplan.solver.models.domain import domain_of
from muxplan.solver.models.engines import solve_milp
from muxplan.solver.models.formulations import dvb_01
from muxplan.solver.models.powers import add_hamming_ball
from muxplan.solver.problem import Problem

SMALL_COEFFICIENTS = 2_000  # a problem this small can usually be solved whole, at once


@dataclass(frozen=True, eq=False)
class Found:
    levels: Ints | None  # to be recounted, limits too: the solver has a tolerance
    proved: bool  # the search was complete


def best_plan(
    problem: Problem,
    time_limit_s: float,
    *,
    centre: Ints,
    fixed: Ints | None = None,
    radius: int | None = None,
    change_cost: float = 0.0,
    seed: int = 0,
    work_limit: float | None = None,
    stop: threading.Event | None = None,
) -> Found:
    """Maximise `problem.worth`, less `change_cost` for each station that leaves its start.

    The search begins at `centre`, and moves at most `radius` stations from it.
    """
    deadline = time.monotonic() + time_limit_s
    formulation = dvb_01(domain_of(problem, fixed=fixed))
    model, levels = formulation.model, formulation.levels
    add_single_interferer_covers(formulation, interferers=3)
    if radius is not None:
        add_hamming_ball(model, levels, centre, 2 * radius)
    model.objective[levels.at(problem.start)] += change_cost
    while True:
        solution = solve_milp(
            model,
            deadline - time.monotonic(),
            hint=formulation.hint(centre),
            seed=seed,
            work_limit=work_limit,
            stop=stop,
        )
        if solution.values is None:
            return Found(None, solution.proved)
        # An optimum that holds only within the solver's tolerance is cut off by (6).
        if not solution.proved or not separate_covers(formulation, solution.values):
            return Found(levels.chosen(solution.values), solution.proved)
