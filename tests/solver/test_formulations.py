"""The formulations against brute force."""

from dataclasses import replace

import numpy as np
import pytest

from muxplan.solver.models.covers import (
    add_single_interferer_covers,
    best_plan,
    separate_covers,
    solve_dvb_pi,
)
from muxplan.solver.models.domain import FREE, domain_of
from muxplan.solver.models.engines import solve_lp, solve_milp
from muxplan.solver.models.formulations import dvb_01, dvb_01_for_lp, dvb_milp, without_sir
from muxplan.solver.models.strong import relax
from tests.solver.exhaustive import case, worth_of

SEEDS = range(24)


def holds(model, values):
    left = model.matrix @ values
    return (left <= model.limit + 1e-6).all() and (left >= model.floor - 1e-6).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_exact_formulations_find_the_best_plan(seed):
    problem, plans = case(seed)
    best = max(plan.worth for plan in plans)
    formulation = dvb_01(domain_of(problem))
    solution = solve_milp(formulation.model, 60)
    found = best_plan(problem, 60, centre=problem.start)

    assert solution.proved and found.proved
    assert worth_of(plans, formulation.levels.chosen(solution.values)) == best
    assert worth_of(plans, found.levels) == best
    assert worth_of(plans, solve_dvb_pi(domain_of(problem), 60)) == best


@pytest.mark.parametrize("seed", range(0, 18, 3))
def test_continuous_powers_pinned_to_a_plan_cover_what_it_covers(seed):
    problem, plans = case(seed)
    domain = domain_of(problem)
    for plan in plans[::40]:
        milp = dvb_milp(domain)
        shares = problem.erp_kw(plan.levels) / domain.unit_kw
        milp.model.lower[milp.p] = milp.model.upper[milp.p] = shares
        values = solve_milp(milp.model, 60, engine="scip").values
        assert milp.model.offset + milp.model.objective @ values == pytest.approx(plan.worth)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_cover_inequality_cuts_off_a_plan(seed):
    problem, plans = case(seed)
    formulation = without_sir(domain_of(problem))
    add_single_interferer_covers(formulation)

    def values_of(plan):
        variables, given = formulation.hint(plan.levels)
        return np.bincount(variables, given)

    for plan in plans[:: 1 + len(plans) // 8]:
        overclaimed = values_of(plan)
        overclaimed[formulation.x] = 1
        before = len(formulation.model.limit)
        separate_covers(formulation, overclaimed)
        model = formulation.model
        assert (model.matrix[before:] @ overclaimed > model.limit[before:]).all()

    assert all(holds(formulation.model, values_of(plan)) for plan in plans)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_search_keeps_to_its_fixings_and_its_hamming_ball(seed):
    problem, plans = case(seed)
    centre = plans[len(plans) // 2].levels
    fixed = np.where(np.arange(len(centre)) == 1, centre, FREE)
    near = [p for p in plans if p.levels[1] == centre[1] and (p.levels != centre).sum() <= 2]

    found = best_plan(problem, 60, centre=centre, fixed=fixed, radius=2)

    assert worth_of(near, found.levels) == max(plan.worth for plan in near)


@pytest.mark.parametrize("seed", SEEDS)
def test_relaxations_are_never_below_the_best_plan_even_when_stopped_early(seed):
    problem, plans = case(seed)
    best = max(plan.worth for plan in plans)
    papers = dvb_01_for_lp(domain_of(problem))
    add_single_interferer_covers(papers)
    for iterations in (1, 20, None):
        assert solve_lp(papers.model, 60, iterations=iterations).bound >= best - 1e-6
        assert relax(problem, 60, interferers=None, iterations=iterations).bound >= best - 1e-6

    level = plans[-1].levels[0]
    fixed = np.where(np.arange(len(problem.start)) == 0, level, FREE)
    relaxation = relax(problem, 60, fixed=fixed)
    assert relaxation.bound >= max(p.worth for p in plans if p.levels[0] == level) - 1e-6
    assert relaxation.shares[0, level] == 1


def test_the_stronger_lp_is_tighter_than_the_papers():
    stronger, papers = [], []
    for seed in range(0, 24, 3):
        problem, _ = case(seed)
        formulation = dvb_01_for_lp(domain_of(problem))
        add_single_interferer_covers(formulation)
        papers.append(solve_lp(formulation.model, 60).bound)
        stronger.append(relax(problem, 60, interferers=None, tolerance=1e-4).bound)
    assert (np.array(stronger) <= 1.002 * np.array(papers)).all()
    assert sum(stronger) < 0.98 * sum(papers)


def test_no_time_gives_no_plan_and_proves_nothing():
    problem, _ = case(0)
    found = best_plan(problem, 0, centre=problem.start)
    assert found.levels is None and not found.proved


def test_an_empty_neighbourhood_is_proved_empty():
    problem = replace(case(0)[0], max_changes=1)
    found = best_plan(problem, 60, centre=problem.start, fixed=problem.start + 1)
    assert found.levels is None and found.proved
