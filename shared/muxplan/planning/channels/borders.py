"""The border limits, as they bear on a choice of channels."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from muxplan.planning.channels.blocks import Assignment, Block
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation.border import border_fields


class BorderLimit(NamedTuple):
    """One border point on one channel. Fields are powers, as shares of the point's limit."""

    name: str
    channel: int
    fields: dict[int, float]  # what each block gives there when it is on the channel
    most: float  # 1, or what the network gives now if that is more

    def field(self, blocks: Sequence[Block], assignment: Assignment) -> float:
        on_it = (n for n in self.fields if assignment.get(n, blocks[n].channel) == self.channel)
        return sum(self.fields[number] for number in on_it)


def border_limits(
    predicted: PredictedNetwork, blocks: Sequence[Block], movable: Sequence[int]
) -> Iterator[BorderLimit]:
    """The tightest points of each border, on each channel that some block could move to."""
    network, kw = predicted.network, predicted.reception.kw
    targets = {c for n in movable for c in blocks[n].choices}
    if not network.settings.limits.border or not targets:
        return
    emissions = [
        (number, channel, index)
        for number, block in enumerate(blocks)
        for channel in targets & {block.channel, *(block.choices if number in movable else ())}
        for index in block.stations
        if network.is_ours(network.stations[index])
    ]
    stations = [network.stations[index].changed(channel=channel) for _, channel, index in emissions]
    number, _, index = np.reshape(emissions, (-1, 3)).T
    now_kw = kw[index] * [blocks[n].channel == channel for n, channel, _ in emissions]
    for field in border_fields(stations, predicted.area, network.settings):
        now, channel = field.shares(now_kw), emissions[field.stations[0]][1]
        for point in field.tightest(now_kw):
            each = np.bincount(number, field.row(point, len(stations)) * kw[index])
            shares = {n: float(each[n]) for n in number[field.stations].tolist()}
            yield BorderLimit(field.limit.name, channel, shares, max(1.0, now[point]))
