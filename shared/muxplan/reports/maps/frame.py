"""A picture's place on the Earth, and what each pixel shows: a test point, or a raster's pixel."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import rasterio.warp
from affine import Affine

from muxplan.arrays import Floats, Ints
from muxplan.files.project.gather import project
from muxplan.radio.terrain.area import Area

KM_PER_DEGREE = 111.195
MERCATOR_LIMIT_DEG = 85.0
MERCATOR_M_PER_DEGREE = math.radians(6_378_137)
SMALLEST_SPAN_KM = 10.0
MESH = 65  # the projection is smooth, so it is worked out on a mesh and interpolated
SMALLEST_CELL_PIXELS = 2


@dataclass(frozen=True)
class Frame:
    """A picture's bounds in degrees, and its size in pixels.

    Rows are evenly spaced in latitude (EPSG:4326), or as in Web Mercator (EPSG:3857).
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
        deep, wide = float(np.ptp(lat)), float(np.ptp(lon)) * squeeze
        span = max(deep, wide, SMALLEST_SPAN_KM / KM_PER_DEGREE)
        # A row of points still gets a picture with some depth.
        pad_lat = max(0.04 * span, (0.4 * span - deep) / 2)
        pad_lon = max(0.04 * span, (0.4 * span - wide) / 2) / squeeze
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
        """The scale at the middle latitude."""
        squeeze = math.cos(math.radians((self.south + self.north) / 2))
        return (self.east - self.west) * squeeze * KM_PER_DEGREE / self.width

    @property
    def crs(self) -> str:
        return "EPSG:3857" if self.mercator else "EPSG:4326"

    @property
    def transform(self) -> Affine:
        top, bottom = float(self._up(self.north)), float(self._up(self.south))
        across, down = (self.east - self.west) / self.width, (bottom - top) / self.height
        scale = Affine.scale(MERCATOR_M_PER_DEGREE if self.mercator else 1)
        return scale @ Affine(across, 0, self.west, 0, down, top)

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
    """For each pixel a test point, or -1, so that `values[index]` is a raster.

    People who were gathered into cells fill their cells, and other points become spots.
    Where points share a pixel, the one with most people shows.
    """
    population = area.population
    x, y = frame.pixels(population.lat, population.lon)
    inside = np.flatnonzero((x >= 0) & (x < frame.width) & (y >= 0) & (y < frame.height))
    points = inside[np.argsort(population.people[inside], kind="stable")].astype(np.int32)
    size = max(frame.width, frame.height)
    if area.cell_km is None or area.cell_km < SMALLEST_CELL_PIXELS * frame.km_per_pixel:
        widest = size / (50 if len(x) < 100 else 20)  # a few points do not stand for the land
        reach = float(np.clip(0.78 * _spacing(x, y), size / 800, widest))
        return _spots(frame, x, y, points, max(reach, 1))
    pixel_cell, point_cell = _cells(area, area.cell_km, frame)
    owner = np.full(max(pixel_cell.max(), point_cell.max()) + 2, -1, np.int32)
    owner[point_cell[points]] = points
    # A cell on a border has a point for each region, and the nearer one takes the pixel.
    sharing = np.bincount(point_cell[points] + 1, minlength=1)[point_cell[points] + 1] > 1
    reach = min(area.cell_km / frame.km_per_pixel, size / 16)
    nearest = _spots(frame, x, y, points[sharing], reach)
    is_own = (nearest >= 0) & (point_cell[nearest] == pixel_cell)
    return np.where(is_own, nearest, owner[pixel_cell])


def raster_index(shape: tuple[int, ...], transform: Affine, crs: str, frame: Frame) -> Ints:
    """For each of the frame's pixels the raster's pixel that it shows, counted by rows, or -1."""
    index = np.full((frame.height, frame.width), -1, np.int32)
    rasterio.warp.reproject(
        np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape),
        index,
        src_transform=transform,
        src_crs=crs,
        dst_transform=frame.transform,
        dst_crs=frame.crs,
        dst_nodata=-1,
        src_nodata=-1,
    )
    return index


def _cells(area: Area, cell_km: float, frame: Frame) -> tuple[Ints, Ints]:
    """The number of each pixel's cell, and of each point's; -1 for a cell outside the frame."""
    people = area.population.lat, area.population.lon
    steps = np.linspace(0, 1, MESH)
    x, y = np.meshgrid(steps * frame.width, steps * frame.height)
    mesh = project(*frame.positions(x, y), people)
    down, across = _weights(frame.height), _weights(frame.width)
    pixel_cell: Ints = np.zeros(1, np.int32)
    point_cell: Ints = np.zeros(1, np.int64)
    outside = np.zeros(len(area.population), bool)
    for mesh_m, points_m in zip(mesh, project(*people, people), strict=True):
        first, last = (math.floor(m / cell_km / 1000) for m in (mesh_m.min(), mesh_m.max()))
        count = last - first + 1
        at_mesh = (mesh_m / cell_km / 1000 - first).astype(np.float32)
        at_points = np.floor(points_m / cell_km / 1000).astype(np.int64) - first
        pixel_cell = pixel_cell * count + (down @ at_mesh @ across.T).astype(np.int32)
        point_cell = point_cell * count + at_points
        outside |= (at_points < 0) | (at_points >= count)
    return pixel_cell, np.where(outside, -1, point_cell)


def _weights(pixels: int) -> Floats:
    """[pixels, MESH]: linear interpolation from the mesh to the pixels' centres."""
    at = (np.arange(pixels) + 0.5) / pixels * (MESH - 1)
    return np.asarray(np.maximum(1 - np.abs(at[:, None] - np.arange(MESH)), 0), np.float32)


def _spots(frame: Frame, x: Floats, y: Floats, points: Ints, reach: float) -> Ints:
    """For each pixel the nearest of these points within reach. Among equals the last wins."""
    pad = math.ceil(reach)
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


def _spacing(x: Floats, y: Floats) -> float:
    """The usual distance to the next point. A reach of 0.78 of it closes the gaps in a grid."""
    from scipy.spatial import KDTree

    xy = np.unique(x + 1j * y).view(np.float64).reshape(-1, 2)
    sample = xy[:: max(1, len(xy) // 2000)]
    return float(np.median(KDTree(xy, balanced_tree=False).query(sample, k=[2])[0]))
