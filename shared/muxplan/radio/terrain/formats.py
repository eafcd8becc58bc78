"""The raster formats that are read, and where GDAL finds each: in a file or in an archive."""

import gzip
import re
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from muxplan.errors import InputError
from muxplan.radio import cache

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".hgt": "SRTMHGT", ".asc": "AAIGrid"}
MAX_UNPACKED_PIXELS = 4_000_000_000

_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)
_FORMAT_NAMES = {
    "GTiff": "GeoTIFF",
    "SRTMHGT": "whole SRTM tile with a name like N52E021.hgt",
    "AAIGrid": "ESRI ASCII grid",
}
# Hidden files, and the quality layers and previews of ASTER, ALOS, Copernicus and WorldCover tiles.
_DAMAGED = "the archive is damaged or cut short ({}); copy it again"
_NOT_A_TILE = re.compile(r"(?i)^\.|_(num|msk|stk|edm|flm|hem|wbm|inputquality|src|acm)\.|_ql[._]")


@dataclass(frozen=True)
class Dataset:
    """One raster as GDAL sees it: a file, a gzipped file, or a member of a zip."""

    path: Path
    driver: str
    member: str = ""

    def __str__(self) -> str:
        return f"{self.path}, {self.member}" if self.member else str(self.path)

    @property
    def stamp(self) -> tuple[object, ...]:
        """A value that changes whenever the file does."""
        status = self.path.stat()
        return str(self), status.st_size, status.st_mtime_ns, status.st_ctime_ns

    @property
    def _gdal_path(self) -> str:
        if self.member:
            return f"/vsizip/{{{self.path}}}/{self.member}"
        return f"/vsigzip/{self.path}" if _is_gzip(self.path.name) else str(self.path)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Open it as it is, to read its header or to read it once from top to bottom."""
        # Naming the driver keeps GDAL from following a file that points at other files or hosts.
        with (
            self._errors(),
            rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES=False),
            rasterio.open(self._gdal_path, driver=self.driver) as file,
        ):
            yield file

    @contextmanager
    def opened_for_windows(self) -> Iterator[Any]:
        """Open it to read any part. Text and archives are slow at that, so they are copied once."""
        is_slow = self.driver == "AAIGrid" or self._gdal_path != str(self.path)
        copy = self._tiled_copy() if is_slow else None
        with self._errors(), (Dataset(copy, "GTiff") if copy else self).opened() as file:
            yield file

    def _tiled_copy(self) -> Path | None:
        """A GeoTIFF in the cache, or None if the cache cannot be written."""
        copy = cache.path_of(cache.key_of(("tiled", self.stamp)))
        with suppress(OSError):
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(dir=copy.parent) as folder, self.opened() as file:
                    if file.width * file.height > MAX_UNPACKED_PIXELS:
                        raise InputError(
                            f"{self}: more pixels than the limit of {MAX_UNPACKED_PIXELS:,} for "
                            "a packed or ASCII raster; save it as a GeoTIFF"
                        )
                    self._check_packing()
                    draft = Path(folder) / "copy.tif"
                    options = {"tiled": True, "compress": "zstd", "bigtiff": "if_safer"}
                    rasterio.shutil.copy(file, draft, driver="GTiff", zstd_level=1, **options)
                    draft.replace(copy)
            return copy
        return None

    def _check_packing(self) -> None:
        """Read an archive to its checksum, since GDAL can take a damaged one for whole."""
        try:
            with ExitStack() as stack:
                stream: IO[bytes] | gzip.GzipFile
                if self.member:
                    stream = stack.enter_context(zipfile.ZipFile(self.path)).open(self.member)
                elif _is_gzip(self.path.name):
                    stream = stack.enter_context(gzip.open(self.path))
                else:
                    return
                while stream.read(2**22):
                    pass
        except _DAMAGE as error:
            raise InputError(f"{self}: {_DAMAGED.format(error)}") from None

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (RasterioError, CPLE_BaseError, UnicodeError) as error:
            cause = error.__cause__ or error
            raise InputError(
                f"{self}: not a readable {_FORMAT_NAMES[self.driver]} ({cause}); copy it again"
            ) from None

    def crs(self, file: Any, stated: str | None, fix: str) -> Any:
        """The open file's coordinate system, or the `stated` one. `fix` says how to state one."""
        try:
            crs = rasterio.crs.CRS.from_user_input(stated) if stated else file.crs
        except ValueError:
            raise InputError(f"{self}: {stated!r:.60} is not a known coordinate system") from None
        if not crs and self.driver == "AAIGrid" and _is_in_degrees(file):
            crs = rasterio.crs.CRS.from_epsg(4326)  # such a grid often comes with no .prj file
        if not crs or not (crs.is_geographic or crs.is_projected):
            raise InputError(f"{self}: it has no coordinate system; {fix}")
        if file.transform.is_identity or file.transform.is_degenerate:
            raise InputError(f"{self}: it does not say where on the Earth its pixels lie")
        return crs


def _is_in_degrees(file: Any) -> bool:
    west, south, east, north = file.bounds
    return bool(max(file.res) < 0.5 and west > -181 and east < 361 and south > -91 and north < 91)


def without_place_warning() -> AbstractContextManager[None]:
    """Silence GDAL about a file with no place on the Earth, which `Dataset.crs` reports."""
    return warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning)


def find(path: Path) -> list[Dataset]:
    """The rasters in a file, a zip or a folder with its subfolders, known by their names."""
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if not _NOT_A_TILE.search(file.name))
        return [found for file in files if file.is_file() for found in find(file)]
    if path.suffix.lower() == ".zip":
        try:
            with zipfile.ZipFile(path) as archive:
                names = sorted(archive.namelist())
        except _DAMAGE as error:
            raise InputError(f"{path}: {_DAMAGED.format(error)}") from None
        tiles = [name for name in names if not _NOT_A_TILE.search(PurePosixPath(name).name)]
        return [Dataset(path, driver, name) for name in tiles if (driver := _driver(name))]
    driver = _driver(path.stem if _is_gzip(path.name) else path.name)
    return [Dataset(path, driver)] if driver else []


def _driver(name: str) -> str | None:
    return DRIVERS.get(PurePosixPath(name).suffix.lower())


def _is_gzip(name: str) -> bool:
    return name.lower().endswith(".gz")
