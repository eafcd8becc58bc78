"""Who can watch a multiplex, and the channels on which they can get it."""

import datetime as dt
import threading
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Network, Population
from muxplan.network.channels import is_uhf
from muxplan.radio.geodesy import unit_vectors
from muxplan.radio.reception import adjacent, aerials
from muxplan.radio.reception.channel_fields import ChannelFields
from muxplan.radio.reception.kernels import Links
from muxplan.radio.reception.tuned_channel import TunedChannel
from muxplan.radio.reception.tuning import NetworkTuning, Tuning
from muxplan.runtime import cached_property


@dataclass(frozen=True, eq=False)
class Audience:
    """The people at each point whose receivers can use just these channels of a multiplex."""

    multiplex: str
    optimised: bool
    people: Ints
    tuned_channels: tuple[TunedChannel, ...]


class _Aerials(NamedTuple):
    key: Hashable  # the same only for the same stations and fields
    facing: Ints


class _Tuned(NamedTuple):
    """What takes long to work out. A similar network takes over the parts that still hold."""

    tuning: NetworkTuning
    aerials: dict[bool, _Aerials]  # by whether they are for UHF
    channels: dict[str, tuple[TunedChannel, ...]]


class NetworkReception:
    """A network as its viewers meet it.

    Args:
        network: The stations and the settings.
        population: The test points.
        channels: The fields at those points, for each channel of `stations_by_channel`.
        date: It settles the share of DVB-T2 receivers.
        previous: The reception of a similar network at the same points. A tuned channel that has
            not changed is taken from there with its margins, so a change costs only the channels
            that it touches.
        tuning: This network's, for a caller that meets it at one set of points after another.
    """

    def __init__(
        self,
        network: Network,
        population: Population,
        channels: Mapping[float, ChannelFields],
        date: dt.date,
        previous: "NetworkReception | None" = None,
        tuning: NetworkTuning | None = None,
    ) -> None:
        self.network, self.population, self.channels, self.date = (
            network,
            population,
            channels,
            date,
        )
        self.tuning = tuning = tuning or NetworkTuning(network)
        self.kw: Floats = tuning.kw
        self.delay_us: Floats = tuning.delay_us
        self._point_xyz: Floats = (
            previous._point_xyz if previous else unit_vectors(population.lat, population.lon)
        )
        # A network that is counted only on samples never needs its own aerials and channels.
        self._tuned: _Tuned | None = None
        self._lock = threading.Lock()
        self._earlier: _Tuned | None = previous._tune() if previous else None

    @property
    def tuned_channels(self) -> dict[str, tuple[TunedChannel, ...]]:
        """By multiplex, the channels on which it can be received."""
        return self._tune().channels

    @cached_property
    def t2_people(self) -> Ints:
        """At each point, the people who can receive DVB-T2."""
        receivers, population = self.network.settings.receivers, self.population
        shares = np.array([receivers.t2_share(name, self.date) for name in population.region_names])
        # Rounding the running sum keeps the total true where points hold few people.
        running = np.rint(np.cumsum(population.people * shares[population.region]))
        people = np.diff(running, prepend=0).astype(np.int64)
        return np.asarray(np.clip(people, 0, population.people))

    @cached_property
    def audiences(self) -> list[Audience]:
        """Each multiplex's audiences, which count everybody once. DVB-T2 sets also get DVB-T."""
        people = self.population.people
        audiences = []
        for name, tuned_channels in self.tuned_channels.items():
            optimised = self.network.settings.multiplex[name].optimise
            old = tuple(tuned for tuned in tuned_channels if tuned.standard == "DVB-T")
            if len(old) == len(tuned_channels) or np.array_equal(self.t2_people, people):
                audiences.append(Audience(name, optimised, people, tuned_channels))
            else:
                audiences.append(Audience(name, optimised, self.t2_people, tuned_channels))
                audiences.append(Audience(name, optimised, people - self.t2_people, old))
        return audiences

    def facing(self, centre_mhz: float) -> Ints:
        """Give the station that each point's aerial for this channel faces, or -1 if it is free."""
        return self._tune().aerials[is_uhf(centre_mhz)].facing

    def _tune(self) -> _Tuned:
        with self._lock:
            if self._tuned is None:
                earlier, tuning = self._earlier, self.tuning
                bands = {uhf: self._aerials(uhf, earlier) for uhf in (False, True)}
                known = {}
                if earlier and earlier.tuning.has_sites_in(tuning.site_xyz, tuning.polarisation):
                    known = {t.key: t for own in earlier.channels.values() for t in own}
                channels = {
                    name: tuple(
                        self._tuned_channel(each, bands[is_uhf(each.centre_mhz)].facing, known)
                        for each in tunings
                    )
                    for name, tunings in tuning.tunings.items()
                }
                self._tuned, self._earlier = _Tuned(tuning, bands, channels), None
            return self._tuned

    def _tuned_channel(
        self, tuning: Tuning, facing: Ints, known: Mapping[Hashable, TunedChannel]
    ) -> TunedChannel:
        channel, beside = self.channels[tuning.centre_mhz], tuning.beside_mhz
        key = tuning.key(), channel.key, *(self.channels[mhz].key for mhz in beside)
        layout: dict[str, Any] = {
            "site_xyz": self.tuning.site_xyz,
            "polarisation": self.tuning.polarisation,
            "facing": facing,
        }
        kw, delay_us = self.kw[tuning.station], self.delay_us[tuning.station]
        if before := known.get(key):
            tuned = before.updated(before.links._replace(**layout), kw, delay_us)
        else:
            tuner, most_kw, count = tuning.receiver, tuning.most_kw, len(channel.median)
            fields = [self.channels[mhz].interfering for mhz in beside]
            where = adjacent.within_reach(channel.median, most_kw * (tuning.sfn >= 0), tuner)
            starts, rows, values = adjacent.sparse_fields(
                fields, tuning.couplings, most_kw[count:], tuner.noise, where
            )
            links = Links(
                *(channel.median, channel.interfering, tuning.sfn, tuning.station),
                max_kw=tuning.max_kw,
                nominal_kw=tuning.nominal_kw,
                point_xyz=self._point_xyz,
                adjacent_start=starts,
                adjacent_row=rows + np.int32(count),
                adjacent_field=values,
                **layout,
            )
            channel_is = tuning.standard, tuning.centre_mhz, tuning.width_mhz
            tuned = TunedChannel(*channel_is, links, tuner, tuning.gain, kw, delay_us, key)
        return tuned

    def _aerials(self, uhf: bool, earlier: _Tuned | None) -> _Aerials:
        """Find the station that each point's aerial for one band faces."""
        stations = self.tuning.candidates[uhf]
        used_mhz = sorted({each.centre_mhz for each in stations})
        key = stations, tuple(self.channels[mhz].key for mhz in used_mhz)
        if earlier and earlier.aerials[uhf].key == key:
            return earlier.aerials[uhf]
        return _Aerials(key, aerials.faced(stations, self.channels, len(self.population)))
