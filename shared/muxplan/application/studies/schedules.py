"""A network's schedule of waves, and how far it has come."""

import dataclasses
import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import Conflict
from muxplan.application.networks import history
from muxplan.application.plans import lifecycle, proposals, states
from muxplan.application.views import JobView, OffSchedule, ScheduleView, WaveView
from muxplan.errors import InputError
from muxplan.network import Network, Switch
from muxplan.planning.switchover.schedule import Entry, Standing, Wave, resolve
from muxplan.store import stations
from muxplan.store.database import Database, now
from muxplan.store.tables import Json, NetworkRow, PlanRow, ScheduleRow
from muxplan.store.values import PlanStep
from muxplan.timeline.confirming import is_confirmed

_LISTS = ("rows", "imported", "switched_at_start", "to_switch", "done", "authors")


def get(db: Database, actor: Actor, network: str) -> ScheduleView:
    with open_network(db, actor, "read", network) as (session, row):
        return view(session, row)


def store(
    db: Database, actor: Actor, network: str, rows: Sequence[Switch], *, dry_run: bool = False
) -> ScheduleView:
    """Replace the schedule. With no rows there is none.

    An approved plan whose wave moves is withdrawn. `warnings` names it, in a dry run too.
    """
    require(actor, "plan")
    regions = history.area(db, actor, network).population.region_names
    with db.transaction() as session:
        row = finding.network(session, network, lock=True)
        return replace(session, actor, row, rows, regions, dry_run=dry_run)


def undo(db: Database, actor: Actor, network: str, *, dry_run: bool = False) -> ScheduleView:
    """Bring back the schedule that the present one replaced."""
    with open_network(db, actor, "plan", network, lock=True) as (session, row):
        schedule = session.get(ScheduleRow, row.id)
        if schedule is None or not schedule.previous:
            raise Conflict(f"network {row.name!r} has no earlier schedule to go back to")
        rows = [Switch.model_validate(each) for each in schedule.previous]
        return replace(session, actor, row, rows, regions_of(rows), dry_run=dry_run)


def replace(
    session: Session,
    actor: Actor,
    row: NetworkRow,
    rows: Sequence[Switch],
    regions: Collection[str],
    *,
    dry_run: bool,
) -> ScheduleView:
    """Do what `store` does, for a network that is locked."""
    warnings = _replace(session, actor, row, stations.current(session, row), rows, regions)
    shown = view(session, row).changed(warnings=warnings)
    if dry_run:
        session.rollback()
    return shown


def take_from_project(
    session: Session,
    actor: Actor,
    row: NetworkRow,
    network: Network,
    rows: Sequence[Switch],
    regions: Collection[str],
) -> list[str]:
    """Store an imported project's schedule, and return any warnings.

    A schedule that was replaced since the last import stays, unless the file has changed.
    """
    schedule, filed = session.get(ScheduleRow, row.id), _as_json(rows)
    if filed == (schedule.imported if schedule else []):
        return []
    warnings = _replace(session, actor, row, network, rows, regions)
    session.get_one(ScheduleRow, row.id).imported = filed
    return warnings


def request_plan(db: Database, actor: Actor, network: str) -> JobView:
    """Plan the next wave now, and keep its plan current from now on."""
    with open_network(db, actor, "plan", network, lock=True) as (session, row):
        schedule = session.get(ScheduleRow, row.id)
        wave = standing(session, row, schedule).next_wave
        if schedule is None or wave is None:
            raise Conflict(f"network {row.name!r} has no wave to come")
        if plan := plan_under_way(session, row):
            raise Conflict(
                f"plan {plan.id} is under way for a wave; finish it or roll it back first"
            )
        schedule.requested_wave = wave.number
        return jobs.request(session, actor, row, "wave")


def waves_of(schedule: ScheduleRow | None, network: Network) -> list[Wave]:
    """Return the schedule's waves, or raise InputError if it no longer fits the network."""
    if schedule is None:
        return []
    rows = [Switch.model_validate(each) for each in schedule.rows]
    waves = resolve(rows, network, regions_of(rows), schedule.to_switch)
    return _keeping_what_is_done(waves, schedule.done)


def note_what_is_done(session: Session, row: NetworkRow, schedule: ScheduleRow) -> None:
    """Store each switch that has been made, so that no later change brings its wave back to life.

    Only a rollback takes one away again.
    """
    query = select(PlanRow.steps).filter_by(network_id=row.id, kind="wave", state="rolled_back")
    undone = {step.station for steps in session.scalars(query) for step in steps if step.undone_at}
    undone -= {step.station for step in steps_done(session, row)}
    regions = {s.region for s in stations.with_ids(session, row, undone).values()} - {None}
    schedule.done = [
        fact
        for fact in schedule.done
        if fact["station"] not in undone and fact["region"] not in regions
    ]
    state, done = standing(session, row, schedule), list(schedule.done)
    for wave in state.waves:
        left = state.left[wave.number]
        for entry in wave.entries:
            facts = [_fact(entry, key) for key in entry.stations if key not in left]
            facts += [] if left or not wave.stations else [_fact(entry)]
            done += [fact for fact in facts if fact not in done]
    schedule.done, schedule.to_switch = done, sorted({*schedule.to_switch, *state.waiting})


def _keeping_what_is_done(waves: Sequence[Wave], done: Sequence[Json]) -> list[Wave]:
    """A station that has switched keeps its channel, and a finished wave takes in no new one."""
    known = {frozenset(fact.items()) for fact in done}

    def kept(entry: Entry) -> Entry:
        switched = [key for key in entry.stations if frozenset(_fact(entry, key).items()) in known]
        is_finished = frozenset(_fact(entry).items()) in known
        members = tuple(switched) if is_finished else entry.stations
        return dataclasses.replace(entry, stations=members, simulcast=entry.simulcast | {*switched})

    return [Wave(wave.number, wave.date, tuple(map(kept, wave.entries))) for wave in waves]


def _fact(entry: Entry, station: str | None = None) -> Json:
    """That this station has made the row's switch or, without one, that the whole row has."""
    row = entry.row
    where = {"station": station or row.station, "region": None if station else row.region}
    return where | {"multiplex": row.multiplex, "channel": row.channel}


def regions_of(rows: Sequence[Switch]) -> set[str]:
    """Return the regions that rows name, for rows that were checked when they were stored."""
    return {row.region for row in rows if row.region}


def standing(session: Session, row: NetworkRow, schedule: ScheduleRow | None) -> Standing:
    network = stations.current(session, row)
    return Standing(waves_of(schedule, network), network, today(session))


def today(session: Session) -> dt.date:
    return now(session).astimezone(dt.UTC).date()


def steps_done(session: Session, row: NetworkRow) -> list[PlanStep]:
    """Return the migration's steps that were carried out and not undone, the oldest first."""
    query = select(PlanRow.steps).where(PlanRow.kind.in_(("wave", "stragglers")))
    query = query.filter_by(network_id=row.id).where(PlanRow.approved_by.is_not(None))
    found = session.scalars(query.order_by(PlanRow.id))
    return [step for steps in found for step in steps if step.done_at and not step.undone_at]


def origin_of(session: Session, row: NetworkRow, network: Network) -> Network:
    """The network without what the switchover's plans did, unless somebody has set that anew."""
    before: dict[tuple[str, str], Any] = {}
    after: dict[tuple[str, str], Any] = {}
    for step in steps_done(session, row):
        for name, value in step.after.items():
            before.setdefault((step.station, name), step.before[name])
            after[step.station, name] = value
    known, back = network.by_id(), defaultdict[str, Json](dict)
    for (key, name), value in before.items():
        last, station = {name: after[key, name]}, known.get(key)
        if station and last[name] != value and is_confirmed(station, {name: value}, last):
            back[key][name] = value
    return network.with_stations(back)


def plan_under_way(session: Session, row: NetworkRow) -> PlanRow | None:
    """Return the wave's plan that is approved and not yet carried out, if there is one."""
    under_way = states.of(session, row, *states.UNDER_WAY)
    return next((plan for plan in under_way if plan.kind == "wave"), None)


def newest_plan(session: Session, row: NetworkRow) -> PlanRow | None:
    query = select(PlanRow).filter_by(network_id=row.id, kind="wave")
    return session.scalar(query.order_by(PlanRow.id.desc()).limit(1))


def planned_from(schedule: ScheduleRow, state: Standing) -> dt.date | None:
    """Return the day from which the next wave's plan is kept current."""
    if (wave := state.next_wave) is None:
        return None
    notice = state.notice_on(wave)
    return min(notice, state.today) if schedule.requested_wave == wave.number else notice


def off_schedule(
    session: Session, row: NetworkRow, schedule: ScheduleRow, state: Standing
) -> Iterator[OffSchedule]:
    """Yield the stations that are early or late.

    A switch that an approved plan ordered is not early, whatever the date.
    """
    ordered = (step for step in steps_done(session, row) if step.is_switch)
    expected = {*schedule.switched_at_start, *(step.station for step in ordered)}
    if plan := plan_under_way(session, row):
        expected |= {step.station for step in plan.steps}
    known = state.network.by_id()
    for wave in state.waves:
        early = [key for key in state.switched(wave) if key not in expected]
        late = state.left[wave.number]
        if state.today == wave.date:
            continue
        for key in early if state.today < wave.date else late:
            site, is_late = known[key].label, key in late
            fact = "has not switched" if is_late else "has switched early"
            yield OffSchedule(
                station=key,
                site=site,
                wave=wave.number,
                date=wave.date,
                kind="late" if is_late else "early",
                message=f"{site} {fact}; the date of its wave, {wave.number}, is {wave.date}.",
            )


def view(session: Session, row: NetworkRow) -> ScheduleView:
    schedule = session.get(ScheduleRow, row.id)
    plan = plan_under_way(session, row) or newest_plan(session, row)
    shown = ScheduleView(
        network=row.name,
        rows=schedule.rows if schedule else (),
        waves=(),
        next_wave=None,
        planned_from=None,
        plan=proposals.summary(plan) if plan else None,
        off_schedule=(),
        problems=(),
        can_undo=bool(schedule and schedule.previous),
    )
    if schedule is None:
        return shown
    try:
        state = standing(session, row, schedule)
    except InputError as error:
        return shown.changed(problems=error.problems)
    return shown.changed(
        waves=[_wave_view(wave, state, plan) for wave in state.waves],
        next_wave=state.next_wave.number if state.next_wave else None,
        planned_from=planned_from(schedule, state),
        can_plan=bool(state.next_wave and not plan_under_way(session, row)),
        off_schedule=list(off_schedule(session, row, schedule, state)),
    )


def warnings(session: Session, row: NetworkRow) -> Iterator[str]:
    """Yield the Overview's warnings, from what the last check of the schedule noticed."""
    schedule = session.get(ScheduleRow, row.id)
    for kind, words in (("early", "switched early"), ("late", "not switched on time")):
        if count := len(schedule.noticed.get(kind, ()) if schedule else ()):
            yield f"{count:,} station{'s have' if count > 1 else ' has'} {words}."


def _wave_view(wave: Wave, state: Standing, plan: PlanRow | None) -> WaveView:
    steps = plan.steps if plan and plan.state in states.UNDER_WAY else []
    switches = {step.station for step in steps if step.is_switch}
    if not state.left[wave.number] and switches.intersection(wave.stations):
        stage = "under_way"  # its stations have switched, and its plan has steps left
    elif not state.left[wave.number]:
        stage = "done"
    elif wave.date < state.today:
        stage = "late"
    else:
        stage = "next" if wave is state.next_wave else "to_come"
    return WaveView(
        wave=wave.number,
        date=wave.date,
        groups=wave.groups,
        stations=len(wave.stations),
        switched=len(state.switched(wave)),
        state=stage,
    )


def _replace(
    session: Session,
    actor: Actor,
    row: NetworkRow,
    network: Network,
    rows: Sequence[Switch],
    regions: Collection[str],
) -> list[str]:
    """Store the rows, end the plans that they outdate, and return any warnings."""
    schedule = session.get(ScheduleRow, row.id) or ScheduleRow(
        network_id=row.id, revision=0, noticed={}, **{name: [] for name in _LISTS}
    )
    old = Standing([], network, today(session))
    with suppress(InputError):  # a schedule that no longer fits is a reason to replace it
        old = standing(session, row, schedule)
    waves = resolve(rows, network, regions, old.waiting)
    new = Standing(_keeping_what_is_done(waves, schedule.done), network, old.today)
    entries = [entry for wave in waves for entry in wave.entries]
    if (stored := _as_json([entry.row for entry in entries])) != schedule.rows:
        schedule.previous, schedule.rows = schedule.rows, stored
        schedule.authors = sorted({*schedule.authors, actor.name})
    schedule.switched_at_start = [key for wave in new.waves for key in new.switched(wave)]
    schedule.to_switch = sorted(new.waiting)
    schedule.revision, schedule.checked_version = schedule.revision + 1, 0
    session.add(schedule)
    for plan in states.of(session, row, "proposed"):
        if plan.kind == "wave":
            lifecycle.move(session, plan, "superseded", actor, "The schedule changed.")
    warnings = [entry.why_empty for entry in entries if not entry.stations]
    if (approved := plan_under_way(session, row)) and _has_moved(approved, old, new):
        approved.warning = "Withdrawn, because the schedule has changed. Do not carry out the rest."
        lifecycle.move(session, approved, "halted", actor, approved.warning)
        warnings.append(
            f"Plan {approved.id} is approved for a wave that this schedule changes, so it is "
            "withdrawn with its work order. Tell the crews."
        )
    subject = f"{len(new.waves)} waves"
    audit.record(session, actor, "schedule.stored", subject, network=row.name, rows=len(rows))
    session.flush()
    return warnings


def _has_moved(plan: PlanRow, old: Standing, new: Standing) -> bool:
    """A plan stands while a wave on the same date has the same switches left to make."""
    switches = (s for s in plan.steps if not s.done_at and s.is_switch)
    if not (waiting := {step.station for step in switches}):
        return False
    was, now = (
        [(w.date, each.left[w.number]) for w in each.waves if waiting & {*w.stations}]
        for each in (old, new)
    )
    return not now or was != now


def _as_json(rows: Sequence[Switch]) -> list[Json]:
    return [row.model_dump(mode="json", exclude={"source"}) for row in rows]
