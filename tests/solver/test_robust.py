"""Multiband robust planning."""

import itertools
import math
from statistics import NormalDist

import numpy as np
import pytest

from muxplan.errors import InputError
from muxplan.solver.instance import Instance
from muxplan.solver.robust import Band, monte_carlo, robustly_covered, solve_robust
from muxplan.solver.robust.bands import Adversary
from tests.solver.exhaustive import case

BANDS = [Band(1.0, 2), Band(3.0, 1)]


def holds_in_every_case(problem, erp_kw):
    """Try every way of handing the bands' deviations to the stations."""
    signals = problem.rows.toarray() * erp_kw
    holds = np.ones(len(signals), bool)
    for deviations_db in set(itertools.permutations([3, 1, 1, 0, 0][: len(erp_kw)])):
        ratios = 10 ** (-np.sign(signals) * deviations_db / 10)
        holds &= (signals * ratios).sum(axis=1) >= problem.rhs
    return holds


def robust_worth(problem, erp_kw):
    return problem.worth[
        np.unique(problem.demand_of_row[holds_in_every_case(problem, erp_kw)])
    ].sum()


@pytest.mark.parametrize("seed", range(12))
def test_the_worst_case_is_that_of_brute_force(seed):
    problem, plans = case(seed)
    adversary = Adversary(problem, BANDS)
    for plan in plans[::7]:
        erp_kw = problem.erp_kw(plan.levels)
        assert (adversary.holding(erp_kw) == holds_in_every_case(problem, erp_kw)).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_robust_plan_keeps_the_limits_and_no_single_change_betters_it(seed):
    problem, plans = case(seed)
    result = solve_robust(problem, BANDS, time_limit_s=60)
    (found,) = (p for p in plans if (problem.erp_kw(p.levels) == result.erp_kw).all())
    rivals = [problem.start, *(p.levels for p in plans if (p.levels != found.levels).sum() == 1)]

    worth = robust_worth(problem, result.erp_kw)
    assert all(worth >= robust_worth(problem, problem.erp_kw(levels)) for levels in rivals)
    assert result.covered == found.people
    assert result.bound >= max(plan.people for plan in plans) and not result.optimal


def test_a_village_is_given_up_rather_than_leave_a_city_on_the_edge():
    # With the village's station on, the city has 0.5 dB to spare.
    field_dbuvm, levels_dbkw = np.array([[80, 59.5], [0, 80]]), np.tile([-np.inf, 0], (2, 1))
    problem = Instance(field_dbuvm, np.array([1000, 10]), levels_dbkw, 20.0, 40.0).problem()
    nominal_kw, bands = np.ones(2), [Band(3.0, 1)]

    result = solve_robust(problem, bands, time_limit_s=60)
    nominal, robust = monte_carlo(problem, [nominal_kw, result.erp_kw], link_sigma_db=2)

    assert robustly_covered(problem, bands, nominal_kw) == 10
    assert robustly_covered(problem, bands, result.erp_kw) == result.covered == 1000
    assert (nominal.nominal, nominal.worst_5_percent) == (1010, 10)
    assert (robust.nominal, robust.worst_5_percent) == (1000, 1000)


def test_monte_carlo_follows_the_normal_distribution():
    # 100 points, each with 2 dB to spare.
    instance = Instance(np.full((100, 1), 52), np.ones(100, int), np.zeros((1, 1)), 20.0, 30.0)
    problem, plans = instance.problem(), [np.ones(1)]
    share = NormalDist().cdf(1)

    (apart,) = monte_carlo(problem, plans, link_sigma_db=2, draws=1000)
    (together,) = monte_carlo(problem, plans, link_sigma_db=0, station_sigma_db=2, draws=1000)

    assert apart.mean == pytest.approx(100 * share, abs=0.5)
    # The worst 5 % of a normal distribution has its mean 2.063 deviations down.
    tail = 100 * share - 2.063 * math.sqrt(100 * share * (1 - share))
    assert apart.worst_5_percent == pytest.approx(tail, abs=1)
    assert together.mean == pytest.approx(100 * share, abs=4)
    assert together.worst_5_percent == 0


@pytest.mark.parametrize(
    "text", ["3", "3:1:1", "x:1", "0:1", "-3:1", "nan:1", "3:0", "3:1.5", "3:999"]
)
def test_a_bad_band_is_refused(text):
    with pytest.raises(InputError, match=r"^band: "):
        Band.parse(text)


def test_a_band_is_read_as_decibels_and_links():
    assert Band.parse("1.5:2") == Band(deviation_db=1.5, links=2)
