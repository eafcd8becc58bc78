"""Raster files that share one grid of pixels, read as if they were one file."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
import pyproj
from affine import Affine
from rasterio.windows import Window

from muxplan.arrays import Bools, Floats
from muxplan.errors import InputError
from muxplan.radio import geodesy
from muxplan.radio.terrain.raster_file import Tile
from muxplan.runtime import cached_property

BLOCK = 512  # pixels along the side of what is read at once
BAND = 16 * BLOCK
MESH = 9  # a projection is smooth, so on a grid it is worked out at so many points a side


class Mosaic:
    """Files on one grid of pixels. Where they overlap, the first with a value wins."""

    def __init__(self, files: list[Tile]) -> None:
        first = files[0]
        corners = np.array([file.corner_in(first) for file in files])
        top, left = corners.min(axis=0).tolist()
        self.crs = first.crs
        self.transform = first.transform @ Affine.translation(left, top)
        self._files = files
        self._starts = corners - (top, left)
        self._stops = self._starts + np.array([(file.height, file.width) for file in files])
        self.height, self.width = self._stops.max(axis=0).tolist()
        self._recent_block = lru_cache(maxsize=64)(self._read_with_border)

    @cached_property
    def _from_wgs84(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs("EPSG:4326", self.crs.to_wkt(), always_xy=True)

    @cached_property
    def centre(self) -> tuple[float, float]:
        """The latitude and longitude of the middle."""
        return self.place(self.height / 2, self.width / 2)

    @cached_property
    def pixel_km(self) -> float:
        """The shorter side of the middle pixel."""
        row, col = self.height / 2, self.width / 2
        neighbours = [self.place(row + 1, col), self.place(row, col + 1)]
        return min(float(geodesy.distance_km(*self.centre, *place)) for place in neighbours)

    def place(self, row: float, col: float) -> tuple[float, float]:
        """The latitude and longitude of a point, counted in pixels from the corner."""
        x, y = self.transform @ (col, row)
        lon, lat = self._from_wgs84.transform(x, y, direction="INVERSE")
        if not (abs(lat) <= 90 and abs(lon) <= 360):
            raise InputError(
                f"{self._files[0].name}: x {x:g}, y {y:g} is no place in its coordinate system"
            )
        return lat, lon

    def blocks(self) -> Iterator[tuple[Any, Floats]]:
        """The transform and the values of every block that a file touches."""
        touched = {
            (row * BLOCK, col * BLOCK)
            for first, last in zip(self._starts // BLOCK, (self._stops - 1) // BLOCK, strict=True)
            for row in range(first[0], last[0] + 1)
            for col in range(first[1], last[1] + 1)
        }
        # Neighbours are read together, because an untiled file unpacks whole rows for any window.
        for (top, _), run in groupby(sorted(touched), lambda at: (at[0], at[1] // BAND)):
            lefts = [left for _, left in run]
            bottom, right = min(top + BLOCK, self.height), min(lefts[-1] + BLOCK, self.width)
            band = self.read(top, lefts[0], bottom - top, right - lefts[0])
            for left in lefts:
                values = band[:, left - lefts[0] :][:, :BLOCK]
                yield self.transform @ Affine.translation(left, top), values

    def read(self, top: int, left: int, height: int, width: int) -> Floats:
        values = np.full((height, width), np.nan, np.float32)
        starts = np.maximum(self._starts, (top, left))
        sizes = np.minimum(self._stops, (top + height, left + width)) - starts
        for index in np.flatnonzero((sizes > 0).all(axis=1)):
            rows, cols = sizes[index]
            row, col = starts[index] - self._starts[index]
            found = self._files[index].read(Window(col, row, cols, rows))
            row, col = starts[index] - (top, left)
            part = values[row : row + rows, col : col + cols]
            np.copyto(part, found, where=np.isnan(part))
        return values

    def _read_with_border(self, row: int, col: int) -> Floats:
        return self.read(row * BLOCK - 1, col * BLOCK - 1, BLOCK + 2, BLOCK + 2)

    def _pixels(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        if self.crs.is_geographic:  # a grid may run from 0 to 360 degrees
            lon = lon + 360 * np.round((self.centre[1] - lon) / 360)
        with np.errstate(invalid="ignore"):  # a projection gives infinity far from home
            col, row = ~self.transform @ self._from_wgs84.transform(lon, lat)
        return row, col

    def spans(self, lat: Floats, lon: Floats) -> Bools:
        """Whether each place lies on one of the files. No pixel is read."""
        row, col = self._pixels(lat, lon)
        inside = np.zeros(len(lat), bool)
        for (top, left), (bottom, right) in zip(self._starts, self._stops, strict=True):
            inside |= (row >= top) & (row < bottom) & (col >= left) & (col < right)
        return inside

    def sample(self, lat: Floats, lon: Floats) -> Floats:
        return self._sample(*self._pixels(lat, lon))

    def sample_grid(self, lat: Floats, lon: Floats, wanted: Bools) -> Floats:
        """Sample the wanted points of an even grid [latitudes, longitudes] of some kilometres."""
        if self.crs.is_geographic:  # it may wrap round the Earth, and so is not smooth
            rows, cols = np.nonzero(wanted)
            return self.sample(lat[rows], lon[cols])
        sides = [np.linspace(side[0], side[-1], MESH) for side in (lat, lon)]
        mesh = self._pixels(*np.meshgrid(*sides, indexing="ij"))
        down, across = _mesh_weights(len(lat)), _mesh_weights(len(lon))
        with np.errstate(invalid="ignore"):
            row, col = (np.einsum("ik,kj->ij", down, each @ across.T)[wanted] for each in mesh)
        return self._sample(row, col)

    def _sample(self, row: Floats, col: Floats) -> Floats:
        from muxplan.radio.terrain.bilinear import interpolate

        values = np.full(len(row), np.nan)
        inside = np.flatnonzero((row >= 0) & (row < self.height) & (col >= 0) & (col < self.width))
        across = self.width // BLOCK + 1
        blocks = row[inside].astype(int) // BLOCK * across + col[inside].astype(int) // BLOCK
        order = np.argsort(blocks, kind="stable")
        firsts = np.flatnonzero(np.diff(blocks[order], prepend=-1))
        groups = np.split(inside[order], firsts)[1:]
        for number, points in zip(blocks[order[firsts]], groups, strict=True):
            interpolate(self._recent_block(*divmod(int(number), across)), row, col, points, values)
        return values


@lru_cache
def _mesh_weights(count: int) -> Floats:
    """[points, MESH]: the polynomial through the mesh, at this many points along a side."""
    mesh, points = (np.vander(np.linspace(-1, 1, n), MESH) for n in (MESH, count))
    return points @ np.linalg.inv(mesh)
