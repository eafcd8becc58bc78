"""Coverage against power: the least power for a required coverage, and the whole curve."""

import math
import threading

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.what_if.results import Tradeoff, TradeoffRequest
from muxplan.planning.what_if.subject import subject_of
from muxplan.runtime import Progress, no_progress
from muxplan.solver import tradeoff as search
from muxplan.solver.instance import Instance

# Rounded rows can miscount a few viewers, so a required coverage may need more than one try.
_SHARES_OF_THE_TIME = (0.8, 0.1, 0.1)


def tradeoff(
    source: PredictedNetwork | Instance,
    request: TradeoffRequest,
    *,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Tradeoff:
    """Find the most coverage for each amount of power, or the least power for one coverage.

    Args:
        source: A project's network, or an instance file.
        request: The coverage that is required or the number of points, and the time for all.
        stop: Once it is set, each search ends with the best plan that it has.
        progress: Is told the task and the share of it that is done.
    """
    subject = subject_of(source)
    population, problem, on_air = subject.population, subject.problem, subject.on_air
    found = [on_air]
    if request.coverage_percent is None:
        results = search.tradeoff_curve(
            problem,
            points=request.points,
            time_limit_s=request.time_limit_s,
            seed=request.seed,
            stop=stop,
            progress=progress,
        )
        found += filter(None, (subject.recount(result.erp_kw) for result in results))
        return Tradeoff(population=population, on_air=on_air, points=tuple(search.efficient(found)))

    required = math.ceil(population * request.coverage_percent / 100 - 1e-9)
    target = required - subject.certain_people
    starts: list[Floats] = []
    for share in _SHARES_OF_THE_TIME:
        result = search.least_power(
            problem,
            max(0, target),
            time_limit_s=request.time_limit_s * share,
            seed=request.seed,
            warm_starts=starts,
            stop=stop,
            progress=progress,
        )
        starts.append(result.erp_kw)
        found.append(point := subject.recount(result.erp_kw) or on_air)
        if point.covered >= required or result.covered < target:
            break
        target += 2 * (required - point.covered)
    if enough := [point for point in found if point.covered >= required]:
        return Tradeoff(population=population, on_air=on_air, points=(search.efficient(enough)[0],))
    most_percent = 100 * max(point.covered for point in found) / population
    raise InputError(
        f"no plan within the limits was found that covers {request.coverage_percent:g} %; "
        f"the best covers {most_percent:.2f} %"
    )
