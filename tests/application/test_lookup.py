"""Look-ups in the tiny world, whose west town loses service when west-main does."""

import datetime as dt

import pytest

from muxplan.application import lookup
from muxplan.application.works import booking
from muxplan.errors import InputError
from muxplan.files.project.places import from_json
from tests.application.studies.migrating import Migrating
from tests.application.world import DEG_PER_KM, ENGINEER, VIEWER, World

TOWNS = [{"lat": 50, "lon": 10}, {"lat": 50, "lon": 20}]
HOUR = dt.timedelta(hours=1)


@pytest.fixture
def tiny(db):
    return World(db)


def west_town(world, **options):
    enquiries = [from_json(town, n) for n, town in enumerate(TOWNS, 1)]
    west, east = lookup.look_up(world.db, VIEWER, world.name, enquiries, **options).places
    assert east.multiplexes[0].covered and east.disruptions == ()
    return west


def harms(answer):
    return [(each.kind, each.now, each.effect, each.station) for each in answer.disruptions]


def book(world, ahead):
    start = dt.datetime.now(dt.UTC) + ahead
    given = booking.Booking.checked(stations=["west-main"], start=start, end=start + 4 * HOUR)
    return booking.book(world.db, ENGINEER, world.name, given)


@pytest.mark.parametrize("fault", [{"status": "off_air"}, {"erp_kw": 0.2}])
def test_an_outage_shows_at_once_and_ends_with_the_repair(tiny, fault):
    assert harms(west_town(tiny)) == []
    tiny.post("west-main", **fault)
    answer = west_town(tiny)
    assert not answer.multiplexes[0].covered
    assert harms(answer) == [("outage", True, "loses_service", "west-main")]
    next_week = dt.datetime.now(dt.UTC).date() + dt.timedelta(days=7)
    assert west_town(tiny, date=next_week).multiplexes[0].covered

    tiny.post("west-main", status="on_air", erp_kw=2)
    assert harms(west_town(tiny)) == [] and west_town(tiny).multiplexes[0].covered


def test_work_is_announced_before_it_begins(tiny):
    book(tiny, 20 * 24 * HOUR)
    assert harms(west_town(tiny)) == []
    work = book(tiny, 24 * HOUR)
    answer = west_town(tiny)
    assert answer.multiplexes[0].covered
    assert harms(answer) == [("planned_work", False, "loses_service", "west-main")]
    assert f"during planned work at west-main, from {work.start.day} " in answer.advice


def test_work_under_way_is_no_outage(tiny):
    work = book(tiny, dt.timedelta(0))
    for _ in ("before its report", "after it"):
        answer = west_town(tiny)
        assert harms(answer) == [("planned_work", True, "loses_service", "west-main")]
        assert answer.disruptions[0].end == work.end
        tiny.post("west-main", status="off_air")


def test_a_day_in_the_past_is_refused(tiny):
    with pytest.raises(InputError, match="in the past"):
        west_town(tiny, date=dt.date(2020, 1, 1))


def test_a_wave_has_the_powers_of_its_plan_once_that_is_approved(db):
    """The village of `two_stations` keeps its service only if the east station is lowered."""
    world = Migrating(db)

    def waves():
        asked = [from_json({"lat": 0, "lon": 10 * DEG_PER_KM}, 1)]
        [village] = lookup.look_up(db, VIEWER, world.name, asked).places
        return [(wave.wave, wave.loses_service, wave.retune) for wave in village.waves]

    assert waves() == [(1, True, False), (2, False, False)]
    order = world.approve(world.wave_plan())
    assert waves() == [(1, False, True), (2, False, False)]
    world.follow(order.steps)
    assert waves() == [(2, False, False)]
