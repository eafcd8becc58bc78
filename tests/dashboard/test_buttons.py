"""The buttons off the main path, pressed in a browser. Each is checked by what it stores."""

import csv
import json
import re
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from playwright.sync_api import expect

from muxplan.application.accounts import access, audit, users
from muxplan.example import STATION_TO_FAIL
from tests.services.stack import eventually

FAILING = STATION_TO_FAIL["small"]


def test_a_newcomer_loads_the_generated_example(stack, enter):
    """It comes first, as the button is shown only while there is no network."""
    engineer = enter("engineer", "/data")
    engineer.press("Try it with a generated example")
    engineer.sees("Stored: version 1 of example")
    assert [(each["name"], each["generated"]) for each in stack.get("/v1/networks")] == [
        ("example", True)
    ]


def test_a_plan_is_rolled_back_while_the_crew_works(stack, enter):
    stack.import_example("undone")
    engineer = enter("engineer", "/?network=undone")
    engineer.press("Search for gains")
    plan = stack.waiting_plan("undone")
    assert (plan["kind"], plan["requested_by"]) == ("search", "engineer")
    plan = max(stack.get("/v1/networks/undone/plans"), key=lambda each: each["change_count"])
    path = f"/v1/plans/{plan['id']}"
    stack.client("approver").post(f"{path}/approve").raise_for_status()
    first, second, _, *_ = stack.get(f"{path}/work-order")["steps"]
    carry_out(stack, "undone", first)

    approver = enter("approver", f"/plan?id={plan['id']}")
    approver.press("Roll back")
    approver.page.get_by_label("Reason").press_sequentially("Compl")
    carry_out(stack, "undone", second)
    engineer.sees("2 steps done")
    approver.let_refresh()
    approver.page.keyboard.type("aints")
    approver.confirm("Confirm rollback")

    approver.sees("0 of 2 steps undone. Reason: Complaints")
    engineer.sees("0 of 2 steps undone")
    assert "Rolled back" not in approver.text() + engineer.text()
    eventually(lambda: not stack.get(path)["checking"])
    approver.page.get_by_role("button", name="Work order").click()
    assert b"Carry out its rollback, and none of its steps" in approver.download("Printable page")
    rollback = json.loads(approver.download("JSON"))["rollback"]
    assert [step["after"] for step in rollback] == [second["before"], first["before"]]
    rows = csv.DictReader(approver.download("CSV").decode("utf-8-sig").splitlines())
    undoing = [row["id"] for row in rows if row["part"] == "rollback"]
    assert undoing == [second["station"], first["station"]]
    carry_out(stack, "undone", rollback[0])
    approver.sees("1 of 2 steps undone")
    stack.update("undone", {"id": "local-1", "status": "off_air"})
    eventually(lambda: stack.get(path)["check"] == "Its rollback keeps the limits.")
    carry_out(stack, "undone", rollback[1])
    approver.sees(re.compile("Approved by approver .* Rolled back by approver"))


def carry_out(stack, network, step):
    stack.update(network, {"id": step["station"], **step["after"]})


def calm(stack, network):
    """The overview, once nothing is being worked out."""

    def when_idle():
        now = stack.get(f"/v1/networks/{network}/overview")
        return not (now["jobs"] or now["network"]["settling"]) and now

    return eventually(when_idle, 240)


def carry_out_all(stack, network, approve):
    """Approve and carry out whatever is proposed, until nothing is. Returns those plans."""
    done = []
    while waiting := calm(stack, network)["waiting"]:
        approve(waiting[0])
        steps = stack.get(f"/v1/plans/{waiting[0]['id']}/work-order")["steps"]
        stack.update(network, *({"id": step["station"], **step["after"]} for step in steps))
        done.append(waiting[0])
    return done


def approve_by_api(stack, plan):
    stack.client("approver").post(f"/v1/plans/{plan['id']}/approve").raise_for_status()


def test_two_outages_end_with_every_power_back_to_normal(stack, enter):
    order = FAILING, "main-1"
    name = f"{order[0]}-first"
    stack.import_example(name)
    normal = stack.get(f"/v1/networks/{name}/stations")
    stack.update(name, *({"id": key, "status": "off_air"} for key in sorted(order)))
    assert carry_out_all(stack, name, partial(approve_by_api, stack))
    engineer = enter("engineer", f"/?network={name}")
    engineer.sees("It makes up for")
    approver = enter("approver", f"/?network={name}", width=390, height=800)

    def approve_on_a_phone(plan):
        approver.page.get_by_role("link", name=f"Review plan {plan['id']}").click()
        approver.page.get_by_role("heading", name=f"Plan {plan['id']}", exact=True).wait_for()
        if plan["kind"] == "way_back":
            approver.sees("It undoes")
        approver.act("Approve", "Confirm approval")
        approver.page.goto(f"/?network={name}")

    done = []
    for key in order:
        engineer.page.goto(f"/network?network={name}&station={key}")
        engineer.act("Mark back")
        done += carry_out_all(stack, name, approve_on_a_phone)

    assert "way_back" in [plan["kind"] for plan in done]
    assert stack.get(f"/v1/networks/{name}/stations") == normal
    approver.sees("Every station is at its normal setting")
    approver.sees("No open incident")


def test_an_outage_is_planned_again_and_its_way_back_is_not_forgotten(stack, enter):
    stack.import_example("kept")
    engineer = enter("engineer", f"/network?network=kept&station={FAILING}")
    engineer.act("Mark off air")
    cancelled = stack.waiting_plan("kept")
    approve_by_api(stack, cancelled)
    approver = enter("approver", f"/plan?id={cancelled['id']}")
    approver.press("Share")
    approver.sees(f"/plan?id={cancelled['id']}")
    approver.press("Cancel the approval")
    approver.page.get_by_label("Reason").fill("No crew")
    approver.confirm("Confirm cancellation")
    old = calm(stack, "kept")["waiting"][0]

    engineer.open("Overview")
    engineer.press("Plan again")
    engineer.sees("Limits checked")
    assert stack.waiting_plan("kept")["run_id"] > old["run_id"]

    carry_out_all(stack, "kept", partial(approve_by_api, stack))
    stack.update("kept", {"id": FAILING, "status": "on_air"})
    way_back = calm(stack, "kept")["waiting"][0]
    rejected = stack.client("approver").post(
        f"/v1/plans/{way_back['id']}/reject", json={"reason": "No"}
    )
    rejected.raise_for_status()
    engineer.open("Overview")
    engineer.sees("still set for an outage that is over")
    engineer.press("Propose the way back")
    engineer.sees("It undoes")


def test_the_overview_accepts_settings_closes_incidents_and_follows_the_network(stack, enter):
    for name in ("other", "tidied"):
        stack.import_example(name, settle_s=600, max_settle_s=600)
    path = "/v1/networks/tidied"
    stations = {each["id"]: each for each in stack.get(f"{path}/stations")}
    raised = {f"main-{number}" for number in (1, 2, 3)}
    stack.update("tidied", *({"id": k, "erp_kw": 1.6 * stations[k]["erp_kw"]} for k in raised))
    engineer = enter("engineer", "/?network=tidied")

    def tidy(number):
        stack.update("tidied", {"id": f"relay-{number}", "status": "off_air"})
        incidents = stack.get(f"{path}/overview")["incidents"]
        [key] = (each["id"] for each in incidents if f"relay-{number}" in each["stations"])
        engineer.press("Accept as normal")
        engineer.choose("Stations", f"{stations[f'main-{number}']['site']}: ERP")
        engineer.page.get_by_text("Their present settings").click()
        engineer.confirm()
        item = engineer.page.locator(f".st-key-item-incident-{key}")
        item.get_by_role("button", name="Close the incident").click()
        engineer.confirm()
        engineer.sees(f"Incident {key} is closed")
        raised.remove(f"main-{number}")
        assert {each["station"] for each in stack.get(f"{path}/departures")} == raised

    engineer.repeatedly(tidy, 1, 2, 3)

    def switch(name):
        engineer.choose("Network", name)
        expect(engineer.page.locator(".mx-heading")).to_contain_text(name)

    engineer.repeatedly(switch, "other", "tidied", "other")
    stack.update("other", {"id": "local-1", "status": "off_air"})
    engineer.page.get_by_role("link", name="See incident").click()
    engineer.sees("Its stations")
    engineer.act("Close the incident")
    engineer.sees("engineer closed it")


def test_an_admin_changes_renames_and_removes_a_station_and_deletes_its_network(stack, enter):
    def stations():
        return {each["id"]: each for each in stack.get("/v1/networks/doomed/stations")}

    stack.import_example("doomed", settle_s=600, max_settle_s=600)
    before = stations()["local-1"]
    stack.update("doomed", {"id": "relay-1"} | {key: before[key] for key in ("site", "lat", "lon")})
    admin = enter("admin", "/network?network=doomed&station=local-1")
    admin.page.get_by_text("The whole site").click()
    admin.button("Rename").wait_for(state="detached")  # the buttons are now the site's
    admin.act("Mark derated")
    derated = {key for key, each in stations().items() if each["available_erp_kw"]}
    assert {"local-1", "relay-1"} <= derated

    admin.page.get_by_text("This station", exact=True).click()
    admin.button("Rename").wait_for()

    def edit(height_m):
        admin.press("Edit")
        admin.enter_text("Antenna height (m)", str(height_m))
        admin.sees(f"→ {height_m}")
        admin.confirm()
        assert stations()["local-1"]["antenna_height_m"] == height_m

    admin.repeatedly(edit, 55.5, 66.5, 77.5)

    def rename(ids):
        admin.press("Rename")
        admin.page.get_by_label("New id").fill(ids[1])
        admin.confirm()
        admin.sees("Id: {} → {}".format(*ids))

    admin.repeatedly(rename, ("local-1", "hill"), ("hill", "top"), ("top", "hill/1"))
    admin.sees("→ 77.5")
    edited = {"id": "hill/1", "antenna_height_m": 77.5}
    halved = {"available_erp_kw": pytest.approx(before["erp_kw"] * 10**-0.3)}
    assert stations()["hill/1"] == before | edited | halved

    admin.open("Data")
    admin.upload(("lift.csv", b"id,available_erp_kw\nhill/1,\n"))
    admin.choose("Change these after all", "hill/1")
    admin.page.keyboard.press("Escape")
    admin.press("Confirm")
    admin.sees("Stored: 1 station changed")
    assert stations()["hill/1"]["available_erp_kw"] is None

    admin.page.goto("/network?network=doomed&station=hill%2F1")
    admin.act("Remove")
    assert "hill/1" not in stations()
    admin.open("Data")
    admin.press("Delete this network")
    admin.press("Delete it")
    admin.sees("nothing was deleted")
    admin.page.get_by_label("Type its name").fill("doomed")
    admin.confirm("Delete it")
    admin.sees("The network doomed is deleted")
    assert "doomed" not in [each["name"] for each in stack.get("/v1/networks")]


def test_history_is_paged_and_ends_with_its_session(stack, enter):
    with stack.db.transaction() as session:
        for number in range(101):
            audit.record(session, access.LOCAL, "test.filled", f"entry {number}.")
    stack.token("viewer")
    token = users.new_token(stack.db, access.LOCAL, "viewer", "history")
    viewer = enter("viewer", "/history", secret=token)

    def search(number):
        viewer.enter_text("Search", f"entry {number}.")
        viewer.sees(f"entry {number}.")
        expect(viewer.page.locator(".mx-table tr")).to_have_count(2)

    viewer.repeatedly(search, 7, 8, 9)
    viewer.enter_text("Search", "TEST.filled")
    expect(viewer.page.locator(".mx-table tr")).to_have_count(101)
    viewer.settle()
    viewer.press("Older")
    viewer.sees("entry 0.")
    viewer.settle()
    viewer.press("Newer")
    viewer.sees("entry 100.")
    with viewer.page.expect_download() as started:
        viewer.page.get_by_role("button", name="CSV").click()
    viewer.let_refresh()  # as if the line were slow
    assert viewer.context.request.get(started.value.url).status == 200

    issued = users.list_tokens(stack.db, access.LOCAL, "viewer")
    users.revoke_token(stack.db, access.LOCAL, next(t.id for t in issued if t.label == "history"))

    viewer.sees("Your session has ended")
    expect(viewer.page.get_by_role("button", name="CSV")).to_have_count(0)
    assert viewer.context.request.get(started.value.url).status == 401


def test_a_silent_probe_is_named_and_corrections_are_fitted_on_request(stack, enter):
    stack.import_example("probed")
    station, now = stack.get("/v1/networks/probed/stations")[0], datetime.now(UTC)
    place = {"lat": station["lat"] + 0.05, "lon": station["lon"], "channel": station["channel"]}
    counts = {"roof": 10, "shed": 11, "van": 12}
    readings = [
        place
        | {
            "probe": probe,
            "observed_at": (now - timedelta(minutes=ago)).isoformat(),
            "field_dbuvm": 70,
        }
        for probe, count in counts.items()
        for ago in range(120, 120 + count)
    ]
    engineer = enter("engineer", "/measurements?network=probed")
    engineer.sees("No measurements yet")
    post = partial(stack.client("engineer").post, "/v1/networks/probed/measurements")
    post(json=readings[: counts["roof"]]).raise_for_status()
    engineer.sees("Probe roof has been silent since")  # with no reload
    post(json=readings[counts["roof"] :]).raise_for_status()
    engineer.sees("3 probes fell silent together")

    engineer.press("Fit corrections now")

    outcome = eventually(lambda: stack.get("/v1/networks/probed/calibration")["calibration"])
    engineer.sees(outcome)
    engineer.let_refresh()

    def remove(probe):
        engineer.choose("Probe", probe)
        engineer.settle()
        engineer.act("Remove readings", "Remove them")
        engineer.sees(f"Removed: {counts[probe]} readings")

    engineer.repeatedly(remove, "van", "shed", "roof")
