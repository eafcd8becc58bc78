"""Where the receiver puts its window and its equalisation interval."""

import numpy as np
import pytest

from muxplan.radio.reception.kernels import PowerRanges
from muxplan.radio.reception.rows import channel_rows
from tests.planning import networks as make
from tests.planning.networks import T2, station
from tests.radio.reception.origin import DVB_T, at_origin, heard

MODES = [
    T2,
    T2 | {"guard": "1/16", "pilots": "PP4"},
    T2 | {"guard": "1/128", "pilots": "PP7"},
    T2 | {"fft": "16K", "guard": "1/4", "pilots": "PP8"},
    DVB_T | {"noise_dbuvm": 25.3},
]


def random_arrivals(seed):
    """Fields, and delays that crowd round the ends of the guard and equalisation intervals."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 9)
    return rng.uniform(40, 70, count), rng.uniform(0, rng.choice([150, 300, 600]), count)


def margin_db(fields_dbuvm, delays_us, mode):
    stations = [
        heard(f"s{n}", field_dbuvm, delay_us=delay_us)
        for n, (field_dbuvm, delay_us) in enumerate(zip(fields_dbuvm, delays_us, strict=True))
    ]
    return at_origin(stations, multiplex={"A": mode}).margin_db


@pytest.mark.parametrize("delay_us", [234, -234])
def test_a_pre_echo_costs_what_the_same_echo_costs_late(delay_us):
    stations = [station("a", 10, erp_kw=100), station("b", 10, erp_kw=3.16, delay_us=delay_us)]
    found = at_origin(stations, multiplex={"A": MODES[1]})
    assert found.cnir_db == pytest.approx(37.7, abs=0.05)
    assert [s.arrival_us for s in found.signals] == ([0, 234] if delay_us > 0 else [224, -10])


def test_an_echo_inside_the_guard_interval_helps_whatever_the_pilots():
    found = at_origin([heard("a", 60), heard("b", 60, delay_us=300)], multiplex={"A": MODES[3]})
    assert found.cnir_db == pytest.approx(63.01 - 25.3, abs=0.01)
    assert [signal.interfering_dbuvm for signal in found.signals] == [None, None]


@pytest.mark.parametrize("mode", MODES)
def test_mirroring_all_arrivals_in_time_changes_no_margin(mode):
    for seed in range(40):
        fields_dbuvm, delays_us = random_arrivals(seed)
        mirrored_db = margin_db(fields_dbuvm, -delays_us, mode)
        assert margin_db(fields_dbuvm, delays_us, mode) == pytest.approx(mirrored_db, abs=1e-4)


def test_no_window_on_a_fine_grid_is_better_than_the_one_chosen():
    starts_us, leads_us = np.arange(-450, 601)[:, None, None], np.arange(85)[:, None]
    for seed in range(40):
        fields_dbuvm, delays_us = random_arrivals(seed)
        delays_us, powers = np.round(delays_us), 10 ** (fields_dbuvm / 10)
        late_us = delays_us - starts_us
        weights = np.minimum(1, np.minimum(3584 + late_us, 3584 + 448 - late_us) / 3584) ** 2
        carrier = (weights * ((late_us >= -leads_us) & (late_us <= 532 - leads_us))) @ powers
        best = (carrier / (10**2.53 + powers.sum() - carrier)).max()
        found_db = margin_db(fields_dbuvm, delays_us, T2)
        assert found_db == pytest.approx(10 * np.log10(best) - 20, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_solvers_rows_serve_whom_the_scorer_serves_at_any_powers(seed):
    """The stations are near enough for echoes on both sides, and on three adjoining channels."""
    rng = np.random.default_rng(seed)
    stations = [
        station(f"s{n}", *rng.uniform(0, 30, 2), delay_us=rng.choice([0, 440, 470, 520]))
        for n in range(5)
    ]
    stations += [
        station(f"t{channel}", *rng.uniform(0, 30, 2), channel=channel, erp_kw=3000, multiplex="B")
        for channel in (42, 44)
    ]
    points = np.column_stack([rng.uniform(0, 30, (400, 2)), np.ones(400)])
    aerial = {"aerial": ["rooftop", "omni"][seed % 2]}
    predicted = make.study(stations, points, reception=aerial, planning={"greenfield": seed == 4})
    [tuned], now_kw = predicted.reception.tuned_channels["A"], predicted.reception.kw
    everywhere = np.arange(400)
    rows = channel_rows(tuned, PowerRanges(now_kw / 30, now_kw, now_kw, 7, 0.0), everywhere)
    assert rows.matrix[:, 5:].nnz
    for _ in range(20):
        kw = now_kw * rng.choice([1 / 30, 0.2, 1], 7)
        by_rows = np.isin(everywhere, [*rows.certain, *rows.point[rows.matrix @ kw >= rows.rhs]])
        assert by_rows.tolist() == tuned.serves(everywhere, kw=kw[tuned.links.station]).tolist()
