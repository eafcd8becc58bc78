"""Pages of a list. A cursor holds the last row's key, so new rows do not shift later pages."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from muxplan.application.views import Page
from muxplan.errors import InputError

MAX_LIMIT = 1000
Source = TypeVar("Source")
Item = TypeVar("Item")


def read_cursor(cursor: str | None, limit: int, parts: int = 1) -> list[int]:
    """The numbers in a cursor; none for the first page."""
    if not 1 <= limit <= MAX_LIMIT:
        raise InputError(f"limit must be from 1 to {MAX_LIMIT}, not {limit}")
    numbers = cursor.split("-") if cursor else []
    if numbers and (len(numbers) != parts or not all(map(_is_number, numbers))):
        raise InputError(f"cursor {cursor!r:.60} did not come from this list")
    return [int(number) for number in numbers]


def page_of(
    rows: Sequence[Source], limit: int, view: Callable[[Source], Item], key: Callable[[Source], str]
) -> Page[Item]:
    """`rows` holds one more than `limit` if there is another page."""
    following = key(rows[limit - 1]) if len(rows) > limit else None
    return Page([view(row) for row in rows[:limit]], following)


def newest_first(
    session: Session,
    query: Select[Any],
    column: InstrumentedAttribute[int],
    view: Callable[[Any], Item],
    cursor: str | None,
    limit: int,
) -> Page[Item]:
    if after := read_cursor(cursor, limit):
        query = query.where(column < after[0])
    rows = session.scalars(query.order_by(column.desc()).limit(limit + 1)).all()
    return page_of(rows, limit, view, lambda row: str(getattr(row, column.key)))


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= 18
