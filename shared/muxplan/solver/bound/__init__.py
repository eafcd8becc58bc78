"""Proven upper bounds: on the people that a plan can cover, and on what it can be worth.

For `upper_bound`, few_changes.py bounds plans of a few changes, and cutting.py runs the cutting
planes: choices.py has their variables, packing.py their LP, and cliques.py and pool.py find the
cuts. `worth_bound` uses clusters.py and decomposition.py. docs/method/bound.md explains the method.
"""

import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from muxplan.solver.bound.clusters import clusters_of
from muxplan.solver.bound.cutting import falling_bounds
from muxplan.solver.bound.decomposition import decomposition_bounds
from muxplan.solver.bound.few_changes import few_changes_bound
from muxplan.solver.budget import Budget
from muxplan.solver.instance import Instance
from muxplan.solver.models.covers import SMALL_COEFFICIENTS, best_plan
from muxplan.solver.models.domain import Domain, domain_of, may_hold
from muxplan.solver.problem import Problem, ends_of

# What the cutting planes take on: open rows for each second, and rows times stations in all.
ROWS_PER_S = 1_200
MAX_CELLS = 10_000_000
CLOSING_SHARE = 0.08  # of their time, for solving the last LP well
SCANNED_PER_S = 20_000_000  # coefficients; with less time than one scan needs, none is begun


def coverable(problem: Problem) -> int:
    """The people who could be covered with each station at its most favourable level for them."""
    holds = may_hold(relaxed(problem), *ends_of(problem.levels_kw))
    return problem.people_covered(problem.covered_by(holds))


def upper_bound(
    problem: Problem, time_limit_s: float, *, known: int = 0, stop: threading.Event | None = None
) -> int:
    """No plan within the limits covers more people. Stops on reaching `known`, a plan's count."""
    budget = Budget(time_limit_s, stop)
    best = coverable(problem)
    if best > known and budget.left_s > problem.rows.nnz / SCANNED_PER_S:
        for bound in _bounds(relaxed(problem), budget):
            best = min(best, math.floor(bound * (1 + 1e-10) + 1e-6))
            if best <= known or not budget.left_s:
                break
    return best


def warm_up() -> None:
    """Compile or load the kernels."""
    field_dbuvm, levels_dbkw = 60 + 20 * np.eye(2), np.tile([-np.inf, 0.0], (2, 1))
    problem = Instance(field_dbuvm, np.ones(2, int), levels_dbkw, 25.0, 30.0).problem()
    domain = domain_of(problem)
    clusters = clusters_of(domain, threading.Event())
    for _ in chain(falling_bounds(domain), decomposition_bounds(domain, clusters)):
        pass


def relaxed(problem: Problem) -> Problem:
    """The problem of covering most people, with what was pruned from each row granted to it."""
    return replace(
        problem,
        rhs=problem.rhs if problem.row_slack is None else problem.rhs - problem.row_slack,
        people=problem.people * ~problem.protected,
        protected=np.zeros_like(problem.protected),
        loss_weight=1.0,
        row_slack=None,
        single_server=None,
    )


def _bounds(problem: Problem, budget: Budget) -> Iterator[float]:
    if problem.rows.nnz <= SMALL_COEFFICIENTS:
        found = best_plan(problem, budget.left_s / 2, centre=problem.start, stop=budget.stop)
        if found.proved and found.levels is not None:
            yield problem.people_covered(problem.covered(problem.erp_kw(found.levels)))
            return
    # From here on the limits on power and on losses are left out, which can only raise the bound.
    problem = replace(problem, loss_limits=None, power_limits=None)
    domain = domain_of(problem, weights=problem.people.astype(float))
    best = math.inf
    if problem.max_changes is not None:
        gain = few_changes_bound(domain, problem.max_changes, budget.left_s / 3, budget.stop)
        yield (best := domain.certain_worth + gain)
    if problem.max_changes == 0:  # there is one plan, and nothing for the LP to choose
        return
    heavy, rest = _heaviest(domain, min(ROWS_PER_S * budget.left_s, MAX_CELLS / len(domain.kw)))
    if len(heavy.rhs) and budget.left_s and domain.certain_worth + rest < best:
        closing_s = CLOSING_SHARE * budget.left_s
        for bound in falling_bounds(heavy, lambda: budget.left_s < closing_s):
            yield domain.certain_worth + rest + bound


def _heaviest(domain: Domain, rows: float) -> tuple[Domain, float]:
    """The open demands with most people, up to so many rows; and the people of the other ones."""
    count = np.bincount(domain.demand_of_row, minlength=len(domain.weights))
    order = np.argsort(-domain.weights / count.clip(1))
    taken = np.zeros(len(count), bool)
    taken[order[count[order].cumsum() <= rows]] = True
    rest = float(domain.weights[~taken & (count > 0)].sum())
    if not rest:
        return domain, 0.0
    keep = np.flatnonzero(taken[domain.demand_of_row])
    rhs, demand_of_row = domain.rhs[keep], domain.demand_of_row[keep]
    return replace(domain, rows=domain.rows[keep], rhs=rhs, demand_of_row=demand_of_row), rest


def worth_bound(problem: Problem, stop: threading.Event) -> float:
    """No plan gains more, once its losses are weighed.

    The work is the same on any machine, unless `stop` cuts it short.
    """
    rhs = problem.rhs if problem.row_slack is None else problem.rhs - problem.row_slack
    # The limits on power and on losses are left out here, which can only raise the bound.
    domain = domain_of(replace(problem, rhs=rhs, loss_limits=None), weights=problem.worth)
    best = float(problem.worth[np.unique(domain.demand_of_row)].sum())
    if len(domain.rhs) and (clusters := clusters_of(domain, stop)):
        for bound in decomposition_bounds(domain, clusters):
            best = min(best, bound)
            if stop.is_set():
                break
    at_start = float(problem.worth[problem.covered_at_start].sum())
    return (domain.certain_worth + best) * (1 + 1e-9) - at_start
