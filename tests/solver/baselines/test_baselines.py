"""The paper's metaheuristic and its MILP baseline."""

import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest
from scipy.sparse import csr_array

from muxplan.solver.baselines.milp import solve_milp_baseline
from muxplan.solver.baselines.paper import (
    APosteriori,
    a_priori,
    move_probabilities,
    solve_paper,
    updated_tau,
)
from muxplan.solver.bound import upper_bound
from muxplan.solver.budget import Budget
from muxplan.solver.instance import Instance
from muxplan.solver.models.domain import FREE, domain_of
from muxplan.solver.problem import Problem
from tests.solver.exhaustive import case, single_server


def paper(problem, budget):
    return solve_paper(problem, budget, iterations=3)


either = pytest.mark.parametrize("method", [paper, solve_milp_baseline])


def one_point(wanted_dbuvm, shift_db=0.0):
    field_dbuvm = np.array([[wanted_dbuvm, 110.0]]) + shift_db
    # The point wants the first station, so the second only interferes.
    levels_dbkw = np.array([[-np.inf, 0.0], [-np.inf, 0.0]])
    problem = Instance(field_dbuvm, np.array([1000]), levels_dbkw, 20.0, 25.3 + shift_db).problem()
    keep = np.flatnonzero(problem.rows.toarray()[:, 0] > 0)
    return replace(
        problem,
        start=np.array([1, 1]),
        rows=problem.rows[keep],
        rhs=problem.rhs[keep],
        demand_of_row=problem.demand_of_row[keep],
    )


@either
@pytest.mark.parametrize("shift_db", [0, 60, -60])
def test_big_m_and_the_scale_of_the_fields_do_not_change_the_answer(method, shift_db):
    assert method(one_point(45.2, shift_db), Budget(60)).covered == 0
    result = method(one_point(45.4, shift_db), Budget(60))
    assert result.covered == result.bound == 1000
    assert result.erp_kw[0] > 10 ** (-0.1 / 10) * 0.999 and result.erp_kw[1] == 0


@either
def test_the_shortest_time_limit_gives_a_valid_plan_that_is_not_called_optimal(method):
    instance = single_server(np.random.default_rng(0), 30, 2000)
    result = method(instance.problem(), Budget(0.01))
    assert result.covered == instance.covered_people(result.erp_kw) < result.bound
    assert not result.optimal


@either
def test_an_interrupted_run_keeps_its_plan_prints_nothing_and_leaves_no_process(method, capfd):
    instance, stop = single_server(np.random.default_rng(0), 30, 300), threading.Event()
    before = psutil.Process().children()
    result = method(instance.problem(), Budget(1e6, stop, lambda *_: stop.set()))
    assert result.covered == instance.covered_people(result.erp_kw)
    assert psutil.Process().children() == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(8))
def test_paper_proves_the_best_plan_of_a_tiny_problem(seed):
    problem, plans = case(seed)
    result = solve_paper(problem, Budget(20), iterations=2)
    (found,) = (p for p in plans if (problem.erp_kw(p.levels) == result.erp_kw).all())
    assert result.optimal and found.worth == max(plan.worth for plan in plans)
    assert result.covered == found.people
    assert result.bound >= max(plan.people for plan in plans)


@pytest.mark.parametrize("seed", range(8))
def test_milp_keeps_the_limits_and_is_no_worse_than_any_plan_of_levels(seed):
    problem, plans = case(seed)
    result = solve_milp_baseline(problem, Budget(60))
    covered, start_kw = problem.covered(result.erp_kw), problem.erp_kw(problem.start)

    assert problem.worth[covered].sum() >= max(plan.worth for plan in plans)
    assert result.covered == problem.people_covered(covered) <= result.bound
    assert (result.erp_kw != start_kw).sum() <= (problem.max_changes or len(start_kw))
    assert not problem.power_limits or problem.power_limits.hold(result.erp_kw)
    assert not problem.loss_limits or problem.loss_limits.hold(1.0 * ~covered)
    for kw, levels_kw in zip(result.erp_kw, problem.levels_kw, strict=True):
        assert levels_kw[0] <= kw <= levels_kw[-1]
        assert problem.single_server or kw == 0 or kw >= levels_kw[levels_kw > 0].min()


@pytest.mark.parametrize("seconds", [1e-3, 60])
def test_tau_and_eta_are_never_below_the_best_plan_with_their_fixing(seconds):
    problem, plans = case(3)
    domain, rng = domain_of(problem), np.random.default_rng(0)
    tau, bound = a_priori(domain, Budget(seconds), rng)
    budget = Budget(60)
    eta = APosteriori(domain, seconds, budget, rng).eta(np.full(4, FREE), domain.allowed)
    for plan in plans:
        moves = np.arange(4), plan.levels
        assert min(bound, *tau[moves], *eta[moves]) >= plan.worth - 1e-6


def test_moves_are_drawn_by_equation_8():
    chances = move_probabilities(np.array([10.0, 30.0]), np.array([20.0, 40.0]))
    assert chances == pytest.approx([15 / 50, 35 / 50])


def test_tau_is_updated_by_equation_9_down_to_its_floor():
    first = np.full((1, 3), 50.0)
    states = [np.array([0]), np.array([1])]
    # The mean's gap is 0.4. A value of 80 halves it, and a value of 0 leaves a gap of 1.
    tau = updated_tau(first, first, states, np.array([80.0, 0.0]), mean=60, bound=100)
    assert tau[0] == pytest.approx([75, 0.05, 50])
    assert np.isfinite(updated_tau(first, first, states, np.zeros(2), mean=0, bound=0)).all()


@either
@pytest.mark.parametrize(("stations", "demands"), [(0, 0), (0, 2), (2, 0)])
def test_an_empty_problem_is_left_as_it_is(method, stations, demands):
    problem = Problem(
        levels_kw=(np.array([0.0, 1.0]),) * stations,
        start=np.ones(stations, int),
        rows=csr_array((demands, stations)),
        rhs=np.array([-1.0, 1.0])[:demands],
        demand_of_row=np.arange(demands),
        people=np.full(demands, 7),
        protected=np.zeros(demands, bool),
    )
    result = method(problem, Budget(60))
    assert result.covered == result.bound == upper_bound(problem, 60) == (7 if demands else 0)
    assert list(result.erp_kw) == [1.0] * stations
