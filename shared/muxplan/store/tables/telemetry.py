"""What transmitters report about themselves, and how to ask them."""

from datetime import datetime
from typing import Annotated, Any

from sqlalchemy import REAL, BigInteger, ForeignKey, Integer, PrimaryKeyConstraint
from sqlalchemy.orm import Mapped, mapped_column

from muxplan.store.tables.base import Json, Row, Stamp

_OwnedBy = Annotated[int, mapped_column(BigInteger, ForeignKey("networks.id", ondelete="CASCADE"))]


class ReadingRow(Row):
    """A raw reading of the last hour. It has no foreign key, which would cost a look-up a row."""

    __tablename__ = "telemetry_readings"
    __table_args__ = (PrimaryKeyConstraint("network_id", "station_id", "observed_at", "unit"),)

    network_id: Mapped[int]
    station_id: Mapped[str]  # its key
    observed_at: Mapped[datetime]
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
    start: Mapped[datetime]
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
    received_at: Mapped[datetime | None]
    unjudged_from: Mapped[datetime | None]  # the oldest reading that the detector has yet to see
    words: Mapped[list[Any]] = mapped_column(server_default="[]")  # by witness and unit
    without_rf_at: Mapped[datetime | None]  # the newest reading that showed no RF
    due_at: Mapped[datetime | None]  # when the detector looks again, even with no news
    trouble: Mapped[str | None]  # "flapping" or "silent"
    trouble_since: Mapped[datetime | None]
    alarms: Mapped[Json] = mapped_column(server_default="{}")  # by the alert's identity
    on_air_units: Mapped[list[Any]] = mapped_column(server_default="[]")  # the last that had RF
    changeover: Mapped[str | None]  # the last one, as in "from main to standby"
    changed_over_at: Mapped[datetime | None]
    disagreement: Mapped[str | None]  # between its witnesses, as a sentence


class IgnoredReportRow(Row):
    """What was ignored or doubted in a report. Its sender is a machine, so the Overview says so."""

    __tablename__ = "telemetry_ignored"
    __table_args__ = (PrimaryKeyConstraint("network_id", "reason"),)

    network_id: Mapped[_OwnedBy]
    reason: Mapped[str]
    at: Mapped[Stamp]
    alert_from: Mapped[datetime | None]  # a false value that still comes then raises an alert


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
