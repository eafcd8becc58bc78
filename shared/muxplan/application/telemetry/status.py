"""What people see of telemetry: each station's feed, its readings, and the Overview's warnings."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import NotFound
from muxplan.application.telemetry import rules, witnesses
from muxplan.application.views import FeedView, ReadingPoint, StationReadings, WitnessView
from muxplan.errors import InputError
from muxplan.store import stations, telemetry
from muxplan.store.database import Database, now
from muxplan.store.tables import FeedRow, NetworkRow, SnmpTargetRow, StationRow

MOST_POINTS = 600
MOST_NAMED = 3


def list_feeds(db: Database, actor: Actor, network: str) -> list[FeedView]:
    """The feed of every station that has reported, had an alarm, or is polled."""
    with open_network(db, actor, "read", network) as (session, row):
        return _feeds(session, row)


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
    disputed = select(FeedRow.station_id, FeedRow.disagreement).filter_by(network_id=row.id)
    disputes = dict(session.execute(disputed.where(FeedRow.disagreement.is_not(None))).all())
    if troubles or unanswered or disputes:
        listed = stations.current(session, row).stations
        if flapping := [s.label for s in listed if troubles.get(s.id) == "flapping"]:
            yield f"RF keeps coming and going at {_some(flapping)}."
        if silent := [s.label for s in listed if troubles.get(s.id) == "silent"]:
            yield f"Readings have stopped from {_some(silent)}. That is not taken for an outage."
        if unread := [s.label for s in listed if s.id in unanswered]:
            yield f"The poller cannot read {_some(unread)}."
        for station in [s for s in listed if s.id in disputes][:MOST_NAMED]:
            yield f"At {station.label}, {disputes[station.id]}."


def _some(labels: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(labels))
    if len(labels) == 1:
        return labels[0]
    names = ", ".join(distinct[:MOST_NAMED]) + (", …" if len(distinct) > MOST_NAMED else "")
    return f"{len(labels):,} stations ({names})"


def _feeds(session: Session, row: NetworkRow, station_id: str | None = None) -> list[FeedView]:
    own = {"network_id": row.id} | ({} if station_id is None else {"station_id": station_id})
    feeds = {feed.station_id: feed for feed in session.scalars(select(FeedRow).filter_by(**own))}
    polled = select(SnmpTargetRow.station_id, func.max(SnmpTargetRow.error)).filter_by(**own)
    errors = dict(session.execute(polled.group_by(SnmpTargetRow.station_id)).all())
    network, at = stations.current(session, row), now(session)
    listed = [s for s in network.stations if s.id in feeds or s.id in errors]
    observed = stations.observed(session, row, [station.id for station in listed])
    silent_after = timedelta(seconds=network.settings.telemetry.silent_after_s)
    unjudged = [
        {"station_id": key, "since": feed.unjudged_from, "least_kw": 0}
        for key, feed in feeds.items()
    ]
    fresh, views = telemetry.unjudged(session, row.id, unjudged, at), []
    for station in listed:
        feed = feeds.get(station.id) or FeedRow(words=[], alarms={})  # polled, with no answer yet
        heard = witnesses.in_order(witnesses.words_of(feed.words), fresh[station.id])
        words, alarms = witnesses.latest_words(heard), witnesses.alarms_of(feed.alarms)
        least_kw = rules.Belief(station, station.erp_kw).least_kw
        samples, _ = witnesses.at_the_antenna(words, least_kw, silent_after)
        said = [
            WitnessView.of(
                word,
                witness="snmp" if word.is_polled else "readings",
                name=word.unit or None,
                rf_on=witnesses.has_rf(word, least_kw),
                is_doubtful=at - word.at >= silent_after,
            )
            for word in words
        ]
        said += [
            WitnessView(
                witness="alarm",
                name=alarm.name,
                at=alarm.heard_at,
                rf_on=False,
                is_doubtful=at >= alarm.doubtful_from,
            )
            for alarm in alarms
        ]
        if report := observed[station.id].get("status"):
            reported_at, is_on = datetime.fromisoformat(report["at"]), station.status == "on_air"
            said.append(WitnessView(witness="report", name=None, at=reported_at, rf_on=is_on))
        newest = samples[-1] if samples else None
        views.append(
            FeedView.of(
                feed,
                station=station.id,
                observed_at=newest and newest.at,
                erp_kw=newest and newest.erp_kw,
                rf_on=newest and newest.rf_on,
                alarms=sorted(alarm.name for alarm in alarms),
                poll_error=errors.get(station.id),
                witnesses=said,
            )
        )
    return views
