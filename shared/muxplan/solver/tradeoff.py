"""Coverage against power: the least power for a required coverage, and the whole curve."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Protocol, TypeVar

import numpy as np

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.runtime import Progress, no_progress
from muxplan.solver.budget import Budget
from muxplan.solver.goal import Goal
from muxplan.solver.hybrid import SEARCH, Hybrid
from muxplan.solver.problem import Problem, Result
from muxplan.solver.solve import check_time_limit, nearest_levels, solve, warm_up

MAX_POINTS = 100


class Point(Protocol):
    @property
    def erp_kw(self) -> Floats | float: ...

    @property
    def covered(self) -> int: ...


AnyPoint = TypeVar("AnyPoint", bound=Point)


def least_power(
    problem: Problem,
    people: int,
    *,
    time_limit_s: float,
    seed: int = 0,
    warm_starts: Sequence[Floats] = (),
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Result:
    """The plan of least total ERP found that covers `people`, within the problem's limits.

    Everyone counts once, whatever the loss weight, and each protected viewer lost must be made up
    for. If no plan found covers enough, this returns the closest: compare its `covered`.
    """
    check_time_limit(time_limit_s)
    if not people >= 0:
        raise InputError(f"the required coverage must be 0 or more people, not {people}")
    warm_up()
    budget = Budget(time_limit_s, stop, progress)
    problem = replace(problem, loss_weight=1.0)
    goal = Goal(problem, enough=people + float(problem.worth[problem.protected].sum()))
    hybrid = Hybrid(goal, budget, seed=seed, with_bound=False, phases=[SEARCH])
    result = hybrid.run([nearest_levels(problem, erp_kw) for erp_kw in warm_starts])
    return replace(result, optimal=result.optimal and result.covered >= people)


def tradeoff_curve(
    problem: Problem,
    *,
    points: int,
    time_limit_s: float,
    seed: int = 0,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> list[Result]:
    """At most `points` plans from the least power to the most coverage, each better in one."""
    check_time_limit(time_limit_s)
    if not 2 <= points <= MAX_POINTS:
        raise InputError(f"a curve needs 2 to {MAX_POINTS} points, not {points}")
    warm_up()
    budget = Budget(time_limit_s, stop, progress)
    stop = budget.stop
    problem = replace(problem, loss_weight=1.0)

    def report(task: str, share: float) -> None:
        budget.report("Tracing coverage against power")

    def cheapest(people: int, share: float) -> None:
        if left_s := budget.left_s:
            starts = [plan.erp_kw for plan in plans]
            plans.append(
                least_power(
                    problem,
                    people,
                    time_limit_s=left_s * share,
                    seed=seed,
                    warm_starts=starts,
                    stop=stop,
                    progress=report,
                )
            )

    top_s = time_limit_s * max(0.2, 1 / points)
    plans = [
        solve(problem, time_limit_s=top_s, seed=seed, with_bound=False, stop=stop, progress=report)
    ]
    cheapest(0, 0.3 / points)
    # First the two that a planner asks for: the most coverage, and today's, for the least power.
    today = problem.people_covered(problem.covered_at_start)
    asked = [plans[0].covered, today][: points - 1]
    tried: set[int] = set()
    for left in range(points, 0, -1):
        people = asked.pop(0) if asked else _middle_of_widest_gap(efficient(plans), tried)
        if people is None:
            break
        tried.add(people)
        cheapest(people, 1 / left)
    return _thinned(efficient(plans), points, today)


def _middle_of_widest_gap(curve: Sequence[Result], tried: set[int]) -> int | None:
    """The coverage to ask for next. Between two plans, the curve may be anywhere in their box."""
    gaps = [
        ((b.erp_kw.sum() - a.erp_kw.sum()) * (b.covered - a.covered), people)
        for a, b in pairwise(curve)
        if (people := (a.covered + b.covered + 1) // 2) not in tried
    ]
    return max(gaps)[1] if gaps else None


def _thinned(curve: list[Result], points: int, today: int) -> list[Result]:
    """Drop plans where the curve bends least. Its ends stay, and so does today's coverage."""

    def bend(index: int) -> float:
        if curve[index - 1].covered < today <= curve[index].covered:
            return np.inf
        a, b, c = ((p.erp_kw.sum(), p.covered) for p in curve[index - 1 : index + 2])
        return float(abs((b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])))

    while len(curve) > points:
        del curve[min(range(1, len(curve) - 1), key=bend)]
    return curve


def efficient(plans: Iterable[AnyPoint]) -> list[AnyPoint]:
    """The plans that no other beats in both power and coverage, by rising power."""
    curve: list[AnyPoint] = []
    for plan in sorted(plans, key=lambda plan: (np.sum(plan.erp_kw), -plan.covered)):
        if not curve or plan.covered > curve[-1].covered:
            curve.append(plan)
    return curve
