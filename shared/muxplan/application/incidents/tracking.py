"""Gathers material changes into incidents, and closes them.

An incident's `before` holds, by station, the values that it changed. Putting them back gives the
network without the incident, against which its impact and its plan are worked out.
"""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from itertools import filterfalse
from typing import Literal

from pydantic import ValidationError
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from muxplan.application.accounts import audit
from muxplan.application.accounts.access import SYSTEM, Actor
from muxplan.application.incidents import nearness
from muxplan.application.messaging import events
from muxplan.application.networks import change_summary
from muxplan.application.views import StationChange
from muxplan.network import LIMIT_FIELDS, Network, Station
from muxplan.store import stations
from muxplan.store.database import now
from muxplan.store.tables import IncidentRow, Json, NetworkRow

FLAP_WINDOW = timedelta(minutes=30)  # failing again within this reopens the incident
ONE_OUTAGE_KM = 50  # failures further apart get incidents, and plans, of their own
_NOT_PUT_BACK = LIMIT_FIELDS | change_summary.LABELS
_OF_NETWORK = select(IncidentRow).filter_by(network_id=bindparam("network"))
_OPEN = _OF_NETWORK.filter_by(closed_at=None).order_by(IncidentRow.changed_version, IncidentRow.id)
_RECENT = _OF_NETWORK.order_by(IncidentRow.id).where(
    IncidentRow.closed_at.is_(None) | (IncidentRow.closed_at > bindparam("since"))
)


def open_incidents(session: Session, row: NetworkRow) -> list[IncidentRow]:
    return list(session.scalars(_OPEN, {"network": row.id}))


def note(
    session: Session,
    row: NetworkRow,
    before: Network,
    after: Network,
    trace_id: str,
    summary: str | None,
) -> None:
    """Put the change from `before` to `after` into incidents.

    A station stays with the incident that it is in. Of the others in one burst, failures that are
    near one another share a new incident, and so does everything that is no failure.
    """
    since = row.updated_at - FLAP_WINDOW
    known = list(session.scalars(_RECENT, {"network": row.id, "since": since}))
    homes = {key: each for each in known if each.failures for key in each.stations}
    homes |= {key: each for each in known if not each.closed_at for key in each.before}
    old, new = before.by_id(), after.by_id()
    burst = _Burst(session, row, known, after)
    groups: dict[IncidentRow, list[StationChange]] = {}
    failing = set()
    for change in filterfalse(change_summary.is_routine, change_summary.between(before, after)):
        if change.id in old and has_failed(old[change.id], new.get(change.id)):
            failing.add(change.id)
        home = homes.get(change.id)
        if home and change.id not in failing and (home.closed_at or change.id not in home.before):
            home = None
        home = home or burst.incident_for(new[change.id] if change.id in failing else None)
        groups.setdefault(home, []).append(change)
    for incident, changes in (groups or {burst.incident_for(None): []}).items():
        incident.failures += any(
            change.id in failing and (change.id in incident.stations or not incident.failures)
            for change in changes
        )
        _add(incident, changes, old)
        others = len(incident.before) - len(changes)
        words = change_summary.in_words(changes, after, others)
        incident.summary = summary if summary and len(groups) <= 1 else words
        incident.changed_at, incident.changed_version = row.updated_at, row.version
        incident.pending, incident.declined, incident.outcome = True, False, None
        incident.closed_at, incident.closed_by, incident.trace_id = None, None, trace_id
    reconsider(session, row, after, [change.id for each in groups.values() for change in each])


class _Burst:
    """The incidents that the present burst of changes has opened."""

    def __init__(
        self, session: Session, row: NetworkRow, known: list[IncidentRow], network: Network
    ) -> None:
        self._session, self._row, started = session, row, row.burst_started_at
        self._failed = {
            each: nearness.stations_of(network, each.stations) if each.failures else []
            for each in known
            if started and each.opened_at >= started and not each.closed_at
        }

    def incident_for(self, failed: Station | None) -> IncidentRow:
        """The incident for a station's failure or, with None, for any other change."""
        own = [failed] if failed else []
        for incident, others in self._failed.items():
            if own == others or nearness.distance_km(own, others) <= ONE_OUTAGE_KM:
                others += own
                return incident
        row = self._row
        incident = IncidentRow(
            network_id=row.id, stations=[], before={}, failures=0, opened_at=row.updated_at
        )
        self._session.add(incident)
        self._failed[incident] = own
        return incident


def answer(
    session: Session,
    row: NetworkRow,
    incident_ids: Sequence[int],
    version: int,
    outcome: str,
    *,
    declined: bool = False,
) -> None:
    """Note why these incidents want no plan, unless they have changed since this version."""
    for incident in _unchanged(session, row, incident_ids, version):
        incident.pending, incident.outcome, incident.declined = False, outcome, declined


def keep_planning(
    session: Session, row: NetworkRow, incident_ids: Sequence[int], version: int
) -> None:
    """Their plan is done. Where a station is still at fault, more viewers may be won back."""
    for incident in _unchanged(session, row, incident_ids, version):
        incident.pending = bool(incident.before) and not incident.declined


def reconsider(session: Session, row: NetworkRow, network: Network, ids: Iterable[str]) -> None:
    """These stations have changed, so outages near them with nothing to gain may now have some."""
    changed = nearness.stations_of(network, ids)
    for incident in open_incidents(session, row):
        if not incident.pending and not incident.declined:
            failed = failed_stations([incident], network)
            incident.pending = nearness.distance_km(failed, changed) < nearness.SHARED_VIEWERS_KM


def _unchanged(
    session: Session, row: NetworkRow, incident_ids: Sequence[int], version: int
) -> list[IncidentRow]:
    """Those that are as they were at this version. From now on they hold only their failures."""
    found = [
        incident
        for incident in open_incidents(session, row)
        if incident.id in incident_ids and incident.changed_version <= version
    ]
    for incident in found:
        failed = {s.id for s in failed_stations([incident], stations.baseline(session, row))}
        incident.before = {key: values for key, values in incident.before.items() if key in failed}
    return found


def close(session: Session, incident: IncidentRow, actor: Actor = SYSTEM) -> None:
    incident.closed_at, incident.pending, incident.before = now(session), False, {}
    announce(session, incident, "incident.closed", actor)


def announce(
    session: Session,
    incident: IncidentRow,
    what: Literal["incident.impact", "incident.closed"],
    actor: Actor = SYSTEM,
) -> None:
    impact = incident.impact or {"lost": 0, "lost_protected": 0, "gained": 0}
    detail: Json = {"network": incident.network.name, "trace_id": incident.trace_id}
    detail |= {"summary": incident.summary, "gained": impact["gained"]}
    detail |= {"lost": impact["lost"] + impact["lost_protected"]}
    events.emit(session, events.IncidentEvent(type=what, incident_id=incident.id, **detail))
    audit.record(session, actor, what, f"incident {incident.id}", **detail)


def without(incidents: Iterable[IncidentRow], network: Network) -> Network:
    """The network as it would be had these incidents not happened."""
    found = network.by_id()
    for incident in incidents:
        for key, values in incident.before.items():
            if key in found:
                found[key] = found[key].changed(**values)
            elif "id" in values:
                found[key] = Station.model_validate(values)
    try:
        return network.changed(stations=tuple(found.values()))
    except ValidationError:  # an import has since removed a parent or a mode
        return network


def failed_stations(incidents: Iterable[IncidentRow], network: Network) -> list[Station]:
    found = network.by_id()
    return [
        found[key]
        for incident in incidents
        for key, values in incident.before.items()
        if key in found and has_failed(found[key].changed(**values), found[key])
    ]


def has_failed(before: Station, after: Station | None) -> bool:
    """Whether the station gives less of its set power than it did, or strays further from it."""
    if after is None or after.status == "planned":
        return False
    strays = abs(after.deviation_db) > abs(before.deviation_db)
    return strays or _share_given(after) < _share_given(before)


def _share_given(station: Station) -> float:
    if station.status != "on_air" or station.erp_kw == 0:
        return 0
    # Against the nominal power too, or a plan that lowers a derated station would "mend" it.
    wanted_kw, available_kw = max(station.erp_kw, station.nominal_erp_kw), station.available_erp_kw
    return 1 if available_kw is None else min(1, available_kw / wanted_kw)


def _add(incident: IncidentRow, changes: list[StationChange], old: dict[str, Station]) -> None:
    before = dict(incident.before)
    for change in changes:
        values = {f.field: f.before for f in change.fields if f.field not in _NOT_PUT_BACK}
        if change.action == "added":
            values = {"status": "planned"}
        elif change.action == "removed":
            values = old[change.id].model_dump(mode="json")
        before[change.id] = values | before.get(change.id, {})
    incident.before = before
    incident.stations = list(dict.fromkeys([*incident.stations, *before]))
