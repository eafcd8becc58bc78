"""Reads the places to look up. A row that cannot be read keeps its reason, and stops no other."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from muxplan.files.columns import positions
from muxplan.files.columns.containers import open_table
from muxplan.files.columns.reader import ColumnReader
from muxplan.files.columns.vocabulary import PLACES
from muxplan.files.tabular.findings import Reading
from muxplan.files.tabular.headers import numbered
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import Source

_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Enquiry:
    """A place that somebody asks about, by its position or else by its name or postcode."""

    row: int  # as the file numbers it, or else its place in the list, from 1
    columns: Mapping[str, Any] = field(default_factory=dict)  # the asker's own, to give back
    lat: float | None = None
    lon: float | None = None
    name: str = ""
    postcode: str = ""
    region: str = ""
    problem: str | None = None


class Enquiries:
    """A table's rows, made into enquiries as they are needed."""

    def __init__(self, reader: ColumnReader) -> None:
        self._table, self._problems = reader.table, reader.findings.row_problems
        self._lat, self._lon = positions.read_positions(reader)
        self._texts = [reader.use(key) for key in ("place", "postcode", "region")]
        self.headers: list[str] = []  # which can be keys
        for i, name in enumerate(reader.table.headers):
            is_unnamed = name in self.headers if name else any(reader.table.columns[i].to_pylist())
            self.headers.append(numbered(name, i) if is_unnamed else name)

    def __len__(self) -> int:
        return len(self._table)

    def __iter__(self) -> Iterator[Enquiry]:
        for start in range(0, len(self), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            cells = zip(*(column[part].to_pylist() for column in self._table.columns), strict=True)
            texts = zip(*(column[part].to_pylist() for column in self._texts), strict=True)
            numbers = (each[part].tolist() for each in (self._table.rows, self._lat, self._lon))
            for row, lat, lon, own, named in zip(*numbers, cells, texts, strict=True):
                columns = {key: cell for key, cell in zip(self.headers, own, strict=True) if key}
                lat, lon = (None if math.isnan(degrees) else degrees for degrees in (lat, lon))
                name, postcode, region = named
                problem = self._problems.get(row)
                yield Enquiry(row, columns, lat, lon, name, postcode, region, problem)


def read_places(source: Source, layout: Layout | None = None) -> Reading[Enquiries]:
    """Read a table of positions, names or postcodes from `source`, a path or an upload."""
    reader = open_table(source, PLACES, layout)
    is_named = "place" in reader or "postcode" in reader
    has_any = "lat" in reader or "lon" in reader
    has_any |= all(reader.kind.likely(key, reader.unmatched_headers()) for key in ("lat", "lon"))
    reader.require(*(positions.NEEDS if has_any or not is_named else ()))
    return reader.findings.finish(Enquiries(reader))


def typed(text: str, row: int = 1) -> Enquiry:
    """What somebody has typed: a position such as "50.87, 20.63", a name or a postcode."""
    text = " ".join(text.split())[:500]
    # Some countries write a postcode as two whole numbers, and a position has a mark in it.
    if set(text) & set(".,°"):
        with suppress(ValueError):
            lon, lat, crs = positions.position(text)
            if crs in (None, positions.WGS84):
                return from_json({"lat": lat, "lon": lon}, row, {"asked": text})
    return Enquiry(row, {"asked": text}, name=text)


def from_json(item: Any, row: int, columns: Mapping[str, Any] | None = None) -> Enquiry:
    """One item of a request. All of its keys come back with the answer."""
    if not isinstance(item, dict):
        return Enquiry(row, problem='a place is an object, such as {"lat": 50.87, "lon": 20.63}')
    columns = item if columns is None else columns
    try:
        lat, lon = _degrees(item, "lat", 90), _degrees(item, "lon", 180)
    except ValueError as error:
        return Enquiry(row, columns, problem=str(error))
    name, postcode, region = (
        str(value or "")[:500]
        for value in (item.get("place") or item.get("name"), *map(item.get, ("postcode", "region")))
    )
    return Enquiry(row, columns, lat, lon, name, postcode, region)


def _degrees(item: Mapping[str, Any], axis: str, most: int) -> float | None:
    if (value := item.get(axis)) in (None, ""):
        return None
    if isinstance(value, str):
        value = positions.degrees(value[:100].strip(), axis)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{axis}: {value!r:.40} is not a number")
    if not abs(value) <= most:
        raise ValueError(f"{axis}: {value!r:.40} is not between -{most} and {most} degrees")
    return float(value)
