"""Remember which column each unrecognised header was matched to."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "header_choices",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("header", sa.Text, primary_key=True),
        sa.Column("column", sa.Text, nullable=False),
        sa.Column("unit", sa.Text),
        sa.Column("headers_digest", sa.Text, nullable=False),
    )
