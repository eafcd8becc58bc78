"""Runs of the optimiser: for any job that needs one, across the whole network, and an edit."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy.orm import Session

from muxplan.application.plans.proposals import EditRequest
from muxplan.application.workers import offers, safety, way_back
from muxplan.application.workers.offers import Offer
from muxplan.application.workers.task import Commit, Task
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.optimise.proposal import propose
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.assess import assess
from muxplan.store.tables import Json, NetworkRow, PlanRow, RunRow
from muxplan.store.values import PlanKind

CAUSES_NAMED = 3


def across_the_network(task: Task) -> Commit:
    request = with_defaults(task, Request.model_validate(task.job.parameters))
    found = offers.unrejected(task, offer_ladder(task, "search", request, None, []))
    cause = f"A {'requested' if task.job.requested_by else 'scheduled'} search of the whole network"
    return lambda session, row: offers.store_run(session, row, task, cause, request, found)


def for_an_edit(task: Task) -> Commit:
    request, editor = EditRequest.model_validate(task.job.parameters), task.job.requested_by
    with task.db.transaction() as session:
        parent = session.get_one(PlanRow, request.plan_id)
    if parent.state != "proposed" and parent.checked_version < task.row.material_version:
        raise InputError(f"the network has changed, so plan {parent.id} can no longer be edited")
    start = task.predicted(task.committed)
    if parent.kind == "way_back":
        offer = way_back.offer_of(task, start, list(request.settings))
    else:
        healthy = task.healthy(parent.incident_ids)
        plan, after = assess(start, request.settings, healthy=healthy)
        offer = Offer.of(task, "edit", plan, after, parent.incident_ids, start=start)
    if not offer.steps:
        empty = "The edit is empty: each of its stations is at that setting already."
        offer = replace(offer, plan=offer.plan.changed(summary=empty))
    authors = [*parent.authors, editor]
    origin = {"edit_of": parent.id, "edited_by": editor, "authors": authors, "recommended": False}

    def commit(session: Session, row: NetworkRow) -> Json:
        run = session.get_one(RunRow, parent.run_id)
        stored = offers.store_plan(session, row, task, run, offer, **origin)
        return {"run_id": run.id, "plan_ids": [stored.id]}

    return commit


def with_defaults(task: Task, request: Request) -> Request:
    """The request, with what it leaves open taken from the project's [planning]."""
    planning = task.network.settings.planning
    defaults = {"time_limit_s": planning.time_limit_s, "max_changes": planning.max_changes}
    return request.changed(**defaults | request.model_dump(exclude_none=True))


def offer_ladder(
    task: Task,
    kind: PlanKind,
    request: Request,
    healthy: Network | None,
    incident_ids: Sequence[int],
) -> list[Offer]:
    """Search for plans of rising size, around the plans that are in progress.

    With `healthy`, they aim to win back the viewers whom that network serves.
    """
    before = task.predicted(healthy) if healthy else None
    for network in safety.starts(task, task.open_to_plans):
        start = task.predicted(network)
        found = propose(start, request, healthy=before, stop=task.stop, progress=task.progress)
        ladder = [
            Offer.of(task, kind, plan, coverage, incident_ids, start=start)
            for plan, coverage in zip(found.plans, found.coverages, strict=True)
        ]
        if ladder[0].plan.keeps_limits:
            break
    safe = [offer for offer in ladder if offer.plan.keeps_limits]
    reason = "the plans that were found would break a limit in a state that can come about"
    return sorted(safe, key=lambda offer: bool(offer.waits)) or [
        offers.leave_alone(task, kind, reason, incident_ids)
    ]
