"""Delays, channels and gap fillers as studies, from the question to an applied plan.

In free space service needs 80 dBuV/m. The network has three faults, one for each lever:

- The echo town is 20 km from two stations of an SFN, one of them 600 us late.
- The jammed town is 20 km from its station and from a foreign one on the same channel.
- The far town is 60 km from a station that gives it 77 dBuV/m.
"""

import pytest

from muxplan.application import jobs
from muxplan.application.errors import Conflict, Forbidden
from muxplan.application.ingest import importing, study_plans
from muxplan.application.networks import coverage, history
from muxplan.application.plans import decisions, work_orders
from muxplan.application.studies import requests, scenarios
from muxplan.files.project.loading import Project
from muxplan.network.station import Site
from muxplan.planning.what_if.variants import Variant
from muxplan.studies.kinds.channels import ChannelsStudyRequest
from muxplan.studies.kinds.delays import DelaysRequest
from muxplan.studies.kinds.design import OptimiseRequest
from muxplan.studies.kinds.gaps import GapsStudyRequest
from tests.application.studies.migrating import Migrating
from tests.application.world import ADMIN, APPROVER, ENGINEER, VIEWER
from tests.planning import networks
from tests.planning.networks import T2, place, station

ECHO_TOWN, JAMMED_TOWN, FAR_TOWN = 3000, 2000, 1000
STATIONS = [
    station("early", 0, erp_kw=2),
    station("late", 40, erp_kw=2, delay_us=600),
    station("jammed", 1000, erp_kw=2, channel=30),
    station("foreign", 1040, erp_kw=2, channel=30, multiplex="X", foreign=True),
    station("main", 2000, erp_kw=4, channel=25),
]
POINTS = [(20, 0, ECHO_TOWN), (1020, 0, JAMMED_TOWN), (2060, 0, FAR_TOWN)]
FILLER_SITES = (Site(**place("Hill", 2020, max_erp_kw=5)),)
STUDIES = {
    "delays": (DelaysRequest(max_changes=1), ECHO_TOWN),
    "ranking": (ChannelsStudyRequest(station="jammed", allowed="30,35"), JAMMED_TOWN),
    "assignment": (ChannelsStudyRequest(allowed="25,35,43"), JAMMED_TOWN),
    "gaps": (GapsStudyRequest(sites=FILLER_SITES, allowed="21"), FAR_TOWN),
}


class Faulty(Migrating):
    def __init__(self, db, max_delay_us=600):
        self.connect(db, "test")
        tables = {"limits": {"max_delay_us": max_delay_us, "delay_step_us": 100}}
        tables |= {"multiplex": {"A": T2 | {"noise_dbuvm": 60}}, "planning": {"settle_s": 0}}
        network = networks.network(STATIONS, **tables)
        importing.import_project(db, ADMIN, Project(network, networks.area(POINTS), ()))
        self.settle()

    def propose(self, study, actor=ENGINEER):
        job = study_plans.propose(self.db, actor, study.id)
        self.settle()
        job = jobs.get(self.db, VIEWER, job.id)
        assert job.state == "done", job.error
        return next(plan for plan in self.plans() if plan.id == job.result["plan_ids"][0])

    def covered(self):
        return coverage.load(self.db, VIEWER, coverage.current(self.db, VIEWER, self.name)).covered


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_proposed_checked_approved_and_carried_out(db, name):
    world, (request, people) = Faulty(db), STUDIES[name]
    before, live = world.covered(), history.get(db, VIEWER, "test")
    study = world.study(request)
    assert coverage.load(db, VIEWER, study.maps["after"]).covered >= before + people
    assert (world.plans(), history.get(db, VIEWER, "test")) == ([], live)

    plan = world.propose(study, ADMIN)
    assert (plan.kind, plan.state, plan.lost, world.covered()) == ("study", "proposed", 0, before)
    assert plan.gained >= people
    with pytest.raises(Forbidden):
        decisions.approve(db, ADMIN, plan.id)

    world.post("foreign", lat=0.001)  # a real change, which leaves the plan as good as it was
    world.settle()
    assert world.plan(plan).check.startswith("Checked")
    order = world.approve(plan)
    with pytest.raises(Conflict, match=f"approved already, as plan {plan.id}"):
        study_plans.propose(db, ENGINEER, study.id)
    assert all(step.instruction for step in order.steps)
    world.follow(order.steps)
    assert (world.plan(plan).state, world.covered()) == ("applied", before + plan.gained)


def test_gap_fillers_proposed_twice_enter_the_register_once_and_can_be_rolled_back(db):
    world = Faulty(db)
    study = world.study(STUDIES["gaps"][0])
    first, second = world.propose(study), world.propose(study)
    assert (world.plan(first).state, second.state) == ("superseded", "proposed")
    added = history.get(db, VIEWER, "test").stations[len(STATIONS) :]
    assert [(s.id, s.status, s.fed_by) for s in added] == [("gap-1", "planned", "main")]

    (step,) = world.approve(second).steps
    assert step.instruction.endswith("on channel 21, at an ERP of 5 kW, fed by main")
    world.follow([step])
    decisions.roll_back(db, APPROVER, second.id, "The lease fell through")
    world.follow(work_orders.get(db, VIEWER, second.id).rollback)
    assert (world.station("gap-1").status, world.incidents()) == ("planned", [])


def test_delays_beyond_the_projects_limit_can_be_studied_but_not_proposed(db):
    world = Faulty(db, max_delay_us=0)
    study = world.study(DelaysRequest(max_delay_us=600, max_changes=1))
    assert study.result["gained"] == ECHO_TOWN
    with pytest.raises(Conflict, match="raise max_delay_us"):
        study_plans.propose(db, ENGINEER, study.id)
    with pytest.raises(Forbidden):
        study_plans.propose(db, VIEWER, study.id)


def test_a_study_that_the_network_has_overtaken_must_be_run_again(db):
    world = Faulty(db)
    study = world.study(STUDIES["gaps"][0])
    world.post("main", ADMIN, channel=21)  # the channel that the study's filler was to use
    with pytest.raises(Conflict, match="run it again"):
        study_plans.propose(db, ENGINEER, study.id)
    assert len(history.get(db, VIEWER, "test").stations) == len(STATIONS)


def test_the_newest_study_of_a_subject_is_never_that_of_another(db):
    world = Faulty(db)
    live = world.study(STUDIES["delays"][0])
    scenarios.create(db, ENGINEER, "test", "design")
    design = world.study(STUDIES["delays"][0].changed(scenario="design"))
    assert requests.latest(db, VIEWER, "test", "delays", scenarios.LIVE).id == live.id
    assert requests.latest(db, VIEWER, "test", "delays", "design").id == design.id
    scenarios.remove(db, ENGINEER, "test", "design")
    scenarios.create(db, ENGINEER, "test", "design")
    assert requests.latest(db, VIEWER, "test", "delays", "design") is None


def test_a_station_that_was_locked_since_the_proposal_is_not_ordered_to_move(db):
    world = Faulty(db)
    study = world.study(STUDIES["ranking"][0])
    study_plans.propose(db, ENGINEER, study.id)
    world.post("jammed", ADMIN, locked=True)  # before a worker has made the plan
    world.settle()
    (plan,) = (each for each in world.plans() if each.kind == "study")
    assert (plan.state, "locked" in plan.reason) == ("rejected", True)


def test_the_levers_build_on_one_another_in_a_scenario(db):
    world = Faulty(db)
    live = history.get(db, VIEWER, "test")
    scenarios.create(db, ENGINEER, "test", "design")
    for name in ("ranking", "delays", "gaps"):
        study = world.study(STUDIES[name][0].changed(scenario="design"))
        with pytest.raises(Conflict, match="not of the live network"):
            study_plans.propose(db, ENGINEER, study.id)
        study_plans.put_on_scenario(db, ENGINEER, study.id)
    assert study.result["covered"] == ECHO_TOWN + JAMMED_TOWN + FAR_TOWN
    with pytest.raises(Conflict, match="has changed since"):
        study_plans.put_on_scenario(db, ENGINEER, study.id)
    assert scenarios.get(db, VIEWER, "test", "design").by_id()["gap-1"].status == "on_air"
    assert history.get(db, VIEWER, "test") == live


def test_a_designs_assumptions_end_with_it(db):
    world = Faulty(db)
    scenarios.create(db, ENGINEER, "test", "sites")
    candidate = station("new", 2055, channel=21, status="planned")
    scenarios.change(db, ENGINEER, "test", "sites", Variant(stations=[candidate]))
    found = world.study(OptimiseRequest(scenario="sites", design=True)).result
    assert ([change["id"] for change in found["changes"]], found["gained"]) == (["new"], FAR_TOWN)
    designed, live = scenarios.get(db, VIEWER, "test", "sites"), history.get(db, VIEWER, "test")
    assert (designed.settings, designed.stations[:-1]) == (live.settings, live.stations)
