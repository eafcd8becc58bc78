"""Incidents, as users see them."""

from sqlalchemy import select

from muxplan.application import finding, paging
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict
from muxplan.application.incidents import tracking
from muxplan.application.views import IncidentView, Page
from muxplan.store.database import Database
from muxplan.store.tables import IncidentRow


def list_incidents(
    db: Database,
    actor: Actor,
    network: str,
    *,
    open_only: bool = False,
    cursor: str | None = None,
    limit: int = 100,
) -> Page[IncidentView]:
    require(actor, "read")
    with db.transaction() as session:
        row = finding.network(session, network)
        query = select(IncidentRow).filter_by(network_id=row.id)
        if open_only:
            query = query.filter_by(closed_at=None)
        return paging.newest_first(session, query, IncidentRow.id, view, cursor, limit)


def close(db: Database, actor: Actor, incident_id: int) -> IncidentView:
    """Accept the network as it is, for a station that will not return."""
    require(actor, "update")
    with db.transaction() as session:
        incident = finding.by_id(session, IncidentRow, incident_id, "incident")
        row = finding.lock_network(session, incident.network_id)
        session.refresh(incident)
        if incident.closed_at:
            raise Conflict(f"incident {incident_id} is closed already")
        tracking.close(session, incident, actor)
        tracking.forget_remedies(session, row)
        return view(incident)


def view(incident: IncidentRow) -> IncidentView:
    return IncidentView.of(incident, network=incident.network.name)
