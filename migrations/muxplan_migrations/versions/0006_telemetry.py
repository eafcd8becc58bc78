"""Transmitters' readings and alarms, and the SNMP poller's targets."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0006"
down_revision = "0005"

TIME = sa.DateTime(timezone=True)
NOW = sa.text("clock_timestamp()")

# Readings come and go all day. Room in each page lets a feed's row be rewritten in place, and
# frequent vacuums keep the hour of raw readings from taking much more room than it needs.
TUNING = """
ALTER TABLE telemetry_feeds SET (fillfactor = 40);
ALTER TABLE snmp_targets SET (fillfactor = 40);
ALTER TABLE telemetry_readings SET (autovacuum_vacuum_scale_factor = 0.05);
"""


def upgrade() -> None:
    _create(
        "telemetry_readings",
        [_network(), _station(), sa.Column("observed_at", TIME)],
        sa.Column("erp_kw", sa.Double()),
        sa.Column("rf_on", sa.Boolean()),
    )
    _create(
        "telemetry_summaries",
        [_network(), _station(), sa.Column("start", TIME)],
        sa.Column("readings", sa.Integer(), nullable=False),
        sa.Column("without_rf", sa.Integer(), nullable=False),
        sa.Column("low_kw", sa.REAL()),
        sa.Column("median_kw", sa.REAL()),
        sa.Column("high_kw", sa.REAL()),
    )
    _create(
        "telemetry_feeds",
        [_network(), _station()],
        sa.Column("observed_at", TIME),
        sa.Column("received_at", TIME),
        sa.Column("erp_kw", sa.Double()),
        sa.Column("rf_on", sa.Boolean()),
        sa.Column("without_rf_at", TIME),
        sa.Column("is_fresh", sa.Boolean(), nullable=False),
        sa.Column("due_at", TIME),
        sa.Column("trouble", sa.Text()),
        sa.Column("trouble_since", TIME),
        sa.Column("alarms", JSONB(), server_default="{}", nullable=False),
    )
    _create(
        "telemetry_ignored",
        [_network(), sa.Column("reason", sa.Text())],
        sa.Column("at", TIME, server_default=NOW, nullable=False),
    )
    _create(
        "snmp_targets",
        [_network(), _station()],
        sa.Column("target", JSONB(), nullable=False),
        sa.Column("every_s", sa.Double(), nullable=False),
        sa.Column("due_at", TIME, server_default=NOW, nullable=False),
        sa.Column("error", sa.Text()),
    )
    _create(
        "snmp_profiles",
        [sa.Column("name", sa.Text())],
        sa.Column("profile", JSONB(), nullable=False),
    )
    for table in ("telemetry_feeds", "telemetry_ignored", "snmp_targets"):
        op.create_foreign_key(
            f"{table}_network_id_fk", table, "networks", ["network_id"], ["id"], ondelete="CASCADE"
        )
    op.execute(TUNING)


def _create(table: str, key: list[sa.Column[Any]], *columns: sa.Column[Any]) -> None:
    primary = sa.PrimaryKeyConstraint(*(column.name for column in key), name=f"{table}_pk")
    op.create_table(table, *key, *columns, primary)


def _network() -> sa.Column[Any]:
    return sa.Column("network_id", sa.BigInteger())


def _station() -> sa.Column[Any]:
    return sa.Column("station_id", sa.Text())
