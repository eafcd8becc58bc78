"""The field along a border, or at one of its points, set against the limit there."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.network import Population, Settings, Station
from muxplan.network.settings import BorderPoint, Reception
from muxplan.radio import geodesy
from muxplan.radio.propagation import fields
from muxplan.radio.terrain.area import Area

SPACING_KM = 1.0  # a line is checked at its corners, and at least this often between them
MOST_POINTS = 20_000
_DETAIL_KM = 0.1  # a bend that is smaller than this is no corner
_NEAR_MASTS = 40
_SAME_DB = 0.001  # so that a cut of exactly 3 dB meets a limit of 3 dB less


@dataclass(frozen=True, eq=False)
class BorderField:
    """What the stations on one channel give at the points of one limit."""

    limit: BorderPoint
    tuning: str  # such as "channel 30"
    stations: Ints  # their positions among those that were predicted
    max_dbuvm: Floats  # at each point
    per_kw: Floats  # [points, stations], as shares of the limit

    @property
    def name(self) -> str:
        return f"{self.limit.name}, {self.tuning}"

    @property
    def key(self) -> tuple[BorderPoint, str]:
        return self.limit, self.tuning

    def shares(self, kw: Floats) -> Floats:
        """The share of the limit that is taken at each point. `kw` is for all the stations."""
        return np.asarray(self.per_kw @ kw[self.stations])

    def row(self, point: int, size: int) -> Floats:
        """One point's `per_kw`, with a place for each of all the stations."""
        return np.asarray(np.bincount(self.stations, self.per_kw[point], size), float)

    def tightest(self, kw: Floats) -> list[int]:
        """The worst point, and for each station the point that leaves it least room to rise."""
        shares = self.shares(kw)
        strain = self.per_kw / np.maximum(1 - shares, 0.01 * shares + 1e-30)[:, None]
        return sorted({int(shares.argmax()), *strain.argmax(axis=0).tolist()})

    def dbuvm(self, shares: Floats) -> Floats:
        return np.asarray(self.max_dbuvm + 10 * np.log10(np.maximum(shares, 1e-20)))

    def place(self, point: int) -> str:
        """Such as " at 52.120, 14.700", and nothing for a limit that is one point."""
        lat, lon = positions(self.limit)
        return f" at {lat[point]:.3f}, {lon[point]:.3f}" if self.limit.line else ""


def border_fields(stations: Sequence[Station], area: Area, settings: Settings) -> list[BorderField]:
    """Hold these stations against each of the project's border limits, channel by channel."""
    limits, on_channel = settings.limits, defaultdict(list)
    for index, station in enumerate(stations):
        on_channel[_tuning(station)].append(index)
    has_rise = any(limit.max_rise_db is not None for limit in limits.border)
    normal = [each for each in limits.normal if has_rise and _tuning(each) in on_channel]
    every = [*stations, *normal]
    # Measurements, which an engineer can enter, may only tighten a limit.
    gain_db = np.array([max(0.0, station.measured_gain_db) for station in every])
    found = []
    for limit, dbuvm in zip(limits.border, _dbuvm(every, area, settings), strict=True):
        power = 10 ** ((dbuvm + gain_db[:, None]) / 10)
        for tuning, own in on_channel.items():
            if limit.channel in (None, stations[own[0]].channel):
                normal_kw = np.array([s.erp_kw * (_tuning(s) == tuning) for s in normal])
                max_dbuvm = _max_dbuvm(limit, normal_kw @ power[len(stations) :])
                per_kw = (power[own] / 10 ** (max_dbuvm / 10)).T
                found.append(BorderField(limit, tuning, np.array(own), max_dbuvm, per_kw))
    return found


def _max_dbuvm(limit: BorderPoint, normal_power: Floats) -> Floats:
    most = np.inf if limit.max_field_dbuvm is None else limit.max_field_dbuvm
    if limit.max_rise_db is None:
        return np.full(len(normal_power), most)
    risen = 10 * np.log10(np.maximum(normal_power, 1e-30)) + limit.max_rise_db + _SAME_DB
    return np.asarray(np.minimum(np.maximum(risen, limit.floor_dbuvm), most))


def _tuning(station: Station) -> str:
    return f"channel {station.channel}" if station.channel else f"{station.centre_mhz:g} MHz"


def _dbuvm(stations: Sequence[Station], area: Area, settings: Settings) -> list[Floats]:
    """For each limit the fields of 1 kW [stations, points], at its own time and height.

    A limit is agreed with a neighbour, so nothing that describes our own viewers may loosen it:
    not their aerials, not the time percentage that protects them, and not clutter.
    """
    limits, bare = settings.limits.border, replace(area, clutter=None)
    found: dict[BorderPoint, Floats] = {}
    for percent in {limit.time_percent for limit in limits} if stations else ():
        propagation = settings.propagation.changed(interference_time_percent=percent)
        own = [limit for limit in limits if limit.time_percent == percent]
        if points := [limit for limit in own if not limit.line]:
            places = np.array([(each.lat, each.lon, each.height_m) for each in points]).T
            _, at = fields.predict_at(stations, bare, Settings(propagation=propagation), *places)
            found |= zip(points, at.T[:, :, None], strict=True)
        for limit in (limit for limit in own if limit.line):
            along = replace(bare, population=Population.at(*positions(limit)))
            given = Settings(propagation=propagation, reception=Reception(height_m=limit.height_m))
            cached = fields.predict(stations, along, given)
            found[limit] = np.array([field.interfering_dbuvm for field in cached])
    return [found.get(limit, np.empty((0, 0))) for limit in limits]


@lru_cache(maxsize=64)
def positions(limit: BorderPoint) -> tuple[Floats, Floats]:
    """The latitudes and longitudes at which a limit is checked, in their order along its line."""
    if not limit.line:
        return np.array([limit.lat], float), np.array([limit.lon], float)
    line = shapely.from_wkt(limit.line, on_invalid="ignore")
    if line is None or not line.length > 0:
        raise InputError(f"[[limits.border]] {limit.name!r}: its line is not one that can be read")
    lon, lat = shapely.get_coordinates(_with_steps(line)).T
    return lat, lon


def line_to_check(line: BaseGeometry, stations: Sequence[Station]) -> str:
    """A line as WKT, with a corner wherever it crosses a multiple of 10° from a mast near it.

    A pattern bends on those bearings, so a field can peak there between two evenly spaced points.
    """
    line = _with_steps(shapely.line_merge(line).simplify(_DETAIL_KM / geodesy.KM_PER_DEGREE))
    parts = [shapely.get_coordinates(part) for part in shapely.get_parts(line)]
    lon, lat = np.concatenate(parts).T
    masts = sorted({(station.lat, station.lon) for station in stations})
    masts.sort(key=lambda mast: geodesy.distance_km(mast[0], mast[1], lat, lon).min())
    for number, part in enumerate(parts):
        steps = np.arange(len(part), dtype=float)
        along = [steps]
        for mast in masts[:_NEAR_MASTS]:
            sector = np.unwrap(geodesy.bearing_deg(*mast, part[:, 1], part[:, 0]) / 10, period=36)
            start, end = sector[:-1], sector[1:]
            at = np.flatnonzero(np.floor(start) != np.floor(end))
            along.append(at + (np.floor(np.maximum(start, end)) - start)[at] / (end - start)[at])
        every = np.unique(np.concatenate(along).round(4))
        parts[number] = np.column_stack([np.interp(every, steps, each) for each in part.T])
    return str(shapely.to_wkt(shapely.MultiLineString(parts), rounding_precision=6))


def _with_steps(line: BaseGeometry) -> BaseGeometry:
    step_deg = SPACING_KM / geodesy.KM_PER_DEGREE
    if line.length / step_deg + shapely.get_num_coordinates(line) / 2 > MOST_POINTS:
        raise InputError(
            f"a border's line may have {MOST_POINTS:,} points, about one a kilometre; "
            "cut it to the part that the stations can reach"
        )
    return line.segmentize(step_deg * 1.001)
