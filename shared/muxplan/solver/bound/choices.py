"""The variables of the bound's LP, each with the levels that it leaves to every station."""

from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.runtime import compiled
from muxplan.solver.models.conflicts import servers_of
from muxplan.solver.models.domain import Domain


class LpChoices(NamedTuple):
    """First the z(s, l) of each station, then the assignments x(row, l) of each demand.

    At most one choice of a group, which is a station or a demand, is taken.
    """

    station: Ints  # the one that the choice puts at a level: for an assignment, the server
    level: Ints
    row: Ints  # -1 for a z
    group: Ints
    first: Ints  # for each group, its first choice; then the number of choices
    worth: Floats
    least: Ints  # [choices, stations]: the range of levels that the choice can live with
    most: Ints


def choices_of(domain: Domain) -> LpChoices:
    servers, rows = servers_of(domain), domain.rows
    stations = len(domain.kw)
    row, level = np.nonzero((servers.headroom >= 0) & domain.allowed[servers.station])
    z_station, z_level = np.nonzero(domain.allowed)
    station, all_levels = np.append(z_station, servers.station[row]), np.append(z_level, level)
    kind = np.uint8 if domain.kw.shape[1] <= 256 else np.int32
    least = np.tile(domain.lowest.astype(kind), (len(station), 1))
    most = np.tile(domain.highest.astype(kind), (len(station), 1))
    _narrow(
        least[len(z_station) :],
        most[len(z_station) :],
        np.ascontiguousarray(row),
        servers.headroom[row, level],
        rows.indptr.astype(np.int64),
        rows.indices.astype(np.int32, copy=False),
        rows.data,
        domain.kw,
    )
    least[np.arange(len(station)), station] = most[np.arange(len(station)), station] = all_levels

    demand = domain.demand_of_row[row]
    worth = np.append(np.zeros(len(z_station)), domain.weights[demand])
    keep = np.ones(len(station), bool)
    if (max_changes := domain.problem.max_changes) is not None:
        start = domain.problem.start
        keep = ((least > start) | (most < start)).sum(axis=1) <= max_changes
    group = np.unique(np.append(z_station, stations + demand)[keep], return_inverse=True)[1]
    first = np.searchsorted(group, np.arange(group[-1] + 2))
    return LpChoices(
        station[keep].astype(np.int32),
        all_levels[keep].astype(np.int32),
        np.append(np.full(len(z_station), -1), row)[keep],
        group.astype(np.int32),
        first,
        worth[keep],
        least[keep],
        most[keep],
    )


@compiled
def _narrow(
    least: Ints,
    most: Ints,
    row: Ints,
    headroom: Floats,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    kw: Floats,
) -> None:
    """Drop the levels at which one station alone takes more than an assignment's headroom: (7)."""
    for choice in range(len(row)):
        for entry in range(indptr[row[choice]], indptr[row[choice] + 1]):
            s, coefficient = indices[entry], data[entry]
            if coefficient < 0:
                while coefficient * (kw[s, 0] - kw[s, most[choice, s]]) > headroom[choice]:
                    most[choice, s] -= 1
            else:
                while coefficient * (kw[s, -1] - kw[s, least[choice, s]]) > headroom[choice]:
                    least[choice, s] += 1
