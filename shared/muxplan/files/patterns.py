"""Antenna patterns: in a cell, in a column for each bearing, or in a file that a cell names."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from muxplan.files.encoding import as_utf8
from muxplan.files.numbers import SIGNS, any_match, split_number
from muxplan.files.reader import Reader
from muxplan.files.report import Report
from muxplan.files.source import MB, load
from muxplan.files.units import UNITS, squash, words
from muxplan.network import Pattern

LENGTHS = (36, 72, 360, 720)  # any other count is likelier a lost value than a choice
NULL_DB = 200.0  # stands for a relative field of zero, which has no finite attenuation

Cut = tuple[float, ...]

_BEARING = re.compile(r"(?i)(\D{0,30}?)(\d{1,3})(\D{0,12})")
_FILE_NAME = re.compile(r"(?i).*\.(msi|pln|prn|ant|pat|txt|csv|tsv)")
_NUMBERS = r"^[\[(]?[\-−+]?[.,]?\d[^\pL]*[ ,;|/][^\pL]*\d"


def read_patterns(reader: Reader, folder: Path | None) -> list[Pattern | None]:
    """`folder` holds the files that cells name. With None, no file is opened."""
    column, unit = _from_bearing_columns(reader) or _from_cells(reader)
    if stated := reader.layout.units.get("pattern"):
        unit = _unit(stated)
        if unit is None:
            reader.report.problem('units.pattern must be "dB", "relative" or "%"')
    # One value above 1 shows that the whole column is in decibels.
    if unit is None and any_match(column.filter(_are_numbers(column)), r"(^|[ ;|])([2-9]|1\d)"):
        unit = "dB?"

    def horizontal(text: str) -> Pattern:
        if not _FILE_NAME.fullmatch(text):
            return _pattern(_cut_in_cell(text, unit, reader.report), None)
        if folder is None:
            raise ValueError(f"an upload cannot name a file ({text!r:.60}); give its 36 values")
        return _from_file(folder / text.replace("\\", "/"), unit, reader.report)

    def vertical(text: str) -> Cut:
        return _pattern(_cut_in_cell(text, "dB", reader.report), None).horizontal_db

    cuts = reader.each("pattern", horizontal, column), reader.each("vertical_pattern", vertical)
    return [
        _pattern(across.horizontal_db if across else (0.0,) * 36, down) if down else across
        for across, down in zip(*cuts, strict=True)
    ]


def _pattern(horizontal: Cut, vertical: Cut | None) -> Pattern:
    for cut in filter(None, (horizontal, vertical)):
        if not 4 <= len(cut) <= 3600:
            raise ValueError(f"the pattern has {len(cut)} values; it needs from 4 to 3600")
    return Pattern(horizontal_db=horizontal, vertical_db=vertical)


def _are_numbers(column: pa.Array) -> pa.Array:
    return pc.match_substring_regex(column, _NUMBERS)


def _unit(text: str) -> str | None:
    found = [UNITS.get(word, "relative" if word == "field" else None) for word in words(text)]
    return next((unit for unit in ("dB", "%", "relative") if unit in found), None)


def _from_cells(reader: Reader) -> tuple[pa.Array, str | None]:
    """A mere word, such as "directional", is no pattern. It is kept as an extra column."""
    column = reader.use("pattern")
    is_file = pc.match_substring_regex(column, f"^{_FILE_NAME.pattern}$")
    is_pattern = pc.or_(is_file, pc.match_substring_regex(column, r"^[\[(]?[\-−+]?[.,]?\d"))
    if "pattern" in reader and pc.any(pc.and_not(pc.not_equal(column, ""), is_pattern)).as_py():
        index = reader.matches["pattern"][0].index
        reader.used.discard(index)
        reader.table.columns[index] = pc.if_else(is_pattern, "", column)
        reader.report.note(f"Words in {reader.header('pattern')!r} are kept, but give no pattern")
    return pc.if_else(is_pattern, column, ""), _unit(reader.header("pattern"))


def _from_bearing_columns(reader: Reader) -> tuple[pa.Array, str | None] | None:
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
        reader.report.columns["pattern"] = f"{headers[0]} to {headers[-1]}"
        if [b % 360 * len(bearings) for b in bearings] != list(range(0, 360 * len(bearings), 360)):
            cause = f"the pattern has {len(bearings)} columns, not 36 at equal steps from 0 to 350"
            reader.report.problem(cause, column=reader.header("pattern"))
        columns = [reader.table.columns[family[bearing]] for bearing in bearings]
        pairs = [
            pc.if_else(pc.equal(column, ""), "?", pc.replace_substring(column, ",", "."))
            for column in columns
        ]
        joined = pc.binary_join_element_wise(*pairs, " ")
        joined = pc.if_else(pc.match_substring_regex(joined, r"^[?\- ]*$"), "", joined)
        return joined, _unit(f"{before} {after}")
    return None


def _cut_in_cell(text: str, unit: str | None, report: Report) -> Cut:
    """Values at equal steps from north, or bearing:value pairs, with an optional unit."""
    text = text.translate(SIGNS).strip("[]()")
    if suffix := re.search(r"(?i)(db|%|relative)$", text):
        text, unit = text.replace(suffix[0], " "), _unit(suffix[0])
    has_commas_only = not re.search(r"[;|/]|\d\s+[-\d]", text)
    items = re.split(r"[\s,]+" if has_commas_only else r",?[\s;|/]+", text.strip(" ;|"))
    if "?" in items:
        count = len(items) - items.count("?")
        raise ValueError(f"the pattern has {count} values, not {len(items)}: a cell is empty")
    if all(":" in item for item in items):
        return _cut([[_value(n) for n in item.split(":", 1)] for item in items], unit, report)
    return _cut([[_value(item)] for item in items], unit, report)


def _value(text: str) -> float:
    value, unit = split_number(text.replace(",", "."), ".")
    if unit not in ("", "°"):
        raise ValueError(f"{text!r:.40} in the pattern is not a number")
    return value


def _cut(rows: Sequence[Sequence[float]], unit: str | None, report: Report) -> Cut:
    """Attenuations at equal steps, from rows of (value) or of (bearing, value)."""
    if any(len(row) != 2 for row in rows):
        values = [value for row in rows for value in row]
        if len(values) not in LENGTHS:
            raise ValueError(
                f"the pattern has {len(values)} values; it needs 36 (every 10 degrees from "
                "north), 72, 360 or 720, or bearing:value pairs"
            )
        return _attenuations(values, unit, report)
    by_bearing = dict(sorted({bearing % 360: value for bearing, value in rows}.items()))
    bearings, values_db = list(by_bearing), _attenuations(list(by_bearing.values()), unit, report)
    steps = np.diff([*bearings, bearings[0] + 360])
    if steps.max() > 180:
        raise ValueError(f"the pattern's {len(rows)} values do not go round the circle")
    if np.allclose(bearings, np.arange(len(bearings)) * 360 / len(bearings), atol=0.01):
        return values_db
    return tuple(np.interp(np.arange(360), bearings, values_db, period=360).round(3).tolist())


def _attenuations(values: Sequence[float], unit: str | None, report: Report) -> Cut:
    least, most = min(values), max(values)
    fix = report.setting('units.pattern = "dB" (or "relative", "%")')
    if unit is None and least >= 0 and 0.95 <= most <= 1:
        unit = "relative"
        if least == 0:
            report.warn(f"patterns from 0 to 1 are read as relative field; if they are not, {fix}")
    if unit in ("relative", "%"):
        full = 100 if unit == "%" else 1
        if least < 0 or most > full:
            raise ValueError(f"a relative field runs from 0 to {full}, not {least:g} to {most:g}")
        fields = np.maximum(np.array(values) / full, 10 ** (-NULL_DB / 20))
        return tuple(abs(20 * np.log10(fields)).tolist())
    if least < 0 < most or (unit != "dB" and least >= 10):
        raise ValueError(
            f"the pattern runs from {least:g} to {most:g}, which is not an attenuation below "
            f"the main beam; if it is in another unit, {fix}"
        )
    return tuple(abs(value) for value in values)  # gains below zero are attenuations too


def _from_file(path: Path, unit: str | None, report: Report) -> Pattern:
    """An MSI (Planet) file, or a table of values with or without their bearings."""
    text = as_utf8(load(path, MB), None, Report(str(path), report.kind)).decode()
    sections: dict[str, list[list[float]]] = {"": []}
    counts, section, unit = {}, "", unit if unit != "dB?" else None
    try:
        for line in filter(None, map(str.strip, text.translate(SIGNS).splitlines())):
            if found := re.fullmatch(r"(?i)(horizontal|vertical)\s+(\d{1,5})", line):
                section = found[1].lower()
                sections[section], counts[section] = [], int(found[2])
            elif re.match(r"[-+.]?\d", line):
                between = r",?[\s;]+" if re.search(r"[\s;]", line) else ","
                sections[section].append([_value(item) for item in re.split(between, line) if item])
            elif not counts:
                unit = _unit(line) or unit
        for name, count in counts.items():
            if len(sections[name]) != count or not count:
                raise ValueError(f"the {name} pattern has {len(sections[name])} of {count} values")
        cuts = {name: _cut(sections[name], "dB", report) for name in counts}
        if "horizontal" in counts:
            return _pattern(cuts["horizontal"], cuts.get("vertical"))
        return _pattern(_cut(sections[""] or [[]], unit, report), None)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
