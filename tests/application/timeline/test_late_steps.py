"""Mixes of orders at one station, as long runs of the simulation have found them."""

import pytest

from muxplan.application.plans import decisions, departures, proposals, work_orders
from muxplan.application.works import booking
from muxplan.network.levers import Adjustment
from tests.application.timeline.pair import HOUR, RAISED_KW, Pairs, pair
from tests.application.world import APPROVER, ENGINEER, VIEWER


@pytest.fixture
def world(db):
    return Pairs(db)


def test_a_compensation_counts_although_its_work_was_over_before_its_window(world):
    work = world.book("near", ahead=HOUR / 10)
    world.approve(work.plan)
    world.report("near", status="off_air")
    world.report("near", status="on_air")
    world.do(work.plan)
    assert world.away()["far"].plan_ids == (work.plan.id,)
    assert world.incidents() == []


def test_a_way_back_that_has_begun_waits_while_the_works_station_is_out_again(db):
    world, both = Pairs(db, pair(), pair("2", 3000)), ["near", "near2"]
    start = world.clock() - HOUR
    terms = booking.Booking(stations=both, start=start, end=start + 4 * HOUR)
    key = booking.book(db, ENGINEER, world.name, terms).id
    world.settle()
    world.approve((work := world.work(key)).plan)
    for name in both:
        world.report(name, status="off_air")
    world.do(work.plan)
    for name in both:
        world.report(name, status="on_air")
    world.report("far2", erp_kw=1)

    world.report("near", status="off_air")
    order = work_orders.get(db, VIEWER, work.way_back.id)
    assert (order.warning.startswith("Wait"), order.window_start) == (True, terms.end)
    world.report("near", status="on_air")
    assert work_orders.get(db, VIEWER, work.way_back.id).window_start <= world.clock()
    world.report("far", erp_kw=1)
    assert (world.work(key).state, world.incidents(), world.away()) == ("done", [], {})


def test_a_late_step_counts_although_another_plan_was_stopped_since(world):
    first = world.fail("near")
    proposals.edit(world.db, ENGINEER, first.id, [Adjustment(id="far", erp_kw=10)])
    world.settle()
    world.approve(louder := max(world.plans(), key=lambda plan: plan.id))
    decisions.roll_back(world.db, APPROVER, louder.id, "too loud")
    world.settle()
    world.approve(second := world.plans(state="proposed")[0])
    decisions.roll_back(world.db, APPROVER, second.id, "not tonight")
    world.report("far", erp_kw=10)
    assert [step.erp_kw for step in second.steps] == [pytest.approx(RAISED_KW)]
    assert world.away()["far"].plan_ids == (louder.id,)


def test_a_way_back_is_withdrawn_once_a_sooner_one_has_done_its_step(world):
    world.carry_out(world.fail("near"))
    world.report("near", status="on_air")
    late = world.plans(state="proposed")[0]
    world.approve(late, window_start=world.clock() + 9 * HOUR)
    departures.request_way_back(world.db, ENGINEER, world.name)
    world.settle()
    world.carry_out(world.plans(state="proposed")[0])
    assert (world.plan(late).state, world.incidents(open_only=True)) == ("halted", [])
