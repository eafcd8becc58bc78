"""Interference from the channels beside the wanted one, kept only where it can matter.

What is kept depends on no present power, so the scorer and the solver's rows leave out the same.
"""

from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.radio.reception.receiver import Receiver
from muxplan.runtime import compiled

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
        interfering: For each other channel, the squared fields for 1 kW [stations, points].
        coupling: The share of each station's power that harms.
        most_kw: The highest power that each may have.
        noise: The receiver's noise, as a squared field.
        where: The points that need a list.

    Returns:
        Where each point's entries start, each entry's station, and its field times its coupling.
    """
    with np.errstate(divide="ignore", over="ignore"):
        least = (NEGLIGIBLE * noise / (coupling * most_kw)).astype(np.float32)
    points, shares = np.flatnonzero(where), coupling.astype(np.float32)

    def enter(ends: Ints, size: int) -> tuple[Ints, Floats]:
        rows, values, first = np.empty(size, np.int32), np.empty(size, np.float32), 0
        for fields in interfering:
            _enter(fields, first, least, shares, points, ends, rows, values)
            first += len(fields)
        return rows, values

    counts = np.zeros(len(where) + 1, np.int32)
    enter(counts[1:], 0)
    starts = np.cumsum(counts, dtype=np.int32)
    return starts, *enter(starts.copy(), starts[-1])


@compiled
def _enter(
    fields: Floats,
    first: int,
    least: Floats,
    shares: Floats,
    points: Ints,
    ends: Ints,
    rows: Ints,
    values: Floats,
) -> None:
    """Add one channel's entries at the ends of the points' lists. With no room, only count them."""
    for row in range(first, first + len(fields)):
        field, floor = fields[row - first], least[row]
        if not len(rows):
            for point in points:
                ends[np.uint64(point)] += field[np.uint64(point)] > floor
            continue
        for point in points:
            if field[np.uint64(point)] > floor:
                rows[ends[point]], values[ends[point]] = row, field[point] * shares[row]
                ends[point] += 1
