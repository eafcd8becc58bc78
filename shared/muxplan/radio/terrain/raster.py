"""Heights or field strengths on a map: a file or a folder of tiles, read by window."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from rasterio.io import MemoryFile

from muxplan.arrays import Bools, Floats
from muxplan.errors import InputError
from muxplan.radio import cache
from muxplan.radio.terrain import formats
from muxplan.radio.terrain.mosaic import Mosaic
from muxplan.radio.terrain.raster_file import RasterFile, Tile
from muxplan.runtime import cached_property


class Raster:
    """A map of values, from one file or many tiles.

    Tiles may differ in coordinate system and pixel size. Where they overlap, the finest wins.
    """

    def __init__(self, path: Path, files: Sequence[Tile]) -> None:
        self.path = path
        self._files = files
        grids: list[list[Tile]] = []
        for file in files:
            if grid := next((grid for grid in grids if file.corner_in(grid[0])), None):
                grid.append(file)
            else:
                grids.append([file])
        self.mosaics = sorted(map(Mosaic, grids), key=lambda mosaic: round(mosaic.pixel_km, 6))

    @classmethod
    def open(cls, path: Path | str) -> Self:
        """Open a file, an archive or a folder of them, with the values as they stand."""
        path = Path(path).absolute()
        return cls(path, open_files(path))

    def sample(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Interpolated values; NaN on a pixel with no data and outside every tile."""
        lats, lons = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
        values = np.full(lats.shape, np.nan)
        for mosaic in self.mosaics:
            if (missing := np.isnan(values)).any():
                values[missing] = mosaic.sample(lats[missing], lons[missing])
        return values

    def sample_grid(self, lat: Floats, lon: Floats) -> Floats:
        """What `sample` gives [latitudes, longitudes] on a fine, even grid, but sooner."""
        values = np.full((len(lat), len(lon)), np.nan)
        for mosaic in self.mosaics:
            if (missing := np.isnan(values)).any():
                values[missing] = mosaic.sample_grid(lat, lon, missing)
        return values

    def spans(self, lat: Floats, lon: Floats) -> Bools:
        """Whether each place lies on a tile, even if its pixel has no data."""
        return np.asarray(np.any([mosaic.spans(lat, lon) for mosaic in self.mosaics], axis=0))

    @cached_property
    def digest(self) -> str:
        """A hash of the values and their places, however they are packed into files."""

        def compute() -> str:
            parts = sorted(_digest(mosaic) for mosaic in self.mosaics)
            return hashlib.sha256(b"".join(parts)).hexdigest()

        return str(self.remembered("digest", compute))

    @cached_property
    def stamp(self) -> str:
        """A key, quick to find, that changes whenever a file does."""
        return cache.key_of([file.stamp for file in self._files])

    def remembered(self, name: str, compute: Callable[[], Any]) -> Any:
        """A JSON value that takes a pass over every pixel. It is kept until a file changes."""
        key = cache.key_of([name, *(file.stamp for file in self._files)])
        known = cache.load(key) or cache.store(key, json.dumps(compute()).encode())
        return json.loads(bytes(known))

    def tiles(self) -> Iterator[bytes]:
        """Yield the raster as small GeoTIFFs, which open as the same raster from a folder."""
        for mosaic in self.mosaics:
            for transform, values in mosaic.blocks():
                with MemoryFile() as memory:
                    with memory.open(
                        driver="GTiff",
                        height=values.shape[0],
                        width=values.shape[1],
                        count=1,
                        dtype="float32",
                        nodata=np.nan,
                        crs=mosaic.crs,
                        transform=transform,
                        compress="deflate",
                        zlevel=1,
                    ) as file:
                        file.write(values, 1)
                    yield memory.read()


def open_files(path: Path, crs: str | None = None, fix: str = "") -> list[RasterFile]:
    """The tiles in a file, an archive or a folder. No pixel is read yet.

    `crs` replaces the files' own coordinate system, and `fix` tells the user how to give it.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    found = formats.find(path)
    if not found and (path.is_dir() or path.suffix.lower() == ".zip"):
        raise InputError(f"{path}: it holds no .tif, .hgt or .asc file")
    return [RasterFile.open(each, crs, fix) for each in found or [formats.Dataset(path, "GTiff")]]


def _digest(mosaic: Mosaic) -> bytes:
    # Rounded, because a grid's corner picks up rounding errors on its way through tiles.
    grid = np.round([*mosaic.centre, *mosaic.transform[:6]], 7) + 0.0
    digest = hashlib.sha256(grid.tobytes())
    for transform, values in mosaic.blocks():
        digest.update(np.rint(~mosaic.transform @ (transform.c, transform.f)).astype(int).tobytes())
        digest.update(values.tobytes())
    return digest.digest()
