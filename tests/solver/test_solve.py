"""What every solve promises, checked against brute force and the formula (1)."""

import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from muxplan.errors import InputError
from muxplan.solver.instance import Instance
from muxplan.solver.problem import Problem
from muxplan.solver.search import searcher
from muxplan.solver.solve import solve
from tests.solver.exhaustive import case, general, single_server

FOREVER_S = 1e6  # a test that used it up would time out


def rank(problem, erp_kw):
    changes = (erp_kw != problem.erp_kw(problem.start)).sum()
    return problem.worth[problem.covered(erp_kw)].sum(), -changes, -erp_kw.sum()


def best_rank(problem, plans):
    return max(rank(problem, problem.erp_kw(plan.levels)) for plan in plans)


def regional(stations=30, points=2000):
    return replace(single_server(np.random.default_rng(0), stations, points), noise_dbuvm=50)


def two_stations(wanted_dbuvm, shift_db=0.0):
    """A serves the point if it can. B only drowns it, and at 0 dBkW it could not serve it alone."""
    field_dbuvm = np.array([[wanted_dbuvm, 110.0]]) + shift_db
    problem = Instance(field_dbuvm, [1000], [[-np.inf, 0]] * 2, 20, 25.3 + shift_db).problem()
    return replace(
        problem,
        start=np.array([1, 1]),
        rows=problem.rows[problem.rows[:, [0]].toarray()[:, 0] > 0],
        rhs=problem.rhs[1:],
        demand_of_row=problem.demand_of_row[1:],
    )


@pytest.mark.parametrize("seed", range(60))
def test_a_tiny_problem_is_solved_exactly_with_its_ties_broken(seed):
    problem, plans = case(seed)
    result = solve(problem, time_limit_s=FOREVER_S)
    assert rank(problem, result.erp_kw) == pytest.approx(best_rank(problem, plans))
    assert result.optimal
    assert result.covered == problem.people_covered(problem.covered(result.erp_kw))
    assert result.bound >= max(plan.people for plan in plans)


@pytest.mark.parametrize("seed", range(12))
def test_the_milp_proves_a_problem_that_is_not_enumerated(seed, monkeypatch):
    monkeypatch.setattr(searcher, "ENUMERATION_WORK", 0)
    problem, plans = case(seed)
    result = solve(problem, time_limit_s=FOREVER_S, with_bound=False)
    assert result.optimal
    assert rank(problem, result.erp_kw)[:2] == best_rank(problem, plans)[:2]


@pytest.mark.parametrize("seed", range(4))
def test_one_change_is_the_best_of_all_single_changes(seed):
    problem = replace(general(np.random.default_rng(seed), 40, 300), max_changes=1)
    allowed = [problem.erp_kw(problem.start)]
    for station, levels_kw in enumerate(problem.levels_kw):
        for level in range(len(levels_kw)):
            levels = problem.start.copy()
            levels[station] = level
            if problem.keeps_limits(kw := problem.erp_kw(levels), problem.covered(kw)):
                allowed.append(problem.erp_kw(levels))
    result = solve(problem, time_limit_s=FOREVER_S)
    assert rank(problem, result.erp_kw) == max(rank(problem, erp_kw) for erp_kw in allowed)


@pytest.mark.parametrize(("wanted_dbuvm", "people"), [(45.2, 0), (45.3, 1000), (45.4, 1000)])
@pytest.mark.parametrize("shift_db", [-60, 0, 60])
def test_a_huge_interferer_does_not_blur_the_threshold(wanted_dbuvm, people, shift_db):
    result = solve(two_stations(wanted_dbuvm, shift_db), time_limit_s=FOREVER_S)
    assert (result.covered, result.bound) == (people, people)
    assert list(result.erp_kw) == ([1, 0] if people else [1, 1])


def test_moving_every_field_and_the_noise_by_60_db_gives_the_same_plan():
    instance = regional(stations=12, points=150)
    moved = replace(
        instance, field_dbuvm=instance.field_dbuvm - 60, noise_dbuvm=instance.noise_dbuvm - 60
    )
    first, second = (
        solve(each.problem(), time_limit_s=FOREVER_S, iterations=8, with_bound=False)
        for each in (instance, moved)
    )
    assert first.covered > 0
    assert list(first.erp_kw) == list(second.erp_kw)


@pytest.mark.parametrize("method", ["hybrid", "paper", "milp"])
@pytest.mark.parametrize("time_limit_s", [0, 0.001])
def test_the_shortest_time_limit_gives_a_valid_plan_not_called_optimal(method, time_limit_s):
    instance = regional()
    result = solve(instance.problem(), time_limit_s=time_limit_s, method=method)
    assert all(kw in levels for kw, levels in zip(result.erp_kw, instance.levels_kw, strict=True))
    assert result.covered == instance.covered_people(result.erp_kw) < result.bound
    assert not result.optimal


@pytest.fixture
def starved(monkeypatch):
    """A machine so busy that the time has run out before the search gets its turn."""
    search = searcher.Searcher.enumerate

    def late(*arguments):
        time.sleep(0.1)
        return search(*arguments)

    monkeypatch.setenv("MUXPLAN_THREADS", "1")
    monkeypatch.setattr(searcher.Searcher, "enumerate", late)


@pytest.mark.parametrize("seed", range(4))
def test_a_starved_search_still_solves_a_tiny_problem(seed, starved):
    problem, plans = case(seed)
    result = solve(problem, time_limit_s=0)
    assert rank(problem, result.erp_kw) == pytest.approx(best_rank(problem, plans))


def test_a_starved_search_still_gains_and_says_that_it_was_cut_short(starved):
    instance = regional()
    result = solve(instance.problem(), time_limit_s=0)
    assert instance.covered_people(result.erp_kw) > 0
    assert not result.finished


def test_a_seed_and_an_iteration_limit_repeat_on_any_number_of_cores(monkeypatch):
    problem, plans = regional(stations=40, points=200).problem(), []
    for threads in "12":
        monkeypatch.setenv("MUXPLAN_THREADS", threads)
        result = solve(problem, time_limit_s=FOREVER_S, seed=5, iterations=20, with_bound=False)
        plans.append((list(result.erp_kw), [phase.covered for phase in result.phases]))
    assert plans[0] == plans[1]
    assert [phase.name for phase in result.phases if phase.seconds] == ["fixing", "search", "milp"]
    assert result.phases[-1].covered == result.covered


@pytest.mark.parametrize("by_keyboard", [False, True])
def test_an_interrupted_solve_keeps_its_best_plan(by_keyboard):
    instance, stop, shares = regional(), threading.Event(), []

    def progress(task, share):
        shares.append(share)
        if " 0 people" not in task:
            signal.raise_signal(signal.SIGINT) if by_keyboard else stop.set()

    result = solve(instance.problem(), time_limit_s=FOREVER_S, stop=stop, progress=progress)
    assert result.covered == instance.covered_people(result.erp_kw) > 0
    assert stop.is_set()
    assert shares == sorted(shares)


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_cut_short_keeps_the_limits_and_has_no_useless_change(seed):
    problem = general(np.random.default_rng(seed), 40, 200)
    problem = replace(problem, max_changes=[None, 3, 10][seed % 3])
    erp_kw = solve(problem, time_limit_s=0.05, seed=seed).erp_kw
    levels = np.array([list(kw).index(x) for kw, x in zip(problem.levels_kw, erp_kw, strict=True)])
    assert problem.keeps_limits(erp_kw, problem.covered(erp_kw))
    assert rank(problem, erp_kw) >= rank(problem, problem.erp_kw(problem.start))
    for station in np.flatnonzero(levels != problem.start):
        back = levels.copy()
        back[station] = problem.start[station]
        if problem.keeps_limits(kw := problem.erp_kw(back), problem.covered(kw)):
            assert rank(problem, problem.erp_kw(back))[0] < rank(problem, erp_kw)[0]


def test_a_warm_start_is_kept_unless_it_breaks_a_limit():
    problem, stop = regional(points=200).problem(), threading.Event()
    good = solve(problem, time_limit_s=FOREVER_S, iterations=2, with_bound=False)
    assert np.count_nonzero(good.erp_kw) > 2
    stop.set()
    given = {"time_limit_s": FOREVER_S, "warm_starts": [good.erp_kw], "stop": stop}
    assert solve(problem, **given).covered >= good.covered
    assert solve(replace(problem, max_changes=2), **given).covered == 0


@pytest.mark.parametrize(
    ("stations", "levels", "demands"), [(0, 1, 0), (0, 1, 2), (3, 1, 2), (3, 4, 0), (40, 4, 2)]
)
def test_a_problem_with_nothing_to_win_is_left_alone(stations, levels, demands):
    problem = Problem(
        levels_kw=(np.arange(1.0, levels + 1),) * stations,
        start=np.full(stations, levels - 1),
        rows=csr_array((0, stations)),
        rhs=np.zeros(0),
        demand_of_row=np.zeros(0, int),
        people=np.ones(demands, int),
        protected=np.zeros(demands, bool),
    )
    result = solve(problem, time_limit_s=FOREVER_S)
    assert (list(result.erp_kw), result.bound, result.optimal) == ([levels] * stations, 0, True)


@pytest.mark.parametrize(
    ("wrong", "named"),
    [
        ({"time_limit_s": -1}, "time limit"),
        ({"time_limit_s": np.nan}, "time limit"),
        ({"method": "simplex"}, "method"),
        ({"iterations": -1}, "iterations"),
        ({"warm_starts": [np.ones(1)]}, "warm start"),
    ],
)
def test_a_senseless_request_is_refused_by_name(wrong, named):
    with pytest.raises(InputError, match=named):
        solve(case(0)[0], **{"time_limit_s": 1} | wrong)
