"""Which stations interact, and the regions of them that each phase works on."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Ints
from muxplan.solver.problem import Problem

MAX_NEIGHBOURS = 64
SAMPLED_COEFFICIENTS = 1_000_000
LEAST_SWAY = 0.02


class Region(NamedTuple):
    """Some stations, and the neighbours that each has among them."""

    stations: Ints
    nearest: Ints  # [len(stations), neighbours], closest first
    neighbour_count: Ints


class Neighbourhoods:
    """Stations are close if they sway the same viewers: distance would ignore channels."""

    def __init__(self, problem: Problem) -> None:
        self.movable = np.flatnonzero([len(kw) > 1 for kw in problem.levels_kw])
        sample = slice(None, None, 1 + problem.rows.nnz // SAMPLED_COEFFICIENTS)
        sway, demand = _sway(problem, sample), problem.demand_of_row[sample]
        overlap = (sway.T @ (sway * problem.worth[demand, None])).toarray()
        size = np.sqrt(overlap.diagonal()) + 1e-30
        self._closeness = overlap / np.outer(size, size)
        np.fill_diagonal(self._closeness, 0)
        # Where the network on air leaves people unserved is where a change has happened.
        unserved = (sway.T @ (problem.worth * ~problem.covered_at_start)[demand])[self.movable]
        odds = np.sqrt(unserved) + np.sqrt(unserved).sum() / max(len(unserved), 1) + 1e-30
        self._odds = odds / odds.sum()
        self.everywhere = self.region(self.movable)

    def region(self, stations: Ints) -> Region:
        closeness = self._closeness[np.ix_(stations, stations)]
        order = np.argsort(-closeness, axis=1, kind="stable")[:, :MAX_NEIGHBOURS]
        count = np.minimum((closeness > 0).sum(axis=1), MAX_NEIGHBOURS)
        return Region(
            *(np.array(a, np.int64, order="C") for a in (stations, stations[order], count))
        )

    def draw(self, size: int, random: np.random.Generator) -> Region:
        """A station, most likely one near unserved people, and others that are close to it."""
        centre = random.choice(self.movable, p=self._odds)
        closeness = (self._closeness[centre] + 1e-9) * random.uniform(0.3, 1, len(self._closeness))
        closeness[centre] = np.inf
        return self.region(self.movable[np.argsort(-closeness[self.movable])[:size]])


def _sway(problem: Problem, sample: slice) -> csr_array:
    """[rows, stations]: the share of a row's best signal that a station can add or cancel."""
    low_kw, high_kw = (np.array([kw[end] for kw in problem.levels_kw]) for end in (0, -1))
    rows = csr_array(problem.rows[sample], dtype=float, copy=True)
    signal = rows.maximum(0) @ high_kw + np.maximum(-problem.rhs[sample], 0) + 1e-30
    signal = np.repeat(signal, np.diff(rows.indptr))
    rows.data = np.minimum(np.abs(rows.data) * (high_kw - low_kw)[rows.indices] / signal, 1)
    rows.data[rows.data < LEAST_SWAY] = 0
    rows.eliminate_zeros()
    return rows
