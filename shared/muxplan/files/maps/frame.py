"""A picture's place on the Earth, and which test point each of its pixels shows."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from muxplan.arrays import Floats, Ints
from muxplan.radio.area import Area

KM_PER_DEGREE = 111.195
MERCATOR_LIMIT_DEG = 85.0
SMALLEST_SPAN_KM = 10.0


@dataclass(frozen=True)
class Frame:
    """Rows are evenly spaced in latitude (EPSG:4326), or as in Web Mercator (EPSG:3857).

    Pixels are square on the ground. Across the antimeridian, `east` exceeds 180.
    """

    west: float
    south: float
    east: float
    north: float
    width: int
    height: int
    mercator: bool = False

    @classmethod
    def around(cls, lat: Floats, lon: Floats, size: int = 1600, *, mercator: bool = False) -> Self:
        """A frame with a margin round these positions, `size` pixels along its longer side."""
        if np.ptp(lon % 360) < np.ptp(lon) - 1e-6:
            lon = lon % 360
        squeeze = max(math.cos(math.radians((lat.min() + lat.max()) / 2)), 0.05)
        span = max(np.ptp(lat), np.ptp(lon) * squeeze, SMALLEST_SPAN_KM / KM_PER_DEGREE)
        # A row of points still gets a picture with some depth.
        pad_lat = max(0.04 * span, (0.4 * span - np.ptp(lat)) / 2)
        pad_lon = max(0.04 * span, (0.4 * span - np.ptp(lon) * squeeze) / 2) / squeeze
        limit = MERCATOR_LIMIT_DEG if mercator else 90.0
        south = float(np.clip(lat.min() - pad_lat, -limit, limit - 0.1))
        north = float(np.clip(lat.max() + pad_lat, 0.1 - limit, limit))
        west, east = float(lon.min() - pad_lon), float(lon.max() + pad_lon)
        tall = float(_stretch(north) - _stretch(south)) if mercator else (north - south) / squeeze
        scale = size / max(east - west, tall)
        width, height = max(2, round((east - west) * scale)), max(2, round(tall * scale))
        return cls(west, south, east, north, width, height, mercator)

    @property
    def km_per_pixel(self) -> float:
        """At the middle latitude."""
        squeeze = math.cos(math.radians((self.south + self.north) / 2))
        return (self.east - self.west) * squeeze * KM_PER_DEGREE / self.width

    def pixels(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """Positions as (x, y), from the top left corner."""
        half_span = (self.east - self.west) / 2
        east_of_middle = (lon - self.west - half_span + 180) % 360 - 180
        top, bottom = self._up(self.north), self._up(self.south)
        x = (east_of_middle / (2 * half_span) + 0.5) * self.width
        return x, (top - self._up(lat)) / (top - bottom) * self.height

    def positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The inverse of `pixels`: (lat, lon)."""
        top, bottom = self._up(self.north), self._up(self.south)
        up = top - y / self.height * (top - bottom)
        lat = np.degrees(np.arctan(np.sinh(np.radians(up)))) if self.mercator else up
        return lat, (self.west + x / self.width * (self.east - self.west) + 180) % 360 - 180

    def _up(self, lat: Floats | float) -> Floats:
        return _stretch(lat) if self.mercator else np.asarray(lat)


def _stretch(lat: Floats | float) -> Floats:
    """Mercator's northing, in degrees of the equator."""
    radians = np.radians(np.clip(lat, -MERCATOR_LIMIT_DEG, MERCATOR_LIMIT_DEG))
    return np.asarray(np.degrees(np.arcsinh(np.tan(radians))))


def point_index(area: Area, frame: Frame) -> Ints:
    """For each pixel the nearest test point within reach, or -1. `values[index]` is a raster.

    A test point stands at the centre of its cell's people, so the cells come out as the patches
    nearest to each. Where points share a pixel, the one with most people shows.
    """
    population = area.population
    x, y = frame.pixels(population.lat, population.lon)
    reach = _reach_pixels(area, frame, x, y)
    pad = math.ceil(reach)
    inside = np.flatnonzero((x >= 0) & (x < frame.width) & (y >= 0) & (y < frame.height))
    points = inside[np.argsort(population.people[inside], kind="stable")].astype(np.int32)
    index = np.full((frame.height + 2 * pad, frame.width + 2 * pad), -1, np.int32)
    stride = index.shape[1]
    centres = (y[points].astype(np.int64) + pad) * stride + x[points].astype(np.int64) + pad
    down, right = (steps.ravel() for steps in np.mgrid[-pad : pad + 1, -pad : pad + 1])
    distance = np.hypot(down, right)
    # Painting from the rim inwards leaves each pixel with its nearest point.
    for step in np.argsort(-distance):
        if distance[step] <= reach:
            index.reshape(-1)[centres + down[step] * stride + right[step]] = points
    return index[pad:-pad, pad:-pad]


def _reach_pixels(area: Area, frame: Frame, x: Floats, y: Floats) -> float:
    """A little over half a cell's diagonal. Scattered points become spots that can be seen."""
    size = max(frame.width, frame.height)
    if area.cell_km:
        return float(np.clip(0.78 * area.cell_km / frame.km_per_pixel, 1, size / 16))
    xy = np.unique(x + 1j * y).view(np.float64).reshape(-1, 2)
    sample = xy[:: max(1, len(xy) // 2000)]
    spacing = np.median(KDTree(xy, balanced_tree=False).query(sample, k=[2])[0])
    return float(np.clip(0.78 * spacing, max(1, size / 800), max(1, size / 50)))
