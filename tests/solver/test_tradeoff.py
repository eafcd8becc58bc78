from dataclasses import replace

import numpy as np
import pytest

from muxplan.errors import InputError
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
