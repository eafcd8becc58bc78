"""Who can watch a multiplex, and the channels on which they can get it."""

import datetime as dt
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Network, Population, Standard, Station
from muxplan.radio.reception.channel_fields import ChannelFields, stations_by_channel
from muxplan.radio.reception.kernels import OTHER_MULTIPLEX, OTHER_STANDARD, Links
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
        self._members = stations_by_channel(network)
        self._site_xyz = _unit_vectors([s.lat for s in stations], [s.lon for s in stations])
        self._polarisation = np.array([_POLARISATIONS[s.polarisation] for s in stations], np.int64)
        self._point_xyz: Floats = (
            previous._point_xyz if previous else _unit_vectors(population.lat, population.lon)
        )
        self._facings: dict[Hashable, Ints] = {}
        self._known: dict[Hashable, TunedChannel] = {}
        self.tuned_channels = {
            name: self._tuned_channels(name, previous) for name in network.settings.multiplex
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

    def _tuned_channels(
        self, name: str, previous: "NetworkReception | None"
    ) -> tuple[TunedChannel, ...]:
        settings, stations = self.network.settings, self.network.stations
        facing = self._facing(name, previous)
        tuned_channels = []
        for centre_mhz, members in self._members.items():
            channel, index = self.channels[centre_mhz], np.array(members)
            max_kw = np.array([stations[i].max_erp_kw for i in members], float)
            for standard in get_args(Standard):
                sfn = self._sfn_numbers([stations[i] for i in members], name, standard)
                mode = settings.multiplex[name].mode(standard)
                if mode is None or sfn.max() < 0:
                    continue
                links = Links(
                    *(channel.median, channel.interfering, sfn, index, max_kw),
                    *(self._site_xyz, self._polarisation, self._point_xyz, facing),
                )
                gain_db = [stations[i].measured_gain_db for i in members]
                tuned = TunedChannel(
                    standard,
                    centre_mhz,
                    links,
                    receiver(mode, settings.reception, centre_mhz),
                    10 ** (np.array(gain_db, float) / 10),
                    self.kw[index],
                    self.delay_us[index],
                )
                arrays = [sfn, index, max_kw, self._polarisation]
                arrays += [tuned.gain, tuned.kw, tuned.delay_us]
                # A known channel keeps its facing alive, so that array's id is not used again.
                key = standard, channel.key, tuned.receiver, id(facing), *map(bytes, arrays)
                self._known[key] = previous._known.get(key, tuned) if previous else tuned
                tuned_channels.append(self._known[key])
        return tuple(tuned_channels)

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

    def _facing(self, name: str, previous: "NetworkReception | None") -> Ints:
        """Aerials face the strongest commissioned station at its nominal power, on air or not."""
        fixed = not self.network.settings.planning.greenfield
        candidates = [
            (index, centre_mhz, row, station.nominal_erp_kw * 10 ** (station.correction_db / 10))
            for centre_mhz, members in self._members.items()
            for row, index in enumerate(members)
            if fixed
            and (station := self.network.stations[index]).multiplex == name
            and station.status != "planned"
        ]
        key = tuple(candidates), tuple(self.channels[mhz].key for _, mhz, _, _ in candidates)
        if previous and key in previous._facings:
            return self._facings.setdefault(key, previous._facings[key])
        facing = np.full(len(self.population), -1, np.int64)
        strongest = np.zeros(len(self.population), np.float32)
        for index, centre_mhz, row, nominal_kw in sorted(candidates):
            field = self.channels[centre_mhz].median[row] * np.float32(nominal_kw)
            facing[field > strongest] = index
            np.maximum(strongest, field, out=strongest)
        return self._facings.setdefault(key, facing)


def _unit_vectors(lat_deg: object, lon_deg: object) -> Floats:
    lat, lon = np.radians(np.asarray(lat_deg, float)), np.radians(np.asarray(lon_deg, float))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
