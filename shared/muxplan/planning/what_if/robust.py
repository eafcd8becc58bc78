"""A plan that allows for wrong predictions, beside one that does not."""

import threading
from collections.abc import Sequence

from pydantic import Field

from muxplan.arrays import Floats
from muxplan.network import Value
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.what_if.results import Powers
from muxplan.planning.what_if.subject import subject_of
from muxplan.runtime import Progress, no_progress
from muxplan.solver.instance import Instance
from muxplan.solver.robust import Band, monte_carlo, robustly_covered, solve_robust
from muxplan.solver.solve import solve

_NOMINAL_SHARE = 0.25  # of the time
_SIGMAS = 3  # a drawn error is taken to stay within so many


class RobustRequest(Value):
    """The draws give each link a normal error, and all of a station's links another."""

    link_sigma_db: float = Field(2, ge=0, le=10)
    station_sigma_db: float = Field(1, ge=0, le=10)
    draws: int = Field(200, ge=20, le=10_000)
    time_limit_s: float = Field(60, gt=0, le=86_400)
    seed: int = Field(0, ge=0, lt=2**31)


class RatedPowers(Powers):
    """`covered` is the scorer's count. The other three are estimates, from the solver's rows."""

    worst_case: int  # whatever happens within the bands
    mean: int  # over the draws
    worst_5_percent: int  # the mean of the worst twentieth of them


class Robustness(Value):
    population: int
    nominal: RatedPowers
    robust: RatedPowers


def plan_robustly(
    source: PredictedNetwork | Instance,
    bands: Sequence[Band],
    request: RobustRequest,
    *,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Robustness:
    """Make a usual plan and a robust one, and rate both on the same draws of errors.

    Args:
        source: A project's network, or an instance file.
        bands: How many links at a place may be how far wrong, for the robust plan.
        request: The errors to draw, and the time for both searches.
        stop: Once it is set, each search ends with the best plan that it has.
        progress: Is told the task and the share of it that is done.
    """
    drawn_db = _SIGMAS * (request.link_sigma_db**2 + request.station_sigma_db**2) ** 0.5
    subject = subject_of(source, uncertainty_db=max(drawn_db, *(b.deviation_db for b in bands)))
    problem, seed, nominal_s = subject.problem, request.seed, request.time_limit_s * _NOMINAL_SHARE
    robust_s = request.time_limit_s - nominal_s
    results = (
        solve(
            problem,
            time_limit_s=nominal_s,
            seed=seed,
            with_bound=False,
            stop=stop,
            progress=progress,
        ),
        solve_robust(
            problem, bands, time_limit_s=robust_s, seed=seed, stop=stop, progress=progress
        ),
    )

    def rated(erp_kw: Floats) -> RatedPowers:
        if (powers := subject.recount(erp_kw)) is None:
            return rated(problem.erp_kw(problem.start))
        progress("Drawing errors", 0)
        # One seed gives both plans the same draws.
        [spread] = monte_carlo(
            problem,
            [erp_kw],
            link_sigma_db=request.link_sigma_db,
            station_sigma_db=request.station_sigma_db,
            draws=request.draws,
            seed=seed,
        )
        return RatedPowers(
            **dict(powers),
            worst_case=subject.certain_people + robustly_covered(problem, bands, erp_kw),
            mean=subject.certain_people + round(spread.mean),
            worst_5_percent=subject.certain_people + round(spread.worst_5_percent),
        )

    nominal, robust = (rated(result.erp_kw) for result in results)
    return Robustness(population=subject.population, nominal=nominal, robust=robust)
