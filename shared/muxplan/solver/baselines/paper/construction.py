"""Section 3.1: solutions built by probabilistic fixing, and the update of tau between rounds."""

import itertools

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.solver.baselines.paper.attractiveness import APosteriori, a_priori
from muxplan.solver.budget import Budget
from muxplan.solver.incumbent import Incumbent
from muxplan.solver.models.domain import FREE, Domain, domain_of

CONSTRUCTION = "construction"
ALPHA = 0.5
SIGMA = 5  # solutions a round
ROUNDS = 200  # the LPs for eta are rationed so that there is time for about this many
TAU_FLOOR = 1e-3  # as a share of tau(0)
LEAST_GAP = 1e-3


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
