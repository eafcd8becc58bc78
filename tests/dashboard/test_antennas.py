"""The pages of borders and antennas."""

from muxplan.application.studies import requests
from tests.application.studies.test_antennas import Bordered
from tests.application.world import APPROVER, ENGINEER


def asked(page, button, world):
    page.press(button)
    world.settle()
    return page.redraw().text


def test_a_border_is_shown_and_its_antenna_is_designed_and_reviewed(db, tmp_path, open_page):
    world = Bordered(db, tmp_path, max_rise_db=-3)
    text = asked(open_page(ENGINEER, "reports", tab="Borders"), "Check the borders", world)
    assert "East: the limit is exceeded on channel 43." in text
    text = asked(open_page(ENGINEER, "reconfigure", tab="Antennas"), "Design the antennas", world)
    assert "Along East the field on channel 43 changes by −3.0 to −3.0 dB." in text
    plan = world.propose(requests.latest(db, ENGINEER, "test", "antenna"))
    assert "3 dB down at" in open_page(APPROVER, "plan", id=plan.id).text
