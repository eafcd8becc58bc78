"""Downloads the terrain and the population that a project names and does not have yet."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import httpx
import numpy as np
import rasterio
import rasterio.mask
import shapely
from shapely.geometry.base import BaseGeometry

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.files.project import regions
from muxplan.files.project.loading import resolve_path
from muxplan.files.project.population import read_population
from muxplan.files.project.project_file import find_project_file, read_project_file
from muxplan.files.register.stations import read_stations
from muxplan.files.tabular.findings import some
from muxplan.radio import geodesy
from muxplan.radio.propagation.reach import within_range
from muxplan.radio.terrain import formats
from muxplan.radio.terrain.raster import Raster
from muxplan.runtime import Progress

MARGIN_DEG = 0.05  # round the paths, for the radials beside them
MOST_TILES = 3000
TERRAIN = (
    "Copernicus DEM GLO-90, free under the Copernicus DEM licence. Credit: © DLR e.V. 2010-2014 "
    "and © Airbus Defence and Space GmbH 2014-2018, provided under COPERNICUS by the European "
    "Union and ESA"
)
POPULATION = (
    "GHS-POP R2023A for 2025, under CC BY 4.0. Credit: © European Union, Joint Research Centre"
)


class Download(NamedTuple):
    url: str
    path: Path
    size: int  # in bytes


@dataclass(frozen=True)
class Batch:
    """The files of one source."""

    key: str  # in the project file
    source: str  # with its licence
    downloads: list[Download]

    def __str__(self) -> str:
        count, size = len(self.downloads), sum(each.size for each in self.downloads)
        host = httpx.URL(self.downloads[0].url).host
        files = "1 file" if count == 1 else f"{count:,} files"
        return f"The {self.key}: {files}, {size / 1e6:,.1f} MB, from {host}. {self.source}."


class Fetcher:
    """Finds out what a project lacks, and then fetches it. It never replaces a file."""

    def __init__(self, path: Path, terrain_url: str, population_url: str) -> None:
        self._path = find_project_file(path)
        self._given = read_project_file(self._path)
        self._terrain_url, self._population_url = terrain_url.rstrip("/"), population_url
        self._people = self._file(self._given.population)
        self._outline = self._read_outline()
        headers = {"Accept-Encoding": "identity"}  # so that a range counts the file's own bytes
        self._client = httpx.Client(headers=headers, follow_redirects=True, timeout=60)
        self.warnings: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def plan(self, progress: Progress) -> list[Batch]:
        """List what is missing. This asks the servers only for sizes."""
        if not self._people.exists():
            if self._outline is None:
                raise InputError(
                    f'{self._path}: add area = "outline.geojson", to say whose people to fetch'
                )
            if formats.DRIVERS.get(self._people.suffix.lower()) != "GTiff":
                raise InputError(
                    f"{self._path}, key population: {self._people} does not exist; to fetch a "
                    'grid, name a GeoTIFF, such as "population.tif"'
                )
        batches = [Batch("terrain", TERRAIN, self._terrain(progress))]
        if not self._people.exists():
            world = self._people.with_name(f".{self._people.name}.zip")
            if not (found := self._find(self._population_url, world)):
                raise OSError(f"{self._population_url}: the server has no such file")
            batches.append(Batch("population", POPULATION, [found]))
        return [batch for batch in batches if batch.downloads]

    def fetch(self, batch: Batch, progress: Progress) -> list[Path]:
        """Download a batch, from wherever an earlier run stopped, and list the new files."""
        total, done = sum(each.size for each in batch.downloads), 0
        for each in batch.downloads:
            for size in () if each.path.exists() else self._download(each):
                progress(f"Fetching the {batch.key}", (done + size) / max(total, 1))
            done += each.size
        if batch.key == "terrain":
            return [each.path for each in batch.downloads]
        self._cut_people(batch.downloads[0].path)
        return [self._people]

    def _file(self, name: str) -> Path:
        return resolve_path(self._path.parent, name)

    def _read_outline(self) -> BaseGeometry | None:
        given = self._given
        if given.area:
            return regions.read_outline(self._file(given.area), given.read.area)
        if given.regions and not self._people.exists():
            return regions.read_outline(self._file(given.regions), given.read.regions)
        return None

    def _terrain(self, progress: Progress) -> list[Download]:
        given = self._given
        if given.propagation.model != "p1812":
            return []
        if given.terrain is None:
            raise InputError(f'{self._path}: add terrain = "terrain", a folder for the tiles')
        if (folder := self._file(given.terrain)).is_file():
            return []
        if folder.suffix.lower() in (*formats.DRIVERS, ".zip", ".gz") and not folder.exists():
            raise InputError(
                f"{self._path}, key terrain: {folder} does not exist; to fetch tiles, name a "
                'folder, such as "terrain"'
            )
        corners, sites = self._corners()
        if folder.exists() and formats.find(folder):
            had, inset = Raster.open(folder), np.array([0.01, 0.99])
            corners = [
                (south, west)
                for south, west in corners
                if not had.spans(south + inset.repeat(2), west + np.tile(inset, 2)).all()
            ]

        def find(corner: tuple[int, int]) -> Download | None:
            name = "Copernicus_DSM_COG_30_{}_00_{}_00_DEM".format(*_degrees(*corner))
            return self._find(f"{self._terrain_url}/{name}/{name}.tif", folder / f"{name}.tif")

        found = []
        with ThreadPoolExecutor(4) as pool:
            for each in pool.map(find, corners):
                found.append(each)
                progress("Asking for sizes", len(found) / len(corners))
        absent = [corner for corner, each in zip(corners, found, strict=True) if each is None]
        if lost := [corner for corner in absent if corner in sites]:
            raise OSError(
                f"{self._terrain_url} has no tile {_names(lost)}, though a station stands there; "
                f"check its position, or put terrain of your own in {folder}"
            )
        if absent and given.propagation.terrain_gaps != "sea":
            self.warnings.append(
                f"the source has no tile {_names(absent)}. It has none for the open sea; if these "
                'are sea, set terrain_gaps = "sea" under [propagation]'
            )
        return [each for each in found if each]

    def _corners(self) -> tuple[list[tuple[int, int]], set[tuple[int, int]]]:
        """The south-west corners of the tiles that paths cross, and of those with a station."""
        given, settings = self._given, self._given.settings()
        stations = list(
            read_stations(self._file(given.stations), settings, given.read.stations).values
        )
        if self._outline is None:
            people = read_population(self._people, given.read.population).values
            lat, lon = people.lat, people.lon
        else:
            lon, lat = shapely.get_coordinates(self._outline.segmentize(0.1)).T
        if given.area:
            inside = [s for s in stations if shapely.intersects_xy(self._outline, s.lon, s.lat)]
            stations = inside + within_range(stations, lat, lon, settings)
        middle = float(lon[0])

        def hull(lat: Floats, lon: Floats) -> BaseGeometry:
            unbroken = middle + (lon.ravel() - middle + 180) % 360 - 180  # across the date line
            return shapely.MultiLineString([np.c_[unbroken, lat.ravel()].repeat(2, 0)]).convex_hull

        rim_lon, rim_lat = shapely.get_coordinates(hull(lat, lon)).T
        sites = {(s.lat, s.lon) for s in stations if not s.prediction}
        fans = [hull(lat, lon)]
        for site in sites:
            ends = *site, rim_lat, rim_lon
            along_km = np.outer(np.linspace(0, 1, 9), geodesy.distance_km(*ends))
            fans.append(hull(*geodesy.destination(*site, geodesy.bearing_deg(*ends), along_km)))
        crossed = shapely.union_all(fans).buffer(MARGIN_DEG)
        west, south, east, north = map(math.floor, crossed.bounds)
        corners = [
            (y, (x + 180) % 360 - 180)
            for y in range(south, north + 1)
            for x in range(west, east + 1)
            if crossed.intersects(shapely.box(x, y, x + 1, y + 1))
        ]
        if len(corners) > MOST_TILES:
            raise InputError(
                f"the paths cross {len(corners):,} tiles, and the limit is {MOST_TILES:,}; look "
                "for a station in the wrong place, or give a smaller area"
            )
        return corners, {(math.floor(y), math.floor(x)) for y, x in sites}

    def _find(self, url: str, path: Path) -> Download | None:
        with _errors(url):
            response = self._client.head(url)
            if response.status_code == httpx.codes.NOT_FOUND:
                return None
            size = response.raise_for_status().headers.get("Content-Length", "")
        if not size.isdigit():
            raise OSError(f"{url}: the server does not say how large it is")
        return Download(url, path, int(size))

    def _download(self, each: Download) -> Iterator[int]:
        """Yield the bytes had so far. The file gets its name only once it is whole."""
        # The size is in the name, so that the start of another edition is not continued.
        part = each.path.with_name(f".{each.path.name.lstrip('.')}.{each.size}.part")
        part.parent.mkdir(parents=True, exist_ok=True)
        with _errors(each.url), part.open("ab") as file:
            if file.tell() != each.size:
                headers = {"Range": f"bytes={file.tell()}-"} if 0 < file.tell() < each.size else {}
                with self._client.stream("GET", each.url, headers=headers) as response:
                    if response.raise_for_status().status_code != httpx.codes.PARTIAL_CONTENT:
                        file.truncate(file.seek(0))
                    for chunk in response.iter_bytes():
                        file.write(chunk)
                        yield file.tell()
        try:
            if part.stat().st_size != each.size:
                raise InputError(f"{part.stat().st_size:,} bytes came, not {each.size:,}")
            if each.path.suffix == ".tif":
                with formats.Dataset(part, "GTiff").opened():
                    pass
        except InputError as error:
            part.unlink()
            raise OSError(f"{each.url}: the download is damaged: {error}") from None
        part.replace(each.path)

    def _cut_people(self, world: Path) -> None:
        """Keep the world grid's pixels whose centres lie in the outline."""
        try:
            if not (grids := formats.find(world)):
                raise InputError(f"{self._population_url}: it holds no GeoTIFF")
            with grids[0].opened() as file:
                people, transform = rasterio.mask.mask(file, [self._outline], crop=True, nodata=0)
                place = {"crs": file.crs, "transform": transform, "compress": "deflate"}
        except InputError:
            world.unlink()
            raise
        draft = self._people.with_name(f".{self._people.name}.part")
        (_, height, width) = people.shape
        with rasterio.open(draft, "w", "GTiff", width, height, 1, dtype="float32", **place) as file:
            file.write(people[0].clip(0), 1)
        draft.replace(self._people)
        world.unlink()


@contextmanager
def _errors(url: str) -> Iterator[None]:
    try:
        yield
    except httpx.InvalidURL as error:
        raise InputError(f"{url}: {error}") from None
    except httpx.HTTPError as error:
        cause = str(error).partition("\n")[0]
        raise OSError(f"{url}: {cause}. Run the command again to go on from here") from None


def _degrees(south: int, west: int) -> tuple[str, str]:
    return f"{'NS'[south < 0]}{abs(south):02}", f"{'EW'[west < 0]}{abs(west):03}"


def _names(corners: list[tuple[int, int]]) -> str:
    return some(["".join(_degrees(*corner)) for corner in corners], 20)
