"""A run: from the network on air to a short ladder of plans, one of them recommended."""

import threading
import time
from dataclasses import dataclass

import numpy as np

from muxplan.arrays import Floats
from muxplan.network.levers import DELAY, Adjustment
from muxplan.planning.optimise.delays import search_delays
from muxplan.planning.optimise.model import Model, build_model
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.selection import Choice, select
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.assess import Assessor, coverable_people
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Phase, Plan
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.runtime import Progress, no_progress
from muxplan.solver.result import Result
from muxplan.solver.solve import solve

__all__ = ["Proposal", "Request", "propose"]

RUNGS = (1, 3, 10)
# Shares of the time that is left, for a lower rung and for static delays.
_RUNG_SHARE, _DELAY_SHARE = 0.12, 0.35


@dataclass(frozen=True, eq=False)
class Proposal:
    """The recommended plan is first, and the smaller alternatives follow."""

    plans: tuple[Plan, ...]
    coverages: tuple[Coverage, ...]


class _Clock:
    def __init__(self, limit_s: float, stop: threading.Event, progress: Progress) -> None:
        self.limit_s, self.stop, self.progress = limit_s, stop, progress
        self.started, self.reserved_s = time.monotonic(), 0.0

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.started

    @property
    def left_s(self) -> float:
        return 0 if self.stop.is_set() else self.limit_s - self.reserved_s - self.elapsed_s

    def report(self, task: str) -> None:
        self.progress(task, min(1.0, self.elapsed_s / self.limit_s))


def propose(
    predicted: PredictedNetwork,
    request: Request,
    *,
    healthy: PredictedNetwork | None = None,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Proposal:
    """With `healthy`, the network before an incident, the aim is to win back its viewers."""
    warm_up()
    planning = predicted.network.settings.planning
    clock = _Clock(
        request.time_limit_s or planning.time_limit_s, stop or threading.Event(), progress
    )
    max_changes = planning.max_changes if request.max_changes is None else request.max_changes

    clock.report("Building the problem")
    limits, covered_before = HardLimits(predicted), predicted.coverage.covered
    scope, scored_s = Scope(limits, healthy), clock.elapsed_s
    model = build_model(limits, max_changes, scope.powers, wanted=scope.affected)
    setup = Phase(name="setup", seconds=clock.elapsed_s, covered=covered_before)
    # Recounting takes a few times as long as building the problem, and longer for big plans.
    recount_s = (setup.seconds - scored_s) * (2.5 + min(max_changes, len(model.stations)) / 40)
    clock.reserved_s = np.clip(recount_s + 0.02 * clock.limit_s, 0, max(0, clock.left_s / 2))

    delays: list[Adjustment] = []
    has_delays = len(DELAY.options(predicted.network)) > 0
    if has_delays:
        clock.report("Searching static delays")
        until = time.monotonic() + clock.left_s * _DELAY_SHARE
        delays = search_delays(predicted, scope.delays, max_changes, until)
    offers, result = _climb(model, scope, max_changes, request, clock)

    searched_s = clock.elapsed_s
    clock.report("Recounting the plans")
    assessor = Assessor(limits)
    choices = [
        select(assessor, powers, delays[:size], size, scope.affected)
        for size, powers in offers.items()
    ]
    # The solver's bound knows nothing of new delays, or of gains outside an incident.
    is_narrow = has_delays or scope.affected
    bound = coverable_people(limits) if is_narrow else result.bound + model.certain_people
    rungs = _rungs(choices, planning.min_gain)
    plans, afters = zip(
        *(assessor.plan(rung, bound=bound, affected=scope.affected) for rung in rungs or [[]]),
        strict=True,
    )

    best, most_worth = plans[0], max(choice.worth for choice in choices)
    # The solver's counts come from rounded rows, so the last phase gives the scorer's.
    searches = (
        Phase(
            name=p.name,
            seconds=p.seconds,
            covered=min(p.covered + model.certain_people, best.covered),
        )
        for p in result.phases
    )
    recount = Phase(name="recount", seconds=clock.elapsed_s - searched_s, covered=best.covered)
    is_everything = model.is_exact and scope.is_whole and not has_delays
    proved = result.optimal and is_everything and request.method != "milp"
    at_bound = best.covered == best.bound and best.lost + best.lost_protected == 0
    best = best.changed(
        phases=(setup, *searches, recount),
        optimal=at_bound or (proved and (bool(rungs) or most_worth <= 0)),
        summary=best.summary if rungs else scope.why_no_change(most_worth, max_changes),
    )
    return Proposal((best, *plans[1:]), tuple(after.coverage for after in afters))


def _climb(
    model: Model, scope: Scope, max_changes: int, request: Request, clock: _Clock
) -> tuple[dict[int, list[Adjustment]], Result]:
    """Solve each rung from the answers below it: each one's changes, and the top's result."""
    if not len(model.stations):
        covered = model.limits.predicted.coverage.covered - model.certain_people
        return {max_changes: []}, Result(np.empty(0), covered, covered, True, ())
    offers: dict[int, list[Adjustment]] = {}
    found: list[Floats] = []
    has_ladder = request.ladder and request.method == "hybrid"
    lower = [size for size in RUNGS if has_ladder and size < min(max_changes, len(model.stations))]
    for size in [*lower, max_changes]:
        is_top = size == max_changes
        if not is_top and clock.left_s <= 0:
            continue
        # One change is chosen by trying them all, which deserves rows with nothing left out.
        if size == 1 and not model.is_exact:
            rung = build_model(model.limits, 1, scope.powers, exact=True, wanted=scope.affected)
        else:
            rung = model.with_max_changes(size)
        result = solve(
            rung.problem,
            time_limit_s=max(0.01, clock.left_s * (1 if is_top else _RUNG_SHARE)),
            seed=request.seed,
            method=request.method,
            iterations=request.iterations,
            warm_starts=found,
            with_bound=is_top,
            stop=clock.stop,
            progress=lambda task, share: clock.report("Searching"),
        )
        found.append(result.erp_kw)
        offers[size] = rung.settings(result.erp_kw)
    return offers, result


def _rungs(choices: list[Choice], min_gain: int) -> list[list[Adjustment]]:
    """The choices that gain enough, and more than any smaller one; the best first."""
    rungs: list[Choice] = []
    for choice in sorted(choices, key=lambda choice: (len(choice.settings), -choice.worth)):
        if choice.worth >= min_gain and choice.worth > (rungs[-1].worth if rungs else 0):
            rungs.append(choice)
    return [choice.settings for choice in reversed(rungs)]
