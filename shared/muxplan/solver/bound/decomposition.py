"""A bound by Lagrangian decomposition over clusters of stations.

Each cluster chooses its stations' levels by itself, and pays a price for each level. One more
party collects the prices, and chooses a plan within the limit on changes. Whatever the prices, the
sum of all their best outcomes bounds every plan. Good prices make the parties agree.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.runtime import vectorised
from muxplan.solver.bound.clusters import Cluster
from muxplan.solver.models.domain import Domain

# Prices are fitted to a soft maximum, which starts at this share of a table's spread and sharpens.
_FIRST_SOFTNESS, _SHARPENING, _ROUNDS = 0.08, 0.55, 10
_SWEEPS = 3


class _Seats(NamedTuple):
    """A seat is one station in one cluster. They are sorted by station."""

    station: Ints
    first_plan: Ints  # where the cluster's table lies among all the tables
    stop_plan: Ints
    stride: Ints  # of the station's axis in that table


def decomposition_bounds(domain: Domain, clusters: list[Cluster]) -> Iterator[float]:
    """A bound on the worth of the open demands, after each round of prices."""
    market = _Market(domain, clusters)
    softness = _FIRST_SOFTNESS * float(np.mean([cluster.table.std() for cluster in clusters]))
    yield market.bound()
    for _ in range(_ROUNDS):
        for _ in range(_SWEEPS):
            market.adjust_prices(softness + 1e-9)
        softness *= _SHARPENING
        yield market.bound()


class _Market:
    def __init__(self, domain: Domain, clusters: list[Cluster]) -> None:
        problem, self._level_count = domain.problem, domain.highest + 1
        self._most_changes = len(domain.kw) if problem.max_changes is None else problem.max_changes
        self._is_start = np.arange(domain.kw.shape[1]) == problem.start[:, None]
        self._is_change = domain.allowed & ~self._is_start
        self._starts = np.cumsum([0, *(cluster.table.size for cluster in clusters)])
        seats = [
            (station, self._starts[number], self._starts[number + 1], stride // table.itemsize)
            for number, (stations, table) in enumerate(clusters)
            for station, stride in zip(stations, table.strides, strict=True)
        ]
        self._seats = _Seats(*np.array(sorted(seats), np.int64).T.copy())
        self._net = np.concatenate([cluster.table.ravel() for cluster in clusters])  # less prices
        self._income = np.zeros(domain.kw.shape)  # the prices of each level, summed
        self._change_price = 0.0

    def bound(self) -> float:
        collected = self._gains(self._income)[: self._most_changes].clip(0).sum()
        return float(self._best_nets().sum() + self._income[self._is_start].sum() + collected)

    def adjust_prices(self, softness: float) -> None:
        below_best = self._net - np.repeat(self._best_nets(), np.diff(self._starts))
        odds = np.exp(np.maximum(below_best / softness, -300))
        charge, value = self._change_price * self._is_change, self._income.copy()
        _sweep(
            self._seats, self._level_count, softness, charge, odds, self._net, self._income, value
        )
        # A change is charged for, so that no more stations want one than may have it.
        if self._most_changes < len(gains := self._gains(value)):
            marginal = gains[max(0, self._most_changes - 1) : self._most_changes + 1]
            self._change_price = float(marginal.clip(0).mean())

    def _best_nets(self) -> Floats:
        return np.asarray(np.maximum.reduceat(self._net, self._starts[:-1]))

    def _gains(self, value: Floats) -> Floats:
        """What each station's best change adds to this value, the largest first."""
        changed = np.where(self._is_change, value, -np.inf).max(axis=1)
        return np.sort(changed - value[self._is_start])[::-1]


@vectorised
def _sweep(
    seats: _Seats,
    level_count: Ints,
    softness: float,
    charge: Floats,
    odds: Floats,
    net: Floats,
    income: Floats,
    value: Floats,
) -> None:
    """Set each station's prices in turn, so that all parties value its levels alike.

    `value` comes in as the income, and leaves as what each level is worth to all parties together.
    """
    own = np.zeros((len(seats.station), income.shape[1]))
    for station in np.unique(seats.station):
        mine, levels = np.flatnonzero(seats.station == station), level_count[station]
        for seat in mine:
            table = _by_level(odds, seats, seat, levels)
            sums = np.full(levels, 1e-200)
            for before in range(table.shape[0]):
                for level in range(levels):
                    for after in range(table.shape[2]):
                        sums[level] += table[before, level, after]
            own[seat, :levels] = softness * np.log(sums / sums.sum() + 1e-60)
            value[station] += own[seat]
        fair = (value[station, :levels] - charge[station, :levels]) / (len(mine) + 1)
        for seat in mine:
            price = own[seat, :levels] - (fair - fair.max())
            factor = np.exp(-price / softness)
            income[station, :levels] += price
            table, nets = _by_level(odds, seats, seat, levels), _by_level(net, seats, seat, levels)
            for before in range(table.shape[0]):
                for level in range(levels):
                    for after in range(table.shape[2]):
                        table[before, level, after] *= factor[level]
                        nets[before, level, after] -= price[level]


@vectorised
def _by_level(tables: Floats, seats: _Seats, seat: np.integer[Any], levels: int) -> Floats:
    """A seat's table, with the levels of the seat's station on the middle one of three axes."""
    table = tables[seats.first_plan[seat] : seats.stop_plan[seat]]
    return table.reshape(-1, levels, seats.stride[seat])
