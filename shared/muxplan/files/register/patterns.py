"""Antenna patterns: in a cell, in a column for each bearing, or in a file that a cell names."""

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from muxplan.files.columns.numbers import any_match
from muxplan.files.columns.reader import ColumnReader
from muxplan.files.register.cuts import (
    PROBABLY_DB,
    Cut,
    cut_in_cell,
    pattern_of,
    pattern_unit,
    read_pattern_file,
)
from muxplan.files.tabular.units import squash
from muxplan.network import Pattern

_BEARING = re.compile(r"(?i)(\D{0,30}?)(\d{1,3})(\D{0,12})")
_FILE_NAME = re.compile(r"(?i).*\.(msi|pln|prn|ant|pat|txt|csv|tsv)")
_NUMBERS = r"^[^\pL]*\d[^\pL]*$|(\d[ ,;|/]\D*\d.*){3}"


def read_patterns(reader: ColumnReader, folder: Path | None) -> list[Pattern | None]:
    """Each row's pattern. `folder` holds the files that cells name; with None, none is opened."""
    column, unit = _from_bearing_columns(reader) or _from_cells(reader)
    if (stated := reader.layout.units.get("pattern")) and not (unit := pattern_unit(stated)):
        reader.findings.problem('units.pattern must be "dB", "relative" or "%"')
    if unit is None and _shows_decibels(column):
        unit = PROBABLY_DB

    def horizontal(text: str) -> Pattern:
        if not _FILE_NAME.fullmatch(text):
            return pattern_of(cut_in_cell(text, unit, reader.findings), None)
        if folder is None:
            raise ValueError(f"an upload cannot name a file ({text!r:.60}); give its 36 values")
        return read_pattern_file(folder / text.replace("\\", "/"), unit, reader.findings)

    def vertical(text: str) -> Cut:
        return pattern_of(cut_in_cell(text, "dB", reader.findings), None).horizontal_db

    cuts = reader.each("pattern", horizontal, column), reader.each("vertical_pattern", vertical)
    return [
        pattern_of(across.horizontal_db if across else (0.0,) * 36, down) if down else across
        for across, down in zip(*cuts, strict=True)
    ]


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
    return pc.if_else(is_pattern, column, ""), pattern_unit(reader.header("pattern"))


def _from_bearing_columns(reader: ColumnReader) -> tuple[pa.Array, str | None] | None:
    """Columns such as 0°, 10° ... 350°, or att_000 ... att_350, joined into one cell a row."""
    families: dict[tuple[str, str], dict[int, int]] = {}
    for i, header in enumerate(reader.table.headers):
        if (found := _BEARING.fullmatch(header)) and not header.startswith("extra:"):
            families.setdefault((squash(found[1]), squash(found[3])), {})[int(found[2])] = i
    for (before, after), family in families.items():
        if len(family) < 8 or max(family) < 300:
            continue
        if 0 in family and 360 in family:
            reader.used.add(family.pop(360))
        bearings = sorted(family, key=lambda bearing: bearing % 360)
        reader.used |= set(family.values())
        headers = [reader.table.headers[family[bearing]] for bearing in bearings]
        reader.findings.columns["pattern"] = f"{headers[0]} to {headers[-1]}"
        if [b % 360 * len(bearings) for b in bearings] != list(range(0, 360 * len(bearings), 360)):
            cause = f"the pattern has {len(bearings)} columns, not 36 at equal steps from 0 to 350"
            reader.findings.problem(cause, column=reader.header("pattern"))
        columns = [reader.table.columns[family[bearing]] for bearing in bearings]
        pairs = [
            pc.if_else(pc.equal(column, ""), "?", pc.replace_substring(column, ",", "."))
            for column in columns
        ]
        joined = pc.binary_join_element_wise(*pairs, " ")
        joined = pc.if_else(pc.match_substring_regex(joined, r"^[?\- ]*$"), "", joined)
        return joined, pattern_unit(f"{before} {after}")
    return None


def _shows_decibels(column: pa.Array) -> bool:
    """One value above 1 shows that the whole column is in decibels. A bearing is no value."""
    values = pc.replace_substring_regex(column.filter(_are_numbers(column)), r"[^ ;|:]*:", "")
    return any_match(values, r"(^|[ ;|])([2-9]|1\d)")
