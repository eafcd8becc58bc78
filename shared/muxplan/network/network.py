"""A network at one moment: its settings and its stations."""

import difflib
from collections import Counter
from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from muxplan.network import channels
from muxplan.network.mode import Mode
from muxplan.network.settings import Settings
from muxplan.network.station import Feed, Station
from muxplan.network.value import Name, Value

MOST_SUGGESTED = 4


class Network(Value):
    """The stations and the settings that apply to them. To change it is to make a copy."""

    name: Name
    settings: Settings
    stations: tuple[Station, ...]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        counts = Counter(station.id for station in self.stations)
        problems = [f"station id {key!r} is used {n} times" for key, n in counts.items() if n > 1]
        problems += self._feed_problems()
        problems += [
            f"station {s.id!r} is {s.standard}, but multiplex {s.multiplex!r} has no such mode; "
            f'add it under [multiplex."{s.multiplex}".after]'
            for s in self.stations
            if self.is_ours(s) and self.mode_of(s) is None
        ]
        if problems:
            raise ValueError("; ".join(problems[:20]))
        return self

    def _feed_problems(self) -> list[str]:
        parents = {station.id: station.fed_by for station in self.stations}
        problems = []
        for key, parent in parents.items():
            if parent is not None and parent not in parents:
                problems.append(f"station {key!r} is fed_by {parent!r}, which does not exist")
            chain = [key]
            while parent in parents and parent not in chain:
                chain.append(parent)
                parent = parents[parent]
            if parent == key == min(chain):
                cycle = " -> ".join([*chain, key])
                problems.append(f"fed_by forms a cycle: {cycle}; delete one of these feeds")
        return problems

    def by_id(self) -> dict[str, Station]:
        return {station.id: station for station in self.stations}

    def is_ours(self, station: Station) -> bool:
        """Say whether a station has viewers. A foreign or unlisted one only interferes."""
        return not station.foreign and station.multiplex in self.settings.multiplex

    def mode_of(self, station: Station) -> Mode | None:
        """Give a station's mode, or None if it is not ours."""
        if not self.is_ours(station):
            return None
        return self.settings.multiplex[station.multiplex].mode(station.standard)

    def bandwidth_mhz(self, station: Station) -> int:
        """Give the width of a station's channel: its multiplex's, or else its raster's."""
        multiplex = self.settings.multiplex.get(station.multiplex)
        stated_mhz = multiplex.bandwidth_mhz if multiplex else None
        return stated_mhz or station.raster.width_mhz(station.frequency_mhz)

    def channels_that_matter(self) -> set[float]:
        """Give the centres of the listed multiplexes' channels, and of those in use beside them."""
        listed = {s.centre_mhz for s in self.stations if self.is_ours(s)}
        return {
            centre_mhz
            for centre_mhz in {station.centre_mhz for station in self.stations}
            if any(channels.are_neighbours(centre_mhz, own_mhz) for own_mhz in listed)
        }

    def radiated_kw(self) -> list[float]:
        """Give the ERP that each station sends, as far as the register can tell.

        A station sends nothing if it or its parent is off air. Whether a feed is too weak takes a
        prediction, which `radio.reception.feeds` makes.
        """
        stations = self.by_id()

        def is_fed(station: Station) -> bool:
            while station.fed_by is not None:
                station = stations[station.fed_by]
                if station.output_kw == 0:
                    return False
            return True

        return [station.output_kw if is_fed(station) else 0.0 for station in self.stations]

    def feeds(self) -> dict[str, Feed]:
        """Say how each relay gets its parent's signal. If that is not given, its channel tells."""
        stations = self.by_id()
        return {s.id: _feed(s, stations[s.fed_by]) for s in self.stations if s.fed_by is not None}

    def followers(self, station: Station, *, on_channel: bool = False) -> list[Station]:
        """List our built relays that repeat a station off air, however far down the chain.

        They send its standard. With `on_channel`, list only those that send its channel too.
        """
        found = []
        for relay in (each for each in self.stations if each.fed_by == station.id):
            kind = _feed(relay, station)
            follows = kind == "on_channel" or (kind == "transposer" and not on_channel)
            if follows and self.is_ours(relay) and relay.status != "planned":
                found += [relay, *self.followers(relay, on_channel=on_channel)]
        return found

    def source_of(self, station: Station) -> Station:
        """Follow the off-air feeds up to the station that has a signal of its own."""
        stations = self.by_id()
        while station.fed_by is not None and station.feed != "line":
            station = stations[station.fed_by]
        return station

    def sfn_of(self, station: Station) -> tuple[object, ...]:
        """Give a key that is the same for stations whose signals add up."""
        mode, is_sfn = self.mode_of(station), self.settings.reception.model == "sfn"
        is_alone = not is_sfn or (station.sfn or "").casefold() == "none"
        name = (station.id,) if is_alone else station.sfn
        return station.multiplex, station.centre_mhz, mode and mode.standard, name

    def with_stations(self, changes: Mapping[str, Mapping[str, Any]]) -> Self:
        """Make a copy with some stations changed. `changes` maps an id to its new values."""
        stations = (s.changed(**changes[s.id]) if s.id in changes else s for s in self.stations)
        return self.changed(stations=tuple(stations))


def _feed(relay: Station, parent: Station) -> Feed:
    return relay.feed or ("on_channel" if relay.centre_mhz == parent.centre_mhz else "transposer")


def no_such_station(key: str, network: Network) -> str:
    """Say that there is no such station, and name those whose id or site is most like it."""
    ids_by_name: dict[str, list[str]] = {}
    for station in network.stations:
        for name in {station.id.casefold(), station.label.casefold()}:
            ids_by_name.setdefault(name, []).append(station.id)
    wanted = key.strip().casefold()
    names = [wanted] if wanted in ids_by_name else difflib.get_close_matches(wanted, ids_by_name, 1)
    meant = [repr(found) for name in names for found in ids_by_name[name]][:MOST_SUGGESTED]
    refusal = f"there is no station {key!r:.80}"
    return f"{refusal}; did you mean {' or '.join(meant)}?" if meant else refusal
