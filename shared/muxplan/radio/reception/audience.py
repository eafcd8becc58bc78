"""Who can watch a multiplex, and the channels on which they can get it."""

import datetime as dt
import statistics
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Mode, Network, Population, Standard, Station
from muxplan.network.channels import are_neighbours, coupling, is_uhf
from muxplan.radio.geodesy import unit_vectors
from muxplan.radio.reception import adjacent, aerials
from muxplan.radio.reception.channel_fields import ChannelFields, stations_by_channel
from muxplan.radio.reception.kernels import OTHER_CHANNEL, OTHER_MULTIPLEX, OTHER_STANDARD, Links
from muxplan.radio.reception.receiver import receiver
from muxplan.radio.reception.tuned_channel import TunedChannel

_POLARISATIONS = {"H": 1, "V": -1, "M": 0}


@dataclass(frozen=True, eq=False)
class Audience:
    """The people at each point whose receivers can use just these channels of a multiplex."""

    multiplex: str
    optimised: bool
    people: Ints
    tuned_channels: tuple[TunedChannel, ...]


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
    """

    def __init__(
        self,
        network: Network,
        population: Population,
        channels: Mapping[float, ChannelFields],
        date: dt.date,
        previous: "NetworkReception | None" = None,
    ) -> None:
        self.network, self.population, self.channels, self.date = (
            network,
            population,
            channels,
            date,
        )
        stations = network.stations
        self.kw: Floats = np.array(network.radiated_kw(), float)
        self.delay_us: Floats = np.array([s.delay_us for s in stations], float)
        self._max_kw = np.array([s.max_erp_kw for s in stations], float)
        self._most_kw = np.array([max(s.max_erp_kw, s.erp_kw) for s in stations], float)
        self._known_kw = np.array([aerials.known_kw(network, s) for s in stations], float)
        self._gain = 10 ** (np.array([s.measured_gain_db for s in stations], float) / 10)
        self._members = stations_by_channel(network)
        self._site_xyz = unit_vectors([s.lat for s in stations], [s.lon for s in stations])
        self._polarisation = np.array([_POLARISATIONS[s.polarisation] for s in stations], np.int64)
        self._point_xyz: Floats = (
            previous._point_xyz if previous else unit_vectors(population.lat, population.lon)
        )
        self._facings: dict[Hashable, Ints] = {}
        self._facing = {uhf: self._aerials(uhf, previous) for uhf in (False, True)}
        self._known: dict[Hashable, TunedChannel] = {}
        known = previous._known if previous and self._keeps_sites_of(previous) else {}
        self.tuned_channels = {
            name: tuple(self._tuned_channels(name, known)) for name in network.settings.multiplex
        }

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

    def _keeps_sites_of(self, previous: "NetworkReception") -> bool:
        """Say whether every earlier station has kept its index, place and polarisation."""
        count = len(previous._site_xyz)
        return np.array_equal(self._site_xyz[:count], previous._site_xyz) and np.array_equal(
            self._polarisation[:count], previous._polarisation
        )

    def _tuned_channels(
        self, name: str, known: Mapping[Hashable, TunedChannel]
    ) -> Iterator[TunedChannel]:
        for centre_mhz, members in self._members.items():
            stations = [self.network.stations[index] for index in members]
            modes = [self.network.mode_of(s) for s in stations if s.multiplex == name]
            by_standard = {mode.standard: mode for mode in modes if mode}
            for _, mode in sorted(by_standard.items()):
                yield self._tuned_channel(name, mode, centre_mhz, known)

    def _tuned_channel(
        self, name: str, mode: Mode, centre_mhz: float, known: Mapping[Hashable, TunedChannel]
    ) -> TunedChannel:
        network, channel = self.network, self.channels[centre_mhz]
        beside = [m for m in self._members if m != centre_mhz and are_neighbours(m, centre_mhz)]
        index = np.concatenate([self._members[mhz] for mhz in (centre_mhz, *beside)])
        stations, count = [network.stations[i] for i in index], len(channel.median)
        sfn = np.full(len(index), OTHER_CHANNEL, np.int64)
        sfn[:count] = self._sfn_numbers(stations[:count], name, mode.standard)
        wanted = [stations[row] for row in np.flatnonzero(sfn >= 0)]
        width_mhz = network.bandwidth_mhz(wanted[0])
        tuner = receiver(mode, network.settings.reception, centre_mhz, width_mhz)
        shares = _couplings(network, mode.standard, wanted, stations[count:])
        max_kw, nominal_kw, gain = self._max_kw[index], self._known_kw[index], self._gain[index]
        most_kw = self._most_kw[index] * gain
        field_keys = [self.channels[mhz].key for mhz in (centre_mhz, *beside)]
        arrays = sfn, index, max_kw, nominal_kw, gain, shares, most_kw
        key = mode.standard, centre_mhz, tuner, *field_keys, *(each.tobytes() for each in arrays)
        layout: dict[str, Any] = {
            "site_xyz": self._site_xyz,
            "polarisation": self._polarisation,
            "facing": self._facing[is_uhf(centre_mhz)],
        }
        kw, delay_us = self.kw[index], self.delay_us[index]
        if before := known.get(key):
            tuned = before.updated(before.links._replace(**layout), kw, delay_us)
        else:
            fields = [field for mhz in beside for field in self.channels[mhz].interfering]
            where = adjacent.within_reach(channel.median, most_kw * (sfn >= 0), tuner)
            starts, rows, values = adjacent.sparse_fields(
                fields, shares, most_kw[count:], tuner.noise, where
            )
            links = Links(
                *(channel.median, channel.interfering, sfn, index, max_kw, nominal_kw),
                point_xyz=self._point_xyz,
                adjacent_start=starts,
                adjacent_row=rows + np.int32(count),
                adjacent_field=values,
                **layout,
            )
            tuned = TunedChannel(
                mode.standard, centre_mhz, width_mhz, links, tuner, gain, kw, delay_us
            )
        self._known[key] = tuned
        return tuned

    def _sfn_numbers(self, stations: list[Station], name: str, standard: Standard) -> Ints:
        single_server = self.network.settings.reception.model == "single-server"
        numbers: dict[Hashable, int] = {}

        def number(station: Station) -> int:
            mode = self.network.mode_of(station)
            if station.multiplex != name or mode is None:
                return OTHER_MULTIPLEX
            if mode.standard != standard:
                return OTHER_STANDARD
            alone = single_server or (station.sfn or "").casefold() == "none"
            return numbers.setdefault((station.id,) if alone else station.sfn, len(numbers))

        return np.array([number(station) for station in stations], np.int64)

    def _aerials(self, uhf: bool, previous: "NetworkReception | None") -> Ints:
        """Find the station that each point's aerial for one band faces."""
        stations = aerials.candidates(self.network, self._members, uhf)
        used_mhz = sorted({each.centre_mhz for each in stations})
        key = stations, tuple(self.channels[mhz].key for mhz in used_mhz)
        if previous and key in previous._facings:
            return self._facings.setdefault(key, previous._facings[key])
        facing = aerials.faced(stations, self.channels, len(self.population))
        return self._facings.setdefault(key, facing)


def _couplings(
    network: Network, standard: Standard, wanted: list[Station], others: list[Station]
) -> Floats:
    """Give the share of each other station's power that harms the wanted stations' channel."""
    own_mhz = statistics.median(station.frequency_mhz for station in wanted)
    width_mhz, listed = network.bandwidth_mhz(wanted[0]), network.settings.multiplex
    signals = (
        (s.frequency_mhz, network.bandwidth_mhz(s) if s.multiplex in listed else width_mhz)
        for s in others
    )
    return np.array([coupling(standard, own_mhz, width_mhz, *signal) for signal in signals], float)
