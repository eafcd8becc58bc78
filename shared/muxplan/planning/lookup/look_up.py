"""Answers enquiries, a batch at a time, so that memory does not grow with their number."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from muxplan.arrays import Bools, Floats
from muxplan.errors import InputError
from muxplan.files.project.places import Enquiry
from muxplan.network import Network
from muxplan.network.channels import is_uhf
from muxplan.planning.lookup import changes
from muxplan.planning.lookup.advice import advice
from muxplan.planning.lookup.answers import (
    Aerial,
    Disruption,
    MultiplexAnswer,
    PlaceAnswer,
    WaveAnswer,
    WaveEffect,
)
from muxplan.planning.lookup.disruptions import disruptions
from muxplan.planning.lookup.situation import Situation, WaveState
from muxplan.planning.lookup.survey import Survey
from muxplan.planning.lookup.viewing import Viewing, directions
from muxplan.radio.propagation.caveats import caveats
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.profiles import TerrainGap
from muxplan.runtime import cached_property

PLACES_AT_ONCE = 10_000
LINKS_AT_ONCE = 12_000_000  # each takes about 16 bytes
_NOW, _NORMAL, _LASTING = range(3)  # the first states of the survey


class Lookup:
    """Answers for any places in one situation. Any number of threads may ask at once."""

    def __init__(self, situation: Situation, area: Area) -> None:
        self.situation, self.area = situation, area
        self._settings = situation.now.settings
        if not self._settings.multiplex:
            raise InputError('the project lists no multiplex; add a [multiplex."NAME"] table')
        self._booked = [work for work in situation.works if work.during]
        states: list[tuple[Network, int | None]] = [(situation.now, None), (situation.normal, _NOW)]
        states.append((situation.lasting, _NOW if situation.lasting is situation.now else _NORMAL))
        states += [(wave.after, _LASTING + n) for n, wave in enumerate(situation.waves)]
        states += [(work.during, _NORMAL) for work in self._booked if work.during]
        self._survey = Survey(states, area)
        self._pixel_m = 1000 * area.terrain.mosaics[0].pixel_km if area.terrain else np.inf

    @property
    def caveats(self) -> list[str]:
        return caveats(self.area, self._settings)

    def answers(self, enquiries: Iterable[Enquiry]) -> Iterator[PlaceAnswer]:
        """Yield an answer for each enquiry, in order."""
        size = min(PLACES_AT_ONCE, LINKS_AT_ONCE // max(self._survey.link_count, 1) + 1)
        left = iter(enquiries)
        while batch := list(islice(left, size)):
            yield from self._batch(batch)

    def _batch(self, enquiries: Sequence[Enquiry]) -> Iterator[PlaceAnswer]:
        located = [self._located(each) for each in enquiries]
        rows = [n for n, (each, _) in enumerate(located) if not each.problem]
        lat, lon = np.array([(located[n][0].lat, located[n][0].lon) for n in rows]).reshape(-1, 2).T
        found: dict[int, dict[str, Any]] = {}
        is_off = self._is_off_the_map(lat, lon)
        could_swap = (abs(lon) <= 90) & is_off
        could_swap[could_swap] = ~self._is_off_the_map(lon[could_swap], lat[could_swap])
        for point in np.flatnonzero(is_off).tolist():
            hint = "; are latitude and longitude swapped?" if could_swap[point] else ""
            found[rows[point]] = {"error": f"the place lies outside the terrain{hint}"}
        inside = np.array(rows, int)[~is_off].tolist()
        lat, lon = lat[~is_off], lon[~is_off]
        names = self.area.gazetteer.names_at(lat, lon) if self.area.gazetteer else [""] * len(lat)
        for row, name, values in zip(inside, names, self._around_gaps(lat, lon), strict=True):
            found[row] = values | {"place": name or None}
        for row, (each, label) in enumerate(located):
            values = found.pop(row, {"error": each.problem}) | ({"place": label} if label else {})
            yield PlaceAnswer(
                row=each.row, columns=dict(each.columns), lat=each.lat, lon=each.lon, **values
            )

    def _located(self, enquiry: Enquiry) -> tuple[Enquiry, str | None]:
        """Give an enquiry a position or a problem. One that the gazetteer places gets its name."""
        has_lat, has_lon = enquiry.lat is not None, enquiry.lon is not None
        if enquiry.problem or (has_lat and has_lon):
            return enquiry, None
        if has_lat or has_lon:
            problem = f"it has no {'longitude' if has_lat else 'latitude'}"
        elif not enquiry.name and not enquiry.postcode:
            problem = "it has no position, name or postcode"
        elif self.area.gazetteer is None:
            problem = "it has no position, and the project has no gazetteer to find a name in"
        else:
            try:
                place = self.area.gazetteer.locate(enquiry.name, enquiry.postcode, enquiry.region)
            except InputError as error:
                problem = str(error)
            else:
                return replace(enquiry, lat=place.lat, lon=place.lon), place.label
        return replace(enquiry, problem=problem), None

    def _is_off_the_map(self, lat: Floats, lon: Floats) -> Bools:
        """Where gaps count as sea, an island among the people is on the map without terrain."""
        propagation, terrain = self._settings.propagation, self.area.terrain
        if propagation.model != "p1812" or terrain is None or not len(lat):
            return np.zeros(len(lat), bool)
        if propagation.terrain_gaps != "sea":
            return np.asarray(np.isnan(terrain.sample(lat, lon)))
        south, north, west, east = self._peopled
        is_among_people = (south <= lat) & (lat <= north) & (west <= lon) & (lon <= east)
        return ~(terrain.spans(lat, lon) | is_among_people)

    @cached_property
    def _peopled(self) -> tuple[float, float, float, float]:
        people = self.area.population
        return people.lat.min(), people.lat.max(), people.lon.min(), people.lon.max()

    def _around_gaps(self, lat: Floats, lon: Floats) -> list[dict[str, Any]]:
        """One path over a gap in the terrain stops a whole batch, so that is halved."""
        if not len(lat):
            return []
        try:
            return self._answered(self._survey.at(lat, lon))
        except TerrainGap:
            if len(lat) == 1:
                return [{"error": "a path to the place crosses a gap in the terrain"}]
        halves = zip(np.array_split(lat, 2), np.array_split(lon, 2), strict=True)
        return [values for half in halves for values in self._around_gaps(*half)]

    def _answered(self, states: Sequence[NetworkReception]) -> list[dict[str, Any]]:
        count = len(self.situation.waves)
        multiplexes, aerials = self._present(states[_NOW])
        harms = self._harms(states[_NOW], states[_NORMAL], states[_LASTING + 1 + count :])
        waves = [
            self._wave(wave, *states[_LASTING + n : _LASTING + n + 2])
            for n, wave in enumerate(self.situation.waves)
        ]
        found, zone = [], self._settings.zone
        temporary = {s.id for s in self.situation.now.stations if s.is_temporary}
        for point, own in enumerate(multiplexes):
            values: dict[str, Any] = {
                "aerials": aerials[point],
                "multiplexes": own,
                "disruptions": harms.get(point, ()),
                "waves": [each[point] for each in waves],
            }
            found.append(values | {"advice": advice(**values, zone=zone, temporary=temporary)})
        return found

    def _present(
        self, now: NetworkReception
    ) -> tuple[list[list[MultiplexAnswer]], list[list[Aerial]]]:
        points = np.arange(len(now.population))
        multiplexes: list[list[MultiplexAnswer]] = [[] for _ in points]
        faced: dict[tuple[int, int], list[str]] = defaultdict(list)  # by place and station
        for name in now.tuned_channels:
            watched = Viewing(now, name).watched(points)
            for own, values in zip(multiplexes, watched.figures(self._pixel_m), strict=True):
                own.append(MultiplexAnswer(**values))
            for pair in enumerate(watched.facing().tolist()):
                if pair[1] >= 0:
                    faced[pair].append(name)
        aerials: list[list[Aerial]] = [[] for _ in points]
        ways = directions(now, *np.array(list(faced), np.int64).reshape(-1, 2).T)
        for ((point, index), names), way in zip(faced.items(), ways, strict=True):
            band = "UHF" if is_uhf(now.network.stations[index].frequency_mhz) else "Band III"
            aerials[point].append(Aerial(**(way or {}), band=band, multiplexes=names))
        return multiplexes, aerials

    def _harms(
        self, now: NetworkReception, normal: NetworkReception, during: Sequence[NetworkReception]
    ) -> dict[int, list[Disruption]]:
        found = defaultdict(list)
        under_way = [work for work in self.situation.works if not work.during]
        for state, cause in [(now, None), *zip(during, self._booked, strict=True)]:
            for point, disruption in disruptions(normal, state, under_way, cause):
                found[point].append(disruption)
        return found

    def _wave(
        self, wave: WaveState, eve: NetworkReception, after: NetworkReception
    ) -> list[WaveAnswer]:
        effects = defaultdict(list)
        for viewings in changes.differing(eve, after):
            for point, effect in changes.wave_effects(*viewings, self._pixel_m):
                effects[point].append(effect)
        unchanged = _wave_answer(wave, [])
        return [
            _wave_answer(wave, effects[point]) if point in effects else unchanged
            for point in range(len(eve.population))
        ]


def _wave_answer(wave: WaveState, effects: Sequence[WaveEffect]) -> WaveAnswer:
    return WaveAnswer(
        wave=wave.number,
        date=wave.date,
        retune=any(each.retune or each.dvb_t_retune for each in effects),
        needs_t2_receiver=any(each.needs_t2_receiver for each in effects),
        turn_aerial=any(each.turn_aerial for each in effects),
        loses_service=any(each.loses_service for each in effects),
        multiplexes=tuple(effects),
    )
