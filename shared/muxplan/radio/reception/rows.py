"""Reception as sparse rows that are linear in the powers, for the solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from muxplan.arrays import Bools, Floats, Ints
from muxplan.radio.reception.kernels import MAX_ROWS_PER_POINT, PowerRanges, SparseRows, linear_rows
from muxplan.radio.reception.tuned_channel import TunedChannel
from muxplan.runtime import on_all_cores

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
    links, most = tuned.links, len(points) * MAX_ROWS_PER_POINT
    adjacent = links.adjacent_start[points + 1] - links.adjacent_start[points]
    entries = most * len(links.median) + MAX_ROWS_PER_POINT * int(adjacent.sum())
    out = SparseRows(
        counts=np.empty(len(points), np.int64),
        starts=np.empty(most + 1, np.int32),
        rhs=np.empty(most),
        slack=np.empty(most),
        column=np.empty(entries, np.int32),
        value=np.empty(entries),
    )
    linear_rows(links, tuned.receiver, ranges, tuned.delay_us, points, out)
    point = np.repeat(points, np.maximum(out.counts, 0))
    starts, rhs, slack = (
        out.starts[: len(point) + 1],
        out.rhs[: len(point)],
        out.slack[: len(point)],
    )
    heard = out.column[: starts[-1]]
    values, stations = out.value[: len(heard)] * tuned.gain[heard], links.station[heard]
    matrix = sparse.csr_array(
        (values, stations.astype(np.int32), starts.copy()), shape=(len(point), columns)
    )
    matrix.sort_indices()
    return Rows(matrix, rhs.copy(), slack.copy(), point, points[out.counts < 0])
