"""What the scorer found, for each multiplex at each test point."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any, Self

import numpy as np

from muxplan.arrays import Floats, Ints


class Cause(IntEnum):
    """Why people at a point have no service. The numbers are stored, so they never change."""

    SERVED = 0
    NO_SIGNAL = 1
    SELF_INTERFERENCE = 2
    OTHER_NETWORK = 3
    AERIAL = 4
    OTHER_STANDARD = 5
    NO_T2_RECEIVER = 6
    ADJACENT_CHANNEL = 7
    RETUNE = 8  # only during an outage: another channel serves, but sets are not tuned to it


CAUSES = (
    "served",
    "no signal",
    "self-interference",
    "interference from another network",
    "an aerial that must turn",
    "interference along the front",
    "no DVB-T2 receiver",
    "interference from an adjacent channel",
    "a set that must be retuned",
)


@dataclass(frozen=True, eq=False)
class MultiplexCoverage:
    """One multiplex at each test point.

    The levels are those of the best channel, in either standard. The cause of a loss is that on
    the channel which the viewers use.
    """

    optimised: bool
    served: Ints  # people
    cause: Ints  # why the rest of the people are not served
    margin_db: Floats
    cnir_db: Floats
    server: Ints  # an index into Coverage.station_ids, or -1
    channel_mhz: Floats  # 0 where there is no signal
    probability: Floats  # the share of locations and receivers served

    def arrays(self) -> dict[str, Floats | Ints]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "optimised"}

    def with_points(self, points: Ints, part: "MultiplexCoverage") -> "MultiplexCoverage":
        """A copy in which these points have the values of `part`, which holds them alone."""
        arrays: dict[str, Any] = {name: array.copy() for name, array in self.arrays().items()}
        for name, array in part.arrays().items():
            arrays[name][points] = array
        return MultiplexCoverage(self.optimised, **arrays)


@dataclass(frozen=True, eq=False)
class Coverage:
    """The coverage of every listed multiplex. Its totals are sums over the optimised ones."""

    people: int  # in the area, each counted once
    station_ids: tuple[str, ...]
    multiplexes: Mapping[str, MultiplexCoverage]
    # Only after a plan: at each point, the people whom it is expected to win less those whom it is
    # expected to lose.
    expected_change: Floats | None = None

    @property
    def population(self) -> int:
        return sum(self.people for part in self.multiplexes.values() if part.optimised)

    @property
    def covered(self) -> int:
        return sum(int(part.served.sum()) for part in self.multiplexes.values() if part.optimised)

    def to_bytes(self) -> bytes:
        optimised = {name: part.optimised for name, part in self.multiplexes.items()}
        header = {"people": self.people, "station_ids": self.station_ids, "optimised": optimised}
        buffer = io.BytesIO()
        buffer.write(json.dumps(header).encode() + b"\n")
        for part in self.multiplexes.values():
            for array in part.arrays().values():
                np.save(buffer, array)
        if self.expected_change is not None:
            np.save(buffer, self.expected_change)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        buffer = io.BytesIO(data)
        header = json.loads(buffer.readline())
        parts = {
            name: MultiplexCoverage(flag, *(np.load(buffer) for _ in fields(MultiplexCoverage)[1:]))
            for name, flag in header["optimised"].items()
        }
        expected_change = np.load(buffer) if buffer.tell() < len(data) else None
        return cls(header["people"], tuple(header["station_ids"]), parts, expected_change)
