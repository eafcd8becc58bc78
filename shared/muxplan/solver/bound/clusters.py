"""Gathers the demands into clusters of stations, and counts every plan of each cluster.

A demand hangs on a handful of stations. Its cluster holds those that sway it most, and the others
are taken to be at the levels that suit it best. So a cluster's table never understates its worth.
"""

import threading
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Floats, Ints
from muxplan.runtime import vectorised
from muxplan.solver.models.domain import Domain, lenient

MOST_PLANS = 8_000  # of one cluster
MOST_CLUSTERS = 400
_SWAYS = 0.05  # against the station that sways a demand most
_LEFT_OUT = 0.006  # the share of all sway that may stay outside the clusters


class Cluster(NamedTuple):
    stations: Ints
    table: Floats  # what its demands are worth, with an axis for each station's level


def clusters_of(domain: Domain, stop: threading.Event) -> list[Cluster]:
    """Clusters that hold every open demand once; none if `stop` is set before they are ready."""
    level_count = domain.highest + 1
    groups, group_of_demand = _group(_sway(domain), level_count, stop)
    group_of_row = group_of_demand[domain.demand_of_row]
    favourable_kw = domain.kw[domain.rows.indices, np.where(domain.rows.data > 0, -1, 0)]
    # Each row's room to spare with every station at its most favourable level.
    most = np.bincount(domain.row_of_entry, domain.rows.data * favourable_kw, len(domain.rhs))
    spare = np.asarray(most + 1e-9 * np.abs(most) - lenient(domain.rhs), float)
    clusters = []
    for number, stations in enumerate(groups):
        if stop.is_set():
            return []
        if len(rows := np.flatnonzero(group_of_row == number)):
            coefficients = domain.rows[rows][:, stations].toarray()[:, :, None]
            values = coefficients * domain.kw[stations]
            costs = values.max(axis=2, keepdims=True) - values
            table, demand = np.zeros(level_count[stations].prod()), domain.demand_of_row[rows]
            _tabulate(costs, level_count[stations], spare[rows], demand, domain.weights, table)
            clusters.append(Cluster(stations, table.reshape(level_count[stations])))
    return clusters


def _sway(domain: Domain) -> csr_array:
    """[demands, stations]: the worth at stake if a station is left out of a demand's cluster."""
    rows, row = domain.rows, domain.row_of_entry
    start_kw = domain.problem.erp_kw(domain.problem.start)[rows.indices]
    favourable_kw = domain.kw[rows.indices, np.where(rows.data > 0, -1, 0)]
    signal = np.bincount(row, np.abs(rows.data) * start_kw, len(domain.rhs)) + np.abs(domain.rhs)
    help_given = rows.data * (favourable_kw - start_kw)
    span = np.abs(rows.data) * np.ptp(domain.kw, axis=1)[rows.indices]
    # Left out, it gives help that is not real, and harm that it does goes unseen.
    share = np.minimum((help_given + 0.5 * span) / (signal[row] + 1e-30), 1)
    demand = domain.demand_of_row[row]
    shape = len(domain.weights), len(domain.kw)
    return csr_array((share * domain.weights[demand], (demand, rows.indices)), shape)


def _group(sway: csr_array, level_count: Ints, stop: threading.Event) -> tuple[list[Ints], Ints]:
    """The clusters' stations, and each demand's cluster. Each is added where most is left out."""
    by_station, total = sway.tocsc(), sway.sum(axis=1)
    held, group_of_demand = np.zeros(len(total)), np.zeros(len(total), np.int64)
    groups: list[Ints] = []
    is_untried = np.ones(len(total), bool)
    while len(groups) < MOST_CLUSTERS:
        left_out = (total - held) * is_untried
        if groups and (stop.is_set() or left_out.sum() <= _LEFT_OUT * total.sum()):
            break
        is_untried[seed := left_out.argmax()] = False
        own = sway[[seed]].toarray()[0]
        alike = by_station[:, [own.argmax()]].indices
        stations = _grow(sway[alike], held[alike], own, level_count)
        inside = sway @ np.isin(np.arange(len(level_count)), stations)
        group_of_demand[inside > held] = len(groups)
        held = np.maximum(held, inside)
        groups.append(stations)
    return groups, group_of_demand


def _grow(sway: csr_array, held: Floats, own: Floats, level_count: Ints) -> Ints:
    """The stations that sway one demand most, and then those that bring most other sway in."""
    stations: list[int] = []
    room, inside = float(MOST_PLANS), np.zeros(len(held))
    row = np.repeat(np.arange(len(held)), np.diff(sway.indptr))
    while True:
        beyond_held = np.maximum(sway.data - np.maximum(held - inside, 0)[row], 0)
        merit = own + np.bincount(sway.indices, beyond_held, len(own))
        merit += (own > _SWAYS * own.max()) * own * 1e6
        merit[stations] = merit[level_count > room] = 0
        if stations and merit.max() <= 0:
            return np.array(stations)
        stations.append(best := int(merit.argmax()))
        room /= level_count[best]
        inside[row[sway.indices == best]] += sway.data[sway.indices == best]


@vectorised
def _tabulate(
    costs: Floats, level_count: Ints, spare: Floats, demand: Ints, weights: Floats, table: Floats
) -> None:
    """Add each demand's weight to the plans in which one of its rows has room to spare."""
    room, wider = np.empty(len(table)), np.empty(len(table))
    best = np.full(len(table), -1.0)
    for row in range(len(spare)):
        room[0], size = spare[row], 1
        for axis in range(len(level_count) - 1, -1, -1):
            for level in range(level_count[axis]):
                cost, part = costs[row, axis, level], wider[level * size : (level + 1) * size]
                for plan in range(size):
                    part[plan] = room[plan] - cost
            size *= level_count[axis]
            room, wider = wider, room
        for plan in range(size):
            best[plan] = max(best[plan], room[plan])
        if row + 1 == len(spare) or demand[row + 1] != demand[row]:
            weight = weights[demand[row]]
            for plan in range(size):
                table[plan] += weight * (best[plan] >= 0)
                best[plan] = -1.0
