"""Incremental coverage for the single-server model, from each point's total and strongest signal.

Its rows are dense and there are many to a point, so this is far quicker than the rows are.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Floats, Ints
from muxplan.solver.search.jit import inner, plain


class ServerArrays(NamedTuple):
    """A single-server problem, in the form that the kernels read."""

    gain: Floats  # [stations, points]
    worth: Ints  # whole numbers, so that their sum can be vectorised
    threshold: float
    # For each station, the points that it could serve, strongest first.
    first_point: Ints
    point: Ints
    point_gain: Floats
    # For each point, the stations that could serve it.
    first_server: Ints
    server: Ints
    server_gain: Floats

    @classmethod
    def of(cls, gain: Floats, threshold: float, worth: Floats, max_kw: Floats) -> "ServerArrays":
        can_serve = gain * max_kw >= threshold
        matters = can_serve.any(axis=1) & (worth > 0)
        gain = gain[matters]
        by_point = csr_array(gain * can_serve[matters])
        by_station = by_point.tocsc()
        station = np.repeat(np.arange(len(max_kw)), np.diff(by_station.indptr))
        order = np.lexsort((-by_station.data, station))
        return cls(
            np.ascontiguousarray(gain.T),
            worth[matters].astype(np.int64),
            threshold,
            by_station.indptr.astype(np.uint64),
            by_station.indices[order].astype(np.uint32),
            by_station.data[order],
            by_point.indptr.astype(np.uint64),
            by_point.indices.astype(np.uint32),
            by_point.data,
        )


class ServerState(NamedTuple):
    total: Floats  # for each point, the noise and every signal
    strongest: Floats  # 0 if it is too weak to serve even with no interference
    trial_total: Floats
    # What the move on trial overwrote in `strongest`.
    undo_point: Ints
    undo_strongest: Floats

    @classmethod
    def of(cls, servers: ServerArrays) -> "ServerState":
        points, pairs = len(servers.worth), len(servers.point)
        undo = np.zeros(pairs, np.uint32), np.zeros(pairs)
        return cls(np.ones(points), np.zeros(points), np.ones(points), *undo)


@inner
def add_signal(total: Floats, gain: Floats, step_kw: float, out: Floats) -> None:
    for point in range(len(total)):
        out[point] = total[point] + gain[point] * step_kw


@inner
def add_in_place(total: Floats, gain: Floats, step_kw: float) -> None:
    for point in range(len(total)):
        total[point] += gain[point] * step_kw


@inner
def served_worth(
    servers: ServerArrays, strongest: Floats, total: Floats, station: int, step_kw: float
) -> float:
    """The worth of the points where (1) holds once this step is added to the total."""
    gain, worth = servers.gain[station], servers.worth
    factor = 1 + 1 / servers.threshold
    value = 0
    for point in range(len(total)):
        served = strongest[point] * factor >= total[point] + gain[point] * step_kw
        value += worth[point] * served
    return float(value)


@inner
def update_strongest(
    servers: ServerArrays,
    state: ServerState,
    erp_kw: Floats,
    station: int,
    old_kw: float,
    logged: int,
) -> int:
    """Follow a station's change from old_kw to erp_kw, and return the undo log's new length."""
    strongest, new_kw = state.strongest, erp_kw[station]
    for entry in range(servers.first_point[station], servers.first_point[station + 1]):
        point, gain = servers.point[entry], servers.point_gain[entry]
        if gain * max(old_kw, new_kw) < servers.threshold:
            break
        before = strongest[point]
        after = gain * new_kw
        if after <= before:
            if gain * old_kw < before:
                continue
            for other in range(servers.first_server[point], servers.first_server[point + 1]):
                after = max(after, servers.server_gain[other] * erp_kw[servers.server[other]])
        state.undo_point[logged], state.undo_strongest[logged] = point, before
        strongest[point] = after if after >= servers.threshold else 0.0
        logged += 1
    return logged


@inner
def undo_strongest(state: ServerState, logged: int) -> None:
    for entry in range(logged - 1, -1, -1):
        state.strongest[state.undo_point[entry]] = state.undo_strongest[entry]


@inner
def load_servers(servers: ServerArrays, state: ServerState, erp_kw: Floats) -> float:
    """Set the state from scratch, and return the worth of what is covered."""
    state.total[:] = 1.0
    state.strongest[:] = 0.0
    for station in range(len(erp_kw)):
        if erp_kw[station] > 0:
            add_in_place(state.total, servers.gain[station], erp_kw[station])
            update_strongest(servers, state, erp_kw, station, 0.0, plain(0))
    return served_worth(servers, state.strongest, state.total, plain(0), 0.0)
