"""Let a schedule remember what it replaced and whom it switches, and a scenario its waves."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("schedules", sa.Column("to_switch", JSONB))
    op.add_column("schedules", sa.Column("previous", JSONB))
    op.add_column("scenarios", sa.Column("before_waves", JSONB))
