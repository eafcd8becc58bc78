"""Stores what a run found as plans, each in the state that it has earned by now."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application.incidents import settling, tracking
from muxplan.application.plans import lifecycle, steps
from muxplan.application.views import PlanState
from muxplan.application.workers.task import Task
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.plan import Plan
from muxplan.planning.plans.wording import LEAVE_ALONE
from muxplan.radio.reception.coverage import Coverage
from muxplan.store.database import now
from muxplan.store.tables import Json, NetworkRow, PlanRow, RunRow
from muxplan.store.values import PlanKind, PlanStep


@dataclass(frozen=True)
class Offer:
    """A plan that a run has found, ready to be stored."""

    kind: PlanKind
    plan: Plan
    steps: list[PlanStep]
    coverage_before: str
    coverage_after: str
    incident_ids: Sequence[int] = ()

    @classmethod
    def of(
        cls,
        task: Task,
        kind: PlanKind,
        plan: Plan,
        after: Coverage,
        incident_ids: Sequence[int] = (),
    ) -> "Offer":
        before_key, after_key = task.save(task.predicted().coverage), task.save(after)
        return cls(
            kind, plan, steps.of_plan(plan, task.network), before_key, after_key, incident_ids
        )


def unrejected(task: Task, offers: list[Offer]) -> list[Offer]:
    """Drop what was turned down while the network was as it is now."""
    query = select(PlanRow.id, PlanRow.steps).filter_by(network_id=task.row.id)
    query = query.where(
        PlanRow.state.in_(("rejected", "rolled_back")),
        PlanRow.decided_by.is_not(None),
        PlanRow.network_version >= task.row.material_version,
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
    session: Session, row: NetworkRow, task: Task, cause: str, request: Request, offers: list[Offer]
) -> Json:
    """Store a run, whose first offer is recommended, in place of earlier runs of its kind."""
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
    if run.network_version >= row.material_version:
        for plan in lifecycle.in_states(session, row, "proposed"):
            if plan.run.kind == run.kind:
                lifecycle.move(session, plan, "superseded", reason=f"Run {run.id} is newer.")
    authors = [job.requested_by] if job.requested_by else []
    stored = [
        store_plan(session, row, task, run, offer, recommended=not number, authors=authors)
        for number, offer in enumerate(offers)
    ]
    return {"run_id": run.id, "plan_ids": [plan.id for plan in stored]}


def store_plan(
    session: Session, row: NetworkRow, task: Task, run: RunRow, offer: Offer, **values: Any
) -> PlanRow:
    moment = now(session)
    state, reason = _first_state(session, row, task, run, offer)
    plan = PlanRow(
        network=row,
        run=run,
        kind=offer.kind,
        incident_ids=list(offer.incident_ids),
        network_version=task.row.version,
        change_count=len(offer.steps),
        content=offer.plan.model_dump(mode="json"),
        steps=offer.steps,
        coverage_before=offer.coverage_before,
        coverage_after=offer.coverage_after,
        created_at=moment,
        expires_at=moment + timedelta(hours=settling.planning_of(row).expire_after_h),
        state=state,
        state_at=moment,
        reason=reason,
        **offer.plan.model_dump(include={"summary", "gained", "lost", "lost_protected"}),
        **values,
    )
    session.add(plan)
    session.flush()
    lifecycle.announce(session, plan)
    if state in ("no_change", "rejected") and plan.edit_of is None:
        tracking.answer(session, row, plan.incident_ids, plan.network_version)
    return plan


def _first_state(
    session: Session, row: NetworkRow, task: Task, run: RunRow, offer: Offer
) -> tuple[PlanState, str | None]:
    if task.row.version < row.material_version:
        return "superseded", "The network changed while this plan was being made."
    if not offer.steps:
        return "no_change", None
    if broken := [check.message for check in offer.plan.limits if check.state == "broken"]:
        return "rejected", f"It breaks a hard limit: {' '.join(broken)}"
    approved = select(PlanRow.id).filter_by(network_id=row.id, run_id=run.id)
    if chosen := session.scalar(approved.where(PlanRow.state.in_(lifecycle.UNDER_WAY))):
        return "superseded", f"Plan {chosen} was approved instead."
    return "proposed", None


def _effect(stored: list[PlanStep]) -> frozenset[tuple[str, str, Any]]:
    return frozenset((s.station, *item) for s in stored for item in s.after.items())
