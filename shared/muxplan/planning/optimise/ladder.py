"""Solves for plans of rising size, each rung of the ladder starting from those below it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from muxplan.arrays import Floats
from muxplan.network.levers import Adjustment
from muxplan.planning.optimise.model import Model
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.solver.budget import Budget, NoImprovement
from muxplan.solver.result import Result
from muxplan.solver.solve import solve

RUNGS = (1, 3, 10)
_RUNG_SHARE = 0.12  # of the time that is left, for a lower rung
# A search stops after this many steps that together gained less than this share. An outage is
# urgent and local. A search of the whole network is neither, and its gains come in smaller bits.
_URGENT_PATIENCE, _PATIENCE = (8, 0.005), (100, 0.0002)
_NO_LIMIT = 10**9


@dataclass(frozen=True, eq=False)
class Ladder:
    """The changes found for each number of changes allowed, and how the top rung's search went."""

    model: Model
    offers: dict[int, list[Adjustment]]
    result: Result


def rung_sizes(model: Model, max_changes: int, request: Request) -> list[int]:
    has_ladder = request.ladder and request.method == "hybrid"
    lower = [size for size in RUNGS if has_ladder and size < min(max_changes, len(model.stations))]
    return [*lower, max_changes]


def climb(
    model: Model, scope: Scope, sizes: Sequence[int], request: Request, budget: Budget
) -> Ladder:
    """Solve for each size in turn. The result has `finished` only if every rung has."""
    if not len(model.stations):
        covered = model.problem.people_covered(model.problem.covered_at_start)
        return Ladder(model, {sizes[-1]: []}, Result(np.empty(0), covered, covered, True, ()))
    offers: dict[int, list[Adjustment]] = {}
    found: list[Floats] = []
    is_urgent, is_sampled, finished = scope.affected is not None, bool(scope.viewers.samples), True
    for size in sizes:
        is_top = size == sizes[-1]
        if not is_top and budget.left_s <= 0:
            finished = False
            continue
        # One change is chosen by trying them all, which deserves rows with nothing left out.
        is_rounded = size == 1 and not model.is_exact and not is_sampled
        rung = scope.model(1, exact=True) if is_rounded else model.with_max_changes(size)
        result = solve(
            rung.problem,
            time_limit_s=max(0.01, budget.left_s * (1 if is_top else _RUNG_SHARE)),
            seed=request.seed,
            method=request.method,
            # Counting steps makes an outage's plan the same on files and in the running system.
            iterations=request.iterations or (_NO_LIMIT if is_urgent else None),
            stopping_rules=[] if request.iterations else [_patience(is_urgent or not is_top)],
            warm_starts=found,
            # The solver bounds the people covered, which is the aim only of an exact search.
            with_bound=is_top and not is_urgent and not is_sampled,
            stop=budget.stop,
            progress=lambda task, share: budget.report("Searching"),
        )
        finished &= result.finished or (not is_top and not is_urgent)
        found.append(result.erp_kw)
        offers[size] = rung.adjustments(result.erp_kw)
    return Ladder(model, offers, replace(result, finished=finished))


def _patience(is_urgent: bool) -> NoImprovement:
    return NoImprovement(*(_URGENT_PATIENCE if is_urgent else _PATIENCE))
