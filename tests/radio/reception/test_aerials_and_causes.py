"""Where a house's aerials face, and what is blamed when it has no service."""

import pytest

from muxplan.files.project.loading import read_project
from muxplan.planning.coverage.explain import explain
from muxplan.radio.reception.coverage import CAUSES
from tests.planning import networks as make
from tests.planning.networks import T2
from tests.radio.reception.origin import ROOFTOP, all_at_origin, at_origin, heard

THREE = {"multiplex": dict.fromkeys("ABC", T2), "reception": ROOFTOP}


def main_site(field_dbuvm):
    return [
        heard(f"main-{name}", field_dbuvm, 0, multiplex=name, channel=channel)
        for name, channel in zip("ABC", (21, 24, 27), strict=True)
    ]


@pytest.mark.parametrize(("main_dbuvm", "bearing_deg"), [(60, 0), (50, 180)])
def test_one_aerial_faces_the_site_that_gives_the_most(main_dbuvm, bearing_deg):
    found = all_at_origin([*main_site(main_dbuvm), heard("relay", 80, 180)], **THREE)
    assert [round(part.facing_deg) % 360 for part in found] == [bearing_deg] * 3
    assert found[1].cnir_db == pytest.approx(main_dbuvm - 25.3 - 16 * bool(bearing_deg), abs=0.01)


def test_band_three_has_an_aerial_of_its_own():
    stations = [*main_site(60)[:2], heard("vhf", 55, 180, multiplex="C", channel=7)]
    assert [part.facing for part in all_at_origin(stations, **THREE)] == ["main-A", "main-A", "vhf"]


def test_a_multiplex_from_behind_the_aerial_is_lost_to_the_aerial():
    stations = [*main_site(70)[:2], heard("local", 55, 180, multiplex="C")]
    assert all_at_origin(stations, **THREE)[2].cause == "an aerial that must turn"


# The strong station has an echo. Channel 30 is the least bad, and there another network harms.
ECHOED = [
    heard("near", 80, site="Near"),
    heard("far", 75, delay_us=700, site="Far"),
    heard("weak", 60, channel=30),
    heard("foreign", 45, channel=30, multiplex="B"),
]


def test_the_cause_is_that_on_the_channel_that_viewers_use():
    found = at_origin(ECHOED)
    assert (found.cause, found.channel, found.interferer) == ("self-interference", 43, "far")
    assert found.margin_db == pytest.approx(5 - 20, abs=0.01)
    assert (
        found.summary == "A is not served: self-interference on channel 43, most of all from Far."
    )
    scored = make.study(ECHOED, [(0, 0, 1)]).coverage.multiplexes["A"]
    assert CAUSES[scored.cause[0]] == "self-interference"


def test_a_place_that_only_another_channel_serves_is_explained_on_that_one():
    found = at_origin(ECHOED[:3])
    assert (found.covered, found.channel, found.server) == (True, 30, "weak")


@pytest.mark.parametrize("others", [[], [heard("weak", 60, channel=30)]])
def test_explain_says_that_the_usual_station_is_off_air(others):
    found = at_origin([heard("near", 80, site="Near", status="off_air"), *others])
    assert (found.off_air, found.channel) == ("near", 30 if others else 43)
    assert "Near, which viewers here use, is off air." in found.summary


@pytest.fixture
def poland(reference):
    return read_project(reference / "data" / "poland")


def test_wroclaw_suffers_from_its_own_network(poland):
    [found] = explain(poland.network, poland.area, 51.107, 17.038).multiplexes
    assert (found.cause, found.channel) == ("self-interference", 25)
    assert "Kłodzko" in poland.network.by_id()[found.interferer].label


def test_wroclaw_has_one_bearing_in_uhf(poland):
    settings = poland.network.settings
    listed = {f"MUX-{n}": settings.multiplex["MUX-3"] for n in (1, 2, 3, 4, 6, 8)}
    network = poland.network.changed(settings=settings.changed(multiplex=listed))
    found = explain(network, poland.area, 51.107, 17.038).multiplexes
    bearings = [part.facing_deg for part in found if part.frequency_mhz > 300]
    assert (len(bearings), len(set(bearings))) == (5, 1)
