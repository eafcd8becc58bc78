"""Alerts and planned work, in a browser and through the real processes."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from muxplan.example import STATION_TO_FAIL
from tests.dashboard.browser import CHART, Visitor
from tests.services.mailbox import mailbox
from tests.services.stack import eventually

FAILING = STATION_TO_FAIL["small"]
DESTINATIONS = "/v1/alerts/destinations"


def test_an_admin_adds_tests_changes_and_removes_a_destination(stack, enter):
    admin = enter("admin", "/alerts")
    with mailbox() as (url, mails):
        admin.press("Add a destination")
        admin.page.get_by_label("Name", exact=True).fill("Night <b>shift</b>")
        admin.page.get_by_label("URL", exact=True).fill(url)
        admin.press("Add")
        admin.press("Send a test")
        admin.sees("The service took the test message")
    assert "Night <b>shift</b>" in mails[-1].body and "Night <b>shift</b>" in admin.text()
    admin.press("Send a test")
    admin.sees("The last message was not sent")

    labels = {"reminder": "Reminders", "incident": "New incidents", "plan_halted": "Halted plans"}
    kinds = set(stack.get(DESTINATIONS)[0]["kinds"])

    def drop(kind):
        admin.press("Change")
        admin.page.get_by_role("dialog").get_by_text(labels[kind]).click()
        admin.confirm("Save")
        kinds.remove(kind)
        assert set(stack.get(DESTINATIONS)[0]["kinds"]) == kinds

    admin.repeatedly(drop, *labels)
    assert "example.org" not in f"{stack.get(DESTINATIONS)} {stack.get('/v1/audit')} {admin.text()}"

    admin.press("Remove")
    admin.press("Confirm removal")
    admin.sees("Nobody is told of anything")
    assert stack.get(DESTINATIONS) == []


def test_an_outage_is_marked_and_its_plan_approved_on_a_phone_from_the_mail_s_link(
    stack, enter, browser
):
    stack.import_example("woken")
    stack.token("approver")
    with mailbox() as (url, mails):
        wanted = {"name": "Approvers", "url": url, "networks": ["woken"]}
        added = stack.client("admin").post(DESTINATIONS, json=wanted).raise_for_status().json()
        engineer = enter("engineer", f"/network?network=woken&station={FAILING}")
        engineer.button("Mark off air").first.click()
        engineer.press("Confirm")
        links = eventually(lambda: [a for m in mails for a in m.links if "/plan?" in a], 240)
        stack.client("admin").delete(f"{DESTINATIONS}/{added['id']}").raise_for_status()
    assert any("viewers have lost service" in f"{mail.subject} {mail.body}" for mail in mails)

    phone = Visitor(browser, stack.dashboard_url, width=390, height=800)
    phone.sign_in("approver", stack.password("approver"), links[0])
    phone.press("Approve")
    phone.press("Confirm approval")
    phone.sees("Approved by approver")
    phone.context.close()
    (plan,) = stack.get("/v1/networks/woken/plans", state="approved")
    assert links[0] == f"{stack.dashboard_url}/plan?id={plan['id']}" and plan["recommended"]
    engineer.open("Alerts")
    engineer.sees(f"Plan {plan['id']} for woken waits for a decision")


def test_a_site_s_maintenance_is_booked_approved_and_done_and_all_is_normal_again(stack, enter):
    def stations():
        return stack.get("/v1/networks/booked/stations")

    def carry_out(plan):
        for step in stack.get(f"/v1/plans/{plan['id']}/work-order")["steps"]:
            stack.update("booked", {"id": step["station"], **step["after"]})

    stack.import_example("booked")
    normal = stations()
    site = next(station["site"] for station in normal if station["id"] == FAILING)
    engineer = enter("engineer", "/works?network=booked")
    engineer.press("Book work")
    engineer.page.get_by_role("dialog").get_by_role("combobox").first.fill(site)
    engineer.page.get_by_role("option", name=site, exact=True).click()
    engineer.settle()
    engineer.press("Confirm booking")
    engineer.sees("people lose service with no compensation")
    engineer.sees("Way back from plan")
    (work,) = stack.get("/v1/networks/booked/works")
    assert work["site"] == site and work["impact"]["lost"] > work["plan"]["gained"] > 0

    approver = enter("approver", f"/works?id={work['id']}")
    approver.page.get_by_role("link", name=f"Plan {work['plan']['id']}").click()
    approver.press("Approve")
    approver.press("Confirm approval")
    approver.sees("Approved by approver")
    assert len(stack.get("/v1/networks/booked/plans", state="approved")) == 2
    assert stations() == normal

    # Tomorrow night has come.
    stack.sql("UPDATE works SET starts_at = now() WHERE id = :id", id=work["id"])
    stack.sql("UPDATE plans SET window_start = now() WHERE id = :id", id=work["plan"]["id"])
    stack.update("booked", *({"id": key, "status": "off_air"} for key in work["stations"]))
    carry_out(work["plan"])
    engineer.sees("Out for this work")
    engineer.sees("Applied")
    approver.open("Overview")
    approver.sees("As booked, until")
    approver.sees("No open incident")
    stack.update("booked", *({"id": key, "status": "on_air"} for key in work["stations"]))
    carry_out(work["way_back"])
    engineer.page.locator(".mx-heading").get_by_text("Done").wait_for()
    assert stations() == normal
    assert stack.get("/v1/networks/booked/incidents") == []
    assert [plan["state"] for plan in stack.get("/v1/networks/booked/plans")] == ["applied"] * 2


def test_work_is_booked_on_a_station_warned_of_moved_and_cancelled(stack, enter):
    stack.import_example("twice", time_limit_s=0.5)
    sites = {each["id"]: each["site"] for each in stack.get("/v1/networks/twice/stations")}
    engineer = enter("engineer", "/works?network=twice")

    def book(key, reduce_db):
        engineer.page.get_by_text("At reduced power").click()
        engineer.enter_text("Reduced by (dB)", str(reduce_db))
        engineer.settle()
        engineer.press("Confirm booking")
        engineer.sees(f"reduced by {reduce_db} dB")
        work = max(stack.get("/v1/networks/twice/works"), key=lambda each: each["id"])
        start = datetime.fromisoformat(work["start"]).astimezone(ZoneInfo("UTC"))  # the project's
        assert (work["stations"], start.hour) == ([key], 1)
        return work

    for key, reduce_db in ("relay-1", 4), ("relay-2", 7):
        engineer.press("Book work")
        engineer.page.get_by_role("dialog").get_by_role("combobox").first.fill(sites[key])
        engineer.page.get_by_role("option", name=sites[key], exact=True).click()
        book(key, reduce_db)
        engineer.act("Cancel the work", "Confirm cancellation")
        engineer.sees("is cancelled")
        engineer.page.get_by_role("link", name="Calendar").click()
        engineer.sees("Earlier work")
    engineer.page.goto(f"/network?network=twice&station={FAILING}")
    engineer.press("Book work")
    work = book(FAILING, 10)

    window = "--start", work["start"], "--end", work["end"]
    other = stack.cli_json("works", "book", "twice", "--station", FAILING, *window)
    assert [clash["id"] for clash in other["clashes"]] == [work["id"]]
    engineer.page.get_by_role("link", name="Calendar").click()
    engineer.sees(f"Work {other['id']} ({other['title']}) is at the same time")
    engineer.page.locator(CHART).first.wait_for()

    engineer.page.get_by_role("link", name=f"Work {work['id']}").click()
    ends = [datetime.fromisoformat(work["end"])]

    def move_end(hours):
        engineer.press("Move the end")
        hour = engineer.page.get_by_role("dialog").get_by_role("spinbutton", name="hour")
        for _ in range(hours):
            hour.press("ArrowUp")
        engineer.page.keyboard.press("Enter")
        engineer.settle()
        engineer.confirm("Confirm the new end")
        ends.append(datetime.fromisoformat(stack.get(f"/v1/works/{work['id']}")["end"]))
        assert ends[-1] - ends[-2] == timedelta(hours=hours)

    engineer.repeatedly(move_end, 1, 2, 1)
    engineer.sees("now ends on")
    engineer.act("Cancel the work", "Confirm cancellation")
    engineer.sees("is cancelled")
    calendar = stack.get("/v1/networks/twice/calendar")
    assert [entry["id"] for entry in calendar if entry["kind"] == "work"] == [other["id"]]
