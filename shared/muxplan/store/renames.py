"""Gives a station's row a new id, and follows that in the few other rows that speak of it.

Measurements and readings, which grow with time, are stored under the station's lasting key. A
rename leaves them as they are.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from sqlalchemy import delete, or_, select, type_coerce, update
from sqlalchemy.dialects.postgresql import JSONB, array
from sqlalchemy.orm import Session

from muxplan.store import stations
from muxplan.store.tables import (
    FeedRow,
    FindingsRow,
    IncidentRow,
    Json,
    NetworkRow,
    PlanRow,
    ScenarioRow,
    ScheduleRow,
    SnmpTargetRow,
    WorkRow,
)

Item = TypeVar("Item")


class _Names:
    """Puts the new ids into the shapes in which ids are stored."""

    def __init__(self, new_ids: Mapping[str, str]) -> None:
        self.new_ids = new_ids

    def one(self, key: Any) -> Any:
        return self.new_ids.get(key, key)

    def all(self, keys: Iterable[str]) -> list[str]:
        return [self.one(key) for key in keys]

    def keys(self, by_station: Mapping[str, Item]) -> dict[str, Item]:
        return {self.one(key): value for key, value in by_station.items()}

    def inside(self, item: Json, *names: str) -> Json:
        return item | {name: self.one(item[name]) for name in names if name in item}

    def rows(self, items: Iterable[Json]) -> list[Json]:
        return [self.inside(item, "station") for item in items]


def carry(session: Session, row: NetworkRow, new_ids: Mapping[str, str]) -> None:
    """Move all that is known of these stations to their new ids, but for their states."""
    names = _Names(new_ids)
    for old, new in new_ids.items():
        stations.rename(session, row, old, new)
        for table in (FeedRow, SnmpTargetRow):
            # Rows under the new id are left over from a station that was removed.
            session.execute(delete(table).filter_by(network_id=row.id, station_id=new))
            own = update(table).filter_by(network_id=row.id, station_id=old)
            session.execute(own.values(station_id=new))
    incidents = select(IncidentRow).where(IncidentRow.stations.has_any(array([*new_ids])))
    for incident in session.scalars(incidents.filter_by(network_id=row.id)):
        incident.stations = names.all(incident.stations)
    works = select(WorkRow).where(WorkRow.stations.has_any(array([*new_ids])))
    for work in session.scalars(works.filter_by(network_id=row.id)):
        work.stations = names.all(work.stations)
    row.ledger = tuple(
        entry.changed(
            station=names.one(entry.station),
            values=names.inside(entry.values, "id", "fed_by"),
            makes_up_for=names.all(entry.makes_up_for),
        )
        for entry in row.ledger
    )
    approved = select(PlanRow).filter_by(network_id=row.id).where(PlanRow.approved_by.is_not(None))
    has_a_step = or_(
        *(type_coerce(PlanRow.steps, JSONB).contains([{"station": old}]) for old in new_ids)
    )
    for plan in session.scalars(approved.where(has_a_step)):  # each may yet be rolled back
        plan.steps = [step.changed(station=names.one(step.station)) for step in plan.steps]
    if findings := session.get(FindingsRow, row.id):
        findings.normals, findings.messages = map(names.keys, (findings.normals, findings.messages))
        for old, new in new_ids.items():
            if message := findings.messages.get(new):
                findings.messages = findings.messages | {new: message.replace(old, new, 1)}
        findings.comparisons, findings.fitted = map(
            names.rows, (findings.comparisons, findings.fitted)
        )
    for scenario in session.scalars(select(ScenarioRow).filter_by(network_id=row.id)):
        listed = scenario.content["stations"]
        if {*new_ids.values()}.isdisjoint(each["id"] for each in listed):
            renamed = [names.inside(each, "id", "fed_by") for each in listed]
            scenario.content = scenario.content | {"stations": renamed}
    if schedule := session.get(ScheduleRow, row.id):
        schedule.rows, schedule.imported = map(names.rows, (schedule.rows, schedule.imported))
        schedule.previous = schedule.previous and names.rows(schedule.previous)
        schedule.switched_at_start = names.all(schedule.switched_at_start)
        schedule.to_switch, schedule.done = names.all(schedule.to_switch), names.rows(schedule.done)
        schedule.noticed = {kind: names.all(keys) for kind, keys in schedule.noticed.items()}
    session.flush()
