"""The errors that are drawn, against the figures that they are meant to have."""

import math

import numpy as np
import pytest

from muxplan.network.settings import Propagation, Uncertainty
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.uncertainty.errors import is_exact
from muxplan.radio.uncertainty.samples import Samples
from tests.planning import networks as make
from tests.planning.networks import station

# A normal error that is cut off at two sigmas keeps this share of its spread.
CUT_OFF = 0.959
FAR_BELOW_FREE_SPACE = 1e-5


def drawn(
    rows, points, *, pixel_m=50, seed="a", count=40_000, weaker=FAR_BELOW_FREE_SPACE, **given
):
    """The samples, and their errors in dB at 50 % and at 1 % of time, as [stations, samples]."""
    exact = make.study(rows, points).reception
    settings = exact.network.settings.changed(
        propagation=Propagation(), uncertainty=Uncertainty(**given)
    )
    [(centre_mhz, free)] = exact.channels.items()
    fields = type(free)("fields", free.median * weaker, free.interfering * weaker)
    exact = NetworkReception(
        exact.network.changed(settings=settings), exact.population, {centre_mhz: fields}, exact.date
    )
    samples = Samples(exact, np.ones(len(points)), count, seed, pixel_m)
    wrong = samples.reception(exact).channels[centre_mhz]
    predicted = fields.median[:, samples.point]
    return samples, *(10 * np.log10(each / predicted) for each in (wrong.median, wrong.interfering))


def spread_db(measured_db, station_db=2):
    return math.hypot(CUT_OFF * math.sqrt(measured_db**2 - 5.5**2 - 2**2), station_db)


def ring(km):
    return [(km * math.cos(n), km * math.sin(n), 1000) for n in range(200)]


def test_a_project_s_own_errors_are_normal_independent_and_the_same_at_both_times():
    rows = [station("a", 0, erp_kw=100), station("b", 0, erp_kw=100)]
    _, median, interfering = drawn(rows, ring(200), link_sigma_db=8, station_sigma_db=0)
    assert median == pytest.approx(interfering)
    assert (median.mean(), median.std()) == pytest.approx((0, 8), abs=0.1)
    assert (median > 16).mean() == pytest.approx(0.0228, abs=0.003)
    assert abs(np.corrcoef(median)[0, 1]) < 0.02


@pytest.mark.parametrize(("pixel_m", "measured_db"), [(30, 7.3), (250, 7.9), (1000, 10)])
def test_near_a_station_the_default_error_grows_with_the_terrain_s_pixels(pixel_m, measured_db):
    _, median, _ = drawn([station("a", 0, erp_kw=100)], ring(25), pixel_m=pixel_m)
    assert median.std() == pytest.approx(spread_db(measured_db), rel=0.05)
    assert median.mean() == pytest.approx(0, abs=0.5)


def test_far_away_the_measured_bias_is_taken_off():
    _, median, _ = drawn([station("a", 0, erp_kw=100)], ring(200))
    assert median.mean() == pytest.approx(-2.2, abs=0.3)
    assert median.std() == pytest.approx(spread_db(10.3), rel=0.04)


def test_no_default_error_makes_a_field_more_than_6_db_stronger_than_in_free_space():
    _, median, interfering = drawn([station("a", 0)], ring(200), weaker=1)
    assert median.max() == interfering.max() == pytest.approx(6, abs=0.01)
    assert (interfering >= median).all()


@pytest.mark.parametrize(("correction_db", "station_db"), [(0, 2), (-1.5, 1)])
def test_a_calibrated_station_has_a_smaller_error_of_its_own(correction_db, station_db):
    rows = [station("a", 0, erp_kw=100, correction_db=correction_db)]
    samples, median, _ = drawn(rows, ring(25), link_sigma_db=0.5)
    means = np.bincount(samples.world, median[0]) / np.bincount(samples.world)
    assert means.std() == pytest.approx(station_db, rel=0.03)


def test_neighbouring_places_share_a_part_of_their_errors_and_distant_ones_do_not():
    points = [(201, 1, 1000), (202, 1, 1000), (1, 201, 1000)]
    samples, median, _ = drawn([station("a", 0, erp_kw=100)], points, station_sigma_db=0)
    means = [
        np.bincount(samples.world[samples.point == n], median[0, samples.point == n])
        for n in range(3)
    ]
    [_, near, far] = np.corrcoef(means)[0]
    assert near > 0.9 and abs(far) < 0.4


def test_a_sample_s_errors_follow_from_the_seed_and_its_place_alone():
    rows, points = [station("a", 0, erp_kw=100)], ring(25)[:2]
    _, alone, _ = drawn(rows, points[:1], count=100)
    _, among_others, _ = drawn([station("b", 9), *rows], points, count=600)
    _, other_seed, _ = drawn(rows, points[:1], count=100, seed="b")
    assert np.array_equal(alone[0], among_others[1, :100])
    assert not np.array_equal(alone, other_seed)


def test_the_samples_hold_all_the_people_however_they_are_spread():
    exact = make.study([station("a", 0)], [(n, 5, 1 + n % 90) for n in range(3000)]).reception
    samples = Samples(exact, np.linspace(0, 1, 3000), 2000, "a", 50)
    people = samples.population.people.sum() / samples.scale
    assert people == pytest.approx(exact.population.people.sum(), rel=0.04)


@pytest.mark.parametrize(
    ("model", "given", "exact"),
    [
        ("free-space", {}, True),
        ("free-space", {"station_sigma_db": 1}, False),
        ("p1812", {}, False),
        ("p1812", {"link_sigma_db": 0}, False),
        ("p1812", {"link_sigma_db": 0, "station_sigma_db": 0}, True),
    ],
)
def test_only_free_space_is_exact_by_default(model, given, exact):
    settings = make.network([], uncertainty=given).settings
    assert is_exact(settings.changed(propagation=Propagation(model=model))) == exact
