"""Stores what a run found as plans, each in the state that it has earned by now."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application.incidents import settling, tracking
from muxplan.application.plans import lifecycle, states, steps
from muxplan.application.studies import schedules
from muxplan.application.workers import safety
from muxplan.application.workers.task import Task
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.impact import affected, people_lost
from muxplan.planning.plans.plan import LimitCheck, Plan
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.plans.wording import LEAVE_ALONE
from muxplan.planning.plans.worth import worth_of
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.schedule import Wave, pending
from muxplan.radio.reception.coverage import Coverage
from muxplan.store.database import now
from muxplan.store.tables import Json, NetworkRow, PlanRow, RunRow, ScheduleRow
from muxplan.store.values import PlanKind, PlanState, PlanStep
from muxplan.timeline.ledger import Cause, Ledger
from muxplan.timeline.safety import Step, done

NO_RUN: Json = {"run_id": None, "plan_ids": []}
MOST_WORKS, MOST_NAMED = 20, 3


@dataclass(frozen=True)
class Offer:
    """A plan that a run has found, ready to be stored."""

    kind: PlanKind
    plan: Plan
    steps: list[PlanStep]
    coverage_before: str
    coverage_after: str
    incident_ids: Sequence[int] = ()
    undoes: Sequence[int] = ()
    for_date: dt.date | None = None  # the day whose receivers it was counted with, if not today
    waits: str | None = None  # why it cannot be carried out while another cause is open

    @property
    def is_advisable(self) -> bool:
        """A study's plan may be needed although it does harm, as a forced clearing is."""
        expected = self.plan.expected
        return self.kind != "study" or expected is None or expected.worth_low > 0

    @classmethod
    def of(
        cls,
        task: Task,
        kind: PlanKind,
        plan: Plan,
        after: Coverage,
        incident_ids: Sequence[int] = (),
        *,
        start: PredictedNetwork | None = None,
        work: Cause | None = None,
        others: Sequence[Step] | None = None,
        **values: Any,
    ) -> "Offer":
        """Hold a plan to the rule of safety, and have it say what it does to what is booked.

        Args:
            start: The network that the plan was made for; the live one by default.
            work: The work that it is for.
            others: The steps that it must be safe with; by default, all that are ordered.
        """
        start = start or task.predicted()
        stored = steps.of_plan(plan, start.network)
        own = safety.steps_of(stored)
        others = safety.steps_of(task.ledger.given) if others is None else others
        checks: dict[tuple[str, str], LimitCheck] = {
            (check.kind, check.name): check for check in plan.limits if check.kind != "border"
        }
        for check in safety.limits(task, start, own, others):
            if (known := checks.get((check.kind, check.name))) is None or known.state != "broken":
                checks[check.kind, check.name] = check
        plan = plan.changed(limits=tuple(checks.values()))
        if own and kind in ("search", "study", "wave", "edit") and not incident_ids:
            more = _effect_on_bookings(task, own, with_waves=kind != "wave")
            plan = plan.changed(summary=f"{plan.summary} {more}".strip())
        if kind not in ("way_back", "mend") and "waits" not in values:
            causes = [work] if work else [Cause("incident", key) for key in incident_ids]
            values["waits"] = why_wait(task, start, own, causes, plan.gained)
        maps = task.save(start.coverage), task.save(after)
        return cls(kind, plan, stored, *maps, incident_ids, **values)


def why_wait(
    task: Task,
    start: PredictedNetwork,
    own: Sequence[Step],
    causes: Sequence[Cause],
    gained: float,
) -> str | None:
    """An outage's or a work's own plan waits only if the harm outweighs what it wins back."""
    people = safety.harm(task, start, own, causes)
    weight = start.network.settings.planning.loss_weight
    if not people or (causes and weight * people < gained):
        return None
    return f"It waits, because {people:,.0f} viewers of another outage or work would lose by it."


def unrejected(task: Task, offers: list[Offer]) -> list[Offer]:
    """Drop what was turned down while the network was as it is now."""
    query = select(PlanRow.id, PlanRow.steps).filter_by(network_id=task.row.id)
    query = query.where(
        PlanRow.state == "rejected",
        PlanRow.decided_by.is_not(None),
        PlanRow.checked_version >= task.row.material_version,
    )
    with task.db.transaction() as session:
        rejected = {_effect(stored): plan_id for plan_id, stored in session.execute(query)}
    if kept := [offer for offer in offers if _effect(offer.steps) not in rejected]:
        return kept
    reason = f"plan {rejected[_effect(offers[0].steps)]} was turned down, and nothing has changed"
    return [leave_alone(task, offers[0].kind, reason, offers[0].incident_ids)]


def leave_alone(task: Task, kind: PlanKind, reason: str, incident_ids: Sequence[int]) -> Offer:
    plan, coverage = assess(task.predicted(), [])
    plan = plan.changed(summary=f"{LEAVE_ALONE}: {reason}.")
    return Offer.of(task, kind, plan, coverage, incident_ids)


def store_run(
    session: Session,
    row: NetworkRow,
    task: Task,
    cause: str,
    request: Request,
    offers: list[Offer],
    *,
    replaces: Callable[[PlanRow], bool] | None = None,
    authors: Sequence[str] = (),
) -> Json:
    """Store a run, whose first offer is the recommended one.

    It supersedes the proposed plans that `replaces` picks; by default, those of its kind of run.
    Whoever requested it is one of its `authors`.
    """
    job, run = task.job, new_run(session, row, task, cause, request)
    if not _is_overtaken(session, row, task):
        for plan in states.of(session, row, "proposed"):
            if replaces(plan) if replaces else plan.run.kind == run.kind:
                lifecycle.move(session, plan, "superseded", reason=f"Run {run.id} is newer.")
    authors = sorted({*authors, job.requested_by} if job.requested_by else authors)
    stored = [
        store_plan(
            session,
            row,
            task,
            run,
            offer,
            recommended=not number and offer.is_advisable,
            authors=authors,
        )
        for number, offer in enumerate(offers)
    ]
    return {"run_id": run.id, "plan_ids": [plan.id for plan in stored]}


def new_run(session: Session, row: NetworkRow, task: Task, cause: str, request: Request) -> RunRow:
    job = task.job
    run = RunRow(
        network_id=row.id,
        job_id=job.id,
        kind=job.kind,
        cause=cause,
        network_version=task.row.version,
        request=request.model_dump(mode="json"),
        requested_by=job.requested_by,
        trace_id=job.trace_id,
    )
    session.add(run)
    session.flush()
    return run


def store_plan(
    session: Session, row: NetworkRow, task: Task, run: RunRow, offer: Offer, **values: Any
) -> PlanRow:
    moment, planning = now(session), settling.planning_of(row)
    state, reason = _first_state(session, row, task, run, offer)
    plan = PlanRow(
        network=row,
        run=run,
        kind=offer.kind,
        incident_ids=list(offer.incident_ids),
        undoes=list(offer.undoes),
        network_version=task.row.version,
        checked_version=task.row.version,
        for_date=offer.for_date,
        worth=worth_of(offer.plan, planning.loss_weight),
        change_count=len(offer.steps),
        steps=offer.steps,
        created_at=moment,
        expires_at=moment + dt.timedelta(hours=planning.expire_after_h),
        state=state,
        state_at=moment,
        reason=reason,
        **figures(offer),
        **values,
    )
    session.add(plan)
    session.flush()
    lifecycle.announce(session, plan)
    if state == "proposed":
        has_company = task.ledger.given or states.followed(session, row)
        if has_company or task.row.version < row.material_version:
            lifecycle.ask_for_check(session, row, [plan])
    elif state == "no_change" and plan.edit_of is None:
        tracking.answer(session, row, plan.incident_ids, plan.network_version, plan.summary)
    elif state == "rejected" and plan.recommended:
        lifecycle.turn_down(session, plan)
    return plan


def figures(offer: Offer) -> Json:
    """The columns of a plan that follow the network for as long as the plan waits."""
    content = offer.plan.model_dump(mode="json")
    values = {name: content[name] for name in ("summary", "gained", "lost", "lost_protected")}
    maps = {"coverage_before": offer.coverage_before, "coverage_after": offer.coverage_after}
    return values | maps | {"content": content}


def _first_state(
    session: Session, row: NetworkRow, task: Task, run: RunRow, offer: Offer
) -> tuple[PlanState, str | None]:
    if _is_overtaken(session, row, task, offer.incident_ids):
        return "superseded", "The network changed while this plan was being made."
    if not offer.steps:
        return "no_change", None
    if broken := [check.message for check in offer.plan.limits if check.state == "broken"]:
        return "rejected", f"It breaks a hard limit: {' '.join(broken)}"
    approved = select(PlanRow.id).filter_by(network_id=row.id, run_id=run.id)
    if chosen := session.scalar(approved.where(PlanRow.state.in_(states.UNDER_WAY))):
        return "superseded", f"Plan {chosen} was approved instead."
    return "proposed", offer.waits


def _is_overtaken(
    session: Session, row: NetworkRow, task: Task, incident_ids: Sequence[int] = ()
) -> bool:
    """Whether a change has cut the search short, or has changed what it was for.

    After any other change, the run's plans need only be checked.
    """
    if task.row.version >= row.material_version:
        return False
    own = {*task.incident_ids, *incident_ids}
    return task.stop.is_set() or any(
        each.id in own and each.changed_version > task.row.version
        for each in tracking.open_incidents(session, row)
    )


def _effect(stored: list[PlanStep]) -> frozenset[tuple[str, str, Any]]:
    return frozenset((s.station, *item) for s in stored for item in s.after.items())


def _effect_on_bookings(task: Task, steps: Sequence[Step], *, with_waves: bool) -> str:
    """Name the booked works and waves whose harm a lasting plan changes most, if it changes any."""
    waves: list[Wave] = []
    if with_waves:
        with task.db.transaction() as session, suppress(InputError):  # the schedule's page says so
            waves = schedules.waves_of(session.get(ScheduleRow, task.row.id), task.network)
    if not waves and not task.ledger.bookings:
        return ""
    normal = task.normal.network
    was, will_be = (dict(_harms(task, each, waves)) for each in (normal, done(normal, steps)))
    changes = {name: will_be.get(name, 0) - people for name, people in was.items()}
    names = [name for name in changes if abs(changes[name]) > normal.settings.planning.min_gain]
    said = [
        f"{name} cuts off {will_be.get(name, 0):,} people instead of {was[name]:,}"
        for name in sorted(names, key=lambda name: -abs(changes[name]))[:MOST_NAMED]
    ]
    if more := len(names) - len(said):
        said.append(f"{more:,} more of those booked change too")
    return f"With it, and before any compensation, {'; '.join(said)}." if said else ""


def _harms(task: Task, normal: Network, waves: Sequence[Wave]) -> Iterator[tuple[str, int]]:
    state = task.normal.changed_to(normal)
    for booking in task.ledger.bookings[:MOST_WORKS]:
        during = state.changed_to(Ledger(normal).network(during=[booking]))
        yield f"work {booking.cause.id}", affected(state, during)
    for wave in waves:
        if switches := pending(wave.entries, state.network):
            eve = state.on(max(wave.date, task.at.date()))
            state = eve.changed_to(eve.network.with_stations(switches))
            yield f"wave {wave.number}", people_lost(Viewers(eve).shifts_to(state))
