"""Registers with a column for each bearing, which holds an attenuation or the ERP itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from muxplan.arrays import Floats
from muxplan.files.columns.quantities import convert_column
from muxplan.files.columns.reader import ColumnReader, without_blanks
from muxplan.files.register.cuts import Cut, below_peak_db, pattern_unit
from muxplan.files.tabular.headers import EXTRA_PREFIX, ColumnMatch
from muxplan.files.tabular.units import POWER, UNITS, squash, words

_BEARING = re.compile(r"(\D{0,30}?)(\d{1,3})(\D{0,12})")
_NOT_OF_THE_NAME = {"h", "v", "hor", "vert", "az", "azm", "azimuth", "bearing", "at", "deg"}


@dataclass(frozen=True)
class BearingGroup:
    label: str  # what the headers say besides the bearing
    columns: dict[int, int]  # bearing: the column's index


@dataclass(frozen=True)
class PowerByBearing:
    peak_kw: Floats  # NaN for a row that gives none
    cuts: list[Cut | None]


def bearing_groups(headers: Sequence[str]) -> list[BearingGroup]:
    """Each set of headers that differ only in a number, which goes round the compass."""
    groups: dict[tuple[str, str], BearingGroup] = {}
    for i, header in enumerate(headers):
        if (found := _BEARING.fullmatch(header)) and not header.startswith(EXTRA_PREFIX):
            new = BearingGroup(f"{found[1]} {found[3]}", {})
            groups.setdefault((squash(found[1]), squash(found[3])), new).columns[int(found[2])] = i
    return [g for g in groups.values() if len(g.columns) >= 8 and max(g.columns) >= 300]


def use_group(reader: ColumnReader, group: BearingGroup) -> list[int]:
    """Mark a group's columns as read, and return their indices clockwise from north."""
    reader.used |= set(group.columns.values())
    columns = {bearing % 360: i for bearing, i in sorted(group.columns.items(), reverse=True)}
    indices = [columns[bearing] for bearing in sorted(columns)]
    headers = reader.table.headers
    reader.findings.columns["pattern"] = f"{headers[indices[0]]} to {headers[indices[-1]]}"
    if [bearing * len(columns) for bearing in sorted(columns)] != [
        360 * n for n in range(len(columns))
    ]:
        cause = f"the pattern has {len(columns)} columns, not 36 at equal steps from 0 to 350"
        reader.findings.problem(cause, column=reader.header("pattern"))
    return indices


def read_power_by_bearing(reader: ColumnReader) -> PowerByBearing | None:
    """Columns such as ERP_0 ... ERP_350, or None if the table has none.

    With a group for each polarisation, the stronger one counts on each bearing.
    """
    if pattern_unit(reader.layout.units.get("pattern", "")):
        return None  # the user says that they are attenuations, whatever they are called
    groups = [g for g in bearing_groups(reader.table.headers) if _holds_powers(reader, g)]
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
    reader.fail("pattern", empty.any(axis=1) & ~empty.all(axis=1), lambda _: cause)
    reader.fail("pattern", (powers_kw < 0).any(axis=1), lambda _: "a power is below zero")
    peak_kw = powers_kw.max(axis=1)
    levels_db = 10 * np.log10(np.maximum(powers_kw, 1e-300))
    cuts = [
        below_peak_db(row) if peak > 0 else None
        for row, peak in zip(levels_db.tolist(), peak_kw, strict=True)
    ]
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
    indices, said = use_group(reader, group), words(group.label)
    unit = next((UNITS[word] for word in said if UNITS.get(word) in POWER.units), None)
    key = "pattern" if "erp_kw" in reader or "pattern" in reader.layout.units else "erp_kw"
    is_filled = any(reader.table.columns[indices[0]].to_pylist())
    if is_filled and not (unit or key in reader.layout.units or "power_unit" in reader):
        fix = reader.findings.setting(f'units.{key} = "dBW" (or kW, W, dBkW)')
        cause = f"the ERP by bearing has no unit; {fix}"
        reader.findings.problem(cause, column=reader.header("pattern"))
        reader.findings.stop_if_problems()
    matches = (
        ColumnMatch(i, reader.table.headers[i], (0, 0), unit, "eirp" in said) for i in indices
    )
    label = reader.header("pattern")
    columns = [
        convert_column(reader, key, without_blanks(reader.table.columns[m.index]), m, POWER, label)
        for m in matches
    ]
    return np.column_stack(columns)


def with_peak_power(reader: ColumnReader, erp_kw: Floats, peak_kw: Floats) -> Floats:
    """The table's own column of ERP, with the peak of the bearings wherever that is empty."""
    if "erp_kw" not in reader:
        reader.findings.columns["erp_kw"] = f"the largest of {reader.header('pattern')}"
    for i in np.flatnonzero(abs(peak_kw - erp_kw) > 0.15 * erp_kw)[:5]:
        text = f"{erp_kw[i]:g} kW is used, but the ERP by bearing peaks at {peak_kw[i]:.4g} kW"
        reader.findings.warn(text, int(reader.table.rows[i]), reader.header("erp_kw"))
    return np.where(np.isnan(erp_kw), peak_kw, erp_kw)
