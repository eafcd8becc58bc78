"""Refuses a network whose fields cannot be predicted, since that would fail all of its jobs."""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
from sqlalchemy.orm import Session

from muxplan.application.ingest.merging.newest_wins import refuse
from muxplan.errors import InputError
from muxplan.network import Network, Population, Station
from muxplan.radio import geodesy
from muxplan.radio.propagation import model_range
from muxplan.store import blobs
from muxplan.store.tables import Json

if TYPE_CHECKING:
    from muxplan.radio.terrain.area import Area

PATHS_TRIED, SAMPLES_ON_A_PATH = 50, 40
# Stations times test points. At 8 bytes each, that is all that a worker's cache of fields holds.
MAX_PAIRS = 1_000_000_000


def check_stations(network: Network, ids: Collection[str], area: Json) -> None:
    """Refuse those of these stations that are out of the model's range, or lack their raster."""
    touched = [station for station in network.stations if station.id in ids]
    model_range.check(touched, network.settings)
    refuse(
        [
            f"station {s.id!r}, prediction: the project has no field raster {s.prediction!r:.60}"
            for s in touched
            if s.prediction and s.prediction not in area["predictions"]
        ]
    )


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


def check_size(session: Session, network: Network, area: Json) -> None:
    """Call it when a network gains stations or gets a new area, given here by its manifest."""
    data = blobs.get(session, "area", area["population"])
    stations, points = len(network.stations), len(Population.from_bytes(data)) if data else 0
    if stations * points > MAX_PAIRS:
        raise InputError(
            f"{stations:,} stations over {points:,} test points are too many: the two multiplied "
            f"may be {MAX_PAIRS:,} at most. Use larger cells, or split the network"
        )
