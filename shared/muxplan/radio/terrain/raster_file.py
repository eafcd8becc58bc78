"""One tile of a raster: its place on the Earth, and its values by window."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyproj
from affine import Affine
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, Resampling
from rasterio.windows import Window

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.radio.terrain.formats import Dataset, without_place_warning

# These mean "no data", even in a file that forgets to say so.
VOIDS = (-32768, -32767, -9999, -99999, -999999)


@dataclass(frozen=True, eq=False)
class Tile(ABC):
    """A rectangle of pixels. Subclasses say where its values come from."""

    name: str  # for messages
    crs: Any
    transform: Any
    height: int
    width: int

    @abstractmethod
    def read(self, window: Any) -> Floats:
        """The values in a window, with NaN where there is no data."""

    @property
    @abstractmethod
    def stamp(self) -> object:
        """A value, quick to find, whose text changes whenever the tile's values or place do."""

    def corner_in(self, other: "Tile") -> tuple[int, int] | None:
        """The row and column of this tile's corner on another's grid, if it fits that grid."""
        to_other = ~other.transform @ self.transform
        col, row = round(to_other.c), round(to_other.f)
        corners = [(0, 0), (self.width, 0), (0, self.height)]
        errors = [np.subtract(to_other @ (x, y), (col + x, row + y)) for x, y in corners]
        return (row, col) if np.abs(errors).max() < 0.01 and self.crs == other.crs else None


@dataclass(frozen=True, eq=False)
class RasterFile(Tile):
    """The first band of a file, with its scale and offset applied."""

    dataset: Dataset
    unit: str  # as the band or the vertical coordinate system names it; "" if neither does
    has_palette: bool
    merged: int = 1  # the file's pixels along the side of one of ours

    @classmethod
    def open(cls, dataset: Dataset, crs: str | None = None, fix: str = "") -> Self:
        """Read the header. `crs` replaces the file's own system, and `fix` says how to give it."""
        with without_place_warning(), dataset.opened() as file:
            system = dataset.crs(file, crs, fix or "assign one in a GIS")
            if file.count >= 3 and file.dtypes[0] == "uint8":
                raise InputError(f"{dataset}: it is a colour picture; export the values themselves")
            upwards = pyproj.CRS.from_wkt(system.to_wkt()).axis_info[2:]
            unit = file.units[0] or (upwards[0].unit_name if upwards else "")
            place = system, file.transform, file.height, file.width
            return cls(
                str(dataset), *place, dataset, unit, file.colorinterp[0] == ColorInterp.palette
            )

    def coarser(self, factor: int) -> Self:
        """The same file in larger pixels, each with the commonest value of those that it holds."""
        factor = max(1, min(factor, self.height, self.width))
        return replace(
            self,
            transform=self.transform @ Affine.scale(factor),
            height=self.height // factor,
            width=self.width // factor,
            merged=self.merged * factor,
        )

    def read(self, window: Any) -> Floats:
        with self.dataset.opened_for_windows() as file:
            raw = file.read(
                1,
                window=Window(*(self.merged * pixels for pixels in window.flatten())),
                out_shape=(window.height, window.width),
                resampling=Resampling.mode,
                masked=True,
            )
            with np.errstate(over="ignore", invalid="ignore"):
                values: Floats = raw.data.astype(np.float32) * file.scales[0] + file.offsets[0]
        void = np.ma.getmaskarray(raw) | np.isin(raw.data, VOIDS) | ~(np.abs(values) < 1e30)
        values[void] = np.nan
        return values

    @property
    def stamp(self) -> object:
        return self.dataset.stamp, self.crs.to_wkt(), self.merged


@dataclass(frozen=True, eq=False)
class ArrayTile(Tile):
    """Values that were worked out, and are held in memory."""

    values: NDArray[Any]

    def read(self, window: Any) -> Floats:
        return np.array(self.values[window.toslices()], np.float32)

    @property
    def stamp(self) -> object:
        return self.crs.to_wkt(), self.transform[:6], hashlib.sha256(self.values.data).hexdigest()


class Conversion(ABC):
    """A rule that turns a file's values into metres. Its repr must show all that it depends on."""

    @abstractmethod
    def __call__(self, values: Floats, tile: Tile, window: Any) -> Floats:
        """Convert the values that were read from this window of this tile."""

    def applied_to(self, tile: Tile) -> Tile:
        place = tile.crs, tile.transform, tile.height, tile.width
        return _ConvertedTile(tile.name, *place, tile, self)


@dataclass(frozen=True, eq=False)
class _ConvertedTile(Tile):
    source: Tile
    convert: Conversion

    def read(self, window: Any) -> Floats:
        return self.convert(self.source.read(window), self.source, window)

    @property
    def stamp(self) -> object:
        return self.source.stamp, self.convert
