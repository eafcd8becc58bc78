"""Incidents, as users see them."""

from functools import partial

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application import finding, paging
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.views import IncidentView, Page
from muxplan.store.database import Database
from muxplan.store.tables import IncidentRow, PlanRow


def get(db: Database, actor: Actor, incident_id: int) -> IncidentView:
    require(actor, "read")
    with db.transaction() as session:
        return view(session, finding.by_id(session, IncidentRow, incident_id, "incident"))


def list_incidents(
    db: Database,
    actor: Actor,
    network: str,
    *,
    open_only: bool = False,
    cursor: str | None = None,
    limit: int = 100,
) -> Page[IncidentView]:
    with open_network(db, actor, "read", network) as (session, row):
        query = select(IncidentRow).filter_by(network_id=row.id)
        if open_only:
            query = query.filter_by(closed_at=None)
        return paging.newest_first(
            session, query, IncidentRow.id, partial(view, session), cursor, limit
        )


def view(session: Session, incident: IncidentRow) -> IncidentView:
    plan = None if incident.closed_at else _open_plan(session, incident)
    impact, still = incident.impact, incident.still_affected
    harm = impact["lost"] + impact["lost_protected"] if impact else None
    own = (entry for entry in incident.network.ledger if entry.cause == incident.cause)
    since = [entry.since for entry in own if entry.kind == "reported" and entry.since]
    return IncidentView.of(
        incident,
        network=incident.network.name,
        won_back=None if harm is None or still is None else max(0, harm - still),
        failing_since=min(since, default=None),
        plan_id=plan.id if plan else None,
        response=_response(incident, plan),
    )


def _open_plan(session: Session, incident: IncidentRow) -> PlanRow | None:
    """The plan that is under way for it or, failing that, the one that is recommended."""
    query = select(PlanRow).filter_by(network_id=incident.network_id)
    query = query.where(
        PlanRow.state.in_(("proposed", "approved", "applying")),
        PlanRow.incident_ids.contains([incident.id]),
    )
    order = PlanRow.state == "proposed", PlanRow.kind == "way_back", PlanRow.id
    found = session.scalars(query.order_by(*order))
    return min(found, key=lambda plan: plan.is_mere_alternative, default=None)


def _response(incident: IncidentRow, plan: PlanRow | None) -> str:
    if incident.closed_at:
        return f"{incident.closed_by} closed it." if incident.closed_by else "It is over."
    if plan is None:
        return _why_no_plan(incident)
    if plan.is_mere_alternative and plan.kind != "way_back":
        why = _why_no_plan(incident).rstrip(".")
        return f"{why}. Plan {plan.id}, an alternative, is still open."
    name = f"Its way back, plan {plan.id}," if plan.kind == "way_back" else f"Plan {plan.id}"
    doing = {"proposed": "waits for a decision", "approved": "is approved"}
    return f"{name} {doing.get(plan.state, 'is being carried out')}."


def _why_no_plan(incident: IncidentRow) -> str:
    if incident.pending:
        return "A plan is being looked for."
    return incident.outcome or "Its plan has been carried out."
