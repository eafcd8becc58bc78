"""A viewer looks places up, in a real browser and over HTTP."""

import pytest

from muxplan.application.accounts import access
from muxplan.application.networks import history

NETWORK = "/v1/networks/asked"


@pytest.fixture(scope="module")
def town(stack):
    stack.import_example("asked")
    return history.area(stack.db, access.LOCAL, "asked").gazetteer.localities[0]


def test_a_viewer_looks_up_a_name_and_then_a_table(town, enter):
    viewer = enter("viewer", "/lookup?network=asked")
    viewer.page.get_by_label("Place, postcode or position").fill(town.name.upper())
    viewer.press("Look up")
    viewer.sees("Point the aerial at")
    viewer.sees("Waves to come")

    viewer.choose_tab("A table of places")
    viewer.upload(("calls.csv", f"caller,town\n<b>Anna</b>,{town.name}\nBo,![x](y)\n".encode()))
    viewer.sees("calls.csv")
    viewer.page.get_by_role("progressbar").wait_for(state="hidden")
    viewer.press("Look up all")
    for text in ("Answered 1 of 2 rows", "<b>Anna</b>", "The gazetteer has no '![x](y)'"):
        viewer.sees(text)
    assert b"<b>Anna</b>" in viewer.download("Answers as CSV")
    assert viewer.download("Answers as XLSX").startswith(b"PK")


def test_a_viewers_token_looks_up_over_http(stack, town):
    api = stack.client("viewer")
    items = [{"lat": town.lat, "lon": town.lon, "ref": 7}, {"lat": True}, 3, {"name": town.name}]
    by_position, *bad, by_name = api.post(f"{NETWORK}/lookup", json=items).json()["places"]
    assert (by_position["columns"]["ref"], by_position["place"]) == (7, town.name)
    assert by_name["multiplexes"] == by_position["multiplexes"] != []
    assert all(each["error"] for each in bad)
    assert "limit of 10,000" in api.post(f"{NETWORK}/lookup", json=[{}] * 10_001).text
    found = api.get(f"{NETWORK}/places", params={"q": town.name[:4]}).json()
    assert {"name": town.name, "lat": town.lat, "lon": town.lon} in found
