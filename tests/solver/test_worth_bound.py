"""The bound on a plan's worth, against every plan of tiny problems."""

import threading
from dataclasses import replace

import pytest

from muxplan.solver.bound import clusters, worth_bound
from muxplan.solver.bound.decomposition import decomposition_bounds
from muxplan.solver.budget import NoImprovement
from muxplan.solver.models.domain import domain_of
from tests.solver.exhaustive import case, plans_of


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_never_below_the_best_plan_and_is_close_without_limits(seed):
    problem, _ = case(seed)
    problem = replace(problem, loss_weight=2)
    best = max(plan.worth for plan in plans_of(problem))
    gain = best - problem.worth[problem.covered_at_start].sum()
    bound = worth_bound(problem, threading.Event())
    assert bound >= gain
    assert problem.loss_limits or problem.power_limits or bound <= gain + 0.02 * best + 1e-3


@pytest.mark.parametrize("most_plans", [4, 16, 8000])
def test_clusters_of_any_size_give_a_true_bound_and_a_whole_one_a_tight_one(
    most_plans, monkeypatch
):
    monkeypatch.setattr(clusters, "MOST_PLANS", most_plans)
    for seed in range(20):
        problem = replace(case(seed)[0], loss_limits=None, power_limits=None, max_changes=None)
        domain, best = domain_of(problem), max(plan.worth for plan in plans_of(problem))
        if len(domain.rhs):
            found = clusters.clusters_of(domain, threading.Event())
            bound = domain.certain_worth + min(decomposition_bounds(domain, found))
            assert bound >= best - 1e-6
            assert most_plans < 8000 or bound <= 1.02 * best


def test_a_search_has_stopped_gaining_when_its_last_steps_add_up_to_little():
    rule = NoImprovement(steps=3, share=0.01)
    gains = [0, 100, 100.5, 100.9, 101.1, 101.2, 101.3, 102]
    assert [rule(gain) for gain in gains] == [False] * 7 + [True]
