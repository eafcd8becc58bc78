"""The channels that receivers can tune to: all that is the same at whichever test points."""

import statistics
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Mode, Network, Standard, Station
from muxplan.network.channels import are_neighbours, coupling
from muxplan.radio.geodesy import unit_vectors
from muxplan.radio.reception import aerials
from muxplan.radio.reception.channel_fields import stations_by_channel
from muxplan.radio.reception.kernels import OTHER_CHANNEL, OTHER_MULTIPLEX, OTHER_STANDARD
from muxplan.radio.reception.receiver import Receiver, receiver

_POLARISATIONS = {"H": 1, "V": -1, "M": 0}


class Tuning(NamedTuple):
    """One multiplex on one channel in one standard. The arrays are for the stations heard."""

    standard: Standard
    centre_mhz: float
    width_mhz: int
    receiver: Receiver
    beside_mhz: list[float]
    station: Ints  # those on the channel, and then those beside it
    sfn: Ints
    max_kw: Floats
    nominal_kw: Floats
    gain: Floats
    most_kw: Floats  # the most that each may send, with its gain
    couplings: Floats  # only for those beside it

    def key(self) -> Hashable:
        """A key that is the same only for the same tuning."""
        arrays = (each.tobytes() for each in self if isinstance(each, np.ndarray))
        return self.standard, self.centre_mhz, self.receiver, *arrays


class NetworkTuning:
    """A network's stations as arrays, and each listed multiplex's tunings."""

    def __init__(self, network: Network) -> None:
        self._network, stations = network, network.stations
        self.kw: Floats = np.array(network.radiated_kw(), float)
        self.delay_us: Floats = np.array([s.delay_us for s in stations], float)
        self._max_kw = np.array([s.max_erp_kw for s in stations], float)
        self._most_kw = np.array([max(s.max_erp_kw, s.erp_kw) for s in stations], float)
        self._known_kw = np.array([aerials.known_kw(network, s) for s in stations], float)
        self._gain = 10 ** (np.array([s.measured_gain_db for s in stations], float) / 10)
        self.members = stations_by_channel(network)
        self.site_xyz = unit_vectors([s.lat for s in stations], [s.lon for s in stations])
        self.polarisation = np.array([_POLARISATIONS[s.polarisation] for s in stations], np.int64)
        self.candidates = {
            uhf: aerials.candidates(network, self.members, uhf) for uhf in (False, True)
        }
        self.tunings = {name: tuple(self._tunings(name)) for name in network.settings.multiplex}

    def keeps_sites_of(self, previous: "NetworkTuning") -> bool:
        """Say whether every earlier station has kept its index, place and polarisation."""
        count = len(previous.site_xyz)
        return np.array_equal(self.site_xyz[:count], previous.site_xyz) and np.array_equal(
            self.polarisation[:count], previous.polarisation
        )

    def _tunings(self, name: str) -> Iterator[Tuning]:
        for centre_mhz, members in self.members.items():
            stations = [self._network.stations[index] for index in members]
            modes = [self._network.mode_of(s) for s in stations if s.multiplex == name]
            by_standard = {mode.standard: mode for mode in modes if mode}
            for _, mode in sorted(by_standard.items()):
                yield self._tuning(name, mode, centre_mhz)

    def _tuning(self, name: str, mode: Mode, centre_mhz: float) -> Tuning:
        network = self._network
        beside = [m for m in self.members if m != centre_mhz and are_neighbours(m, centre_mhz)]
        index = np.concatenate([self.members[mhz] for mhz in (centre_mhz, *beside)])
        stations, count = [network.stations[i] for i in index], len(self.members[centre_mhz])
        sfn = np.full(len(index), OTHER_CHANNEL, np.int64)
        sfn[:count] = self._sfn_numbers(stations[:count], name, mode.standard)
        wanted = [stations[row] for row in np.flatnonzero(sfn >= 0)]
        width_mhz = network.bandwidth_mhz(wanted[0])
        return Tuning(
            standard=mode.standard,
            centre_mhz=centre_mhz,
            width_mhz=width_mhz,
            receiver=receiver(mode, network.settings.reception, centre_mhz, width_mhz),
            beside_mhz=beside,
            station=index,
            sfn=sfn,
            max_kw=self._max_kw[index],
            nominal_kw=self._known_kw[index],
            gain=self._gain[index],
            most_kw=self._most_kw[index] * self._gain[index],
            couplings=_couplings(network, mode.standard, wanted, stations[count:]),
        )

    def _sfn_numbers(self, stations: list[Station], name: str, standard: Standard) -> Ints:
        single_server = self._network.settings.reception.model == "single-server"
        numbers: dict[Hashable, int] = {}

        def number(station: Station) -> int:
            mode = self._network.mode_of(station)
            if station.multiplex != name or mode is None:
                return OTHER_MULTIPLEX
            if mode.standard != standard:
                return OTHER_STANDARD
            alone = single_server or (station.sfn or "").casefold() == "none"
            return numbers.setdefault((station.id,) if alone else station.sfn, len(numbers))

        return np.array([number(station) for station in stations], np.int64)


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
