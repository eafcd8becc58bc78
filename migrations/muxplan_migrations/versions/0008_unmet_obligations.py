"""Keep the obligations that a network's newest coverage does not meet, for the overview."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("networks", sa.Column("unmet_obligations", JSONB))
