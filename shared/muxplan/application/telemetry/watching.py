"""The Faust stream's work: judge what the witnesses have said, and store what has really happened.

The stream remembers nothing itself. A station's window is read from Postgres whenever its newest
reading is not as believed, so any copy can take over at any moment, and a message may come twice.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import zip_longest
from typing import Any

from sqlalchemy import Row, func, select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor
from muxplan.application.ingest import station_updates
from muxplan.application.ingest.merging import doubts
from muxplan.application.plans import steps
from muxplan.application.telemetry import witnesses
from muxplan.application.telemetry.rules import (
    CALM_WINDOWS,
    Belief,
    FeedRules,
    FeedVerdict,
    shows_rf,
)
from muxplan.application.telemetry.witnesses import Alarm
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.store import stations, telemetry
from muxplan.store.database import Database, now
from muxplan.store.tables import FeedRow, Json, NetworkRow
from muxplan.store.telemetry import Sample

TELEMETRY = Actor("(telemetry)", "engineer")
MOST_READINGS = 500  # of one station, in one judgement
MOST_REPLAYED = 20  # losses and returns of one station, from a backlog
# A network's `updated_at` follows its readings no closer than this, to spare its row.
UPDATED_WITHIN = timedelta(minutes=1)
_FEEDS_DUE = select(FeedRow.network_id).where(FeedRow.due_at <= func.now())
_WITH_FEEDS_DUE = select(NetworkRow.name).where(NetworkRow.id.in_(_FEEDS_DUE))


@dataclass
class _Case:
    """A station that is being judged."""

    feed: Row[Any]
    belief: Belief
    earlier: list[Sample]  # its witnesses' words at the last judgement
    heard: list[Sample] = field(default_factory=list)  # those, and the edges of what has come since
    news: list[Sample] = field(default_factory=list)  # what that means at the antenna
    feeding: list[str] = field(default_factory=list)  # the units that have RF in the end
    missed: list[Json] = field(default_factory=list)  # updates that have been overtaken already
    verdict: FeedVerdict = field(default_factory=FeedVerdict)


def networks_due(session: Session) -> Sequence[str]:
    """The networks with a feed that needs a look although no message may say so."""
    return session.scalars(_WITH_FEEDS_DUE).all()


def judge(db: Database, network_name: str, trace_id: str | None = None) -> None:
    """Judge all feeds of a network that are fresh or due."""
    with db.transaction() as session:
        judge_locked(session, finding.network(session, network_name, lock=True), trace_id=trace_id)


def judge_locked(
    session: Session,
    row: NetworkRow,
    actor: Actor = TELEMETRY,
    *,
    resolved: Mapping[str, Alarm] | None = None,
    trace_id: str | None = None,
) -> list[Json]:
    """Do so with the network locked. The findings become one version, and are returned.

    `resolved` has, by station, an alarm that has just ended.
    """
    feeds = telemetry.lock_due_feeds(session, row.id, now(session))
    if not feeds:
        return []
    at = now(session)  # a reading may have been stored while this waited for its feed
    network = stations.current(session, row)
    rules = FeedRules(
        timedelta(seconds=network.settings.telemetry.window_s),
        network.settings.planning.power_tolerance_db,
        timedelta(seconds=network.settings.telemetry.silent_after_s),
    )
    cases = _cases(session, row, network, rules, feeds, resolved or {}, at)
    _decide(session, row, rules, [case for case in cases.values() if _is_open(rules, case, at)], at)
    _spare_relays(network, cases)
    removed = (dict(f._mapping, due_at=None) for f in feeds if f.station_id not in cases)
    marks = [_marks(session, row, rules, case, at) for case in cases.values()]
    telemetry.mark_seen(session, row.id, [*marks, *removed])
    if any(feed.unjudged_from for feed in feeds) and at - row.updated_at > UPDATED_WITHIN:
        row.updated_at = at
    _store_missed(session, row, cases, trace_id)
    updates = [
        {"id": key, "observed_at": _time_of(case, at)} | case.verdict.update
        for key, case in cases.items()
        if case.verdict.update
    ]
    return _store(session, row, actor, updates, trace_id) if updates else []


def _cases(
    session: Session,
    row: NetworkRow,
    network: Network,
    rules: FeedRules,
    feeds: Sequence[Row[Any]],
    resolved: Mapping[str, Alarm],
    at: datetime,
) -> dict[str, _Case]:
    by_id, powers = network.by_id(), steps.power_settings(session, row)
    radiated_kw = dict(zip(by_id, network.radiated_kw(), strict=True))
    cases = {}
    for feed in (feed for feed in feeds if feed.station_id in by_id):
        station, power = by_id[feed.station_id], powers.get(feed.station_id)
        belief = Belief(
            station,
            setting_kw=power.setting_kw if power else station.erp_kw,
            ordered_kw=power.ordered_kw if power else None,
            is_fed=station.fed_by is None or radiated_kw[station.fed_by] > 0,
            alarms=witnesses.alarms_of(feed.alarms),
            resolved=resolved.get(station.id),
        )
        # A word that lies in the future was stored before the clock stepped back.
        words = [word for word in witnesses.words_of(feed.words) if word.at <= at]
        cases[station.id] = _Case(feed, belief, words)
    wanted = [
        {"station_id": key, "since": case.feed.unjudged_from, "least_kw": case.belief.least_kw}
        for key, case in cases.items()
    ]
    fresh = telemetry.unjudged(session, row.id, wanted, at)
    for key, case in cases.items():
        case.heard = witnesses.in_order(case.earlier, fresh[key])
        least_kw, since = case.belief.least_kw, case.feed.unjudged_from or at
        samples, case.feeding = witnesses.at_the_antenna(case.heard, least_kw, rules.silent_after)
        case.news = [sample for sample in samples if sample.at >= since] or samples[-1:]
    return cases


def _is_open(rules: FeedRules, case: _Case, at: datetime) -> bool:
    """Whether its window must be read. Most often all that was heard is as believed."""
    feed, belief = case.feed, case.belief
    lost_rf_lately = feed.without_rf_at and at - feed.without_rf_at < CALM_WINDOWS * rules.window
    may_flap = feed.trouble == "flapping" or (lost_rf_lately and belief.has_rf)
    is_as_believed = all(rules.is_as_believed(belief, sample) for sample in case.news)
    return bool(may_flap or belief.alarms or belief.resolved or not is_as_believed)


def _decide(
    session: Session, row: NetworkRow, rules: FeedRules, cases: Sequence[_Case], at: datetime
) -> None:
    if not cases:
        return
    ids = [case.feed.station_id for case in cases]
    recent = telemetry.newest(session, row.id, ids, at, MOST_READINGS)
    observed = stations.observed(session, row, ids)
    for key, case in zip(ids, cases, strict=True):
        readings = witnesses.in_order(case.heard[-MOST_READINGS:], recent[key])
        samples, _ = witnesses.at_the_antenna(readings, case.belief.least_kw, rules.silent_after)
        units = {reading.unit for reading in readings}
        # A unit that is the first to report, and is at rest, may be the standby.
        has_reserve = len(units) > 1 or (units != {""} and not case.feed.on_air_units)
        belief = replace(_with_times(case.belief, observed[key], at), has_reserve=has_reserve)
        if since := case.feed.unjudged_from:
            since = max([since, *(word.at for word in case.earlier)])  # a late reading is no news
            case.missed, belief = rules.replay(belief, samples, since, at)
        case.belief, case.verdict = belief, rules.judge(belief, samples, at)


def _spare_relays(network: Network, cases: Mapping[str, _Case]) -> None:
    """A relay that has lost RF together with its feed has not failed."""
    lost = {
        key: case.verdict.update
        for key, case in cases.items()
        if case.verdict.update.get("status") == "off_air"
    }
    missed = {key for key, case in cases.items() if case.missed}
    if not lost and not missed:
        return
    radiated_kw = dict(zip(network.by_id(), network.with_stations(lost).radiated_kw(), strict=True))
    for key, case in cases.items():
        parent = case.belief.station.fed_by
        if parent in missed and case.missed and case.missed[0]["status"] == "off_air":
            case.missed = []
        if parent and key in lost and not case.belief.alarms and radiated_kw[parent] == 0:
            case.verdict = replace(case.verdict, update={})


def _with_times(belief: Belief, observed: Json, at: datetime) -> Belief:
    def last_reported(*fields: str) -> datetime | None:
        times = (datetime.fromisoformat(observed[f]["at"]) for f in fields if f in observed)
        return max((time for time in times if time <= at), default=None)

    return replace(
        belief,
        status_at=last_reported("status"),
        power_at=last_reported("erp_kw", "available_erp_kw"),
    )


def _time_of(case: _Case, at: datetime) -> datetime:
    """A finding is as old as its newest witness."""
    if case.belief.alarms or case.belief.resolved:
        return at
    return case.heard[-1].at if case.heard else at


def _marks(session: Session, row: NetworkRow, rules: FeedRules, case: _Case, at: datetime) -> Json:
    """What the feed keeps of this judgement. Silence changes nothing in the network."""
    alarms = _alarms_kept(case, at)
    case.belief = replace(case.belief, alarms=witnesses.alarms_of(alarms))
    feed, belief, words = case.feed, case.belief, witnesses.latest_words(case.heard)
    feeding = case.feeding
    losses = (feed.without_rf_at, *(s.at for s in case.news if not shows_rf(belief, s)))
    marks = dict(feed._mapping) | {
        "words": words,
        "alarms": alarms,
        "without_rf_at": max(filter(None, losses), default=None),
        "trouble": None,
        "trouble_since": None,
        "disagreement": _disagreement(rules, case, words, at),
        "on_air_units": feeding or feed.on_air_units,
    }
    looks = [case.verdict.look_again_at, *(alarm.doubtful_from for alarm in belief.alarms)]
    looks += [alarm.heard_at + witnesses.REPEATED_WITHIN for alarm in belief.alarms]
    if feed.received_at and at >= feed.received_at + rules.silent_after:
        marks |= {"trouble": "silent", "trouble_since": feed.received_at}
    elif feed.received_at:
        looks.append(feed.received_at + rules.silent_after)
        if case.verdict.is_flapping:
            since = feed.trouble_since if feed.trouble == "flapping" else at
            marks |= {"trouble": "flapping", "trouble_since": since}
    left = [unit for unit in feed.on_air_units if unit and unit not in feeding]
    if left and any(feeding):
        joined = [unit for unit in feeding if unit not in feed.on_air_units] or feeding
        change = f"from {' and '.join(left)} to {' and '.join(filter(None, joined))}"
        marks |= {"changeover": change, "changed_over_at": at}
        subject = f"{feed.station_id} {change}"
        audit.record(session, TELEMETRY, "station.changed_over", subject, network=row.name)
    return marks | {"due_at": min((look for look in looks if look and look > at), default=None)}


def _alarms_kept(case: _Case, at: datetime) -> Json:
    """One that is no longer repeated is forgotten once its station is on air all the same."""
    stored: Json = case.feed.alarms
    if case.verdict.update.get("status", case.belief.station.status) != "on_air":
        return stored
    return {
        key: stored[key]
        for key, alarm in zip(stored, witnesses.alarms_of(stored), strict=True)
        if at < alarm.heard_at + witnesses.REPEATED_WITHIN
    }


def _disagreement(
    rules: FeedRules, case: _Case, words: Sequence[Sample], at: datetime
) -> str | None:
    belief, fresh = case.belief, [word for word in words if at - word.at < rules.silent_after]
    says_rf = {word.unit for word in fresh if shows_rf(belief, word)}
    if any(word.unit in says_rf and not shows_rf(belief, word) for word in fresh):
        return "SNMP and the readings that are sent disagree on whether it has RF"
    if belief.alarms and case.feeding and any(word.at > belief.alarms[0].since for word in fresh):
        return f"the alarm {belief.alarms[0].name} stands, but the readings show RF"
    for alarm in belief.alarms:
        if alarm.is_lost:
            return f"the alarm {alarm.name} ended for lack of data, which is no repair"
        if at >= alarm.doubtful_from:
            return f"the alarm {alarm.name} is no longer repeated, so it may have ended unseen"
    is_off_air = case.verdict.update.get("status", belief.station.status) == "off_air"
    if is_off_air and belief.resolved and not belief.alarms and words:
        return "its alarm has ended, but no reading has shown RF since"
    is_unchanged = is_off_air and not (belief.alarms or case.feed.unjudged_from)
    return case.feed.disagreement if is_unchanged else None


def _store_missed(
    session: Session, row: NetworkRow, cases: Mapping[str, _Case], trace_id: str | None
) -> None:
    """Put the outages that nobody watched in the history: each station's first step, and so on."""
    missed = [
        [{"id": key} | update for update in case.missed[-MOST_REPLAYED:]]
        for key, case in cases.items()
        if case.missed
    ]
    for step in zip_longest(*missed):
        for update in _store(session, row, TELEMETRY, list(filter(None, step)), trace_id):
            what = "lost RF" if update["status"] == "off_air" else "had RF again"
            subject = f"{update['id']} {what} at {update['observed_at']:%Y-%m-%d %H:%M:%S} UTC"
            audit.record(session, TELEMETRY, "station.judged_late", subject, network=row.name)


def _store(
    session: Session, row: NetworkRow, actor: Actor, updates: list[Json], trace_id: str | None
) -> list[Json]:
    """Return those that changed their station. One that is refused is named, and holds up none."""
    try:
        with session.begin_nested():
            receipt = station_updates.apply(session, row, actor, updates, trace_id=trace_id)
    except InputError as error:
        if len(updates) > 1:
            return [u for each in updates for u in _store(session, row, actor, [each], trace_id)]
        doubts.remember(session, row, [f"a change seen in readings was refused: {error}"])
        return []
    changed = {change.id for change in receipt.changes}
    return [update for update in updates if update["id"] in changed]
