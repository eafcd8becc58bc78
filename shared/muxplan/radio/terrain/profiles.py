"""Cuts through the terrain from one mast to many places."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.errors import InputError
from muxplan.network import Settings, Station
from muxplan.radio import geodesy
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.grid import PIECE_KM, knots_km, surface_of
from muxplan.runtime import compiled

SEA, COASTAL, INLAND = 1, 3, 4  # P.1812's radio-climatic zones B, A1 and A2
SEA_M = 1e-6  # ground this near to 0 m is sea
COAST_KM, COAST_M = 50, 100  # land is coastal this far from the sea, or until this high (Table 3)

LONGEST_KM = 3000  # the end of P.1812's range
FEWEST_STEPS = 4

# Clutter this near to either end is left out of a profile. A mast clears it, and the loss that it
# causes at the receiver is added apart, in a way that does not depend on the profile's step.
CLEARING_KM = 0.25

# A swept path has its own ground before the receiver, where it matters most: for this many times
# the distance between radials, and for no fewer steps than these. Radials that are far apart serve
# only where a station is faint, so their tails need not grow with them.
TAIL_SPACINGS, FEWEST_TAIL_STEPS, LONGEST_TAIL_KM = 3, 12, 2.4


class TerrainGap(InputError):
    """A path crosses ground whose height is not known."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """Many profiles end to end: path p has the samples from starts[p] up to starts[p + 1]."""

    starts: Ints
    distance_km: Floats
    ground_m: Floats
    clutter_m: Floats
    zone: Ints
    middle_lat: Floats  # one for each path


class Radials(NamedTuple):
    """Paths from one mast that each follow a radial, and then have a tail of their own.

    Radial r has the samples from starts[r], and the paths from firsts[r], the shortest first.
    """

    starts: Ints
    distance_km: Floats
    ground_m: Floats
    clutter_m: Floats
    has_clutter: bool
    firsts: Ints
    length_km: Floats
    back_km: Floats  # how far each of a tail's samples is from the receiver, down to 0
    tail_ground_m: Floats  # [paths, samples]
    tail_clutter_m: Floats


class Profiler:
    """Cuts path profiles through an area."""

    def __init__(self, area: Area, settings: Settings) -> None:
        if area.terrain is None:
            raise InputError('the model "p1812" needs terrain; or choose model = "free-space"')
        self._gaps_are_sea = settings.propagation.terrain_gaps == "sea"
        self._terrain_name = area.terrain.path.name
        self._ground = surface_of(area.terrain, 0.0 if self._gaps_are_sea else None)
        self._clutter = surface_of(area.clutter, 0.0) if area.clutter else None
        self.step_km = min(self._ground.step_km, (self._clutter or self._ground).step_km)

    def tail_km(self, spacing_km: float) -> float:
        """The length of a swept path's own tail, between radials that are this far apart."""
        wanted_km = max(min(TAIL_SPACINGS * spacing_km, LONGEST_TAIL_KM), 2 * CLEARING_KM)
        return self.step_km * max(math.ceil(wanted_km / self.step_km), FEWEST_TAIL_STEPS)

    def cut(
        self, mast: Station | Sequence[Station], bearing_deg: Floats, length_km: Floats
    ) -> Profiles:
        """The profile of each path that leaves the mast, or its own, on a bearing for a length."""
        masts = [mast] if isinstance(mast, Station) else mast
        sites = np.array([(each.lat, each.lon, each.site_height_m) for each in masts], float)
        mast_lat, mast_lon, site_m = np.hsplit(sites, 3)
        steps = np.maximum(np.ceil(length_km / self.step_km).astype(int), FEWEST_STEPS)
        starts = np.concatenate([[0], np.cumsum(steps + 1)])
        distance_km = _distances_km(starts, length_km)
        if self._clutter:
            starts, distance_km, is_cleared = _with_clearings(starts, distance_km)

        # Knots are found from longitude 0, so that none jumps at the date line.
        lat, turn = geodesy.destination(mast_lat, 0, bearing_deg[:, None], knots_km(length_km))
        middle_lat = lat[np.arange(len(lat)), np.ceil(length_km / PIECE_KM).astype(int)]
        route = lat, mast_lon + turn, starts, distance_km
        ground_m = self._ground.heights_m(*route)
        ground_m[starts[:-1]] = np.where(
            np.isnan(site_m[:, 0]), ground_m[starts[:-1]], site_m[:, 0]
        )
        if not self._gaps_are_sea and (gaps := np.flatnonzero(np.isnan(ground_m))).size:
            path = np.searchsorted(starts, gaps[0], side="right") - 1
            at_fault = masts[min(int(path), len(masts) - 1)]
            raise self._gap(at_fault, bearing_deg[path], distance_km[gaps[0]], length_km[path])
        clutter_m = np.zeros_like(ground_m)
        if self._clutter:
            clutter_m = np.where(is_cleared, clutter_m, self._clutter.heights_m(*route))
        zone = _zones(starts, distance_km, ground_m)
        return Profiles(starts, distance_km, ground_m, clutter_m, zone, middle_lat)

    def radials(
        self,
        mast: Station,
        radial_deg: Floats,
        length_km: Floats,
        lat: Floats,
        lon: Floats,
        tail_km: float,
    ) -> Radials:
        """Cut the paths to places that are sorted by radial, and then by length.

        Each must be longer than twice `tail_km`.
        """
        firsts = np.append(np.flatnonzero(np.diff(radial_deg, prepend=-1)), len(lat))
        # With whole steps, a radial's samples do not depend on the places that are asked for.
        steps = np.ceil((length_km[firsts[1:] - 1] - tail_km + CLEARING_KM) / self.step_km) + 1
        heads = self.cut(mast, radial_deg[firsts[:-1]], steps * self.step_km - 1e-9)

        back_km = np.arange(round(tail_km / self.step_km) + 1) * self.step_km
        if self._clutter:
            back_km = np.union1d(back_km, CLEARING_KM)
        # A tail is so short that it is straight in latitude and longitude.
        back = np.radians(geodesy.bearing_deg(lat, lon, mast.lat, mast.lon))[:, None]
        knots_deg = np.array([0, 0.5, 1]) * tail_km / geodesy.KM_PER_DEGREE
        route = (
            lat[:, None] + np.cos(back) * knots_deg,
            lon[:, None] + np.sin(back) / np.cos(np.radians(lat))[:, None] * knots_deg,
            np.arange(len(lat) + 1) * len(back_km),
            np.tile(back_km, len(lat)),
        )
        ground_m = self._ground.heights_m(*route).reshape(len(lat), -1)
        if not self._gaps_are_sea and np.isnan(ground_m).any():
            place = np.isnan(ground_m).any(axis=1).argmax()
            raise self._gap(mast, radial_deg[place], length_km[place], length_km[place])
        clutter_m = np.zeros_like(ground_m)
        if self._clutter:
            clutter_m = self._clutter.heights_m(*route).reshape(len(lat), -1)
            clutter_m[:, back_km < CLEARING_KM] = 0
        return Radials(
            *(heads.starts, heads.distance_km, heads.ground_m, heads.clutter_m),
            *(self._clutter is not None, firsts, length_km, back_km[::-1].copy()),
            *(ground_m[:, ::-1], clutter_m[:, ::-1]),
        )

    def _gap(self, mast: Station, bearing_deg: float, at_km: float, length_km: float) -> TerrainGap:
        lat, lon = geodesy.destination(mast.lat, mast.lon, bearing_deg, [at_km, length_km])
        return TerrainGap(
            f"the terrain ({self._terrain_name}) has a gap: no data at lat {lat[0]:.4f}, lon "
            f"{lon[0]:.4f}, {at_km:.1f} km along the path from station {mast.id!r} to lat "
            f"{lat[1]:.4f}, lon {lon[1]:.4f}. Supply the missing terrain or, if every gap is sea, "
            'set terrain_gaps = "sea" under [propagation]'
        )


@compiled
def _distances_km(starts: Ints, length_km: Floats) -> Floats:
    distance_km = np.empty(starts[-1])
    for path in range(len(length_km)):
        x = distance_km[starts[path] : starts[path + 1]]
        step_km = length_km[path] / (len(x) - 1)
        for i in range(len(x)):
            x[i] = i * step_km
        x[-1] = length_km[path]
    return distance_km


@compiled
def _with_clearings(starts: Ints, distance_km: Floats) -> tuple[Ints, Floats, Bools]:
    """Add a sample at the edge of each end's clearing, and mark the samples inside them.

    Without it the nearest clutter, which matters most, would be as far away as the step is long.
    """
    new_starts = starts + 2 * np.arange(len(starts))
    new_km, is_cleared = np.empty(new_starts[-1]), np.empty(new_starts[-1], np.bool_)
    for path in range(len(starts) - 1):
        x, at = distance_km[starts[path] : starts[path + 1]], new_starts[path]
        near_km = min(CLEARING_KM, x[-1] / 2)
        edges_km, added = (near_km, x[-1] - near_km), 0
        for km in x:
            while added < 2 and edges_km[added] < km:
                new_km[at], is_cleared[at] = edges_km[added], near_km < CLEARING_KM
                at, added = at + 1, added + 1
            new_km[at], is_cleared[at] = km, added != 1
            at += 1
    return new_starts, new_km, is_cleared


@compiled
def _zones(starts: Ints, distance_km: Floats, ground_m: Floats) -> Ints:
    """Sea is ground at 0 m. The coast is measured along the path, from the sea on either side."""
    zones = np.empty(len(ground_m), np.int8)
    for path in range(len(starts) - 1):
        part = slice(starts[path], starts[path + 1])
        x, ground, zone = distance_km[part], ground_m[part], zones[part]
        seas = 0
        for i in range(len(x)):
            is_sea = abs(ground[i]) < SEA_M
            zone[i] = SEA if is_sea else INLAND
            seas += is_sea
        for direction in range(2 if seas else 0):
            shore_km = math.inf
            for k in range(len(x)):
                i = len(x) - 1 - k if direction else k
                if zone[i] == SEA:
                    shore_km = x[i]
                elif ground[i] > COAST_M:
                    shore_km = math.inf
                elif abs(x[i] - shore_km) <= COAST_KM:
                    zone[i] = COASTAL
    return zones
