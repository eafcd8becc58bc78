"""Refuses a station whose field cannot be predicted, since it would fail its network's jobs."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from muxplan.application.ingest.merging.newest_wins import refuse
from muxplan.network import Network, Station
from muxplan.radio import geodesy

if TYPE_CHECKING:
    from muxplan.radio.terrain.area import Area

PATHS_TRIED, SAMPLES_ON_A_PATH = 50, 40


def check_terrain(before: Network, after: Network, load_area: "Callable[[], Area]") -> None:
    """Refuse the new and moved stations that stand outside the terrain, or behind a gap in it."""
    propagation = after.settings.propagation
    if propagation.model != "p1812" or propagation.terrain_gaps == "sea":
        return
    known = {(s.lat, s.lon) for s in before.stations if not s.prediction}
    moved = [s for s in after.stations if not s.prediction and (s.lat, s.lon) not in known]
    if moved:
        refuse(_gaps(moved, load_area()))


def _gaps(stations: Sequence[Station], area: "Area") -> list[str]:
    if area.terrain is None:
        return []
    people, problems = area.population, []
    some = slice(None, None, len(people) // PATHS_TRIED + 1)
    shares = np.linspace(0, 1, SAMPLES_ON_A_PATH, endpoint=False)
    for station in stations:
        ends = station.lat, station.lon, people.lat[some, None], people.lon[some, None]
        lat, lon = geodesy.destination(
            station.lat,
            station.lon,
            geodesy.bearing_deg(*ends),
            geodesy.distance_km(*ends) * shares,
        )
        gaps = np.isnan(area.terrain.sample(lat, lon))
        if gaps.any():
            where = "is outside the terrain" if gaps[0, 0] else "is cut off by a gap in the terrain"
            problems.append(
                f"station {station.id!r}: lat {station.lat:g}, lon {station.lon:g} {where}; "
                "correct its position, or import terrain that covers it"
            )
    return problems
