"""Reads people from a table or a GeoTIFF."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.files.columns import cells, plausibility, positions
from muxplan.files.columns.containers import open_table
from muxplan.files.columns.quantities import read_quantity
from muxplan.files.columns.reader import ColumnReader
from muxplan.files.columns.vocabulary import POPULATION
from muxplan.files.tabular import units
from muxplan.files.tabular.findings import Findings, Reading
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import Source, Upload, beyond_limit, load, name_of
from muxplan.network import Population

MAX_PEOPLE_A_ROW = 2_000_000_000
MAX_PIXELS = 2_000_000_000

_TIFF_STARTS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")


def read_population(source: Source, layout: Layout | None = None) -> Reading[Population]:
    """A test point for each row of a table, or for each populated pixel of a GeoTIFF."""
    if _is_tiff(source):
        return _read_raster(source, layout or Layout())
    reader = open_table(source, POPULATION, layout)
    positions.find_grid_columns(reader)
    reader.require(*positions.NEEDS, ("population",))
    lat, lon = positions.read_positions(reader)
    people = read_quantity(reader, "population", units.COUNT)
    for key, values in (("lat", lat), ("lon", lon), ("population", people)):
        reader.need_values(key, values)
    wrong = (people < 0) | (people > MAX_PEOPLE_A_ROW)
    reader.fail("population", wrong, lambda i: f"{people[i]:g} is not a possible number of people")
    names = (*_names(reader, "region"), *_names(reader, "name"))
    reader.findings.stop_if_problems()
    plausibility.warn_of_positions(reader, lat, lon)
    return reader.findings.finish(Population(lat, lon, whole_people(people), *names))


def whole_people(people: Floats) -> Ints:
    """Round the running total, so that fractions are carried on and the sum is kept."""
    whole = np.floor(people)
    carried = np.diff(np.floor(np.cumsum(people - whole) + 0.5), prepend=0)
    return np.asarray(whole + carried, np.int64)


def _names(reader: ColumnReader, key: str) -> tuple[Ints, tuple[str, ...]]:
    if key not in reader:
        return np.zeros(len(reader), np.int32), ("",)
    coded = reader.use(key, is_text=True).dictionary_encode()
    found = [cells.name(text)[:200] for text in coded.dictionary.to_pylist()]
    index = {name: i for i, name in enumerate(sorted(set(found)))}
    codes = np.array([index[name] for name in found], np.int32)
    return codes[coded.indices.to_numpy()], tuple(index)


def _is_tiff(source: Source) -> bool:
    if isinstance(source, Upload):
        return source.data.startswith(_TIFF_STARTS)
    try:
        if not Path(source).is_file():
            return False
        with Path(source).open("rb") as file:
            return file.read(4) in _TIFF_STARTS
    except (OSError, ValueError):
        return False  # the table reader says why


def _read_raster(source: Source, layout: Layout) -> Reading[Population]:
    import rasterio

    findings = Findings(name_of(source), "population")
    try:
        with (
            warnings.catch_warnings(),
            rasterio.MemoryFile(load(source, POPULATION.size.bytes)) as f,
        ):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with f.open(driver="GTiff") as raster:
                crs = layout.crs or (raster.crs and raster.crs.to_wkt())
                if not crs or raster.transform.is_identity:
                    fix = findings.setting('crs = "EPSG:3035" or the like')
                    raise InputError(f"{findings.name}: it has no coordinate system; {fix}")
                x, y, people = _populated_pixels(raster, findings)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        raise InputError(f"{findings.name}: not a readable GeoTIFF ({error})") from None
    lon, lat = positions.to_wgs84(x, y, crs, findings.name)
    if not len(people) or not (abs(lat) <= 90).all() or not (abs(lon) <= 180).all():
        raise InputError(f"{findings.name}: it holds no people, or they lie off the globe")
    findings.note("GeoTIFF: each pixel of the first band is a count of people, not a density")
    counts = whole_people(people)
    kept = counts > 0
    return findings.finish(Population.at(lat[kept], lon[kept], counts[kept]))


def _populated_pixels(raster: Any, findings: Findings) -> list[Floats]:
    if raster.width * raster.height > MAX_PIXELS or raster.width > 1_000_000:
        raise beyond_limit(findings.name, "more pixels", MAX_PIXELS)
    parts, count, step = [], 0, max(1, 4_000_000 // raster.width)
    for top in range(0, raster.height, step):
        window = ((top, min(top + step, raster.height)), (0, raster.width))
        values = raster.read(1, window=window, masked=True).filled(0)
        rows, columns = np.nonzero((values > 0) & (values <= MAX_PEOPLE_A_ROW))
        if (values < 0).any():
            findings.warn("pixels below zero are read as holding nobody")
        if (count := count + len(rows)) > POPULATION.size.rows:
            raise beyond_limit(findings.name, "more populated pixels", POPULATION.size.rows)
        a, b, c, d, e, f = raster.transform[:6]
        across, down = columns + 0.5, rows + top + 0.5
        people = values[rows, columns].astype(np.float64) * raster.scales[0]
        parts.append((a * across + b * down + c, d * across + e * down + f, people))
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
