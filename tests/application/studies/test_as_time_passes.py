"""A migration under a moved clock. Nothing else is touched: each timer must fire by itself."""

from datetime import timedelta

import pytest

from muxplan.application.errors import Conflict
from muxplan.application.plans import decisions
from muxplan.application.studies import requests as studies
from muxplan.studies.kinds.order import OrderRequest
from tests.application.studies.migrating import Migrating, day
from tests.application.world import APPROVER, ENGINEER, World
from tests.planning.switchover.two_stations import VILLAGE, switch
from tests.store.clock import set_clock_ahead


def pass_until(world, **since_the_start):
    set_clock_ahead(world.db, timedelta(**since_the_start))
    World.detect(world)
    while any(world.worker.run_next(lane) for lane in ("quick", "plan", "background")):
        World.detect(world)


def test_a_wave_is_planned_on_the_first_day_of_its_notice_and_not_before(db):
    world = Migrating(db, first=20, second=60)
    pass_until(world, days=5)
    assert world.plans() == []
    pass_until(world, days=6)
    assert (world.wave_plan().state, world.wave_plan().steps[0].id) == ("proposed", "w")


def test_a_waves_plan_expires_after_its_hours_and_a_new_one_takes_its_place(db):
    world = Migrating(db, first=10, second=60, expire_after_h=48)
    first = world.wave_plan()
    pass_until(world, hours=47)
    assert (world.wave_plan().id, world.plan(first).state) == (first.id, "proposed")

    pass_until(world, hours=49)
    assert (world.plan(first).state, world.wave_plan().state) == ("expired", "proposed")
    with pytest.raises(Conflict, match="expired"):
        decisions.approve(db, APPROVER, first.id)


def test_an_approval_that_nobody_acts_on_expires_and_the_wave_is_offered_again(db):
    world = Migrating(db, first=10, second=60, expire_after_h=48)
    first = world.wave_plan()
    world.approve(first)
    pass_until(world, hours=49)
    pass_until(world, hours=50)
    assert (world.plan(first).state, world.wave_plan().state) == ("expired", "proposed")


def test_a_straggler_is_late_from_the_day_after_its_wave_and_is_then_planned_around(db):
    world = Migrating(db, waves=tuple(switch(1, day(2), station=key) for key in "we"))
    plan = world.wave_plan()
    steps = world.approve(plan).steps
    pass_until(world, days=2)
    world.follow(steps[:1])
    assert (world.plan(plan).state, world.schedule().off_schedule) == ("applying", ())

    pass_until(world, days=3)
    assert world.plan(plan).state == "halted"
    assert [(each.station, each.kind) for each in world.schedule().off_schedule] == [("e", "late")]
    around = next(plan for plan in world.plans(state="proposed") if plan.kind == "stragglers")
    assert around.gained == VILLAGE


def test_an_order_cannot_be_adopted_once_its_first_date_has_passed(db):
    world = Migrating(db, first=20, second=60)
    found = world.study(OrderRequest())
    set_clock_ahead(db, timedelta(days=21))
    with pytest.raises(Conflict, match="has passed"):
        studies.adopt_order(db, ENGINEER, found.id)
