"""Proposes sites for gap fillers: among the unserved people, on hills near them, and on masts."""

from collections.abc import Iterator

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Network, Population
from muxplan.network.station import Site
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.terrain.area import Area
from muxplan.radio.uncertainty.samples import districts

GAP_KM = 6  # unserved people are gathered into squares of this size
HILL_KM, MAST_KM = 5, 12  # how far from them a hill and a mast may be
_WORTH_CLIMBING_M = 20


def proposed_sites(predicted: PredictedNetwork, unserved: Floats, gaps: int) -> list[Site]:
    """Return up to three sites for each of the largest gaps: its middle, a hill and a mast."""
    masts = masts_of(predicted.network)
    mast_lat, mast_lon = np.reshape(list(masts), (-1, 2)).T
    found: dict[tuple[float, float], Site] = {}
    for lat, lon in largest_gaps(predicted.area.population, unserved, gaps):
        for place in ((lat, lon), *hill_near(predicted.area, lat, lon)):
            found.setdefault(place, Site(lat=place[0], lon=place[1]))
        away_km = geodesy.distance_km(lat, lon, mast_lat, mast_lon)
        if away_km.min(initial=np.inf) <= MAST_KM:
            place = mast_lat[away_km.argmin()], mast_lon[away_km.argmin()]
            found[place] = masts[place]
    return list(found.values())


def masts_of(network: Network) -> dict[tuple[float, float], Site]:
    """Our masts by position, each with its highest antenna."""
    return {
        (s.lat, s.lon): Site(
            name=s.label,
            lat=s.lat,
            lon=s.lon,
            antenna_height_m=max(1, s.antenna_height_m),
            site_height_m=s.site_height_m,
        )
        for s in sorted(network.stations, key=lambda s: s.antenna_height_m)
        if not s.foreign
    }


def largest_gaps(points: Population, unserved: Floats, count: int) -> list[tuple[float, float]]:
    """Return the middle of the unserved people in each of the squares that have most."""
    row, column = districts(points, GAP_KM)
    _, square = np.unique(row * 1e6 + column, return_inverse=True)
    people = np.bincount(square, unserved)
    largest = [each for each in np.argsort(-people, kind="stable")[:count] if people[each] >= 1]
    lat, lon = (np.bincount(square, unserved * degrees) for degrees in (points.lat, points.lon))
    return [(round(lat[n] / people[n], 4), round(lon[n] / people[n], 4)) for n in largest]


def hill_near(area: Area, lat: float, lon: float) -> Iterator[tuple[float, float]]:
    """Yield the highest ground nearby, if it is clearly higher than the place itself."""
    if area.terrain is None:
        return
    bearings_deg, distances_km = np.meshgrid(np.arange(0, 360, 15), np.linspace(0, HILL_KM, 11))
    lats, lons = geodesy.destination(lat, lon, bearings_deg.ravel(), distances_km.ravel())
    height_m = np.nan_to_num(area.terrain.sample(lats, lons), nan=-1e4)
    if height_m.max() >= height_m[0] + _WORTH_CLIMBING_M:
        yield round(float(lats[height_m.argmax()]), 4), round(float(lons[height_m.argmax()]), 4)
