"""A work as it happens: the reports that it explains, and what follows when its time runs out.

Muxplan switches nothing off. A station is out for a work once it has been reported so within the
window. The caller of each function but `advance` has the network locked.
"""

from datetime import datetime

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import SYSTEM, Actor
from muxplan.application.incidents import settling, tracking
from muxplan.application.plans import agenda, lifecycle, remedies, states
from muxplan.application.works import booked
from muxplan.network import Network, Station
from muxplan.store import queue, stations
from muxplan.store.database import now
from muxplan.store.tables import JobRow, NetworkRow, WorkRow
from muxplan.store.values import StationValues


def explain(
    session: Session, row: NetworkRow, before: Network, after: Network
) -> dict[str, StationValues]:
    """The values that the works expect, of the stations that went out or came back.

    Whatever else has changed from `before` to `after` is left to open an incident. A station that
    falls further than was booked ends its work, and all that is out for that work is left too.
    """
    works, moment = booked.expected(session, row), row.updated_at
    if not any(work.starts_at <= moment for work in works):
        return {}
    for work in works:
        if work.state == "booked" and work.starts_at <= moment:
            _enter(session, work, "under_way")
    old, was_out = before.by_id(), {work: set(work.out) for work in works}
    explained: dict[str, StationValues] = {}
    deviated: dict[WorkRow, str] = {}
    for station in after.stations:
        key = station.id
        if key not in old or _condition(station) == _condition(old[key]):
            continue
        holder = next((work for work in works if key in work.out), None)
        normal = holder.out[key] if holder else _condition(old[key])
        if holder:
            holder.out = {other: values for other, values in holder.out.items() if other != key}
            explained[key] = normal
        if _sent_kw(station) < _sent_kw(station.changed(**normal)):
            if _take_out(works, station, normal, after, moment):
                explained[key] = _condition(station)
            else:
                active = [w for w in works if w is holder or _is_on(w, station, after, moment)]
                deviated |= dict.fromkeys(active, station.label)
    for work, name in deviated.items():
        explained |= work.out
        end(session, work, "deviated", f"{name} gives less than work {work.id} was booked for")
    for work in works:
        if work.out.keys() != was_out[work]:
            _time_way_back(session, work, moment)
    return explained


def advance(session: Session) -> None:
    """Start and end the works whose time has come, and keep the others' figures current."""
    with_works = select(WorkRow.network_id).where(WorkRow.state.in_(booked.OPEN))
    for network_id in session.scalars(with_works.distinct().order_by("network_id")).all():
        row = finding.lock_network(session, network_id)
        query = select(WorkRow).filter_by(network_id=row.id).where(WorkRow.state.in_(booked.OPEN))
        moment, is_busy = now(session), _is_busy(session, row)
        for work in session.scalars(query.order_by(WorkRow.starts_at)).all():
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
    others = booked.at_the_same_time(work, booked.expected(session, work.network))
    for other in others:
        other.revision += 1
    ids, plans = {other.id for other in others}, states.of(session, work.network, *states.OPEN)
    lifecycle.ask_for_check(session, work.network, [plan for plan in plans if plan.work_id in ids])


def end(session: Session, work: WorkRow, state: str, why: str, actor: Actor = SYSTEM) -> None:
    """Stop expecting the work, and withdraw its plans. `why` follows "because".

    Only the way back of a work that is done stays. After any other end, what the compensation has
    changed gets a way back as any remedy does, once the stations are back.
    """
    row, work.out = work.network, {}
    _enter(session, work, state, actor)
    for plan in booked.plans_of(session, work):
        if plan.state in states.OPEN and not (plan.is_way_back and state == "done"):
            lifecycle.withdraw(session, plan, why, actor)
    remedies.leave_work(row, work.id)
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
        incidents = tracking.open_incidents(session, work.network)
        failed = tracking.failed_stations(incidents, stations.baseline(session, work.network))
        if not any(station.id in work.stations for station in failed):
            _enter(session, work, "done")


def _close_window(session: Session, work: WorkRow, moment: datetime) -> None:
    """A station that is still out goes to a work that follows on, or else to an incident."""
    row = work.network
    network, works = stations.baseline(session, row), booked.expected(session, row)
    known = network.by_id()
    late = {
        key: normal
        for key, normal in work.out.items()
        if key in known and not _take_out(works, known[key], normal, network, moment)
    }
    if not late:
        end(session, work, "done", f"work {work.id} is over")
        return
    names = ", ".join(sorted({known[key].label for key in late})[:3])
    summary = f"Work {work.id} has overrun: {names} should be back by now"
    # An incident is dated by the network's last report, and here the news is that none has come.
    reported_at, row.updated_at = row.updated_at, moment
    tracking.note(session, row, network.with_stations(late), network, work.trace_id, summary)
    settling.ask_for_run(row)
    row.updated_at = reported_at
    jobs.enqueue(session, row, "impact", key="impact", trace_id=work.trace_id)
    end(session, work, "overrun", f"work {work.id} has overrun")


def _take_out(
    works: list[WorkRow], station: Station, normal: StationValues, network: Network, at: datetime
) -> bool:
    """Put the station down to a work that allows it to give so little now, if there is one."""
    tolerance_db = network.settings.planning.power_tolerance_db
    for work in (work for work in works if _is_on(work, station, network, at)):
        least = 0 if work.reduce_db is None else 10 ** (-(work.reduce_db + tolerance_db) / 10)
        if _sent_kw(station) >= least * station.erp_kw:
            work.out = work.out | {station.id: normal}
            return True
    return False


def _is_on(work: WorkRow, station: Station, network: Network, at: datetime) -> bool:
    """Whether the work is being done now on this station, or silences the one that feeds it."""
    if not work.starts_at <= at < work.ends_at:
        return False
    while station.id not in work.stations and station.fed_by and work.reduce_db is None:
        station = network.by_id()[station.fed_by]
    return station.id in work.stations


def _time_way_back(session: Session, work: WorkRow, moment: datetime) -> None:
    """The way back may begin as soon as the stations are back, however early that is."""
    for plan in booked.plans_of(session, work):
        if plan.is_way_back and plan.state in ("proposed", "approved"):
            plan.window_start = work.ends_at if work.out else min(moment, work.ends_at)


def _is_busy(session: Session, row: NetworkRow) -> bool:
    """An outage's run comes first, and no work is planned while its last job is still running."""
    kinds = JobRow.kind.in_(("predict", "incident", "planned_work"))
    has_job = exists().where(JobRow.network_id == row.id, kinds, JobRow.state.in_(queue.OPEN))
    return row.run_due_at is not None or bool(session.scalar(select(has_job)))


def _enter(session: Session, work: WorkRow, state: str, actor: Actor = SYSTEM) -> None:
    work.state = state
    about = {"network": work.network.name, "trace_id": work.trace_id, "summary": work.title}
    audit.record(session, actor, f"work.{state}", f"work {work.id}", **about)


def _condition(station: Station) -> StationValues:
    """The fields of the baseline in which an outage shows."""
    return {"status": station.status, "available_erp_kw": station.available_erp_kw}


def _sent_kw(station: Station) -> float:
    if station.status != "on_air":
        return 0
    available_kw = station.available_erp_kw
    return station.erp_kw if available_kw is None else min(station.erp_kw, available_kw)
