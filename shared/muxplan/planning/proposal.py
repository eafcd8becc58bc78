"""A run: from the network on air to a short ladder of plans, one of them recommended."""

import threading
import time
from dataclasses import dataclass

import numpy as np

from muxplan.arrays import Bools, Floats
from muxplan.planning.assess import Assessor, coverable_people
from muxplan.planning.delays import search_delays
from muxplan.planning.incident import affected_points, bearing_stations, heard_stations
from muxplan.planning.levels import allowed_delays_us
from muxplan.planning.limits import Limits
from muxplan.planning.model import Model, build_model
from muxplan.planning.plan import Phase, Plan, Setting
from muxplan.planning.request import Request
from muxplan.planning.selection import select
from muxplan.planning.study import Study
from muxplan.planning.warm_up import warm_up
from muxplan.planning.wording import LEAVE_ALONE
from muxplan.radio.coverage import Coverage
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


def propose(
    study: Study,
    request: Request,
    *,
    healthy: Study | None = None,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Proposal:
    """With `healthy`, the network before an incident, only stations that bear on it may change."""
    warm_up()
    return _Run(study, request, healthy, stop or threading.Event(), progress).proposal()


class _Run:
    def __init__(
        self,
        study: Study,
        request: Request,
        healthy: Study | None,
        stop: threading.Event,
        progress: Progress,
    ) -> None:
        self.started = time.monotonic()
        self.study, self.request, self.stop, self.progress = study, request, stop, progress
        planning = study.network.settings.planning
        self.time_limit_s = request.time_limit_s or planning.time_limit_s
        self.max_changes = (
            planning.max_changes if request.max_changes is None else request.max_changes
        )
        self.limits = Limits(study)
        self.assessor = Assessor(self.limits, after_incident=healthy is not None)
        self.affected = affected_points(healthy, study) if healthy else None
        self.movable: Bools = np.ones(len(study.network.stations), bool)
        if self.affected is not None:
            self.movable = bearing_stations(self.limits, self.affected)

    def proposal(self) -> Proposal:
        self._report("Building the problem")
        covered_before = self.study.coverage.covered
        building = time.monotonic()
        model = build_model(self.limits, self.max_changes, self.movable)
        # Recounting takes about as long as building the problem, and longer for big plans.
        changes = min(self.max_changes, len(model.stations))
        recount_s = (time.monotonic() - building) * (1.5 + changes / 40) + 0.01 * self.time_limit_s
        self.deadline = self.started + self.time_limit_s - min(recount_s, self.time_limit_s / 2)
        phases = [Phase(name="setup", seconds=self._elapsed_s(), covered=covered_before)]

        delays = self._delays()
        offers, result = self._climb(model)
        searched_s = self._elapsed_s()
        self._report("Recounting the plans")
        ladder = [select(self.assessor, powers, delays[:size], size) for size, powers in offers]
        has_delays = len(allowed_delays_us(self.study.network)) > 0
        bound = coverable_people(self.limits) if has_delays else result.bound + model.certain_people
        plans = self._plans(ladder, max(bound, covered_before))

        best = plans[0][0]
        # The solver's counts come from rounded rows; the last phase has the scorer's.
        for phase in result.phases:
            covered = min(phase.covered + model.certain_people, best.covered)
            phases.append(Phase(name=phase.name, seconds=phase.seconds, covered=covered))
        phases.append(
            Phase(name="recount", seconds=self._elapsed_s() - searched_s, covered=best.covered)
        )
        proved = (
            result.optimal and model.is_exact and not has_delays and self.request.method != "milp"
        )
        is_best_found = bool(best.changes) or max(worth for worth, _ in ladder) <= 0
        at_bound = best.covered == best.bound and best.lost + best.lost_protected == 0
        best = best.changed(phases=tuple(phases), optimal=(proved and is_best_found) or at_bound)
        return Proposal(
            (best, *(plan for plan, _ in plans[1:])), tuple(after.coverage for _, after in plans)
        )

    def _delays(self) -> list[Setting]:
        if not len(allowed_delays_us(self.study.network)):
            return []
        self._report("Searching static delays")
        movable = np.ones_like(self.movable)
        if self.affected is not None:
            movable = heard_stations(self.study, self.affected)
        until = time.monotonic() + self._left_s() * _DELAY_SHARE
        return search_delays(self.study, movable, self.max_changes, until)

    def _climb(self, model: Model) -> tuple[list[tuple[int, list[Setting]]], Result]:
        """Solve each rung from the answers below it; return their changes, and the top's result."""
        if not len(model.stations):
            covered = self.study.coverage.covered - model.certain_people
            return [(self.max_changes, [])], Result(np.empty(0), covered, covered, True, ())
        request, offers = self.request, []
        found: list[Floats] = []
        has_ladder = request.ladder and request.method == "hybrid"
        lower = [size for size in RUNGS if has_ladder and size < self.max_changes]
        for size in [*lower, self.max_changes]:
            is_top = size == self.max_changes
            if not is_top and (size >= len(model.stations) or self._left_s() <= 0):
                continue
            # One change is chosen by trying them all, which deserves rows with nothing left out.
            rung = model.with_max_changes(size)
            if size == 1 and not model.is_exact:
                rung = build_model(self.limits, 1, self.movable, exact=True)
            result = solve(
                rung.problem,
                time_limit_s=max(0.01, self._left_s() * (1 if is_top else _RUNG_SHARE)),
                seed=request.seed,
                method=request.method,
                iterations=request.iterations,
                warm_starts=found,
                with_bound=is_top,
                stop=self.stop,
                progress=lambda task, share: self._report("Searching"),
            )
            found.append(result.erp_kw)
            offers.append((size, rung.settings(result.erp_kw)))
        return offers, result

    def _plans(
        self, ladder: list[tuple[float, list[Setting]]], bound: int
    ) -> list[tuple[Plan, Study]]:
        """The rungs that gain enough, and more than any smaller one; the best first."""
        min_gain = self.study.network.settings.planning.min_gain
        rungs, best_worth = [], 0.0
        for worth, settings in sorted(ladder, key=lambda rung: (len(rung[1]), -rung[0])):
            if worth > best_worth:
                best_worth = worth
                rungs += [settings] * (worth >= min_gain)
        if rungs:
            return [self.assessor.plan(settings, bound=bound) for settings in reversed(rungs)]
        plan, after = self.assessor.plan([], bound=bound)
        reason = self._why_no_change(best_worth, min_gain)
        return [(plan.changed(summary=f"{LEAVE_ALONE}: {reason}."), after)]

    def _why_no_change(self, worth: float, min_gain: int) -> str:
        if worth > 0:
            return (
                f"the best plan found gains {worth:,.0f} people once its losses are weighed, "
                f"and the minimum is {min_gain:,}"
            )
        if self.affected is not None and not any(map(np.any, self.affected.values())):
            return "nobody has lost service"
        if self.affected is not None and not self.movable.any():
            return "no station can win back the people who lost service within its limits"
        if self.max_changes == 0 or all(len(levels) == 1 for levels in self.limits.levels_kw):
            return "the limits allow no change"
        return "no change within the limits was found that gains more than it loses"

    def _elapsed_s(self) -> float:
        return time.monotonic() - self.started

    def _left_s(self) -> float:
        return 0 if self.stop.is_set() else self.deadline - time.monotonic()

    def _report(self, task: str) -> None:
        self.progress(task, min(1.0, self._elapsed_s() / self.time_limit_s))
