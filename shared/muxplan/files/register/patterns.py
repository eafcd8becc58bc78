"""Antenna patterns: in a cell, in a file that a cell names, or in a column for each bearing.

Columns by bearing hold an attenuation, a gain or the ERP itself.
"""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from muxplan.arrays import Floats
from muxplan.files.columns.cells import UnknownWordError
from muxplan.files.columns.reader import ColumnReader, convert_column, without_blanks
from muxplan.files.register.cuts import Cut, Cuts, below_peak_db, cuts_in, pattern_unit, unit_shown
from muxplan.files.tabular.headers import EXTRA_PREFIX, ColumnMatch, numbered
from muxplan.files.tabular.table import matching
from muxplan.files.tabular.units import POWER, UNITS, squash, words
from muxplan.network import Pattern

_OMNI = (0.0,) * 36
_FILE_NAME = re.compile(r"(?i).*[^\s.]\.([a-z]\w{1,7})")
_NUMBERS = re.compile(r"\W*\d[\W\d]*$|\W*\d([^ ,;|/]*[ ,;|/]+[^ ,;|/]){3}")
_BEARING = re.compile(r"(\D{0,30}?)(\d{1,3})(\D{0,12})")
_NOT_OF_THE_NAME = {"h", "v", "hor", "vert", "az", "azm", "azimuth", "bearing", "at", "deg"}


class BearingGroup(NamedTuple):
    label: str  # what the headers say besides the bearing
    columns: dict[int, int]  # bearing: the column's index


class PowerByBearing(NamedTuple):
    peak_kw: Floats  # NaN for a row that gives none
    cuts: list[Cut | None]


def bearing_groups(headers: Sequence[str]) -> list[BearingGroup]:
    """Each set of headers that differ only in a number, which goes round the compass."""
    groups: dict[tuple[str, str, int], BearingGroup] = {}
    for i, header in enumerate(headers):
        if (found := _BEARING.fullmatch(header)) and not header.startswith(EXTRA_PREFIX):
            new = BearingGroup(f"{found[1]} {found[3]}", {})
            name = squash(found[1]), squash(found[3]), headers[:i].count(header)
            groups.setdefault(name, new).columns[int(found[2])] = i
    return [g for g in groups.values() if len(g.columns) >= 8 and max(g.columns) >= 300]


def _use_group(reader: ColumnReader, group: BearingGroup) -> list[int]:
    """Mark a group's columns as read, and return their indices clockwise from north."""
    reader.used |= set(group.columns.values())
    columns = {bearing % 360: i for bearing, i in sorted(group.columns.items(), reverse=True)}
    indices = [columns[bearing] for bearing in sorted(columns)]
    headers = reader.table.headers
    reader.findings.columns["pattern"] = f"{headers[indices[0]]} to {headers[indices[-1]]}"
    if (np.array(sorted(columns)) * len(columns) != np.arange(len(columns)) * 360).any():
        cause = f"the pattern has {len(columns)} columns, not 36; give one every 10 degrees"
        reader.findings.problem(cause, column=reader.header("pattern"))
    return indices


def read_power_by_bearing(reader: ColumnReader) -> PowerByBearing | None:
    """Columns such as ERP_0 ... ERP_350, or None if the table has none.

    With a group for each polarisation, the stronger one counts on each bearing.
    """
    if pattern_unit(reader.layout.units.get("pattern", "")):
        return None  # the user says that they are attenuations, whatever they are called
    groups = _chosen_group(reader) or bearing_groups(reader.table.headers)
    groups = [group for group in groups if _holds_powers(reader, group)]
    groups = [group for group in groups if group.columns.keys() == groups[0].columns.keys()]
    if not groups:
        return None
    grouped = {i for group in groups for i in group.columns.values()}
    if others := [m for m in reader.matches.pop("erp_kw", []) if m.index not in grouped]:
        reader.matches["erp_kw"] = others
    powers_kw = np.fmax.reduce([_powers_kw(reader, group) for group in groups])
    reader.findings.note(f"The pattern is the ERP by bearing in {reader.header('pattern')!r}")
    empty = np.isnan(powers_kw)
    cause = "the ERP is given on some bearings and is empty on others"
    reader.fail("pattern", empty.any(axis=1) & ~empty.all(axis=1), cause)
    reader.fail("pattern", (powers_kw < 0).any(axis=1), "a power is below zero")
    peak_kw = powers_kw.max(axis=1)
    levels_db = (10 * np.log10(np.maximum(powers_kw, 1e-300))).tolist()
    cuts = [below_peak_db(levels_db[i]) if kw > 0 else None for i, kw in enumerate(peak_kw)]
    return PowerByBearing(peak_kw, cuts)


def _holds_powers(reader: ColumnReader, group: BearingGroup) -> bool:
    """Whether the label is a name of the ERP, or is only a unit of power."""
    said = [word for word in words(group.label) if word not in _NOT_OF_THE_NAME]
    if pattern_unit(group.label) or not said:
        return not said and "pattern" in reader.layout.units
    known = reader.kind.recognise(" ".join(said))
    return known[0] == "erp_kw" if known else all(UNITS.get(w) in POWER.units for w in said)


def _powers_kw(reader: ColumnReader, group: BearingGroup) -> Floats:
    """[rows, bearings]. Beside a column of ERP, the group's unit has a setting of its own."""
    indices, said = _use_group(reader, group), words(group.label)
    unit = next((UNITS[word] for word in said if UNITS.get(word) in POWER.units), None)
    key = "pattern" if "erp_kw" in reader or "pattern" in reader.layout.units else "erp_kw"
    is_filled = any(reader.table.columns[indices[0]].to_pylist())
    if is_filled and not (unit or key in reader.layout.units or "power_unit" in reader):
        line = f'units.{key} = "dBW" (or kW, W, dBkW)'
        reader.findings.ask("the ERP by bearing has no unit", line, column=reader.header("pattern"))
        reader.findings.stop_if_problems()
    match = ColumnMatch(indices[0], reader.header("pattern"), unit=unit, eirp="eirp" in said)
    cells = (without_blanks(reader.table.columns[i]) for i in indices)
    return np.column_stack([convert_column(reader, key, each, match, POWER) for each in cells])


def with_peak_power(reader: ColumnReader, erp_kw: Floats, peak_kw: Floats) -> Floats:
    """The table's own column of ERP, with the peak of the bearings wherever that is empty."""
    if "erp_kw" not in reader:
        reader.findings.columns["erp_kw"] = f"the largest of {reader.header('pattern')}"
    differs = abs(peak_kw - erp_kw) > 0.15 * erp_kw
    reader.doubt("erp_kw", differs, "the ERP by bearing peaks at another power.", 1)
    return np.where(np.isnan(erp_kw), peak_kw, erp_kw)


def read_patterns(
    reader: ColumnReader, folder: Path | None, powers: PowerByBearing | None
) -> list[Pattern | None]:
    """Each row's pattern. `folder` holds the files that cells name; with None, none is opened."""
    sources = [_from_cells(reader, "pattern", folder), *_from_bearing_columns(reader)]
    if powers:
        sources.append([{False: cut} if cut else None for cut in powers.cuts])
    uprights = _from_cells(reader, "vertical_pattern", folder)
    patterns: list[Pattern | None] = []
    is_double = np.zeros(len(reader), bool)
    for i, (upright, *given) in enumerate(zip(uprights, *sources, strict=True)):
        across = {cuts[False] for cuts in given if cuts and False in cuts}
        down = (upright or given[0] or {}).get(True)
        is_double[i] = len(across) > 1
        level = min(across, default=_OMNI)
        # A level cut through a tilted beam has the loss at the horizon, as the vertical cut has.
        if down and abs(min(level) - down[0]) < 0.5 < down[0] and not reader.table.is_ours:
            level = below_peak_db([-loss_db for loss_db in level])
        patterns.append(Pattern(horizontal_db=level, vertical_db=down) if across or down else None)
    if is_double.any():
        starts = (min(group.columns.values()) for group in bearing_groups(reader.table.headers))
        names = (f'"{numbered(reader.table.headers[i], i)}"' for i in starts)
        line = f"columns.pattern = {' or '.join(names)}"
        reader.ask("pattern", is_double, "the row has two horizontal patterns that differ", line)
    return patterns


def _from_cells(reader: ColumnReader, key: str, folder: Path | None) -> list[Cuts | None]:
    """A mere word, such as "directional", is no pattern. It is kept as an extra column."""
    if key not in reader or (_chosen_group(reader) and key == "pattern"):
        return [None] * len(reader)
    column, index = reader.use(key), reader.matches[key][0].index
    texts = pc.unique(column).to_pylist()
    files = {text: path for text in texts if text and (path := _file(text, folder))}
    is_pattern = pc.is_in(column, pa.array([*files, *filter(_NUMBERS.match, texts)], pa.string()))
    if pc.any(pc.and_not(pc.not_equal(column, ""), is_pattern)).as_py():
        reader.used.discard(index)
        reader.table.columns[index] = pc.if_else(is_pattern, "", column)
        reader.findings.note(f"Words in {reader.header(key)!r} are kept, but give no pattern")
        if key == "vertical_pattern":  # a row's horizontal one may yet come from other columns
            reader.doubt(
                key, matching(reader.table.columns[index], "."), "a word is no pattern.", 0
            )
    if key == "pattern" and "pattern_unit" in reader:
        units = pa.array(reader.each("pattern_unit", _known_unit), pa.string()).fill_null("")
        is_file = pc.is_in(column, pa.array([*files], pa.string()))
        column = pc.if_else(is_file, column, pc.binary_join_element_wise(column, units, " "))
    column = pc.if_else(is_pattern, column, "")
    return _parsed(
        reader,
        key,
        column,
        reader.matches[key][0].header,
        files if folder else dict.fromkeys(files),
    )


def _file(text: str, folder: Path | None) -> Path | None:
    """The file that a cell names, by its ending or because it is there."""
    path = (folder or Path()) / text.replace("\\", "/")
    if _FILE_NAME.fullmatch(text):
        return path
    there = (Path(f"{path}{ending}") for ending in ("", ".az", ".msi", ".adf", ".ant"))
    return next(filter(os.path.isfile, there), None) if folder else None


def _from_bearing_columns(reader: ColumnReader) -> list[list[Cuts | None]]:
    """Each group such as 0°, 10° ... 350°, or att_000 ... att_350, that does not hold powers."""
    found = []
    for group in _chosen_group(reader) or bearing_groups(reader.table.headers):
        if reader.used.isdisjoint(group.columns.values()):
            cells = [
                pc.if_else(pc.equal(column, ""), "?", pc.replace_substring(column, ",", "."))
                for column in (reader.table.columns[i] for i in _use_group(reader, group))
            ]
            joined = pc.binary_join_element_wise(*cells, " ")
            joined = pc.if_else(pc.match_substring_regex(joined, r"^[?\- ]*$"), "", joined)
            found.append(_parsed(reader, "pattern", joined, group.label, {}))
    return found


def _chosen_group(reader: ColumnReader) -> list[BearingGroup]:
    """The group, if there is one, of which the settings name a column as the pattern."""
    chosen = reader.matches["pattern"][0].index if "pattern" in reader else None
    return [g for g in bearing_groups(reader.table.headers) if chosen in g.columns.values()]


def _parsed(
    reader: ColumnReader, key: str, column: pa.Array, header: str, files: Mapping[str, Path | None]
) -> list[Cuts | None]:
    layout, vertical = reader.layout, key == "vertical_pattern"
    stated = layout.units.get(key, "")
    if stated and not pattern_unit(stated) and squash(stated) not in UNITS:
        reader.findings.problem(f'units.{key} must be "dB", "dBi", "relative" or "%"')
    unit = pattern_unit(stated) or pattern_unit(header)
    shown = unit or unit_shown(pc.unique(column).to_pylist())

    def parse(text: str) -> Cuts:
        if text in files and not files[text]:
            raise ValueError(f"an upload cannot name a file ({text!r:.60}); give its 36 values")
        path = files.get(text)
        return cuts_in(path or text, unit if path else shown, layout, vertical=vertical)

    return reader.each(key, parse, column)


def _known_unit(text: str) -> str:
    if not (unit := pattern_unit(text)):
        raise UnknownWordError(f"{text!r:.40} is not dB, dBi, relative or %", ["dB"])
    return unit
