"""Plans a ready-made instance of the paper's problem."""

import threading
import time
from dataclasses import replace

from muxplan.arrays import Floats
from muxplan.network.settings import Planning
from muxplan.planning.plan import Phase, Solution, StationPower
from muxplan.planning.request import Request
from muxplan.runtime import Progress, no_progress
from muxplan.solver.instance import Instance
from muxplan.solver.solve import solve, warm_up


def solve_instance(
    instance: Instance,
    request: Request,
    *,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Solution:
    """It starts from all stations off, so nobody can lose service."""
    warm_up()
    deadline = time.monotonic() + (request.time_limit_s or Planning().time_limit_s)
    result = solve(
        replace(instance.problem(), max_changes=request.max_changes),
        time_limit_s=max(0, deadline - time.monotonic()),
        seed=request.seed,
        method=request.method,
        iterations=request.iterations,
        stop=stop,
        progress=progress,
    )
    covered, used = instance.covered_people(result.erp_kw), int((result.erp_kw > 0).sum())
    return Solution(
        population=int(instance.population.sum()),
        covered_before=0,
        covered=covered,
        gained=covered,
        lost=0,
        lost_protected=0,
        summary=f"Switch on {used} of {len(result.erp_kw)} stations: {covered:,} people served.",
        bound=max(result.bound, covered),
        optimal=result.optimal and covered == result.covered,
        stations=instance_powers(result.erp_kw),
        phases=tuple(Phase(**vars(phase)) for phase in result.phases),
    )


def instance_powers(erp_kw: Floats) -> tuple[StationPower, ...]:
    return tuple(StationPower(id=str(n), erp_kw_before=0, erp_kw=kw) for n, kw in enumerate(erp_kw))
