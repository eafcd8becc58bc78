"""The blocks that an answer is shown as. The terminal prints them, and the dashboard draws them.

All text is plain text. A terminal leaves out maps, charts, pictures and downloads.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from muxplan.planning.plans.plan import Plan
    from muxplan.radio.terrain.area import Area


@dataclass(frozen=True)
class Text:
    """A "lead" is the answer's first sentence. "warn" and "bad" stand out."""

    words: str
    style: Literal["lead", "text", "note", "warn", "bad"] = "text"


class Noted(NamedTuple):
    """A cell with a second, fainter part."""

    words: object
    note: str


class Named(NamedTuple):
    """A cell that names a station."""

    site: str
    id: str


@dataclass(frozen=True)
class Table:
    """The columns after the first `text_columns` hold figures. With no rows it is not shown."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    text_columns: int = 1
    title: str = ""


@dataclass(frozen=True)
class Tabs:
    """Tables of which a page shows one at a time, each under its `title`."""

    tables: Sequence[Table]


@dataclass(frozen=True)
class Map:
    """Who gains and who loses between two of the answer's maps.

    It is close up on a `plan`, whose stations and places are marked.
    """

    before: str = "before"
    after: str = "after"
    plan: "Plan | None" = None
    names: tuple[str, str] = ("Before", "After")
    whole: bool = False


@dataclass(frozen=True)
class Chart:
    """Points, each with its "Kind", an `x` and a `y`. A line joins those of the kind `joined`."""

    points: Sequence[dict[str, Any]]
    x: str
    y: str
    joined: str


@dataclass(frozen=True)
class Picture:
    """A PNG, which is drawn only when a page shows it."""

    draw: "Callable[[Area], bytes]"


@dataclass(frozen=True)
class Download:
    label: str
    file_name: str
    make: Callable[[], bytes]


@dataclass(frozen=True)
class Parts:
    """Parts of an answer, such as its waves. A page offers a choice, and a terminal prints each."""

    label: str
    parts: "Mapping[str, Callable[[], Iterable[Block]]]"
    prompt: str = ""  # with one, a page opens no part until it is chosen


Block = Text | Table | Tabs | Map | Chart | Picture | Download | Parts


def in_words(cell: object) -> str:
    """A cell as text. A whole number gets thousands separators, so give a year as text."""
    if isinstance(cell, Noted):
        return "\n".join(filter(None, (in_words(cell.words), cell.note)))
    if isinstance(cell, Named):
        return cell.id if cell.site in ("", cell.id) else f"{cell.site} ({cell.id})"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int):
        return f"{cell:,}"
    if isinstance(cell, float):
        return f"{cell:,.4g}" if abs(cell) < 1000 else f"{cell:,.0f}"
    return "" if cell is None else str(cell)


def day(on: dt.date) -> str:
    return f"{on.day} {on:%b %Y}"


def signed(number: float, digits: int = 0) -> str:
    shown = f"{abs(number):,.{digits}f}"
    return shown if round(number, digits) == 0 else f"{'+' if number > 0 else '−'}{shown}"


def some(names: Sequence[str], most: int = 3) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")
