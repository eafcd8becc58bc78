"""What plans cover when the predicted fields are wrong at random."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.solver.problem import Problem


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
