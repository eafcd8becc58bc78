"""Reads a table's columns as values in our units, and gathers the problems of all its cells."""

import datetime as dt
import difflib
import re
import zoneinfo
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import ValidationError

from muxplan.arrays import Bools, Floats, Ints
from muxplan.errors import InputError, field_problems
from muxplan.files.columns import cells
from muxplan.files.columns.cells import plain_numbers
from muxplan.files.tabular.findings import MAX_PROBLEMS_A_COLUMN, AmbiguousError, Findings, some
from muxplan.files.tabular.headers import ColumnMatch, TableKind, numbered
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.table import TextTable
from muxplan.files.tabular.units import (
    DIPOLE_GAIN_DBI,
    POWER,
    QUANTITIES,
    Quantity,
    squash,
    unit_in,
)
from muxplan.network.times import in_zone
from muxplan.runtime import cached_property

T = TypeVar("T")

_NOTHING = ["-", "--", "–", "—", "n/a", "#n/a", "na", "null", "nan", "none", "\\n"]


class ColumnReader:
    """A table's columns by our names. A cell that cannot be read is reported and left empty."""

    def __init__(
        self, table: TextTable, kind: TableKind, layout: Layout, findings: Findings
    ) -> None:
        self.table, self.kind, self.layout, self.findings = table, kind, layout, findings
        self.matches = kind.match(table.headers, layout)
        self.used: set[int] = set()
        self.failed: dict[str, Bools] = {}  # cells already reported, by our column
        self._absent: set[str] = set()
        findings.row_count = len(table) + len(findings.row_problems)

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, key: str) -> bool:
        return key in self.matches

    def header(self, key: str) -> str:
        return self.findings.columns.get(key, key)

    def cells(self, header: str) -> pa.Array:
        return self.table.columns[self.table.headers.index(header)]

    def unique_headers(self) -> list[str]:
        """The columns that could serve as ids: unused or taken for one, and never repeated."""
        ids = [match.header for match in self.matches.get("id", ())]
        others = self.kind.likely("id", self.unmatched_headers())
        return [h for h in ids + others if len({*self.cells(h).to_pylist()} - {""}) == len(self)]

    def _check_layout(self) -> None:
        layout = self.layout
        trusted = layout.trust.keys() - {"rows"}
        for key in {*layout.columns, *layout.units, *layout.values, *layout.defaults, *trusted}:
            if key not in self.kind.names:
                nearest = difflib.get_close_matches(key, self.kind.names, 1, 0)[0]
                self.findings.problem(f"the settings name {key!r}, did you mean {nearest!r}?")
            elif self.layout.columns.get(key) and key not in self:
                self.findings.problem(f"no column {self.layout.columns[key]!r}, mapped to {key}")

    def require(self, *needs: Sequence[str]) -> None:
        """Report the missing columns. Each need lists columns of which any one will do."""
        self._check_layout()
        self._fill_defaults()
        for keys in needs:
            if not any(key in self for key in keys):
                self._absent.add(keys[0])
                self.findings.problem(self._no_column(keys[0]))
        if not len(self):
            self.findings.problem("the table has no rows; add some below its header")
        if not len(self) or len(self._absent) > 2:
            self.findings.stop_if_problems()

    def _no_column(self, key: str) -> str:
        likely = self.kind.likely(key, self.unmatched_headers())
        likely = self.unique_headers() if key == "id" else likely
        have = some([repr(header) for header in self.table.headers], 12)
        header = likely[0] if likely else "HEADER"
        fix = self.findings.setting(f'columns.{key} = "{header}"')
        text = f"no column for {key} among {have}; "
        text += f"is it {likely[0]!r}? If so, {fix}" if likely else f"add one, or {fix}"
        if key not in ("id", "lat", "lon"):
            fix = self.findings.setting(f'defaults.{key} = "VALUE"')
            text += f". To give every row one value, {fix}"
        return text

    def unmatched_headers(self) -> list[str]:
        taken = {match.index for matches in self.matches.values() for match in matches}
        return [h for i, h in enumerate(self.table.headers) if h and i not in taken | self.used]

    def _fill_defaults(self) -> None:
        """Write the layout's defaults into empty cells, and add a column for any that has none."""
        table = self.table
        for key, text in self.layout.defaults.items():
            if key in self:
                at = self.matches[key][0].index
                is_empty = pc.equal(without_blanks(table.columns[at]), "")
                table.columns[at] = pc.if_else(is_empty, text, table.columns[at])
            elif known := self.kind.recognise(key, len(table.headers)):
                self.matches[key] = [known[1]]
                table.headers.append(key)
                table.columns.append(pa.repeat(text, len(table)))
            self.findings.note(f"Rows with no {key} get {text!r}")

    def use(self, key: str, match: ColumnMatch | None = None, *, is_text: bool = False) -> pa.Array:
        """A column's cells, after the layout's own words are replaced."""
        if key not in self:
            return pa.repeat("", len(self))
        match = match or self._only(key)
        self.used.add(match.index)
        self.findings.columns.setdefault(key, match.header)
        column = self.table.columns[match.index]
        for theirs, ours in self.layout.values.get(key, {}).items():
            column = pc.if_else(pc.equal(pc.utf8_lower(column), theirs.lower()), ours, column)
        return column if is_text else without_blanks(column)

    def _only(self, key: str) -> ColumnMatch:
        best, *others = self.matches[key]
        for other in others:
            same = self.table.columns[other.index].equals(self.table.columns[best.index])
            if other.rank == best.rank and not same:
                doubt = f"the columns {best.header!r} and {other.header!r} could both be {key}"
                header = (
                    numbered(best.header, best.index)
                    if best.header == other.header
                    else best.header
                )
                self.findings.ask(doubt, f'columns.{key} = "{header}" or the like')
        return best

    def fail(
        self, key: str, where: Bools, cause: str | Callable[[int], str], header: str = ""
    ) -> None:
        """Report these rows as bad, except for those whose cell has been reported."""
        new, header = self._newly_failed(key, where), header or self.header(key)
        most = len(new) if self.findings.skips_rows else MAX_PROBLEMS_A_COLUMN
        for i in new[:most]:
            text = cause if isinstance(cause, str) else cause(i)
            self.findings.problem(text, int(self.table.rows[i]), header)
        self.findings.hidden[header] += len(new[most:])

    def ask(self, key: str, where: Bools, doubt: str, line: str, header: str = "") -> None:
        """Report rows that one setting would settle. So the first of them is enough to show."""
        rows = self.table.rows[self._newly_failed(key, where)].tolist()
        for row in rows if self.findings.rows_stand_alone else rows[:1]:
            self.findings.ask(doubt, line, row, header or self.header(key))

    def doubt(self, key: str, where: Any, doubt: str, most: float = 0.1) -> None:
        """Refuse unlikely values unless they are trusted. Up to the share `most` are bad rows."""
        if where.any() and not self.layout.trust.get(key):
            doubt, line = f"{doubt} If it is right,", f"trust.{key} = true"
            if where.mean() > most:
                self.ask(key, where, doubt, line)
            else:
                self.fail(key, where, f"{doubt} {self.findings.setting(line)}")

    def _newly_failed(self, key: str, where: Bools) -> Ints:
        failed = self.failed.setdefault(key, np.zeros(len(self), bool))
        new = np.flatnonzero(where & ~failed & (key not in self._absent))
        failed |= where
        return new

    def keep(self, wanted: Bools) -> None:
        self.table.keep(wanted)
        self.failed = {key: where[wanted] for key, where in self.failed.items()}

    def good_rows(self) -> Bools:
        return np.asarray(~np.any([np.zeros(len(self), bool), *self.failed.values()], axis=0))

    def each(
        self, key: str, parse: Callable[[str], T], column: pa.Array | None = None, header: str = ""
    ) -> list[T | None]:
        """Parse a column's cells, each different text once. Empty and bad cells give None."""
        coded = (self.use(key) if column is None else column).dictionary_encode()
        values: list[T | None] = [None] * len(coded.dictionary)
        causes, doubts = {}, defaultdict(list)
        for code, text in enumerate(coded.dictionary.to_pylist()):
            try:
                values[code] = parse(text) if text else None
            except AmbiguousError as error:
                causes[code] = str(error)
                doubts[error.setting].append(code)
            except cells.UnknownWordError as error:
                choices = " or ".join(f'"{choice}"' for choice in error.choices)
                line = f'values.{key}."{text:.300}" = {choices}'
                causes[code] = f"{error}; to translate it, {self.findings.setting(line)}"
            except ValueError as error:
                causes[code] = str(error)
        codes = coded.indices.to_numpy()
        for line, doubtful in doubts.items():
            self.ask(key, np.isin(codes, doubtful), causes[doubtful[0]], line, header)
        if causes:
            self.fail(key, np.isin(codes, list(causes)), lambda i: causes[codes[i]], header)
        return [values[code] for code in codes.tolist()]

    def texts(self, key: str, *, optional: bool = False) -> list[str | None]:
        """Names on one line. In an optional column, "-", "n/a" and the like mean no name."""
        return self.each(key, cells.name, self.use(key, is_text=not optional))

    def decimal_for(self, column: pa.Array) -> str | None:
        """The decimal mark by the layout, else by this column, else by the file's other ones."""
        if self.layout.decimal:
            return self.layout.decimal
        marks = (own := cells.decimal_marks([column])) or self._file_marks
        if len(marks) == 1:
            # Coordinates are often pasted in from elsewhere. So another column's mark makes a
            # power a thousand times larger only if the file's separator goes with that mark.
            [mark] = marks
            is_sure = own or mark == self.table.likely_decimal or self.kind.name == "population"
            return mark if is_sure or not cells.any_match(column, rf"\d[^{mark}\d]\d") else None
        doubtful = marks or self.table.likely_decimal == "," or cells.any_match(column, ",")
        return None if doubtful else "."

    @cached_property
    def _file_marks(self) -> set[str]:
        names = {"id", "site", "name", "probe", "station", "multiplex", "fed_by", "sfn", "date"}
        columns = {
            key: self.table.columns[matches[0].index]
            for key, matches in self.matches.items()
            if key not in names
        }
        # Degrees never reach a thousand, so any mark in them is a decimal one.
        degrees = [columns[key] for key in ("lat", "lon") if key in columns]
        return cells.decimal_marks(columns.values()) | {
            mark for mark in ".," for c in degrees if cells.any_match(c, rf"^-?\d+[{mark}]\d+$")
        }

    def moments(
        self, key: str, project_zone: str | None, column: pa.Array | None = None
    ) -> list[dt.datetime | None]:
        """Times in UTC. One with no zone has the layout's, or its header's, or the project's."""
        column = self.use(key) if column is None else column
        says_utc = re.search("utc|gmt", squash(self.header(key)))
        zone = self.layout.timezone or ("UTC" if says_utc else project_zone)
        order = self._date_order(column)

        def parse(text: str) -> dt.datetime:
            if not (moment := cells.moment(text, order)).tzinfo and not zone:
                line = 'timezone = "UTC" (or "Europe/Warsaw" and the like)'
                raise AmbiguousError(f"{text!r} has no time zone, nor has the project", line)
            return in_zone(moment, zoneinfo.ZoneInfo(zone or "UTC")).astimezone(dt.UTC)

        return self.each(key, parse, column)

    def dates(self, key: str, order: str | None = None) -> list[dt.date | None]:
        """`order` is for a column that does not show its own."""
        order = self._date_order(self.use(key)) or order
        return self.each(key, lambda text: cells.moment(text, order).date())

    def _date_order(self, column: pa.Array) -> str | None:
        return self.layout.date_order or cells.date_order(pc.unique(column).to_pylist())

    def build(
        self, rows: Sequence[Mapping[str, Any]], make: Callable[[Mapping[str, Any]], T]
    ) -> list[T]:
        """Make a value of each good row, and report by column what the value's own rules refuse."""
        made, ids = [], Counter(row.get("id") for row in rows)
        for i, row in enumerate(rows):
            failed = {key for key, where in self.failed.items() if where[i]} | self._absent
            try:
                value = make(row)
                if not failed:
                    made.append(value)
                    continue
            except ValidationError as error:
                for key, cause in field_problems(error):
                    key = key.split(".")[0] or ("channel" if "channel" in cause else "")
                    is_echo = key == "channel" and "frequency_mhz" in failed
                    if key not in failed and not is_echo and (key or not failed):
                        cause = cause.partition("; if it is meant")[0]  # a project file's cure
                        self.findings.problem(cause, int(self.table.rows[i]), self.header(key))
            except InputError as error:
                self.findings.problem(str(error), int(self.table.rows[i]))
            if "id" in row and ids[row["id"]] == 1:  # else another row may bring that station
                self.findings.lost_ids[int(self.table.rows[i])].add(row["id"])
        return made


def without_blanks(column: pa.Array) -> pa.Array:
    """The column with "-", "n/a" and the like made empty."""
    return pc.if_else(pc.is_in(pc.ascii_lower(column), pa.array(_NOTHING)), "", column)


def as_rows(columns: Mapping[str, Sequence[Any] | Floats]) -> list[dict[str, Any]]:
    """Columns as rows, without their empty cells."""
    lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
    rows = (zip(columns, row, strict=True) for row in zip(*lists, strict=True))
    # Only NaN is unequal to itself.
    return [{key: v for key, v in row if v is not None and v == v} for row in rows]


def read_quantities(reader: ColumnReader) -> dict[str, Any]:
    """Each column of the table's kind whose name ends in a unit."""
    kinds = {key: QUANTITIES.get(key.split("_")[-1]) for key in reader.kind.names}
    return {key: read_quantity(reader, key, each) for key, each in kinds.items() if each}


def read_quantity(reader: ColumnReader, key: str, quantity: Quantity) -> Floats:
    """A column in the quantity's first unit, with NaN for an empty cell.

    Where a file has the column twice, such as ERP in dBW and in kW, each fills the other's gaps.
    """
    if key not in reader:
        return np.full(len(reader), np.nan)
    matches = reader.matches[key]
    twins = [m for m in matches if m.rank == matches[0].rank]
    if len({(m.unit, m.eirp) for m in twins}) < max(2, len(twins)):
        return convert_column(reader, key, reader.use(key), matches[0], quantity)
    order = [*quantity.units]
    twins = [m for m in twins if m.unit in order] or twins[:1]
    twins.sort(key=lambda m: (m.eirp, [*order, m.unit].index(m.unit)))
    values, *others = (convert_column(reader, key, reader.use(key, m), m, quantity) for m in twins)
    for match, other in zip(twins[1:], others, strict=True):
        fix = reader.findings.setting(f'columns.{key} = "{twins[0].header}"')
        cause = f"it disagrees with {match.header!r}; to go by this column alone, {fix}"
        reader.fail(key, abs(other - values) > 0.15 * abs(values) + 0.01, cause)
        values = np.where(np.isnan(values), other, values)
    return values


def convert_column(
    reader: ColumnReader, key: str, column: pa.Array, match: ColumnMatch, quantity: Quantity
) -> Floats:
    """Cells in the quantity's first unit."""
    unit, eirp = match.unit or quantity.assumed, match.eirp
    if key in reader.layout.units:
        try:
            stated, eirp = unit_in(reader.layout.units[key])
        except ValueError as error:
            reader.findings.problem(f"the setting units.{key}: {error}")
            stated = next(iter(quantity.units))
        unit, eirp = stated or unit, eirp or match.eirp
    if quantity is POWER and unit is None and "power_unit" in reader:
        joined = pc.binary_join_element_wise(column, reader.use("power_unit"), " ")
        column = pc.if_else(pc.equal(column, ""), "", joined)
    is_our_unit = unit == next(iter(quantity.units)) and not eirp
    if is_our_unit and pc.all(pc.ascii_is_decimal(column)).as_py():  # no mark needs settling
        return np.array(pc.cast(column, pa.float64()))
    if unit is not None and not is_our_unit:
        reader.findings.note(f"{match.header!r} is in {unit}{' EIRP' if eirp else ''}")
    column = cells.without_fraction_groups(column, reader.layout.decimal)
    decimal: str | None = "," if cells.any_match(column, r"^-?\d*,\d+$") else "."
    if cells.any_match(column, rf"^−?{cells.EITHER}(\D|$)"):
        decimal = reader.decimal_for(column)
        reader.findings.note(f"In {match.header!r}, the decimal mark is {decimal!r}")

    def parse(text: str) -> float:
        value, suffix = cells.split_number(text, decimal)
        try:
            own_unit, own_eirp = unit_in(suffix)
        except ValueError:
            raise ValueError(f"{text!r:.60} is not a number with a known unit") from None
        chosen = own_unit or unit
        if chosen is None:
            first, *others = quantity.units
            line = f'units.{key} = "{first}" (or {", ".join(others)})'
            raise AmbiguousError(f"{text!r} has no unit, nor has its header", line)
        if chosen not in quantity.units:
            raise ValueError(f"the unit is {chosen}, not one of {', '.join(quantity.units)}")
        try:
            value = quantity.units[chosen](value)
        except (OverflowError, ValueError):
            raise ValueError(f"{text!r:.60} is out of range") from None
        if eirp or own_eirp:  # rounded, so that 32.15 dBW is 1 kW and not a hair below
            return float(f"{value / 10 ** (DIPOLE_GAIN_DBI / 10):.14g}")
        return float(value)

    if is_our_unit and decimal:
        has_groups = decimal == "," and cells.any_match(column, r"\.")
        if not has_groups and (plain := plain_numbers(column, commas=decimal == ",")) is not None:
            return plain
    return np.array(reader.each(key, parse, column, match.header), np.float64)
