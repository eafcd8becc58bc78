"""Booking a work, moving its end, and cancelling it."""

import difflib
from datetime import datetime, timedelta
from typing import Self

from pydantic import AwareDatetime, Field, model_validator
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import Conflict
from muxplan.application.incidents import nearness
from muxplan.application.messaging import events
from muxplan.application.plans import lifecycle, states
from muxplan.application.views import WorkView
from muxplan.application.works import booked, calendar, progress
from muxplan.errors import InputError
from muxplan.network import Network, Station, Value
from muxplan.network.network import no_such_station
from muxplan.network.value import Name, Text
from muxplan.store import stations
from muxplan.store.database import Database, now
from muxplan.store.tables import WorkRow

MOST_REDUCED_DB = 40.0
MOST_STATIONS = 500
MOST_BOOKED = 200  # of one network; each is looked at again whenever the network changes
LATEST_END = timedelta(days=365)
ONE_SITE_KM = 2
MOST_NAMED = 3


class Booking(Value):
    """Stations, or all those of a site, for a window. With no `reduce_db` they go off air."""

    stations: tuple[Name, ...] = Field((), max_length=MOST_STATIONS)
    site: Text | None = None
    start: AwareDatetime
    end: AwareDatetime
    reduce_db: float | None = Field(None, gt=0, le=MOST_REDUCED_DB)
    note: Text = ""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.stations) == bool(self.site):
            raise ValueError("give either stations or a site")
        return self


def book(db: Database, actor: Actor, network: str, booking: Booking) -> WorkView:
    """Book a work, and have its impact and its plans worked out. The network is not changed.

    Whoever books a work cannot approve its plans.
    """
    with open_network(db, actor, "plan", network, lock=True) as (session, row):
        moment = now(session)
        _check_window(booking.start, booking.end, moment)
        live = stations.baseline(session, row)
        chosen = _of_site(live, booking.site) if booking.site else _named(live, booking.stations)
        work = WorkRow(
            network_id=row.id,
            title=_title(chosen, booking),
            site=chosen[0].label if booking.site else None,
            stations=[station.id for station in chosen],
            starts_at=booking.start,
            ends_at=booking.end,
            reduce_db=booking.reduce_db,
            note=finding.storable(booking.note.strip()),
            booked_by=actor.name,
            authors=[actor.name],
            booked_at=moment,
            trace_id=events.new_id(),
        )
        _check_is_new(work, stations.booked_works(session, row))
        session.add(work)
        session.flush()
        _record(session, actor, "work.booked", work)
        progress.reconsider_others(session, work)
        progress.ask_for_assessment(session, work)
        return calendar.view(session, work)


def move_end(db: Database, actor: Actor, work_id: int, end: datetime) -> WorkView:
    """Let a work end later or sooner. The windows of its plans move with it.

    Whoever makes it longer becomes its author, and a colleague must approve its plans again.
    """
    require(actor, "plan")
    finding.with_zone("end", end)
    with db.transaction() as session:
        work = _locked(session, work_id)
        _check_window(work.starts_at, end, now(session))
        progress.reconsider_others(session, work)  # those that it may no longer meet
        plans = [plan for plan in booked.plans_of(session, work) if plan.state in states.OPEN]
        if is_longer := end > work.ends_at:
            work.authors = sorted({*work.authors, actor.name})
        for plan in plans:
            if is_longer and plan.state == "approved":
                lifecycle.reopen(session, plan, actor, f"Work {work.id} was made longer.")
            if plan.state == "proposed":
                plan.authors = work.authors
            elif is_longer:
                continue  # its crews are at it, and keep the window that was approved
            plan.expires_at += end - work.ends_at
            if not plan.is_way_back:
                plan.window_end = end
            elif plan.window_start == work.ends_at:
                plan.window_start = end
        work.ends_at, work.revision = end, work.revision + 1
        _record(session, actor, "work.moved", work)
        lifecycle.ask_for_check(session, work.network, plans)
        progress.reconsider_others(session, work)
        return calendar.view(session, work)


def cancel(db: Database, actor: Actor, work_id: int) -> WorkView:
    """Withdraw a work and its plans. What they have already changed is offered its way back."""
    require(actor, "plan")
    with db.transaction() as session:
        work = _locked(session, work_id)
        if work.out:
            raise Conflict(
                f"station {next(iter(work.out))!r} is out for work {work.id}; "
                "report it back first, or move the work's end"
            )
        progress.end(session, work, "cancelled", f"work {work.id} was cancelled", actor)
        return calendar.view(session, work)


def _locked(session: Session, work_id: int) -> WorkRow:
    work = finding.by_id(session, WorkRow, work_id, "work")
    row = finding.lock_network(session, work.network_id)
    session.refresh(work)
    work.network = row
    if work.state not in booked.EXPECTED:
        raise Conflict(f"work {work.id} can no longer be changed: its state is {work.state}")
    return work


def _check_window(start: datetime, end: datetime, moment: datetime) -> None:
    if end <= start:
        raise InputError("the work must end after it starts")
    if end <= moment:
        raise InputError("the work's end is in the past")
    if max(end - moment, moment - start) > LATEST_END:
        raise InputError("the work must start and end within a year of now")


def _check_is_new(work: WorkRow, others: list[WorkRow]) -> None:
    def terms(each: WorkRow) -> object:
        return set(each.stations), each.starts_at, each.ends_at, each.reduce_db

    for other in others:
        if terms(other) == terms(work):
            raise Conflict(f"this is booked already, as work {other.id}")
    if len(others) >= MOST_BOOKED:
        raise Conflict(f"a network can have at most {MOST_BOOKED} works booked")


def _named(network: Network, ids: tuple[str, ...]) -> list[Station]:
    known = network.by_id()
    if unknown := [key for key in ids if key not in known]:
        raise InputError(no_such_station(key, network) for key in unknown[:10])
    if unbuilt := [key for key in ids if known[key].status == "planned"]:
        raise InputError(f"station {unbuilt[0]!r} is not built yet")
    return [known[key] for key in dict.fromkeys(ids)]


def _of_site(network: Network, name: str) -> list[Station]:
    built = [station for station in network.stations if station.status != "planned"]
    found = [s for s in built if s.label.casefold().split() == name.casefold().split()]
    if not found:
        labels = sorted({station.label for station in built})
        like = [label for label in labels if name.strip().casefold() in label.casefold()]
        like = like[:MOST_NAMED] or difflib.get_close_matches(name, labels, 1)
        hint = f"; did you mean {' or '.join(map(repr, like))}?" if like else ""
        raise InputError(f"there is no site {name!r:.80}{hint}")
    if any(nearness.distance_km(found[:1], [other]) > ONE_SITE_KM for other in found):
        ids = ", ".join(repr(station.id) for station in found[:10])
        raise InputError(f"several places are called {name!r:.80}; book the stations by id: {ids}")
    return found


def _title(chosen: list[Station], booking: Booking) -> str:
    names = [chosen[0].label] if booking.site else [f"{s.label} ({s.multiplex})" for s in chosen]
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    how = f"reduced by {booking.reduce_db:g} dB" if booking.reduce_db else "off air"
    return f"{', '.join(names[:MOST_NAMED])}{more} {how}"


def _record(session: Session, actor: Actor, action: str, work: WorkRow) -> None:
    audit.record(
        session,
        actor,
        action,
        f"work {work.id}",
        network=work.network.name,
        trace_id=work.trace_id,
        summary=work.title,
        start=work.starts_at.isoformat(),
        end=work.ends_at.isoformat(),
    )
