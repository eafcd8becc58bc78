"""Scores the network as it is, and finds whom each incident has affected, and still does."""

from sqlalchemy import insert
from sqlalchemy.orm import Session

from muxplan.application.incidents import tracking
from muxplan.application.plans import remedies
from muxplan.application.workers.task import Commit, Task
from muxplan.planning.plans.delta import compare
from muxplan.planning.plans.recount import outcome_between
from muxplan.planning.reporting import obligations
from muxplan.radio.reception.coverage import Coverage
from muxplan.store.database import now
from muxplan.store.tables import CoverageRow, IncidentRow, Json, NetworkRow


def score(task: Task) -> Commit:
    version, coverage = task.row.version, task.predicted().coverage
    key = task.save(coverage)
    points = _points(task.row, coverage)  # now, since updates wait while `commit` runs
    impacts = {
        incident.id: _impact(task, incident)
        for incident in task.incidents
        if incident.impact_version < incident.changed_version
    }

    still_affected = {each.id: _still_affected(task, each) for each in task.incidents}

    # A power above its licence is told of as it is reported, and needs no prediction.
    judged = obligations.judge_or_say_why_not(task.predicted())
    unmet = [each.in_words() for each in judged if not each.met and each.kind != "station"]

    def commit(session: Session, row: NetworkRow) -> Json:
        if version >= row.coverage_version:
            row.unmet_obligations = unmet
        if version > row.coverage_version:
            row.coverage, row.coverage_version = key, version
            if points:  # none, if the project lists no multiplex
                session.connection().execute(insert(CoverageRow), points)
            for incident_id, people in still_affected.items():
                session.get_one(IncidentRow, incident_id).still_affected = people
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


def _impact(task: Task, incident: IncidentRow) -> Json:
    """The harm of the incident itself, as if nothing had been done about it."""
    stricken = remedies.undone(task.row, task.network, [incident])
    healthy = tracking.without([incident], stricken)
    if healthy == stricken and incident.impact:
        return {}
    before, after = task.predicted(healthy).coverage, task.predicted(stricken).coverage
    return {
        "impact": compare(before, after, task.area.population).model_dump(mode="json"),
        "coverage_before": task.save(before),
        "coverage_after": task.save(after),
    }


def _still_affected(task: Task, incident: IncidentRow) -> int:
    """The people who would have service without the incident and its remedies, and have none."""
    healthy = task.predicted(remedies.healthy(task.row, task.network, [incident]))
    return int(outcome_between(healthy, task.predicted()).lost)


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
