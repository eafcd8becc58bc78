"""Cuts through the terrain from one mast to many places."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.errors import InputError
from muxplan.network import Settings, Station
from muxplan.radio import geodesy
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.grid import PIECE_KM, knots_km, surface_of
from muxplan.runtime import compiled

SEA, COASTAL, INLAND = 1, 3, 4  # P.1812's radio-climatic zones B, A1 and A2

LONGEST_KM = 3000  # the end of P.1812's range
FEWEST_STEPS = 4

# A thinned profile skips one more sample for each such distance from its nearer end.
THINNING_KM = 25
# Where clutter is finer than the terrain, it thins at this pace until it is down to the terrain's
# own samples. Only near the ends does it matter just where a house or a wood stands.
CLUTTER_THINNING_KM = 2

# Clutter this near to either end is left out of a profile. A mast clears it, and the loss that it
# causes at the receiver is added apart, in a way that does not depend on the profile's step.
CLEARING_KM = 0.25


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


class Profiler:
    """Cuts path profiles through an area. Unless `exact`, long paths are thinned in the middle."""

    def __init__(self, area: Area, settings: Settings, exact: bool) -> None:
        if area.terrain is None:
            raise InputError('the model "p1812" needs terrain; or choose model = "free-space"')
        self._gaps_are_sea = settings.propagation.terrain_gaps == "sea"
        self._terrain_name = area.terrain.path.name
        self._ground = surface_of(area.terrain, 0.0 if self._gaps_are_sea else None)
        self._clutter = surface_of(area.clutter, 0.0) if area.clutter else None
        self.step_km = min(self._ground.step_km, (self._clutter or self._ground).step_km)
        self._kept = _kept_steps(self.step_km, self._ground.step_km, exact)

    def sample_count(self, length_km: Floats) -> int:
        """About how many samples such paths have in all."""
        return 2 * int(
            np.searchsorted(self._kept, (length_km / self.step_km / 2).astype(int)).sum()
        )

    def cut(
        self, mast: Station | Sequence[Station], bearing_deg: Floats, length_km: Floats
    ) -> Profiles:
        """The profile of each path that leaves the mast, or its own, on a bearing for a length."""
        masts = [mast] if isinstance(mast, Station) else mast
        sites = np.array([(each.lat, each.lon, each.site_height_m) for each in masts], float)
        mast_lat, mast_lon, site_m = np.hsplit(sites, 3)
        steps = np.maximum(np.ceil(length_km / self.step_km).astype(int), FEWEST_STEPS)
        before = np.searchsorted(self._kept, steps // 2)
        after = np.searchsorted(self._kept, steps - steps // 2)
        starts = np.concatenate([[0], np.cumsum(before + 1 + after)])
        distance_km = _distances_km(starts, before, steps, length_km, self._kept)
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

    def _gap(self, mast: Station, bearing_deg: float, at_km: float, length_km: float) -> TerrainGap:
        lat, lon = geodesy.destination(mast.lat, mast.lon, bearing_deg, [at_km, length_km])
        return TerrainGap(
            f"the terrain ({self._terrain_name}) has a gap: no data at lat {lat[0]:.4f}, lon "
            f"{lon[0]:.4f}, {at_km:.1f} km along the path from station {mast.id!r} to lat "
            f"{lat[1]:.4f}, lon {lon[1]:.4f}. Supply the missing terrain or, if every gap is sea, "
            'set terrain_gaps = "sea" under [propagation]'
        )


@lru_cache(maxsize=8)
def _kept_steps(step_km: float, ground_step_km: float, exact: bool) -> Ints:
    """Which samples a profile keeps, counted from either end."""
    kept = [0]
    while (km := kept[-1] * step_km) <= LONGEST_KM / 2:
        for_ground = int(ground_step_km / step_km) * (1 + int(km / THINNING_KM))
        for_clutter = 1 + int(km / CLUTTER_THINNING_KM)
        kept.append(kept[-1] + (1 if exact else min(for_ground, for_clutter)))
    return np.array(kept)


@compiled
def _distances_km(starts: Ints, before: Ints, steps: Ints, length_km: Floats, kept: Ints) -> Floats:
    distance_km = np.empty(starts[-1])
    for path in range(len(steps)):
        x = distance_km[starts[path] : starts[path + 1]]
        length, middle = length_km[path], before[path]
        step_km = length / steps[path]
        for i in range(middle):
            x[i] = kept[i] * step_km
        x[middle] = steps[path] // 2 * step_km
        backwards = x[:middle:-1]
        for i in range(len(backwards)):
            backwards[i] = length - kept[i] * step_km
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
    """Sea is ground at 0 m. Land is coastal from there to 50 km inland or 100 m up (Table 3)."""
    zones = np.empty(len(ground_m), np.int8)
    for path in range(len(starts) - 1):
        part = slice(starts[path], starts[path + 1])
        x, ground, zone = distance_km[part], ground_m[part], zones[part]
        seas = 0
        for i in range(len(x)):
            is_sea = abs(ground[i]) < 1e-6
            zone[i] = SEA if is_sea else INLAND
            seas += is_sea
        for direction in range(2 if seas else 0):
            shore_km = math.inf
            for k in range(len(x)):
                i = len(x) - 1 - k if direction else k
                if zone[i] == SEA:
                    shore_km = x[i]
                elif ground[i] > 100:
                    shore_km = math.inf
                elif abs(x[i] - shore_km) <= 50:
                    zone[i] = COASTAL
    return zones
