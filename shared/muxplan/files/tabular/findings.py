"""What is found while a file is read: how it was understood, warnings and problems."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence, Sized
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Generic, TypeVar

from muxplan.errors import InputError
from muxplan.files.tabular.layout import Layout, ReadingSettings

T = TypeVar("T")

MAX_PROBLEMS_A_COLUMN = 100
MAX_WARNINGS = 200
SKIP_BAD_ROWS = "skip_bad_rows = true"


@dataclass(frozen=True)
class Reading(Generic[T]):
    """The result of reading a file: its values, and how they were understood."""

    values: T
    columns: dict[str, str]  # our name: the file's header
    notes: tuple[str, ...]  # the encoding, separator, sheet, units and so on
    warnings: tuple[str, ...]
    left_out: dict[str, str] = field(default_factory=dict)  # why, by the station's id or the row


class AmbiguousError(ValueError):
    """A value with two readings. `setting` is the line of a layout that chooses one."""

    def __init__(self, cause: str, setting: str) -> None:
        super().__init__(cause)
        self.setting = setting


class Findings:
    """Collects the notes, warnings and problems of one file, so that they are shown together.

    `name` is the file's, and `kind` is the table of the project file that holds its settings.
    If rows stand alone or bad rows are skipped, a row's problem stops nothing.
    """

    def __init__(
        self, name: str, kind: str, layout: ReadingSettings, *, rows_stand_alone: bool = False
    ) -> None:
        self.name, self.kind, self.layout = name, kind, layout
        self.rows_stand_alone = rows_stand_alone
        self.skips_rows = rows_stand_alone or (isinstance(layout, Layout) and layout.skip_bad_rows)
        self.row_count = 0
        self.row_problems: dict[int, str] = {}  # the first of each row
        self.lost_ids: dict[int, set[str]] = defaultdict(set)  # by row
        self.columns: dict[str, str] = {}
        self._notes, self._warnings = dict[str, None](), dict[str, None]()
        self._problems: dict[str, int] = {}
        self._shown: Counter[str] = Counter()
        self.hidden: Counter[str] = Counter()  # the problems that are only counted, by column

    def setting(self, line: str) -> str:
        """The end of a message that tells the user which setting to give, and where."""
        return self.layout.cure(line, self.kind)

    def place(self, row: int = 0, column: str = "") -> str:
        parts = [self.name, f"row {row}" if row else "", f"column {column!r:.80}" if column else ""]
        return ", ".join(part for part in parts if part)

    def note(self, text: str) -> None:
        self._notes[text] = None

    def warn(self, text: str, row: int = 0, column: str = "") -> None:
        """Say what was done with the file. A value that may be wrong is a matter for `ask`."""
        if len(self._warnings) >= MAX_WARNINGS:
            text, row, column = "further warnings are left out", 0, ""
        self._warnings[f"{self.place(row, column)}: {text}"] = None

    def problem(self, cause: str, row: int = 0, column: str = "") -> None:
        if row:
            self.row_problems.setdefault(row, f"column {column!r:.80}: " * bool(column) + cause)
        if not (row and self.skips_rows):
            self._refuse(cause, row, column)

    def ask(self, doubt: str, line: str, row: int = 0, column: str = "") -> None:
        """Refuse until a setting settles the doubt. Skipping a row would only hide it."""
        say = self.problem if self.rows_stand_alone else self._refuse
        say(f"{doubt}{';' * (doubt[-1] != ',')} {self.setting(line)}", row, column)

    def _refuse(self, cause: str, row: int, column: str) -> None:
        text = f"{self.place(row, column)}: {cause}"
        if self._shown[column] >= MAX_PROBLEMS_A_COLUMN:
            self.hidden[column] += 1
        elif text not in self._problems:
            self._shown[column] += 1
            self._problems[text] = row

    def stop_if_problems(self) -> None:
        problems = sorted(self._problems, key=lambda text: self._problems[text])
        for column, count in (+self.hidden).items():
            problems.append(f"{self.place(column=column)}: and {count:,} more problems")
        bad = len(self.row_problems) + max(self.hidden.values(), default=0)
        if self.row_problems and not self.skips_rows and bad <= self.row_count / 2:
            fix = self.setting(SKIP_BAD_ROWS)
            problems.append(f"{self.name}: to leave the bad rows out and have them listed, {fix}")
        if problems:
            raise InputError(problems)

    def finish(self, values: T) -> Reading[T]:
        """Raise `InputError` if there was any problem, and otherwise return the values."""
        self.stop_if_problems()
        left_out: dict[str, str] = {}
        for row, cause in sorted(() if self.rows_stand_alone else self.row_problems.items()):
            if isinstance(values, Sized) and not len(values):
                raise InputError(f"{self.name}: every row is bad. {self.place(row)}: {cause}")
            ids, place = sorted(self.lost_ids[row]), f"{PurePath(self.name).name}, row {row}"
            self.warn(f"{some(ids) or 'the row'} is left out: {cause}", row)
            why = re.split(r"; |(?<=[.?]) (?=If|To)", cause)[0][:500]  # without its cure
            left_out |= dict.fromkeys(ids, f"{place}: {why}") or {place: why}
        return Reading(values, self.columns, tuple(self._notes), tuple(self._warnings), left_out)


def some(items: Sequence[object], most: int = 5) -> str:
    """The first few of a list, for a message."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(f"{item!s:.80}" for item in items[:most]) + rest
