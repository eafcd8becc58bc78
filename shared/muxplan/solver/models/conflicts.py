"""Which levels of a row's server cannot live with which levels of one other station.

A row's server is the station that can add most to it. Every third station is taken at its most
favourable level, so what is found here holds for rows with several useful signals too.
"""

from dataclasses import dataclass

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.models.domain import ROUNDING, Domain, activity, lenient


@dataclass(frozen=True, eq=False)
class RowServers:
    """The server of each open row: the station that can help it most."""

    entry: Ints  # for each open row, the server's place in rows.data; -1 if nothing helps it
    station: Ints
    headroom: Floats  # [rows, levels]: what the row can lose with its server at each level

    @property
    def least_level(self) -> Ints:
        """For each row, the lowest level of the server at which it can hold."""
        return np.asarray((self.headroom < 0).sum(axis=1))


def servers_of(domain: Domain) -> RowServers:
    rows, kw, row = domain.rows, domain.kw, domain.row_of_entry
    gain = rows.data * (kw[:, -1] - kw[:, 0])[rows.indices]
    most = np.zeros(len(domain.rhs))
    np.maximum.at(most, row, gain)
    best = np.flatnonzero((gain > 0) & (gain == most[row]))
    entry = np.full(len(domain.rhs), -1)
    entry[row[best]] = best
    served = entry >= 0

    station, coefficient = np.zeros(len(entry), np.int64), np.zeros(len(entry))
    station[served], coefficient[served] = rows.indices[entry[served]], rows.data[entry[served]]
    others = rows.copy()
    others.data[entry[served]] = 0
    spare = activity(others, kw[:, -1] * (1 + ROUNDING), kw[:, 0]) - lenient(domain.rhs)
    headroom = coefficient[:, None] * (1 + ROUNDING) * kw[station] + spare[:, None]
    return RowServers(entry, station, headroom)


def loss(domain: Domain, entries: Ints) -> Floats:
    """[entries, levels]: what a row loses when a station leaves its most favourable level."""
    coefficient, kw = domain.rows.data[entries, None], domain.kw[domain.rows.indices[entries]]
    return np.asarray(coefficient * (np.where(coefficient > 0, kw[:, -1:], kw[:, :1]) - kw))


def needed_level(domain: Domain, servers: RowServers, entries: Ints) -> Ints:
    """[entries, levels]: the least level of the server that bears each level of the station.

    It is the number of levels where none does.
    """
    lost = loss(domain, entries)
    needed = np.zeros(lost.shape, np.int16)
    for headroom in servers.headroom[domain.row_of_entry[entries]].T:
        needed += headroom[:, None] < lost
    return needed


def strongest(domain: Domain, servers: RowServers, count: int | None) -> Ints:
    """For each row, the entries of the `count` stations but its server that can take most."""
    rows, row = domain.rows, domain.row_of_entry
    harm = np.abs(rows.data) * (domain.kw[:, -1] - domain.kw[:, 0])[rows.indices]
    harm[servers.entry[servers.entry >= 0]] = 0
    tightest = np.where(servers.headroom < 0, np.inf, servers.headroom).min(axis=1)
    entries = np.flatnonzero(harm > tightest[row])
    if count is None:
        return entries
    entries = entries[np.lexsort((-harm[entries], row[entries]))]
    rank = np.arange(len(entries)) - np.searchsorted(row[entries], row[entries])
    return np.sort(entries[rank < count])
