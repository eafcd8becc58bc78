"""The clock jumps four days ahead, work is booked by it, and it steps back."""

import datetime as dt

from muxplan.application import health
from muxplan.application.detection import chores, detector
from tests.application.telemetry.reporting import Reporter
from tests.application.world import VIEWER
from tests.store.clock import set_clock_ahead

TIMES = """
SELECT table_name, column_name FROM information_schema.columns
WHERE table_schema = current_schema() AND data_type = 'timestamp with time zone'
  AND table_name <> 'audit_log'
"""


def step_back(world):
    """Every stored time now lies four days ahead of the clock."""
    for table, column in world.sql(TIMES):
        world.sql(f'UPDATE {table} SET "{column}" = "{column}" + interval \'4 days\'')


def test_an_outage_from_before_the_step_back_gets_its_plan_and_the_chores_go_on(world):
    world.post("west-main", status="off_air")
    step_back(world)
    world.settle()
    assert world.incidents()[0].impact
    assert [step.id for step in world.plans()[0].steps] == ["west-spare"]
    waits = dict(world.sql("SELECT name, due_at - now() FROM chores"))
    assert all(waits[name] <= every for name, (every, _) in chores.CHORES.items())


def test_an_outage_whose_plan_expired_in_the_jump_gets_another(world):
    first = world.fail()
    set_clock_ahead(world.db, dt.timedelta(days=4))
    world.settle()
    assert [plan.state for plan in world.plans()] == ["expired"]
    set_clock_ahead(world.db, dt.timedelta())
    world.settle()
    world.settle()
    assert [plan.state for plan in world.plans()] == ["proposed", "expired"]
    assert world.plans()[0].steps == first.steps


def test_readings_from_before_the_step_back_hide_no_later_outage(world):
    reporter = Reporter(world)
    reporter.send({"station": "west-main", "erp_kw": 2})
    step_back(world)
    reporter.send({"station": "west-main", "erp_kw": 0})
    assert world.station("west-main").status == "off_air"


def test_a_service_that_died_before_the_step_back_is_seen_to_be_down(world, monkeypatch):
    health.beat(world.db, "relay", "gone")
    step_back(world)
    detector.tick(world.db)
    monkeypatch.setattr(health, "DOWN_AFTER", dt.timedelta(0))
    assert not any(service.copies for service in health.services(world.db, VIEWER))
