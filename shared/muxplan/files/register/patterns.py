"""Antenna patterns: in a cell, in a column for each bearing, or in a file that a cell names."""

import re
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from muxplan.files.columns.numbers import any_match
from muxplan.files.columns.reader import ColumnReader
from muxplan.files.register.bearings import bearing_groups, use_group
from muxplan.files.register.cuts import (
    PROBABLY_DB,
    Cut,
    cut_in_cell,
    pattern_of,
    pattern_unit,
)
from muxplan.files.register.pattern_files import read_pattern_file
from muxplan.network import Pattern

_OMNI = (0.0,) * 36
_FILE_NAME = re.compile(r"(?i).*\.(msi|pln|prn|ant|pat|txt|csv|tsv)")
_NUMBERS = r"^[^\pL]*\d[^\pL]*$|(\d[ ,;|/]\D*\d.*){3}"


def read_patterns(
    reader: ColumnReader, folder: Path | None, from_powers: Sequence[Cut | None] | None = None
) -> list[Pattern | None]:
    """Each row's pattern.

    `folder` holds the files that cells name; with None, none is opened. `from_powers` holds the
    horizontal cuts of a table that gives its ERP by bearing.
    """
    # With powers, units.pattern is theirs.
    stated = _stated_unit(reader, "pattern") if from_powers is None else None
    across = _horizontal_patterns(reader, folder, stated)
    for i, cut in enumerate(from_powers or ()):
        if cut:
            given = across[i]
            across[i] = pattern_of(cut, given.vertical_db if given else None)
    unit = _stated_unit(reader, "vertical_pattern") or pattern_unit(
        reader.header("vertical_pattern")
    )

    def vertical(text: str) -> Cut | None:
        if not _FILE_NAME.fullmatch(text):
            cut = cut_in_cell(text, unit, reader.findings, vertical=True)
            return pattern_of(_OMNI, cut).vertical_db
        path = _path(folder, text)
        if not (found := read_pattern_file(path, unit, reader.findings, vertical=True)[1]):
            raise ValueError(f"{path}: it holds no vertical pattern")
        return pattern_of(_OMNI, found).vertical_db

    return [
        pattern_of(pattern.horizontal_db if pattern else _OMNI, down) if down else pattern
        for pattern, down in zip(across, reader.each("vertical_pattern", vertical), strict=True)
    ]


def _horizontal_patterns(
    reader: ColumnReader, folder: Path | None, stated_unit: str | None
) -> list[Pattern | None]:
    """A file that a cell names may bring a vertical cut too."""
    column, unit = _from_bearing_columns(reader) or _from_cells(reader)
    unit = stated_unit or unit
    if unit is None and _shows_decibels(column):
        unit = PROBABLY_DB

    def parse(text: str) -> Pattern:
        if not _FILE_NAME.fullmatch(text):
            return pattern_of(cut_in_cell(text, unit, reader.findings), None)
        across, down = read_pattern_file(_path(folder, text), unit, reader.findings)
        return pattern_of(across or _OMNI, down)

    return reader.each("pattern", parse, column)


def _stated_unit(reader: ColumnReader, key: str) -> str | None:
    stated = reader.layout.units.get(key, "")
    if stated and not pattern_unit(stated):
        reader.findings.problem(f'units.{key} must be "dB", "relative" or "%"')
    return pattern_unit(stated)


def _path(folder: Path | None, name: str) -> Path:
    if folder is None:
        raise ValueError(f"an upload cannot name a file ({name!r:.60}); give its 36 values")
    return folder / name.replace("\\", "/")


def _are_numbers(column: pa.Array) -> pa.Array:
    return pc.match_substring_regex(column, _NUMBERS)


def _known_unit(text: str) -> str:
    if not (unit := pattern_unit(text)):
        raise ValueError(f"{text!r:.40} is not dB, relative or %")
    return unit


def _from_cells(reader: ColumnReader) -> tuple[pa.Array, str | None]:
    """A mere word, such as "directional", is no pattern. It is kept as an extra column."""
    column = reader.use("pattern")
    is_file = pc.match_substring_regex(column, f"^{_FILE_NAME.pattern}$")
    is_pattern = pc.or_(is_file, _are_numbers(column))
    if "pattern" in reader and pc.any(pc.and_not(pc.not_equal(column, ""), is_pattern)).as_py():
        index = reader.matches["pattern"][0].index
        reader.used.discard(index)
        reader.table.columns[index] = pc.if_else(is_pattern, "", column)
        reader.findings.note(f"Words in {reader.header('pattern')!r} are kept, but give no pattern")
    if "pattern_unit" in reader:
        units = pa.array(reader.each("pattern_unit", _known_unit), pa.string()).fill_null("")
        column = pc.if_else(is_file, column, pc.binary_join_element_wise(column, units, " "))
    header = reader.matches["pattern"][0].header if "pattern" in reader else ""
    return pc.if_else(is_pattern, column, ""), pattern_unit(header)


def _from_bearing_columns(reader: ColumnReader) -> tuple[pa.Array, str | None] | None:
    """Columns such as 0°, 10° ... 350°, or att_000 ... att_350, joined into one cell a row."""
    for group in bearing_groups(reader.table.headers):
        if not reader.used.isdisjoint(group.columns.values()):
            continue  # it holds powers
        cells = [
            pc.if_else(pc.equal(column, ""), "?", pc.replace_substring(column, ",", "."))
            for column in (reader.table.columns[i] for i in use_group(reader, group))
        ]
        joined = pc.binary_join_element_wise(*cells, " ")
        joined = pc.if_else(pc.match_substring_regex(joined, r"^[?\- ]*$"), "", joined)
        return joined, pattern_unit(group.label)
    return None


def _shows_decibels(column: pa.Array) -> bool:
    """One value above 1 shows that the whole column is in decibels. A bearing is no value."""
    values = pc.replace_substring_regex(column.filter(_are_numbers(column)), r"[^ ;|:]*:", "")
    return any_match(values, r"(^|[ ;|])([2-9]|1\d)")
