"""What the schedule, the scenarios and the studies say is what is so."""

import io
import threading

import openpyxl
import pytest

from muxplan.application import jobs
from muxplan.application.errors import Conflict
from muxplan.application.plans import work_orders
from muxplan.application.studies import requests as studies
from muxplan.application.studies import scenarios, schedules
from muxplan.application.workers import HANDLERS
from muxplan.planning.what_if.variants import Variant
from muxplan.studies.kinds.design import OptimiseRequest
from muxplan.studies.kinds.order import OrderRequest
from muxplan.studies.kinds.waves import WavesRequest
from tests.application.studies.migrating import Migrating, day
from tests.application.world import ENGINEER, VIEWER
from tests.planning.networks import station
from tests.planning.switchover import two_stations
from tests.planning.switchover.two_stations import switch


def swapped(first=3, second=10):
    return [switch(1, day(first), region="east"), switch(2, day(second), region="west")]


def test_a_wave_is_open_until_the_channel_has_moved_too(db):
    simulcast = station("both", 0, region="west", channel=25, standard="DVB-T2")
    waves = (switch(1, day(40), region="west", channel=30),)
    world = Migrating(db, rows=[*two_stations.stations(), simulcast], waves=waves)
    world.post("w", standard="DVB-T2")
    world.settle()
    schedules.store(db, ENGINEER, "test", [waves[0].changed(date=day(41))])
    shown = world.schedule()
    assert [(wave.state, wave.switched, wave.stations) for wave in shown.waves] == [("next", 1, 2)]
    assert shown.off_schedule == ()

    world.post("w", channel=30)
    assert world.schedule().waves[0].state == "done"


def test_a_planned_station_is_left_out_of_its_regions_wave(db):
    unbuilt = station("unbuilt", 5, region="west", status="planned")
    world = Migrating(db, rows=[*two_stations.stations(), unbuilt])
    order = world.approve(world.wave_plan())
    assert "unbuilt" not in [step.station for step in order.steps]
    world.follow(order.steps)
    assert world.schedule().waves[0].state == "done"
    named = schedules.store(db, ENGINEER, "test", [switch(1, station="unbuilt")])
    assert named.warnings == ("row 1: unbuilt is only planned, so it is left out",)


def test_an_approved_wave_is_withdrawn_after_a_warning_when_the_schedule_moves_it(db):
    world = Migrating(db)
    plan = world.wave_plan()
    world.approve(plan)
    later = [switch(1, day(3), region="west"), switch(2, day(12), region="east")]
    assert schedules.store(db, ENGINEER, "test", later).warnings == ()

    (warning,) = schedules.store(db, ENGINEER, "test", swapped(), dry_run=True).warnings
    assert f"Plan {plan.id} is approved" in warning
    assert world.plan(plan).state == "approved"

    assert schedules.store(db, ENGINEER, "test", swapped()).warnings == (warning,)
    world.settle()
    assert world.plan(plan).state == "halted"
    assert "Do not carry out" in work_orders.get(db, VIEWER, plan.id).warning
    assert (world.wave_plan().state, world.wave_plan().steps[0].id) == ("proposed", "e")


def test_the_schedule_follows_the_plan_under_way_and_no_second_one_is_made(db):
    world = Migrating(db)
    plan = world.wave_plan()
    schedules.request_plan(db, ENGINEER, "test")  # it is still queued at the approval
    order = world.approve(plan)
    world.follow(order.steps[:1])
    with pytest.raises(Conflict, match=f"plan {plan.id} is under way"):
        schedules.request_plan(db, ENGINEER, "test")
    assert (world.wave_plan().id, world.wave_plan().state) == (plan.id, "applying")
    assert [each.id for each in world.plans()] == [plan.id]


def test_an_order_for_an_overdue_wave_has_only_dates_that_can_be_met(db):
    world = Migrating(db, first=-5, second=30)
    found = world.study(OrderRequest())
    studies.adopt_order(db, ENGINEER, found.id)
    world.settle()
    assert [wave.date for wave in world.schedule().waves] == [day(1), day(30)]
    assert world.schedule().off_schedule == ()


def test_an_adopted_order_can_be_undone_and_a_scenarios_cannot_be_adopted(db):
    world = Migrating(db, first=40, second=80)
    own = world.schedule()
    assert not own.can_undo
    scenarios.create(db, ENGINEER, "test", "copy")
    with pytest.raises(Conflict, match="for scenario 'copy'"):
        studies.adopt_order(db, ENGINEER, world.study(OrderRequest(scenario="copy")).id)

    # With crews for both sites at once, they switch together and no front forms.
    found = world.study(OrderRequest(sites_per_wave=2))
    adopted = studies.adopt_order(db, ENGINEER, found.id)
    assert ([wave.stations for wave in adopted.waves], adopted.can_undo) == ([2], True)
    assert schedules.undo(db, ENGINEER, "test").rows == own.rows
    with pytest.raises(Conflict, match="has changed"):
        studies.adopt_order(db, ENGINEER, found.id)


def test_a_finished_schedule_is_not_studied(db):
    world = Migrating(db, first=40, second=80)
    for key in "we":
        world.post(key, standard="DVB-T2")
    for request in (WavesRequest(), OrderRequest()):
        with pytest.raises(Conflict, match="no wave is left"):
            studies.request(db, ENGINEER, "test", request)


def test_a_scenario_that_is_set_to_an_earlier_wave_has_only_that_waves_switches(db):
    waves = switch(1, day(40), region="west"), switch(2, day(80), region="east", channel=30)
    Migrating(db, waves=waves)
    scenarios.create(db, ENGINEER, "test", "late")
    scenarios.change(db, ENGINEER, "test", "late", Variant(after_wave=2))
    scenarios.create(db, ENGINEER, "test", "copy", copy_of="late")
    for name in ("late", "copy"):
        shown = scenarios.change(db, ENGINEER, "test", name, Variant(after_wave=1))
        stations = scenarios.get(db, VIEWER, "test", name).stations
        assert [(s.standard, s.channel) for s in stations] == [("DVB-T2", 43), (None, 43)]
        assert (shown.date, shown.warnings) == (day(40), ())


def test_a_power_above_the_licence_is_stored_in_a_scenario_with_a_warning(db):
    Migrating(db, first=40, second=80, rows=two_stations.stations(max_erp_kw=8))
    scenarios.create(db, ENGINEER, "test", "loud")
    shown = scenarios.change(
        db, ENGINEER, "test", "loud", Variant(stations=[{"id": "e", "erp_kw": 500}])
    )
    assert shown.warnings == ("e has 500 kW, and its licensed maximum is 8 kW.",)


def test_removing_a_scenario_cancels_its_studies_whether_they_run_or_wait(db, monkeypatch):
    world = Migrating(db, first=40, second=80)
    scenarios.create(db, ENGINEER, "test", "gone")
    asked = [studies.request(db, ENGINEER, "test", OptimiseRequest(scenario="gone")) for _ in "ab"]
    has_started, is_removed, answer = threading.Event(), threading.Event(), HANDLERS["study"]

    def slow(task):
        commit = answer(task)
        has_started.set()
        is_removed.wait(60)
        return commit

    monkeypatch.setitem(HANDLERS, "study", slow)
    thread = threading.Thread(target=world.worker.run_next, args=["study"])
    thread.start()
    assert has_started.wait(60)
    scenarios.remove(db, ENGINEER, "test", "gone")
    is_removed.set()
    thread.join()
    world.settle()
    ended = [jobs.get(db, VIEWER, job.id) for job in asked]
    assert {(job.state, job.error) for job in ended} == {
        ("superseded", "Cancelled: scenario 'gone' was removed.")
    }


def test_a_report_is_marked_once_the_schedule_is_replaced(db):
    world = Migrating(db, first=40, second=80)
    found = world.study(WavesRequest())
    assert b"out of date" not in studies.report(db, VIEWER, found.id, "html")
    schedules.store(db, ENGINEER, "test", swapped(40, 80))
    assert b"This report is out of date" in studies.report(db, VIEWER, found.id, "html")
    book = openpyxl.load_workbook(io.BytesIO(studies.report(db, VIEWER, found.id, "xlsx")))
    assert book.sheetnames[:2] == ["Out of date", "Waves"]


def test_a_report_of_a_migration_under_way_says_where_it_starts(db):
    world = Migrating(db, first=40, second=80)
    world.post("w", standard="DVB-T2")
    page = studies.report(db, VIEWER, world.study(WavesRequest()).id, "html").decode()
    assert "covered before wave 2" in page
    assert f"the live network as it was on {day(0)}. It leaves out the waves that were done" in page
