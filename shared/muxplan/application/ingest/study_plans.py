"""What is done with a study's plan: it is proposed for approval, or put on its scenario."""

from sqlalchemy.orm import Session

from muxplan import studies
from muxplan.application import finding, jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict
from muxplan.application.ingest import station_updates
from muxplan.application.studies import requests, scenarios
from muxplan.application.views import JobView, ScenarioView, StudyView
from muxplan.network import Network, Station
from muxplan.network.levers import apply
from muxplan.network.station import LIMIT_FIELDS
from muxplan.planning.plans.plan import Plan
from muxplan.store import stations
from muxplan.store.database import Database
from muxplan.store.tables import NetworkRow, PlanRow


def propose(db: Database, actor: Actor, study_id: int) -> JobView:
    """Have a study's changes offered as a plan. A stale study must be run again first.

    Its new stations first enter the register as planned, with assumed limits. The job's result
    names the plan, and whoever proposes it cannot approve it.
    """
    require(actor, "plan")
    with db.transaction() as session:
        row, study = _locked(session, study_id)
        approved = PlanRow.state.in_(("approved", "applying", "applied", "verified"))
        if plan_id := session.scalar(requests.plans_of(study_id).where(approved)):
            raise Conflict(f"study {study_id} has been approved already, as plan {plan_id}")
        live = stations.current(session, row)
        if why := why_not_propose(study, live):
            raise Conflict(why)
        known = live.by_id()
        items = [
            station.model_dump(
                mode="json",
                exclude=set() if station.is_temporary else set(LIMIT_FIELDS),
                exclude_defaults=True,
            )
            for station in _usable(study)[1]
            if station.id not in known
        ]
        if items:
            station_updates.apply(session, row, actor, items, db=db, as_setting=True)
        return jobs.request(session, actor, row, "study_plan", {"study_id": study_id})


def why_not_propose(study: StudyView, live: Network) -> str | None:
    """Say what `propose` would answer, if it would refuse."""
    try:
        plan, new_stations = _usable(study)
    except Conflict as refusal:
        return str(refusal)
    if name := study.request["scenario"]:
        return f"study {study.id} is of scenario {name!r}, and not of the live network"
    if not study.is_current:
        return f"the network has changed since study {study.id} was made; run it again"
    known, most_us = live.by_id(), live.settings.limits.max_delay_us
    retimed = [change for change in plan.changes if change.delay_us != change.delay_us_before]
    if retimed and (not most_us or any(change.delay_us > most_us for change in retimed)):
        return (
            f"the project allows static delays of up to {most_us:g} µs; "
            "an admin can raise max_delay_us under [limits]"
        )
    for new in new_stations:
        old = known.get(new.id, new)
        if any(
            getattr(old, key) != getattr(new, key) for key in ("lat", "lon", "channel", "status")
        ):
            return f"the network has a station {new.id!r} by now; run the study again"
    return None


def put_on_scenario(db: Database, actor: Actor, study_id: int) -> ScenarioView:
    """Make a study's changes in its scenario, so that the next study starts from them."""
    require(actor, "plan")
    with db.transaction() as session:
        row, study = _locked(session, study_id)
        plan, _ = _usable(study)
        if (name := study.request["scenario"]) is None:
            raise Conflict(f"study {study_id} is of the live network; propose it for approval")
        scenario = scenarios.find(session, row, name, lock=True)
        if not study.is_current:
            raise Conflict(f"scenario {name!r} has changed since study {study_id} was made")
        asked = studies.asked(study.request)
        content = asked.with_planned(
            Network.model_validate(scenario.content), asked.read(study.result)
        )
        scenarios.save(session, scenario, apply(content, [c.adjustment() for c in plan.changes]))
        audit.record(session, actor, "scenario.changed", name, network=row.name, study=study_id)
        return ScenarioView.of(scenario, network=row.name)


def _locked(session: Session, study_id: int) -> tuple[NetworkRow, StudyView]:
    job = requests.find(session, study_id)
    return finding.lock_network(session, job.network_id), requests.view(session, job)


def _usable(stored: StudyView) -> tuple[Plan, list[Station]]:
    """Return the study's plan and the stations that it builds, as planned ones, or refuse."""
    if stored.result is None:
        raise Conflict(f"study {stored.id} has no answer")
    study = studies.asked(stored.request)
    result = study.read(stored.result)
    if (why := study.why_not_use(result)) or (plan := study.plan(result)) is None:
        raise Conflict(f"study {stored.id} {why}")
    return plan, [station.changed(status="planned") for station in study.new_stations(result)]
