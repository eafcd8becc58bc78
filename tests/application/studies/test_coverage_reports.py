"""Coverage reports in the running system, and broken obligations on the overview."""

import io
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from pydantic import ValidationError

from muxplan.application import health
from muxplan.application.detection import chores
from muxplan.application.errors import NotFound
from muxplan.application.ingest import importing
from muxplan.application.studies import requests, scenarios
from muxplan.errors import InputError
from muxplan.planning.what_if.variants import Variant
from muxplan.reports.outdated import NOTICE
from muxplan.studies.kinds.report import ReportRequest
from tests.application.studies.migrating import Migrating, day
from tests.application.world import ADMIN, ENGINEER, HAMLET, TOWN, VIEWER, World
from tests.planning import networks
from tests.planning.switchover.two_stations import EVERYBODY, VILLAGE

KEEP = {"keep": [{"name": "Hospital", "lat": 50, "lon": 10}]}


def unmet(world):
    warnings = health.overview(world.db, VIEWER, world.name).warnings
    return [warning for warning in warnings if "bligation" in warning]


def test_the_overview_names_a_broken_obligation_for_as_long_as_it_is_broken(db):
    world = World(db, limits=KEEP)
    assert unmet(world) == []
    plan = world.fail()
    # The spare's 0.1 kW gives 106.9 - 10 - 20 log(20) = 70.9 dBuV/m, and 80 are needed.
    [warning] = unmet(world)
    assert "not met: Hospital, A" in warning and "9.1 dB short" in warning

    world.sql("UPDATE networks SET unmet_obligations = NULL, viewers_affected = NULL")  # an upgrade
    chores.do(db, "count_again")
    world.settle()
    assert unmet(world) == [warning]
    world.carry_out(plan)
    assert unmet(world) == []


def test_a_limit_that_cannot_be_judged_costs_no_coverage(db):
    world = World(db, limits={"region_floor_percent": {"Nowhere": 90}})
    assert health.overview(db, VIEWER, world.name).coverage[0].covered == 2 * (TOWN + HAMLET)
    assert "cannot be checked" in unmet(world)[0]


def test_the_past_is_reported_with_the_stations_and_the_people_of_its_time(db):
    world = Migrating(db)
    [(then,)] = world.sql("SELECT clock_timestamp()")
    more = networks.area([(1, 0, 7), (99, 0, 5)], ["west", "east"])
    importing.import_project(db, ADMIN, replace(world.project, area=more))
    world.post("w", status="off_air")
    now, past = (world.study(ReportRequest(at=at)) for at in (None, then))
    assert [(s["status"], s["people"]) for s in now.result["stations"]] == [
        ("off_air", 0),
        ("on_air", 12),
    ]
    assert (past.result["people_any"], past.result["stations"][0]["status"]) == (
        EVERYBODY,
        "on_air",
    )
    assert f"{then.astimezone(UTC):%H:%M} UTC" in past.result["subject"]

    world.post("w", status="on_air")
    assert [requests.get(db, VIEWER, each.id).is_current for each in (now, past)] == [False, True]
    page = requests.report(db, VIEWER, now.id, "html").decode()
    assert "1 of its transmitters is off air" in page and NOTICE not in page


def test_a_scenario_and_a_wave_are_reported_as_such_and_marked_once_they_change(db):
    world = Migrating(db)
    scenarios.create(db, ENGINEER, world.name, "<b>dark")
    dark = Variant(stations=[{"id": key, "status": "off_air"} for key in "we"])
    scenarios.change(db, ENGINEER, world.name, "<b>dark", dark)
    scenario, wave = (
        world.study(ReportRequest(scenario="<b>dark")),
        world.study(ReportRequest(wave=1)),
    )
    assert (scenario.result["people_any"], wave.result["people_any"]) == (0, EVERYBODY - VILLAGE)
    assert wave.result["date"] == str(day(3))
    page = requests.report(db, VIEWER, scenario.id, "html").decode()
    assert "Scenario “&lt;b&gt;dark”, which is not the network on air" in page

    world.post("e", status="off_air")
    book = openpyxl.load_workbook(io.BytesIO(requests.report(db, VIEWER, wave.id, "xlsx")))
    assert book.sheetnames[:2] == ["Out of date", "Summary"]


def test_a_time_or_a_wave_that_there_is_not_is_refused_at_once(world):
    def ask(**values):
        requests.request(world.db, ENGINEER, world.name, ReportRequest(**values))

    now, year = datetime.now(UTC), timedelta(days=365)
    with pytest.raises(NotFound, match="did not exist yet"):
        ask(at=now - year)
    with pytest.raises(InputError, match="still to come"):
        ask(at=now + year)
    with pytest.raises(InputError, match="no wave 1; it has none"):
        ask(wave=1)
    with pytest.raises(ValidationError, match="no scenario or wave"):
        ask(at=now, wave=1)
