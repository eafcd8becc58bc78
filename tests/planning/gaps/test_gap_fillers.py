"""Gap fillers in free space, where a field is 106.9 + 10 log(kW) - 20 log(km) dBuV/m.

Service needs 60 + 20 dBuV/m. So 100 W serve up to 7.0 km, 32 W up to 3.96, and 10 W up to 2.2. The
main station's 100 kW serve up to 221 km, and feed a filler, with its 6 dB to spare, up to 111 km.
"""

import itertools
import math
from statistics import NormalDist

import numpy as np
import pytest

from muxplan.errors import InputError
from muxplan.network.station import Site
from muxplan.planning.gaps import patch
from muxplan.planning.gaps.options import FillerSite, SiteFeeds
from muxplan.planning.gaps.screening import Screening
from muxplan.planning.gaps.study import find_gap_fillers
from muxplan.planning.gaps.values import GapsRequest
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation import antenna
from muxplan.runtime import no_progress
from tests.planning import networks
from tests.planning.networks import T2, US_PER_KM, place, station

NEEDS_80_DBUVM = {"A": T2 | {"noise_dbuvm": 60}}
# A foreign station on the main's channel spoils it for plain aerials around 50 km east.
JAMMED = [
    station("main", 0, erp_kw=100),
    station("jammer", 100, multiplex="X", erp_kw=5, foreign=True),
]


def predict(points, stations=JAMMED, **tables):
    tables.setdefault("multiplex", NEEDS_80_DBUVM)
    return networks.study(stations, points, **tables)


def site(x_km, y_km=0.0, **values):
    return Site(**place(f"at {x_km:.0f}", x_km, y_km, **values))


def find(predicted, *sites, **request):
    request = GapsRequest(**{"allowed": "30", "time_limit_s": 1e4} | request, sites=sites)
    return find_gap_fillers(predicted, request)[0]


def with_fillers(predicted, fillers):
    network = predicted.network
    return PredictedNetwork(network.changed(stations=(*network.stations, *fillers)), predicted.area)


def test_a_filler_gets_the_least_power_that_serves_its_town_and_nothing_else_changes():
    predicted = predict([(1, 0, 9000), (53, 0, 500)])
    found = find(predicted, site(50), count=3)
    (filler,) = found.sites
    assert (filler.channel, filler.erp_kw, filler.fed_by, filler.gained) == (30, 0.032, "main", 500)
    # At the mast the main gives 92.9, and the jammer 79.9 less the aerial's 16 dB.
    unwanted_dbuvm = 10 * math.log10(10**6 + 10**6.39)
    assert filler.feed_margin_db == pytest.approx(92.9 - unwanted_dbuvm - 20, abs=0.1)
    assert [change.id for change in found.plan.changes] == ["gap-1"]
    assert found.covered == with_fillers(predicted, found.stations).coverage.covered == 9500
    assert "3 were asked for" in found.notes[0]


def test_a_site_that_does_not_receive_a_parent_is_named_and_not_used():
    predicted = predict([(1, 0, 9000), (301, 0, 500)])
    found = find(predicted, site(300))
    assert (found.sites, found.gained) == ((), 0)
    assert found.notes[0] == "At 1 site, no parent is received with 6 dB to spare: at 300."


def test_on_its_parents_channel_a_filler_joins_the_sfn_as_late_as_its_feed():
    (filler,) = find(predict([(50.2, 0, 500)]), site(50), allowed="42-44").stations
    assert (filler.channel, filler.sfn, filler.fed_by) == (43, None, "main")
    assert filler.delay_us == pytest.approx(50 * US_PER_KM + 10, abs=0.1)


def test_what_two_fillers_take_from_each_other_follows_from_their_fields():
    predicted, sites = predict([(53, 0, 500), (53, 40, 500)]), [site(50), site(50, 40)]
    sites = [each.changed(antenna_height_m=30, max_erp_kw=0.1) for each in sites]
    around = patch.Surroundings(predicted, no_progress)
    screening, feeds = Screening(around, np.full(2, 500.0)), SiteFeeds(predicted, "A", sites).best()
    both = [FillerSite(n, sites[n], feeds[n], predicted.network, [30]) for n in range(2)]
    for each in both:
        screening.add(each)
    found = screening.drowned(both, [both[0].filler(30, 0.1), both[1].filler(30, 0.01)])
    for victim, own_dbuvm, other_dbuvm in (0, 96.9, 86.9), (1, 86.9, 96.9):
        margin_db = own_dbuvm - 20 * math.log10(3) - 80
        harm_db = 10 * math.log10(1 + 10 ** (other_dbuvm / 10 - 6) / (3**2 + 40**2))
        alone, together = (NormalDist(0, 6).cdf(db) for db in (margin_db, margin_db - harm_db))
        assert found[victim, 1 - victim] == pytest.approx(1 - together / alone, abs=0.01)


def test_a_filler_never_takes_the_feed_of_another():
    """Channel 30 brings the east site 93 dBuV/m. A filler on it at the west site would add 75."""
    mains = [station("west", 0, erp_kw=100), station("east", 100, erp_kw=100, channel=30)]
    jammers = [station(f"j{c}", 50, 100, multiplex="X", erp_kw=10, channel=c) for c in (30, 43)]
    predicted = predict([(48.9, 0, 700), (51.1, 0, 500)], [*mains, *jammers])
    assert find(predicted, site(51)).gained == 500
    found = find(predicted, site(49), site(51), count=2)
    assert [(filler.fed_by, filler.gained) for filler in found.sites] == [("west", 700)]


def test_people_who_must_turn_their_aerial_are_counted_apart():
    # At 225 km the main gives 79.9 dBuV/m, and so both towns just lack service.
    main = [station("main", 0, erp_kw=100)]
    tables = {"reception": {"aerial": "rooftop"}}
    points = [(225, 0, 300)]
    found = find(predict(points, main, **tables), site(100, 0, max_erp_kw=100))
    assert (found.gained, found.gained_by_turning) == (300, 0)  # it lies in the main's direction
    found = find(predict([(160, 160, 300)], main, **tables), site(100, -20, max_erp_kw=80))
    assert (found.gained, found.gained_by_turning) == (300, 300)
    assert "Of those who gain, 300 must turn their aerial." in found.summary


@pytest.mark.parametrize(
    ("limits", "erp_kw"),
    [
        ({}, 0.1),
        # At 100 km, 100 W give 56.9 dBuV/m, and 32 W give 52.0.
        ({"border": [place("b", 50, 100, max_field_dbuvm=53, channel=30)]}, 0.032),
        ({"max_lost": 0}, 0.032),
        ({"keep": [place("k", 50, -100, multiplex="B")]}, 0.032),
    ],
)
def test_hard_limits_hold(limits, erp_kw, monkeypatch):
    """A village has 81.2 dBuV/m of another multiplex, and bears up to 55.0 on its channel."""
    local = station("local", 50, -101, multiplex="B", channel=30, erp_kw=0.0027)
    multiplex = NEEDS_80_DBUVM | {"B": T2 | {"noise_dbuvm": 60, "optimise": False}}
    points = [(53, 0, 500), (55, 0, 400), (50, -100, 10)]
    with monkeypatch.context() as without_patterns:
        without_patterns.setattr(antenna, "STOCK", {})
        found = find(
            predict(points, [*JAMMED, local], multiplex=multiplex, limits=limits), site(50)
        )
    assert [filler.erp_kw for filler in found.sites] == [erp_kw]
    assert found.lost == (10 if erp_kw == 0.1 else 0)
    assert found.plan.keeps_limits

    # A panel that faces east sends 20 dB less to the north and to the south.
    found = find(predict(points, [*JAMMED, local], multiplex=multiplex, limits=limits), site(50))
    [filler] = found.stations
    assert (filler.erp_kw, filler.azimuth_deg, found.gained, found.lost) == (0.1, 90, 900, 0)
    assert found.plan.keeps_limits


def test_with_no_list_the_largest_gaps_get_the_fillers(monkeypatch):
    monkeypatch.setattr(patch, "FEW_POINTS", 0)  # count by patches, as for a country
    towns = [(50, -30, 300), (50, 0, 900), (48, 30, 700), (1, 0, 9000)]
    found = find(predict(towns), count=2, allowed="30,32")
    assert [(round(each.lat * networks.KM_PER_DEGREE), each.gained) for each in found.sites] == [
        (0, 900),
        (30, 700),
    ]


def test_a_far_filler_on_the_same_channel_does_not_drown_a_larger_one(monkeypatch):
    """At 6.5 km a filler has 0.6 dB to spare, and another 96 km away adds 1.8 dB to the noise."""
    monkeypatch.setattr(patch, "FEW_POINTS", 0)
    towns = [(50, 51.5, 5000), (50, -51.5, 100)]
    assert find(predict(towns), site(50, -45)).gained == 100
    found = find(predict(towns), site(50, 45), site(50, -45), count=2)
    assert (len(found.sites), found.gained) == (1, 5000)


def test_a_search_that_is_out_of_time_still_drops_a_filler_that_does_harm(monkeypatch):
    monkeypatch.setattr(patch, "FEW_POINTS", 0)
    towns = [(50, 51.5, 5000), (50, -51.5, 3000)]
    found = find(predict(towns), site(50, 45), site(50, -45), count=2, time_limit_s=1e-6)
    assert (len(found.sites), found.gained) == (1, 5000)
    assert "cut short" in found.notes[0]


def test_the_expected_worth_prefers_a_safe_margin_to_a_larger_town_that_passes_by_a_hair():
    """With errors of 3 dB half of the first town is served, and nearly all of the second."""
    points, sites = [(50, 26.99, 1000), (50, -21, 800)], (site(50, 20), site(50, -20))
    exact = find(predict(points), *sites, count=1)
    unsure = find(predict(points, uncertainty={"link_sigma_db": 3}), *sites, count=1)
    assert (exact.gained, unsure.gained) == (1000, 800)


@pytest.mark.parametrize("seed", range(8))
def test_the_choice_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    places = np.column_stack([rng.uniform(42, 52, 3), rng.uniform(-8, 8, 3)])
    points = np.column_stack([rng.uniform(25, 56, 25), rng.uniform(-10, 10, 25)])
    points = np.column_stack([points, rng.integers(1, 1000, 25)])
    rooftop = {"aerial": "rooftop", "locations_percent": 95}
    tables = {"reception": rooftop, "multiplex": {"A": T2 | {"noise_dbuvm": 51}}}
    predicted = predict(points, **(tables if seed % 2 else {}))
    before, settings = predicted.coverage.multiplexes["A"].served, predicted.network.settings

    def worth(fillers):
        change = with_fillers(predicted, fillers).coverage.multiplexes["A"].served - before
        return change.clip(0).sum() + 2 * change.clip(None, 0).sum()

    def options(number, x_km, y_km):
        for channel, erp_kw in itertools.product((30, 43), (0.1, 0.032, 0.01)):
            values = station(f"f{number}", x_km, y_km, channel=channel, erp_kw=erp_kw, sfn="none")
            if channel == 43:
                values |= {"sfn": None, "delay_us": math.hypot(x_km, y_km) * US_PER_KM + 10}
            yield settings.new_station(values)

    choices = [list(options(number, *at)) for number, at in enumerate(places)]
    designs = [
        design
        for size in (0, 1, 2)
        for sites in itertools.combinations(choices, size)
        for design in itertools.product(*sites)
    ]
    found = find(predicted, *(site(*at) for at in places), count=2, allowed="30,43")
    assert not any("no parent" in note for note in found.notes)
    assert worth(found.stations) == max(map(worth, designs)) > 0
    assert found.gained - 2 * found.lost == worth(found.stations)
    assert sum(filler.gained for filler in found.sites) == found.gained


def test_senseless_requests_are_refused():
    predicted = predict([(53, 0, 500)])
    with pytest.raises(InputError, match="no channel 99"):
        find(predicted, allowed="21,99")
    with pytest.raises(InputError, match="name one that is optimised: A"):
        find(predicted, multiplex="X")
