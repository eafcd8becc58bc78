"""The job that finds whom a booked work affects, and proposes its compensation and way back."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Literal

import numpy as np
from sqlalchemy.orm import Session

from muxplan.application.plans import overlap, states
from muxplan.application.studies import schedules
from muxplan.application.views import Clash
from muxplan.application.workers import offers, runs, safety, way_back
from muxplan.application.workers.offers import NO_RUN, Offer
from muxplan.application.workers.task import Commit, Task
from muxplan.application.works import booked, calendar
from muxplan.arrays import Ints
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.optimise.proposal import propose
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.impact import impact_of
from muxplan.planning.plans.plan import Impact
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.schedule import Standing
from muxplan.store import stations
from muxplan.store.tables import Json, NetworkRow, PlanRow, ScheduleRow, WorkRow
from muxplan.timeline.ledger import Booking, Cause, Ledger, Order
from muxplan.timeline.safety import done

SAME_IMPACT = 0.02  # after a plan is turned down, the impact must move by this share for a new one
AROUND_A_WAVE = timedelta(hours=12)  # a wave has only a date, and is often done the night before


def starts(task: Task, work: Booking, others: Sequence[Order]) -> Iterator[Network]:
    """The networks from which a work's compensation may start: its stations are out.

    The works at the same time are under way, with those of the `others` that make up for them. A
    work that is far off may count on today's outages being over, so that comes first.
    """
    together = at_the_same_time(task, work)
    for faults in _faults_by_then(task, work):
        yield _network(task, work, faults, others, during=[*together, work])


def after_the_work(task: Task, work: Cause) -> Network:
    """The network from which a work's way back starts."""
    ledger = task.ledger
    booking = next((each for each in ledger.bookings if each.cause == work), None)
    own = [order for order in ledger.given if order.work == work and order.effect != "back"]
    if booking is None or work in ledger.causes:
        ahead = [order for order in task.ahead if order.work != work]
        return ledger.network(repaired=[work], ahead=[*ahead, *own])
    return _network(task, booking, next(_faults_by_then(task, booking)), own)


def at_the_same_time(task: Task, work: Booking) -> list[Booking]:
    return [
        other
        for other in task.ledger.bookings
        if other.cause != work.cause and other.start < work.end and work.start < other.end
    ]


def _faults_by_then(task: Task, work: Booking) -> Iterator[set[Cause | None]]:
    """The causes that may be over when the work begins."""
    if work.start > task.at + overlap.LOOK_AHEAD and task.ledger.causes - task.ledger.works:
        yield task.ledger.causes - task.ledger.works
    yield set()


def _network(
    task: Task,
    work: Booking,
    faults: set[Cause | None],
    orders: Sequence[Order] = (),
    during: Sequence[Booking] = (),
    *,
    is_compensated: bool = True,
) -> Network:
    """The network at a work's time, in which no other work but those `during` has left a trace."""
    ledger = task.ledger
    stay = {each.cause for each in during} | ({work.cause} if is_compensated else set())
    held = {entry.cause for entry in ledger.entries if entry.held}
    ahead = [o for o in task.ahead if not o.work and faults.isdisjoint(o.causes)]
    ahead += [o for o in orders if o.effect == "temporary" and o.work in stay]
    ahead += [o for o in orders if o.effect == "lasting" and o.start <= work.start]
    return ledger.network(
        repaired=faults | ledger.works,
        undone=faults | (ledger.works - stay - (set() if faults else held)),
        ahead=ahead,
        during=during,
    )


def healthy(task: Task, work: Booking) -> Network:
    """The network at the work's time, had it not been booked."""
    faults, together = next(_faults_by_then(task, work)), at_the_same_time(task, work)
    return _network(task, work, faults, task.ledger.given, together, is_compensated=False)


def assess_work(task: Task) -> Commit:
    with task.db.transaction() as session:
        work = session.get_one(WorkRow, task.job.parameters["work_id"])
        plans, schedule = booked.plans_of(session, work), session.get(ScheduleRow, task.row.id)
        titles = {each.cause: each.title for each in stations.booked_works(session, task.row)}
        today, booking = schedules.today(session), work.booking
    if work.state not in booked.EXPECTED:
        return lambda session, row: NO_RUN
    inputs = [work.revision, schedule.revision if schedule else 0, task.row.material_version]
    faults = next(_faults_by_then(task, booking))
    normal = _network(task, booking, faults, task.ledger.given, is_compensated=False)
    before = task.predicted(normal)
    impact, during = impact_of(before, task.predicted(_during(normal, booking)))
    maps = task.save(before.coverage), task.save(during)
    clashes = list(_clashes_with_works(task, booking, before, titles))
    with suppress(InputError):  # the schedule's own page says that it no longer fits
        standing = Standing(schedules.waves_of(schedule, task.network), task.network, today)
        clashes += _clashes_with_waves(task, booking, normal, standing)
    request = runs.with_defaults(task, Request())
    found = _offers(task, booking, request) if _wants_plan(work, plans, impact) else []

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


def _during(network: Network, work: Booking) -> Network:
    return Ledger(network).network(during=[work])


def _has_compensation(plans: list[PlanRow]) -> bool:
    standing = (*states.OPEN, "applied", "verified")
    return any(plan.state in standing and not plan.is_way_back for plan in plans)


def _wants_plan(work: WorkRow, plans: list[PlanRow], impact: Impact) -> bool:
    """A plan that stands is kept current by the checks that follow every change."""
    if _has_compensation(plans):
        return False
    last_run = (plan for plan in plans if plan.run_id == plans[-1].run_id)
    is_declined = any(p.decided_by and p.state in ("rejected", "rolled_back") for p in last_run)
    if work.impact is None or not is_declined:
        return True
    lost_before = Impact.model_validate(work.impact).people_lost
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


def _offers(task: Task, work: Booking, request: Request) -> list[Offer]:
    """The recommended compensation, and its way back unless it changes nothing."""
    ledger, together = task.ledger, at_the_same_time(task, work)
    causes = {each.cause for each in together}
    taken = {key for each in (work, *together) for key in each.stations}
    taken |= {order.station for order in ledger.given if order.work in causes}
    taken |= {entry.station for entry in ledger.entries if entry.cause in causes}
    if work.start < task.at + overlap.LOOK_AHEAD:
        taken |= {s.station for plan in task.in_progress if not plan.work_id for s in plan.steps}
        taken |= task.fallen | ledger.raised.keys()
    network = next(starts(task, work, ledger.given))
    network = network.with_stations({key: {"locked": True} for key in taken})
    before = task.predicted(healthy(task, work))
    for each in safety.starts(task, network):
        start = task.predicted(each)
        found = propose(start, request, healthy=before, stop=task.stop, progress=task.progress)
        plan, coverage = found.plans[0], found.coverages[0]
        offer = Offer.of(task, "planned_work", plan, coverage, start=start, work=work.cause)
        if offer.plan.keeps_limits:
            break
    if not offer.steps or not offer.plan.keeps_limits:
        return [offer]
    return [offer, _way_back(task, work, offer)]


def _way_back(task: Task, work: Booking, compensation: Offer) -> Offer:
    own = safety.steps_of(compensation.steps)
    start = task.predicted(done(after_the_work(task, work.cause), own))
    targets = {step.station: step.before for step in compensation.steps}
    adjustments, _ = way_back.adjustments_to(start.network, targets)
    plan, coverage = assess(start, adjustments, healthy=task.normal)
    summary = f"after the work, return {wording.counted(len(plan.steps), 'transmitter')} to the "
    plan = plan.changed(summary=f"{summary}settings from before it.")
    others = [*safety.steps_of(task.ledger.given), *own]
    return Offer.of(task, "planned_work", plan, coverage, start=start, others=others, waits=None)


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
    values = {"work": work, "authors": work.authors}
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


def _clashes_with_works(
    task: Task, work: Booking, start: PredictedNetwork, titles: dict[Cause, str]
) -> Iterator[Clash]:
    others = at_the_same_time(task, work)
    networks = (_during(start.network, other) for other in others)
    for other, (shared, together) in zip(others, _same_viewers(start, work, networks), strict=True):
        if shared or together:
            what = f"Work {other.cause.id} ({titles.get(other.cause)}) is at the same time"
            yield _clash("work", other.cause.id, what, shared, together)


def _clashes_with_waves(
    task: Task, work: Booking, normal: Network, standing: Standing
) -> Iterator[Clash]:
    """A wave is taken with the earlier ones done, and with no changes of power."""
    for wave in standing.to_come:
        start, end = calendar.day_of(wave.date)
        eve, normal = normal, normal.with_stations(standing.left[wave.number])
        if start - AROUND_A_WAVE < work.end and work.start < end + AROUND_A_WAVE:
            [(shared, together)] = _same_viewers(task.predicted(eve).on(wave.date), work, [normal])
            if shared or together:
                what = f"Wave {wave.number} is on {wave.date}"
                yield _clash("wave", wave.number, what, shared, together)


def _same_viewers(
    start: PredictedNetwork, work: Booking, others: Iterable[Network]
) -> Iterator[tuple[int, int]]:
    """For each other network, the people who lose service both to it and to the work alone, and
    those who do only when the two come together.
    """
    ours = None
    for other in others:
        ours = _lost(start, _during(start.network, work)) if ours is None else ours
        theirs, both = _lost(start, other), _lost(start, _during(other, work))
        together = np.maximum(both - np.maximum(ours, theirs), 0)
        yield int(np.minimum(ours, theirs).sum()), int(together.sum())


def _lost(start: PredictedNetwork, network: Network) -> Ints:
    """At each test point, the people who lose at least one multiplex."""
    before, after = start.coverage.multiplexes, start.changed_to(network).coverage.multiplexes
    losses = [part.served - after[name].served for name, part in before.items()]
    return np.asarray(np.max(losses, axis=0).clip(0))


def _clash(kind: Literal["work", "wave"], key: int, what: str, shared: int, together: int) -> Clash:
    harms = [f"both cut off the same {shared:,} people"] if shared else []
    if together:
        harms.append(f"{together:,} people lose service only because both happen")
    message = f"{what}: {', and '.join(harms)}."
    return Clash(kind=kind, id=key, shared=shared, together=together, message=message)
