"""What is found while a file is read: how it was understood, warnings and problems."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from muxplan.errors import InputError

T = TypeVar("T")

MAX_PROBLEMS_A_COLUMN = 100
MAX_WARNINGS = 200


@dataclass(frozen=True)
class Reading(Generic[T]):
    """The result of reading a file: its values, and how they were understood."""

    values: T
    columns: dict[str, str]  # our name: the file's header
    notes: tuple[str, ...]  # the encoding, separator, sheet, units and so on
    warnings: tuple[str, ...]


class Findings:
    """Collects the notes, warnings and problems of one file, so that they are shown together.

    `name` is the file's, and `kind` is the table of the project file that holds its settings.
    If `rows_stand_alone`, a row's first problem goes into `row_problems`, and stops nothing.
    """

    def __init__(self, name: str, kind: str, *, rows_stand_alone: bool = False) -> None:
        self.name, self.kind, self.rows_stand_alone = name, kind, rows_stand_alone
        self.row_problems: dict[int, str] = {}
        self.columns: dict[str, str] = {}
        self._notes: dict[str, None] = {}
        self._warnings: dict[str, None] = {}
        self._problems: dict[str, int] = {}
        self._shown: Counter[str] = Counter()
        self._hidden: Counter[str] = Counter()

    def setting(self, line: str) -> str:
        """The end of a message that tells the user which setting to give, and where."""
        return f"set {line} under [read.{self.kind}] in the project file, or give it with --set"

    def place(self, row: int = 0, column: str = "") -> str:
        parts = [self.name, f"row {row}" if row else "", f"column {column!r:.80}" if column else ""]
        return ", ".join(part for part in parts if part)

    def note(self, text: str) -> None:
        self._notes[text] = None

    def warn(self, text: str, row: int = 0, column: str = "") -> None:
        if len(self._warnings) < MAX_WARNINGS:
            self._warnings[f"{self.place(row, column)}: {text}"] = None
        else:
            self._warnings[f"{self.name}: further warnings are left out"] = None

    def problem(self, cause: str, row: int = 0, column: str = "") -> None:
        if row and self.rows_stand_alone:
            self.row_problems.setdefault(
                row, f"column {column!r:.80}: {cause}" if column else cause
            )
            return
        text = f"{self.place(row, column)}: {cause}"
        if self._shown[column] >= MAX_PROBLEMS_A_COLUMN:
            self._hidden[column] += 1
        elif text not in self._problems:
            self._shown[column] += 1
            self._problems[text] = row

    def more_problems(self, count: int, column: str) -> None:
        self._hidden[column] += count

    def stop_if_problems(self) -> None:
        problems = sorted(self._problems, key=lambda text: self._problems[text])
        problems += [
            f"{self.place(column=column)}: and {count:,} more problems"
            for column, count in self._hidden.items()
            if count
        ]
        if problems:
            raise InputError(problems)

    def finish(self, values: T) -> Reading[T]:
        """Raise `InputError` if there was any problem, and otherwise return the values."""
        self.stop_if_problems()
        return Reading(values, self.columns, tuple(self._notes), tuple(self._warnings))


def some(items: Sequence[object], most: int = 5) -> str:
    """The first few of a list, for a message."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(f"{item!s:.80}" for item in items[:most]) + rest
