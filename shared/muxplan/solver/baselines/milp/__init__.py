"""The paper's baseline: DVB-MILP, whole, in a general solver. Its powers are continuous."""

import threading
from contextlib import closing

import numpy as np

from muxplan.runtime import Progress, core_count, no_progress
from muxplan.solver.baselines.milp.repair import repaired
from muxplan.solver.baselines.milp.whole import Whole
from muxplan.solver.baselines.outcome import result_of
from muxplan.solver.budget import Budget
from muxplan.solver.goal import Goal
from muxplan.solver.incumbent import Incumbent
from muxplan.solver.models.isolated import Entrant, race
from muxplan.solver.problem import Problem
from muxplan.solver.result import Result

FIRST_SOLUTION, MILP = "first solution", "MILP"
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
    budget = Budget(time_limit_s, stop, progress)
    incumbent = Incumbent(Goal(problem))
    _offer_single_changes(incumbent, budget)
    first_s = budget.elapsed_s
    optimal = budget.left_s > problem.rows.nnz / BUILT_PER_S and _solve(incumbent, budget, seed)
    seconds = {FIRST_SOLUTION: first_s, MILP: budget.elapsed_s - first_s}
    return result_of(incumbent, seconds, optimal=optimal)


def _solve(incumbent: Incumbent, budget: Budget, seed: int) -> bool:
    """Returns whether a solver proved an optimum that the recount bears out."""
    whole = Whole(incumbent.problem)
    entrants: list[Entrant] = [("scip-heuristic", whole.hint(incumbent.best.erp_kw))]
    # A first solution helps on some problems and holds the search back on others.
    if core_count() > 1 and whole.domain.rows.nnz <= SECOND_SOLVER_COEFFICIENTS:
        entrants.append(("scip", None))
    with closing(race(whole.model, entrants, seed, budget.until(0.99))) as solutions:
        for solution in solutions:
            if solution.values is None:
                continue
            erp_kw, claimed = whole.erp_kw(solution.values), whole.claimed_worth(solution.values)
            incumbent.offer_powers(erp_kw, MILP)
            incumbent.offer_powers(repaired(whole, erp_kw, min(budget.left_s, 1.0)), MILP)
            if solution.proved and np.isclose(incumbent.best.worth, claimed, rtol=1e-12, atol=0):
                return True
    return False


def _offer_single_changes(incumbent: Incumbent, budget: Budget) -> None:
    """A solver may find nothing at all on a large problem, so it is given a first solution."""
    problem = incumbent.problem
    start_kw, columns = problem.erp_kw(problem.start), problem.rows.tocsc()
    room = problem.rows @ start_kw - problem.rhs
    for station, levels_kw in enumerate(problem.levels_kw):
        if not budget.left_s:
            return
        column = columns[:, [station]].toarray()[:, 0]
        for kw in levels_kw[::-1]:
            covered = np.zeros(len(problem.people), bool)
            covered[problem.demand_of_row[room + column * (kw - start_kw[station]) >= 0]] = True
            if problem.worth[covered].sum() > incumbent.best.worth:
                erp_kw = np.where(np.arange(len(start_kw)) == station, kw, start_kw)
                incumbent.offer_powers(erp_kw, FIRST_SOLUTION)
