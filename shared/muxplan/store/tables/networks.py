"""Networks, their stations and their history."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey, Index, PrimaryKeyConstraint, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from muxplan.store.tables.base import Id, Json, NetworkId, Row, Stamp, TypedJson, one_of
from muxplan.timeline.ledger import Cause, Entry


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
    burst_started_at: Mapped[datetime | None]
    run_due_at: Mapped[datetime | None]
    search_due_at: Mapped[datetime | None]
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
    at: Mapped[datetime]
    actor: Mapped[str]
    material: Mapped[bool]
    summary: Mapped[str]
    trace_id: Mapped[str]
    noticed_at: Mapped[datetime | None]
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
    opened_at: Mapped[datetime]
    changed_at: Mapped[datetime]
    changed_version: Mapped[int]
    closed_at: Mapped[datetime | None]
    closed_by: Mapped[str | None]  # the user who accepted the network as it was
    still_affected: Mapped[int | None]  # people, after all that plans and repairs have done
    impact: Mapped[Json | None]
    impact_at: Mapped[datetime | None]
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
    observed_at: Mapped[datetime]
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
    first_seen_at: Mapped[datetime]
    last_seen_at: Mapped[datetime]
    received_at: Mapped[datetime]
    thinned_until: Mapped[datetime | None]


class FindingsRow(Row):
    """What the last look at a network's measurements found."""

    __tablename__ = "findings"

    network_id: Mapped[int] = mapped_column(ForeignKey("networks.id"), primary_key=True)
    requested_at: Mapped[datetime | None]  # the arrival of the newest reading asked about
    rests_until: Mapped[datetime | None]
    checked_at: Mapped[datetime | None]
    calibrated_at: Mapped[datetime | None]
    calibration: Mapped[str | None]
    comparisons: Mapped[list[Any]] = mapped_column(default=list)  # at fixed probes
    fitted: Mapped[list[Any]] = mapped_column(default=list)  # the same at the last fit's places
    normals: Mapped[Json] = mapped_column(default=dict)  # what each probe usually reads
    messages: Mapped[Json] = mapped_column(default=dict)  # by drifting station
