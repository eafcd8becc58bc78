"""The paper's baseline: DVB-MILP, whole, in a general solver. Its powers are continuous."""

import threading
import time
from contextlib import closing

import numpy as np

from muxplan.runtime import Progress, core_count, no_progress
from muxplan.solver.baselines.milp.repair import repaired
from muxplan.solver.baselines.milp.whole import Whole
from muxplan.solver.baselines.record import Record
from muxplan.solver.clock import Clock
from muxplan.solver.models.isolated import Entrant, race
from muxplan.solver.problem import Problem
from muxplan.solver.result import Result

BUILT_PER_S = 3_000_000  # coefficients; a model that cannot be built in time is not begun
SECOND_SOLVER_COEFFICIENTS = 4_000_000  # beyond this, each solver takes gigabytes


def solve_milp_baseline(
    problem: Problem,
    *,
    time_limit_s: float,
    seed: int = 0,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Result:
    """The Result's bound holds for continuous powers. A bound over the levels would not."""
    clock = Clock(time.monotonic(), time_limit_s, stop, progress)
    record = Record(problem)
    _offer_single_changes(record, clock)
    record.end_phase("first solution")
    optimal = clock.left_s > problem.rows.nnz / BUILT_PER_S and _solve(record, clock, seed)
    record.end_phase("MILP")
    return record.result(optimal=optimal)


def _solve(record: Record, clock: Clock, seed: int) -> bool:
    """Returns whether a solver proved an optimum that the recount bears out."""
    whole = Whole(record.problem)
    entrants: list[Entrant] = [("scip-heuristic", whole.hint(record.erp_kw))]
    # A first solution helps on some problems and holds the search back on others.
    if core_count() > 1 and whole.domain.rows.nnz <= SECOND_SOLVER_COEFFICIENTS:
        entrants.append(("scip", None))
    with closing(race(whole.model, entrants, seed, clock.until(0.99))) as solutions:
        for solution in solutions:
            if solution.values is None:
                continue
            erp_kw, claimed = whole.erp_kw(solution.values), whole.claimed_worth(solution.values)
            record.offer(erp_kw)
            record.offer(repaired(whole, erp_kw, min(clock.left_s, 1.0)))
            if solution.proved and np.isclose(record.worth, claimed, rtol=1e-12, atol=0):
                return True
    return False


def _offer_single_changes(record: Record, clock: Clock) -> None:
    """A solver may find nothing at all on a large problem, so it is given a first solution."""
    problem = record.problem
    start_kw, columns = problem.erp_kw(problem.start), problem.rows.tocsc()
    room = problem.rows @ start_kw - problem.rhs
    for station, levels_kw in enumerate(problem.levels_kw):
        if not clock.left_s:
            return
        column = columns[:, [station]].toarray()[:, 0]
        for kw in levels_kw[::-1]:
            covered = np.zeros(len(problem.people), bool)
            covered[problem.demand_of_row[room + column * (kw - start_kw[station]) >= 0]] = True
            if problem.worth[covered].sum() > record.worth:
                record.offer(np.where(np.arange(len(start_kw)) == station, kw, start_kw))
