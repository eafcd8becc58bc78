"""Every plan stores the worth that it promises, and no scenario what its waves replaced.

That is in the network's history, at the version from which the scenario was copied.
"""

from alembic import op

revision = "0012"
down_revision = "0011"

PROMISES = """
UPDATE plans p SET worth = coalesce(
    CAST(content #>> '{expected,worth}' AS float),
    gained - CAST(n.settings #>> '{planning,loss_weight}' AS float) * (lost + lost_protected)
) FROM networks n WHERE n.id = p.network_id AND worth IS NULL
"""


def upgrade() -> None:
    op.execute(PROMISES)
    op.alter_column("plans", "worth", nullable=False)
    op.drop_column("scenarios", "before_waves")
