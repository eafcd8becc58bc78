"""Reception as sparse rows that are linear in the powers, for the solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from muxplan.arrays import Bools, Floats, Ints
from muxplan.radio.reception.kernels import PowerRanges, linear_rows
from muxplan.radio.reception.tuned_channel import TunedChannel
from muxplan.runtime import on_all_cores

MAX_ROWS_PER_POINT = 24
_CHUNK = 1024


@dataclass(frozen=True, eq=False)
class Rows:
    """A point is served if it is certain, or if `matrix @ erp_kw >= rhs` in one of its rows."""

    matrix: sparse.csr_array  # a column for each station of the network
    rhs: Floats
    slack: Floats  # how much what was left out of a row could add to it
    point: Ints
    certain: Ints  # the points that no plan can take service from


def channel_rows(tuned: TunedChannel, ranges: PowerRanges, points: Ints) -> Rows:
    """Build the rows of these points. `ranges` holds every station of the network.

    A station that cannot move a row by more than the tolerance is counted at its present power.
    """
    index = tuned.links.station
    low_kw, start_kw, high_kw = (kw[index] * tuned.gain for kw in ranges[:3])
    local = PowerRanges(low_kw, start_kw, high_kw, ranges.changes, ranges.tolerance)
    parts: dict[int, Rows] = {}

    def build(start: int, stop: int) -> None:
        parts[start] = _chunk(tuned, local, points[start:stop], len(ranges.start_kw))

    on_all_cores(build, len(points), _CHUNK)
    return join([parts[start] for start in sorted(parts)])


def join(parts: Sequence[Rows]) -> Rows:
    return Rows(
        sparse.vstack([part.matrix for part in parts], format="csr"),
        np.concatenate([part.rhs for part in parts]),
        np.concatenate([part.slack for part in parts]),
        np.concatenate([part.point for part in parts]),
        np.concatenate([part.certain for part in parts]),
    )


def coverable(
    tuned_channels: Sequence[TunedChannel], low_kw: Floats, high_kw: Floats, points: Ints
) -> Bools:
    """Say which points are served with each station at the power most favourable to them."""
    ranges = PowerRanges(low_kw, low_kw, high_kw, len(low_kw), 1e9)
    found = [channel_rows(tuned, ranges, points) for tuned in tuned_channels]
    return np.isin(points, np.concatenate([[-1], *(np.r_[r.point, r.certain] for r in found)]))


def _chunk(tuned: TunedChannel, ranges: PowerRanges, points: Ints, columns: int) -> Rows:
    low_kw, start_kw, high_kw, _, tolerance = ranges
    room = np.empty((len(points), MAX_ROWS_PER_POINT, len(start_kw)))
    slacks, counts = np.empty(room.shape[:2]), np.empty(len(points), np.int64)
    linear_rows(tuned.links, tuned.receiver, ranges, tuned.delay_us, points, room, slacks, counts)
    used = np.arange(MAX_ROWS_PER_POINT) < counts[:, None]
    rows = room[used]
    helps, harms = np.maximum(rows, 0), np.maximum(-rows, 0)
    noise_and_interference = 1 + _dot(harms, np.sqrt(low_kw * start_kw))
    small = (helps + harms) * (high_kw - low_kw) <= tolerance * noise_and_interference[:, None]
    rhs = 1 - _dot(rows * small, start_kw)
    slack = slacks[used] + _dot(helps * small, high_kw - start_kw)
    slack += _dot(harms * small, start_kw - low_kw)
    # This much slack makes a row hold always, and unlike infinity it is safe to compute with.
    slack = np.minimum(slack, np.abs(rhs) + _dot(harms, high_kw) + 1)
    scale = np.maximum(np.abs(rhs), 1)
    kept = sparse.csr_array(np.where(small, 0, rows * tuned.gain / scale[:, None]))
    matrix = sparse.csr_array(
        (kept.data, tuned.links.station[kept.indices].astype(np.int32), kept.indptr),
        shape=(len(rhs), columns),
    )
    point = np.repeat(points, np.maximum(counts, 0))
    return Rows(matrix, rhs / scale, slack / scale, point, points[counts < 0])


def _dot(rows: Floats, kw: Floats) -> Floats:
    """Multiply without `@`, whose own threads would fight with those that call this."""
    return np.asarray(np.einsum("rs,s->r", rows, kw))
