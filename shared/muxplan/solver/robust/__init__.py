"""Multiband robust planning, which docs/method/robust.md explains. Start with `solve_robust`.

bands.py finds the worst case, `climb` searches on it, and `monte_carlo` judges plans by draws.
"""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from muxplan.arrays import Bools, Floats
from muxplan.errors import InputError
from muxplan.runtime import Progress, no_progress
from muxplan.solver.budget import Budget
from muxplan.solver.problem import Constraints, PhaseResult, Problem, Result, SingleServer
from muxplan.solver.robust.bands import Adversary, Band
from muxplan.solver.solve import check_time_limit, solve, warm_up

__all__ = ["Band", "monte_carlo", "robustly_covered", "solve_robust"]

# Each stage: its name, when it ends as a share of the time, and the shares of the largest and the
# second deviation that it applies to every useful signal and to every interferer.
STAGES = (
    ("nominal", 0.2, 0.0, 0.0),
    ("margin", 0.45, 1.0, 0.75),
    ("lesser margin", 0.7, 0.75, 0.5),
)


def solve_robust(
    problem: Problem,
    bands: Sequence[Band],
    *,
    time_limit_s: float,
    seed: int = 0,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Result:
    """The plan that is best in the worst case that the `bands` allow.

    The Result's counts, and all limits, are for the fields as predicted. The other arguments are
    those of `solve`.
    """
    check_time_limit(time_limit_s)
    adversary, stop = Adversary(problem, bands), stop or threading.Event()
    warm_up()
    erp_kw = problem.start_kw
    best = problem.worth[adversary.covered(erp_kw)].sum()
    budget = Budget(time_limit_s, stop, progress)
    first_db, second_db = [*adversary.deviations_db, 0.0, 0.0][:2]
    phases: list[PhaseResult] = []
    bounds = []

    def end_phase(name: str) -> None:
        seconds = budget.elapsed_s - sum(phase.seconds for phase in phases)
        phases.append(PhaseResult(name, seconds, problem.people_covered(problem.covered(erp_kw))))

    for name, until, useful, harmful in STAGES:
        staged = _with_margin(problem, useful * first_db, harmful * second_db)
        found = solve(
            staged,
            time_limit_s=budget.until(until).left_s,
            seed=seed,
            warm_starts=[erp_kw],
            with_bound=staged is problem,
            stop=stop,
            progress=lambda *_: budget.report("Planning for the worst case"),
        )
        bounds.append(found.bound)
        worth = problem.worth[adversary.covered(found.erp_kw)].sum()
        if worth > best and problem.keeps_limits(found.erp_kw, problem.covered(found.erp_kw)):
            erp_kw, best = found.erp_kw, worth
        end_phase(name)
        if not budget.left_s:
            break
    else:
        try:
            for better_kw in climb(problem, adversary, erp_kw, budget):
                erp_kw = better_kw
        except KeyboardInterrupt:
            stop.set()
        end_phase("worst-case search")
    return Result(erp_kw, phases[-1].covered, bounds[0], False, tuple(phases))


def robustly_covered(problem: Problem, bands: Sequence[Band], erp_kw: Floats) -> int:
    """The people who stay covered whatever happens within the bands."""
    return problem.people_covered(Adversary(problem, bands).covered(erp_kw))


def _with_margin(problem: Problem, useful_db: float, harmful_db: float) -> Problem:
    """Every useful signal weaker and every interferer stronger: a stand-in for the worst case."""
    if not useful_db:
        return problem
    down, up = 10 ** (useful_db / 10), 10 ** (harmful_db / 10)
    rows = problem.rows.astype(float)
    rows.data *= np.where(rows.data > 0, 1 / down, up)
    if (compact := problem.compact) is not None:
        compact = SingleServer(compact.gain * up, compact.threshold * down * up, rows)
    staged = replace(problem, rows=rows, single_server=compact)
    if (limits := problem.loss_limits) is None:
        return staged
    # What the margin alone takes from the start is no loss of the plan's.
    taken = problem.covered_at_start & ~staged.covered_at_start
    limit = limits.limit + limits.matrix @ taken.astype(float)
    return replace(staged, loss_limits=Constraints(limits.matrix, limit))


def climb(
    problem: Problem, adversary: Adversary, erp_kw: Floats, budget: Budget
) -> Iterator[Floats]:
    """Ever better powers within the problem's limits, each one station's move from the last."""
    columns = problem.rows.tocsc()
    room, holds = problem.rows @ erp_kw - problem.rhs, adversary.holding(erp_kw)
    best = _merit(problem, holds, erp_kw)
    station = unmoved = 0
    while unmoved < len(erp_kw) and budget.left_s:
        span = slice(*columns.indptr[station : station + 2])
        rows, column = columns.indices[span], columns.data[span]
        unmoved += 1
        for kw in problem.levels_kw[station]:
            moved_kw, moved_holds = erp_kw.copy(), holds.copy()
            moved_kw[station] = kw
            moved_room = room[rows] + column * (kw - erp_kw[station])
            moved_holds[rows] = adversary.survive(rows, moved_room, moved_kw)
            merit = _merit(problem, moved_holds, moved_kw)
            if merit > best and problem.keeps_limits(moved_kw, problem.covered(moved_kw)):
                erp_kw, holds, best, unmoved = moved_kw, moved_holds, merit, 1
                room = problem.rows @ erp_kw - problem.rhs
                yield erp_kw
        station = (station + 1) % len(erp_kw)
        budget.report("Planning for the worst case")


def _merit(problem: Problem, holds: Bools, erp_kw: Floats) -> tuple[float, int, float]:
    worth = problem.worth[problem.covered_by(holds)].sum()
    return worth, -(erp_kw != problem.start_kw).sum(), -erp_kw.sum()


@dataclass(frozen=True)
class Spread:
    """People covered."""

    nominal: int
    mean: float
    worst_5_percent: float  # the mean of the worst twentieth of the draws


def monte_carlo(
    problem: Problem,
    plans_kw: Sequence[Floats],
    *,
    link_sigma_db: float,
    station_sigma_db: float = 0.0,
    draws: int = 200,
    seed: int = 0,
) -> list[Spread]:
    """One Spread for each plan, all from the same draws.

    Errors are normal in dB. Each link from a station to a demand has its own, and all the links of
    a station share another.
    """
    if draws < 20:
        raise InputError(f"draws: the worst 5 % needs at least 20, not {draws}")
    rng, rows = np.random.default_rng(seed), problem.rows.astype(float)
    stations, nominal = rows.shape[1], rows.data.copy()
    demand = np.repeat(problem.demand_of_row.astype(np.int64), np.diff(rows.indptr))
    links, link = np.unique(demand * stations + rows.indices, return_inverse=True)
    drawn = replace(problem, rows=rows)

    people = np.zeros((draws, len(plans_kw)))
    for draw in range(draws):
        error_db = link_sigma_db * rng.standard_normal(len(links))
        error_db += station_sigma_db * rng.standard_normal(stations)[links % stations]
        rows.data = nominal * (10 ** (error_db / 10))[link]
        people[draw] = [problem.people_covered(drawn.covered(erp_kw)) for erp_kw in plans_kw]
    worst = np.sort(people, axis=0)[: draws // 20].mean(axis=0)
    return [
        Spread(problem.people_covered(problem.covered(erp_kw)), float(mean), float(tail))
        for erp_kw, mean, tail in zip(plans_kw, people.mean(axis=0), worst, strict=True)
    ]
