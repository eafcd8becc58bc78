"""The main path, through the real processes."""

import hashlib
import hmac
import json

from muxplan.application.messaging import events
from muxplan.example import STATION_TO_FAIL
from tests.services.receiver import webhook_receiver
from tests.services.stack import eventually

FAILING = STATION_TO_FAIL["small"]


def carry_out(system, network, plan_id):
    """Report each step as done. Returns the plan's state after each."""
    states = []
    for step in system.get(f"/v1/plans/{plan_id}/work-order")["steps"]:
        system.update(network, {"id": step["station"], **step["after"]})
        states.append(system.get(f"/v1/plans/{plan_id}")["state"])
    return states


def wait_for_calm(system, network):
    def is_calm():
        overview = system.get(f"/v1/networks/{network}/overview")
        return not overview["jobs"] and not overview["network"]["settling"] and overview

    return eventually(is_calm)


def powers(system, network):
    return {s["id"]: s["erp_kw"] for s in system.get(f"/v1/networks/{network}/stations")}


def test_an_outage_is_planned_for_mended_and_undone_and_then_all_is_silent(system):
    system.import_example("outage")
    approver, at_first = system.client("approver"), powers(system, "outage")

    system.update("outage", {"id": FAILING, "status": "off_air"})
    plan = system.waiting_plan("outage")
    (incident,) = system.get("/v1/networks/outage/incidents")
    assert incident["impact"]["lost"] > 0
    assert incident["impact_at"] <= plan["created_at"]
    assert plan["recommended"] and plan["gained"] > plan["lost"]
    assert FAILING not in {change["id"] for change in plan["changes"]}

    assert approver.post(f"/v1/plans/{plan['id']}/approve").json()["state"] == "approved"
    *midway, last = carry_out(system, "outage", plan["id"])
    assert (set(midway) - {"applying"}, last) == (set(), "applied")
    assert powers(system, "outage") == at_first | {c["id"]: c["erp_kw"] for c in plan["changes"]}
    mended = wait_for_calm(system, "outage")
    assert [each["id"] for each in mended["incidents"]] == [incident["id"]]  # its steps open none
    further = mended["waiting"]  # the recommended plan is a small one, and may leave some to gain
    assert all(each["cause"].startswith("More viewers can be won back") for each in further)

    system.update("outage", {"id": FAILING, "status": "on_air"})
    [way_back] = eventually(lambda: wait_for_calm(system, "outage")["waiting"])
    assert way_back["kind"] == "way_back"
    assert approver.post(f"/v1/plans/{way_back['id']}/approve").is_success
    assert carry_out(system, "outage", way_back["id"])[-1] == "applied"

    assert powers(system, "outage") == at_first
    calm = wait_for_calm(system, "outage")
    assert calm["waiting"] == calm["under_way"] == calm["incidents"] == []
    runs = {each["run_id"] for each in system.get("/v1/networks/outage/plans")}
    assert runs == {each["run_id"] for each in (plan, *further, way_back)}


def test_one_trace_id_follows_an_update_through_the_logs_to_its_plan(system):
    system.import_example("traced")
    trace_id = system.update("traced", {"id": FAILING, "status": "off_air"})["trace_id"]

    assert system.waiting_plan("traced")["trace_id"] == trace_id
    for service in ("ingest", "relay", "detector", "optimiser"):
        eventually(lambda s=service: any(e.get("trace_id") == trace_id for e in system.log(s)), 10)


def test_an_approval_goes_out_on_kafka_and_to_a_webhook_that_at_first_refuses_it(system):
    system.import_example("announced")
    system.update("announced", {"id": FAILING, "status": "off_air"})
    plan_id, admin = system.waiting_plan("announced")["id"], system.client("admin")
    with webhook_receiver(refusals=1) as (url, accepted):
        hook = admin.post("/v1/webhooks", json={"url": url}).json()
        system.client("approver").post(f"/v1/plans/{plan_id}/approve").raise_for_status()
        (request,) = eventually(lambda: accepted)
        assert admin.delete(f"/v1/webhooks/{hook['id']}").status_code == 204

    signed = f"{request.headers['Muxplan-Timestamp']}.".encode() + request.body
    signature = hmac.new(hook["secret"].encode(), signed, hashlib.sha256).hexdigest()
    assert request.headers["Muxplan-Signature"] == f"sha256={signature}"
    assert (request.event["type"], request.event["plan_id"]) == ("plan.approved", plan_id)
    assert request.event["schema_version"] == 1 and request.event["event_id"]
    with system.broker().consumer(
        "muxplan.test", [events.PLANS_TOPIC], tolerated_ms=50, on_join=list
    ) as reader:

        def read():
            return [json.loads(r.value) for batch in reader.poll(500).values() for r in batch]

        eventually(lambda: request.event in read())


def test_a_burst_gets_one_run_and_a_change_of_name_gets_none(system):
    system.import_example("burst", settle_s=4, max_settle_s=600)
    assert not system.update("burst", {"id": FAILING, "site": "Renamed"})["material"]
    assert wait_for_calm(system, "burst")["waiting"] == []

    for step in range(9, 0, -1):
        last = system.update("burst", {"id": FAILING, "available_erp_kw": step / 10_000})

    assert system.waiting_plan("burst")["network_version"] == last["version"]
    assert len({plan["run_id"] for plan in system.get("/v1/networks/burst/plans")}) == 1
