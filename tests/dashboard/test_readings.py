"""A station's readings on its page."""

from muxplan.application.detection import detector
from tests.application.telemetry.reporting import Reporter
from tests.application.world import VIEWER, World


def test_a_stations_page_plots_its_readings_and_says_when_they_stop(db, open_page):
    world = World(db)
    page = open_page(VIEWER, "network", station="west-main")
    assert "this station has sent none" in page.text

    Reporter(world).report({"west-main": 2}, times=3)
    assert page.redraw().app.get("vega_lite_chart") and "Silent" not in page.text

    world.sql("UPDATE telemetry_feeds SET received_at = now() - interval '2 min', due_at = now()")
    detector.tick(db)
    assert "Silent since" in page.redraw().text
