"""What the pages say as plans and incidents move on. A browser would add nothing to these."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from muxplan.application.alerts import watch
from muxplan.application.ingest import importing, measurements
from muxplan.application.plans import decisions, proposals
from muxplan.application.works import booking
from muxplan.example import STATION_TO_FAIL, write_example
from muxplan.files.project.loading import read_project
from muxplan.planning.plans.wording import about
from tests.application.studies.migrating import Migrating
from tests.application.world import (
    ADMIN,
    APPROVER,
    DEG_PER_KM,
    ENGINEER,
    VIEWER,
    World,
    project,
    station_rows,
)


def test_a_rollback_is_under_way_until_its_steps_are_undone(world, open_page):
    plan = world.fail()
    world.carry_out(plan)
    decisions.roll_back(world.db, ADMIN, plan.id, "Complaints")

    page, overview = open_page(VIEWER, "plan", id=plan.id), open_page(VIEWER, "overview")

    for text in (page.text, overview.text):
        assert "Rolling back" in text and "0 of 1 step undone" in text
        assert "Rolled back" not in text and "Nothing is running" not in text
    assert "Approved by approver" in page.text and "To undo" in page.text
    history = open_page(VIEWER, "history")
    history.app.session_state["history-tab"] = "Plans"
    assert "approver rollback ordered by admin" in history.redraw().text

    world.post("west-spare", erp_kw=0.1)
    text = open_page(VIEWER, "plan", id=plan.id).text
    assert "Rolled back by admin" in text and "1 of 1 step undone" in text and "To undo" not in text
    assert "approver rolled back by admin" in history.redraw().text


def test_viewers_affected_are_those_still_without_service(world, open_page):
    plan = world.fail()
    assert "Viewers affected 5,000 in 1 open incident" in open_page(VIEWER, "overview").text
    world.carry_out(plan)
    text = open_page(VIEWER, "overview").text
    assert "Viewers affected 0 in 1 open incident; 5,000 won back" in text
    assert "It makes up for west-main" in text and "Off air. It is at fault" in text
    world.post("west-main", status="on_air")
    world.settle()
    assert "5,000 viewers affected" not in open_page(VIEWER, "overview").text


def test_the_overview_shows_those_whom_a_work_cuts_off_as_planned(world, open_page):
    start = datetime.now(UTC)
    terms = booking.Booking(stations=["west-main"], start=start, end=start + timedelta(hours=1))
    booking.book(world.db, ENGINEER, "tiny", terms)
    world.post("west-main", status="off_air")
    world.settle()
    text = open_page(VIEWER, "overview").text
    assert "Viewers affected 5,000 in 0 open incidents; 5,000 through planned work" in text


def test_a_station_s_page_takes_the_report_that_it_is_built(world, open_page):
    built = world.station("west-main").model_dump(include={"multiplex", "channel", "lat", "lon"})
    world.post("new", ADMIN, **built, antenna_height_m=30, erp_kw=0.1, status="planned")
    page = open_page(ENGINEER, "network", station="new").press("Edit")
    page.field("checkbox", "Built, and on air").check()
    page.redraw().press("Confirm")
    assert world.station("new").status == "on_air"


def test_a_relay_that_has_lost_its_feed_is_not_called_the_fault(world, open_page):
    site = {"lat": 50.2, "lon": 10.1, "antenna_height_m": 30, "multiplex": "A", "channel": 35}
    world.post("relay", ADMIN, **site, erp_kw=0.001, fed_by="west-main")
    world.fail("west-main")
    table = open_page(VIEWER, "network").app.dataframe[0].value
    assert table[["Id", "Status"]].values[:2].tolist() == [
        ["west-main", "Off air"],
        ["relay", "No feed"],
    ]
    text = open_page(VIEWER, "history").text
    assert "lost: 5,000" in text and "material: yes" in text


def test_a_look_up_names_no_transmitter_that_cannot_be_received(world, open_page):
    assert "west-main 30 0°" in open_page(VIEWER, "lookup", place="50.1, 10").text
    for key in ("west-main", "west-spare"):
        world.post(key, erp_kw=1e-6)
    assert "Chance A no signal Bearings" in open_page(VIEWER, "lookup", place="50.1, 10").text


def test_an_edit_stores_only_what_its_preview_showed(world, open_page):
    page = open_page(ENGINEER, "network", station="west-main").press("Edit")
    page.field("number_input", "Static delay").set_value(5)
    page.redraw().field("number_input", "Static delay").set_value(7)  # typed, and then pressed
    assert "0 → 7" in page.press("Confirm").text and world.station("west-main").delay_us == 0
    page.press("Confirm")
    assert world.station("west-main").delay_us == 7


def test_an_edit_offers_no_field_that_the_role_may_not_change(db, open_page):
    World(db, limits={"keep": [{"name": "Isle", "lat": 51, "lon": 15}]})
    for actor, is_offered in ((ENGINEER, False), (ADMIN, True)):
        page = open_page(actor, "network", station="west-main").press("Edit")
        labels = [each.label for each in page.app.number_input]
        assert "Static delay (µs)" in labels and ("Antenna height (m)" in labels) == is_offered


def test_a_station_s_page_has_normal_ordered_and_reported_side_by_side(world, open_page):
    world.post("west-main", erp_kw=0.25)
    world.settle()
    page = open_page(ENGINEER, "network", station="west-main")
    assert "Reduced" in page.text and "set to 2 kW" in page.text and "Mark back" in page.buttons
    assert "Normal Ordered Reported ERP (kW) 2 nothing 0.25" in page.text
    world.carry_out(plan := world.plans()[0])
    text = open_page(VIEWER, "network", station="west-spare").text
    assert re.search(rf"ERP \(kW\) 0.1 0.\d+ Plan {plan.id} in force since", text)
    world.post("west-spare", status="off_air")
    text = open_page(APPROVER, "plan", id=plan.id).text
    assert "It cannot be rolled back now" in text and "since it is off air" in text


def test_a_way_back_is_called_that_and_can_be_edited(world, open_page):
    plan = world.fail()
    world.carry_out(plan)
    world.post("west-main", status="on_air")
    world.settle()

    page = open_page(ENGINEER, "plan")

    assert "Way back" in page.text and f"It undoes Plan {plan.id}" in page.text
    assert "Lose service 0" not in page.text and "Lose a temporary gain" in page.text
    page.press("Edit").field("selectbox", "ERP").set_value(0.1 * 10**0.3)
    page.press("Score again")
    world.settle()
    [edit] = (each for each in world.plans() if each.edited_by)
    assert [round(change.erp_kw, 4) for change in edit.changes] == [0.1995]


def test_cancelling_an_approval_brings_the_plans_back(world, open_page):
    plan = world.fail()
    decisions.approve(world.db, APPROVER, plan.id)
    page = open_page(APPROVER, "plan", id=plan.id).press("Cancel the approval")
    page.field("text_area", "Reason").set_value("No crew")
    assert "Cancelled by approver" in page.press("Confirm cancellation").text
    world.settle()
    assert any("Review plan" in label for label in open_page(APPROVER, "overview").links)


def test_a_plan_says_how_losses_are_weighed_and_what_its_steps_count(db, open_page):
    plan = World(db, loss_weight=3).fail()
    text = open_page(VIEWER, "plan", id=plan.id).text
    assert "Worth is the people won, less 3 times the people lost" in text
    assert "Lose service by the steps so far" in text


def test_a_plan_s_page_and_alert_give_each_multiplex_its_bound_and_a_cut_short_search(
    world, open_page
):
    plan = world.fail()
    assert "cut short" not in open_page(VIEWER, "overview").text
    tallies = [{"name": "A", "gained": 5000, "lost": 0}, {"name": "B", "gained": 0, "lost": 40}]
    found = {
        "finished": False,
        "worth_searched": 5000,
        "worth_bound": 6000,
        "by_multiplex": tallies,
    }
    world.sql("UPDATE plans SET content = content || CAST(:new AS jsonb)", new=json.dumps(found))
    watch.look_at_networks(world.db, "http://127.0.0.1", timedelta(hours=1))

    for text in (open_page(VIEWER, "plan", id=plan.id).text, open_page(VIEWER, "alerts").text):
        assert "at least 83 % of the best possible" in text  # 5,000 of 6,000
        assert (
            "A: 5,000 gain, 0 lose. B (protected): 0 gain, 40 lose." in text and "cut short" in text
        )
    assert "cut short" in open_page(VIEWER, "overview").text


def test_an_edit_that_drops_every_change_is_called_empty(world, open_page):
    page = open_page(ENGINEER, "plan", id=world.fail().id).press("Edit")
    page.field("checkbox", "Keep").uncheck()
    assert "empty" in page.press("Score again").text


def test_a_halted_plan_says_to_stop(world, open_page):
    plan = world.fail()
    decisions.approve(world.db, APPROVER, plan.id)
    world.post("west-spare", status="off_air")
    text = open_page(VIEWER, "plan", id=plan.id).text
    assert "Halted" in text and "Stop" in text and "To do" not in text


def test_a_wrong_address_opens_nothing_else(world, open_page):
    world.fail()
    for path, query, refusal in [
        ("plan", {"id": "abc"}, "There is no plan 'abc'"),
        ("plan", {"id": 0}, "There is no plan 0"),
        ("network", {"incident": 99}, "There is no incident 99"),
        ("network", {"station": "West-main"}, "did you mean 'west-main'"),
    ]:
        page = open_page(ADMIN, path, **query)
        assert refusal in page.text and page.buttons == []
    assert "a network that does not exist" in open_page(VIEWER, "overview", network="gone").text


def test_the_newest_plan_is_that_of_the_same_incident(world, open_page):
    old = world.fail("west-main")
    world.post("west-spare", available_erp_kw=1.5)
    world.settle()
    world.fail("east-main")
    [link] = (
        q for label, q in open_page(VIEWER, "plan", id=old.id).links.items() if "newest" in label
    )
    newest = proposals.get(world.db, VIEWER, int(link.removeprefix("id=")))
    assert (newest.state, newest.changes[0].id) == ("proposed", "west-spare")


def test_an_outage_comes_before_a_newer_search_and_work_has_a_name(db, open_page):
    rows = station_rows()
    rows[2]["erp_kw"] = 0.1  # the east can gain from a search
    world = World(db)
    importing.import_project(db, ADMIN, project(rows), take=["erp_kw"])
    world.settle()
    for plan in world.plans(state="proposed"):
        decisions.reject(db, APPROVER, plan.id, "Later")
    outage = world.fail()
    proposals.request_search(db, ENGINEER, "tiny")
    assert "job" not in open_page(VIEWER, "overview").text.partition("In progress")[2]
    world.settle()
    first, *others = (label for label in open_page(VIEWER, "overview").links if "Review" in label)
    assert first == f"Review plan {outage.id}" and others
    assert f"Plan {outage.id} Proposed" in open_page(VIEWER, "plan").text


def test_a_stale_map_and_a_check_are_shown(world, open_page):
    plan = world.fail()
    world.post("east-main", available_erp_kw=1.5)
    assert "Being checked" in open_page(APPROVER, "plan", id=plan.id).text
    for path in ("overview", "network"):
        assert "before the last change" in open_page(VIEWER, path).text
    world.settle()
    assert world.plan(plan).check.rstrip(".")[1:] in open_page(APPROVER, "plan", id=plan.id).text
    assert "before the last change" not in open_page(VIEWER, "overview").text


def test_confirm_shows_a_new_preview_if_the_network_has_changed(world, open_page):
    page = open_page(ENGINEER, "data").upload("r.csv", "id,status,delay_us\nwest-main,on_air,5\n")
    assert "Static delay (µs): 0 → 5" in page.text and "off air" not in page.text
    world.post("west-main", status="off_air")

    page.press("Confirm")

    assert "Nothing was stored" in page.text and "Status: off air → on air" in page.text
    assert world.station("west-main").status == "off_air"
    assert "Stored: 1 station changed" in page.press("Confirm").text


def test_a_preview_words_new_stations_and_extra_columns(world, open_page):
    world.post("west-main", extra={"owner": "Us"})
    header = "id,lat,lon,antenna_height_m,multiplex,channel,erp_kw,comment"
    table = f"{header}\nwest-main,,,,,,,Ice\nnew,50.5,10,80,A,30,1.5,\n"
    text = open_page(ENGINEER, "data").upload("r.csv", table).text
    assert "west-main comment: none → Ice" in text and "{" not in text
    assert "new Added. Latitude (°N): 50.5; Longitude (°E): 10; Antenna height (m): 80" in text


def test_a_schedule_s_preview_shows_each_difference(db, open_page):
    first, second = Migrating(db).schedule().rows
    table = f"wave,date,multiplex,region\n1,2098-03-08,{first.multiplex},west\n"
    text = open_page(ENGINEER, "data", kind="Schedule").upload("waves.csv", table).text
    assert f"in west wave 1, {first.date:%-d %b %Y} wave 1, 8 Mar 2098" in text
    assert f"in east wave 2, {second.date:%-d %b %Y} not scheduled" in text


def test_measurements_lead_to_their_own_upload_and_name_the_dead_probe(world, open_page):
    assert open_page(ENGINEER, "measurements").links == {"Upload measurements": "kind=Measurements"}
    page = open_page(ENGINEER, "data", kind="Measurements")
    row = "roof,2026-01-05T10:00Z,50,10,30,71,nowhere"
    page.upload("m.csv", f"probe,observed_at,lat,lon,channel,field_dbuvm,station\n{row}\n")
    assert "there is no station 'nowhere'" in page.text
    measurements.add(
        world.db,
        ENGINEER,
        "tiny",
        [
            {"probe": probe, "lat": 50, "lon": 10, "channel": 30, "field_dbuvm": 80}
            | {"observed_at": datetime.now(UTC) - timedelta(minutes=ago + last)}
            for probe, last in [*((f"p{n}", 120) for n in range(19)), ("zed", 900)]
            for ago in range(5)
        ],
    )
    text = open_page(VIEWER, "measurements").text
    assert "Probe zed has been silent since" in text and "19 probes fell silent together" in text


def test_a_marginal_place_is_explained_in_words_that_agree(db, open_page):
    world, tiny = World(db), project()
    settings = tiny.network.settings
    settings = settings.changed(reception=settings.reception.changed(locations_percent=95))
    network = tiny.network.changed(settings=settings)
    importing.import_project(db, ADMIN, replace(tiny, network=network))
    world.post("west-spare", status="off_air")
    world.settle()
    # 2 kW give 109.93 - 20 log(11.7) = 88.57 dBuV/m, and 95 % needs 80 + 1.645 x 5.5 = 89.05.
    text = open_page(VIEWER, "network", lat=50 + 31.7 * DEG_PER_KM, lon=10).text
    assert "not served: no signal on channel 30 is strong enough. Margin −0.5 dB" in text
    assert re.search(r"(93\.9|94\.0)\d % of locations can receive it; service takes 95 %", text)
    assert "a location margin of 9.0" in text


def test_on_real_terrain_plans_give_expected_people_and_the_sea_a_sentence(db, open_page, tmp_path):
    example = read_project(write_example(tmp_path))
    settings = example.network.settings
    quick = settings.changed(planning=settings.planning.changed(settle_s=0, time_limit_s=120))
    importing.import_project(
        db, ADMIN, replace(example, network=example.network.changed(settings=quick))
    )
    world = World.__new__(World)
    world.connect(db, example.network.name)
    world.settle()
    plan = world.fail(STATION_TO_FAIL["small"])

    text, expected = open_page(VIEWER, "plan", id=plan.id).text, plan.expected

    low, high = about(expected.won_low), about(expected.won_high)
    assert f"Regain the picture about {about(expected.regained)} likely {low} to {high}" in text
    assert f"By the planning count {plan.people_gained:,} gain" in text
    assert "Expected to lose" in text
    assert all(change.reason[1:] in text for change in plan.changes)
    watch.look_at_networks(db, "http://127.0.0.1", timedelta(hours=1))
    [alert] = (each for each in watch.list_alerts(db, VIEWER).items if each.plan_id)
    assert f"({low} to {high})" in alert.text
    best = max(plan.changes, key=lambda change: change.contribution)
    assert f"{best.site}: {best.reason}" in alert.text
    # The example's terrain has pixels of well over 300 m.
    for path, query in [
        ("overview", {}),
        ("plan", {}),
        ("network", {"incident": plan.incident_id}),
    ]:
        assert "The terrain is too coarse" in open_page(VIEWER, path, **query).text
    station = example.network.stations[0]
    sea = open_page(VIEWER, "network", lat=station.lat + 3, lon=station.lon - 3)
    assert "This place cannot be explained: the terrain ends" in sea.text
    assert "terrain_gaps" not in sea.text and len(sea.app.dataframe) == 1
    assert "The terrain is too coarse" in sea.text
