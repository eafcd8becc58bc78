"""Stored coverage, for maps and trends."""

from datetime import datetime
from typing import TYPE_CHECKING

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import NotFound
from muxplan.application.networks import history
from muxplan.application.views import CoveragePoint
from muxplan.errors import InputError
from muxplan.radio.reception.coverage import Coverage
from muxplan.store import blobs
from muxplan.store.database import Database
from muxplan.store.tables import CoverageRow, NetworkRow

if TYPE_CHECKING:
    from muxplan.planning.coverage.explain import Explanation

TREND_VERSIONS = 1000


def current(db: Database, actor: Actor, network: str) -> str | None:
    """The key of the newest coverage; None until the network has been scored in its area."""
    with open_network(db, actor, "read", network) as (_, row):
        return row.coverage


def load(db: Database, actor: Actor, key: str) -> Coverage:
    """A key always gives the same coverage."""
    require(actor, "read")
    with db.transaction() as session:
        data = blobs.get(session, "coverage", finding.storable(key))
    if data is None:
        raise NotFound("this map is no longer kept")
    return Coverage.from_bytes(data)


def trend(
    db: Database, actor: Actor, network: str, *, since: datetime | None = None
) -> list[CoveragePoint]:
    """Oldest first: a point for each multiplex whenever the network was scored.

    It starts with the coverage that held at `since`, or else has the newest 1,000 versions.
    """
    with open_network(db, actor, "read", network) as (session, row):
        own = CoverageRow.network_id == row.id
        versions = select(CoverageRow.version).where(own).distinct()
        if finding.with_zone("since", since):
            held = select(func.max(CoverageRow.version)).where(own, CoverageRow.at <= since)
            versions = versions.where(CoverageRow.version >= (session.scalar(held) or 0))
        else:
            versions = versions.order_by(CoverageRow.version.desc()).limit(TREND_VERSIONS)
        query = select(CoverageRow).where(own, CoverageRow.version.in_(versions))
        points = session.scalars(query.order_by(CoverageRow.version, CoverageRow.multiplex))
        return [CoveragePoint.of(point) for point in points]


def explain(db: Database, actor: Actor, network: str, lat: float, lon: float) -> "Explanation":
    from muxplan.planning.coverage.explain import explain as explain_place
    from muxplan.radio.terrain.profiles import TerrainGap

    live, area = history.get(db, actor, network), history.area(db, actor, network)
    try:
        return explain_place(live, area, lat, lon)
    except TerrainGap:
        raise InputError(
            "This place cannot be explained: the terrain ends before it, or has a gap."
        ) from None


def newest(session: Session, row: NetworkRow) -> tuple[CoveragePoint, ...]:
    query = select(CoverageRow).filter_by(network_id=row.id, version=row.coverage_version)
    return tuple(map(CoveragePoint.of, session.scalars(query.order_by(CoverageRow.multiplex))))
