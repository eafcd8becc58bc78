"""Looks places up in the live network, with its outages, its planned work and its waves."""

import datetime as dt
import io
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import Conflict
from muxplan.application.incidents import listing
from muxplan.application.networks import coverage, history
from muxplan.application.plans import timeline
from muxplan.application.studies import schedules
from muxplan.errors import InputError
from muxplan.network.settings import Place
from muxplan.planning.lookup.answers import PlaceAnswers
from muxplan.planning.lookup.situation import BookedWork, Situation
from muxplan.planning.switchover.schedule import Changes, Wave
from muxplan.store.database import Database, now
from muxplan.store.tables import NetworkRow, ScheduleRow
from muxplan.timeline.ledger import Booking, Ledger

if TYPE_CHECKING:
    from muxplan.files.project.places import Enquiry
    from muxplan.planning.lookup.look_up import Lookup
    from muxplan.radio.terrain.area import Area

MAX_PLACES = 10_000
WORKS_AHEAD, MOST_WORKS = dt.timedelta(days=14), 20
NOON = dt.time(12)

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
    with open_network(db, actor, "read", network) as (session, row):
        situation, left_out = _situation(session, row, date)
    lookup = _prepare(situation, history.area(db, actor, network))
    places = tuple(lookup.answers(enquiries))
    return PlaceAnswers(caveats=lookup.caveats, left_out=left_out, places=places, date=date)


def incident_table(db: Database, actor: Actor, incident_id: int) -> bytes:
    """Return as CSV the advice, as of now, for each place and postcode that an incident has hit."""
    from muxplan.planning.lookup.places import places_at
    from muxplan.planning.plans.delta import change_map
    from muxplan.reports.lookup_table import AnswerTable

    incident = listing.get(db, actor, incident_id)
    if not (incident.coverage_before and incident.coverage_after):
        raise Conflict(f"incident {incident_id} has no map of the people whom it affects")
    maps = (
        coverage.load(db, actor, key) for key in (incident.coverage_before, incident.coverage_after)
    )
    area, is_hit = history.area(db, actor, incident.network), change_map(*maps) < 0
    if len(is_hit) != len(area.population):
        raise Conflict(f"the test points have changed since incident {incident_id} was counted")
    with db.transaction() as session:
        situation, _ = _situation(session, finding.network(session, incident.network), None)
    answers = _prepare(replace(situation, waves=()), area).answers(places_at(area, is_hit))
    settings, file = situation.now.settings, io.BytesIO()
    AnswerTable(("name", "postcode"), settings.multiplex, (), settings.zone).write_csv(
        file, answers
    )
    return file.getvalue()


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


def _situation(
    session: Session, row: NetworkRow, date: dt.date | None
) -> tuple[Situation, list[str]]:
    """The situation now or on a later day, and a sentence for each thing that it leaves out."""
    moment, left_out = now(session), []
    ledger = timeline.read(session, row, moment)
    zone, waves = ledger.normal.settings.zone, list[Wave]()
    today = moment.astimezone(zone).date()
    if date and date < today:
        raise InputError(f"date: {date} is in the past")
    try:
        waves = schedules.waves_of(session.get(ScheduleRow, row.id), ledger.normal)
    except InputError as error:
        left_out.append(f"The waves are left out, as the schedule no longer fits: {error}")
    planned = _approved(session, row, waves)
    if date and date > today:
        situation, works = _on_a_later_day(ledger, waves, planned, date)
        moment = dt.datetime.combine(date, NOON, zone)
        out = [work for work in works if work.start <= moment < work.end]
    else:
        situation = Situation.of(ledger.now, waves, lasting=ledger.normal, planned=planned)
        out = [work for work in ledger.bookings if ledger.out_for(work.cause)]
        soon = (w for w in ledger.bookings if w.start < moment + WORKS_AHEAD and moment < w.end)
        works = list(dict.fromkeys([*out, *soon]))
    if len(works) > MOST_WORKS:
        left_out.append(f"Only the first {MOST_WORKS} of {len(works)} planned works are counted.")
    counted = (
        BookedWork(
            frozenset(work.stations),
            work.start,
            work.end,
            work in out or work.start <= moment < work.end,
            None if work in out else Ledger(situation.normal).network(during=[work]),
        )
        for work in works[:MOST_WORKS]
    )
    return replace(situation, works=tuple(counted)), left_out


def _on_a_later_day(
    ledger: Ledger, waves: list[Wave], planned: dict[int, Changes], date: dt.date
) -> tuple[Situation, list[Booking]]:
    """The network at noon of that day, and the works that touch the day."""
    start, noon = (
        dt.datetime.combine(date, at, ledger.normal.settings.zone) for at in (dt.time(), NOON)
    )
    of_waves = {key for changes in planned.values() for key in changes}
    orders = tuple(order for order in ledger.orders if order.station not in of_waves)
    lasting = replace(ledger, orders=orders, bookings=()).on(noon)
    situation = Situation.of(ledger.now, waves, lasting=lasting, planned=planned).on(date)
    for_works = tuple(order for order in ledger.orders if order.work)
    then = replace(ledger, normal=situation.now, orders=for_works).on(noon)
    works = [w for w in ledger.bookings if w.start < start + dt.timedelta(days=1) and start < w.end]
    return replace(situation, now=then), works


def _approved(session: Session, row: NetworkRow, waves: list[Wave]) -> dict[int, Changes]:
    """What an approved plan has still to do in its wave."""
    if not waves or (plan := schedules.plan_under_way(session, row)) is None:
        return {}
    left = {step.station: dict(step.after) for step in plan.steps if not step.done_at}
    switched = {step.station for step in plan.steps if step.is_switch and not step.done_at}
    return {wave.number: left for wave in waves if switched.intersection(wave.stations)}
