"""The paper's baseline: DVB-MILP, whole, in a general solver. Its powers are continuous."""

from contextlib import closing

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Floats, Ints
from muxplan.runtime import core_count
from muxplan.solver.baselines import result_of
from muxplan.solver.budget import Budget
from muxplan.solver.goal import Goal, Incumbent
from muxplan.solver.models.domain import domain_of
from muxplan.solver.models.engines import solve_lp
from muxplan.solver.models.formulations import assigned, dvb_milp
from muxplan.solver.models.isolated import Entrant, race
from muxplan.solver.models.model import LinearModel, Term
from muxplan.solver.problem import Problem, Result

FIRST_SOLUTION, MILP = "first solution", "MILP"
BUILT_PER_S = 3_000_000  # coefficients; a model that cannot be built in time is not begun
SECOND_SOLVER_COEFFICIENTS = 4_000_000  # beyond this, each solver takes gigabytes
STEP = 0.01  # the share by which a power may move
MARGIN = 1e-3  # in steps


class Whole:
    """DVB-MILP, with what a network on air adds to it: least powers, and a limit on changes."""

    def __init__(self, problem: Problem) -> None:
        self.domain = domain = domain_of(problem)
        self._milp = dvb_milp(domain)
        self.model = model = self._milp.model
        self.start_kw = problem.start_kw
        p, unit_kw = self._milp.p, domain.unit_kw

        # The paper allows any power up to the greatest. A real station is off or above its least.
        self.least_kw = domain.kw[:, 0]
        if problem.single_server is None:
            self.least_kw = np.where(domain.kw > 0, domain.kw, domain.kw[:, -1:]).min(axis=1)
        self._switched = np.flatnonzero(self.least_kw > domain.kw[:, 0])
        self._on = model.add_variables(count := len(self._switched))
        least = (self.least_kw / unit_kw)[self._switched]
        model.add_rows(count, Term(p[self._switched]), Term(self._on, -least), floor=0)
        model.add_rows(count, Term(p[self._switched]), Term(self._on, -1), limit=0)

        self._moved = None
        if problem.max_changes is not None:
            self._moved = moved = model.add_variables(count := len(p))
            start = self.start_kw / unit_kw
            model.add_rows(count, Term(p), Term(moved, start - 1), limit=start)
            model.add_rows(count, Term(p), Term(moved, start), floor=start)
            model.add_rows(1, Term(moved, 1, np.zeros(count, int)), limit=problem.max_changes)

    def hint(self, erp_kw: Floats) -> tuple[Ints, Floats]:
        values = np.zeros(len(self.model.lower))
        values[self._milp.p] = erp_kw / self.domain.unit_kw
        values[self._milp.x] = assigned(self.domain, erp_kw)
        values[self._on] = erp_kw[self._switched] > 0
        if self._moved is not None:
            values[self._moved] = erp_kw != self.start_kw
        return np.arange(len(values)), values

    def erp_kw(self, values: Floats) -> Floats:
        """A solution's powers, rid of the solver's tolerance."""
        erp_kw = values[self._milp.p] * self.domain.unit_kw
        erp_kw = erp_kw.clip(self.least_kw, self.domain.kw[:, -1])
        erp_kw[self._switched[values[self._on] < 0.5]] = 0
        kept = np.isclose(erp_kw, self.start_kw, rtol=1e-9, atol=0)
        if self._moved is not None:
            kept |= values[self._moved] < 0.5
        return np.where(kept, self.start_kw, erp_kw)

    def claimed_worth(self, values: Floats) -> float:
        return float(self.model.offset + self.model.objective @ values.round())


def solve_milp_baseline(problem: Problem, budget: Budget, seed: int = 0) -> Result:
    """The Result's bound holds for continuous powers. A bound over the levels would not."""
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
    start_kw, columns = problem.start_kw, problem.rows.tocsc()
    room = problem.rows @ start_kw - problem.rhs
    for station, levels_kw in enumerate(problem.levels_kw):
        if not budget.left_s:
            return
        column = columns[:, [station]].toarray()[:, 0]
        for kw in levels_kw[::-1]:
            covered = problem.covered_by(room + column * (kw - start_kw[station]) >= 0)
            if problem.worth[covered].sum() > incumbent.best.worth:
                erp_kw = np.where(np.arange(len(start_kw)) == station, kw, start_kw)
                incumbent.offer_powers(erp_kw, FIRST_SOLUTION)


def repaired(whole: Whole, erp_kw: Floats, time_limit_s: float) -> Floats:
    """Nudge the changed stations so that as much as possible holds with a margin, by an LP.

    A solver leaves rows exactly at their threshold, where a recount may find them just short.
    """
    domain, model = whole.domain, LinearModel()
    step_kw = STEP * erp_kw * (erp_kw != whole.start_kw)
    unit_kw = np.where(step_kw > 0, step_kw, np.inf)
    nudge = model.add_variables(
        len(erp_kw),
        lower=((whole.least_kw - erp_kw) / unit_kw).clip(-1, 0),
        upper=((domain.kw[:, -1] - erp_kw) / unit_kw).clip(0, 1),
    )

    def keep(matrix: csr_array, floor: Floats, weights: Floats) -> None:
        room, reach = matrix @ erp_kw - floor, abs(matrix) @ step_kw
        near = np.flatnonzero(np.abs(room) < reach)
        entries = matrix[near].tocoo()
        moves = entries.data * step_kw[entries.col] / reach[near][entries.row]
        short = model.add_variables(len(near), upper=3, objective=-weights[near])
        terms = Term(nudge[entries.col], moves, entries.row), Term(short)
        model.add_rows(len(near), *terms, floor=MARGIN - room[near] / reach[near])

    # Only the rows that hold, or all but hold, count.
    short_by = (domain.rhs - domain.rows @ erp_kw) / (1 + abs(domain.rows) @ erp_kw)
    weights = domain.weights[domain.demand_of_row] * (short_by < 1e-4)
    keep(domain.rows, domain.rhs, weights / max(weights.max(initial=0), 1))
    if (limits := domain.problem.power_limits) is not None:
        keep(-limits.matrix, -limits.limit, np.full(len(limits.limit), 1e3))
    values = solve_lp(model, time_limit_s, tolerance=1e-7).values
    moved_kw = (erp_kw + step_kw * values[nudge]).clip(whole.least_kw, domain.kw[:, -1])
    return np.where(step_kw > 0, moved_kw, erp_kw)
