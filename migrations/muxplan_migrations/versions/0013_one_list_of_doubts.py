"""Doubts about station updates and measurements join those about telemetry."""

from alembic import op

revision = "0013"
down_revision = "0012"

MOVE = """
INSERT INTO telemetry_ignored (network_id, reason, at)
SELECT id, left(notice.text, 400), notice.at
FROM networks, jsonb_to_recordset(notices) AS notice (text text, at timestamptz)
ON CONFLICT DO NOTHING
"""


def upgrade() -> None:
    op.execute(MOVE)
    op.drop_column("networks", "notices")
