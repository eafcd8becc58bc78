"""Square pixels of equal area over the ground, in tiles, so that no map is in memory whole."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import rasterio.features
import shapely
from affine import Affine
from shapely.geometry.base import BaseGeometry

from muxplan.arrays import Bools, Floats
from muxplan.errors import InputError
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.profiles import SEA_M
from muxplan.runtime import cached_property

SIDE = 256  # pixels along a tile
FINEST_M, COARSEST_M = 10, 10_000
MOST_TILES = 20_000
SLIVER_M = 200  # a narrower hole is only where two simplified outlines fail to meet


@dataclass(frozen=True)
class Tile:
    """One square of a projection's pixels. Tile (0, 0) has its top left corner at the origin."""

    crs: str
    pixel_m: float
    row: int  # southwards
    col: int

    @property
    def transform(self) -> Affine:
        corner = Affine.translation(self.col * SIDE, self.row * SIDE)
        return Affine.scale(self.pixel_m, -self.pixel_m) @ corner

    def positions(self) -> tuple[Floats, Floats]:
        """The latitudes and longitudes [rows, columns] of the pixels' centres."""
        return _positions(self)


_projection = lru_cache(pyproj.Proj)


@lru_cache(maxsize=8)
def _positions(tile: Tile) -> tuple[Floats, Floats]:
    rows, cols = np.indices((SIDE, SIDE)) + 0.5
    x, y = tile.transform @ (cols, rows)
    lon, lat = _projection(tile.crs)(x, y, inverse=True)
    return lat, lon


class Land:
    """The ground that an area's maps show, in an equal-area projection.

    It is what lies in the area's outline, or else in its regions. With neither, it is all but the
    sea in the rectangle round the people. A pixel that holds a test point is always land.
    """

    def __init__(self, area: Area, crs: str) -> None:
        self._area, self.crs, self._project = area, crs, _projection(crs)
        self._people_xy = self.xy(area.population.lat, area.population.lon)
        self.is_outlined = area.outline is not None or bool(area.regions)

    def xy(self, lat: Floats, lon: Floats) -> Floats:
        """Positions as rows of metres east and north."""
        return np.column_stack(self._project(lon.tolist(), lat.tolist()))

    @cached_property
    def shape(self) -> BaseGeometry:
        """Its outline in metres, or the rectangle if it has none."""
        area = self._area
        if not self.is_outlined:
            pad_m = 500 * (area.cell_km or 1)
            corners = self._people_xy.min(axis=0) - pad_m, self._people_xy.max(axis=0) + pad_m
            return shapely.box(*np.concatenate(corners))
        whole = self.projected(area.outline or shapely.union_all(list(area.regions.values())))

        def is_open(hole: Any) -> bool:
            return bool(2 * shapely.Polygon(hole).area > SLIVER_M * hole.length)

        parts = [
            shapely.Polygon(p.exterior, [*filter(is_open, p.interiors)])
            for p in shapely.get_parts(whole)
        ]
        return shapely.union_all(parts)

    def projected(self, outline: BaseGeometry) -> BaseGeometry:
        """An outline in metres. A side that is straight in degrees becomes a curve."""
        curved = shapely.transform(outline.segmentize(0.05), lambda at: self.xy(at[:, 1], at[:, 0]))
        return shapely.make_valid(curved, method="structure", keep_collapsed=False)

    def tiles(self, pixel_m: float) -> list[Tile]:
        """The tiles that may hold land, from north to south."""
        side_m = SIDE * pixel_m
        found = {*tiles_over(self.shape, self.crs, pixel_m)}
        corners = np.unique(np.floor(self._people_xy * (1, -1) / side_m).astype(int), axis=0)
        found |= {Tile(self.crs, pixel_m, row, col) for col, row in corners.tolist()}
        return sorted(found, key=lambda tile: (tile.row, tile.col))

    def lattice(self, step_m: float) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of points that lie this far apart all over its shape."""
        found = [shapely.get_coordinates(self.shape.point_on_surface())]
        for part in shapely.get_parts(self.shape):
            west, south, east, north = (math.floor(m / step_m) for m in part.bounds)
            xy = (np.mgrid[west : east + 1, south : north + 1].reshape(2, -1).T + 0.5) * step_m
            found.append(xy[shapely.contains_xy(part, xy)])
        x, y = np.vstack(found).T
        lon, lat = self._project(x.tolist(), y.tolist(), inverse=True)
        return np.array(lat), np.array(lon)

    def pixels(self, tile: Tile) -> Bools:
        """Whether each of a tile's pixels is land, by its centre."""
        (west, north), (east, south) = tile.transform @ (0, 0), tile.transform @ (SIDE, SIDE)
        part = shapely.clip_by_rect(self.shape, west, south, east, north)
        is_land = np.zeros((SIDE, SIDE), bool)
        if part.area:
            is_land = ~rasterio.features.geometry_mask([part], is_land.shape, tile.transform)
        if self._area.terrain and not self.is_outlined:
            is_land &= np.abs(self._area.terrain.sample(*tile.positions())) >= SEA_M
        col, row = np.floor(~tile.transform @ self._people_xy.T).astype(int)
        here = (row >= 0) & (row < SIDE) & (col >= 0) & (col < SIDE)
        is_land[row[here], col[here]] = True
        return is_land


def tiles_over(shape: BaseGeometry, crs: str, pixel_m: float) -> list[Tile]:
    """The tiles that touch a shape, which is given in the projection's metres."""
    if not FINEST_M <= pixel_m <= COARSEST_M:
        raise InputError(f"a pixel must be {FINEST_M} to {COARSEST_M:,} m wide, not {pixel_m:g}")
    side_m = SIDE * pixel_m
    if shape.area > MOST_TILES * side_m**2:
        raise InputError(
            f"pixels of {pixel_m:g} m would be more than the limit of {MOST_TILES * SIDE**2:,}; "
            f"make them {math.ceil(math.sqrt(shape.area / MOST_TILES) / SIDE)} m or wider"
        )
    west, south, east, north = (math.floor(m / side_m) for m in shape.bounds)
    x, y = (each.ravel() for each in np.mgrid[west : east + 1, south : north + 1])
    shapely.prepare(shape)
    touch = shapely.intersects(shape, shapely.box(*(side_m * np.array([x, y, x + 1, y + 1]))))
    return [
        Tile(crs, pixel_m, -1 - int(j), int(i)) for i, j in zip(x[touch], y[touch], strict=True)
    ]
