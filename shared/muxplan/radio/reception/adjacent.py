"""Interference from the channels beside the wanted one, kept only where it can matter.

What is kept depends on no present power, so the scorer and the solver's rows leave out the same.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from muxplan.arrays import Bools, Floats, Ints
from muxplan.radio.reception.receiver import Receiver

NEGLIGIBLE = 0.01  # of the noise
HOPELESS = 0.25  # of the signal that the noise alone calls for


def within_reach(median: Floats, most_kw: Floats, receiver: Receiver) -> Bools:
    """Say at which points a channel's stations, at these powers, come near to giving service."""
    signal = np.zeros(median.shape[1], np.float32)
    for row in np.flatnonzero(most_kw):
        signal += median[row] * np.float32(most_kw[row])
    return signal >= HOPELESS * receiver.threshold * receiver.noise_margin * receiver.noise


def sparse_fields(
    interfering: Sequence[Floats], coupling: Floats, most_kw: Floats, noise: float, where: Bools
) -> tuple[Ints, Ints, Floats]:
    """List for each test point the stations on other channels that add to its noise at all.

    Args:
        interfering: Each station's squared field for 1 kW, at every point.
        coupling: The share of each one's power that harms.
        most_kw: The highest power that each may have.
        noise: The receiver's noise, as a squared field.
        where: The points that need a list.

    Returns:
        Where each point's entries start, each entry's station, and its field times its coupling.
    """
    if not where.any():
        return np.zeros(len(where) + 1, np.int32), np.zeros(0, np.int32), np.zeros(0, np.float32)
    with np.errstate(divide="ignore", over="ignore"):
        least = (NEGLIGIBLE * noise / (coupling * most_kw)).astype(np.float32)
    points, fields = [np.zeros(0, np.int64)], [np.zeros(0, np.float32)]
    for row, field in enumerate(interfering):
        points.append(np.flatnonzero((field > least[row]) & where))
        fields.append(field[points[-1]] * np.float32(coupling[row]))
    ends = np.cumsum(list(map(len, points)), dtype=np.int32)
    by_station = np.concatenate(fields), np.concatenate(points, dtype=np.int32), ends
    by_point = sparse.csr_array(by_station, shape=(len(interfering), len(where))).tocsc()
    starts, rows = (np.asarray(each, np.int32) for each in (by_point.indptr, by_point.indices))
    return starts, rows, by_point.data
