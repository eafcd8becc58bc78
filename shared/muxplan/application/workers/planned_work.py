"""The job that finds whom a booked work affects, and proposes its compensation and way back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal

import numpy as np
from sqlalchemy.orm import Session

from muxplan.application.plans import overlap, remedies, states, steps
from muxplan.application.studies import schedules
from muxplan.application.views.works import Clash
from muxplan.application.workers import offers, runs
from muxplan.application.workers.offers import NO_RUN, Offer
from muxplan.application.workers.task import Commit, Task
from muxplan.application.works import booked, calendar
from muxplan.arrays import Ints
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.levers import POWER, nearest_kw
from muxplan.planning.optimise.proposal import propose
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.delta import compare
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Delta
from muxplan.planning.plans.recount import broken_limits
from muxplan.planning.switchover.standing import Standing
from muxplan.radio.reception.coverage import Coverage
from muxplan.store.tables import Json, NetworkRow, PlanRow, ScheduleRow, WorkRow

SAME_IMPACT = 0.02  # after a plan is turned down, the impact must move by this share for a new one
AROUND_A_WAVE = timedelta(hours=12)  # a wave has only a date, and is often done the night before


@dataclass(frozen=True)
class Outlook:
    """The networks that one work will meet."""

    task: Task
    work: WorkRow
    works: list[WorkRow]  # all that the network expects

    @classmethod
    def of(cls, task: Task, work_id: int) -> "Outlook":
        with task.db.transaction() as session:
            work = session.get_one(WorkRow, work_id)
            return cls(task, work, booked.expected(session, task.row))

    @property
    def others(self) -> list[WorkRow]:
        return booked.at_the_same_time(self.work, self.works)

    def eves(self) -> Iterator[Network]:
        """The network as the work may find it, with no work in force and no other's compensation.

        A work that is far off may count on today's outages being over, so that comes first.
        """
        task, own = self.task, self.work.id
        ahead = [plan for plan in task.in_progress if plan.work_id is None]
        network = booked.lifted(steps.finished(task.network, ahead), self.works)
        undone = {key for plan in task.plans if plan.work_id != own for key in _undone_by(plan)}
        normal = {
            key: remedy.before
            for key, remedy in task.row.remedies.items()
            if remedy.work_id not in (None, own) or undone.intersection(remedy.plan_ids)
        }
        network = network.with_stations(normal)
        if self.work.starts_at > task.at + overlap.LOOK_AHEAD and task.incidents:
            failures = [incident for incident in task.incidents if incident.failures]
            yield remedies.healthy(task.row, network, failures)
        yield network

    def beside_others(self, eve: Network, plan: PlanRow | None = None) -> tuple[Network, set[str]]:
        """Put in force the works at the same time, with the compensation approved before `plan`.

        Also returns the stations that their compensation changes.
        """
        with self.task.db.transaction() as session:
            theirs = [each for other in self.others for each in booked.plans_of(session, other)]
        until = plan.approved_at if plan and plan.approved_at else self.task.at
        values = {
            step.station: step.after
            for each in theirs
            if each.state in (*states.UNDER_WAY, "applied", "verified") and not each.is_way_back
            if each.approved_at and each.approved_at < until
            for step in each.steps
        }
        return booked.in_force(eve.with_stations(values), self.others), set(values)

    def without_compensation(self, network: Network) -> Network:
        own = self.task.row.remedies.items()
        return network.with_stations({k: r.before for k, r in own if r.work_id == self.work.id})


def bases(task: Task, plan: PlanRow) -> Iterator[Network]:
    """The networks on which a work's plan is checked again."""
    assert plan.work_id is not None
    outlook = Outlook.of(task, plan.work_id)
    for eve in outlook.eves():
        if plan.is_way_back:
            still_to_do = (each for each in task.plans if each.id in plan.undoes)
            yield eve.with_stations({s.station: s.after for e in still_to_do for s in e.steps})
        else:
            yield booked.in_force(outlook.beside_others(eve, plan)[0], [outlook.work])


def assess_work(task: Task) -> Commit:
    outlook = Outlook.of(task, task.job.parameters["work_id"])
    work = outlook.work
    if work.state not in booked.EXPECTED:
        return lambda session, row: NO_RUN
    with task.db.transaction() as session:
        plans, schedule = booked.plans_of(session, work), session.get(ScheduleRow, task.row.id)
        today = schedules.today(session)
    inputs = [work.revision, schedule.revision if schedule else 0, task.row.material_version]
    eve = next(outlook.eves())
    normal = outlook.without_compensation(eve)
    before = task.predicted(normal).coverage
    during = task.predicted(booked.in_force(normal, [work])).coverage
    impact = compare(before, during, task.area.population)
    maps = task.save(before), task.save(during)
    clashes = list(_clashes_with_works(outlook, normal))
    try:
        standing = Standing(schedules.waves_of(schedule, task.network), task.network, today)
        clashes += _clashes_with_waves(outlook, normal, standing)
    except InputError:  # the schedule's own page says that it no longer fits
        pass
    request = runs.with_defaults(task, Request())
    found = _offers(outlook, eve, request) if _wants_plan(work, plans, impact) else []

    def commit(session: Session, row: NetworkRow) -> Json:
        present = session.get_one(WorkRow, work.id)
        if present.state not in booked.EXPECTED:
            return NO_RUN
        present.impact, present.assessed_for = impact.model_dump(mode="json"), inputs
        present.coverage_before, present.coverage_after = maps
        present.clashes = [clash.model_dump() for clash in clashes]
        # After a new revision the plans may be wrong, and another job follows.
        if present.revision != work.revision or not _is_news(found, booked.plans_of(session, work)):
            return NO_RUN
        return _store(session, row, task, present, request, found)

    return commit


def _undone_by(plan: PlanRow) -> list[int]:
    return plan.undoes if plan.work_id else []


def _has_compensation(plans: list[PlanRow]) -> bool:
    standing = (*states.OPEN, "applied", "verified")
    return any(plan.state in standing and not plan.is_way_back for plan in plans)


def _wants_plan(work: WorkRow, plans: list[PlanRow], impact: Delta) -> bool:
    """A plan that stands is kept current by the checks that follow every change."""
    if _has_compensation(plans):
        return False
    last_run = (plan for plan in plans if plan.run_id == plans[-1].run_id)
    is_declined = any(p.decided_by and p.state in ("rejected", "rolled_back") for p in last_run)
    if work.impact is None or not is_declined:
        return True
    lost_before = Delta.model_validate(work.impact).people_lost
    return abs(impact.people_lost - lost_before) > SAME_IMPACT * lost_before


def _is_news(found: list[Offer], plans: list[PlanRow]) -> bool:
    """What was turned down is not offered again, and "leave it alone" is said once."""
    if not found or _has_compensation(plans):
        return False
    if not found[0].steps:
        return not plans or plans[-1].state != "no_change"
    effect = {step.station: step.after for step in found[0].steps}
    declined = (plan for plan in plans if plan.state in ("rejected", "rolled_back"))
    return all(effect != {step.station: step.after for step in plan.steps} for plan in declined)


def _offers(outlook: Outlook, eve: Network, request: Request) -> list[Offer]:
    """The recommended compensation, and its way back unless it changes nothing."""
    task, work = outlook.task, outlook.work
    network, taken = outlook.beside_others(eve)
    taken |= {key for each in (work, *outlook.others) for key in each.stations}
    if work.starts_at < task.at + overlap.LOOK_AHEAD:
        taken |= {s.station for plan in task.in_progress if not plan.work_id for s in plan.steps}
        taken |= task.row.off_setting.keys()
    locks = {key: {"locked": True} for key in taken}
    start = task.predicted(booked.in_force(network, [work]).with_stations(locks))
    healthy = task.predicted(outlook.without_compensation(network))
    found = propose(start, request, healthy=healthy, stop=task.stop, progress=task.progress)
    offer = Offer.of(task, "planned_work", found.plans[0], found.coverages[0], start=start)
    if not offer.steps or not offer.plan.keeps_limits:
        return [offer]
    way_back = _way_back(task, offer, eve)
    adjustments, full = [steps.adjustment(step) for step in offer.steps], task.predicted(network)
    if broken_limits(HardLimits(full), adjustments, full.adjusted(adjustments)):
        offer = _saying(offer, "It keeps the limits only once the work's stations are out.")
        way_back = _saying(
            way_back, "To keep the limits, do it just before the work's stations return."
        )
    return [offer, way_back]


def _saying(offer: Offer, more: str) -> Offer:
    return replace(offer, plan=offer.plan.changed(summary=f"{offer.plan.summary} {more}"))


def _way_back(task: Task, compensation: Offer, eve: Network) -> Offer:
    over = eve.with_stations({step.station: step.after for step in compensation.steps})
    levels_kw = dict(zip(over.by_id(), POWER.options(over), strict=True))
    adjustments = [
        each.changed(erp_kw=nearest_kw(levels_kw[each.id], each.erp_kw)) if each.erp_kw else each
        for each in (steps.adjustment(step.reversed()) for step in compensation.steps)
    ]
    start = task.predicted(over)
    plan, coverage = assess(start, adjustments)
    summary = f"after the work, return {wording.counted(len(plan.steps), 'transmitter')} to the "
    summary += "settings from before it."
    return Offer.of(task, "planned_work", plan.changed(summary=summary), coverage, start=start)


def _store(
    session: Session,
    row: NetworkRow,
    task: Task,
    work: WorkRow,
    request: Request,
    found: list[Offer],
) -> Json:
    cause = f"Planned work {work.id}: {work.title}"
    run = offers.new_run(session, row, task, cause, request)
    values = {"work": work, "authors": [work.booked_by]}
    window = {"window_start": work.starts_at, "window_end": work.ends_at}
    stored = [
        offers.store_plan(session, row, task, run, found[0], recommended=True, **values | window)
    ]
    for offer in found[1:]:
        summary = f"Way back from plan {stored[0].id}: {offer.plan.summary}"
        offer = replace(offer, plan=offer.plan.changed(summary=summary), undoes=[stored[0].id])
        values |= {"window_start": work.ends_at, "recommended": False}
        stored.append(offers.store_plan(session, row, task, run, offer, **values))
    for plan in stored:  # the end of the work withdraws it, and nothing sooner
        plan.expires_at = work.ends_at + timedelta(minutes=1)
    return {"run_id": run.id, "plan_ids": [plan.id for plan in stored]}


def _clashes_with_works(outlook: Outlook, normal: Network) -> Iterator[Clash]:
    for other in outlook.others:
        shared, together = _same_viewers(outlook, normal, booked.in_force(normal, [other]))
        if shared or together:
            what = f"Work {other.id} ({other.title}) is at the same time"
            yield _clash("work", other.id, what, shared, together)


def _clashes_with_waves(outlook: Outlook, normal: Network, standing: Standing) -> Iterator[Clash]:
    """A wave is taken with the earlier ones done, and with no changes of power."""
    work = outlook.work
    for wave in standing.to_come:
        start, end = calendar.day_of(wave.date)
        eve, normal = normal, normal.with_stations(standing.left[wave.number])
        if start - AROUND_A_WAVE < work.ends_at and work.starts_at < end + AROUND_A_WAVE:
            shared, together = _same_viewers(outlook, eve, normal, wave.date)
            if shared or together:
                what = f"Wave {wave.number} is on {wave.date}"
                yield _clash("wave", wave.number, what, shared, together)


def _same_viewers(
    outlook: Outlook, normal: Network, with_other: Network, day: date | None = None
) -> tuple[int, int]:
    """The people who lose service to each of the two alone, and those who do only to both."""
    start = outlook.task.predicted(normal)
    start = start.with_network(normal, day) if day else start
    own, both = (booked.in_force(network, [outlook.work]) for network in (normal, with_other))
    ours, theirs, ours_and_theirs = (
        _lost(start.coverage, start.with_network(network).coverage)
        for network in (own, with_other, both)
    )
    together = np.maximum(ours_and_theirs - np.maximum(ours, theirs), 0)
    return int(np.minimum(ours, theirs).sum()), int(together.sum())


def _lost(before: Coverage, after: Coverage) -> Ints:
    """At each test point, the people who lose at least one multiplex."""
    losses = [part.served - after.multiplexes[n].served for n, part in before.multiplexes.items()]
    return np.asarray(np.max(losses, axis=0).clip(0))


def _clash(kind: Literal["work", "wave"], key: int, what: str, shared: int, together: int) -> Clash:
    harms = [f"both cut off the same {shared:,} people"] if shared else []
    if together:
        harms.append(f"{together:,} people lose service only because both happen")
    message = f"{what}: {', and '.join(harms)}."
    return Clash(kind=kind, id=key, shared=shared, together=together, message=message)
