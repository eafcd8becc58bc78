"""The parts of the hybrid method, one at a time."""

from dataclasses import replace

import numpy as np
import pytest

from muxplan.solver.budget import Budget
from muxplan.solver.goal import Goal
from muxplan.solver.hybrid import FIXING, LEAST_TRAIL, MILP, PHASES, SEARCH, Hybrid, Shares, learn
from muxplan.solver.sample import sample_of
from muxplan.solver.search import searcher as search
from muxplan.solver.search import walk
from muxplan.solver.search.trial import load
from tests.solver.exhaustive import case, general, single_server


def hybrid(problem, **options):
    return Hybrid(Goal(problem), Budget(1e6), with_bound=False, **options)


@pytest.mark.parametrize("seed", range(16))
def test_the_running_count_of_a_long_walk_is_the_true_count(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        problem = replace(general(rng, 25, 150), max_changes=[None, 4][seed % 4 // 2])
    else:
        instance = replace(single_server(rng, 25, 150), threshold_db=[-3, 20][seed % 4 // 2])
        problem = instance.problem()
    searcher = hybrid(problem).searchers[0]
    land, walker = searcher.land, searcher.walker
    assert land.single_server == (seed % 2 == 0)
    load(land, walker, land.choices.start)
    visited, heat = set(), searcher.unit * 5
    for _ in range(20):
        walk.anneal(land, walker, searcher.places.everywhere, walk.Schedule(heat, heat, 200))
        levels, tally = walker.now
        erp_kw = problem.erp_kw(levels)
        covered = problem.covered(erp_kw)
        true = problem.worth[covered].sum(), (levels != problem.start).sum(), erp_kw.sum()
        assert tuple(tally) == pytest.approx(true)
        assert problem.keeps_limits(erp_kw, covered)
        visited.add(tuple(levels))
    assert len(visited) > 10


@pytest.mark.parametrize("seed", range(45))
def test_annealing_alone_finds_the_best_plan_of_a_tiny_problem(seed):
    problem, plans = case(seed)
    run = hybrid(problem, seed=seed)
    for _ in range(20):
        run.searchers[0].step(SEARCH)
    assert run.incumbent.best.value == max(plan.worth for plan in plans)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_sample_is_on_average_of_the_asked_size_and_the_true_worth(seed):
    rng = np.random.default_rng(seed)
    problem = general(rng, 6, 300) if seed else single_server(rng, 4, 300).problem()
    problem = replace(problem, people=problem.people**3)
    erp_kw = problem.erp_kw(np.array([len(kw) - 1 for kw in problem.levels_kw]))
    samples = [sample_of(problem, problem.worth, 100, rng) for _ in range(200)]
    assert np.mean([len(each.people) for each in samples]) == pytest.approx(100, rel=0.02)
    worth = np.mean([each.worth[each.covered(erp_kw)].sum() for each in samples])
    assert worth == pytest.approx(problem.worth[problem.covered(erp_kw)].sum(), rel=0.03)


@pytest.mark.parametrize("seed", [0, 3, 6])
def test_restarts_on_a_sample_still_lead_to_the_best_plan(seed, monkeypatch):
    monkeypatch.setattr(search, "ROUGH_MOVE_COST", 5)
    problem, plans = case(seed)
    run = hybrid(problem)
    assert run.searchers[0].rough.move_cost < run.searchers[0].land.move_cost
    for _ in range(40):
        run.searchers[0].step(SEARCH)
    assert run.incumbent.best.value == max(plan.worth for plan in plans)


def test_the_compact_form_is_ignored_once_the_rows_are_replaced():
    problem = case(0)[0]
    assert not hybrid(replace(problem, rows=problem.rows / 2)).searchers[0].land.single_server


@pytest.mark.parametrize("phase", [FIXING, MILP])
def test_a_phase_alone_beats_random_plans(phase):
    rng = np.random.default_rng(1)
    instance = single_server(rng, 10, 60)
    problem = instance.problem()
    by_chance = [instance.covered_people(problem.erp_kw(rng.integers(0, 4, 10))) for _ in range(20)]
    result = hybrid(problem, phases=[phase], iterations=3).run()
    assert [(each.name, each.covered) for each in result.phases] == [(phase, result.covered)]
    assert result.covered > max(by_chance)


def test_learning_follows_equation_9():
    # The gaps to a bound of 100 are 0.1, 0.5 and 0.9, so (9) adds 0.8, 0 and -0.8 times tau(0).
    trail, plans = np.ones((2, 3)), [np.array([level, 0]) for level in range(3)]
    learn(trail, np.array([0]), plans, [90, 50, 10], bound=100)
    assert trail == pytest.approx(np.array([[1.8, 1, 0.2], [1, 1, 1]]))
    learn(trail, np.array([0]), plans, [90, 50, 10], bound=100)
    learn(trail, np.array([0]), plans, [100, 100, 100], bound=100)
    assert trail[0] == pytest.approx([2.6, 1, LEAST_TRAIL])


@pytest.mark.parametrize("yielding", PHASES)
def test_the_phase_that_yields_gets_most_time_and_none_starves(yielding):
    shares, turns = Shares(PHASES), []
    for _ in range(200):
        turns.append(phase := shares.next())
        shares.record(phase, gain=1000 * (phase == yielding), cost=1)
    assert turns.count(yielding) > 100
    assert min(map(turns.count, PHASES)) >= 10
