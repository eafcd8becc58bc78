"""Reads people from a table or a raster."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.files.columns import cells, plausibility, positions
from muxplan.files.columns.containers import open_table
from muxplan.files.columns.reader import ColumnReader, read_quantity
from muxplan.files.columns.vocabulary import POPULATION
from muxplan.files.tabular import units
from muxplan.files.tabular.findings import Findings, Reading
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import Source, Upload, name_of
from muxplan.network import Population

MAX_PEOPLE_A_ROW = 2_000_000_000

_TIFF_STARTS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")


def read_population(
    source: Source, layout: Layout | None = None, bounds: Sequence[float] | None = None
) -> Reading[Population]:
    """A test point for each row of a table, or for each populated pixel of a raster.

    Of a raster, only what lies within `bounds` (west, south, east and north) need be read.
    """
    layout, driver = layout or Layout(), _raster_driver(source)
    may_be_raster = driver or re.search(r"(?i)\.(zip|asc|(tiff?|asc)\.gz)$", name_of(source))
    if may_be_raster and (reading := _read_raster(source, driver, layout, bounds)):
        return reading
    reader = open_table(source, POPULATION, layout)
    reader.require(*positions.NEEDS, ("population",))
    lat, lon = positions.read_positions(reader)
    people = read_quantity(reader, "population", units.COUNT)
    for key, values in (("lat", lat), ("lon", lon), ("population", people)):
        reader.fail(key, np.isnan(values), "a number is required")
    wrong = (people < 0) | (people > MAX_PEOPLE_A_ROW)
    reader.fail("population", wrong, lambda i: f"{people[i]:g} is not a possible number of people")
    if units.area_of_density_km2(reader.header("population")):
        reader.doubt("population", people > 0, "a density counts people only in cells of its size.")
    plausibility.check_positions(reader, lat, lon)
    reader.findings.stop_if_problems()
    if not (good := reader.good_rows()).all():
        reader.keep(good)
        lat, lon, people = lat[good], lon[good], people[good]
    names = (*_names(reader, "region"), *_names(reader, "name"))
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


def _raster_driver(source: Source) -> str | None:
    """GDAL's name for the format, if the file starts as a raster does."""
    start = source.data[:8] if isinstance(source, Upload) else b""
    with suppress(OSError, ValueError):  # the table reader says why
        if not isinstance(source, Upload) and Path(source).is_file():
            with Path(source).open("rb") as file:
                start = file.read(8)
    if start.startswith(_TIFF_STARTS):
        return "GTiff"
    return "AAIGrid" if start.lower().split()[:1] == [b"ncols"] else None


def _read_raster(
    source: Source, driver: str | None, layout: Layout, bounds: Sequence[float] | None
) -> Reading[Population] | None:
    """None if the file is an archive of something else, such as a table."""
    from muxplan.files.rasters.people import read_people
    from muxplan.radio.terrain import formats

    findings = Findings(name_of(source), "population", layout)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "upload" if isinstance(source, Upload) else Path(source).absolute()
        if isinstance(source, Upload):
            path.write_bytes(source.data)
        found = [formats.Dataset(path, driver)] if driver else formats.find(path)
        if len(found) > 1:
            raise InputError(f"{findings.name}: it holds {len(found)} rasters; unpack one of them")
        if not found:
            return None
        try:
            lat, lon, people = read_people(found[0], layout, findings, bounds)
        except InputError as error:  # an upload has a name of its own
            raise InputError(p.replace(str(path), findings.name) for p in error.problems) from None
    kept = (counts := whole_people(people)) > 0
    return findings.finish(Population.at(lat[kept], lon[kept], counts[kept]))
