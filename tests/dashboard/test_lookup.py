"""A viewer looks places up, in a real browser and over HTTP."""

import datetime as dt

import pytest

from muxplan.application.accounts import access
from muxplan.application.networks import history

NETWORK = "/v1/networks/asked"


@pytest.fixture(scope="module")
def town(stack):
    stack.import_example("asked")
    return history.area(stack.db, access.LOCAL, "asked").gazetteer.localities[0]


def test_a_viewer_looks_up_a_name_and_then_one_table_after_another(town, enter):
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

    viewer.upload(("more.csv", f"caller,up,across\nBo,{town.lat},{town.lon}\n".encode()))
    viewer.sees("more.csv")
    viewer.page.get_by_role("progressbar").wait_for(state="hidden")
    viewer.press("Look up all")
    viewer.sees("in the reading settings on this page")
    viewer.page.get_by_text("Reading settings", exact=True).click()
    box = viewer.page.get_by_label("For a file that does not explain itself")
    box.fill('columns.lat = "up"\ncolumns.lon = "across"')
    viewer.page.keyboard.press("Control+Enter")
    viewer.page.get_by_text("no column for lat").first.wait_for(state="hidden")
    viewer.press("Look up all")
    viewer.sees("Answered 1 of 1 rows")

    viewer.page.reload()
    viewer.choose_tab("A table of places")
    viewer.upload(("last.csv", ("town\n" + f"{town.name}\n" * 3).encode()))
    viewer.sees("last.csv")
    viewer.page.get_by_role("progressbar").wait_for(state="hidden")
    viewer.press("Look up all")
    viewer.sees("Answered 3 of 3 rows")


def test_each_search_gets_its_own_answer_and_the_page_follows_a_failure(stack, enter):
    stack.import_example("followed")
    places = history.area(stack.db, access.LOCAL, "followed").gazetteer.localities[:3]
    viewer = enter("viewer", "/lookup?network=followed")

    def look_up(place):
        viewer.page.get_by_label("Place, postcode or position").fill(f"{place.lat}, {place.lon}")
        viewer.press("Look up")
        viewer.sees(f"{abs(place.lat):.4f}° N")

    viewer.repeatedly(look_up, *reversed(places))
    viewer.sees("None affects this place")
    stations = history.get(stack.db, access.LOCAL, "followed").stations
    off = [{"id": each.id, "status": "off_air"} for each in stations]
    stack.client("engineer").post("/v1/networks/followed/stations", json=off).raise_for_status()
    viewer.page.get_by_text("None affects this place").wait_for(state="hidden")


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


def test_a_link_holds_the_day_and_the_answer_names_it(town, enter):
    day = dt.date.today() + dt.timedelta(days=40)  # noqa: DTZ011
    viewer = enter("viewer", f"/lookup?network=asked&place={town.lat},{town.lon}&date={day}")
    viewer.sees(f"This is for noon on {day.day} {day:%b}")
