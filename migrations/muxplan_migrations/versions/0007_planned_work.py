"""Planned work, and the work that a plan is for."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0007"
down_revision = "0006"

TIME = sa.DateTime(timezone=True)
STATES = ("booked", "under_way", "overrun", "deviated", "done", "cancelled")


def upgrade() -> None:
    op.create_table(
        "works",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("network_id", sa.BigInteger(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("site", sa.Text()),
        sa.Column("stations", JSONB, nullable=False),
        sa.Column("starts_at", TIME, nullable=False),
        sa.Column("ends_at", TIME, nullable=False),
        sa.Column("reduce_db", sa.Double()),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("booked_by", sa.Text(), nullable=False),
        sa.Column("booked_at", TIME, server_default=sa.text("clock_timestamp()"), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("out", JSONB, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("asked_for", JSONB, nullable=False),
        sa.Column("assessed_for", JSONB, nullable=False),
        sa.Column("job_id", sa.BigInteger()),
        sa.Column("impact", JSONB),
        sa.Column("coverage_before", sa.Text()),
        sa.Column("coverage_after", sa.Text()),
        sa.Column("clashes", JSONB, nullable=False),
        sa.Column("trace_id", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="works_pk"),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name="works_network_id_fk"),
        sa.CheckConstraint(f"state IN {STATES!r}", name=op.f("works_state")),
        sa.CheckConstraint("starts_at < ends_at", name=op.f("works_window")),
    )
    op.create_index("works_by_state", "works", ["state", "network_id"])
    op.add_column("plans", sa.Column("work_id", sa.BigInteger()))
    op.create_foreign_key("plans_work_id_fk", "plans", "works", ["work_id"], ["id"])
    op.create_index("plans_work_id_index", "plans", ["work_id"])
