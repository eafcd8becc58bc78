"""Every table. A change here needs a migration."""

import datetime as dt
from typing import Annotated, Any, ClassVar, get_args

from pydantic import TypeAdapter
from sqlalchemy import (
    REAL,
    BigInteger,
    CheckConstraint,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    MetaData,
    PrimaryKeyConstraint,
    Text,
    TypeDecorator,
    UniqueConstraint,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from muxplan.store.values import JobKind, JobState, PlanKind, PlanState, PlanStep, WorkState
from muxplan.timeline.ledger import Booking, Cause, Entry

Json = dict[str, Any]
Id = Annotated[int, mapped_column(BigInteger, Identity(), primary_key=True)]
NetworkId = Annotated[int, mapped_column(BigInteger, ForeignKey("networks.id"))]
Stamp = Annotated[dt.datetime, mapped_column(server_default=func.clock_timestamp())]


class TypedJson(TypeDecorator[Any]):
    """A JSONB column that is read and written as a type that pydantic knows."""

    impl = JSONB(none_as_null=True)
    cache_ok = True

    def __init__(self, shape: Any) -> None:
        super().__init__()
        self.shape, self._adapter = shape, TypeAdapter(shape)

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return None if value is None else self._adapter.dump_python(value, mode="json")

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        return None if value is None else self._adapter.validate_python(value)


class Row(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "%(table_name)s_pk",
            "fk": "%(table_name)s_%(column_0_name)s_fk",
            "uq": "%(table_name)s_%(column_0_name)s_unique",
            "ix": "%(table_name)s_%(column_0_name)s_index",
            "ck": "%(table_name)s_%(constraint_name)s",
        }
    )
    type_annotation_map: ClassVar = {
        str: Text,
        int: BigInteger,
        float: Double,
        dt.datetime: DateTime(timezone=True),
        Json: JSONB(none_as_null=True),
        list[Any]: JSONB(none_as_null=True),
    }


def one_of(column: str, *values: str) -> CheckConstraint:
    return CheckConstraint(f"{column} IN {values!r}", name=column)


# --- Networks, their stations and their history.


class NetworkRow(Row):
    """Whoever changes a network, its incidents or its plans first locks this row."""

    __tablename__ = "networks"

    id: Mapped[Id]
    name: Mapped[str] = mapped_column(unique=True)
    settings: Mapped[Json]
    area: Mapped[Json]  # the digests of its blobs
    generated: Mapped[bool] = mapped_column(default=False)  # an example, not a real network
    updated_at: Mapped[Stamp]
    version: Mapped[int] = mapped_column(default=0)
    material_version: Mapped[int] = mapped_column(default=0)  # older plans must be checked again
    noticed_version: Mapped[int] = mapped_column(default=0)  # by the detector
    # The burst of material changes that waits for its run, if there is one.
    burst_version: Mapped[int | None]
    burst_started_at: Mapped[dt.datetime | None]
    run_due_at: Mapped[dt.datetime | None]
    search_due_at: Mapped[dt.datetime | None]
    # How the stations differ from normal, and why.
    ledger: Mapped[tuple[Entry, ...]] = mapped_column(TypedJson(tuple[Entry, ...]), default=())
    coverage: Mapped[str | None]
    coverage_version: Mapped[int] = mapped_column(default=0)
    # What that coverage does not meet, in sentences. None: it has not been judged.
    unmet_obligations: Mapped[list[str] | None] = mapped_column(TypedJson(list[str]))
    broken_limits: Mapped[list[str]] = mapped_column(TypedJson(list[str]), default=list)
    # The people who have a picture when all is normal and none now. None: they are to be counted.
    viewers_affected: Mapped[int | None]
    viewers_in_planned_work: Mapped[int | None]  # those of them whom no fault accounts for
    coverage_normal: Mapped[str | None]  # these two are their map, if there are any
    coverage_pictures: Mapped[str | None]


class StateRow(Row):
    """A station's values, by their hash. A process caches these and never has to forget one."""

    __tablename__ = "station_states"

    digest: Mapped[str] = mapped_column(primary_key=True)
    station: Mapped[Json]


class StationRow(Row):
    __tablename__ = "stations"
    __table_args__ = (PrimaryKeyConstraint("network_id", "id"),)

    network_id: Mapped[NetworkId]
    id: Mapped[str]
    # Measurements and readings are stored under this, which a rename leaves. None: its id.
    key: Mapped[str | None]
    position: Mapped[int]
    state: Mapped[str | None]  # as last reported; None: removed
    normal: Mapped[str | None]  # its state when nothing is amiss
    imported: Mapped[str | None]  # its state in the project file, if it came from there
    observed: Mapped[Json]  # by field: when its value was observed


class VersionRow(Row):
    __tablename__ = "network_versions"
    __table_args__ = (
        PrimaryKeyConstraint("network_id", "version"),
        Index("network_versions_at", "network_id", "at"),
        Index(
            "network_versions_imports",
            "network_id",
            "version",
            postgresql_where=text("settings IS NOT NULL"),
        ),
    )

    network_id: Mapped[NetworkId]
    version: Mapped[int]
    at: Mapped[dt.datetime]
    actor: Mapped[str]
    material: Mapped[bool]
    summary: Mapped[str]
    trace_id: Mapped[str]
    noticed_at: Mapped[dt.datetime | None]
    settings: Mapped[Json | None]  # these two only where an import set them
    area: Mapped[Json | None]


class HistoryRow(Row):
    __tablename__ = "station_history"
    __table_args__ = (
        PrimaryKeyConstraint("network_id", "station_id", "version"),
        Index("station_history_version", "network_id", "version"),
    )

    network_id: Mapped[NetworkId]
    station_id: Mapped[str]
    version: Mapped[int]
    state: Mapped[str | None]  # None: removed
    change: Mapped[Json]


class IncidentRow(Row):
    __tablename__ = "incidents"
    __table_args__ = (Index("incidents_closed_at", "network_id", "closed_at"),)

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    summary: Mapped[str]
    stations: Mapped[list[Any]]
    failures: Mapped[int]
    pending: Mapped[bool]  # it wants a plan, or has one that is open
    outcome: Mapped[str | None]  # why it wants none, as a sentence
    declined: Mapped[bool] = mapped_column(default=False)  # its plan was turned down
    planned_version: Mapped[int] = mapped_column(default=0)  # at which its last run began
    opened_at: Mapped[dt.datetime]
    changed_at: Mapped[dt.datetime]
    changed_version: Mapped[int]
    closed_at: Mapped[dt.datetime | None]
    closed_by: Mapped[str | None]  # the user who accepted the network as it was
    still_affected: Mapped[int | None]  # people, after all that plans and repairs have done
    impact: Mapped[Json | None]
    impact_at: Mapped[dt.datetime | None]
    impact_version: Mapped[int] = mapped_column(default=0)
    coverage_before: Mapped[str | None]
    coverage_after: Mapped[str | None]
    trace_id: Mapped[str]

    network: Mapped[NetworkRow] = relationship()

    @property
    def cause(self) -> Cause:
        return Cause("incident", self.id)


class CoverageRow(Row):
    __tablename__ = "coverage_points"
    __table_args__ = (PrimaryKeyConstraint("network_id", "version", "multiplex"),)

    network_id: Mapped[NetworkId]
    version: Mapped[int]
    multiplex: Mapped[str]
    at: Mapped[Stamp]
    optimised: Mapped[bool]
    population: Mapped[int]
    covered: Mapped[int]


class BlobRow(Row):
    __tablename__ = "blobs"
    __table_args__ = (one_of("kind", "area", "coverage", "result"),)

    digest: Mapped[str] = mapped_column(primary_key=True)
    kind: Mapped[str]
    data: Mapped[bytes]
    used_at: Mapped[Stamp]


class MeasurementRow(Row):
    """A probe's reading. It has no foreign key, which would cost a look-up for every row."""

    __tablename__ = "measurements"
    __table_args__ = (
        PrimaryKeyConstraint(
            "network_id", "probe", "observed_at", "channel", "station", "lat", "lon"
        ),
    )

    network_id: Mapped[int]
    probe: Mapped[str]
    observed_at: Mapped[dt.datetime]
    channel: Mapped[int]
    station: Mapped[str]  # its key; "": the sum of everything on the channel
    lat: Mapped[float]
    lon: Mapped[float]
    field_dbuvm: Mapped[float]
    mer_db: Mapped[float | None]
    height_m: Mapped[float | None]


class ProbeRow(Row):
    """Running totals, so that no page has to count the measurements."""

    __tablename__ = "probes"
    __table_args__ = (PrimaryKeyConstraint("network_id", "name"),)

    network_id: Mapped[NetworkId]
    name: Mapped[str]
    lat: Mapped[float]
    lon: Mapped[float]
    fixed: Mapped[bool]
    readings: Mapped[int]
    first_seen_at: Mapped[dt.datetime]
    last_seen_at: Mapped[dt.datetime]
    received_at: Mapped[dt.datetime]
    thinned_until: Mapped[dt.datetime | None]


class FindingsRow(Row):
    """What the last look at a network's measurements found."""

    __tablename__ = "findings"

    network_id: Mapped[int] = mapped_column(ForeignKey("networks.id"), primary_key=True)
    requested_at: Mapped[dt.datetime | None]  # the arrival of the newest reading asked about
    rests_until: Mapped[dt.datetime | None]
    checked_at: Mapped[dt.datetime | None]
    calibrated_at: Mapped[dt.datetime | None]
    calibration: Mapped[str | None]
    comparisons: Mapped[list[Any]] = mapped_column(default=list)  # at fixed probes
    fitted: Mapped[list[Any]] = mapped_column(default=list)  # the same at the last fit's places
    normals: Mapped[Json] = mapped_column(default=dict)  # what each probe usually reads
    messages: Mapped[Json] = mapped_column(default=dict)  # by drifting station


# --- Planned work: stations that are booked to be off air, or at reduced power, for a window.


class WorkRow(Row):
    __tablename__ = "works"
    __table_args__ = (
        one_of("state", *get_args(WorkState)),
        CheckConstraint("starts_at < ends_at", name="window"),
        Index("works_by_state", "state", "network_id"),
    )

    id: Mapped[Id]
    network_id: Mapped[NetworkId]
    title: Mapped[str]
    site: Mapped[str | None]  # if a whole site was booked
    stations: Mapped[list[Any]]
    starts_at: Mapped[dt.datetime]
    ends_at: Mapped[dt.datetime]
    reduce_db: Mapped[float | None]  # None: they go off air
    note: Mapped[str]
    booked_by: Mapped[str]
    authors: Mapped[list[Any]]  # whoever booked it, or made it longer
    booked_at: Mapped[Stamp]
    state: Mapped[str] = mapped_column(default="booked")
    # It rises when anything but a change to the network calls for new figures or a new plan.
    revision: Mapped[int] = mapped_column(default=1)
    # What the last job was queued for, and what the figures below are for.
    asked_for: Mapped[list[Any]] = mapped_column(default=list)
    assessed_for: Mapped[list[Any]] = mapped_column(default=list)
    job_id: Mapped[int | None]
    impact: Mapped[Json | None]
    coverage_before: Mapped[str | None]
    coverage_after: Mapped[str | None]
    clashes: Mapped[list[Any]] = mapped_column(default=list)
    trace_id: Mapped[str]

    network: Mapped[NetworkRow] = relationship()

    @property
    def cause(self) -> Cause:
        return Cause("work", self.id)

    @property
    def booking(self) -> Booking:
        stations = tuple(self.stations)
        return Booking(self.cause, stations, self.starts_at, self.ends_at, self.reduce_db)

    @property
    def out(self) -> list[str]:
        """The stations that have been reported out for it, and are not back."""
        own = (entry for entry in self.network.ledger if entry.cause == self.cause)
        return [entry.station for entry in own if entry.kind == "reported"]


# --- Jobs, the runs that they make, and the runs' plans.


class JobRow(Row):
    """A piece of work for an optimiser worker. `muxplan.store.queue` moves it along."""

    __tablename__ = "jobs"
    __table_args__ = (
        one_of("state", *get_args(JobState)),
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
    started_at: Mapped[dt.datetime | None]
    finished_at: Mapped[dt.datetime | None]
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
        one_of("state", *get_args(PlanState)),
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
    for_date: Mapped[dt.date | None]  # the day whose receivers it was counted with; None is today
    worth: Mapped[float]  # what it promises, and a check holds it to
    # An open plan is scored again after each change, and is stale while a check is still to come.
    checks_asked: Mapped[int] = mapped_column(default=0)
    checks_done: Mapped[int] = mapped_column(default=0)
    checked_version: Mapped[int]
    checked_at: Mapped[dt.datetime | None]
    check_result: Mapped[str | None]
    check_due_at: Mapped[dt.datetime | None]  # when its window draws near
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
    created_at: Mapped[dt.datetime]
    expires_at: Mapped[dt.datetime]
    state: Mapped[PlanState] = mapped_column(Text)
    state_at: Mapped[dt.datetime]
    rolling_back: Mapped[bool] = mapped_column(default=False)  # steps are still to be undone
    reason: Mapped[str | None]
    warning: Mapped[str | None]
    decided_by: Mapped[str | None]
    decided_at: Mapped[dt.datetime | None]
    approved_by: Mapped[str | None]
    approved_at: Mapped[dt.datetime | None]
    window_start: Mapped[dt.datetime | None]
    window_end: Mapped[dt.datetime | None]

    network: Mapped[NetworkRow] = relationship()
    run: Mapped[RunRow] = relationship()
    work: Mapped[WorkRow | None] = relationship()

    @property
    def is_way_back(self) -> bool:
        """Both of a planned work's plans are of its kind, and the second undoes the first."""
        return self.kind == "way_back" or bool(self.undoes)

    @property
    def has_begun(self) -> bool:
        return any(step.done_at for step in self.steps)

    @property
    def is_mere_alternative(self) -> bool:
        """It is on offer, but its run did not recommend it and no person has made or chosen it."""
        return self.state == "proposed" and not self.recommended and self.edit_of is None


# --- Schedules, scenarios, and the files of studies.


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


# --- What transmitters report about themselves, and how to ask them.

_OwnedBy = Annotated[int, mapped_column(BigInteger, ForeignKey("networks.id", ondelete="CASCADE"))]


class ReadingRow(Row):
    """A raw reading of the last hour. It has no foreign key, which would cost a look-up a row."""

    __tablename__ = "telemetry_readings"
    __table_args__ = (PrimaryKeyConstraint("network_id", "station_id", "observed_at", "unit"),)

    network_id: Mapped[int]
    station_id: Mapped[str]  # its key
    observed_at: Mapped[dt.datetime]
    erp_kw: Mapped[float | None]
    rf_on: Mapped[bool | None]
    unit: Mapped[str] = mapped_column(server_default="")  # "": the station as a whole
    is_polled: Mapped[bool] = mapped_column(server_default="false")


class ReadingSummaryRow(Row):
    """All that is kept of five minutes of older readings."""

    __tablename__ = "telemetry_summaries"
    __table_args__ = (PrimaryKeyConstraint("network_id", "station_id", "start"),)

    network_id: Mapped[int]
    station_id: Mapped[str]  # its key
    start: Mapped[dt.datetime]
    readings: Mapped[int] = mapped_column(Integer)
    without_rf: Mapped[int] = mapped_column(Integer)
    low_kw: Mapped[float | None] = mapped_column(REAL)
    median_kw: Mapped[float | None] = mapped_column(REAL)
    high_kw: Mapped[float | None] = mapped_column(REAL)


class FeedRow(Row):
    """A station's feed: its latest words, its alarms, and what the detector makes of them.

    Every reading rewrites this row, so no column that changes has an index.
    """

    __tablename__ = "telemetry_feeds"
    __table_args__ = (PrimaryKeyConstraint("network_id", "station_id"),)

    network_id: Mapped[_OwnedBy]
    station_id: Mapped[str]
    received_at: Mapped[dt.datetime | None]
    unjudged_from: Mapped[dt.datetime | None]  # the oldest reading that the detector has yet to see
    words: Mapped[list[Any]] = mapped_column(server_default="[]")  # by witness and unit
    without_rf_at: Mapped[dt.datetime | None]  # the newest reading that showed no RF
    due_at: Mapped[dt.datetime | None]  # when the detector looks again, even with no news
    trouble: Mapped[str | None]  # "flapping" or "silent"
    trouble_since: Mapped[dt.datetime | None]
    alarms: Mapped[Json] = mapped_column(server_default="{}")  # by the alert's identity
    on_air_units: Mapped[list[Any]] = mapped_column(server_default="[]")  # the last that had RF
    changeover: Mapped[str | None]  # the last one, as in "from main to standby"
    changed_over_at: Mapped[dt.datetime | None]
    disagreement: Mapped[str | None]  # between its witnesses, as a sentence


class IgnoredReportRow(Row):
    """What was ignored or doubted in a report. Its sender is a machine, so the Overview says so."""

    __tablename__ = "telemetry_ignored"
    __table_args__ = (PrimaryKeyConstraint("network_id", "reason"),)

    network_id: Mapped[_OwnedBy]
    reason: Mapped[str]
    at: Mapped[Stamp]
    alert_from: Mapped[dt.datetime | None]  # a false value that still comes then raises an alert


class SnmpTargetRow(Row):
    """A transmitter that the poller may ask."""

    __tablename__ = "snmp_targets"
    __table_args__ = (PrimaryKeyConstraint("network_id", "station_id", "unit"),)

    network_id: Mapped[_OwnedBy]
    station_id: Mapped[str]
    unit: Mapped[str] = mapped_column(server_default="")
    target: Mapped[Json]  # with its secrets
    every_s: Mapped[float]
    due_at: Mapped[Stamp]
    error: Mapped[str | None]  # of the last poll


class SnmpProfileRow(Row):
    """A user's own map from OIDs to RF state and forward power."""

    __tablename__ = "snmp_profiles"

    name: Mapped[str] = mapped_column(primary_key=True)
    profile: Mapped[Json]


# --- Users, the audit log, and messages on their way in or out.


class UserRow(Row):
    __tablename__ = "users"
    __table_args__ = (
        one_of("role", "viewer", "engineer", "approver", "admin"),
        Index("users_name_any_case", text("lower(name)"), unique=True),
    )

    id: Mapped[Id]
    name: Mapped[str]
    role: Mapped[str]
    password_hash: Mapped[str | None]
    disabled: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[Stamp]


class TokenRow(Row):
    """An API token or, if it expires, a session."""

    __tablename__ = "tokens"

    id: Mapped[Id]
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    digest: Mapped[str] = mapped_column(unique=True)
    label: Mapped[str]
    # The token that a session was opened with, and with which it ends.
    parent_id: Mapped[int | None] = mapped_column(ForeignKey("tokens.id"))
    created_at: Mapped[Stamp]
    expires_at: Mapped[dt.datetime | None]
    revoked_at: Mapped[dt.datetime | None]

    user: Mapped[UserRow] = relationship()


class SignInRow(Row):
    """Attempts since the last success, for names that exist and for names that do not."""

    __tablename__ = "sign_in_attempts"

    name: Mapped[str] = mapped_column(primary_key=True)
    attempts: Mapped[int]
    next_at: Mapped[Stamp]


class AuditRow(Row):
    """Append-only: the migration adds a trigger that refuses everything but INSERT."""

    __tablename__ = "audit_log"

    id: Mapped[Id]
    at: Mapped[Stamp] = mapped_column(index=True)
    actor: Mapped[str] = mapped_column(index=True)
    action: Mapped[str] = mapped_column(index=True)
    network: Mapped[str | None]
    subject: Mapped[str]
    detail: Mapped[Json]
    trace_id: Mapped[str | None]


class OutboxRow(Row):
    """Read by the unsent flag, since a cursor would skip a transaction that commits late."""

    __tablename__ = "outbox"
    __table_args__ = (Index("outbox_unsent", "id", postgresql_where=text("sent_at IS NULL")),)

    id: Mapped[Id]
    topic: Mapped[str]
    key: Mapped[str]
    value: Mapped[str]
    created_at: Mapped[Stamp]
    sent_at: Mapped[dt.datetime | None] = mapped_column(index=True)


class DeadLetterRow(Row):
    __tablename__ = "dead_letters"

    id: Mapped[Id]
    digest: Mapped[str] = mapped_column(unique=True)  # a message read twice is listed once
    at: Mapped[Stamp]
    topic: Mapped[str]
    value: Mapped[bytes]
    sent_at: Mapped[dt.datetime]
    error: Mapped[str]
    replayed_at: Mapped[dt.datetime | None]


class WebhookRow(Row):
    __tablename__ = "webhooks"

    id: Mapped[Id]
    url: Mapped[str]
    secret: Mapped[str]
    networks: Mapped[list[Any]] = mapped_column(server_default="[]")  # none: all of them
    kinds: Mapped[list[Any]] = mapped_column(server_default='["approvals"]')
    created_at: Mapped[Stamp]


class OffsetRow(Row):
    """How far an input topic has been stored. A restore takes it back with the data."""

    __tablename__ = "consumer_offsets"
    __table_args__ = (PrimaryKeyConstraint("topic", "partition"),)

    topic: Mapped[str]
    partition: Mapped[int]
    cluster: Mapped[str]  # an offset means nothing on another
    next_offset: Mapped[int]
    is_behind: Mapped[bool] = mapped_column(default=False)  # since a restore
    expired: Mapped[int] = mapped_column(default=0)  # messages that Kafka last dropped unread
    expired_at: Mapped[dt.datetime | None]


class IdentityRow(Row):
    """The database that the data was last seen in. If this is another, it has been restored."""

    __tablename__ = "database_identity"

    identity: Mapped[str] = mapped_column(primary_key=True)


class ServiceRow(Row):
    __tablename__ = "service_heartbeats"
    __table_args__ = (PrimaryKeyConstraint("name", "instance"),)

    name: Mapped[str]
    instance: Mapped[str]
    seen_at: Mapped[dt.datetime]


class ChoreRow(Row):
    """When a periodic task is next due, whichever detector gets to it."""

    __tablename__ = "chores"

    name: Mapped[str] = mapped_column(primary_key=True)
    due_at: Mapped[dt.datetime]


# --- Alerts, the places that they and events are sent to, and what is still on its way.


class AlertRow(Row):
    __tablename__ = "alerts"

    id: Mapped[Id]
    key: Mapped[str] = mapped_column(unique=True)  # so that each piece of news is told once
    at: Mapped[Stamp]
    kind: Mapped[str] = mapped_column(index=True)
    network: Mapped[str | None]  # None: it is about the whole system
    subject: Mapped[str]  # such as "plan 12"
    title: Mapped[str]
    text: Mapped[str]
    link: Mapped[str]
    plan_id: Mapped[int | None]
    incident_id: Mapped[int | None]
    is_over: Mapped[bool] = mapped_column(server_default="false")  # it is an all-clear


class DestinationRow(Row):
    __tablename__ = "alert_destinations"

    id: Mapped[Id]
    name: Mapped[str] = mapped_column(unique=True)
    url: Mapped[str]  # Apprise's; it holds passwords, and is never shown
    service: Mapped[str]
    networks: Mapped[list[Any]]  # none: all of them
    kinds: Mapped[list[Any]]
    created_at: Mapped[Stamp]


class RecipientRow(Row):
    """A webhook, or one of a destination's addresses. Each is tried and paced on its own."""

    __tablename__ = "recipients"

    id: Mapped[Id]
    webhook_id: Mapped[int | None] = mapped_column(ForeignKey("webhooks.id", ondelete="CASCADE"))
    destination_id: Mapped[int | None] = mapped_column(
        ForeignKey("alert_destinations.id", ondelete="CASCADE")
    )
    place: Mapped[int] = mapped_column(default=0)  # among the addresses in the destination's URL
    due_at: Mapped[Stamp]  # no message is tried before this
    rested_at: Mapped[Stamp]  # from then on it may be sent a full burst of messages again
    failures: Mapped[int] = mapped_column(default=0)  # in a row
    last_sent_at: Mapped[dt.datetime | None]
    last_error: Mapped[str | None]


class DeliveryRow(Row):
    """What a recipient has not accepted yet: an event for a webhook, or else an alert."""

    __tablename__ = "deliveries"

    id: Mapped[Id]
    recipient_id: Mapped[int] = mapped_column(
        ForeignKey("recipients.id", ondelete="CASCADE"), index=True
    )
    event: Mapped[str | None]
    alert_id: Mapped[int | None] = mapped_column(ForeignKey("alerts.id", ondelete="CASCADE"))


# --- What the dashboard has learnt about people's files.


class HeaderChoiceRow(Row):
    """The column that somebody matched an unrecognised header to."""

    __tablename__ = "header_choices"

    kind: Mapped[str] = mapped_column(primary_key=True)  # of table: stations and so on
    header: Mapped[str] = mapped_column(primary_key=True)
    column: Mapped[str]
    unit: Mapped[str | None]
    headers_digest: Mapped[str]  # of all the headers of the file that it was chosen for
