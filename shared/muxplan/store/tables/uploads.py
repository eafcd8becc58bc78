"""What the dashboard has learnt about people's files."""

from sqlalchemy.orm import Mapped, mapped_column

from muxplan.store.tables.base import Row


class HeaderChoiceRow(Row):
    """The column that somebody matched an unrecognised header to."""

    __tablename__ = "header_choices"

    kind: Mapped[str] = mapped_column(primary_key=True)  # of table: stations and so on
    header: Mapped[str] = mapped_column(primary_key=True)
    column: Mapped[str]
    unit: Mapped[str | None]
    headers_digest: Mapped[str]  # of all the headers of the file that it was chosen for
