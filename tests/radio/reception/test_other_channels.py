"""Interference by overlap and from adjacent channels, and channels of other widths."""

import math

import numpy as np
import pytest

from muxplan.planning.plans.materiality import is_material
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.what_if.modes import compare_modes
from tests.planning import networks as make
from tests.planning.networks import T2, station
from tests.radio.reception.origin import DVB_T, ROOFTOP, at_origin, heard


def at_mhz(key, field_dbuvm, frequency_mhz, **values):
    return heard(key, field_dbuvm, channel=None, frequency_mhz=frequency_mhz, **values)


@pytest.mark.parametrize(
    ("wanted_mhz", "other_mhz"), [(536.5, 536.625), (650, 650.167), (1000.4, 1000.6), (650, 650.6)]
)
def test_an_offset_does_not_hide_a_co_channel_station(wanted_mhz, other_mhz):
    other = at_mhz("b", 86.9, other_mhz, bearing_deg=270, multiplex="B")
    found = at_origin([at_mhz("a", 86.9, wanted_mhz), other])
    assert (found.covered, found.interferer) == (False, "b")
    assert found.cnir_db == pytest.approx(0, abs=0.4)


@pytest.mark.parametrize("apart_mhz", [-4, 2, 7])
def test_a_signal_interferes_by_the_share_that_overlaps(apart_mhz):
    found = at_origin([heard("a", 90), at_mhz("b", 90, 650 + apart_mhz, multiplex="B")])
    assert found.cnir_db == pytest.approx(-10 * math.log10(1 - abs(apart_mhz) / 7.61), abs=0.01)


@pytest.mark.parametrize(
    ("mode", "channel", "ratio_db"),
    [
        (T2 | {"required_cn_db": 19.7}, 42, -33),
        (T2 | {"required_cn_db": 19.7}, 44, -30),
        (T2 | {"required_cn_db": 4.5}, 44, -30 - 15.2),  # BT.2033, Table 10: QPSK 2/3
        (DVB_T | {"required_cn_db": 19}, 42, -30),
    ],
)
def test_an_adjacent_channel_takes_service_at_the_itus_protection_ratio(mode, channel, ratio_db):
    other = heard("b", 75 - ratio_db, channel=channel, multiplex="B")
    found = at_origin([heard("a", 75), other], multiplex={"A": mode})
    assert found.margin_db == pytest.approx(0, abs=0.01)


def test_an_adjacent_channel_is_named_as_the_cause_and_meets_the_aerial():
    stations = [heard("a", 70, 0), heard("b", 110, 180, channel=44, multiplex="B")]
    found = at_origin(stations)
    assert (found.cause, found.interferer) == ("interference from an adjacent channel", "b")
    assert [signal.adjacent for signal in found.signals] == [False, True]
    assert at_origin(stations, reception=ROOFTOP).cnir_db == pytest.approx(25.7, abs=0.1)


def test_seven_mhz_channels_that_adjoin_do_not_overlap():
    """578.5 MHz is within an offset of Europe's channel 34, whose centre is nearer to 571.5."""
    stations = [at_mhz("a", 90, 578.5), at_mhz("b", 100, 571.5, multiplex="unlisted")]
    found = at_origin(stations, multiplex={"A": T2 | {"bandwidth_mhz": 7}})
    assert found.cnir_db == pytest.approx(52.7 - 10, abs=0.05)


def crowded(seed):
    rng = np.random.default_rng(seed)
    stations = [
        station(
            f"s{n}",
            *rng.uniform(0, 300, 2),
            channel=41 + n % 4,
            erp_kw=float(rng.choice([0.01, 100])),
            multiplex="AAB"[n % 3],
        )
        for n in range(9)
    ]
    points = np.column_stack([rng.uniform(0, 300, (150, 2)), np.ones(150)])
    mode = T2 | {"noise_dbuvm": 50}
    return make.study(stations, points, reception=ROOFTOP, multiplex={"A": mode, "B": mode})


@pytest.mark.parametrize("seed", range(3))
def test_leaving_out_faint_adjacent_signals_hardly_moves_a_margin(seed):
    predicted = crowded(seed)
    network, points = predicted.network, predicted.area.population
    expected = [
        make.slow_margin_db(network, "A", place, network.radiated_kw())
        for place in zip(points.lat, points.lon, strict=True)
    ]
    assert predicted.coverage.multiplexes["A"].margin_db == pytest.approx(expected, abs=0.1)
    links = [tuned.links for tuned in predicted.reception.tuned_channels["A"]]
    kept = sum(len(each.adjacent_row) for each in links)
    assert 0 < kept < sum(150 * (len(each.station) - len(each.median)) for each in links)


@pytest.mark.parametrize(
    "change",
    [{"status": "off_air"}, {"delay_us": 500}, {"channel": 45}, {"nominal_erp_kw": 900}],
)
def test_only_reworking_the_points_that_a_change_reaches_gives_the_fresh_result(change):
    first = crowded(0)
    assert first.coverage.covered
    for changed in first.network.stations:
        network = first.network.with_stations({changed.id: change})
        fresh = PredictedNetwork(network, first.area).coverage.to_bytes()
        assert first.with_network(network).coverage.to_bytes() == fresh


@pytest.mark.parametrize(("channel", "matters"), [(44, True), (45, False)])
def test_a_change_on_an_adjacent_channel_is_material(channel, matters):
    before = make.network([heard("a", 60), heard("b", 90, channel=channel, multiplex="B")])
    assert is_material(before, before.with_stations({"b": {"status": "off_air"}})) == matters


@pytest.mark.parametrize(
    ("frequency_mhz", "given", "guard_us", "mbps", "noise_db"),
    [
        (473, {}, 224, 26.1, 0),
        (473, {"bandwidth_mhz": 6}, 298.7, 19.5, -1.25),
        (473, {"bandwidth_mhz": 7}, 256, 22.8, -0.58),
        (198.5, {"bandwidth_mhz": 8}, 224, 26.1, 0.58),
    ],
)
def test_the_width_sets_timing_rate_and_noise(frequency_mhz, given, guard_us, mbps, noise_db):
    mode = {"standard": "DVB-T2", "fft": "16K", "guard": "1/8", "modulation": "64-QAM"}
    mode |= {"code_rate": "2/3", "pilots": "PP3"}
    stations, multiplex = [at_mhz("a", 60, frequency_mhz)], {"A": mode | given}
    found, usual = (
        at_origin(stations, multiplex=multiplex),
        at_origin(stations, multiplex={"A": mode}),
    )
    assert found.guard_us == pytest.approx(guard_us, abs=0.05)
    assert found.noise_dbuvm - usual.noise_dbuvm == pytest.approx(noise_db, abs=0.01)
    modes = compare_modes(make.study(stations, [(0, 0, 1)], multiplex=multiplex))
    [present] = (each for each in modes.modes if each.is_present)
    assert present.capacity_mbps == pytest.approx(mbps, abs=0.06)
