"""Which stations interact, and the regions of them that each phase works on."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from muxplan.arrays import Floats, Ints
from muxplan.solver.problem import Problem, ends_of

MAX_NEIGHBOURS = 64
CLOSEST_KEPT = 512  # of each station; the others count as far away
BLOCK = 128  # stations whose closeness to all others is held at once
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
        self._closeness = _closeness(sway, problem.worth[demand])
        # Where the network on air leaves people unserved is where a change has happened.
        unserved = (sway.T @ (problem.worth * ~problem.covered_at_start)[demand])[self.movable]
        odds = np.sqrt(unserved) + np.sqrt(unserved).sum() / max(len(unserved), 1) + 1e-30
        self._odds = odds / odds.sum()
        self.everywhere = self.region(self.movable)

    def region(self, stations: Ints) -> Region:
        order = np.zeros((len(stations), min(len(stations), MAX_NEIGHBOURS)), np.int64)
        count = np.zeros(len(stations), np.int64)
        for block in _blocks(len(stations)):
            closeness = self._closeness[stations[block]].toarray()[:, stations]
            order[block] = np.argsort(-closeness, axis=1, kind="stable")[:, :MAX_NEIGHBOURS]
            count[block] = np.minimum((closeness > 0).sum(axis=1), MAX_NEIGHBOURS)
        return Region(
            *(np.array(a, np.int64, order="C") for a in (stations, stations[order], count))
        )

    def draw(self, size: int, random: np.random.Generator) -> Region:
        """A station, most likely one near unserved people, and others that are close to it."""
        centre = random.choice(self.movable, p=self._odds)
        closeness = self._closeness[[centre]].toarray()[0] + 1e-9
        closeness *= random.uniform(0.3, 1, len(closeness))
        closeness[centre] = np.inf
        return self.region(self.movable[np.argsort(-closeness[self.movable])[:size]])


def _closeness(sway: csr_array, worth: Floats) -> csr_array:
    """[stations, stations]: the cosine between two stations' sway, for each one's closest only.

    It is worked out a block at a time, so that no array grows with the square of the stations.
    """
    weighted, by_station = csr_array(sway * worth[:, None]), csr_array(sway.T)
    size = np.sqrt(sway.multiply(weighted).sum(axis=0)) + 1e-30
    parts = [csr_array((0, len(size)))]
    for block in _blocks(len(size)):
        part = (by_station[block] @ weighted).toarray() / np.outer(size[block], size)
        np.fill_diagonal(part[:, block], 0)
        if len(size) > CLOSEST_KEPT:
            distant = np.argpartition(-part, CLOSEST_KEPT, axis=1)[:, CLOSEST_KEPT:]
            np.put_along_axis(part, distant, 0, axis=1)
        parts.append(csr_array(part))
    return csr_array(vstack(parts))


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, count, BLOCK)]


def _sway(problem: Problem, sample: slice) -> csr_array:
    """[rows, stations]: the share of a row's best signal that a station can add or cancel."""
    low_kw, high_kw = ends_of(problem.levels_kw)
    rows = csr_array(problem.rows[sample], dtype=float, copy=True)
    signal = rows.maximum(0) @ high_kw + np.maximum(-problem.rhs[sample], 0) + 1e-30
    signal = np.repeat(signal, np.diff(rows.indptr))
    rows.data = np.minimum(np.abs(rows.data) * (high_kw - low_kw)[rows.indices] / signal, 1)
    rows.data[rows.data < LEAST_SWAY] = 0
    rows.eliminate_zeros()
    return rows
