"""What lies under the values: shaded terrain, region outlines and names."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray

from muxplan.arrays import Floats
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.gazetteer import NEAR
from muxplan.reports.maps.frame import Frame

LAND_RGB, NO_LAND_RGB = (246, 245, 240), (233, 239, 244)
TERRAIN_PIXELS = 640
MOST_NAMES = 400


@dataclass(frozen=True)
class Label:
    text: str
    lat: float
    lon: float
    is_region: bool = False


def area_frame(area: Area, size: int = 1600, *, mercator: bool = False) -> Frame:
    """A frame that holds all the people."""
    return Frame.around(area.population.lat, area.population.lon, size, mercator=mercator)


def shaded_terrain(area: Area, frame: Frame) -> NDArray[np.uint8] | None:
    """Relief lit from the north-west, as [rows, columns, 3] over the frame, in fewer pixels."""
    if area.terrain is None:
        return None
    scale = min(1.0, TERRAIN_PIXELS / max(frame.width, frame.height))
    width, height = max(2, round(frame.width * scale)), max(2, round(frame.height * scale))
    coarse = replace(frame, width=width, height=height)
    y, x = np.mgrid[:height, :width] + 0.5
    ground_m = area.terrain.sample(*coarse.positions(x.ravel(), y.ravel())).reshape(x.shape)
    southwards, eastwards = np.gradient(ground_m)
    lit = np.nan_to_num(southwards + eastwards)
    # Relief is scaled to the area's own, so that both plains and mountains can be read.
    strong = max(float(np.percentile(np.abs(lit), 97)), 8 * coarse.km_per_pixel)
    light = 0.96 + 0.2 * np.tanh(lit / strong / 1.5)
    no_land = np.isnan(ground_m) | (ground_m == 0)
    rgb = np.where(no_land[..., None], NO_LAND_RGB, light[..., None] * LAND_RGB)
    return np.asarray(np.clip(rgb, 0, 255), np.uint8)


def outlines(area: Area, frame: Frame) -> list[Floats]:
    """The regions' borders as lines of (x, y) pixels, with no detail finer than a pixel."""
    tolerance_deg = (frame.north - frame.south) / frame.height / 2
    lines = []
    for region in area.regions.values():
        for line in shapely.get_parts(region.simplify(tolerance_deg).boundary):
            lon, lat = shapely.get_coordinates(line).T
            lines.append(np.column_stack(frame.pixels(lat, lon)))
    return lines


def labels(area: Area) -> list[Label]:
    """Places and then regions, the most populous first, each at the middle of its test points."""
    population = area.population
    found = []
    for codes, names, is_region in (
        (population.place, population.place_names, False),
        (population.region, population.region_names, True),
    ):
        weights = np.ones(len(codes)) if is_region else population.people + 1e-9
        total = np.maximum(np.bincount(codes, weights, len(names)), 1e-12)
        lat = np.bincount(codes, weights * population.lat, len(names)) / total
        turn = np.radians(population.lon)
        east, north = (np.bincount(codes, weights * f(turn), len(names)) for f in (np.sin, np.cos))
        lon = np.degrees(np.arctan2(east, north))
        total[[name.startswith(NEAR) for name in names]] = 0  # the land round a place is no place
        found += [
            Label(names[n], float(lat[n]), float(lon[n]), is_region)
            for n in np.argsort(-total)[:MOST_NAMES]
            if names[n] and total[n] > 1e-12
        ]
    return found
