"""Schedules, scenarios, and the files of studies."""

import datetime as dt
from typing import Any

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from muxplan.store.tables.base import Id, Json, NetworkId, Row, Stamp


class ScheduleRow(Row):
    """Whoever changes it first locks its network."""

    __tablename__ = "schedules"

    network_id: Mapped[int] = mapped_column(ForeignKey("networks.id"), primary_key=True)
    rows: Mapped[list[Any]]
    imported: Mapped[list[Any]]  # the rows as the project file last gave them
    revision: Mapped[int]
    switched_at_start: Mapped[list[Any]]  # stations that had switched when it was stored
    to_switch: Mapped[list[Any]]  # stations that it has had to switch, whether they have or not
    # The switches that have been made: each station's, and a region's once its wave is whole.
    done: Mapped[list[Any]]
    authors: Mapped[list[Any]]  # whoever has changed its rows
    previous: Mapped[list[Any] | None]  # the rows that these replaced
    requested_wave: Mapped[int | None]  # its plan is kept current before its notice, too
    noticed: Mapped[Json]  # the stations that are "early", "late" and "stragglers"
    # It is looked at again after a material change, or at this time.
    checked_version: Mapped[int]
    due_at: Mapped[Stamp]


class ScenarioRow(Row):
    __tablename__ = "scenarios"
    __table_args__ = (UniqueConstraint("network_id", "name"),)

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    name: Mapped[str]
    content: Mapped[Json] = mapped_column(deferred=True)  # a Network
    date: Mapped[dt.date | None]
    copied_version: Mapped[int]
    revision: Mapped[int] = mapped_column(default=1)
    created_by: Mapped[str]
    updated_at: Mapped[Stamp]


class StudyFileRow(Row):
    """A map or a report. The study itself is its job."""

    __tablename__ = "study_files"

    job_id: Mapped[int] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    blob: Mapped[str]
