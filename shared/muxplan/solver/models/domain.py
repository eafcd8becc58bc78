"""What is still open in a Problem once some stations are fixed."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Bools, Floats, Ints
from muxplan.runtime import cached_property
from muxplan.solver.problem import Problem

FREE = -1
# A row that misses by less than this share of its signal may hold, for all that rounding knows.
ROUNDING = 2e-9


@dataclass(frozen=True, eq=False)
class Domain:
    """The levels that each station may take, and the rows that those can make or break."""

    problem: Problem
    weights: Floats  # for each demand, what covering it is worth
    kw: Floats  # [stations, levels]; levels outside a station's range repeat its nearest
    lowest: Ints
    highest: Ints
    certain: Bools  # demands that every plan covers
    rows: csr_array  # the open rows, over the stations that are not fixed
    rhs: Floats
    demand_of_row: Ints

    @cached_property
    def row_of_entry(self) -> Ints:
        return np.repeat(np.arange(len(self.rhs), dtype=np.int32), np.diff(self.rows.indptr))

    @cached_property
    def allowed(self) -> Bools:
        """[stations, levels]"""
        level = np.arange(self.kw.shape[1])
        return np.asarray((level >= self.lowest[:, None]) & (level <= self.highest[:, None]))

    @cached_property
    def big_m(self) -> Floats:
        """The least M that switches each row off: its shortfall at the worst powers."""
        return np.asarray(self.rhs - activity(self.rows, self.kw[:, 0], self.kw[:, -1]))

    @cached_property
    def unit_kw(self) -> Floats:
        """The greatest power of each station, or 1 kW if it is always off."""
        return np.where(self.kw[:, -1] > 0, self.kw[:, -1], 1.0)

    @property
    def certain_worth(self) -> float:
        return float(self.weights[self.certain].sum())


def domain_of(
    problem: Problem, *, fixed: Ints | None = None, weights: Floats | None = None
) -> Domain:
    """`fixed` has a level or FREE for each station; `weights` replaces `problem.worth`."""
    weights = problem.worth if weights is None else weights
    lowest = np.zeros(len(problem.levels_kw), np.int64)
    highest = np.array([len(kw) - 1 for kw in problem.levels_kw], np.int64)
    level = np.arange(highest.max(initial=0) + 1)
    if fixed is not None:
        lowest, highest = (np.where(fixed == FREE, end, fixed) for end in (lowest, highest))
    ranges = zip(problem.levels_kw, lowest, highest, strict=True)
    kw = np.array([kw[level.clip(low, high)] for kw, low, high in ranges], float)
    kw = kw.reshape(-1, len(level))

    rows, demand = problem.rows, problem.demand_of_row
    certain = np.zeros(len(weights), bool)
    certain[demand[activity(rows, kw[:, 0], kw[:, -1]) >= problem.rhs]] = True
    matters = weights > 0
    if problem.loss_limits is not None:
        matters[problem.loss_limits.matrix.indices] = True
    keep = np.flatnonzero(may_hold(problem, kw[:, 0], kw[:, -1]) & (matters & ~certain)[demand])

    rows, settled = rows[keep].astype(float), lowest == highest
    rhs = problem.rhs[keep] - rows @ np.where(settled, kw[:, 0], 0.0)
    rows.data[settled[rows.indices]] = 0
    rows.eliminate_zeros()
    return Domain(problem, weights, kw, lowest, highest, certain, rows, rhs, demand[keep])


def may_hold(problem: Problem, least_kw: Floats, most_kw: Floats) -> Bools:
    """The rows that hold with each station at its most favourable power."""
    return activity(problem.rows, most_kw * (1 + ROUNDING), least_kw) >= lenient(problem.rhs)


def activity(rows: csr_array, helping_kw: Floats, harming_kw: Floats) -> Floats:
    """Each row's left side, with one power for the stations that help and one for the others."""
    kw = np.concatenate([helping_kw, harming_kw])
    column = rows.indices + (rows.data < 0) * np.int32(len(helping_kw))
    return np.asarray(csr_array((rows.data, column, rows.indptr), (rows.shape[0], len(kw))) @ kw)


def lenient(rhs: Floats) -> Floats:
    return rhs - ROUNDING * np.abs(rhs)
