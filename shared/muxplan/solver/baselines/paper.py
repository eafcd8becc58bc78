"""Algorithm 3 of D'Andreagiovanni and Nardin. docs/method/paper.md lists the departures.

`construct` is section 3.1: solutions built by probabilistic fixing. Its two measures, tau and eta,
are exact when there is time for one LP a candidate. Otherwise they are estimated from the duals of
one LP, which gives each candidate an upper bound on its exact value. `improve` is section 3.2.
"""

import itertools
import time
from dataclasses import replace

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.solver.baselines import result_of
from muxplan.solver.budget import Budget
from muxplan.solver.goal import Goal, Incumbent
from muxplan.solver.models.covers import SMALL_COEFFICIENTS, add_single_interferer_covers, best_plan
from muxplan.solver.models.domain import FREE, Domain, domain_of
from muxplan.solver.models.engines import LpSolution, solve_lp
from muxplan.solver.models.formulations import dvb_01_for_lp, dvb_milp
from muxplan.solver.models.model import LinearModel
from muxplan.solver.problem import Problem, Result

CONSTRUCTION, IMPROVEMENT = "construction", "MILP improvement"
CONSTRUCTION_SHARE = 5 / 6  # 3,000 s of the paper's 3,600
TOLERANCE = 1e-3  # of the LPs
# The coefficients that an LP's rows may have, for each second of its time and at most.
COEFFICIENTS_PER_S = 50_000
MAX_COEFFICIENTS = 400_000
ALPHA = 0.5
SIGMA = 5  # solutions a round
ROUNDS = 200  # the LPs for eta are rationed so that there is time for about this many
TAU_FLOOR = 1e-3  # as a share of tau(0)
LEAST_GAP = 1e-3
RADIUS = 4  # stations, so the paper's U is 8
SEARCHES = 20  # the time is shared as if among this many


def solve_paper(
    problem: Problem, budget: Budget, seed: int = 0, iterations: int | None = None
) -> Result:
    """`iterations` limits the rounds of construction, and the neighbourhoods searched."""
    rng = np.random.default_rng(seed)
    incumbent = Incumbent(Goal(problem))  # line 2
    construct(incumbent, budget.until(CONSTRUCTION_SHARE), rng, iterations)  # lines 1, 3-17
    constructed_s = budget.elapsed_s
    optimal = improve(incumbent, budget, rng, iterations)  # line 18
    seconds = {CONSTRUCTION: constructed_s, IMPROVEMENT: budget.elapsed_s - constructed_s}
    return result_of(incumbent, seconds, optimal=optimal)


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


def construct(
    incumbent: Incumbent, budget: Budget, rng: np.random.Generator, rounds: int | None
) -> None:
    """Lines 1 and 3 to 17 of Algorithm 3."""
    problem = incumbent.problem
    domain = domain_of(problem)
    ceiling = domain.certain_worth + domain.weights[np.unique(domain.demand_of_row)].sum()
    if incumbent.best.worth >= ceiling or not budget.left_s:
        return
    budget.report("Solving the relaxations")
    first_tau, bound = a_priori(domain, budget, rng)
    a_posteriori = APosteriori(domain, min(budget.left_s / (ROUNDS * SIGMA), 3.0), budget, rng)
    tau, earlier_mean = first_tau, None
    for _ in itertools.islice(itertools.count(), rounds):
        states, values = [], []
        for _ in range(SIGMA):
            state = power_state(domain, tau, a_posteriori, budget, rng)  # line 6
            if state is None or incumbent.best.worth >= ceiling:
                return
            states.append(state)
            # Lines 7 to 11, and 14 to 16.
            values.append(incumbent.offer_powers(problem.erp_kw(state), CONSTRUCTION))
        # A solution that breaks a limit is valued as the worst of the others.
        worst = min((value for value in values if value is not None), default=0.0)
        worths = np.array([worst if value is None else value for value in values])
        mean = worths.mean() if earlier_mean is None else earlier_mean
        upper = max(bound, incumbent.best.worth)
        tau = updated_tau(tau, first_tau, states, worths, mean, upper)  # line 13
        earlier_mean = worths.mean()
        budget.report("Building plans")


def power_state(
    domain: Domain, tau: Floats, a_posteriori: APosteriori, budget: Budget, rng: np.random.Generator
) -> Ints | None:
    """A complete power state, one move at a time; or None if time runs out."""
    state = np.where(domain.lowest == domain.highest, domain.lowest, FREE)
    a_posteriori.begin()
    while budget.left_s:
        candidates = _moves(domain, state)
        if not candidates.any():
            return np.where(state == FREE, domain.problem.start, state)
        eta = a_posteriori.eta(state, candidates)
        chances = move_probabilities(tau[candidates], eta[candidates])
        station, level = np.argwhere(candidates)[rng.choice(len(chances), p=chances)]
        state[station] = level
    return None


def move_probabilities(tau: Floats, eta: Floats) -> Floats:
    """Equation (8): the chance of each move, from its two measures of attractiveness."""
    attractiveness = ALPHA * tau + (1 - ALPHA) * eta + 1e-12
    return np.asarray(attractiveness / attractiveness.sum())


def updated_tau(
    tau: Floats, first_tau: Floats, states: list[Ints], values: Floats, mean: float, bound: float
) -> Floats:
    """(9), with OGap(V, B) = (B - V) / B, since B is an upper bound."""
    tau = tau.copy()
    for state, value in zip(states, values, strict=True):
        # (OGap(mean) - OGap(value)) / OGap(mean), with B cancelled.
        reward = (value - mean) / max(bound - mean, LEAST_GAP * bound, 1e-9)
        moves = np.arange(len(state)), state
        tau[moves] += first_tau[moves] * reward
    return np.asarray(np.maximum(tau, TAU_FLOOR * first_tau))


def _moves(domain: Domain, state: Ints) -> Bools:
    """The moves after which the limits on changes and power hold, with the rest as on air."""
    problem, free = domain.problem, state == FREE
    levels = np.where(free, problem.start, state)
    if problem.max_changes is not None and (levels != problem.start).sum() >= problem.max_changes:
        free[:] = False
    moves = domain.allowed & free[:, None]
    if (limits := problem.power_limits) is not None:
        erp_kw = domain.kw[np.arange(len(levels)), levels]
        room = (limits.ceiling() - limits.matrix @ erp_kw).clip(0)
        entries = limits.matrix.tocoo()
        added = entries.data[:, None] * (domain.kw - erp_kw[:, None])[entries.col]
        entry, level = np.nonzero(added > room[entries.row, None])
        moves[entries.col[entry], level] = False
    return np.asarray(moves)


def improve(
    incumbent: Incumbent, budget: Budget, rng: np.random.Generator, searches: int | None
) -> bool:
    """Search the best plan's Hamming neighbourhood. Returns whether it is proved optimal.

    Over a whole network the solver finds nothing in the time there is. So each search frees a
    group of stations, which grows for as long as the solver completes its searches.
    """
    problem = incumbent.problem
    movable = np.flatnonzero([len(kw) > 1 for kw in problem.levels_kw])
    size = len(movable) if problem.rows.nnz <= SMALL_COEFFICIENTS else 2
    radius, each_s = RADIUS, max(budget.left_s / SEARCHES, 1.0)
    for _ in itertools.islice(itertools.count(), searches):
        if not budget.left_s:
            break
        budget.report("Searching the neighbourhood")
        centre = incumbent.best.levels
        fixed = centre.copy()
        fixed[_group(problem, movable, size, rng)] = FREE
        found = best_plan(
            problem,
            min(each_s, budget.left_s),
            centre=centre,
            fixed=fixed,
            radius=radius,
            change_cost=1e-3 / (1 + len(movable)),
            seed=int(rng.integers(2**30)),
            stop=budget.stop,
        )
        kept = (
            found.levels is not None
            and incumbent.offer_powers(problem.erp_kw(found.levels), IMPROVEMENT) is not None
        )
        if not (found.proved and kept):
            size = max(1, size - 1)
        elif size < len(movable):
            size += 1
        elif radius < len(movable):
            radius *= 2
        else:
            return True
    return False


def _group(problem: Problem, movable: Ints, size: int, rng: np.random.Generator) -> Ints:
    """A station drawn at random, and its nearest; or any others, if their places are unknown."""
    stations = rng.permutation(movable)
    if problem.station_xy_km is not None:
        xy_km = problem.station_xy_km[stations]
        stations = stations[np.linalg.norm(xy_km - xy_km[:1], axis=1).argsort(kind="stable")]
    return stations[:size]
