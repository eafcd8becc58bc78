"""Keeps each network's next wave planned, and notices stations that are off schedule."""

import datetime as dt

from sqlalchemy import exists, func, select
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import SYSTEM
from muxplan.application.plans import lifecycle, states
from muxplan.application.studies import schedules
from muxplan.errors import InputError
from muxplan.planning.switchover.schedule import Standing
from muxplan.store import queue
from muxplan.store.database import now
from muxplan.store.tables import JobRow, NetworkRow, PlanRow, ScheduleRow

# With no maintenance window, the crews get this long from a wave's first step.
CREWS_TIME = dt.timedelta(hours=12)
_SOON = dt.timedelta(seconds=5)
_IS_BUSY = NetworkRow.run_due_at.is_not(None) | exists().where(
    JobRow.network_id == NetworkRow.id,
    JobRow.kind.in_(("predict", "check_plans", "incident", "wave")),
    JobRow.state.in_(queue.OPEN),
)
_IS_DUE = ScheduleRow.checked_version < NetworkRow.material_version
_IS_DUE |= ScheduleRow.due_at <= func.now()
_DUE = select(NetworkRow.id).join(ScheduleRow).where(_IS_DUE, ~_IS_BUSY).order_by(NetworkRow.id)


def check_schedules(session: Session) -> None:
    """Look at each schedule whose network has changed, or whose time has come.

    An outage's run comes first, so a network with one on the way is left for later.
    """
    for key in session.scalars(_DUE).all():
        row = finding.lock_network(session, key)
        _check(session, row, session.get_one(ScheduleRow, key, populate_existing=True))


def _check(session: Session, row: NetworkRow, schedule: ScheduleRow) -> None:
    moment = now(session).astimezone(dt.UTC)
    is_new = schedule.checked_version == 0
    schedule.checked_version = row.material_version
    schedule.due_at = dt.datetime.combine(moment.date(), dt.time(), dt.UTC) + dt.timedelta(days=1)
    try:
        schedules.note_what_is_done(session, row, schedule)
        state = schedules.standing(session, row, schedule)
    except InputError:  # the schedule's view says why
        schedule.noticed = {}
        return
    for plan in states.followed(session, row):
        if _has_stalled(plan, state, moment):
            lifecycle.halt(session, plan, "a station has not switched on time")
    if schedules.plan_under_way(session, row) or states.in_progress(session, row, moment):
        schedule.due_at = moment + _SOON
        return
    _notice(session, row, schedule, state)
    if (planned_from := schedules.planned_from(schedule, state)) and planned_from <= state.today:
        newest = schedules.newest_plan(session, row)
        if newest is None or _is_spent(newest, row, is_new):
            jobs.enqueue(session, row, "wave", key="wave")


def _has_stalled(plan: PlanRow, state: Standing, moment: dt.datetime) -> bool:
    is_over = moment > (plan.window_end or plan.state_at + CREWS_TIME)
    waits_for = {step.station for step in plan.steps if not step.done_at}
    is_switching = plan.kind == "wave" and plan.state == "applying"
    return is_switching and is_over and bool(waits_for & state.stragglers.keys())


def _is_spent(plan: PlanRow, row: NetworkRow, is_new_schedule: bool) -> bool:
    """A plan that was turned down is not offered again until something changes."""
    if plan.state == "proposed":
        return False
    is_cancelled = plan.state == "rolled_back" and not plan.has_begun
    has_lapsed = is_cancelled or plan.state in ("superseded", "expired", "halted")
    return has_lapsed or is_new_schedule or plan.checked_version < row.material_version


def _notice(session: Session, row: NetworkRow, schedule: ScheduleRow, state: Standing) -> None:
    """Record what is newly off schedule, and have new stragglers planned around."""
    known, found = schedule.noticed, list(schedules.off_schedule(session, row, schedule, state))
    for each in (each for each in found if each.station not in known.get(each.kind, ())):
        action = f"schedule.{each.kind}"
        audit.record(session, SYSTEM, action, each.message, network=row.name, station=each.station)
    if state.stragglers.keys() - set(known.get("stragglers", ())):
        jobs.enqueue(session, row, "stragglers", key="stragglers")
    by_kind = {kind: [e.station for e in found if e.kind == kind] for kind in ("early", "late")}
    schedule.noticed = by_kind | {"stragglers": list(state.stragglers)}
