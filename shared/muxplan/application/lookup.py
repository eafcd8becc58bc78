"""Looks places up in the live network, with its outages, its planned work and its waves."""

import datetime as dt
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict
from muxplan.application.incidents import tracking
from muxplan.application.networks import history
from muxplan.application.studies import schedules
from muxplan.application.works import booked
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.settings import Place
from muxplan.planning.lookup.answers import PlaceAnswers
from muxplan.planning.lookup.situation import BookedWork, Situation
from muxplan.planning.switchover.schedule import Changes, Wave
from muxplan.store import stations
from muxplan.store.database import Database, now
from muxplan.store.tables import NetworkRow, ScheduleRow, WorkRow

if TYPE_CHECKING:
    from muxplan.files.project.places import Enquiry
    from muxplan.planning.lookup.look_up import Lookup
    from muxplan.radio.terrain.area import Area

MAX_PLACES = 10_000
WORKS_AHEAD, MOST_WORKS = dt.timedelta(days=14), 20

# Preparing a situation takes longer than answering for one place, and it seldom changes.
_prepared: "deque[Lookup]" = deque(maxlen=4)


def look_up(
    db: Database,
    actor: Actor,
    network: str,
    enquiries: "Iterable[Enquiry]",
    *,
    date: dt.date | None = None,
) -> PlaceAnswers:
    """Answer for each place: as the network is now or, given a later `date`, as it will be."""
    require(actor, "read")
    with db.transaction() as session:
        row = finding.network(session, network)
        situation, left_out = _situation(session, row)
        today = now(session).astimezone(situation.now.settings.zone).date()
    if date and date < today:
        raise InputError(f"date: {date} is in the past")
    if date and date > today:
        situation = situation.on(date)
    lookup = _prepare(situation, history.area(db, actor, network))
    places = tuple(lookup.answers(enquiries))
    return PlaceAnswers(caveats=lookup.caveats, left_out=left_out, places=places)


def check_count(count: int) -> None:
    if count > MAX_PLACES:
        raise InputError(
            f"{count:,} places are more than the limit of {MAX_PLACES:,}; send them in parts, "
            "or use `muxplan lookup`"
        )


def search(db: Database, actor: Actor, network: str, text: str) -> list[Place]:
    """The gazetteer's places and postcodes that the text names or begins, the likeliest first."""
    require(actor, "read")
    if (gazetteer := history.area(db, actor, network).gazetteer) is None:
        raise Conflict(f"network {network!r} has no gazetteer; name one in its project file")
    found = gazetteer.search(text[:500])
    return [Place(name=each.label[:200], lat=each.lat, lon=each.lon) for each in found]


def _prepare(situation: Situation, area: "Area") -> "Lookup":
    from muxplan.planning.lookup.look_up import Lookup

    for lookup in list(_prepared):
        if lookup.area is area and lookup.situation == situation:
            return lookup
    _prepared.appendleft(lookup := Lookup(situation, area))
    return lookup


def _situation(session: Session, row: NetworkRow) -> tuple[Situation, list[str]]:
    """The situation, and a sentence for each thing that it leaves out."""
    current, baseline = stations.current_and_baseline(session, row)
    moment, works, left_out = now(session), booked.expected(session, row), []
    waves: list[Wave] = []
    try:
        waves = schedules.waves_of(session.get(ScheduleRow, row.id), current)
    except InputError as error:
        left_out.append(f"The waves are left out, as the schedule no longer fits: {error}")
    situation = Situation.of(
        current,
        waves,
        lasting=_lasting(session, row, current, baseline, works),
        planned=_approved(session, row, waves),
    )
    soon = [
        w for w in works if w.out or (w.starts_at < moment + WORKS_AHEAD and moment < w.ends_at)
    ]
    if len(soon) > MOST_WORKS:
        left_out.append(f"Only the first {MOST_WORKS} of {len(soon)} planned works are counted.")
    counted = (
        BookedWork(
            frozenset(work.stations),
            work.starts_at,
            work.ends_at,
            work.starts_at <= moment,
            None if work.out else booked.in_force(situation.normal, [work]),
        )
        for work in soon[:MOST_WORKS]
    )
    return replace(situation, works=tuple(counted)), left_out


def _lasting(
    session: Session, row: NetworkRow, current: Network, baseline: Network, works: list[WorkRow]
) -> Network:
    """The network once its failed stations are back, and all that made up for them is undone."""
    incidents, known = tracking.open_incidents(session, row), baseline.by_id()
    failed = {station.id for station in tracking.failed_stations(incidents, baseline)}
    normal = [(key, remedy.before) for key, remedy in row.remedies.items()]
    normal += [pair for each in incidents for pair in each.before.items() if pair[0] in failed]
    normal += [pair for work in works for pair in work.out.items()]
    changes: Changes = {}
    for key, values in (pair for pair in normal if pair[0] in known):
        # The baseline has the setting of a station whose reported power has fallen.
        changes[key] = changes.get(key, {"erp_kw": known[key].erp_kw}) | values
    return current.with_stations(changes) if changes else current


def _approved(session: Session, row: NetworkRow, waves: list[Wave]) -> dict[int, Changes]:
    """What an approved plan has still to do in its wave."""
    if not waves or (plan := schedules.plan_under_way(session, row)) is None:
        return {}
    left = {step.station: dict(step.after) for step in plan.steps if not step.done_at}
    switched = {key for key, values in left.items() if values.keys() & {"standard", "channel"}}
    return {wave.number: left for wave in waves if switched.intersection(wave.stations)}
