"""Reading works, and the calendar that they share with the waves of a switchover."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs, paging
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.plans import proposals, states
from muxplan.application.studies import schedules
from muxplan.application.views import CalendarEntry, JobView, Page, WorkView
from muxplan.application.works import booked
from muxplan.store import stations
from muxplan.store.database import Database, now
from muxplan.store.tables import JobRow, NetworkRow, PlanRow, WorkRow

SOON = timedelta(days=1)


def get(db: Database, actor: Actor, work_id: int) -> WorkView:
    require(actor, "read")
    with db.transaction() as session:
        return view(session, finding.by_id(session, WorkRow, work_id, "work"))


def job_of(db: Database, actor: Actor, work_id: int) -> JobView | None:
    """The last job that was queued to work out the work's impact and plans, while it is kept."""
    require(actor, "read")
    with db.transaction() as session:
        job = _job(session, finding.by_id(session, WorkRow, work_id, "work"))
        return jobs.view(job) if job else None


def list_works(
    db: Database,
    actor: Actor,
    network: str,
    *,
    is_open: bool | None = None,
    cursor: str | None = None,
    limit: int = 100,
) -> Page[WorkView]:
    """The newest booking first. A work is open until it is done or cancelled."""
    with open_network(db, actor, "read", network) as (session, row):
        query = select(WorkRow).filter_by(network_id=row.id)
        if is_open is not None:
            query = query.where(WorkRow.state.in_(booked.OPEN) == is_open)
        return paging.newest_first(
            session, query, WorkRow.id, lambda work: view(session, work), cursor, limit
        )


def under_way(db: Database, actor: Actor, network: str) -> list[WorkView]:
    """The works that are in their window and going as booked, the earliest first."""
    with open_network(db, actor, "read", network) as (session, row):
        works = stations.booked_works(session, row)
        return [view(session, work) for work in works if work.state == "under_way"]


def entries(db: Database, actor: Actor, network: str) -> list[CalendarEntry]:
    """The works and the waves that are not over, the earliest first."""
    with open_network(db, actor, "read", network) as (session, row):
        query = select(WorkRow).filter_by(network_id=row.id).where(WorkRow.state.in_(booked.OPEN))
        works = [view(session, work) for work in session.scalars(query).all()]
        waves = [wave for wave in schedules.view(session, row).waves if wave.state != "done"]
    found = [
        CalendarEntry.of(work, kind="work", lost=work.impact.people_lost if work.impact else None)
        for work in works
    ]
    for wave in waves:
        start, end = day_of(wave.date)
        clashing = [
            f"Work {work.id} ({work.title}) hurts the same viewers."
            for work in works
            if any((clash.kind, clash.id) == ("wave", wave.wave) for clash in work.clashes)
        ]
        title = f"Switchover of {', '.join(wave.groups[:3])}"
        title += f" and {len(wave.groups) - 3} more" if len(wave.groups) > 3 else ""
        values = {"id": wave.wave, "title": title, "start": start, "end": end, "lost": None}
        found.append(CalendarEntry.of(wave, kind="wave", warnings=clashing, **values))
    return sorted(found, key=lambda entry: (entry.start, entry.kind, entry.id))


def day_of(day: date) -> tuple[datetime, datetime]:
    start = datetime.combine(day, time(), UTC)
    return start, start + timedelta(days=1)


def warnings(session: Session, row: NetworkRow) -> Iterator[str]:
    """For the overview: what is amiss with the works that are under way, or soon to be."""
    for work in stations.booked_works(session, row):
        if work.starts_at < now(session) + SOON:
            yield from (f"Work {work.id}: {each}" for each in view(session, work).warnings)


def view(session: Session, work: WorkRow) -> WorkView:
    plans = booked.plans_of(session, work)
    plan = next((each for each in reversed(plans) if not each.is_way_back), None)
    way_back = next((each for each in plans if plan and plan.id in each.undoes), None)
    is_expected = work.state in booked.EXPECTED
    return WorkView.of(
        work,
        network=work.network.name,
        start=work.starts_at,
        end=work.ends_at,
        out=tuple(work.out),
        is_current=not is_expected or work.assessed_for == booked.inputs(session, work),
        plan=proposals.summary(plan) if plan else None,
        way_back=proposals.summary(way_back) if way_back else None,
        clashes=work.clashes if is_expected else (),
        warnings=tuple(_amiss(session, work, plan, way_back)),
    )


def _amiss(
    session: Session, work: WorkRow, plan: PlanRow | None, way_back: PlanRow | None
) -> Iterator[str]:
    if work.state in booked.GONE_WRONG:
        what = "has overrun" if work.state == "overrun" else "differs from what was booked"
        yield f"It {what}, so its plans are withdrawn and an incident has taken over."
    if work.state not in booked.EXPECTED:
        return
    yield from (clash["message"] for clash in work.clashes)
    if (job := _job(session, work)) and job.state in ("failed", "set_aside"):
        yield f"Its impact and its plans could not be worked out, in job {job.id}: {job.error}"
    if plan and plan.state == "proposed" and work.starts_at < now(session) + SOON:
        yield f"Its compensation, plan {plan.id}, is not approved yet."
    if plan and way_back and plan.state != way_back.state == "proposed":
        yield f"It was made longer, so its way back, plan {way_back.id}, must be approved again."
    has_compensation = plan and plan.state in (*states.OPEN, "applied", "verified")
    if has_compensation and way_back and way_back.state in ("rejected", "halted", "rolled_back"):
        yield "It has no approved way back. One will be proposed when the work is over."


def _job(session: Session, work: WorkRow) -> JobRow | None:
    return session.get(JobRow, work.job_id) if work.job_id else None
