"""Alerts and their destinations, and the news that each webhook has asked for."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0003"
down_revision = "0002"

TIME = sa.DateTime(timezone=True)
NOW = sa.text("clock_timestamp()")


def upgrade() -> None:
    for name, default in {"networks": "[]", "kinds": '["approvals"]'}.items():
        op.add_column("webhooks", sa.Column(name, JSONB, server_default=default, nullable=False))
    op.create_table(
        "alerts",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("at", TIME, server_default=NOW, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("network", sa.Text()),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("link", sa.Text(), nullable=False),
        sa.Column("plan_id", sa.BigInteger()),
        sa.Column("incident_id", sa.BigInteger()),
        sa.PrimaryKeyConstraint("id", name="alerts_pk"),
        sa.UniqueConstraint("key", name="alerts_key_unique"),
    )
    op.create_index("alerts_kind_index", "alerts", ["kind"])
    op.create_table(
        "alert_destinations",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("service", sa.Text(), nullable=False),
        sa.Column("networks", JSONB, nullable=False),
        sa.Column("kinds", JSONB, nullable=False),
        sa.Column("created_at", TIME, server_default=NOW, nullable=False),
        sa.Column("due_at", TIME, server_default=NOW, nullable=False),
        sa.Column("rested_at", TIME, server_default=NOW, nullable=False),
        sa.Column("failures", sa.BigInteger(), nullable=False),
        sa.Column("last_sent_at", TIME),
        sa.Column("last_error", sa.Text()),
        sa.PrimaryKeyConstraint("id", name="alert_destinations_pk"),
        sa.UniqueConstraint("name", name="alert_destinations_name_unique"),
    )
    op.create_table(
        "unsent_alerts",
        sa.Column("destination_id", sa.BigInteger(), nullable=False),
        sa.Column("alert_id", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("destination_id", "alert_id", name="unsent_alerts_pk"),
        sa.ForeignKeyConstraint(
            ["destination_id"],
            ["alert_destinations.id"],
            name="unsent_alerts_destination_id_fk",
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["alert_id"], ["alerts.id"], name="unsent_alerts_alert_id_fk", ondelete="CASCADE"
        ),
    )
