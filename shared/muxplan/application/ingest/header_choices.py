"""What people have said that unrecognised headers mean, kept for the next file that has them."""

import hashlib
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert

from muxplan.application.accounts.access import Actor, require
from muxplan.application.ingest.uploads import TableUpload
from muxplan.errors import InputError
from muxplan.store.database import Database
from muxplan.store.tables import HeaderChoiceRow

if TYPE_CHECKING:
    from muxplan.files import Layout
    from muxplan.files.project.unknown_headers import HeaderSurvey


class HeaderChoice(NamedTuple):
    column: str  # our name for it
    unit: str | None = None


def recall(
    db: Database, actor: Actor, table: TableUpload[Any], survey: "HeaderSurvey"
) -> dict[str, HeaderChoice]:
    """The earlier choices that fit a file, by header.

    Another supplier's "Power" may be in another unit, and its "H" beside a real column of
    heights may be anything. So unless the file has the very same headers as the one that a choice
    was made for, the choice comes with no unit, and only fills a column that the file lacks.
    """
    require(actor, "read")
    unknown = {each.header: each for each in survey.unknown}
    query = select(HeaderChoiceRow).filter_by(kind=table.name).order_by(HeaderChoiceRow.header)
    found: dict[str, HeaderChoice] = {}
    with db.transaction() as session:
        for row in session.scalars(query.where(HeaderChoiceRow.header.in_(unknown))):
            is_free = row.column not in {choice.column for choice in found.values()}
            if is_free and row.headers_digest == _digest(survey):
                found[row.header] = HeaderChoice(row.column, row.unit)
            elif is_free and row.column in survey.missing:
                found[row.header] = HeaderChoice(row.column)
    return found


def remember(
    db: Database,
    actor: Actor,
    table: TableUpload[Any],
    survey: "HeaderSurvey",
    header: str,
    choice: HeaderChoice | None,
) -> None:
    """Keep the choice for one of the survey's headers. None forgets it."""
    require(actor, table.action)
    key = {"kind": table.name, "header": header}
    with db.transaction() as session:
        if choice is None:
            session.execute(delete(HeaderChoiceRow).filter_by(**key))
            return
        values = choice._asdict() | {"headers_digest": _digest(survey)}
        new = insert(HeaderChoiceRow).values(key | values)
        session.execute(new.on_conflict_do_update(index_elements=list(key), set_=values))


def applied(layout: "Layout", choices: Mapping[str, HeaderChoice]) -> "Layout":
    """The layout with the choices added. What it already says stays."""
    columns: dict[str, str] = {}
    for header, choice in choices.items():
        if (other := columns.setdefault(choice.column, header)) != header:
            raise InputError(f"{other!r} and {header!r} cannot both be {choice.column}; choose one")
    units = {choice.column: choice.unit for choice in choices.values() if choice.unit}
    return layout.changed(columns=columns | layout.columns, units=units | layout.units)


def _digest(survey: "HeaderSurvey") -> str:
    return hashlib.sha256(json.dumps(survey.headers).encode()).hexdigest()
