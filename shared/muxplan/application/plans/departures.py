"""The stations that are not at their normal setting: listing them, and ending that."""

from collections.abc import Iterator, Sequence

from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, open_network
from muxplan.application.errors import Conflict, NotFound
from muxplan.application.incidents import nearness
from muxplan.application.plans import agenda, lifecycle, states, timeline
from muxplan.application.views import DepartureView, JobView, OrderView, StationStanding
from muxplan.errors import InputError
from muxplan.network.network import no_such_station
from muxplan.store import stations
from muxplan.store.database import Database
from muxplan.store.tables import NetworkRow
from muxplan.store.values import PlanningRequest
from muxplan.timeline.confirming import in_words
from muxplan.timeline.ledger import Entry, Ledger, StationValues


def list_departures(db: Database, actor: Actor, network: str) -> list[DepartureView]:
    """Every station that a plan, a fault or a hand has taken from normal; the oldest first."""
    with open_network(db, actor, "read", network) as (session, row):
        return of_network(session, row)


def request_way_back(db: Database, actor: Actor, network: str) -> JobView:
    """Ask for a plan that returns to normal all that no open outage needs."""
    with open_network(db, actor, "plan", network) as (session, row):
        ledger = stations.ledger(session, row)
        if not ledger.of_kind("ordered") and not ledger.raised:
            raise Conflict(f"no station of {row.name!r} has a setting to go back to")
        request = PlanningRequest(way_back=True)
        return jobs.request(session, actor, row, "incident", request.model_dump(mode="json"))


def accept(db: Database, actor: Actor, network: str, ids: Sequence[str]) -> list[DepartureView]:
    """Make the present settings of these stations their normal ones. Returns the other departures.

    A station that is at fault is accepted by closing its incident.
    """
    with open_network(db, actor, "update", network, lock=True) as (session, row):
        ledger = stations.ledger(session, row)
        entries = [entry for entry in _set_away(ledger) if entry.station in ids]
        if unknown := [key for key in ids if all(entry.station != key for entry in entries)]:
            raise InputError(
                f"station {key!r:.60} has not been set away from normal; "
                "if it is at fault, close its incident"
                for key in unknown[:10]
            )
        stations.save_ledger(session, row, ledger, ledger.accept(entries))
        jobs.enqueue(session, row, "impact", key="impact")  # viewers are counted from normal
        for plan in states.of(session, row, "proposed"):
            if plan.kind == "way_back" and any(step.station in ids for step in plan.steps):
                lifecycle.withdraw(session, plan, "a station's setting was accepted", actor)
        subject = finding.storable(", ".join(ids))
        audit.record(session, actor, "station.normal_set", subject, network=row.name)
        agenda.follow_up(session, row)
        return of_network(session, row)


def standing(db: Database, actor: Actor, network: str, station: str) -> StationStanding:
    """A station's normal setting, what has been ordered, and what it has reported."""
    with open_network(db, actor, "read", network) as (session, row):
        ledger, reported = timeline.read(session, row), stations.current(session, row)
    if station not in ledger.settings:
        raise NotFound(no_such_station(station, reported))
    orders = [
        OrderView(plan_id=e.plan_ids[-1] if e.plan_ids else None, values=e.values, done_at=e.since)
        for e in ledger.of_kind("ordered")
        if e.station == station
    ]
    orders += [
        OrderView(plan_id=order.plan_id, values=order.after, start=order.start)
        for order in ledger.given
        if order.station == station
    ]
    entry = ledger.reported.get(station)
    return StationStanding(
        normal=ledger.normal.by_id()[station],
        setting=ledger.settings[station],
        reported=reported.by_id()[station],
        orders=orders,
        why=_why(entry, ledger) if entry else None,
        since=entry.since if entry else None,
    )


def warnings(row: NetworkRow) -> Iterator[str]:
    """For the overview: the stations that would otherwise stay at their emergency settings."""
    if count := len({entry.station for entry in row.ledger if entry.declined}):
        yield (
            f"{count:,} station{'s are' if count > 1 else ' is'} still set for an outage that is "
            "over. Ask for the way back again, or accept the settings as normal."
        )


def of_network(session: Session, row: NetworkRow) -> list[DepartureView]:
    by_station: dict[str, list[Entry]] = {}
    for entry in (entry for entry in row.ledger if entry.kind != "replaced"):
        by_station.setdefault(entry.station, []).append(entry)
    if not by_station:
        return []
    ledger, plans = stations.ledger(session, row), states.of(session, row, *states.OPEN)
    normals, set_away = ledger.normal.by_id(), {entry.station for entry in _set_away(ledger)}
    found = []
    for station in nearness.stations_of(stations.current(session, row), by_station):
        key, entries = station.id, by_station[station.id]
        normal = {name: getattr(normals[key], name) for e in entries for name in e.values}
        present = {name: getattr(station, name) for name in normal}
        changed = {name: value for name, value in present.items() if value != normal[name]}
        plan_ids = [plan_id for entry in entries for plan_id in entry.plan_ids]
        ways_back = (
            plan.id
            for plan in reversed(plans)
            if plan.kind == "way_back" or {*plan.undoes} & {*plan_ids}
            if any(step.station == key for step in plan.steps)
        )
        found.append(
            DepartureView(
                station=key,
                site=station.label,
                multiplex=station.multiplex,
                normal=normal,
                present=present,
                summary=_summary(normal, changed),
                why=" ".join(dict.fromkeys(filter(None, (_why(e, ledger) for e in entries)))),
                since=min((entry.since for entry in entries if entry.since), default=None),
                is_set=key in set_away,
                plan_ids=plan_ids,
                way_back_id=next(ways_back, None),
            )
        )
    return sorted(found, key=lambda each: (each.since or row.updated_at, each.station))


def _set_away(ledger: Ledger) -> list[Entry]:
    """What a person may accept as normal: a plan's setting, or a report that no incident holds."""
    unheld = (e for key, e in ledger.reported.items() if key in ledger.raised or e.cause is None)
    return [*ledger.of_kind("ordered"), *unheld]


def _summary(normal: StationValues, changed: StationValues) -> str:
    """Such as "off air", "derated to 1.5 kW" or "ERP from 2 to 4 kW"."""
    rest, said = dict(changed), []
    if status := rest.pop("status", None):
        said.append(str(status).replace("_", " "))
    if "available_erp_kw" in rest:
        kw = rest.pop("available_erp_kw")
        said.append("no longer derated" if kw is None else f"derated to {kw:.3g} kW")
    return ", ".join(filter(None, [*said, in_words(normal, rest)]))


def _why(entry: Entry, ledger: Ledger) -> str:
    cause = entry.cause
    if entry.kind == "reported":
        if cause and cause.kind == "work":
            return f"It is out for planned work {cause.id}."
        said = []
        if "erp_kw" in entry.values:
            side = "above" if entry.station in ledger.raised else "below"
            said.append(f"It is {side} its setting, and no plan ordered that.")
        if entry.station in ledger.faults:
            said.append(f"It is at fault: see incident {cause.id}." if cause else "It is at fault.")
        return " ".join(said)
    if cause and any(booking.cause == cause for booking in ledger.bookings):
        return f"It makes up for planned work {cause.id}."
    covered = nearness.stations_of(ledger.normal, entry.makes_up_for)
    names = ", ".join(sorted({station.label for station in covered}))
    if ledger.is_needed(entry):
        return f"It makes up for {names or 'an outage'}."
    over = f"It made up for {names}, and that outage is over." if names else ""
    return f"{over} {entry.held or ''}".strip() or "Nothing needs it any longer."
