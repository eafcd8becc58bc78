"""From a failed site to a temporary transmitter on air, and back to normal, in a browser."""

import re

from muxplan.example import STATION_TO_FAIL
from tests.services.stack import eventually

FAILING = STATION_TO_FAIL["small"]
NETWORK = "/v1/networks/lost"


def proposed(stack, kind):
    plans = stack.get(f"{NETWORK}/plans")
    return next((p for p in plans if (p["kind"], p["state"]) == (kind, "proposed")), None)


def carry_out(stack, approver, plan):
    approver.page.goto(f"/plan?id={plan['id']}")
    approver.act("Approve", "Confirm approval")
    approver.sees("To do")
    for step in stack.get(f"/v1/plans/{plan['id']}/work-order")["steps"]:
        stack.update("lost", {"id": step["station"], **step["after"]})


def temporary(stack):
    stations = stack.get(f"{NETWORK}/stations")
    return {s["status"] for s in stations if s["id"].startswith("temporary")}


def test_a_failed_site_gets_a_temporary_mast_until_it_returns(stack, enter):
    stack.import_example("lost")
    stack.update("lost", {"id": FAILING, "status": "off_air"})
    [incident] = eventually(lambda: [i for i in stack.get(f"{NETWORK}/incidents") if i["impact"]])
    engineer = enter("engineer", f"/network?network=lost&incident={incident['id']}")
    engineer.page.get_by_text("The site is out of reach").click()
    engineer.settle()
    engineer.press("Plan the recovery")
    engineer.sees(re.compile(rf"in incident {incident['id']}, .* out of reach: yes\.$"))
    engineer.page.reload()
    engineer.press("Plan the recovery")
    engineer.sees(re.compile(rf"in incident {incident['id']}, .* CES?T\.$"))
    engineer.sees("The stages restore")
    assert b"is off air" in engineer.download("Advice by place")
    assert b"Temporary masts" in engineer.download("Printable page")
    assert engineer.download("XLSX").startswith(b"PK")
    engineer.press("Propose for approval")
    engineer.press("Propose it")
    engineer.page.wait_for_url("**/plan?*")

    approver = enter("approver")
    approver.sees("Role: approver")
    carry_out(stack, approver, proposed(stack, "study"))
    assert temporary(stack) == {"on_air"}
    eventually(lambda: stack.get(f"{NETWORK}/incidents")[0]["won_back"])

    stack.update("lost", {"id": FAILING, "status": "on_air"})
    carry_out(stack, approver, eventually(lambda: proposed(stack, "way_back")))
    eventually(lambda: all(each["closed_at"] for each in stack.get(f"{NETWORK}/incidents")))
    assert temporary(stack) == {"planned"}
