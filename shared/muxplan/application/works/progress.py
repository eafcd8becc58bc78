"""A work as it happens: what follows when its stations report, and when its time runs out.

Muxplan switches nothing off. A station is out for a work once it has been reported so within the
window, or just before it. The caller of each function but `advance` has the network locked.
"""

from dataclasses import replace
from datetime import datetime

from sqlalchemy import bindparam, exists, select
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import SYSTEM, Actor
from muxplan.application.incidents import settling, tracking
from muxplan.application.plans import agenda, lifecycle, states
from muxplan.application.works import booked
from muxplan.store import queue, stations
from muxplan.store.database import now
from muxplan.store.tables import JobRow, NetworkRow, WorkRow
from muxplan.timeline import reports
from muxplan.timeline.ledger import Ledger
from muxplan.timeline.reports import Reading

_IS_OPEN = WorkRow.state.in_(booked.OPEN)
_WITH_WORKS = select(WorkRow.network_id).where(_IS_OPEN).distinct().order_by("network_id")
_OPEN = select(WorkRow).filter_by(network_id=bindparam("network")).where(_IS_OPEN)
_OPEN = _OPEN.order_by(WorkRow.starts_at)
# An outage's run comes first, and no work is planned while its last job is still running.
_HAS_JOB = select(
    exists().where(
        JobRow.network_id == bindparam("network"),
        JobRow.kind.in_(("predict", "incident", "planned_work")),
        JobRow.state.in_(queue.OPEN),
    )
)


def follow(session: Session, row: NetworkRow, before: Ledger, reading: Reading) -> None:
    """Move the works along whose stations have gone out, come back, or fallen too far."""
    for booking in before.bookings:
        cause, moment = booking.cause, row.updated_at
        has_moved = {*before.out_for(cause)} != {*reading.ledger.out_for(cause)}
        if not has_moved and cause not in reading.deviated:
            continue
        work = session.get_one(WorkRow, cause.id)
        if work.state == "booked":
            _enter(session, work, "under_way")
        if name := reading.deviated.get(cause):
            end(session, work, "deviated", f"{name} gives less than work {work.id} was booked for")
        else:
            _time_plans(session, work, moment)


def advance(session: Session) -> None:
    """Start and end the works whose time has come, and keep the others' figures current."""
    for network_id in session.scalars(_WITH_WORKS).all():
        row, own = finding.lock_network(session, network_id), {"network": network_id}
        moment, is_busy = now(session), bool(row.run_due_at or session.scalar(_HAS_JOB, own))
        for work in session.scalars(_OPEN, own).all():
            _keep_time(session, work, moment)
            is_due = work.state in booked.EXPECTED and not is_busy
            if is_due and work.asked_for != booked.inputs(session, work):
                ask_for_assessment(session, work)


def ask_for_assessment(session: Session, work: WorkRow) -> None:
    work.asked_for = booked.inputs(session, work)
    work.job_id = jobs.enqueue(
        session,
        work.network,
        "planned_work",
        {"work_id": work.id},
        key=f"work {work.id}",
        trace_id=work.trace_id,
    )


def reconsider_others(session: Session, work: WorkRow) -> None:
    """The works at the same time were assessed, and their plans made, with this one in mind."""
    others = booked.at_the_same_time(work, stations.booked_works(session, work.network))
    for other in others:
        other.revision += 1
    ids, plans = {other.id for other in others}, states.of(session, work.network, *states.OPEN)
    lifecycle.ask_for_check(session, work.network, [plan for plan in plans if plan.work_id in ids])


def end(session: Session, work: WorkRow, state: str, why: str, actor: Actor = SYSTEM) -> None:
    """Stop expecting the work, and withdraw its plans. `why` follows "because".

    Only the way back of a work that is done stays. After any other end, what the compensation has
    changed gets a way back as an outage's plan does, once the stations are back.
    """
    row = work.network
    _enter(session, work, state, actor)
    for plan in booked.plans_of(session, work):
        if plan.state in states.OPEN and not (plan.is_way_back and state == "done"):
            lifecycle.withdraw(session, plan, why, actor)
    reconsider_others(session, work)
    if state not in booked.GONE_WRONG:  # otherwise that waits until its incident is open
        agenda.follow_up(session, row)


def _keep_time(session: Session, work: WorkRow, moment: datetime) -> None:
    if work.state == "booked" and work.starts_at <= moment:
        _enter(session, work, "under_way")
    if work.state == "under_way" and work.ends_at <= moment:
        _close_window(session, work, moment)
    elif work.state == "under_way" and not work.out:
        ways_back = (plan for plan in booked.plans_of(session, work) if plan.is_way_back)
        if any(plan.state in ("applied", "verified") for plan in ways_back):
            end(session, work, "done", f"work {work.id} is over")
    elif work.state in booked.GONE_WRONG:
        faults = stations.ledger(session, work.network).faults
        if faults.keys().isdisjoint(work.stations):
            _enter(session, work, "done")


def _close_window(session: Session, work: WorkRow, moment: datetime) -> None:
    """A station that is still out goes to a work that follows on, or else to an incident."""
    row = work.network
    ledger = stations.ledger(session, row)
    known, handed, late = ledger.now.by_id(), {}, []
    for key in work.out:
        works = (b for b in ledger.bookings if reports.is_on(b, known[key], ledger.now, moment))
        if following := next((b for b in works if reports.allows(b, known[key], ledger)), None):
            handed[key] = following.cause
        else:
            late.append(key)
    ledger = ledger.put_down(handed)
    row.ledger = ledger.entries
    if not late:
        end(session, work, "done", f"work {work.id} is over")
        return
    names = ", ".join(sorted({known[key].label for key in late})[:3])
    summary = f"Work {work.id} has overrun: {names} should be back by now"
    # From here on the work explains nothing, so its stations and its compensation are an outage's.
    ledger = replace(ledger, bookings=tuple(b for b in ledger.bookings if b.cause != work.cause))
    own = [ledger.reported[key] for key in late]
    expected = ledger.with_entries(entry for entry in ledger.entries if entry not in own)
    ledger = ledger.with_entries([*expected.entries, *(each.changed(cause=None) for each in own)])
    # An incident is dated by the network's last report, and here the news is that none has come.
    reported_at, row.updated_at = row.updated_at, moment
    tracking.note(session, row, expected, ledger, work.trace_id, summary)
    settling.ask_for_run(row)
    row.updated_at = reported_at
    jobs.enqueue(session, row, "impact", key="impact", trace_id=work.trace_id)
    end(session, work, "overrun", f"work {work.id} has overrun")


def _time_plans(session: Session, work: WorkRow, moment: datetime) -> None:
    """Its plans may begin as soon as the stations are out, or back, however early that is."""
    for plan in booked.plans_of(session, work):
        if plan.is_way_back and plan.state in states.OPEN:  # a station may go out again meanwhile
            plan.window_start = work.ends_at if work.out else min(moment, work.ends_at)
        elif plan.state in ("proposed", "approved"):
            plan.window_start = min(moment, plan.window_start or moment)


def _enter(session: Session, work: WorkRow, state: str, actor: Actor = SYSTEM) -> None:
    work.state = state
    about = {"network": work.network.name, "trace_id": work.trace_id, "summary": work.title}
    audit.record(session, actor, f"work.{state}", f"work {work.id}", **about)
