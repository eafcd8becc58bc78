"""Solves for plans of rising size, each rung of the ladder starting from those below it."""

import numpy as np

from muxplan.arrays import Floats
from muxplan.network.levers import Adjustment
from muxplan.planning.optimise.model import Model, build_model
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.solver.budget import Budget
from muxplan.solver.result import Result
from muxplan.solver.solve import solve

RUNGS = (1, 3, 10)
_RUNG_SHARE = 0.12  # of the time that is left, for a lower rung


def climb(
    model: Model,
    scope: Scope,
    max_changes: int,
    request: Request,
    budget: Budget,
    *,
    with_bound: bool = True,
) -> tuple[dict[int, list[Adjustment]], Result]:
    """The changes found for each rung's size, and the solver's result for the top rung."""
    if not len(model.stations):
        covered = model.limits.predicted.coverage.covered - model.certain_people
        return {max_changes: []}, Result(np.empty(0), covered, covered, True, ())
    offers: dict[int, list[Adjustment]] = {}
    found: list[Floats] = []
    has_ladder = request.ladder and request.method == "hybrid"
    lower = [size for size in RUNGS if has_ladder and size < min(max_changes, len(model.stations))]
    for size in [*lower, max_changes]:
        is_top = size == max_changes
        if not is_top and budget.left_s <= 0:
            continue
        # One change is chosen by trying them all, which deserves rows with nothing left out.
        if size == 1 and not model.is_exact:
            rung = build_model(model.limits, 1, scope.powers, exact=True, wanted=scope.affected)
        else:
            rung = model.with_max_changes(size)
        result = solve(
            rung.problem,
            time_limit_s=max(0.01, budget.left_s * (1 if is_top else _RUNG_SHARE)),
            seed=request.seed,
            method=request.method,
            iterations=request.iterations,
            warm_starts=found,
            with_bound=with_bound and is_top,
            stop=budget.stop,
            progress=lambda task, share: budget.report("Searching"),
        )
        found.append(result.erp_kw)
        offers[size] = rung.adjustments(result.erp_kw)
    return offers, result
