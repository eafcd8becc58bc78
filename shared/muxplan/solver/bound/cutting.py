"""Cutting planes: solve the packing LP a little, add the rows that it violates, and again."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.bound.choices import LpChoices, choices_of
from muxplan.solver.bound.cliques import ROWS_EACH, VIOLATED, demand_cliques
from muxplan.solver.bound.packing import Packing
from muxplan.solver.bound.pool import conflict_cliques, pool_of
from muxplan.solver.models.covers import denials
from muxplan.solver.models.domain import Domain, lenient

PASSES, CLOSING_PASSES = 12, 32
OPENING_ROUNDS = 2  # with the stronger LP's rows alone
POOL = 60_000  # the choices that a round may put in cliques
SEEDS = 1_000
MAX_NEW_MEMBERS = 4_000_000
STALLED_STEPS = 80


def falling_bounds(
    domain: Domain, must_close: Callable[[], bool] = lambda: False
) -> Iterator[float]:
    """The best bound so far on the worth of the open demands, after each step, until it stalls.

    While cuts keep coming the duals lag behind them. So it closes with steps that add none.
    """
    lp, best = packing_of(domain, choices_of(domain)), np.inf
    cutting = _cutting_rounds(lp, domain)
    closing = (lp.solve(CLOSING_PASSES) for _ in count())
    for bounds in (cutting, closing):
        stalled = 0
        for bound in bounds:
            stalled = 0 if bound < best * (1 - 1e-6) else stalled + 1
            yield (best := min(best, bound))
            if stalled == STALLED_STEPS or (bounds is cutting and must_close()):
                break


def _cutting_rounds(lp: Packing, domain: Domain) -> Iterator[float]:
    """Each round's bound, twice, so that the caller can stop before either half of the round."""
    choices, recent, rng = lp.choices, lp.x, np.random.default_rng(0)
    members = np.empty(MAX_NEW_MEMBERS, np.int32)
    ends = np.empty(ROWS_EACH * len(choices.first), np.int64)
    for rounds in count(1):
        yield (bound := lp.solve(PASSES))
        lp.add(members, ends[: demand_cliques(choices, lp.x, members, ends)])
        # Choices that were in use lately join the cuts too, or the LP would just go back to them.
        recent = np.maximum(lp.x, 0.6 * recent)
        if rounds > OPENING_ROUNDS:
            drawn = _draw(np.where(recent > 0.003, recent * _pull(choices), 0), POOL, rng)
            pool = pool_of(choices, drawn)
            seeds = _draw((lp.x * choices.worth)[pool.choice], SEEDS, rng)
            cliques, clique_ends = conflict_cliques(choices, lp.x, pool, seeds, rng)
            lp.add(cliques, clique_ends)
            if len(clique_ends) < len(seeds) / 10:
                add_covers(lp, domain)
        yield bound


def packing_of(domain: Domain, choices: LpChoices) -> Packing:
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


def _pull(choices: LpChoices) -> Floats:
    """How strongly each choice is drawn into the pool: a z, always."""
    return np.where(choices.row < 0, 1e30, choices.worth)


def _draw(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Up to `count` places with weight, drawn by weight without replacement."""
    places = np.flatnonzero(weights > 0)
    return places[np.argsort(rng.exponential(size=len(places)) / weights[places])[:count]]
