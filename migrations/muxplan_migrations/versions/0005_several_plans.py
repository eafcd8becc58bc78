"""Several plans under way at once, plans that are checked again, and departures from normal."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0005"
down_revision = "0004"

TIME = sa.DateTime(timezone=True)

# For each table: its new columns, with the value that existing rows get. None leaves them NULL.
COLUMNS: dict[str, list[tuple[str, Any, str | None]]] = {
    "networks": [("off_setting", JSONB(), "{}"), ("notices", JSONB(), "[]")],
    "incidents": [
        ("outcome", sa.Text(), None),
        ("declined", sa.Boolean(), "false"),
        ("planned_version", sa.BigInteger(), "0"),
        ("closed_by", sa.Text(), None),
        ("still_affected", sa.BigInteger(), None),
    ],
    "plans": [
        ("undoes", JSONB(), "[]"),
        ("for_date", sa.Date(), None),
        ("worth", sa.Double(), None),
        ("checks_asked", sa.BigInteger(), "0"),
        ("checks_done", sa.BigInteger(), "0"),
        ("checked_version", sa.BigInteger(), "0"),
        ("checked_at", TIME, None),
        ("check_result", sa.Text(), None),
        ("check_due_at", TIME, None),
        ("rolling_back", sa.Boolean(), "false"),
    ],
}

CARRY_ON = """
-- Any change but its own steps ended a plan, so one that is open holds for the present network.
UPDATE plans SET checked_version = network_version;
UPDATE plans p SET checked_version = greatest(p.network_version, n.material_version)
FROM networks n WHERE n.id = p.network_id AND p.state IN ('proposed', 'approved', 'applying');
UPDATE plans SET check_due_at = window_start - interval '6 hours'
WHERE state = 'approved' AND window_start > now() + interval '6 hours';
UPDATE plans p SET rolling_back = true, expires_at = greatest(p.expires_at, now() + interval '72 h')
FROM networks n WHERE n.followed_plan_id = p.id AND p.state = 'rolled_back';

UPDATE incidents i SET planned_version = changed_version, declined = NOT EXISTS (
    SELECT FROM plans p WHERE p.network_id = i.network_id AND p.incident_ids @> to_jsonb(i.id)
        AND p.state IN ('applied', 'verified')
) WHERE NOT pending;
UPDATE incidents SET outcome = 'Its plan was turned down, or none was found.' WHERE declined;

-- The anchor lagged behind changes that could not affect coverage. Plans now start from it.
UPDATE stations SET anchor = state WHERE anchor IS DISTINCT FROM state;

-- A remedy now names the plan that made it, and its time.
UPDATE networks n SET remedies = (
    SELECT jsonb_object_agg(remedy.key, remedy.value || coalesce((
        SELECT jsonb_build_object('plan_ids', jsonb_build_array(p.id), 'since', step->'done_at')
        FROM plans p, jsonb_array_elements(p.steps) step
        WHERE p.network_id = n.id AND p.kind IN ('incident', 'edit')
            AND step->>'station' = remedy.key AND step->>'done_at' IS NOT NULL
        ORDER BY p.id DESC LIMIT 1
    ), '{}'))
    FROM jsonb_each(n.remedies) remedy
) WHERE remedies <> '{}';

UPDATE jobs SET lane = 'import' WHERE kind = 'predict' AND state IN ('queued', 'running');
"""


def upgrade() -> None:
    for table, columns in COLUMNS.items():
        for name, kind, value in columns:
            op.add_column(
                table, sa.Column(name, kind, nullable=value is None, server_default=value)
            )
            op.alter_column(table, name, server_default=None)
    op.execute(CARRY_ON)
    op.drop_column("networks", "followed_plan_id")
    op.drop_index("plans_one_under_way", "plans")
    op.create_index(
        "plans_rolling_back", "plans", ["network_id"], postgresql_where=sa.text("rolling_back")
    )
