"""The fields of all stations that share a channel."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Network


@dataclass(frozen=True, eq=False)
class ChannelFields:
    """Squared fields for 1 kW as [stations, points], in the order of `stations_by_channel`."""

    key: Hashable  # the same only for the same fields
    median: Floats
    interfering: Floats

    @classmethod
    def from_dbuvm(
        cls, key: Hashable, median: Sequence[Floats], interfering: Sequence[Floats]
    ) -> Self:
        return cls(key, _squared(median), _squared(interfering))


def _squared(fields_dbuvm: Sequence[Floats]) -> Floats:
    levels = np.array(fields_dbuvm, np.float32)
    levels *= np.float32(np.log(10) / 10)
    return np.exp(levels, out=levels)


def stations_by_channel(network: Network) -> dict[float, list[int]]:
    """Give the indices of the stations on each channel that matters, by the channel's centre."""
    members = defaultdict(list)
    for index, station in enumerate(network.stations):
        members[station.centre_mhz].append(index)
    return {mhz: members[mhz] for mhz in sorted(network.channels_that_matter())}
