"""The buttons off the main path, pressed in a browser. Each is checked by what it stores."""

from datetime import UTC, datetime, timedelta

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


def test_a_search_is_asked_for_rolled_back_and_its_incident_closed(stack, enter):
    stack.import_example("undone", time_limit_s=0.5)
    engineer = enter("engineer", "/?network=undone")
    engineer.press("Search for gains")
    plan = stack.waiting_plan("undone")
    assert (plan["kind"], plan["requested_by"]) == ("search", "engineer")
    path = f"/v1/plans/{plan['id']}"
    stack.client("approver").post(f"{path}/approve").raise_for_status()
    first = stack.get(f"{path}/work-order")["steps"][0]
    stack.update("undone", {"id": first["station"], **first["after"]})

    approver = enter("approver", f"/plan?id={plan['id']}")
    approver.press("Roll back")
    approver.page.get_by_label("Reason").fill("Complaints")
    approver.press("Confirm rollback")
    approver.sees("Rolled back by approver")
    assert [step["after"] for step in stack.get(f"{path}/work-order")["rollback"]] == [
        first["before"]
    ]

    stack.update("undone", {"id": "local-1", "status": "off_air"})
    approver.sees("Check that the rest of the rollback is still wanted")
    stack.update("undone", {"id": FAILING, "status": "off_air"})
    eventually(lambda: stack.get("/v1/networks/undone/overview")["incidents"])
    engineer.button("Close the incident").first.click()
    engineer.press("Confirm")
    eventually(
        lambda: stack.get("/v1/audit", network="undone", user="engineer", action="incident.closed")
    )


def test_a_silent_probe_is_named_and_corrections_are_fitted_on_request(stack, enter):
    stack.import_example("probed")
    station, now = stack.get("/v1/networks/probed/stations")[0], datetime.now(UTC)
    place = {"lat": station["lat"] + 0.05, "lon": station["lon"], "channel": station["channel"]}
    readings = [
        place
        | {
            "probe": "roof",
            "observed_at": (now - timedelta(minutes=ago)).isoformat(),
            "field_dbuvm": 70,
        }
        for ago in range(120, 130)
    ]
    stack.client("engineer").post(
        "/v1/networks/probed/measurements", json=readings
    ).raise_for_status()
    engineer = enter("engineer", "/measurements?network=probed")
    engineer.sees("Probe roof has been silent since")

    engineer.press("Fit corrections now")

    outcome = eventually(lambda: stack.get("/v1/networks/probed/calibration")["calibration"])
    engineer.sees(outcome)
