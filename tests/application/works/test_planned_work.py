"""Planned work in the tiny world, where west-spare can take the town over from west-main."""

import datetime as dt

import pytest

from muxplan.application import health
from muxplan.application.errors import Conflict, Forbidden
from muxplan.application.ingest import importing, removing, renaming
from muxplan.application.plans import decisions, departures
from muxplan.application.works import booking, calendar, progress
from muxplan.errors import InputError
from tests.application.studies.migrating import Migrating, day
from tests.application.world import (
    ADMIN,
    APPROVER,
    ENGINEER,
    HAMLET,
    TOWN,
    VIEWER,
    World,
    project,
    station_rows,
)
from tests.planning.switchover.two_stations import WEST_TOWN

HOUR, WEEK = dt.timedelta(hours=1), dt.timedelta(days=7)


def turn(world):
    for _ in range(2):
        world.settle()
        with world.db.transaction() as session:
            progress.advance(session)
    world.settle()


def book(world, *stations, ahead=WEEK, actor=ENGINEER, **values):
    """Book four hours' work, by default on west-main. Returns its id."""
    start = dt.datetime.now(dt.UTC) + ahead
    given = {"stations": stations or ["west-main"], "start": start, "end": start + 4 * HOUR}
    work = booking.book(world.db, actor, world.name, booking.Booking.checked(**given | values))
    turn(world)
    return work.id


def get(world, key):
    return calendar.get(world.db, VIEWER, key)


def plan_states(world, key):
    work = get(world, key)
    return work.plan.state, work.way_back.state


def approve(world, key):
    decisions.approve(world.db, APPROVER, get(world, key).plan.id)
    turn(world)


def let_pass(world, time):
    columns = {
        "works": ("starts_at", "ends_at"),
        "plans": ("window_start", "window_end", "expires_at", "check_due_at"),
    }
    for table, names in columns.items():
        world.sql(f"UPDATE {table} SET {', '.join(f'{n} = {n} - :t' for n in names)}", t=time)
    turn(world)


def report(world, station, **values):
    world.post(station, **values)
    turn(world)


def carry_out(world, plan):
    for step in world.plan(plan).steps:
        report(world, step.id, erp_kw=step.erp_kw)


def away(world):
    return {each.station: each for each in departures.list_departures(world.db, VIEWER, "tiny")}


@pytest.fixture
def under_way(world):
    """A work in its window, with west-main off air and the compensation carried out."""
    key = book(world)
    approve(world, key)
    let_pass(world, WEEK)
    report(world, "west-main", status="off_air")
    carry_out(world, get(world, key).plan)
    return key


def test_a_booking_shows_its_viewers_and_its_plans_and_leaves_the_network_alone(world):
    work = get(world, book(world))
    assert (work.state, work.is_current, work.impact.people_lost) == ("booked", True, TOWN)
    plan, way_back = world.plan(work.plan), world.plan(work.way_back)
    assert [(each.kind, each.work_id) for each in world.plans()] == [("planned_work", work.id)] * 2
    # The town needs 0.81 kW, and the first step of 1 dB from 0.1 kW that gives it is 1 kW.
    ((step,), (back,)) = plan.steps, way_back.steps
    assert (step.id, plan.gained, step.erp_kw) == ("west-spare", TOWN, pytest.approx(1))
    assert (back.id, back.erp_kw, way_back.undoes) == ("west-spare", 0.1, (plan.id,))
    assert way_back.summary.startswith(f"Way back from plan {plan.id}")
    assert (plan.window_start, plan.window_end, way_back.window_start) == (
        work.start,
        work.end,
        work.end,
    )

    approve(world, work.id)
    assert plan_states(world, work.id) == ("approved", "approved")
    assert world.sql("SELECT version FROM networks") == [(1,)] and world.incidents() == []


def test_a_work_that_goes_as_booked_opens_no_incident_and_ends_at_normal(world, under_way):
    assert plan_states(world, under_way) == ("applied", "approved")
    assert {key: each.why for key, each in away(world).items()} == {
        "west-main": f"It is out for planned work {under_way}.",
        "west-spare": f"It makes up for planned work {under_way}.",
    }
    assert [work.id for work in calendar.under_way(world.db, VIEWER, "tiny")] == [under_way]
    assert "Work" not in " ".join(health.overview(world.db, VIEWER, "tiny").warnings)

    report(world, "west-main", status="on_air")
    carry_out(world, get(world, under_way).way_back)
    work = get(world, under_way)
    assert (work.state, work.way_back.state, work.way_back.warning) == ("done", "applied", None)
    assert (world.incidents(), away(world), len(world.plans())) == ([], {}, 2)


def test_the_way_back_outlasts_the_window(world, under_way):
    report(world, "west-main", status="on_air")
    let_pass(world, 5 * HOUR)
    assert (get(world, under_way).state, len(world.plans())) == ("done", 2)
    carry_out(world, get(world, under_way).way_back)
    assert (world.incidents(), away(world)) == ([], {})


def test_an_overrun_opens_an_incident_and_normal_is_still_offered_afterwards(world, under_way):
    let_pass(world, 5 * HOUR)
    (incident,) = world.incidents()
    assert "overrun" in incident.summary and incident.stations == ("west-main",)
    assert (get(world, under_way).state, get(world, under_way).way_back.state) == (
        "overrun",
        "halted",
    )
    assert world.plans(state="proposed") == []  # the town still needs west-spare

    report(world, "west-main", status="on_air")
    (way_back,) = world.plans(state="proposed")
    assert way_back.kind == "way_back"
    world.carry_out(way_back)
    assert (get(world, under_way).state, away(world)) == ("done", {})
    assert world.incidents(open_only=True) == []


def test_a_later_end_prevents_the_overrun(world, under_way):
    end = get(world, under_way).end + 2 * HOUR
    work = booking.move_end(world.db, ENGINEER, under_way, end)
    assert (work.end, work.way_back.window_start) == (end, end)
    let_pass(world, 5 * HOUR)
    assert (get(world, under_way).state, world.incidents()) == ("under_way", [])
    assert "must be approved again" in get(world, under_way).warnings[0]
    decisions.approve(world.db, APPROVER, work.way_back.id)
    assert plan_states(world, under_way) == ("applied", "approved")


def test_a_work_that_follows_on_takes_the_station_over(world):
    first = book(world, ahead=-HOUR)
    second = book(world, ahead=2.9 * HOUR)
    report(world, "west-main", status="off_air")
    let_pass(world, 4 * HOUR)
    assert (get(world, first).state, get(world, second).out) == ("done", ("west-main",))
    assert world.incidents() == []


@pytest.mark.parametrize("values", [{"status": "off_air"}, {"erp_kw": 0}, {"available_erp_kw": 0}])
def test_an_outage_is_expected_in_any_form_but_only_in_its_window(world, values):
    normal = {"status": "on_air", "erp_kw": 2, "available_erp_kw": None}
    book(world, ahead=-HOUR)
    book(world, "east-main", ahead=HOUR)
    for _ in range(2):
        report(world, "west-main", **values)
        report(world, "west-main", **normal)
    assert world.incidents() == []
    report(world, "east-main", **values)
    assert [incident.stations for incident in world.incidents()] == [("east-main",)]


def test_a_reduction_is_expected_as_far_as_it_was_booked(world):
    """6 dB leave 0.5 kW, which with the spare's 0.1 kW is too little for the town."""
    key = book(world, ahead=-HOUR, reduce_db=6)
    assert get(world, key).impact.people_lost == TOWN
    approve(world, key)
    for kw in (1, 0.52, 0.48):
        report(world, "west-main", erp_kw=kw)
    assert (world.incidents(), plan_states(world, key)) == ([], ("approved", "approved"))

    report(world, "west-main", erp_kw=0.2)
    (incident,) = world.incidents()
    assert (get(world, key).state, plan_states(world, key)) == ("deviated", ("halted", "halted"))
    assert incident.impact.people_lost == TOWN
    assert [plan.kind for plan in world.plans(state="proposed")] == ["incident"]


def test_a_relay_that_falls_silent_with_its_parent_is_expected_too(db):
    rows = station_rows()
    relay = rows[0] | {"id": "relay", "lon": 11, "channel": 35, "erp_kw": 0.01}
    world = World(db, rows=[*rows, relay | {"fed_by": "west-main"}])
    book(world, ahead=-HOUR)
    for status in ("off_air", "on_air"):
        for station in ("relay", "west-main"):
            report(world, station, status=status)
    assert world.incidents() == []


def test_tonight_s_outage_and_next_week_s_work_leave_each_other_alone(world):
    """Both need west-spare."""
    key = book(world)
    approve(world, key)
    world.carry_out(world.fail())
    report(world, "west-main", status="on_air")
    (way_back,) = world.plans(state="proposed")
    world.carry_out(way_back)
    turn(world)
    assert (plan_states(world, key), away(world)) == (("approved", "approved"), {})


def test_a_work_halts_neither_the_next_night_s_plans_nor_an_outage_s(world):
    tonight, tomorrow = book(world, ahead=-HOUR), book(world, ahead=24 * HOUR)
    for key in (tonight, tomorrow):
        approve(world, key)
    outage = decisions.approve(world.db, APPROVER, world.fail("east-main").id)
    report(world, "west-main", status="off_air")
    carry_out(world, get(world, tonight).plan)
    assert get(world, tomorrow).impact.people_lost == TOWN
    report(world, "west-main", status="on_air")
    carry_out(world, get(world, tonight).way_back)
    assert plan_states(world, tonight) == ("applied", "applied")
    assert plan_states(world, tomorrow) == ("approved", "approved")
    assert world.plan(outage).state == "approved"


def test_a_plan_that_no_longer_holds_is_replaced_before_the_window(world):
    key = book(world)
    approve(world, key)
    old = get(world, key)
    report(world, "west-spare", actor=ADMIN, max_erp_kw=0.5)
    assert [world.plan(plan).state for plan in (old.plan, old.way_back)] == ["halted"] * 2
    assert (get(world, key).plan.state, get(world, key).way_back) == ("no_change", None)
    report(world, "west-spare", actor=ADMIN, max_erp_kw=2)
    assert plan_states(world, key) == ("proposed", "proposed")


def test_no_compensation_keeps_a_border_limit_only_while_its_work_lasts(db):
    """The town gets 80.9 dBuV/m from 1 kW: 84.1 today, 80.9 in the work, and 85.7 from both."""
    border = {"name": "Town", "lat": 50, "lon": 10, "max_field_dbuvm": 85, "channel": 30}
    world = World(db, limits={"border": [border]})
    west, east = get(world, book(world)), get(world, book(world, "east-main"))
    assert (west.plan.state, east.plan.state) == ("no_change", "proposed")


def test_a_rejected_compensation_takes_its_way_back_along_and_is_not_offered_again(world):
    key = book(world)
    decisions.reject(world.db, APPROVER, get(world, key).plan.id, "Not worth a crew")
    report(world, "east-spare", delay_us=5)
    assert plan_states(world, key) == ("rejected", "superseded")


def test_whoever_books_cannot_approve_and_the_window_is_the_work_s(world):
    work = get(world, book(world, actor=ADMIN))
    for plan in (work.plan, work.way_back):
        with pytest.raises(Forbidden):
            decisions.approve(world.db, ADMIN, plan.id)
    with pytest.raises(InputError, match="takes its window"):
        decisions.approve(world.db, APPROVER, work.plan.id, window_end=work.end + HOUR)
    decisions.approve(world.db, APPROVER, work.way_back.id)
    assert plan_states(world, work.id) == ("approved", "approved")


def test_cancelling_withdraws_the_plans_and_offers_to_undo_what_was_done(world, under_way):
    with pytest.raises(Conflict, match="report it back first"):
        booking.cancel(world.db, ENGINEER, under_way)
    report(world, "west-main", status="on_air")
    assert booking.cancel(world.db, ENGINEER, under_way).way_back.state == "halted"
    turn(world)
    assert [plan.kind for plan in world.plans(state="proposed")] == ["way_back"]
    assert calendar.entries(world.db, VIEWER, "tiny") == []
    report(world, "west-main", status="off_air")
    assert len(world.incidents()) == 1


def test_works_warn_of_each_other_only_at_the_same_time_and_for_the_same_viewers(world):
    first = book(world)
    book(world, "east-main")
    book(world, ahead=2 * WEEK)
    assert [entry.warnings for entry in calendar.entries(world.db, VIEWER, "tiny")] == [()] * 3

    second = book(world, "west-main", "west-spare", ahead=WEEK + HOUR)
    assert get(world, second).impact.people_lost == TOWN + HAMLET
    for key, other in ((first, second), (second, first)):
        assert [(c.id, c.shared, c.together) for c in get(world, key).clashes] == [(other, TOWN, 0)]
    assert get(world, first).plan.state == "no_change"  # its west-spare will be off air
    booking.cancel(world.db, ENGINEER, second)
    turn(world)
    assert (get(world, first).warnings, get(world, first).plan.state) == ((), "proposed")


def test_two_works_that_are_harmless_alone_warn_of_what_they_do_together(db):
    rows = station_rows()
    world = World(db, rows=[*rows, rows[0] | {"id": "west-standby"}])
    first, second = book(world), book(world, "west-standby")
    assert [get(world, key).impact.people_lost for key in (first, second)] == [0, 0]
    assert [(c.shared, c.together) for c in get(world, first).clashes] == [(0, TOWN)]


def test_a_work_on_a_wave_s_day_warns_if_both_hurt_the_same_viewers(db):
    """Across the front, the west town has 19.9 dB to spare, and the work takes 25."""
    world = Migrating(db, first=30, second=40)
    for offset in (20, 30):
        start = dt.datetime.combine(day(offset), dt.time(1), dt.UTC)
        key = book(world, "w", start=start, end=start + HOUR, reduce_db=25)
    assert [(c.kind, c.id, c.together) for c in get(world, key).clashes] == [("wave", 1, WEST_TOWN)]
    entries = calendar.entries(world.db, VIEWER, world.name)
    assert [(entry.kind, len(entry.warnings)) for entry in entries] == [
        ("work", 0),
        ("wave", 1),
        ("work", 1),
        ("wave", 0),
    ]


def test_a_site_is_booked_by_its_name_and_a_booking_that_makes_no_sense_is_refused(db):
    rows = station_rows()
    second = rows[0] | {"id": "west-main-2", "channel": 31}
    sites = ["Łysa Góra", "Mast", "Hill", "Mast", "Łysa Góra"]
    World(db, rows=[r | {"site": s} for r, s in zip([*rows, second], sites, strict=True)])
    now = dt.datetime.now(dt.UTC)
    window = {"start": now + WEEK, "end": now + WEEK + HOUR}

    def ask(actor=ENGINEER, **values):
        return booking.book(db, actor, "tiny", booking.Booking.checked(**window | values))

    assert ask(site=" łysa  GÓRA").stations == ("west-main", "west-main-2")
    with pytest.raises(Conflict, match="booked already"):
        ask(stations=["west-main-2", "west-main"])
    with pytest.raises(Forbidden):
        ask(APPROVER, site="Hill")
    for said, values in {
        "did you mean 'Łysa Góra'": {"site": "Lysa Gora"},
        "several places are called": {"site": "Mast"},
        "did you mean 'west-main'": {"stations": ["west-mian"]},
        "either stations or a site": {"site": "Hill", "stations": ["west-main"]},
        "give either": {},
        "end after it starts": {"site": "Hill", "end": now + HOUR},
        "in the past": {"site": "Hill", "start": now - WEEK, "end": now - HOUR},
        "within a year": {"site": "Hill", "end": now + 60 * WEEK},
        "timezone": {"site": "Hill", "start": "2030-01-01T01:00"},
        "reduce_db": {"site": "Hill", "reduce_db": -3},
    }.items():
        with pytest.raises(InputError, match=said):
            ask(**values)


def test_a_work_follows_a_renamed_station_and_goes_with_its_network(world, under_way):
    renaming.rename_station(world.db, ADMIN, "tiny", "west-main", "west-1")
    report(world, "west-1", status="on_air")
    assert (get(world, under_way).stations, world.incidents()) == (("west-1",), [])
    removing.delete_network(world.db, ADMIN, "tiny", confirm="tiny")
    assert world.sql("SELECT * FROM works") == []


def test_a_past_works_maps_go_with_the_test_points_that_they_were_counted_on(world):
    key = book(world)
    assert booking.cancel(world.db, ENGINEER, key).coverage_after
    importing.import_project(world.db, ADMIN, project(town=2 * TOWN))
    work = get(world, key)
    assert (work.coverage_before, work.coverage_after) == (None, None)
