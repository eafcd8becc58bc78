"""A migration in a real database, with the services' loops turned by hand."""

import threading
from dataclasses import replace

import pytest

from muxplan.application import health, jobs
from muxplan.application.errors import Conflict, Forbidden, NotFound
from muxplan.application.ingest import importing
from muxplan.application.networks import coverage, history
from muxplan.application.plans import decisions, work_orders
from muxplan.application.studies import requests as studies
from muxplan.application.studies import scenarios, schedules
from muxplan.errors import InputError
from muxplan.planning.what_if.variants import Variant, parse_mode
from muxplan.studies.kinds.compare import CompareRequest
from muxplan.studies.kinds.design import OptimiseRequest
from muxplan.studies.kinds.modes import ModesRequest
from muxplan.studies.kinds.order import OrderRequest
from muxplan.studies.kinds.outages import OutagesRequest
from muxplan.studies.kinds.tradeoff import CurveRequest
from muxplan.studies.kinds.waves import WavesRequest
from tests.application.studies.migrating import Migrating, day
from tests.application.world import ADMIN, APPROVER, ENGINEER, VIEWER
from tests.planning.networks import station
from tests.planning.switchover import two_stations
from tests.planning.switchover.two_stations import EVERYBODY, ONE_DB_DOWN, VILLAGE, switch


def test_waves_go_through_approval_and_the_second_undoes_the_first_ones_change(db):
    world = Migrating(db)
    first = world.wave_plan()
    assert (first.kind, first.state, first.covered, first.lost) == (
        "wave",
        "proposed",
        EVERYBODY,
        0,
    )

    order = world.approve(first)
    assert [(step.station, step.after) for step in order.steps] == [
        ("w", {"standard": "DVB-T2"}),
        ("e", {"erp_kw": pytest.approx(ONE_DB_DOWN)}),
    ]
    assert [step.lost for step in order.steps] == [VILLAGE, 0]
    assert order.rollback[-1].after == {"standard": "DVB-T"}
    world.follow(order.steps)
    assert world.plan(first).state == "applied"
    assert [wave.state for wave in world.schedule().waves] == ["done", "next"]
    assert world.schedule().off_schedule == ()
    assert world.incidents() == []

    order = world.approve(world.wave_plan())
    assert [step.after for step in order.steps] == [{"erp_kw": 1, "standard": "DVB-T2"}]
    world.post("e", erp_kw=1)  # a step's fields may be reported one at a time
    world.follow(order.steps)
    assert world.wave_plan().state == "applied"
    assert world.schedule().next_wave is None


def test_a_wave_can_be_rolled_back_to_the_old_standard_and_channel(db):
    world = Migrating(db, waves=(switch(1, day(1), station="w", channel=30),))
    plan = world.wave_plan()
    world.follow(world.approve(plan).steps)
    assert (world.station("w").standard, world.station("w").frequency_mhz) == ("DVB-T2", 546)

    decisions.roll_back(db, APPROVER, plan.id, "Too many complaints")
    world.follow(work_orders.get(db, VIEWER, plan.id).rollback)
    assert (world.station("w").standard, world.station("w").channel) == ("DVB-T", 43)
    assert world.incidents() == []
    assert world.schedule().next_wave == 1


def test_the_next_waves_plan_follows_the_network(db):
    world = Migrating(db)
    stale = world.wave_plan()
    world.post("e", erp_kw=0.5)  # 3 dB down: the front no longer harms the village
    world.settle()

    assert world.plan(stale).state == "superseded"
    with pytest.raises(Conflict):
        decisions.approve(db, APPROVER, stale.id)
    assert [change.id for change in world.wave_plan().changes] == ["w"]
    runs = world.runs()
    world.post("e", site="A new name")
    world.settle()
    assert world.runs() == runs


def test_a_rejected_wave_is_not_offered_again_but_an_expired_one_is(db):
    world = Migrating(db)
    expired = world.wave_plan()
    world.sql("UPDATE plans SET expires_at = now()")
    world.sql("UPDATE schedules SET due_at = now()")
    world.settle()
    assert (world.plan(expired).state, world.wave_plan().state) == ("expired", "proposed")

    decisions.reject(db, APPROVER, world.wave_plan().id, "Not this week")
    world.sql("UPDATE schedules SET due_at = now()")
    world.settle()
    assert world.wave_plan().state == "rejected"


def test_a_distant_wave_is_planned_only_once_somebody_asks(db):
    world = Migrating(db, first=40, second=80)
    assert (world.plans(), world.schedule().planned_from) == ([], day(26))

    schedules.request_plan(db, ADMIN, "test")
    world.settle()
    with pytest.raises(Forbidden):
        decisions.approve(db, ADMIN, world.wave_plan().id)
    world.post("e", erp_kw=0.5)
    world.settle()
    assert (world.wave_plan().state, world.wave_plan().change_count) == ("proposed", 1)


def test_a_station_that_switches_early_is_noticed_and_planned_around(db):
    world = Migrating(db)
    world.post("e", standard="DVB-T2")
    world.settle()

    assert [(each.station, each.kind) for each in world.schedule().off_schedule] == [("e", "early")]
    assert world.actions("schedule.early") == ["schedule.early"]
    assert "1 station has switched early." in health.overview(db, VIEWER, "test").warnings
    remedy = next(plan for plan in world.plans(state="proposed") if plan.kind == "incident")
    assert remedy.gained == VILLAGE
    # The front now ends with the first wave, so that needs no new power.
    assert [change.id for change in world.wave_plan().changes] == ["w"]
    assert world.wave_plan().covered == EVERYBODY


def test_a_station_that_is_late_halts_its_wave_and_is_planned_around(db):
    rows = [*two_stations.stations(), station("far", 3000, region="far", channel=21)]
    waves = [switch(1, day(-1), station=key) for key in "we"] + [switch(2, day(5), station="far")]
    world = Migrating(db, rows=rows, waves=tuple(waves))
    plan = world.wave_plan()
    world.follow(world.approve(plan).steps[:1])
    assert world.plan(plan).state == "applying"

    world.sql("UPDATE plans SET state_at = now() - interval '13 hours'")
    world.sql("UPDATE schedules SET due_at = now()")
    world.settle()
    assert world.plan(plan).state == "halted"
    assert [(each.station, each.kind) for each in world.schedule().off_schedule] == [("e", "late")]
    around = next(plan for plan in world.plans(state="proposed") if plan.kind == "stragglers")
    assert (around.gained, around.changes[0].erp_kw) == (VILLAGE, pytest.approx(ONE_DB_DOWN))
    assert world.schedule().next_wave == 2
    steps = world.wave_plan().steps
    assert [(step.id, step.is_switch) for step in steps] == [("far", True), ("e", False)]


def test_a_late_station_is_planned_around_even_if_its_whole_wave_was_late_first(db):
    world = Migrating(db, waves=tuple(switch(1, day(-1), station=key) for key in "we"))
    assert {each.kind for each in world.schedule().off_schedule} == {"late"}
    world.follow(world.approve(world.wave_plan()).steps[:1])
    world.sql("UPDATE plans SET state_at = now() - interval '13 hours'")
    world.sql("UPDATE schedules SET due_at = now()")
    world.settle()
    assert {plan.kind for plan in world.plans(state="proposed")} == {"stragglers", "wave"}


def test_a_stored_schedule_survives_an_import_until_the_file_changes(db):
    world = Migrating(db)
    old = world.wave_plan()
    swapped = [switch(1, day(3), region="EAST"), switch(2, day(10), region="west")]
    assert schedules.store(db, ENGINEER, "test", swapped, dry_run=True).waves[0].groups == ("east",)
    assert world.schedule().waves[0].groups == ("west",)

    schedules.store(db, ENGINEER, "test", swapped)
    importing.import_project(db, ADMIN, world.project)
    world.settle()
    assert world.plan(old).state == "superseded"
    assert world.wave_plan().steps[0].id == "e"
    importing.import_project(db, ADMIN, replace(world.project, waves=()))
    assert world.schedule().rows == ()


def test_a_bad_schedule_is_refused_whole(db):
    world = Migrating(db, first=40, second=80)
    bad = (switch(1, region="west"), switch(2, region="north"))
    with pytest.raises(InputError, match="row 2, column 'region': unknown region 'north'"):
        schedules.store(db, ENGINEER, "test", bad)
    renamed = world.project.network.changed(name="other")
    with pytest.raises(InputError, match="unknown region"):
        importing.import_project(db, ADMIN, replace(world.project, network=renamed, waves=bad))
    with pytest.raises(Forbidden):
        schedules.store(db, VIEWER, "test", ())
    assert [each.name for each in history.list_networks(db, VIEWER)] == ["test"]
    assert len(world.schedule().waves) == 2


def test_a_scenario_is_changed_optimised_and_compared_without_touching_the_live_network(db):
    world = Migrating(db, first=40, second=80)
    live = history.get(db, VIEWER, "test")
    scenarios.create(db, ENGINEER, "test", "half-way")
    scenarios.change(db, ENGINEER, "test", "half-way", Variant(after_wave=1))
    before = world.study(CompareRequest(scenario="half-way"))
    assert (before.result["delta"]["lost"], before.is_current) == (VILLAGE, True)
    assert coverage.load(db, VIEWER, before.maps["second"]).covered == EVERYBODY - VILLAGE

    assert world.study(OptimiseRequest(scenario="half-way")).result["gained"] == VILLAGE
    assert not studies.get(db, VIEWER, before.id).is_current
    scenarios.create(db, ENGINEER, "test", "few sets", copy_of="half-way")
    scenarios.change(db, ENGINEER, "test", "few sets", Variant(receivers={"t2_percent": 70}))
    both = world.study(CompareRequest(against="half-way", scenario="few sets")).result
    assert both["first"]["covered"] == EVERYBODY
    assert both["delta"]["lost"] == 0.3 * (two_stations.WEST_TOWN + VILLAGE)
    assert (history.get(db, VIEWER, "test"), world.plans()) == (live, [])


def test_bad_scenarios_and_studies_are_refused_by_name(db):
    Migrating(db, first=40, second=80)
    scenarios.create(db, ENGINEER, "test", "one")
    for variant, cause in [
        (Variant(stations=[{"id": "w", "erp_kw": "high"}]), "station 'w'.*erp_kw"),
        (Variant(stations=[{"id": "new"}]), "'new', which is new"),
        (Variant(modes={"B": parse_mode("8K 1/4 QPSK 1/2")}), "no multiplex 'B'"),
        (Variant(after_wave=7), "no wave 7"),
    ]:
        with pytest.raises(InputError, match=cause):
            scenarios.change(db, ENGINEER, "test", "one", variant)
    with pytest.raises(Conflict):
        scenarios.create(db, ENGINEER, "test", "one")
    with pytest.raises(InputError, match="no slash"):
        scenarios.create(db, ENGINEER, "test", "a/b")
    with pytest.raises(NotFound):
        studies.request(db, ENGINEER, "test", ModesRequest(scenario="two"))
    with pytest.raises(Forbidden):
        studies.request(db, VIEWER, "test", ModesRequest())
    assert scenarios.list_scenarios(db, VIEWER, "test")[0].revision == 1


def test_every_kind_of_study_is_answered_and_its_files_outlive_the_pruning(db):
    world = Migrating(db, first=40, second=80)
    waves = world.study(WavesRequest())
    assert [wave["covered_unplanned"] for wave in waves.result["waves"]] == [30_000, EVERYBODY]
    assert world.study(OrderRequest()).result["own"]["viewer_days"] == 40 * VILLAGE
    assert world.study(ModesRequest()).result["covered_now"] == EVERYBODY
    assert world.study(OutagesRequest()).result["examined"] == 2
    assert world.study(CurveRequest(time_limit_s=120)).result["on_air"]["erp_kw"] == 2

    world.sql("UPDATE blobs SET used_at = now() - interval '1 day'")
    world.sql("UPDATE chores SET due_at = now()")
    world.settle()
    assert studies.latest(db, VIEWER, "test", "waves") == waves
    assert coverage.load(db, VIEWER, waves.maps["1/unplanned"]).covered == EVERYBODY - VILLAGE
    assert b"Wave 2" in studies.report(db, VIEWER, waves.id, "html")
    assert len(studies.list_studies(db, VIEWER, "test").items) == 5


def test_a_study_waits_while_its_worker_plans_for_an_outage(db, monkeypatch):
    monkeypatch.setattr("muxplan.application.workers.worker.TURN_S", 600)
    monkeypatch.setattr("muxplan.application.workers.worker.MOST_PAUSED", 1e9)
    world = Migrating(db, first=40, second=80)
    job = studies.request(db, ENGINEER, "test", ModesRequest())
    world.post("e", status="off_air")
    world.detect()
    outage = world.worker.claim("plan")
    thread = threading.Thread(target=world.worker.run_next, args=["study"])
    thread.start()
    while thread.is_alive() and "Waiting" not in jobs.get(db, VIEWER, job.id).task:
        thread.join(0.1)
    assert jobs.get(db, VIEWER, job.id).state == "running"

    world.worker.run(outage)
    thread.join()
    assert world.plans()[0].kind == "incident"
    assert jobs.get(db, VIEWER, job.id).state == "done"
