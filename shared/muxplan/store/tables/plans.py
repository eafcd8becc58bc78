"""Jobs, the runs that they make, and the runs' plans."""

from datetime import date, datetime
from typing import Any

from sqlalchemy import CheckConstraint, ForeignKey, Index, Text, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from muxplan.store.tables.base import Id, Json, NetworkId, Row, Stamp, TypedJson, one_of
from muxplan.store.tables.networks import NetworkRow
from muxplan.store.tables.works import WorkRow
from muxplan.store.values import JobKind, PlanKind, PlanState, PlanStep


class JobRow(Row):
    """A piece of work for an optimiser worker. `muxplan.store.queue` moves it along."""

    __tablename__ = "jobs"
    __table_args__ = (
        one_of(
            "state", "queued", "running", "done", "failed", "set_aside", "superseded", "cancelled"
        ),
        Index(
            "jobs_one_waiting",
            "network_id",
            "key",
            unique=True,
            postgresql_where=text("state = 'queued' AND attempt = 0"),
        ),
        Index("jobs_open", "lane", postgresql_where=text("state IN ('queued', 'running')")),
        Index("jobs_by_network", "network_id", "kind", "id"),
    )

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    kind: Mapped[JobKind] = mapped_column(Text)
    lane: Mapped[str]
    priority: Mapped[int]  # higher goes first
    key: Mapped[str | None]  # a newer job with the same key does this one's work too
    parameters: Mapped[Json]
    requested_by: Mapped[str | None]
    trace_id: Mapped[str]
    state: Mapped[str] = mapped_column(default="queued")
    attempt: Mapped[int] = mapped_column(default=0)  # only the latest attempt may finish
    crashes: Mapped[int] = mapped_column(default=0)
    worker: Mapped[str | None]
    due_at: Mapped[Stamp]  # queued: when it may start; running: when its lease ends
    task: Mapped[str] = mapped_column(default="")
    progress: Mapped[float] = mapped_column(default=0.0)
    created_at: Mapped[Stamp]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    error: Mapped[str | None]
    result: Mapped[Json | None]
    result_blob: Mapped[str | None]

    network: Mapped[NetworkRow] = relationship()


class RunRow(Row):
    """One search for plans. With the network's history, it is enough to make them again."""

    __tablename__ = "runs"
    __table_args__ = (Index("runs_by_network", "network_id", "id"),)

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    job_id: Mapped[int] = mapped_column(ForeignKey("jobs.id"), unique=True)
    kind: Mapped[JobKind] = mapped_column(Text)
    cause: Mapped[str]
    network_version: Mapped[int]
    request: Mapped[Json]  # the seed, the method and the limits of the search
    requested_by: Mapped[str | None]
    trace_id: Mapped[str]
    created_at: Mapped[Stamp]


class PlanRow(Row):
    """What a plan changes is fixed. Its figures follow the network until it is decided."""

    __tablename__ = "plans"
    __table_args__ = (
        one_of(
            "state",
            *("no_change", "proposed", "approved", "applying", "applied", "verified"),
            *("halted", "rejected", "superseded", "expired", "rolled_back"),
        ),
        CheckConstraint("NOT authors ? approved_by", name="not_self_approved"),
        CheckConstraint("window_start < window_end", name="window"),
        Index("plans_rolling_back", "network_id", postgresql_where=text("rolling_back")),
        Index(
            "plans_open",
            "expires_at",
            postgresql_where=text("state IN ('proposed', 'approved', 'applying')"),
        ),
        Index("plans_by_run", "network_id", "run_id"),
        Index("plans_by_state", "network_id", "state", "state_at"),
    )

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"))
    kind: Mapped[PlanKind] = mapped_column(Text)
    recommended: Mapped[bool]
    incident_ids: Mapped[list[Any]]  # those that it answers
    undoes: Mapped[list[Any]] = mapped_column(default=list)  # a way back's: the ids of plans
    work_id: Mapped[int | None] = mapped_column(ForeignKey("works.id"), index=True)
    network_version: Mapped[int]
    for_date: Mapped[date | None]  # the day whose receivers it was counted with; None is today
    worth: Mapped[float]  # what it promises, and a check holds it to
    # An open plan is scored again after each change, and is stale while a check is still to come.
    checks_asked: Mapped[int] = mapped_column(default=0)
    checks_done: Mapped[int] = mapped_column(default=0)
    checked_version: Mapped[int]
    checked_at: Mapped[datetime | None]
    check_result: Mapped[str | None]
    check_due_at: Mapped[datetime | None]  # when its window draws near
    summary: Mapped[str]
    change_count: Mapped[int]
    gained: Mapped[int]
    lost: Mapped[int]
    lost_protected: Mapped[int]
    content: Mapped[Json] = mapped_column(deferred=True)
    steps: Mapped[list[PlanStep]] = mapped_column(TypedJson(list[PlanStep]))  # in order
    coverage_before: Mapped[str | None]
    coverage_after: Mapped[str | None]
    authors: Mapped[list[Any]]  # whoever requested it, or edited it or a plan that it came from
    edited_by: Mapped[str | None]
    edit_of: Mapped[int | None] = mapped_column(ForeignKey("plans.id"))
    created_at: Mapped[datetime]
    expires_at: Mapped[datetime]
    state: Mapped[PlanState] = mapped_column(Text)
    state_at: Mapped[datetime]
    rolling_back: Mapped[bool] = mapped_column(default=False)  # steps are still to be undone
    reason: Mapped[str | None]
    warning: Mapped[str | None]
    decided_by: Mapped[str | None]
    decided_at: Mapped[datetime | None]
    approved_by: Mapped[str | None]
    approved_at: Mapped[datetime | None]
    window_start: Mapped[datetime | None]
    window_end: Mapped[datetime | None]

    network: Mapped[NetworkRow] = relationship()
    run: Mapped[RunRow] = relationship()
    work: Mapped[WorkRow | None] = relationship()

    @property
    def is_way_back(self) -> bool:
        """Both of a planned work's plans are of its kind, and the second undoes the first."""
        return self.kind == "way_back" or bool(self.undoes)

    @property
    def is_mere_alternative(self) -> bool:
        """It is on offer, but its run did not recommend it and no person has made or chosen it."""
        return self.state == "proposed" and not self.recommended and self.edit_of is None
