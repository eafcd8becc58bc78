import math
from statistics import NormalDist

import numpy as np
import pytest

from muxplan.network import Mode
from muxplan.network.settings import Reception
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.reception.kernels import echo_weight
from muxplan.radio.reception.probability import lognormal_sum
from muxplan.radio.reception.receiver import noise_dbuvm, receiver
from muxplan.radio.reception.tuned_channel import to_db
from muxplan.reports.plots import profile_png
from tests.planning import networks as make
from tests.planning.networks import T2, kw_for, station
from tests.radio.reception.origin import DVB_T, ROOFTOP, at_origin, heard

BUDGETED = Mode(**T2 | {"noise_dbuvm": None, "required_cn_db": None})


@pytest.mark.parametrize(
    ("reception", "frequency_mhz", "minimum_dbuvm"),
    [
        ({}, 650, 45.29),
        ({"gain_dbd": 11}, 650, 45.29),
        ({"gain_dbi": 13.15}, 650, 45.29),
        ({}, 474, 45.29 - 2.74),
        ({"man_made_noise_db": 0}, 200, 36.39),
        ({}, 200, 38.39),
    ],
)
def test_the_link_budget_gives_the_itus_minimum_field(reception, frequency_mhz, minimum_dbuvm):
    noise = noise_dbuvm(BUDGETED, Reception(**reception), frequency_mhz)
    assert noise + 20 == pytest.approx(minimum_dbuvm, abs=0.01)


@pytest.mark.parametrize(
    ("percent", "noise_db", "interference_db"), [(70, 2.88, 4.08), (95, 9.05, 12.79)]
)
def test_location_margins(percent, noise_db, interference_db):
    made = receiver(BUDGETED, Reception(locations_percent=percent), 650)
    margins_db = to_db(np.array([made.noise_margin, made.interference_margin]))
    assert margins_db == pytest.approx([noise_db, interference_db], abs=0.01)


@pytest.mark.parametrize(("aerial", "required_db"), [("rooftop", 20.0), ("portable", 22.1)])
def test_portable_reception_needs_the_rayleigh_ratio(aerial, required_db):
    made = receiver(BUDGETED.changed(guard="1/128", pilots="PP7"), Reception(aerial=aerial), 650)
    assert 10 * math.log10(made.threshold) == pytest.approx(required_db)


@pytest.mark.parametrize(
    ("mode", "frequency_mhz", "guard_us", "equalisation_us"),
    [
        (T2, 650, 448, 532),
        (T2 | {"guard": "19/256", "pilots": "PP4"}, 650, 266, 266),
        (T2 | {"guard": "1/128", "pilots": "PP7"}, 650, 28, 133),
        (DVB_T, 650, 224, 896 * 7 / 24),
        (DVB_T, 200, 256, 1024 * 7 / 24),
    ],
)
def test_timing(mode, frequency_mhz, guard_us, equalisation_us):
    made = receiver(Mode(**mode), Reception(), frequency_mhz)
    assert (made.guard_us, made.equalisation_us) == pytest.approx((guard_us, equalisation_us))


def test_an_echo_helps_less_the_further_it_is_from_the_guard_interval():
    made = receiver(BUDGETED, Reception(), 650)
    weights = [echo_weight(late_us, made) for late_us in (-20.0, 448.0, 480.0, 532.0)]
    assert weights == pytest.approx([0.98887, 1, 0.98222, 0.95367], abs=1e-5)


@pytest.mark.parametrize(
    ("a_us", "b_us", "cnir_db"),
    [(0, 300, 35.89), (0, 480, 23.42), (0, 533, 5.0), (0, 600, 5.0), (200, 600, 35.89)],
)
def test_sfn_summation(a_us, b_us, cnir_db):
    found = at_origin([heard("a", 60, delay_us=a_us), heard("b", 55, delay_us=b_us)])
    assert found.cnir_db == pytest.approx(cnir_db, abs=0.01)
    assert found.cause == ("served" if cnir_db > 20 else "self-interference")
    assert [signal.arrival_us for signal in found.signals] == pytest.approx([0, b_us - a_us])


@pytest.mark.parametrize(
    ("other", "tables", "cause"),
    [
        ({"sfn": "none"}, {}, "self-interference"),
        ({"sfn": "south"}, {}, "self-interference"),
        ({}, {"reception": {"model": "single-server"}}, "self-interference"),
        ({"multiplex": "unlisted"}, {}, "interference from another network"),
        (
            {"standard": "DVB-T"},
            {"multiplex": {"A": T2 | {"after": DVB_T}}},
            "interference along the front",
        ),
    ],
)
def test_signals_add_only_within_one_sfn(other, tables, cause):
    found = at_origin([heard("a", 60), heard("b", 55, **other)], **tables)
    assert (found.cnir_db, found.cause) == (pytest.approx(5.0, abs=0.01), cause)


def test_a_channel_beyond_the_adjacent_one_does_not_interfere():
    found = at_origin([heard("a", 60), heard("b", 80, multiplex="unlisted", channel=45)])
    assert found.cnir_db == pytest.approx(34.7, abs=0.01)


def test_wanted_signals_count_at_half_of_the_time_and_interference_at_one_percent():
    study = make.study([heard("a", 60.25), heard("b", 17.06, multiplex="B")], [(0, 0, 1)])
    study.reception.channels[650].interfering[:] *= 10 ** ((29.36 - 17.06) / 10)
    assert study.coverage.multiplexes["A"].cnir_db[0] == pytest.approx(29.45, abs=0.01)


@pytest.mark.parametrize(
    ("wanted_deg", "other", "loss_db"),
    [
        (0, {"bearing_deg": 15}, 0),
        (0, {"bearing_deg": 40}, 8),
        (0, {"bearing_deg": 180}, 16),
        (350, {"bearing_deg": 20}, 4),
        (0, {"bearing_deg": 0, "polarisation": "V"}, 16),
        (0, {"bearing_deg": 180, "polarisation": "V"}, 16),
        (0, {"bearing_deg": 45, "channel": 7}, 12 * 18 / 33),
    ],
)
def test_the_rooftop_aerial(wanted_deg, other, loss_db):
    wanted = heard("a", 90, wanted_deg, channel=other.get("channel", 43))
    found = at_origin([wanted, heard("b", 70, multiplex="B", **other)], reception=ROOFTOP)
    assert found.cnir_db == pytest.approx(20 + loss_db, abs=0.02)


def test_a_portable_aerial_rejects_nothing():
    other = heard("b", 70, 180, multiplex="B", polarisation="V")
    found = at_origin([heard("a", 90, 0), other], reception={"aerial": "portable"})
    assert found.cnir_db == pytest.approx(20, abs=0.01)


def test_an_aerial_goes_on_facing_a_failed_station():
    stations = [heard("a", 70, 0, status="off_air"), heard("b", 55, 180)]
    found = at_origin(stations, reception=ROOFTOP)
    assert (found.facing, found.cause) == ("a", "an aerial that must turn")
    assert found.cnir_db == pytest.approx(55 - 16 - 25.3, abs=0.01)
    assert at_origin(stations, reception=ROOFTOP, planning={"greenfield": True}).covered


def test_no_aerial_faces_a_station_that_is_only_planned():
    stations = [heard("a", 70, 0, status="planned"), heard("b", 55, 180)]
    assert at_origin(stations, reception=ROOFTOP).facing == "b"


def test_a_relay_falls_silent_with_its_parent():
    parent = station("parent", 300, channel=30, erp_kw=0.001)
    relays = [
        station("middle", 200, channel=31, erp_kw=0.001, fed_by="parent"),
        heard("relay", 60, fed_by="middle"),
    ]
    assert at_origin([parent, *relays]).server == "relay"
    silent = at_origin([parent | {"status": "off_air"}, *relays])
    assert (silent.covered, silent.cause, silent.signals) == (False, "no signal", ())


def test_a_derated_station_sends_what_it_can_and_measurements_correct_it():
    derated = heard("a", 60, available_erp_kw=kw_for(50, 10), correction_db=2, deviation_db=-6)
    assert at_origin([derated]).cnir_db == pytest.approx(46 - 25.3, abs=0.01)


def test_k_lnm_sums_two_equal_signals_and_leaves_a_lone_one_alone():
    median, variance = lognormal_sum(np.array([2e6, 1e6]), np.array([2e12, 1e12]))
    assert 4.343 * median == pytest.approx([64.60, 60], abs=0.01)
    assert 4.343 * variance**0.5 == pytest.approx([4.05, 5.5], abs=0.01)


def test_the_share_of_locations_served():
    against_noise = at_origin([heard("a", 45.3 + 9.05)])
    assert against_noise.probability == pytest.approx(NormalDist().cdf(9.05 / 5.5), abs=1e-3)
    against_one = at_origin([heard("a", 120), heard("b", 90, multiplex="B")])
    assert against_one.probability == pytest.approx(0.9007, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("greenfield", [False, True])
def test_the_scorer_agrees_with_the_formulas(seed, greenfield):
    study = make.random_study(seed, stations=7, planning={"greenfield": greenfield})
    points, erp_kw = study.area.population, study.network.radiated_kw()
    for name, part in study.coverage.multiplexes.items():
        places = zip(points.lat, points.lon, strict=True)
        expected = [make.slow_margin_db(study.network, name, place, erp_kw) for place in places]
        assert part.margin_db == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        {"erp_kw": 9},
        {"status": "off_air"},
        {"status": "planned"},
        {"nominal_erp_kw": 900},
        {"delay_us": 700},
        {"lat": 1.0},
        {"channel": 22},
        {"sfn": "own"},
        {"multiplex": "B"},
        {"polarisation": "M"},
        {"correction_db": 9},
    ],
)
def test_a_study_made_from_another_equals_a_fresh_one(change):
    first = make.random_study(0, stations=7, points=60)
    synchronised = [s for s in first.network.stations if s.channel == 43 and s.sfn is None]
    network = first.network.with_stations({synchronised[0].id: change})
    fresh = type(first)(network, first.area).coverage.to_bytes()
    assert first.coverage.to_bytes() != fresh
    assert first.with_network(network).coverage.to_bytes() == fresh


def test_coverage_reads_back_whole():
    coverage = make.random_study(1).coverage
    read = Coverage.from_bytes(coverage.to_bytes())
    assert (read.covered, read.population) == (coverage.covered, coverage.population)
    for name, array in coverage.multiplexes["B"].arrays().items():
        assert np.array_equal(read.multiplexes["B"].arrays()[name], array)


def test_the_profile_plot_takes_any_site_name():
    network = make.network([heard("a", 60, site=r"$\oops{$")])
    assert profile_png(network, make.area([(0, 0, 1)]), "a", 0, 0).startswith(b"\x89PNG")
