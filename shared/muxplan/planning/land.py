"""Fields and coverage over all the land, a tile at a time."""

import datetime as dt
import hashlib
import math
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from muxplan.arrays import Bools, Ints
from muxplan.errors import InputError
from muxplan.files.project.gather import equal_area_crs
from muxplan.network import Network, Population, Settings, Station
from muxplan.network.network import no_such_station
from muxplan.network.settings import Receivers
from muxplan.radio import cache, geodesy
from muxplan.radio.propagation import fields
from muxplan.radio.propagation.tile_fields import TileFields
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.channel_fields import ChannelFields
from muxplan.radio.reception.coverage import MultiplexCoverage
from muxplan.radio.reception.feeds import Feeds
from muxplan.radio.reception.receiver import noise_dbuvm, receiver
from muxplan.radio.reception.scorer import score
from muxplan.radio.reception.tuned_channel import HOPELESS_DB, TunedChannel, to_db
from muxplan.radio.reception.tuning import NetworkTuning
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.tiles import SIDE, Land, Tile, tiles_over
from muxplan.runtime import Progress, core_count, no_progress

VERSION = 1  # part of a scored tile's key: raise it with any change to the rule of reception
# A station is coarse in a cell where it stays this far below the least field that could serve.
FAINT_DB = 10.0
# A multiplex's map stops at these, since fainter stations may have been left out.
FAINTEST_DBUVM, LEAST_MARGIN_DB = 20.0, -30.0
FIELDS_AT_ONCE = 25_000_000  # stations times pixels, which bounds the memory
MAX_RADIUS_KM = 1000
TILES_BETWEEN_TRIMS = 16  # of the cache, which a country's paths would overflow

# By multiplex and by layer, a tile's pixels [rows, columns]. NaN is not on the map.
Rasters = dict[tuple[str, str], NDArray[np.float32]]
# A server is a station's place in the network, from 1; 0 is none. A cause is a `Cause`.
LAYERS = ("field", "margin", "locations", "server", "cause")


def land_of(area: Area) -> Land:
    return Land(area, equal_area_crs((area.population.lat, area.population.lon)))


class StationMap:
    """One station's median field at the power that it sends, or would send if it were on air.

    With no `radius_km` it covers the area's land.
    """

    def __init__(self, network: Network, area: Area, key: str, radius_km: float | None) -> None:
        if (station := network.by_id().get(key)) is None:
            raise InputError(no_such_station(key, network))
        if not station.erp_kw:
            raise InputError(f"station {key!r} has no field, since its erp_kw is 0")
        if radius_km is not None and not 0 < radius_km <= MAX_RADIUS_KM:
            raise InputError(f"the radius must be above 0 and at most {MAX_RADIUS_KM:,} km")
        self.station, self._network, self._area = station, network, area
        self._radius_km, self._land = radius_km, land_of(area)

    @property
    def needed_dbuvm(self) -> float | None:
        """The least field that serves with no interference, if its multiplex is listed."""
        station, network = self.station, self._network
        if (mode := network.mode_of(station)) is None:
            return None
        width_mhz = network.bandwidth_mhz(station)
        tuner = receiver(mode, network.settings.reception, station.centre_mhz, width_mhz)
        return float(to_db(np.array(tuner.threshold * tuner.noise_margin * tuner.noise)))

    def tiles(self, pixel_m: float) -> list[Tile]:
        if self._radius_km is None:
            return self._land.tiles(pixel_m)
        rim = geodesy.destination(self.station.lat, self.station.lon, range(360), self._radius_km)
        return tiles_over(shapely.Polygon(self._land.xy(*rim)), self._land.crs, pixel_m)

    def draw(self, tile: Tile, progress: Progress = no_progress) -> Rasters:
        station, settings = self.station, self._network.settings
        field = np.full(SIDE**2, np.nan, np.float32)
        progress("Predicting the field", 0)
        if (wanted := self._pixels(tile)).any():
            found = TileFields([station], self._area, settings, tile, wanted)
            gain_db = 10 * np.log10(station.output_kw or station.erp_kw) + station.measured_gain_db
            field[found.pixels.ravel()] = found.of(station)[0] + gain_db
        field[np.isinf(field)] = np.nan
        return {("", "field"): field.reshape(SIDE, SIDE)}

    def _pixels(self, tile: Tile) -> Bools:
        if self._radius_km is None:
            return self._land.pixels(tile)
        at, propagation = tile.positions(), self._network.settings.propagation
        wanted = geodesy.distance_km(self.station.lat, self.station.lon, *at) <= self._radius_km
        is_strict = propagation.model == "p1812" and propagation.terrain_gaps != "sea"
        if self._area.terrain and is_strict:
            wanted &= ~np.isnan(self._area.terrain.sample(*at))
        return wanted


class CoverageMap:
    """The `LAYERS` of some multiplexes, or of all, for a receiver of either standard."""

    def __init__(self, network: Network, area: Area, multiplexes: Sequence[str] = ()) -> None:
        listed = network.settings.multiplex
        if unknown := [name for name in multiplexes if name not in listed]:
            raise InputError(
                f"no multiplex {unknown[0]!r} is listed; there are {', '.join(listed)}"
            )
        if not listed:
            raise InputError('the project lists no multiplex; add a [multiplex."NAME"] table')
        self._names, self._area, self._land = list(multiplexes or listed), area, land_of(area)
        settings = network.settings.changed(receivers=Receivers())
        # Feeds are settled here, so that a tile can leave out a parent that it does not hear.
        tuning = Feeds(network, area).tuning(network)
        stations = tuple(
            station.model_copy(update={"fed_by": None, "feed": None, "delay_us": float(delay_us)})
            for station, delay_us in zip(network.stations, tuning.delay_us, strict=True)
        )
        self._network = network.model_copy(update={"settings": settings, "stations": stations})
        self._kw, self._faint_dbuvm = tuning.kw, {s.id: _faint_dbuvm(s, settings) for s in stations}
        self._keys = [
            cache.key_of([number, s.model_dump_json(), kw, fields.field_inputs(s, area, settings)])
            for number, (s, kw) in enumerate(zip(stations, self._kw.tolist(), strict=True))
        ]
        land = hashlib.sha256(self._land.shape.wkb).hexdigest(), area.population.positions_digest
        ground = self._land.is_outlined, area.terrain and area.terrain.digest
        self._inputs = VERSION, FAINT_DB, self._names, settings.model_dump_json(), land, ground
        self.drawn: list[str] = []  # keys in the cache, from which a stopped map goes on

    def tiles(self, pixel_m: float) -> list[Tile]:
        return self._land.tiles(pixel_m)

    def draw(self, tile: Tile, progress: Progress = no_progress) -> Rasters:
        self.drawn.append(key := self._key(tile, range(len(self._keys))))
        packed = cache.load(key) or cache.store(key, self._packed(tile, progress))
        found = np.frombuffer(packed, np.float32).reshape(len(self._names), len(LAYERS), -1)
        return {
            (name, layer): found[m, n].reshape(SIDE, SIDE)
            for m, name in enumerate(self._names)
            for n, layer in enumerate(LAYERS)
        }

    def _key(self, tile: Tile, stations: Iterable[int]) -> str:
        """A key for a tile as these stations make it."""
        return cache.key_of([self._inputs, tile, [self._keys[number] for number in stations]])

    def _packed(self, tile: Tile, progress: Progress) -> bytes:
        """Score a tile, unless the cache has it from a network that differs only out of earshot."""
        found = np.full((len(self._names), len(LAYERS), SIDE**2), np.nan, np.float32)
        if not (wanted := self._land.pixels(tile)).any():
            return found.tobytes()
        stations, settings = self._network.stations, self._network.settings
        paths = TileFields(
            stations, self._area, settings, tile, wanted, lambda s: self._faint_dbuvm[s.id]
        )
        heard = []
        for number, station in enumerate(stations):
            progress("Finding the stations that are heard", number / len(stations))
            heard += [number] if paths.is_heard(station) else []
        if known := cache.load(key := self._key(tile, heard)):
            return bytes(known)
        for cells, layers in self._scored(paths, heard, progress):
            found[:, :, paths.pixels[cells].ravel()] = layers
        return bytes(cache.store(key, found.tobytes()))

    def _scored(
        self, paths: TileFields, heard: list[int], progress: Progress
    ) -> Iterator[tuple[slice, Any]]:
        """Yield runs of cells with each multiplex's layers, from a test point on each pixel."""
        stations = tuple(self._network.stations[number] for number in heard)
        network = self._network.model_copy(update={"stations": stations})
        tuning, numbers = NetworkTuning(network, self._kw[heard]), np.array([*heard, -1]) + 1
        tuning.tunings = {name: tuning.tunings[name] for name in self._names}
        runs = math.ceil(max(len(heard), 1) * paths.pixels.size / FIELDS_AT_ONCE)
        count = math.ceil(len(paths.pixels) / runs)
        for cells in (slice(first, first + count) for first in range(0, len(paths.pixels), count)):
            points = Population.at(paths.lat[cells].ravel(), paths.lon[cells].ravel())
            channels: dict[float, ChannelFields] = {}
            for mhz, members in tuning.members.items():
                done = cells.start + count * len(channels) / len(tuning.members)
                progress("Predicting fields", min(done / len(paths.pixels), 1))
                both = zip(*(paths.of(stations[n], cells) for n in members), strict=True)
                channels[mhz] = ChannelFields.from_dbuvm(mhz, *both)
            reception = NetworkReception(network, points, channels, dt.date.max, tuning=tuning)
            layers = [
                _layers(part, reception.tuned_channels[name], numbers)
                for name, part in score(reception).multiplexes.items()
            ]
            del reception, channels
            yield cells, layers


def _layers(part: MultiplexCoverage, channels: Sequence[TunedChannel], numbers: Ints) -> list[Any]:
    """Give `LAYERS`. `numbers` has the number of each server, and then that of none."""
    best = np.full(len(part.server), 10 ** (FAINTEST_DBUVM / 10), np.float32)
    for tuned in channels:
        for row in np.flatnonzero(tuned.links.sfn >= 0):
            kw = np.float32(tuned.kw[row] * tuned.gain[row])
            np.maximum(best, tuned.links.median[row] * kw, out=best)
    server = numbers[np.where(part.margin_db >= HOPELESS_DB, part.server, -1)]
    margin_db = np.maximum(part.margin_db, LEAST_MARGIN_DB)
    return [to_db(best), margin_db, 100 * part.probability, server, part.cause]


def _faint_dbuvm(station: Station, settings: Settings) -> float:
    """The field of 1 kW below which a station is faint, even at the most power that it may have."""
    most_kw = max(station.erp_kw, station.max_erp_kw, 1e-9)
    least_dbuvm = min(
        noise_dbuvm(mode, settings.reception, station.frequency_mhz)
        + mode.threshold_db(portable=settings.reception.is_portable)
        for multiplex in settings.multiplex.values()
        for standard in ("DVB-T", "DVB-T2")
        if (mode := multiplex.mode(standard))
    )
    return float(least_dbuvm - FAINT_DB - 10 * np.log10(most_kw) - station.measured_gain_db)


def draw_all(
    source: StationMap | CoverageMap, tiles: Sequence[Tile], progress: Progress = no_progress
) -> Iterator[tuple[Tile, Rasters]]:
    """Draw tiles on every core, and yield them in order. Only a few are in memory at a time."""
    progress("Drawing the map", 0)
    is_over = threading.Event()

    def go_on(_task: str, _share: float) -> None:
        if is_over.is_set():
            raise CancelledError

    with ThreadPoolExecutor(core_count()) as pool:
        ahead = deque[Future[Rasters]]()
        try:
            for done, tile in enumerate(tiles):
                later = tiles[done + len(ahead) : done + 2 * core_count()]
                ahead.extend(pool.submit(source.draw, each, go_on) for each in later)
                yield tile, ahead.popleft().result()
                progress("Drawing the map", (done + 1) / len(tiles))
                if done % TILES_BETWEEN_TRIMS == 0:
                    cache.trim(last=source.drawn if isinstance(source, CoverageMap) else ())
        finally:
            is_over.set()
            pool.shutdown(cancel_futures=True)
