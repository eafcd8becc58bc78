"""Raster files that share one grid of pixels, read as if they were one file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyproj
import rasterio
from affine import Affine
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.radio import geodesy

BLOCK = 512  # pixels along the side of what is read at once
BAND = 16 * BLOCK
SRTM_VOID = -32768  # no data, even in a file that forgets to say so


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    # Naming the driver keeps GDAL from following a file that points at other files or hosts.
    driver = "SRTMHGT" if path.suffix.lower() == ".hgt" else "GTiff"
    try:
        with rasterio.open(path, driver=driver) as dataset:
            yield dataset
    except RasterioError as error:
        kind = "GeoTIFF" if driver == "GTiff" else "whole SRTM tile with a name like N52E021.hgt"
        raise InputError(f"{path}: not a readable {kind} ({error.__cause__ or error})") from None


@dataclass(frozen=True)
class RasterFile:
    """One file of a raster, and its place on the Earth."""

    path: Path
    crs: Any
    transform: Any
    height: int
    width: int

    @classmethod
    def open(cls, path: Path) -> Self:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            _opened(path) as file,
        ):
            if not file.crs or not (file.crs.is_geographic or file.crs.is_projected):
                raise InputError(f"{path}: it has no coordinate system; assign one in a GIS")
            if file.transform.is_identity or file.transform.is_degenerate:
                raise InputError(f"{path}: it does not say where on the Earth its pixels lie")
            if file.count >= 3 and file.dtypes[0] == "uint8":
                raise InputError(f"{path}: it is a colour picture; export the values themselves")
            return cls(path, file.crs, file.transform, file.height, file.width)

    def read(self, window: Any) -> Floats:
        with _opened(self.path) as file:
            raw = file.read(1, window=window, masked=True)
            with np.errstate(over="ignore", invalid="ignore"):
                values: Floats = raw.data.astype(np.float32) * file.scales[0] + file.offsets[0]
        void = np.ma.getmaskarray(raw) | (raw.data == SRTM_VOID) | ~(np.abs(values) < 1e30)
        values[void] = np.nan
        return values

    def corner_in(self, other: Self) -> tuple[int, int] | None:
        """The row and column of this file's corner on another's grid, if it fits that grid."""
        to_other = ~other.transform @ self.transform
        col, row = round(to_other.c), round(to_other.f)
        corners = [(0, 0), (self.width, 0), (0, self.height)]
        errors = [np.subtract(to_other @ (x, y), (col + x, row + y)) for x, y in corners]
        return (row, col) if np.abs(errors).max() < 0.01 and self.crs == other.crs else None


class Mosaic:
    """Files on one grid of pixels. Where they overlap, the first with a value wins."""

    def __init__(self, files: list[RasterFile]) -> None:
        first = files[0]
        corners = np.array([file.corner_in(first) for file in files])
        top, left = corners.min(axis=0).tolist()
        self.crs = first.crs
        self.transform = first.transform @ Affine.translation(left, top)
        self._files = files
        self._starts = corners - (top, left)
        self._stops = self._starts + np.array([(file.height, file.width) for file in files])
        self.height, self.width = self._stops.max(axis=0).tolist()
        self._recent_block = lru_cache(maxsize=16)(self._read_with_border)

    @cached_property
    def _from_wgs84(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs("EPSG:4326", self.crs.to_wkt(), always_xy=True)

    @cached_property
    def centre(self) -> tuple[float, float]:
        """The latitude and longitude of the middle."""
        return self._place(self.height / 2, self.width / 2)

    @cached_property
    def pixel_km(self) -> float:
        """The shorter side of the middle pixel."""
        row, col = self.height / 2, self.width / 2
        neighbours = [self._place(row + 1, col), self._place(row, col + 1)]
        return min(float(geodesy.distance_km(*self.centre, *place)) for place in neighbours)

    def _place(self, row: float, col: float) -> tuple[float, float]:
        x, y = self.transform @ (col, row)
        lon, lat = self._from_wgs84.transform(x, y, direction="INVERSE")
        if not (abs(lat) <= 90 and abs(lon) <= 360):
            raise InputError(
                f"{self._files[0].path}: x {x:g}, y {y:g} is no place in its coordinate system"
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

    def sample(self, lat: Floats, lon: Floats) -> Floats:
        if self.crs.is_geographic:  # a grid may run from 0 to 360 degrees
            lon = lon + 360 * np.round((self.centre[1] - lon) / 360)
        with np.errstate(invalid="ignore"):  # a projection gives infinity far from home
            col, row = ~self.transform @ self._from_wgs84.transform(lon, lat)
        values = np.full(len(lat), np.nan)
        inside = np.flatnonzero((row >= 0) & (row < self.height) & (col >= 0) & (col < self.width))
        across = self.width // BLOCK + 1
        blocks = row[inside].astype(int) // BLOCK * across + col[inside].astype(int) // BLOCK
        order = np.argsort(blocks, kind="stable")
        numbers, firsts = np.unique(blocks[order], return_index=True)
        for number, points in zip(numbers, np.split(inside[order], firsts)[1:], strict=True):
            block = self._recent_block(*divmod(int(number), across))
            values[points] = _bilinear(block, row[points] % BLOCK + 0.5, col[points] % BLOCK + 0.5)
        return values


def _bilinear(grid: Floats, row: Floats, col: Floats) -> Floats:
    """Interpolate between pixel centres, so that a gap is exactly as large as its pixels."""
    top, left = row.astype(int), col.astype(int)
    down, right = row - top, col - left
    total, weights = np.zeros(len(row)), np.zeros(len(row))
    for i, j in np.ndindex(2, 2):
        value = grid[top + i, left + j]
        weight = (down if i else 1 - down) * (right if j else 1 - right) * ~np.isnan(value)
        total += weight * np.nan_to_num(value)
        weights += weight
    weights[np.isnan(grid[top + (down >= 0.5), left + (right >= 0.5)])] = np.nan
    return total / weights
