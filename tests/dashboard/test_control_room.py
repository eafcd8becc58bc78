"""Alerts and planned work, in a browser and through the real processes."""

from muxplan.example import STATION_TO_FAIL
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

    admin.press("Change")
    admin.page.get_by_role("dialog").get_by_text("Reminders").click()
    admin.press("Save")
    eventually(lambda: "reminder" not in stack.get(DESTINATIONS)[0]["kinds"])
    assert "example.org" not in f"{stack.get(DESTINATIONS)} {stack.get('/v1/audit')} {admin.text()}"

    admin.press("Remove")
    admin.press("Confirm removal")
    admin.sees("Nobody is told of anything")
    assert stack.get(DESTINATIONS) == []
