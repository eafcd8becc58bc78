"""Reads a table's columns as values, and gathers the problems of all its cells."""

import datetime as dt
import difflib
import math
import zoneinfo
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import ValidationError

from muxplan.arrays import Bools, Floats
from muxplan.errors import InputError, field_problems
from muxplan.files.columns import cells, numbers
from muxplan.files.tabular.findings import MAX_PROBLEMS_A_COLUMN, Findings, some
from muxplan.files.tabular.headers import ColumnMatch, TableKind
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.table import TextTable
from muxplan.files.tabular.units import squash

T = TypeVar("T")

# Not heights or channels: "height above average terrain" and "channel width" would pass as them.
_GUESSED = ("lat", "lon", "erp_kw")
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

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, key: str) -> bool:
        return key in self.matches

    def header(self, key: str) -> str:
        return self.findings.columns.get(key, key)

    def trial(self) -> "ColumnReader":
        """A reader of the same table whose findings go nowhere."""
        return ColumnReader(self.table, self.kind, self.layout, Findings("", ""))

    def _check_layout(self) -> None:
        layout = self.layout
        for key in {*layout.columns, *layout.units, *layout.values, *layout.defaults}:
            if key not in self.kind.names:
                nearest = difflib.get_close_matches(key, self.kind.names, 1, 0)[0]
                self.findings.problem(
                    f"[read.{self.kind.name}] has the unknown column {key!r}, "
                    f"did you mean {nearest!r}?"
                )
            elif self.layout.columns.get(key) and key not in self:
                self.findings.problem(f"no column {self.layout.columns[key]!r}, mapped to {key}")

    def require(self, *needs: Sequence[str]) -> None:
        """Report the missing columns. Each need lists columns of which any one will do."""
        self._check_layout()
        self._fill_defaults()
        for keys in needs:
            if not any(key in self for key in keys) and not self._guess(keys[0]):
                self._absent.add(keys[0])
                self.findings.problem(self._no_column(keys[0]))
        if not len(self):
            self.findings.problem("the table has no rows")
        if not len(self) or len(self._absent) > 2:
            self.findings.stop_if_problems()

    def _no_column(self, key: str) -> str:
        likely = self.kind.likely(key, self.unmatched_headers())
        have = some([repr(header) for header in self.table.headers], 12)
        header = likely[0] if likely else "its header"
        fix = self.findings.setting(f'columns.{key} = "{header}"')
        text = f"no column for {key} among {have}; "
        text += f"is it {likely[0]!r}? If so, {fix}" if likely else f"add one, or {fix}"
        if key not in ("id", "lat", "lon"):
            text += f". To give every row one value, use --set defaults.{key}=VALUE"
            if self.kind.name == "stations":
                text += ", or [defaults] in the project file"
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

    def _guess(self, key: str) -> bool:
        may_guess = key in _GUESSED and key not in self.layout.columns
        if match := may_guess and self.kind.guess(key, self.table.headers):
            self.matches[key] = [match]
            self.findings.warn(f"taken as {key}, by a word of its name", column=match.header)
        return bool(match)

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
                self.findings.problem(
                    f"the columns {best.header!r} and {other.header!r} could both be {key}; "
                    f"rename one, or {self.findings.setting(f'columns.{key}')}"
                )
        return best

    def fail(
        self,
        key: str,
        where: Bools,
        cause: Callable[[int], str],
        header: str = "",
        most: int = MAX_PROBLEMS_A_COLUMN,
    ) -> None:
        """Report these rows, except for those whose cell has been reported."""
        failed = self.failed.setdefault(key, np.zeros(len(self), bool))
        new = np.flatnonzero(where & ~failed & (key not in self._absent))
        failed |= where
        header = header or self.header(key)
        most = len(new) if self.findings.rows_stand_alone else most
        for i in new[:most]:
            self.findings.problem(cause(i), int(self.table.rows[i]), header)
        self.findings.more_problems(max(0, len(new) - most), header)

    def each(
        self, key: str, parse: Callable[[str], T], column: pa.Array | None = None, header: str = ""
    ) -> list[T | None]:
        """Parse a column's cells, each different text once. Empty and bad cells give None."""
        coded = (self.use(key) if column is None else column).dictionary_encode()
        values: list[T | None] = []
        causes, doubtful = {}, []
        for code, text in enumerate(coded.dictionary.to_pylist()):
            try:
                values.append(parse(text) if text else None)
            except ValueError as error:
                values.append(None)
                causes[code] = str(error)
                if isinstance(error, numbers.AmbiguousError):
                    causes[code] += f"; {self.findings.setting(error.setting)}"
                    doubtful.append(code)
        codes = coded.indices.to_numpy()
        if causes:
            # One setting mends every ambiguous cell, so a few of them are enough to show.
            self.fail(key, np.isin(codes, doubtful), lambda i: causes[codes[i]], header, most=10)
            self.fail(key, np.isin(codes, list(causes)), lambda i: causes[codes[i]], header)
        return [values[code] for code in codes.tolist()]

    def texts(self, key: str, *, optional: bool = False) -> list[str | None]:
        """Names on one line. In an optional column, "-", "n/a" and the like mean no name."""
        column = self.use(key, is_text=not optional)
        return self.each(key, cells.name, column)

    def need_values(self, key: str, values: Floats) -> None:
        self.fail(key, np.isnan(values), lambda _: "a number is required")

    def decimal_for(self, column: pa.Array) -> str | None:
        """The decimal mark by the layout, else by this column, else by the file's other ones."""
        if self.layout.decimal:
            return self.layout.decimal
        marks = numbers.decimal_marks([column]) or self._file_marks
        if len(marks) == 1:
            return next(iter(marks))
        doubtful = marks or self.table.commas_likely or numbers.any_match(column, ",")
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
        return numbers.decimal_marks(columns.values()) | {
            mark for mark in ".," for c in degrees if numbers.any_match(c, rf"^-?\d+[{mark}]\d+$")
        }

    def moments(self, key: str, column: pa.Array | None = None) -> list[dt.datetime | None]:
        """Times with a zone: their own, else the layout's, else UTC."""
        zone = zoneinfo.ZoneInfo(self.layout.timezone or "UTC")
        found = self._naive_moments(key, self.use(key) if column is None else column)
        is_stated = self.layout.timezone or "utc" in squash(self.header(key))
        if not is_stated and any(value and not value.tzinfo for value in found):
            fix = self.findings.setting('timezone = "Europe/Warsaw" or the like')
            self.findings.warn(f"times with no zone are read as UTC; if they are local, {fix}")
        return [v and v.replace(tzinfo=v.tzinfo or zone).astimezone(dt.UTC) for v in found]

    def dates(self, key: str) -> list[dt.date | None]:
        return [value and value.date() for value in self._naive_moments(key, self.use(key))]

    def _naive_moments(self, key: str, column: pa.Array) -> list[dt.datetime | None]:
        order = self.layout.date_order or cells.date_order(pc.unique(column).to_pylist())
        return self.each(key, lambda text: cells.moment(text, order), column)

    def build(
        self, rows: Iterable[Mapping[str, Any]], make: Callable[[Mapping[str, Any]], T]
    ) -> list[T]:
        """Make a value of each row, and report by column what the value's own rules refuse."""
        made = []
        for i, row in enumerate(rows):
            failed = {key for key, where in self.failed.items() if where[i]} | self._absent
            try:
                made.append(make(row))
            except ValidationError as error:
                for key, cause in field_problems(error):
                    key = key.split(".")[0] or ("channel" if "channel" in cause else "")
                    is_echo = key == "channel" and "frequency_mhz" in failed
                    if key not in failed and not is_echo and (key or not failed):
                        self.findings.problem(cause, int(self.table.rows[i]), self.header(key))
            except InputError as error:
                self.findings.problem(str(error), int(self.table.rows[i]))
        return made


def without_blanks(column: pa.Array) -> pa.Array:
    """The column with "-", "n/a" and the like made empty."""
    return pc.if_else(pc.is_in(pc.ascii_lower(column), pa.array(_NOTHING)), "", column)


def as_rows(columns: Mapping[str, Sequence[Any] | Floats]) -> list[dict[str, Any]]:
    """Columns as rows, without their empty cells."""
    lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
    return [
        {
            key: value
            for key, value in zip(columns, row, strict=True)
            if value is not None and not (isinstance(value, float) and math.isnan(value))
        }
        for row in zip(*lists, strict=True)
    ]
