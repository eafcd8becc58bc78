"""The dashboard in a real browser, through the real processes. The tests share one stack."""

import csv
import io
import json
import os
import re
import signal
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

from muxplan.application.accounts import access, users
from muxplan.application.networks import history
from muxplan.example import STATION_TO_FAIL, write_example
from muxplan.planning.plans.wording import about
from muxplan_dashboards.screens.data.preview import MOST_ROWS
from tests.dashboard.browser import CHART, Visitor, colours_on
from tests.dashboard.process import dashboard
from tests.dashboard.provider import provider
from tests.services.stack import eventually

FAILING = STATION_TO_FAIL["small"]
PAGES = ("Overview", "Plan review", "Network", "Measurements", "Migration", "Data", "History")
PAGES += ("What if",)
SHOWS_LAYER = '([canvas, name]) => canvas.closest(".map").viewer.data.layers[0].name == name'
CHANGING = (
    "Approve",
    "Reject",
    "Edit",
    "Roll back",
    "Search for gains",
    "Close the incident",
    "Fit corrections now",
    "Confirm",
    "Plan again",
    "Mark off air",
    "Remove readings",
    "Delete this network",
    "Study every wave",
)


def outage(stack, name, *updates, failing=FAILING):
    """A network of its own, with a failed station and a plan for it."""
    stack.import_example(name)
    stack.update(name, {"id": failing, "status": "off_air"}, *updates)
    return stack.waiting_plan(name, 150)


@pytest.fixture(scope="module")
def waiting(stack):
    """A plan for the tests that leave it undecided."""
    return outage(stack, "waiting")


def stored(stack, plan):
    return stack.get(f"/v1/plans/{plan['id']}")


def test_with_no_network_the_data_page_leads_the_way(stack, enter, tmp_path):
    engineer = enter("engineer")
    engineer.sees("There is no network yet")
    engineer.page.get_by_role("link", name="Load a network").click()
    engineer.sees("Make a project")
    folder = write_example(tmp_path).parent
    engineer.upload(("network.toml", (folder / "network.toml").read_bytes()))
    engineer.sees("'stations.csv' is not among the uploaded files")
    engineer.upload(*((p.name, p.read_bytes()) for p in folder.iterdir() if p.suffix != ".toml"))
    engineer.sees("How the project was understood")
    assert history.list_networks(stack.db, access.LOCAL) == []

    engineer.press("Confirm")

    engineer.sees("Stored: version 1 of example")
    for title, advice in {
        "Plan review": "No plan yet",
        "Measurements": "No measurements yet",
    }.items():
        engineer.open(title)
        engineer.sees(advice)


def test_an_outage_is_seen_approved_and_still_approved_after_a_restart(stack, enter):
    stack.import_example("outage")
    approver = enter("approver", "/?network=outage")
    approver.sees("No open incident")
    heading = approver.page.get_by_role("heading", name="In progress")
    position = heading.bounding_box()

    stack.update("outage", {"id": FAILING, "status": "off_air"})
    plan = stack.waiting_plan("outage")

    approver.sees(plan["summary"])  # with no reload
    approver.sees(re.compile(r"[1-9][\d,]* viewers affected"))
    assert heading.bounding_box() == position
    approver.page.get_by_role("link", name=f"Review plan {plan['id']}").click()
    approver.sees("Limits checked")
    shown = approver.text()
    assert (
        f"Regain the picture\nabout {about(plan['expected']['regained'])}" in shown
        and re.search(r"\d:\d\d CES?T", shown)
    )
    assert all(change["site"] in shown for change in plan["changes"])
    eventually(lambda: colours_on(approver.map())[0] > 100)

    approver.press("Approve")
    approver.sees("Approve this plan?")
    assert stored(stack, plan)["state"] == "proposed"
    approver.page.get_by_text("Set a maintenance window").click()
    approver.sees("Until (")
    approver.press("Confirm approval")
    approver.sees("Approved by approver")

    start = datetime.fromisoformat(stored(stack, plan)["window_start"])
    assert timedelta(minutes=-5) < start - datetime.now(UTC) <= timedelta(hours=1)
    approver.page.get_by_role("button", name="Work order").click()
    order = json.loads(approver.download("JSON"))
    assert [step["station"] for step in order["steps"]] == [step["id"] for step in plan["steps"]]
    first = order["steps"][0]
    link = approver.page.url
    approver.page.goto("about:blank")
    stack.restart()
    approver.page.goto(link)
    approver.sees("Approved by approver")
    assert approver.button("Approve").count() == 0
    stack.update("outage", {"id": first["station"], **first["after"]})
    approver.sees(re.compile(r"^Done$"))


def test_a_shared_link_survives_signing_in_by_token_and_a_reload(stack, enter, waiting):
    plan = waiting
    viewer = enter("viewer", f"/plan?id={plan['id']}", secret=stack.token("viewer"))
    viewer.sees(plan["summary"])
    viewer.page.reload()
    viewer.sees(plan["summary"])
    late = {"worth": plan["expected"]["worth"], "id": plan["id"]}
    stack.sql(
        "UPDATE plans SET content = content || jsonb_build_object("
        "'worth_searched', :worth, 'worth_bound', 100 * :worth) "
        "WHERE id = :id",
        **late,
    )
    viewer.page.get_by_text("Other figures").click()
    viewer.sees("at least 1 % of the best possible")  # a bound may come after its plan
    assert "muxplan_session" not in viewer.page.evaluate("document.cookie")
    viewer.press("Sign out")
    viewer.page.goto(f"/plan?id={plan['id']}")
    expect(viewer.button("Sign in")).to_be_visible()


def test_an_open_page_is_cleared_when_its_session_is_ended(stack, enter, waiting):
    stack.token("viewer")
    token = users.new_token(stack.db, access.LOCAL, "viewer", "brief")
    viewer = enter("viewer", f"/plan?id={waiting['id']}", secret=token)
    viewer.sees("Limits checked")
    [issued] = (
        t for t in users.list_tokens(stack.db, access.LOCAL, "viewer") if t.label == "brief"
    )
    users.revoke_token(stack.db, access.LOCAL, issued.id)
    viewer.sees("Your session has ended")
    expect(viewer.page.get_by_text(waiting["summary"])).to_have_count(0)


def test_a_plan_that_goes_stale_on_screen_loses_its_buttons_and_is_not_swapped(stack, enter):
    plan = outage(stack, "stale")
    approver = enter("approver", f"/plan?id={plan['id']}")
    approver.press("Approve")
    expect(approver.button("Confirm approval")).to_be_visible()

    # The first is the only station that could help, and the second gives the next plan its work.
    failed = plan["changes"][0]["id"], "main-1"
    stack.update("stale", *({"id": key, "status": "off_air"} for key in failed))

    approver.sees("can no longer be approved")
    expect(approver.page.get_by_role("button", name="Approv")).to_have_count(0)
    newer = stack.waiting_plan("stale")
    assert approver.text().startswith(f"Plan {plan['id']}\n")
    approver.page.get_by_role("link", name="Go to the newest plan").click()
    expect(approver.page.locator("h1")).to_have_text(f"Plan {newer['id']}")


def test_an_edit_is_scored_again_and_a_colleague_rejects_it_with_a_reason(stack, enter):
    outage(stack, "edited", failing="main-1")
    plan = max(stack.get("/v1/networks/edited/plans"), key=lambda each: each["change_count"])
    assert plan["change_count"] > 1
    admin = enter("admin", f"/plan?id={plan['id']}")

    edits = []

    def drop(number):
        admin.press("Edit")
        admin.page.get_by_text("Keep", exact=True).nth(number).click()
        admin.press("Score again")
        admin.sees("a colleague must approve it")
        expect(admin.button("Approve")).to_have_count(0)
        edits.append(stack.get(f"/v1/plans/{re.search(r'[?&]id=([0-9]+)', admin.page.url)[1]}"))
        left = {c["id"] for c in plan["changes"]} - {plan["changes"][number]["id"]}
        assert {c["id"] for c in edits[-1]["changes"]} == left
        go_to(admin, plan)

    def go_to(visitor, alternative):
        title = f"Plan {alternative['id']}"
        visitor.page.get_by_role("link", name=re.compile(rf"^{title}\b")).click()
        expect(visitor.page.locator("h1")).to_have_text(title)
        visitor.settle()

    admin.repeatedly(drop, 1, 0, 1)
    go_to(admin, edits[-1])

    approver = enter("approver", f"/plan?id={plan['id']}")

    def reject(edit):
        go_to(approver, edit)
        approver.press("Reject")
        approver.press("Confirm rejection")
        approver.sees("Give a reason")
        approver.page.get_by_label("Reason").fill(f"Crews are *away* for {edit['id']} days")
        approver.confirm("Confirm rejection")
        approver.sees(f"Reason: Crews are *away* for {edit['id']} days")
        assert stored(stack, edit)["state"] == "rejected"

    approver.repeatedly(reject, *reversed(edits))
    admin.sees("Reason: Crews are *away*")


def test_the_server_refuses_a_button_that_outlived_its_role(stack, enter, waiting):
    plan = waiting
    approver = enter("approver", f"/plan?id={plan['id']}")
    approver.press("Reject")
    approver.page.get_by_label("Reason").fill("No")
    # The page is cut off from its refresh, as if the click had come first.
    approver.page.evaluate("for (let id = setInterval(() => {}); id; id--) clearInterval(id)")
    users.change(stack.db, access.LOCAL, "approver", role="viewer")
    try:
        approver.press("Confirm rejection")
        approver.sees("Only a user with the role approver or admin")
    finally:
        users.change(stack.db, access.LOCAL, "approver", role="approver")
    assert stored(stack, plan)["state"] == "proposed"


def test_an_upload_shows_its_reading_and_its_changes_before_anything_is_stored(stack, enter):
    stack.import_example("uploaded")

    def delay_us():
        return history.get(stack.db, access.LOCAL, "uploaded").by_id()["main-1"].delay_us

    engineer = enter("engineer", "/data?network=uploaded")
    engineer.upload(("bad.csv", b"id,erp_kw\nmain-1,high\n"))
    engineer.sees(re.compile("bad.csv.*row 2.*erp_kw"))
    engineer.upload(("good.csv", "ID;Delay (µs)\nmain-1;12,5\n".encode("cp1252")))
    engineer.sees("→ 12.5")
    assert "Delay (µs)\tdelay_us" in engineer.text() and delay_us() != 12.5
    engineer.press("Confirm")
    engineer.sees("Stored: 1 station changed")
    assert delay_us() == 12.5

    def store(given_us):
        engineer.upload((f"{given_us}.csv", f"id,delay_us\nmain-1,{given_us}\n".encode()))
        engineer.sees(f"{delay_us():g} → {given_us}")
        engineer.press("Confirm")
        eventually(lambda: delay_us() == given_us)
        engineer.button("Confirm").wait_for(state="detached")

    engineer.repeatedly(store, 13, 14, 15)

    engineer.page.get_by_test_id("stMain").get_by_text("Measurements", exact=True).click()
    engineer.sees("File of measurements")
    station = history.get(stack.db, access.LOCAL, "uploaded").by_id()["main-1"]
    row = f"van,2026-01-05T10:00Z,{station.lat + 0.05},{station.lon},{station.channel},71\n"
    engineer.upload(
        ("drive.csv", f"probe,observed_at,lat,lon,channel,field_dbuvm\n{row * 2}".encode()),
    )
    engineer.press("Confirm")
    engineer.sees("Stored: 1 reading")


def test_a_preview_too_long_for_the_page_is_downloaded_whole(stack, enter):
    stack.import_example("many")
    like = history.get(stack.db, access.LOCAL, "many").by_id()["main-1"]
    values = f"{like.lon},{like.multiplex},{like.channel},0.01,30"
    rows = [f"new-{n},{like.lat + n / 1e4:.4f},{values}" for n in range(MOST_ROWS + 1)]
    table = "\n".join(["id,lat,lon,multiplex,channel,erp_kw,antenna_height_m", *rows])
    engineer = enter("engineer", "/data?network=many")
    engineer.upload(("many.csv", table.encode()))
    engineer.sees(f"The first {MOST_ROWS} of {len(rows)}")
    whole = engineer.download(re.compile("CSV$"))  # and not the button that removes many.csv
    listed = csv.DictReader(io.StringIO(whole.decode("utf-8-sig")))
    assert {row["id"] for row in listed} == {row.partition(",")[0] for row in rows}


def test_places_are_explained_from_the_map_and_the_form_and_then_cleared(stack, enter, waiting):
    viewer = enter("viewer", "/network?network=waiting")
    viewer.map().click()
    viewer.sees(re.compile(r"is (not )?served[.:]"))
    population = history.area(stack.db, access.LOCAL, "waiting").population
    for name, degrees in {"lat": population.lat, "lon": population.lon}.items():
        clicked = float(re.search(f"{name}=([-\\d.]+)", viewer.page.url)[1])
        assert clicked == pytest.approx((degrees.min() + degrees.max()) / 2, abs=0.01)

    def explain(station):
        viewer.page.get_by_label("Latitude").fill(f"{station.lat + 0.01:.4f}")
        viewer.page.get_by_label("Longitude").fill(f"{station.lon:.4f}")
        viewer.press("Explain")
        strongest = viewer.page.locator(".mx-table", has_text="Arrives").locator("tr").nth(1)
        expect(strongest).to_contain_text(station.label)

    stations = history.get(stack.db, access.LOCAL, "waiting").by_id()
    viewer.repeatedly(explain, *(stations[f"main-{number}"] for number in (1, 2, 3)))
    viewer.choose("Multiplex", "LOCAL")
    viewer.sees(re.compile("LOCAL is (not )?served"))

    def show_and_search(given):
        layer, key = given
        viewer.choose("Show", layer)
        viewer.page.wait_for_function(SHOWS_LAYER, arg=[viewer.map().element_handle(), layer])
        viewer.page.get_by_role("textbox", name="Search").fill(key)
        viewer.page.keyboard.press("Enter")
        viewer.page.get_by_role("heading", name=stations[key].label, exact=True).wait_for()

    shown = ("Margin", "relay-1"), ("Best server", "relay-2"), ("Probability", "relay-3")
    viewer.repeatedly(show_and_search, *shown)
    viewer.sees(re.compile("LOCAL is (not )?served"))
    viewer.press("Clear")
    viewer.sees("LOCAL serves")
    assert "lat=" not in viewer.page.url


def test_nothing_is_covered_and_an_approver_has_all_that_they_need_on_a_phone(enter, waiting):
    def overlap(one, other):
        a, b = one.bounding_box(), other.bounding_box()
        sides = (("x", "width"), ("y", "height"))
        return all(a[at] < b[at] + b[size] and b[at] < a[at] + a[size] for at, size in sides)

    phone = enter("approver", f"/plan?id={waiting['id']}", width=390, height=800)
    phone.sees("Limits checked")
    expect(phone.button("Approve")).to_be_in_viewport(ratio=1)
    expect(phone.page.locator(".mx-lead")).to_be_in_viewport(ratio=1)
    assert not overlap(phone.page.get_by_test_id("stHeader"), phone.page.locator("h1"))
    assert not overlap(phone.button("After"), phone.button("Zoom in"))
    main = phone.page.get_by_test_id("stMain")
    assert main.evaluate("main => main.scrollWidth <= main.clientWidth")

    viewer = enter("viewer", "/network?network=waiting")
    table = viewer.page.get_by_test_id("stDataFrame")
    table.click(position={"x": 15, "y": 52})
    viewer.sees("Open its page")
    toolbar = table.get_by_test_id("stElementToolbarButtonContainer")
    assert not overlap(toolbar, viewer.page.get_by_role("button", name="XLSX"))


def test_the_overviews_map_shows_the_outage_and_leads_to_its_station(enter, waiting):
    viewer = enter("viewer", "/?network=waiting")
    viewer.sees("What is wrong now")
    eventually(lambda: colours_on(viewer.map())[1] > 100)

    def view():
        return viewer.map().evaluate("canvas => canvas.closest('.map').viewer.scale")

    scale = view()
    viewer.press("Zoom in")
    assert view() > scale
    viewer.press("Zoom out")
    viewer.press("Zoom out")
    assert view() < scale
    viewer.press("Reset the view")
    x, y = viewer.map().evaluate(
        """(canvas, id) => {
            const { viewer } = canvas.closest(".map");
            return viewer.onScreen(viewer.data.markers.find((marker) => marker.station === id));
        }""",
        FAILING,
    )
    viewer.map().click(position={"x": x, "y": y})
    viewer.sees("Status: on air → off air")
    assert f"station={FAILING}" in viewer.page.url


def test_a_configured_tile_server_is_asked_for_the_tiles_in_view(stack, browser, waiting):
    with provider() as tiles:
        address = tiles.url + "/{z}/{x}/{y}"
        with dashboard(database_url=stack.database_url, tile_url=address) as url:
            viewer = Visitor(browser, url)
            viewer.sign_in("", stack.token("viewer"), "/network?network=waiting").map().wait_for()
            viewer.settle()
            zoom = int(eventually(lambda: tiles.paths)[0].split("/")[1])
            for station in history.get(stack.db, access.LOCAL, "waiting").stations:
                north = np.arcsinh(np.tan(np.radians(station.lat))) / np.pi
                x, y = (
                    int(2**zoom * share) for share in (0.5 + station.lon / 360, 0.5 - north / 2)
                )
                eventually(lambda path=f"/{zoom}/{x}/{y}": path in tiles.paths, 20)
            viewer.context.close()


def test_a_viewer_sees_names_as_text_and_no_button_that_changes_anything(stack, enter):
    with provider() as bystander:
        name = f"=1+1 <b>x</b> ![x]({bystander.url}/a) <img src={bystander.url}/b>"
        stack.import_example("names")
        stations = history.get(stack.db, access.LOCAL, "names").stations
        stack.update("names", *({"id": station.id, "site": name} for station in stations))
        stack.update("names", {"id": FAILING, "status": "off_air"})
        stack.waiting_plan("names")
        lat, lon = stations[0].lat + 0.05, stations[0].lon
        reading = {"probe": name, "lat": lat, "lon": lon, "channel": stations[0].channel}
        reading |= {"observed_at": datetime.now(UTC).isoformat(), "field_dbuvm": 70}
        stack.client("engineer").post(
            "/v1/networks/names/measurements", json=[reading]
        ).raise_for_status()

        viewer = enter("viewer", "/?network=names")
        for title in PAGES:
            viewer.open(title)
            if title in ("Overview", "Plan review", "History"):
                viewer.sees(name)
            if title in ("Overview", "Measurements"):
                viewer.page.locator(CHART).first.wait_for()
            assert not viewer.has_failed()
            assert [label for label in CHANGING if viewer.button(label).count()] == []
            assert viewer.page.locator("input[type=file], b:text-is('x')").count() == 0

        viewer.page.goto(f"/network?network=names&lat={stations[0].lat}&lon={stations[0].lon}")
        viewer.sees(f"face {name}")
        assert name in tooltip(viewer)
        viewer.page.get_by_role("textbox", name="Search").fill(FAILING)
        viewer.page.keyboard.press("Enter")
        viewer.sees("Status: on air → off air")
        table = csv.DictReader(io.StringIO(viewer.download("CSV").decode("utf-8-sig")))
        assert {row["site"] for row in table} == {f"'{name}"}
        sheet = openpyxl.load_workbook(io.BytesIO(viewer.download("XLSX"))).active
        assert {c.data_type for row in sheet for c in row if "1+1" in str(c.value)} == {"s"}
    assert bystander.paths == []


def tooltip(visitor):
    """Sweep the pointer over the map until it meets a station."""
    return visitor.map().evaluate("""canvas => {
        const box = canvas.getBoundingClientRect(), tip = canvas.parentNode.querySelector(".tip");
        for (let y = box.top; y < box.bottom && tip.hidden; y += 8)
            for (let x = box.left; x < box.right && tip.hidden; x += 8)
                canvas.dispatchEvent(new PointerEvent("pointermove", { clientX: x, clientY: y }));
        return tip.innerText;
    }""")


def test_the_overview_warns_while_a_service_is_down(stack, enter, waiting):
    viewer = enter("viewer", "/?network=waiting")
    viewer.sees("All services are running")
    relay = stack.pid("relay")
    os.kill(relay, signal.SIGSTOP)
    try:
        stack.sql(
            "UPDATE service_heartbeats SET seen_at = now() - interval '1 h' WHERE name = 'relay'"
        )
        viewer.sees("The relay service is down")
    finally:
        os.kill(relay, signal.SIGCONT)
