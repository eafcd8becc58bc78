"""Scores the network as it is, and finds whom each changed incident affects."""

from sqlalchemy import insert
from sqlalchemy.orm import Session

from muxplan.application.incidents import tracking
from muxplan.application.workers.task import Commit, Task
from muxplan.planning.plans.delta import compare
from muxplan.radio.reception.coverage import Coverage
from muxplan.store.database import now
from muxplan.store.tables import CoverageRow, IncidentRow, Json, NetworkRow


def score(task: Task) -> Commit:
    version, coverage = task.row.version, task.predicted().coverage
    key = task.save(coverage)
    points = _points(task.row, coverage)  # now, since updates wait while `commit` runs
    impacts = {
        incident.id: _impact(task, incident, coverage, key)
        for incident in task.incidents
        if incident.impact_version < incident.changed_version
    }

    def commit(session: Session, row: NetworkRow) -> Json:
        if version > row.coverage_version:
            row.coverage, row.coverage_version = key, version
            if points:  # none, if the project lists no multiplex
                session.connection().execute(insert(CoverageRow), points)
        for incident_id, values in impacts.items():
            incident = session.get_one(IncidentRow, incident_id)
            if version <= incident.impact_version:
                continue
            incident.impact_version = version
            # Once all is as it was, an incident keeps the figures of the harm that it did.
            if values:
                for name, value in values.items():
                    setattr(incident, name, value)
                incident.impact_at = now(session)
                tracking.announce(session, incident, "incident.impact")
        return {"version": version, "covered": coverage.covered}

    return commit


def _impact(task: Task, incident: IncidentRow, after: Coverage, key: str) -> Json:
    healthy = tracking.without([incident], task.network)
    if healthy == task.network and incident.impact:
        return {}
    before = task.predicted(healthy).coverage
    return {
        "impact": compare(before, after, task.area.population).model_dump(mode="json"),
        "coverage_before": task.save(before),
        "coverage_after": key,
    }


def _points(row: NetworkRow, coverage: Coverage) -> list[Json]:
    return [
        {
            "network_id": row.id,
            "version": row.version,
            "multiplex": name,
            "optimised": part.optimised,
            "population": coverage.people,
            "covered": int(part.served.sum()),
        }
        for name, part in coverage.multiplexes.items()
    ]
