"""Work orders in a crew's terms: channels, decibels, rounded powers and the local clock."""

import csv
import io
import json
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from pydantic import ValidationError

from muxplan.application.ingest import importing
from muxplan.application.plans import decisions, work_orders
from muxplan.application.plans.work_orders import Format, rendered
from muxplan.network import Settings
from muxplan.network.levers import POWER, power_in_words
from tests.application.studies.migrating import Migrating, day
from tests.application.world import ADMIN, APPROVER, VIEWER, World, project
from tests.planning.switchover.two_stations import switch


@pytest.mark.parametrize(
    ("kw", "written"),
    [
        (0.069241, "69.2 W"),
        (0.0001, "0.1 W"),
        (0.9996, "1 kW"),
        (12.589, "12.6 kW"),
        (100, "100 kW"),
        (1584.9, "1580 kW"),
    ],
)
def test_a_power_is_written_to_three_figures_and_in_watts_below_a_kilowatt(kw, written):
    assert power_in_words(kw) == written


def test_switching_on_or_off_has_no_decibels():
    assert POWER.in_words(2, 0) == "ERP from 2 kW to 0 kW (switch off)"
    assert POWER.in_words(2, 1) == "ERP from 2 kW to 1 kW (−3.0 dB)"


def test_a_time_zone_is_taken_in_any_case_and_an_unknown_one_is_refused():
    assert Settings(timezone=" america/new york").timezone == "America/New_York"
    with pytest.raises(ValidationError, match="not a time zone such as"):
        Settings(timezone="Warsaw")


def set_zone(world, name, **settings):
    given = project(**settings)
    zoned = given.network.changed(settings=given.network.settings.changed(timezone=name))
    return importing.import_project(world.db, ADMIN, replace(given, network=zoned))


def test_every_form_has_the_channel_the_decibels_the_rounded_power_and_the_local_window(db):
    # The spare goes up from 0.1 kW in steps of 0.7 dB, to some level above 0.81 kW.
    world = World(db, limits={"step_db": 0.7})
    plan = world.fail()
    assert not set_zone(world, "Asia/Kolkata", limits={"step_db": 0.7}).material
    start = datetime.combine(day(2), datetime.min.time(), UTC).replace(hour=20)
    decisions.approve(db, APPROVER, plan.id, window_start=start)
    order = work_orders.get(db, VIEWER, plan.id)
    steps = {0.81283: (813, 9.1), 0.95499: (955, 9.8), 1.12202: (1120, 10.5)}
    watts, change_db = steps[round(plan.steps[0].erp_kw, 5)]
    written = f"{watts} W" if watts < 1000 else f"{watts / 1000} kW"
    instruction = f"Change the ERP from 100 W to {written} (+{change_db} dB) on channel 30"
    local = f"{day(3)}T01:30:00+05:30"

    page = rendered(order, Format.html).decode()
    assert instruction in page and "A, channel 30 (546 MHz)" in page
    assert f"from {day(3)} 01:30 IST (Asia/Kolkata)" in page
    document = json.loads(rendered(order, Format.json))
    assert (document["window_start"], document["timezone"]) == (local, "Asia/Kolkata")
    assert document["rollback"][0]["change_db"] == -change_db
    expected = {"channel": 30, "change_db": change_db, "erp_kw": watts / 1000}
    expected |= {"instruction": instruction, "window_start": local}
    row = next(csv.DictReader(io.StringIO(rendered(order, Format.csv).decode())))
    assert {key: row[key] for key in expected} == {k: str(v) for k, v in expected.items()}
    headings, cells, _ = openpyxl.load_workbook(
        io.BytesIO(rendered(order, Format.xlsx))
    ).active.values
    assert expected.items() <= dict(zip(headings, cells, strict=True)).items()

    world.post("west-spare", erp_kw=watts / 1000)  # the crew sets the figure that it was given
    assert world.plan(plan).state == "applied"
    done_at = work_orders.get(db, VIEWER, plan.id).steps[0].done_at
    assert done_at.utcoffset() == ZoneInfo("Asia/Kolkata").utcoffset(start)


def test_a_move_to_another_channel_names_both_before_it_is_made_and_after(db):
    world = Migrating(db, waves=[switch(1, day(3), region="west", channel=35)])
    plan = world.wave_plan()
    ordered = world.approve(plan)
    world.follow(ordered.steps)
    for order in (ordered, work_orders.get(db, VIEWER, plan.id)):
        [step], [back] = order.steps, order.rollback
        assert "channel from 43 to 35" in step.instruction and "is 586 MHz" in step.instruction
        assert "channel from 35 to 43" in back.instruction and "is 650 MHz" in back.instruction
        assert (step.channel, back.channel) == (43, 35)
