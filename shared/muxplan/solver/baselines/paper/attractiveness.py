"""The two measures of (8): tau and eta, from their linear relaxations.

Both are exact when there is time for one LP a candidate. Otherwise they are estimated from the
duals of one LP, which gives each candidate an upper bound on its exact value.
"""

import time
from dataclasses import replace

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.solver.budget import Budget
from muxplan.solver.models.covers import add_single_interferer_covers
from muxplan.solver.models.domain import FREE, Domain, domain_of
from muxplan.solver.models.engines import LpSolution, solve_lp
from muxplan.solver.models.formulations import dvb_01_for_lp, dvb_milp
from muxplan.solver.models.model import LinearModel

TOLERANCE = 1e-3
# The coefficients that an LP's rows may have, for each second of its time and at most.
COEFFICIENTS_PER_S = 50_000
MAX_COEFFICIENTS = 400_000


def a_priori(whole: Domain, budget: Budget, rng: np.random.Generator) -> tuple[Floats, float]:
    """Line 1: tau_sl(0), the value of DVB-01's relaxation with (7) and z_sl = 1; and B, without."""
    began, budget_s = time.monotonic(), budget.left_s / 3
    domain, scale = sampled(whole, budget_s / 10, rng)
    formulation = dvb_01_for_lp(domain)
    add_single_interferer_covers(formulation)
    model, z = formulation.model, formulation.levels.z
    root = solve_lp(model, budget_s / 2, tolerance=TOLERANCE, stop=budget.stop)

    at_least = formulation.levels.at_least[:, :-1]
    price = root.reduced_costs[z] + root.reduced_costs[at_least].cumsum(axis=1)
    price = np.where(domain.allowed, price, -np.inf)
    estimate = root.bound + price - price.max(axis=1, keepdims=True)

    exact = estimate.copy()
    candidates = np.argwhere(domain.allowed & (domain.highest > domain.lowest)[:, None])
    first = time.monotonic()
    for done, (station, level) in enumerate(candidates):
        now = time.monotonic()
        left_s = min(began + budget_s - now, budget.left_s)
        # Exact values are lower than estimates, so a mixture would favour the estimated.
        if left_s <= 0 or (now - first) * (len(candidates) - done) > left_s * (done + 1):
            return scale * estimate.clip(0), scale * root.bound
        fixed = _with_fixed(model, z[station, level], 1.0, root, left_s, budget)
        exact[station, level] = min(fixed.bound, estimate[station, level])
    return scale * exact.clip(0), scale * root.bound


class APosteriori:
    """eta_sl: the value of DVB-MILP's relaxation with a partial power state and (s, l) fixed."""

    def __init__(
        self, whole: Domain, budget_s: float, budget: Budget, rng: np.random.Generator
    ) -> None:
        """`budget_s` is the time for the LPs of one solution."""
        domain, self._scale = sampled(whole, budget_s, rng)
        self._milp = dvb_milp(domain, over_m=True)
        self._shares = domain.kw / domain.unit_kw[:, None]
        self._budget, self._budget_s = budget, budget_s
        began = time.monotonic()
        self._root = self._last = solve_lp(
            self._milp.model, budget.left_s / 10, tolerance=TOLERANCE, stop=budget.stop
        )
        self._spent_s, self._solves = time.monotonic() - began, 1
        self._moves = 0  # since the last LP

    def begin(self) -> None:
        """Start on a new power state."""
        self._last, self._moves = self._root, 0

    def eta(self, state: Ints, candidates: Bools) -> Floats:
        """[stations, levels], for the candidates. `state` has FREE for stations not configured."""
        affordable = self._budget_s * self._solves / max(self._spent_s, 1e-6)
        if self._moves > len(state) / (affordable + 1):
            self._last, self._moves = self._solve(state), 0
        self._moves += 1

        price = self._last.reduced_costs[self._milp.p, None] * self._shares
        eta = self._last.bound + price - price.max(axis=1, keepdims=True)
        if affordable >= self._milp.domain.allowed.sum() * len(state) / 2:
            for station, level in np.argwhere(candidates):
                moved = np.where(np.arange(len(state)) == station, level, state)
                eta[station, level] = self._solve(moved).bound
        return np.asarray(self._scale * eta.clip(0))

    def _solve(self, state: Ints) -> LpSolution:
        began, stations = time.monotonic(), np.flatnonzero(state != FREE)
        p, shares = self._milp.p[stations], self._shares[stations, state[stations]]
        left_s = min(self._budget_s, self._budget.left_s)
        solution = _with_fixed(self._milp.model, p, shares, self._last, left_s, self._budget)
        self._spent_s += time.monotonic() - began
        self._solves += 1
        return solution


def _with_fixed(
    model: LinearModel,
    variables: Ints,
    values: Floats | float,
    warm: LpSolution,
    time_limit_s: float,
    budget: Budget,
) -> LpSolution:
    before = model.lower[variables], model.upper[variables]
    model.lower[variables] = model.upper[variables] = values
    solution = solve_lp(model, time_limit_s, tolerance=TOLERANCE, warm=warm, stop=budget.stop)
    model.lower[variables], model.upper[variables] = before
    return solution


def sampled(whole: Domain, seconds: float, rng: np.random.Generator) -> tuple[Domain, float]:
    """The demands that an LP can take in this time, drawn by worth; and what weight 1 is worth."""
    budget = np.clip(COEFFICIENTS_PER_S * seconds, 2_000, MAX_COEFFICIENTS)
    size = np.bincount(whole.demand_of_row, np.diff(whole.rows.indptr), len(whole.weights))
    weights = whole.weights * (size > 0)
    if size.sum() <= budget or not weights.any():
        return whole, 1.0
    chance = weights / weights.sum()
    draws = max(1, int(budget / (chance @ size)))
    scale = weights.sum() / draws
    weights = rng.multinomial(draws, chance) + whole.weights * whole.certain / scale
    # The limits on losses would bring back every demand.
    return domain_of(replace(whole.problem, loss_limits=None), weights=weights), float(scale)
