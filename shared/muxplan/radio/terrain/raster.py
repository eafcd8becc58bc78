"""Heights or field strengths on a map: a file or a folder of tiles, read by window."""

import hashlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from rasterio.io import MemoryFile

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.radio import cache
from muxplan.radio.terrain.mosaic import Mosaic, RasterFile

SUFFIXES = (".tif", ".tiff", ".hgt")


class Raster:
    """A map of values, from one file or many tiles.

    Tiles may differ in coordinate system and pixel size. Where they overlap, the finest wins.
    """

    def __init__(self, path: Path, files: list[RasterFile]) -> None:
        self.path = path
        self._files = [file.path for file in files]
        grids: list[list[RasterFile]] = []
        for file in files:
            if grid := next((grid for grid in grids if file.corner_in(grid[0])), None):
                grid.append(file)
            else:
                grids.append([file])
        self.mosaics = sorted(map(Mosaic, grids), key=lambda mosaic: round(mosaic.pixel_km, 6))

    @classmethod
    def open(cls, path: Path | str) -> Self:
        """Open a file, or every tile in a folder and its subfolders. No pixel is read yet."""
        path = Path(path).absolute()
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        files = [path]
        if path.is_dir():
            found = (file for file in path.rglob("[!.]*") if file.suffix.lower() in SUFFIXES)
            files = sorted(file for file in found if file.is_file())
        if not files:
            raise InputError(f"{path}: the folder holds no .tif or .hgt file; unpack any archives")
        return cls(path, [RasterFile.open(file) for file in files])

    def sample(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Interpolated values; NaN on a pixel with no data and outside every tile."""
        lats, lons = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
        values = np.full(lats.shape, np.nan)
        for mosaic in self.mosaics:
            if (missing := np.isnan(values)).any():
                values[missing] = mosaic.sample(lats[missing], lons[missing])
        return values

    @cached_property
    def digest(self) -> str:
        """A hash of the values and their places, however they are packed into files."""
        stats = [(file, file.stat()) for file in self._files]
        # Reading a whole country takes a while, so the answer is kept until a file changes.
        key = cache.key_of([(str(f), s.st_size, s.st_mtime_ns, s.st_ctime_ns) for f, s in stats])
        if (known := cache.load(key)) is not None:
            return bytes(known).hex()
        parts = sorted(_digest(mosaic) for mosaic in self.mosaics)
        return bytes(cache.store(key, hashlib.sha256(b"".join(parts)).digest())).hex()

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


def _digest(mosaic: Mosaic) -> bytes:
    # Rounded, because a grid's corner picks up rounding errors on its way through tiles.
    grid = np.round([*mosaic.centre, *mosaic.transform[:6]], 7) + 0.0
    digest = hashlib.sha256(grid.tobytes())
    for transform, values in mosaic.blocks():
        digest.update(np.rint(~mosaic.transform @ (transform.c, transform.f)).astype(int).tobytes())
        digest.update(values.tobytes())
    return digest.digest()
