"""The paper's baseline: DVB-MILP, whole, in a general solver. Its powers are continuous."""

import threading
import time
from contextlib import closing

import numpy as np

from muxplan.runtime import Progress, core_count, no_progress
from muxplan.solver.clock import Clock
from muxplan.solver.milp.repair import repaired
from muxplan.solver.milp.whole import Whole
from muxplan.solver.models.engines import Engine
from muxplan.solver.models.isolated import race
from muxplan.solver.problem import Problem
from muxplan.solver.record import Record
from muxplan.solver.result import Result

# Neither is the better on every problem, and each uses one core.
ENGINES: tuple[Engine, ...] = ("scip", "highs")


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
    _offer_single_changes(record, clock.until(0.25))
    record.end_phase("first solution")
    optimal = bool(clock.left_s) and _solve(record, clock, seed)
    record.end_phase("MILP")
    return record.result(optimal=optimal)


def _solve(record: Record, clock: Clock, seed: int) -> bool:
    """Returns whether a solver proved an optimum that the recount bears out."""
    whole = Whole(record.problem)
    hint, engines = whole.hint(record.erp_kw), ENGINES[: core_count()]
    with closing(race(whole.model, engines, hint, seed, clock.until(0.99))) as solutions:
        for solution in solutions:
            if solution.values is None:
                continue
            claimed = whole.claimed_worth(solution.values)
            if claimed > record.worth:
                erp_kw = whole.erp_kw(solution.values)
                record.offer(erp_kw)
                record.offer(repaired(whole, erp_kw, min(clock.left_s, 1.0)))
            if solution.proved and np.isclose(record.worth, claimed, rtol=1e-12):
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
