"""The Faust stream's work: judge fresh readings, and store what has really happened.

The stream remembers nothing itself. A station's window is read from Postgres whenever its newest
reading is not as believed, so any copy can take over at any moment, and a message may come twice.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Row, func, select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor
from muxplan.application.ingest import readings, station_updates
from muxplan.application.plans import steps
from muxplan.application.telemetry import alarms
from muxplan.application.telemetry.rules import CALM_WINDOWS, Belief, FeedRules, FeedVerdict
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.store import stations, telemetry
from muxplan.store.database import Database, now
from muxplan.store.tables import FeedRow, Json, NetworkRow
from muxplan.store.telemetry import Sample

TELEMETRY = Actor("(telemetry)", "engineer")
MOST_READINGS = 500  # of one station, in one judgement
# A network's `updated_at` follows its readings no closer than this, to spare its row.
UPDATED_WITHIN = timedelta(minutes=1)


def networks_due(session: Session) -> Sequence[str]:
    """The networks with a feed that needs a look although no message may say so."""
    due = select(FeedRow.network_id).where(FeedRow.due_at <= func.now())
    return session.scalars(select(NetworkRow.name).where(NetworkRow.id.in_(due))).all()


def judge(db: Database, network_name: str, trace_id: str | None = None) -> None:
    """Judge all feeds of a network that are fresh or due. The findings become one version."""
    with db.transaction() as session:
        row, at = finding.network(session, network_name, lock=True), now(session)
        feeds = telemetry.lock_due_feeds(session, row.id, at)
        if not feeds:
            return
        at = now(session)  # a reading may have been stored while this waited for its feed
        network = stations.current(session, row)
        verdicts = _verdicts(session, row, network, feeds, at)
        silent_after = timedelta(seconds=network.settings.telemetry.silent_after_s)
        seen = [
            _seen(f, verdicts.get(f.station_id, FeedVerdict()), silent_after, at) for f in feeds
        ]
        telemetry.mark_seen(session, row.id, seen)
        if any(feed.is_fresh for feed in feeds) and at - row.updated_at > UPDATED_WITHIN:
            row.updated_at = at
        updates = [
            {"id": feed.station_id, "observed_at": min(feed.observed_at, at)} | verdict.update
            for feed in feeds
            if (verdict := verdicts.get(feed.station_id)) and verdict.update
        ]
        if updates:
            _store(session, row, updates, trace_id)


def _verdicts(
    session: Session, row: NetworkRow, network: Network, feeds: Sequence[Row[Any]], at: datetime
) -> dict[str, FeedVerdict]:
    """The verdicts on the stations whose newest reading does not settle the matter."""
    settings = network.settings
    window = timedelta(seconds=settings.telemetry.window_s)
    rules = FeedRules(window, settings.planning.power_tolerance_db)
    by_id, powers = network.by_id(), steps.power_settings(session, row)
    radiated_kw = dict(zip(by_id, network.radiated_kw(), strict=True))
    doubtful: dict[str, Belief] = {}
    for feed in feeds:
        station = by_id.get(feed.station_id)
        if station is None or feed.observed_at is None:
            continue
        power = powers.get(station.id)
        belief = Belief(
            station,
            setting_kw=power.setting_kw if power else station.erp_kw,
            ordered_kw=power.ordered_kw if power else None,
            is_fed=station.fed_by is None or radiated_kw[station.fed_by] > 0,
            has_alarm=bool(alarms.firing(feed.alarms)),
        )
        lost_rf_lately = feed.without_rf_at and at - feed.without_rf_at < CALM_WINDOWS * window
        may_flap = feed.trouble == "flapping" or (lost_rf_lately and belief.has_rf)
        newest = Sample(feed.observed_at, feed.erp_kw, feed.rf_on)
        if may_flap or not rules.is_as_believed(belief, newest):
            doubtful[station.id] = belief
    if not doubtful:
        return {}
    samples = telemetry.newest(session, row.id, list(doubtful), at, MOST_READINGS)
    observed = stations.observed(session, row, doubtful)
    verdicts = {
        key: rules.judge(_with_times(belief, observed[key], at), samples[key], at)
        for key, belief in doubtful.items()
    }
    spared = _fallen_with_their_parents(network, verdicts)
    return verdicts | {key: replace(verdicts[key], update={}) for key in spared}


def _fallen_with_their_parents(network: Network, verdicts: dict[str, FeedVerdict]) -> list[str]:
    """The relays that have lost RF in the same moment as their feed, and so have not failed."""
    lost = {key: v.update for key, v in verdicts.items() if v.update.get("status") == "off_air"}
    parents = {s.id: s.fed_by for s in network.stations if s.fed_by and s.id in lost}
    if not parents:
        return []
    radiated_kw = dict(zip(network.by_id(), network.with_stations(lost).radiated_kw(), strict=True))
    return [key for key, parent in parents.items() if radiated_kw[parent] == 0]


def _with_times(belief: Belief, observed: Json, at: datetime) -> Belief:
    def last_reported(*fields: str) -> datetime | None:
        times = (datetime.fromisoformat(observed[f]["at"]) for f in fields if f in observed)
        return max((time for time in times if time <= at), default=None)

    return replace(
        belief,
        status_at=last_reported("status"),
        power_at=last_reported("erp_kw", "available_erp_kw"),
    )


def _seen(feed: Row[Any], verdict: FeedVerdict, silent_after: timedelta, at: datetime) -> Json:
    """A feed's trouble, and when to look at it next. Silence changes nothing in the network."""
    trouble, since, due_at = None, None, verdict.look_again_at
    if feed.received_at and at >= feed.received_at + silent_after:
        trouble, since = "silent", feed.received_at
    elif feed.received_at:
        silent_at = feed.received_at + silent_after
        due_at = min(due_at or silent_at, silent_at)
        if verdict.is_flapping:
            trouble, since = "flapping", feed.trouble_since if feed.trouble == "flapping" else at
    marks = {"due_at": due_at, "trouble": trouble, "trouble_since": since}
    return {"station_id": feed.station_id} | marks


def _store(session: Session, row: NetworkRow, updates: list[Json], trace_id: str | None) -> None:
    """Store the findings. One that ingest refuses is named, and does not hold up the others."""
    try:
        with session.begin_nested():
            station_updates.apply(session, row, TELEMETRY, updates, trace_id=trace_id)
    except InputError as error:
        if len(updates) == 1:
            readings.note_ignored(session, row, [f"a change seen in readings was refused: {error}"])
            return
        for update in updates:
            _store(session, row, [update], trace_id)
