"""What a wave has done stays done, and its schedule has an author."""

import pytest

from muxplan.application.errors import Forbidden
from muxplan.application.ingest import station_updates
from muxplan.application.plans import decisions, proposals
from muxplan.network.levers import Adjustment
from tests.application.studies.migrating import Migrating, day
from tests.application.world import ADMIN, APPROVER, ENGINEER
from tests.planning.switchover.two_stations import stations, switch


def states(world):
    return [wave.state for wave in world.schedule().waves]


def test_a_wave_whose_switches_alone_are_reported_is_under_way(db):
    world = Migrating(db)
    steps = world.approve(world.wave_plan()).steps
    switches = [step for step in steps if "standard" in step.after]
    assert 0 < len(switches) < len(steps)
    world.follow(switches)
    assert (states(world)[0], world.schedule().off_schedule) == ("under_way", ())
    world.follow(steps)
    assert states(world)[0] == "done"


def test_a_finished_wave_is_not_brought_back_by_a_clearing_or_a_new_station(db):
    world = Migrating(db, waves=[switch(1, day(0), region="west", channel=35)])
    world.follow(world.approve(world.wave_plan()).steps)
    filler = stations()[0] | {"id": "filler", "channel": 45, "erp_kw": 0.001}
    station_updates.update_stations(db, ENGINEER, world.name, [filler, {"id": "w", "channel": 24}])
    world.settle()
    assert (states(world), world.schedule().next_wave) == (["done"], None)
    assert [plan for plan in world.plans(state="proposed") if plan.kind == "wave"] == []


def test_a_rollback_takes_a_wave_back(db):
    world = Migrating(db, waves=[switch(1, day(0), region="west", channel=35)])
    world.follow((order := world.approve(plan := world.wave_plan())).steps)
    decisions.roll_back(db, APPROVER, plan.id, "complaints")
    world.follow(order.rollback)
    assert states(world) == ["next"]
    world.post("w", standard="DVB-T2")
    assert states(world) == ["next"]  # its channel is still to be changed


def test_a_wave_is_planned_again_if_its_plan_falls_with_no_change_to_the_network(db):
    world = Migrating(db)
    first = world.wave_plan()
    world.sql("UPDATE plans SET checks_asked = checks_asked + 1, check_due_at = now()")
    world.sql("UPDATE plans SET worth = 1e6, gained = 1e6")  # as an older release had counted it
    world.settle()
    world.settle()
    assert (world.plan(first).state, world.wave_plan().state) == ("superseded", "proposed")


def test_whoever_stored_the_schedule_cannot_approve_its_wave(db):
    world = Migrating(db)
    with pytest.raises(Forbidden, match="wrote its schedule"):
        decisions.approve(db, ADMIN, world.wave_plan().id)


def test_a_lasting_plan_says_what_it_does_to_the_waves(db):
    """Across the front the village needs the east station 1 dB down, as it is here."""
    world = Migrating(db, first=300, second=310, rows=stations(erp_kw=10**-0.1, max_erp_kw=1))
    proposals.request_search(db, ENGINEER, world.name)
    world.settle()
    proposals.edit(db, ENGINEER, world.plans()[0].id, [Adjustment(id="e", erp_kw=1)])
    world.settle()
    assert "wave 1 cuts off 1,000 people instead of 0" in world.plans(state="proposed")[0].summary
