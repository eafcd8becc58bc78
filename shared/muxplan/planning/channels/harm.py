"""Estimates the people whom each pair of blocks would lose by sharing a channel."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from muxplan.arrays import Floats, Ints
from muxplan.network.channels import coupling, is_uhf
from muxplan.planning.channels.blocks import Block
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.propagation import fields
from muxplan.radio.reception.kernels import FACING, gains_at
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US
from muxplan.radio.reception.tuned_channel import TunedChannel, to_db

# A margin is blurred by this much, so that interferers which only drown a place together count.
_BLUR_DB = 3.0


class PairHarm(NamedTuple):
    """Symmetric [blocks, blocks] arrays of people. Each pair is alone, with today's fields."""

    shared: Floats  # on one channel, as one SFN if they can be
    adjacent: Floats  # on channels side by side
    clash: Floats  # on one channel, where they are not one SFN

    def among(self, number: int, channel: int, channels: Mapping[int, int]) -> float:
        """The harm between one block on this channel and others on theirs."""
        others = np.fromiter(channels, np.int64, len(channels))
        apart = np.abs(np.fromiter(channels.values(), np.int64, len(channels)) - channel)
        return float(
            self.shared[number, others] @ (apart == 0)
            + self.adjacent[number, others] @ (apart == 1)
        )


def pair_harm(predicted: PredictedNetwork, blocks: Sequence[Block]) -> PairHarm:
    """Each block's viewers are those whom it gives their strongest signal."""
    network, reception = predicted.network, predicted.reception
    stations, cells = network.stations, predicted.area.population
    block_of = np.empty(len(stations), np.int64)
    for number, block in enumerate(blocks):
        block_of[list(block.stations)] = number
    kw = reception.kw * 10 ** (np.array([s.measured_gain_db for s in stations]) / 10)
    by_block = sparse.csr_array((kw, (block_of, np.arange(len(stations)))))
    predictions = fields.predict(stations, predicted.area, network.settings)
    interfering_dbuvm = np.array([field.interfering_dbuvm for field in predictions])
    lat, lon = np.array([[s.lat, s.lon] for s in stations]).T[:, :, None]
    # Stations of one kind are one SFN as soon as they share a channel.
    kinds = [(key[0], *key[2:]) for key in map(network.sfn_of, stations)]
    # A channel that is taken over from an earlier network knows only that network's stations.
    everybody: dict[str, Any] = {
        "station": np.arange(len(stations)),
        "site_xyz": reception.tuning.site_xyz,
        "polarisation": reception.tuning.polarisation,
    }
    harm = np.zeros((3, len(blocks), len(blocks)))
    for tuned, rows, points, facing in _homes(predicted, block_of):
        links, receiver = tuned.links, tuned.receiver
        members = links.station[rows]
        gains = np.empty((len(stations), len(points)))
        gains_at(links._replace(**everybody), receiver, points, facing, gains)
        signals = links.median[np.ix_(rows, points)] * gains[members] * kw[members, None]
        signal = signals.sum(axis=0) / receiver.threshold
        unwanted = receiver.interference_margin * gains * 10 ** (interfering_dbuvm[:, points] / 10)
        distance_km = geodesy.distance_km(lat, lon, cells.lat[points], cells.lon[points])
        at_us = distance_km / LIGHT_KM_PER_US + reception.delay_us[:, None]
        late_us = at_us - at_us[members[signals.argmax(axis=0)], np.arange(len(points))]
        is_mate = np.array([kind == kinds[members[0]] for kind in kinds])[:, None]
        merged = by_block @ (unwanted * ~(is_mate & (np.abs(late_us) <= receiver.guard_us)))
        apart, number, width_mhz = by_block @ unwanted, block_of[members[0]], tuned.bandwidth_mhz
        leak = coupling(tuned.standard, 0, width_mhz, width_mhz, width_mhz)
        floor = receiver.noise_margin * receiver.noise + merged[number]
        added = np.array([merged, leak * apart, apart])
        lost = _served(signal / floor) - _served(signal / (floor + added))
        harm[:, number] += lost @ cells.people[points]
    band = np.array([is_uhf(block.lead.frequency_mhz) for block in blocks])
    harm *= (band[:, None] == band) & ~np.eye(len(blocks), dtype=bool)
    return PairHarm(*(harm + harm.transpose(0, 2, 1)))


def _homes(
    predicted: PredictedNetwork, block_of: Ints
) -> Iterator[tuple[TunedChannel, Ints, Ints, Ints]]:
    """For each block: its channel, its rows there, its viewers' points, and whom they face."""
    for name, tuned_channels in predicted.reception.tuned_channels.items():
        server = predicted.coverage.multiplexes[name].server
        for tuned in tuned_channels:
            own = np.flatnonzero(tuned.links.sfn >= 0)
            numbers = block_of[tuned.links.station[own]]
            for rows in (own[numbers == number] for number in np.unique(numbers)):
                points = np.flatnonzero(np.isin(server, tuned.links.station[rows]))
                yield tuned, rows, points, tuned.receive(points)[:, FACING].astype(np.int64)


def _served(margin: Floats) -> Floats:
    return np.asarray(ndtr(to_db(margin) / _BLUR_DB))
