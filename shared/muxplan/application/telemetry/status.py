"""What people see of telemetry: each station's feed, its readings, and the Overview's warnings."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import NotFound
from muxplan.application.telemetry import alarms
from muxplan.application.views.telemetry import FeedView, ReadingPoint, StationReadings
from muxplan.errors import InputError
from muxplan.store import stations, telemetry
from muxplan.store.database import Database, now
from muxplan.store.tables import FeedRow, IgnoredReportRow, NetworkRow, SnmpTargetRow, StationRow

MOST_POINTS = 600
MOST_NAMED = 3
IGNORED_SHOWN_FOR = timedelta(hours=12)
_STATION_EXISTS = StationRow.state.is_not(None)


def list_feeds(db: Database, actor: Actor, network: str) -> list[FeedView]:
    """The feed of every station that has reported, had an alarm, or is polled."""
    require(actor, "read")
    with db.transaction() as session:
        return _feeds(session, finding.network(session, network))


def readings_of(
    db: Database, actor: Actor, network: str, station: str, *, hours: float = 1
) -> StationReadings:
    """A station's readings of the last hours, summed up in at most about 600 points."""
    require(actor, "read")
    longest_h = telemetry.KEEP_SUMMARIES / timedelta(hours=1)
    if not 0 < hours <= longest_h:
        raise InputError(f"hours must be above 0 and at most {longest_h:g}")
    period, key = timedelta(hours=hours), finding.storable(station)
    with db.transaction() as session:
        row = finding.network(session, network)
        if session.get(StationRow, (row.id, key)) is None:
            raise NotFound(f"there is no station {station!r:.80}")
        span = max(period / MOST_POINTS, timedelta(milliseconds=1))
        points = telemetry.series(session, row.id, key, now(session) - period, span)
        return StationReadings(
            feed=next(iter(_feeds(session, row, key)), None),
            points=tuple(map(ReadingPoint.of, points)),
        )


def warnings(session: Session, row: NetworkRow) -> Iterator[str]:
    """Sentences for the Overview."""
    troubled = select(FeedRow.station_id, FeedRow.trouble).where(FeedRow.trouble.is_not(None))
    failing = select(SnmpTargetRow.station_id).where(SnmpTargetRow.error.is_not(None))
    troubles = dict(session.execute(troubled.filter_by(network_id=row.id)).all())
    unanswered = set(session.scalars(failing.filter_by(network_id=row.id)))
    if troubles or unanswered:
        listed = stations.current(session, row).stations
        if flapping := [s.label for s in listed if troubles.get(s.id) == "flapping"]:
            yield f"RF keeps coming and going at {_some(flapping)}."
        if silent := [s.label for s in listed if troubles.get(s.id) == "silent"]:
            yield f"Readings have stopped from {_some(silent)}. That is not taken for an outage."
        if unread := [s.label for s in listed if s.id in unanswered]:
            yield f"The poller cannot read {_some(unread)}."
    recent = select(IgnoredReportRow.reason, func.count().over()).filter_by(network_id=row.id)
    recent = recent.where(IgnoredReportRow.at > func.now() - IGNORED_SHOWN_FOR)
    ignored = session.execute(recent.order_by(IgnoredReportRow.at.desc()).limit(MOST_NAMED)).all()
    for reason, _ in ignored:
        yield f"Telemetry: {reason}."
    if ignored and (more := ignored[0][1] - len(ignored)):
        yield f"Telemetry: there were {more:,} more such warnings."


def _some(labels: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(labels))
    if len(labels) == 1:
        return labels[0]
    names = ", ".join(distinct[:MOST_NAMED]) + (", …" if len(distinct) > MOST_NAMED else "")
    return f"{len(labels):,} stations ({names})"


def _feeds(session: Session, row: NetworkRow, station_id: str | None = None) -> list[FeedView]:
    def of_station(table: type[FeedRow | SnmpTargetRow]) -> ColumnElement[bool]:
        return (table.network_id == StationRow.network_id) & (table.station_id == StationRow.id)

    query = (
        select(StationRow.id, FeedRow, SnmpTargetRow.error)
        .select_from(StationRow)
        .outerjoin(FeedRow, of_station(FeedRow))
        .outerjoin(SnmpTargetRow, of_station(SnmpTargetRow))
        .where(StationRow.network_id == row.id, _STATION_EXISTS)
        .where(FeedRow.station_id.is_not(None) | SnmpTargetRow.station_id.is_not(None))
        .order_by(StationRow.position)
    )
    if station_id is not None:
        query = query.where(StationRow.id == station_id)
    views = []
    for key, stored, error in session.execute(query):
        feed = stored or FeedRow(alarms={})  # it is polled, and has not answered yet
        views.append(
            FeedView.of(feed, station=key, alarms=alarms.firing(feed.alarms), poll_error=error)
        )
    return views
