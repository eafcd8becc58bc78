"""One picture of now: what is a fault, what is a step, and who has no picture."""

import pytest

from muxplan.application import lookup
from muxplan.application.errors import Forbidden
from muxplan.application.ingest import measurements, renaming, station_updates
from muxplan.application.networks import coverage, history
from muxplan.application.plans import decisions, departures, proposals
from muxplan.application.studies import scenarios
from muxplan.application.telemetry import status
from muxplan.application.works import booking
from muxplan.files.project.places import Enquiry
from muxplan.network.levers import Adjustment
from muxplan.store import telemetry
from tests.application.ingest.test_measurements import listen
from tests.application.timeline.pair import HOUR, RAISED_KW, TOWN, VILLAGE, Pairs, at, pair
from tests.application.world import ADMIN, APPROVER, ENGINEER, VIEWER, World

HAMLET = 8000


@pytest.fixture
def world(db):
    """A hamlet 5 km beyond `near` needs 5.8 kW from `far`, which may give 4."""
    rows, people = pair()
    return Pairs(db, ([rows[0], rows[1] | {"max_erp_kw": 4}], [*people, (at(30), HAMLET)]))


@pytest.mark.parametrize("erp_kw", [1.3, 1])
def test_a_compensating_station_that_falls_during_the_work_has_failed(world, erp_kw):
    work = world.compensate()
    world.report("far", erp_kw=erp_kw)
    [incident] = world.incidents()
    assert (incident.stations, incident.impact.affected) == (("far",), TOWN)
    assert world.work(work).way_back.steps_done == 0


def test_a_station_that_goes_out_just_before_its_window_begins_the_work(world):
    work = world.book("near", ahead=HOUR / 60)
    world.approve(work.plan)
    world.report("near", status="off_air")
    assert (world.work(work).state, world.work(work).out) == ("under_way", ("near",))
    assert [plan.id for plan in world.overview().under_way] == [work.plan.id]
    assert world.incidents() == []


def test_those_whom_a_work_leaves_without_a_picture_are_shown_as_planned(world):
    world.compensate()
    assert (world.overview().viewers_affected, world.overview().viewers_in_planned_work) == (
        HAMLET,
        HAMLET,
    )
    world.let_pass(5 * HOUR)
    [incident] = world.incidents()
    assert (incident.still_affected, incident.won_back) == (HAMLET, TOWN)
    assert (world.overview().viewers_affected, world.overview().viewers_in_planned_work) == (
        HAMLET,
        0,
    )


def test_somebody_whom_two_outages_cut_off_is_affected_once(db):
    """The town, 16 km from each of two stations, needs both."""
    rows = [at(16) | {"id": "north"}, at(-16) | {"id": "south"}]
    world = Pairs(db, (rows, [(at(0), TOWN), (at(17), VILLAGE)]))
    for key in ("north", "south"):
        world.report(key, status="off_air")
    assert len(world.incidents()) == 2
    assert world.overview().viewers_affected == TOWN + VILLAGE


def test_a_waiting_plan_shows_today_s_figures(db):
    world = Pairs(db, pair("-n", 1000), pair("-s", -1000, -1))
    north, south = world.fail("near-n"), world.fail("near-s")
    assert world.plan(south).covered_before == 2 * VILLAGE
    world.carry_out(north)
    assert world.plan(south).covered_before == 2 * VILLAGE + TOWN
    decisions.roll_back(db, APPROVER, north.id, "complaints")
    world.report("far-n", erp_kw=1)
    waiting = world.plan(south)
    assert (waiting.state, waiting.covered_before) == ("proposed", 2 * VILLAGE)
    assert waiting.covered == 2 * VILLAGE + TOWN


def test_a_step_of_a_cancelled_plan_gets_its_way_back(world):
    world.approve(plan := world.fail("near"))
    decisions.roll_back(world.db, APPROVER, plan.id, "the wrong one")
    world.do(plan)
    assert world.away()["far"].plan_ids == (plan.id,)
    world.report("near", status="on_air")
    [back] = world.plans(state="proposed")
    assert (back.kind, back.steps[0].erp_kw) == ("way_back", 1)


def test_a_fallen_station_keeps_its_setting_and_is_marked_against_that(world):
    def mark(condition):
        station_updates.mark(world.db, ENGINEER, world.name, ["near"], condition, reduce_db=3)
        return history.on_air(world.db, VIEWER, world.name).by_id()["near"]

    world.report("near", erp_kw=0.25)
    standing = departures.standing(world.db, VIEWER, world.name, "near")
    assert [s.erp_kw for s in (standing.normal, standing.setting, standing.reported)] == [
        1,
        1,
        0.25,
    ]
    fallen = history.on_air(world.db, VIEWER, world.name).by_id()["near"]
    assert "back" in station_updates.conditions_open_to([fallen])
    assert mark("derated").available_erp_kw == pytest.approx(10**-0.3)
    assert (mark("back").erp_kw, world.away()) == (1, {})
    mark("off_air")
    assert mark("derated").status == "off_air"


def test_a_station_s_page_has_what_is_ordered(world):
    world.approve(plan := world.fail("near"))
    [order] = departures.standing(world.db, VIEWER, world.name, "far").orders
    assert (order.plan_id, order.done_at) == (plan.id, None)
    world.do(plan)
    standing = departures.standing(world.db, VIEWER, world.name, "far")
    assert standing.orders[0].done_at and standing.normal.erp_kw == 1
    assert standing.setting.erp_kw == pytest.approx(RAISED_KW)


def test_a_look_up_for_a_day_inside_a_work_is_of_that_day_s_network(world):
    work = world.book("near", ahead=30 * 24 * HOUR, hours=72)
    day = (work.start + 36 * HOUR).date()

    def served():
        places = [Enquiry(row, **at(km)) for row, km in enumerate([24, 30])]
        answers = lookup.look_up(world.db, VIEWER, world.name, places, date=day).places
        return [
            (
                a.multiplexes[0].covered,
                {d.kind for d in a.disruptions if d.effect == "loses_service"},
            )
            for a in answers
        ]

    assert served() == [(False, {"planned_work"})] * 2
    world.approve(work.plan)
    assert served() == [(True, set()), (False, {"planned_work"})]


def test_whoever_makes_a_work_longer_needs_a_colleague_to_approve_it(world):
    work = world.book("near", ahead=24 * HOUR, hours=1)
    world.approve(work.plan)
    booking.move_end(world.db, ENGINEER, work.id, work.end - HOUR / 2)
    assert world.work(work).plan.state == "approved"
    booking.move_end(world.db, ADMIN, work.id, work.end + 363 * 24 * HOUR)
    world.settle()
    moved = world.work(work)
    assert (moved.plan.state, moved.way_back.state, moved.plan.approved_by) == (
        "proposed",
        "proposed",
        None,
    )
    with pytest.raises(Forbidden, match="lengthened the work"):
        decisions.approve(world.db, ADMIN, moved.plan.id)
    world.approve(moved.plan)
    assert world.work(work).plan.window_end == moved.end


def test_a_lasting_plan_says_what_it_does_to_a_booked_work(db):
    """With `far` at 4 kW the work costs nobody, and the cut costs nobody but for the work."""
    rows, people = pair()
    world = Pairs(db, ([rows[0], rows[1] | {"erp_kw": 4}], people))
    work = world.book("near", ahead=48 * HOUR)
    proposals.request_search(db, ENGINEER, world.name)
    world.settle()
    proposals.edit(db, ENGINEER, world.plans()[0].id, [Adjustment(id="far", erp_kw=4 / RAISED_KW)])
    world.settle()
    [plan] = world.plans(state="proposed")
    assert f"work {work.id} cuts off {TOWN:,} people instead of 0" in plan.summary


def test_a_work_is_in_progress_neither_the_day_before_nor_once_it_is_cancelled(world):
    world.approve((work := world.book("near", ahead=24 * HOUR)).plan)
    assert world.overview().under_way == ()
    booking.cancel(world.db, ENGINEER, work.id)
    assert (world.work(work).plan.state, world.overview().under_way) == ("halted", ())


def test_a_flapping_station_has_been_at_fault_since_its_last_failure(world):
    for state in ("off_air", "on_air"):
        world.report("near", status=state)
    again = world.clock()
    world.report("near", status="off_air")
    [incident] = world.incidents()
    assert incident.opened_at < again < incident.failing_since == world.away()["near"].since


def test_the_coverage_since_a_time_is_whole(world):
    world.sql(
        "INSERT INTO coverage_points SELECT network_id, n, multiplex, now(), optimised, population,"
        " covered FROM coverage_points, generate_series(2, 1200) n"
    )
    assert len(coverage.trend(world.db, VIEWER, world.name, since=world.clock() - HOUR)) == 1200


def test_a_power_that_cannot_be_true_is_set_aside(world):
    assert "set aside" in world.post("far", erp_kw=1000).warnings[0]
    assert (world.station("far").erp_kw, world.away()) == (1, {})


def test_a_rename_rewrites_no_measurement_and_no_reading(world):
    at_far = {"station": "far", "observed_at": world.clock() - HOUR}
    reading = at(5) | {"probe": "roof", "channel": 30, "field_dbuvm": 80}
    measurements.add(world.db, ENGINEER, world.name, [reading | at_far])
    scenarios.create(world.db, ENGINEER, world.name, "copy")

    def thin(station, hours):
        sample = telemetry.Sample(world.clock() - hours * HOUR, 1, True)
        with world.db.transaction() as session:
            telemetry.add(session, 1, [(station, sample)], sample.at)
            telemetry.thin(session)

    thin("far", 3)
    thin("far", 0.5)
    tables = "measurements", "telemetry_readings", "telemetry_summaries"
    rows = " UNION ".join(f"SELECT xmin::text FROM {table}" for table in tables)
    written = world.sql(f"{rows} ORDER BY 1")
    renaming.rename_station(world.db, ADMIN, world.name, "far", "hill")
    assert world.sql(f"{rows} ORDER BY 1") == written
    renaming.rename_station(world.db, ADMIN, world.name, "near", "far")
    thin("hill", 2)
    later = [reading | {"station": key, "observed_at": world.clock()} for key in ("far", "hill")]
    measurements.add(world.db, ENGINEER, world.name, later)
    found = [each.station for each in measurements.series(world.db, VIEWER, world.name, "roof")]
    assert (found[0], sorted(found[1:])) == ("hill", ["far", "hill"])
    points = (status.readings_of(world.db, VIEWER, world.name, k, hours=5) for k in ("far", "hill"))
    assert [len(each.points) for each in points] == [0, 3]
    assert list(scenarios.get(world.db, VIEWER, world.name, "copy").by_id()) == ["far", "hill"]


def test_a_drift_goes_with_its_readings(db):
    world = World(db)
    listen(world, "west-main", 2, range(-200, -20))
    assert listen(world, "west-main", 0.5, range(-20, 0)).drifting
    for km in range(10, 14):
        measurements.remove(db, ENGINEER, world.name, f"west-main-{km}")
    world.settle()
    assert (world.station("west-main").deviation_db, world.incidents(open_only=True)) == (0, [])


def test_an_engineer_can_mark_a_drifting_station_back(db):
    world = Pairs(db, limits={"border": [at(40) | {"name": "Border", "max_field_dbuvm": 90}]})
    world.post("near", ADMIN, deviation_db=-6)
    station_updates.mark(db, ENGINEER, world.name, ["near"], "back")
    assert world.away() == {}
