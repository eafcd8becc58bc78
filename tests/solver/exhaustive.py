"""Tiny problems of every shape, with each of their plans counted by plain loops."""

import itertools
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from muxplan.solver.instance import Instance
from muxplan.solver.problem import Constraints, Problem


@dataclass
class Plan:
    levels: np.ndarray
    holds: np.ndarray  # for each row
    covered: np.ndarray  # for each demand
    worth: float
    people: int


def single_server(rng, stations, points):
    sites, homes = rng.uniform(0, 60, (stations, 2)), rng.uniform(0, 60, (points, 2))
    distance_km = 1 + np.linalg.norm(homes[:, None] - sites, axis=2)
    field_dbuvm = 95 - 35 * np.log10(distance_km) + rng.normal(0, 5, distance_km.shape)
    levels_dbkw = np.tile([-np.inf, -8.0, 0.0, 8.0], (stations, 1))
    return Instance(field_dbuvm, rng.integers(1, 500, points), levels_dbkw, 12.0, 32.0)


def general(rng, stations=5, demands=14):
    """Several useful signals a row, odd right sides, fixed stations, and every kind of limit."""
    levels_kw = tuple(
        np.cumsum(rng.uniform(0.3, 2, count)) for count in rng.choice([1, 3, 4, 4], stations)
    )
    for kw in levels_kw[::2]:
        kw[0] = 0
    demand_of_row = np.sort(rng.integers(demands, size=2 * demands))
    shape = len(demand_of_row), stations
    rows = rng.lognormal(-1, 1.2, shape) * rng.choice([1, -1, 0], shape, p=[0.35, 0.4, 0.25])
    problem = Problem(
        levels_kw=levels_kw,
        start=np.array([rng.integers(len(kw)) for kw in levels_kw]),
        rows=csr_array(rows),
        rhs=rng.choice([1, 1, 1, 0.3, -0.5], shape[0]),
        demand_of_row=demand_of_row,
        people=rng.integers(0, 100, demands),
        protected=rng.random(demands) < 0.2,
        loss_weight=rng.choice([1.0, 2.0]),
        max_changes=rng.choice([None, None, 1, 2, 3]),
    )
    if rng.random() < 0.5:
        matrix = csr_array(rng.random((2, stations)))
        limit = matrix @ problem.erp_kw(problem.start) * rng.uniform(1, 1.3, 2)
        problem = replace(problem, power_limits=Constraints(matrix, limit))
    if rng.random() < 0.5:
        matrix = csr_array(rng.integers(0, 2, (2, demands)) * problem.people.astype(float))
        limit = matrix @ ~problem.covered_at_start + rng.integers(0, 40, 2)
        problem = replace(problem, loss_limits=Constraints(matrix, limit))
    return problem


def plans_of(problem):
    """Every plan that keeps the limits."""
    rows, plans = problem.rows.toarray(), []
    for levels in map(np.array, itertools.product(*(range(len(kw)) for kw in problem.levels_kw))):
        erp_kw = problem.erp_kw(levels)
        holds = rows @ erp_kw >= problem.rhs
        covered = np.bincount(problem.demand_of_row, holds, len(problem.people)) > 0
        if problem.keeps_limits(problem.erp_kw(levels), covered):
            people = problem.people[covered & ~problem.protected].sum()
            plans.append(Plan(levels, holds, covered, problem.worth[covered].sum(), people))
    return plans


@cache
def case(seed):
    """A problem and its plans: the paper's kind for every third seed."""
    rng = np.random.default_rng(seed)
    problem = general(rng) if seed % 3 else single_server(rng, 4, 16).problem()
    return problem, plans_of(problem)


def worth_of(plans, levels):
    """Fails if the levels break a limit."""
    (plan,) = (plan for plan in plans if (plan.levels == levels).all())
    return plan.worth
