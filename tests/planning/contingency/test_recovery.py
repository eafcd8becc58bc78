"""Recoveries in free space, where a field is 106.9 + 10 log(kW) - 20 log(km) dBuV/m.

Service needs 60 + 20 dBuV/m. So 100 kW serve up to 221 km, 10 kW up to 70, and 1 kW up to 22.
"""

import itertools
import threading

import numpy as np
import pytest

from muxplan.network.station import Site
from muxplan.planning.contingency.recovery import Planner, recovered, site_of, switched
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.impact import outage_of
from muxplan.planning.predicted import PredictedNetwork
from muxplan.runtime import no_progress
from tests.planning import networks
from tests.planning.networks import T2, US_PER_KM, place, slow_margin_db, station

MODE = T2 | {"noise_dbuvm": 60}
MAIN = station("main", 0, erp_kw=100, locked=True)
SMALL = {"name": "small", "antenna_height_m": 30, "max_erp_kw": 1}
LARGE = {"name": "large", "antenna_height_m": 80, "max_erp_kw": 10}


def predict(points, stations=(MAIN,), **tables):
    return networks.study(stations, points, **{"multiplex": {"A": MODE}} | tables)


def planner(*sites, out_of_reach=False):
    listed = [Site(**place(f"at {x_km:.0f}", x_km, y_km)) for x_km, y_km in sites]
    return Planner(Request(ladder=False), listed, out_of_reach, threading.Event())


def recover(healthy, *sites, **how):
    lost = site_of(healthy.network, healthy.network.by_id()["main"])
    failed = switched(healthy, lost, "off_air")
    return planner(*sites, **how).recover(healthy, failed, lost, no_progress).recovery


def restored(recovery):
    return {measure.kind: measure.restored for measure in recovery.measures}


def places(recovery):
    return {mast.equipment: mast.place for mast in recovery.masts}


def test_each_stage_counts_what_it_adds_and_the_written_network_gives_the_same():
    stations = [
        MAIN,
        station("same channel", -150, erp_kw=1, max_erp_kw=4),
        station("other channel", 0, 150, channel=30, erp_kw=0.1),
    ]
    # Reached by a rise, by a retune, by the large mast, by the small one, and by nothing.
    points = [(-122, 0, 1), (0, 144, 20), (60, 0, 300), (150, 10, 4000), (0, -200, 50_000)]
    healthy = predict(points, stations, limits={"step_db": 6})
    found = recover(healthy, (150, 0))
    assert (found.affected, found.measures[-1].left) == (54_321, 50_000)
    assert restored(found) == {"powers": 1, "retune": 20, "temporary": 4300}
    assert [(p.gained, p.lost) for p in found.retune_places if p.gained] == [(20, 0)]
    written = PredictedNetwork(recovered(healthy.network, found), healthy.area)
    assert outage_of(healthy, written) == found.remaining
    assert (found.remaining.can_retune, found.remaining.no_service) == (20, 50_000)
    assert written.coverage.covered == 4321


@pytest.mark.parametrize("seed", range(2))
def test_the_choice_of_equipment_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    points = np.column_stack([random.uniform(-100, 100, (25, 2)), random.integers(1, 1000, 25)])
    sites = [(0, 0), *map(tuple, random.uniform(-90, 90, (3, 2)))]
    reception = {"aerial": ["rooftop", "omni"][seed % 2]}
    healthy = predict(points, reception=reception, equipment=[SMALL, LARGE])
    where = healthy.area.population

    def served(*seats):
        masts = [
            station(f"t{n}", *at, nominal_erp_kw=0, delay_us=us) for n, (at, us) in enumerate(seats)
        ]
        network = networks.network([MAIN, *masts], multiplex={"A": MODE}, reception=reception)
        places = zip(where.lat, where.lon, strict=True)
        margins_db = [slow_margin_db(network, "A", at, [0, 1, 10]) for at in places]
        return where.people[np.array(margins_db) >= 0].sum()

    path_us = {at: np.hypot(*at) * US_PER_KM for at in sites}
    seats = {(at, us) for at in sites for us in (0, path_us[at], path_us[at] + 448 / 2)}
    best = max(served(a, b) for a, b in itertools.permutations(seats, 2) if a[0] != b[0])
    assert restored(recover(healthy, *sites[1:]))["temporary"] == best > 0


def test_a_mast_stands_where_the_aerials_face_and_those_who_must_turn_are_counted_apart():
    """From behind, an aerial takes 16 dB less, and 1 kW then serve up to 3.5 km."""
    points = [(100, 0, 700), (75, 0, 40)]
    healthy = predict(points, reception={"aerial": "rooftop"}, equipment=[SMALL])
    found = recover(healthy, (110, 0), (85, 0))
    assert places(found) == {"small": "at 85"}
    assert (found.untouched, found.remaining.must_turn_aerial) == (700, 40)
    [sent] = found.masts[0].stations
    assert (sent.channel, sent.erp_kw, sent.fed_by) == (43, 1, None)
    assert sent.delay_us == pytest.approx(85 * US_PER_KM, abs=0.1)


def test_a_site_that_is_out_of_reach_gets_no_mast_and_one_more_piece_is_placed():
    healthy = predict([(10, 0, 700), (150, 0, 40), (-150, 0, 5)], equipment=[SMALL])
    found = recover(healthy, (140, 0), (-140, 0))
    assert places(found) == {"small": "main"}
    assert [(mast.place, mast.restored) for mast in found.one_more] == [("at 140", 40)]
    assert places(recover(healthy, (140, 0), out_of_reach=True)) == {"small": "at 140"}


def test_a_mast_carries_every_multiplex_of_the_site():
    stations = [MAIN, station("second", 0, multiplex="B", channel=30, erp_kw=100)]
    listed = {"A": MODE, "B": MODE | {"optimise": False}}
    found = recover(predict([(10, 0, 700)], stations, multiplex=listed, equipment=[SMALL]))
    assert [(s.multiplex, s.channel) for s in found.masts[0].stations] == [("A", 43), ("B", 30)]
    assert (found.affected, found.untouched) == (700, 700)


@pytest.mark.parametrize(
    ("border", "sent", "untouched", "can_retune"),
    [
        (place("behind", 160), (10, 43, 270), 4700, 0),
        (place("ahead", 140), (1, 43, 0), 700, 0),
        (place("ahead", 140, channel=43), (10, 42, 0), 0, 4700),
    ],
)
def test_a_border_is_kept_by_a_panel_by_less_power_or_on_another_channel(
    border, sent, untouched, can_retune
):
    """At 10 km from the border point, 10 kW give 96.9 dBuV/m, and 1 kW give 86.9."""
    limits = {"border": [border | {"max_field_dbuvm": 87}]}
    healthy = predict([(135, 0, 700), (90, 0, 4000)], equipment=[LARGE], limits=limits)
    found = recover(healthy, (150, 0))
    [mast] = found.masts[0].stations
    assert (mast.erp_kw, mast.channel, mast.azimuth_deg) == sent
    assert (found.untouched, found.remaining.can_retune) == (untouched, can_retune)


def test_a_relay_that_receives_a_mast_has_its_feed_again():
    """With 6 dB to spare, 10 kW feed a relay up to 35 km away."""
    stations = [
        MAIN,
        station("near", 30, channel=30, erp_kw=100, fed_by="main"),
        station("far", -100, channel=25, erp_kw=100, fed_by="main"),
    ]
    healthy = predict([(240, 0, 700), (-300, 0, 40)], stations, equipment=[LARGE])
    found = recover(healthy, (0, 100))
    assert (found.relays_silenced, found.relays_fed_again) == (("far", "near"), ("near",))
    assert (found.affected, found.untouched) == (740, 700)


def test_the_book_ranks_the_sites_by_the_people_left_without_a_picture():
    stations = [MAIN, station("east", 500, channel=30), station("west", -500, channel=25)]
    healthy = predict([(10, 0, 70), (510, 0, 400), (-510, 0, 5)], stations)
    pages, others = planner().book(healthy, 2, no_progress)
    assert [(p.recovery.site, p.recovery.affected) for p in pages] == [("east", 400), ("main", 70)]
    assert [(each.site, each.affected) for each in others] == [("west", 5)]
