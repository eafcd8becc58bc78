"""The jobs that make plans: for incidents, across the whole network, and from an edit."""

from collections.abc import Sequence

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from muxplan.application.incidents import settling, tracking
from muxplan.application.plans import lifecycle, remedies
from muxplan.application.plans.proposals import EditRequest
from muxplan.application.workers import offers
from muxplan.application.workers.offers import Offer
from muxplan.application.workers.task import Commit, Task
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.levers import POWER, Adjustment, nearest_kw
from muxplan.planning.optimise.proposal import propose
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.materiality import is_material
from muxplan.planning.plans.worth import worth_of
from muxplan.store.tables import IncidentRow, Json, NetworkRow, PlanRow, RunRow
from muxplan.store.values import PlanKind

CAUSES_NAMED = 3
NO_RUN: Json = {"run_id": None, "plan_ids": []}


def for_incidents(task: Task) -> Commit:
    """Offer the way back for stations that have returned, and plans for what is still wrong."""
    pending = [incident for incident in task.incidents if incident.pending]
    with task.db.transaction() as session:
        if not pending or _is_covered(session, task):
            return lambda session, row: NO_RUN
    request, back = with_defaults(task, Request()), _way_back(task, pending)
    returned = {key for offer in back for key in offer.incident_ids}
    others = [incident.id for incident in pending if incident.id not in returned]
    healthy = tracking.without(pending, task.network)
    if is_material(healthy, task.network):
        ladder = offer_ladder(task, "incident", request, healthy, others)
    else:
        reason = "this change has cost nobody their service"
        ladder = [offers.leave_alone(task, "incident", reason, others)]
    found = offers.unrejected(task, _best_first(task, back, ladder))
    cause = "; ".join(incident.summary for incident in pending[::-1][:CAUSES_NAMED])

    def commit(session: Session, row: NetworkRow) -> Json:
        if _is_covered(session, task):
            return NO_RUN
        if task.row.version >= row.material_version:
            settling.end_burst(row)
            if not ladder[0].steps:
                tracking.answer(session, row, others, task.row.version)
        return offers.store_run(session, row, task, cause, request, found)

    return commit


def across_the_network(task: Task) -> Commit:
    request = with_defaults(task, Request.model_validate(task.job.parameters))
    found = offers.unrejected(task, offer_ladder(task, "search", request, None, []))
    cause = f"A {'requested' if task.job.requested_by else 'scheduled'} search of the whole network"
    return lambda session, row: offers.store_run(session, row, task, cause, request, found)


def for_an_edit(task: Task) -> Commit:
    request, editor = EditRequest.model_validate(task.job.parameters), task.job.requested_by
    with task.db.transaction() as session:
        parent = session.get_one(PlanRow, request.plan_id)
    if parent.network_version < task.row.material_version:
        raise InputError(f"the network has changed, so plan {parent.id} can no longer be edited")
    offer = Offer.of(task, "edit", *assess(task.predicted(), request.settings), parent.incident_ids)
    authors = [*parent.authors, editor]
    origin = {"edit_of": parent.id, "edited_by": editor, "authors": authors, "recommended": False}

    def commit(session: Session, row: NetworkRow) -> Json:
        run = session.get_one(RunRow, parent.run_id)
        plan = offers.store_plan(session, row, task, run, offer, **origin)
        return {"run_id": run.id, "plan_ids": [plan.id]}

    return commit


def _is_covered(session: Session, task: Task) -> bool:
    """Whether another run has seen the same changes, and is newer or still has a plan on offer."""
    runs = (RunRow.network_id == task.row.id, RunRow.kind == "incident")
    seen = RunRow.network_version >= task.row.material_version
    is_on_offer = exists().where(PlanRow.run_id == RunRow.id, PlanRow.state.in_(lifecycle.OPEN))
    counts = is_on_offer | (RunRow.created_at > task.job.started_at)
    return session.scalar(select(RunRow.id).where(*runs, seen, counts).limit(1)) is not None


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
    """Search for plans of rising size. With `healthy`, they win back whom that network serves."""
    before = task.predicted(healthy) if healthy else None
    found = propose(
        task.predicted(), request, healthy=before, stop=task.stop, progress=task.progress
    )
    return [
        Offer.of(task, kind, plan, coverage, incident_ids)
        for plan, coverage in zip(found.plans, found.coverages, strict=True)
    ]


def _way_back(task: Task, pending: list[IncidentRow]) -> list[Offer]:
    failed = {station.id for station in tracking.failed_stations(task.incidents, task.network)}
    unneeded = remedies.no_longer_needed(task.row.remedies, task.network, failed)
    if not unneeded:
        return []
    causes = {cause for remedy in unneeded.values() for cause in remedy.causes}
    incident_ids = [incident.id for incident in pending if causes & incident.before.keys()]
    levels_kw = dict(zip(task.network.by_id(), POWER.options(task.network), strict=True))
    settings = [Adjustment(id=key, **remedy.before) for key, remedy in unneeded.items()]
    settings = [
        each
        if each.erp_kw is None
        else each.changed(erp_kw=nearest_kw(levels_kw[each.id], each.erp_kw))
        for each in settings
    ]
    offer = Offer.of(task, "way_back", *assess(task.predicted(), settings), incident_ids)
    return [offer] if offer.steps else []


def _best_first(task: Task, back: list[Offer], ladder: list[Offer]) -> list[Offer]:
    """Beside a plan that does something, "leave it alone" is no alternative.

    The ladder keeps its order, which counts only the gains of the incident's own viewers.
    """
    loss_weight = task.network.settings.planning.loss_weight

    def merit(offer: Offer) -> tuple[bool, float]:
        return offer.plan.keeps_limits, worth_of(offer.plan, loss_weight)

    if not back or not ladder[0].steps:
        return back or ladder
    return back + ladder if merit(back[0]) >= merit(ladder[0]) else ladder + back
