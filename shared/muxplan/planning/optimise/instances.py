"""Plans a ready-made instance of the paper's problem."""

import threading
import time
from dataclasses import replace

from muxplan.arrays import Floats
from muxplan.network.settings import Planning
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.plan import Expected, Phase, Solution, StationPower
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
    """It starts from each station's lowest level, which is normally off."""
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
    before, after = instance.covered(instance.levels_kw[:, 0]), instance.covered(result.erp_kw)
    covered, used = instance.covered_people(result.erp_kw), int((result.erp_kw > 0).sum())
    gained, lost = (
        int(instance.population[each].sum()) for each in (after & ~before, before & ~after)
    )
    bound = max(result.bound, covered)
    return Solution(
        population=int(instance.population.sum()),
        covered_before=int(instance.population[before].sum()),
        covered=covered,
        gained=gained,
        lost=lost,
        lost_protected=0,
        summary=f"Switch on {used} of {len(result.erp_kw)} stations: {covered:,} people served.",
        bound=bound,
        optimal=result.optimal and covered == result.covered,
        stations=instance_powers(instance, result.erp_kw),
        phases=tuple(Phase(**vars(phase)) for phase in result.phases),
        expected=Expected.exactly(gained, lost, worth=gained - lost),
        worth_bound=bound - (covered - gained + lost),
        finished=result.finished,
    )


def instance_powers(instance: Instance, erp_kw: Floats) -> tuple[StationPower, ...]:
    rows = enumerate(zip(instance.levels_kw[:, 0], erp_kw, strict=True))
    return tuple(StationPower(id=str(n), erp_kw_before=a, erp_kw=b) for n, (a, b) in rows)
