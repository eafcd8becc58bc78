from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from muxplan.errors import InputError
from muxplan.solver.problem import Problem
from muxplan.solver.search import searcher
from muxplan.solver.tradeoff import least_power, tradeoff_curve
from tests.solver.exhaustive import case


def cheapest_kw(problem, plans, people):
    return min(problem.erp_kw(plan.levels).sum() for plan in plans if plan.people >= people)


def unprotected(seed):
    problem, plans = case(seed)
    plans = [replace(plan, people=problem.people[plan.covered].sum()) for plan in plans]
    return replace(problem, protected=np.zeros(len(problem.people), bool)), plans


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("share", [0, 0.7, 1])
def test_the_least_power_is_that_of_brute_force(seed, share):
    problem, plans = unprotected(seed)
    people = int(share * max(plan.people for plan in plans))
    result = least_power(problem, people, time_limit_s=1e6)
    assert result.covered >= people
    assert result.erp_kw.sum() == pytest.approx(cheapest_kw(problem, plans, people))
    assert result.optimal


@pytest.mark.parametrize("seed", [0, 3, 6])
def test_the_search_finds_it_too_but_does_not_call_it_optimal(seed, monkeypatch):
    monkeypatch.setattr(searcher, "ENUMERATION_WORK", 0)
    problem, plans = unprotected(seed)
    people = int(0.7 * max(plan.people for plan in plans))
    result = least_power(problem, people, time_limit_s=1)
    assert result.erp_kw.sum() == pytest.approx(cheapest_kw(problem, plans, people))
    assert not result.optimal


def test_an_unreachable_coverage_gives_the_closest_plan():
    problem, plans = unprotected(0)
    most = max(plan.people for plan in plans)
    result = least_power(problem, most + 1, time_limit_s=1e6)
    assert (result.covered, result.optimal) == (most, False)


@pytest.mark.parametrize("seed", range(6))
def test_the_curve_runs_along_the_true_front_from_end_to_end(seed):
    problem, plans = unprotected(seed)
    curve = tradeoff_curve(problem, points=5, time_limit_s=1e6)
    power_kw, covered = [plan.erp_kw.sum() for plan in curve], [plan.covered for plan in curve]
    assert len(curve) <= 5
    assert covered == sorted(set(covered))
    assert power_kw == pytest.approx([cheapest_kw(problem, plans, people) for people in covered])
    assert power_kw[0] == pytest.approx(cheapest_kw(problem, plans, 0))
    assert covered[-1] == max(plan.people for plan in plans)


def test_senseless_requests_are_refused():
    with pytest.raises(InputError, match="required coverage"):
        least_power(case(0)[0], -1, time_limit_s=1)
    with pytest.raises(InputError, match="2 to 100 points"):
        tradeoff_curve(case(0)[0], points=1, time_limit_s=1)


def test_the_curve_has_a_point_at_todays_coverage_and_one_where_it_bends():
    """Ten stations each serve their own people for 1 kW: one town, and nine hamlets."""
    people = np.array([10_000, *range(100, 10, -10)])
    problem = Problem(
        levels_kw=(np.array([0.0, 1.0]),) * 10,
        start=np.array([1, 0, 0, 0, 0, 0, 0, 1, 1, 1]),
        rows=csr_array(np.eye(10)),
        rhs=np.ones(10),
        demand_of_row=np.arange(10),
        people=people,
        protected=np.zeros(10, bool),
    )
    curve = tradeoff_curve(problem, points=5, time_limit_s=1e6)
    found = [(plan.erp_kw.sum(), plan.covered) for plan in curve]
    assert (found[0], found[-1]) == ((0, 0), (10, people.sum()))
    assert (1, 10_000) in found
    assert (2, 10_100) in found  # more than today's 10,090, for half of today's power
