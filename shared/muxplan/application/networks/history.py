"""Reading a network: now, as it was, and what happened to it."""

from collections import defaultdict
from datetime import datetime
from typing import TYPE_CHECKING

from sqlalchemy import ColumnElement, and_, func, or_, select
from sqlalchemy.orm import Session

from muxplan.application import finding, paging
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import NotFound
from muxplan.application.views import NetworkView, Page, VersionView
from muxplan.errors import InputError
from muxplan.network import Network, Station
from muxplan.store import stations as stored
from muxplan.store.database import Database
from muxplan.store.tables import HistoryRow, Json, NetworkRow, ProbeRow, StationRow, VersionRow

if TYPE_CHECKING:
    from muxplan.radio.terrain.area import Area

MAX_VERSION = 2**31 - 1


def list_networks(db: Database, actor: Actor) -> list[NetworkView]:
    require(actor, "read")
    with db.transaction() as session:
        rows = session.scalars(select(NetworkRow).order_by(NetworkRow.name)).all()
        return [view(session, row) for row in rows]


def get(
    db: Database,
    actor: Actor,
    network: str,
    *,
    at: datetime | None = None,
    version: int | None = None,
) -> Network:
    require(actor, "read")
    if finding.with_zone("at", at) and version is not None:
        raise InputError("give a time or a version, not both")
    with db.transaction() as session:
        row = finding.network(session, network)
        if at:
            version = version_at(session, row, at)
        if version is None:
            return stored.current(session, row)
        if not 1 <= version <= row.version:
            raise NotFound(f"network {network!r} has versions 1 to {row.version}, not {version}")
        return stored.at_version(session, row, version)


def on_air(db: Database, actor: Actor, network: str) -> Network:
    """The network now, with no wobble, and with a fallen station derated below its setting."""
    with open_network(db, actor, "read", network) as (session, row):
        return stored.baseline(session, row)


def version_at(session: Session, row: NetworkRow, at: datetime) -> int:
    versions = select(func.max(VersionRow.version)).filter_by(network_id=row.id)
    if (version := session.scalar(versions.where(VersionRow.at <= at))) is None:
        raise NotFound(f"network {row.name!r} did not exist yet at {at.isoformat()}")
    return version


def area_at(session: Session, row: NetworkRow, version: int) -> Json:
    """The manifest of the area that the network had in this version."""
    imports = select(VersionRow.area).filter_by(network_id=row.id)
    imports = imports.where(VersionRow.version <= version, VersionRow.settings.is_not(None))
    return session.scalar(imports.order_by(VersionRow.version.desc()).limit(1)) or row.area


def stations(
    db: Database,
    actor: Actor,
    network: str,
    *,
    at: datetime | None = None,
    version: int | None = None,
    cursor: str | None = None,
    limit: int = paging.MAX_LIMIT,
) -> Page[Station]:
    found = get(db, actor, network, at=at, version=version).stations
    (start,) = paging.read_cursor(cursor, limit) or [0]
    stop = start + limit
    return Page(list(found[start:stop]), str(stop) if stop < len(found) else None)


def area(db: Database, actor: Actor, network: str) -> "Area":
    from muxplan.store import areas

    with open_network(db, actor, "read", network) as (_, row):
        manifest = row.area
    return areas.load(db, manifest)


def history(
    db: Database,
    actor: Actor,
    network: str,
    *,
    station: str | None = None,
    cursor: str | None = None,
    limit: int = 100,
) -> Page[VersionView]:
    """Newest first. With a station, only the versions that changed it, and only its changes."""
    with open_network(db, actor, "read", network) as (session, row):
        versions = select(VersionRow).filter_by(network_id=row.id)
        changes = select(HistoryRow.version, HistoryRow.change).filter_by(network_id=row.id)
        if station is not None:
            changes = changes.where(_is_of_station(session, row.id, finding.storable(station)))
            own = changes.with_only_columns(HistoryRow.version)
            versions = versions.where(VersionRow.version.in_(own))
        page: Page[VersionRow] = paging.newest_first(
            session, versions, VersionRow.version, lambda each: each, cursor, limit
        )
        changes = changes.where(HistoryRow.version.in_([each.version for each in page.items]))
        found = defaultdict(list)
        for version, change in session.execute(changes.order_by(HistoryRow.station_id)):
            found[version].append(change)
        return Page([VersionView.of(r, changes=found[r.version]) for r in page.items], page.next)


def _is_of_station(session: Session, network_id: int, key: str) -> ColumnElement[bool]:
    """The test for a station's rows of history, which include those under its earlier ids."""
    renamings = select(HistoryRow).filter_by(network_id=network_id)
    renamings = renamings.where(HistoryRow.change["action"].astext == "renamed")
    renamings = renamings.where(HistoryRow.state.is_not(None)).order_by(HistoryRow.version.desc())
    spans: list[ColumnElement[bool]] = []
    until = MAX_VERSION
    while True:
        own = and_(HistoryRow.station_id == key, HistoryRow.version < until)
        if (named := session.scalar(renamings.where(own).limit(1))) is None:
            return or_(*spans, own)
        spans.append(and_(own, HistoryRow.version >= named.version))
        key, until = named.change["fields"][0]["before"], named.version


def view(session: Session, row: NetworkRow) -> NetworkView:
    count = select(func.count(StationRow.state)).filter_by(network_id=row.id)
    measured = select(func.max(ProbeRow.received_at)).filter_by(network_id=row.id)
    return NetworkView.of(
        row,
        stations=session.scalar(count),
        updated_at=max(row.updated_at, session.scalar(measured) or row.updated_at),
        map_is_stale=row.coverage_version < row.material_version,
        settling=row.run_due_at is not None,
    )
