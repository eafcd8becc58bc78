"""Cutting planes: solve the packing LP a little, add the rows that it violates, and again."""

from collections.abc import Iterator

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.bound.choices import Choices, choices_of
from muxplan.solver.bound.cliques import VIOLATED, conflict_cliques, demand_cliques
from muxplan.solver.bound.packing import Packing
from muxplan.solver.models.covers import denials
from muxplan.solver.models.domain import Domain, lenient

PASSES = 24
OPENING_ROUNDS = 4  # with the stronger LP's rows alone
POOL = 40_000  # the choices that a round may put in cliques
SEEDS = 300
MAX_NEW_MEMBERS = 4_000_000
STALLED_ROUNDS = 40


def falling_bounds(domain: Domain) -> Iterator[float]:
    """The best bound so far on the worth of the open demands, after each step, until it stalls."""
    choices = choices_of(domain)
    lp, rng = packing_of(domain, choices), np.random.default_rng(0)
    members = np.empty(MAX_NEW_MEMBERS, np.int32)
    ends = np.empty(4 * len(choices.first) + SEEDS, np.int64)
    best, recent, rounds, improved = np.inf, lp.x, 0, 0
    while rounds - improved < STALLED_ROUNDS:
        rounds += 1
        bound = lp.solve(PASSES)
        if bound < best * (1 - 1e-6):
            improved = rounds
        best = min(best, bound)
        yield best
        lp.add(members, ends[: demand_cliques(choices, lp.x, members, ends)])
        # Choices that were in use lately join the cuts too, or the LP would just go back to them.
        recent = np.maximum(lp.x, 0.6 * recent)
        if rounds > OPENING_ROUNDS:
            pool = _draw(np.where(recent > 0.003, recent * _pull(choices), 0), POOL, rng)
            pool.sort()
            seeds = _draw((lp.x * choices.worth)[pool], SEEDS, rng)
            noise = rng.uniform(1, 2, 2 * len(pool))
            found = conflict_cliques(choices, lp.x, pool, seeds, noise, members, ends)
            lp.add(members, ends[:found])
            if found < len(seeds) / 10:
                add_covers(lp, domain)
        yield best


def packing_of(domain: Domain, choices: Choices) -> Packing:
    lp, problem = Packing(choices), domain.problem
    if problem.max_changes is not None:
        moved = np.flatnonzero(
            (choices.row < 0) & (choices.level != problem.start[choices.station])
        )
        lp.add(moved, np.array([len(moved)]), problem.max_changes)
        lp.permanent += 1
    return lp


def add_covers(lp: Packing, domain: Domain) -> None:
    """(6) at the LP's likeliest plan: the cliques know nothing of interferers that add up."""
    choices, x = lp.choices, lp.x
    z = [np.arange(*choices.first[s : s + 2]) for s in range(lp.stations)]
    levels = np.array([choices.level[own[x[own].argmax()]] for own in z])
    assigned = choices.row >= 0
    claimed = np.bincount(choices.row[assigned], x[assigned], len(domain.rhs)) > 0.5
    erp_kw = domain.problem.erp_kw(levels)
    fails = domain.rows @ erp_kw + 1e-5 * (abs(domain.rows) @ erp_kw) < lenient(domain.rhs)
    entries = denials(domain, levels, claimed & fails)

    cuts, limits = [], []
    rows, first = np.unique(domain.row_of_entry[entries], return_index=True)
    for row, gamma in zip(rows, np.split(entries, first[1:]), strict=False):
        served, others = np.arange(*np.searchsorted(choices.row, [row, row + 1])), []
        for entry in gamma:
            s, sign = domain.rows.indices[entry], np.sign(domain.rows.data[entry])
            if len(served) and s == choices.station[served[0]]:
                served = served[sign * (choices.level[served] - levels[s]) <= 0]
            else:
                others.append(z[s][sign * (choices.level[z[s]] - levels[s]) <= 0])
        cut = np.concatenate([served, *others])
        if x[cut].sum() > len(others) + VIOLATED - 1:
            cuts.append(cut)
            limits.append(len(others))
    if cuts:
        lp.add(np.concatenate(cuts), np.cumsum([len(cut) for cut in cuts]), np.array(limits))


def _pull(choices: Choices) -> Floats:
    """How strongly each choice is drawn into the pool: a z, always."""
    return np.where(choices.row < 0, 1e30, choices.worth)


def _draw(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` places with weight, drawn by weight without replacement."""
    places = np.flatnonzero(weights > 0)
    return places[np.argsort(rng.exponential(size=len(places)) / weights[places])[:count]]
