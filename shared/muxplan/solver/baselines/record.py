"""The best plan that a baseline method has seen, recounted from the rows."""

import time

import numpy as np

from muxplan.arrays import Floats
from muxplan.solver.bound import coverable
from muxplan.solver.problem import Problem
from muxplan.solver.result import Phase, Result


class Record:
    """Begins with the plan on air. Powers need not be on the stations' levels."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._phase_began = time.monotonic()
        self._phases: list[Phase] = []
        self._start_kw = self.erp_kw = problem.erp_kw(problem.start)
        self.worth = float(problem.worth[problem.covered_at_start].sum())
        self.covered = problem.people_covered(problem.covered_at_start)
        self._bound = coverable(problem)

    def offer(self, erp_kw: Floats) -> float | None:
        """Keep the plan if it is the best. Returns its worth, or None if it breaks a limit."""
        problem = self.problem
        covered = problem.covered(erp_kw)
        changes, _ = cost = self._cost(erp_kw)
        if (
            (problem.max_changes is not None and changes > problem.max_changes)
            or (problem.power_limits and not problem.power_limits.hold(erp_kw))
            or (problem.loss_limits and not problem.loss_limits.hold((~covered).astype(float)))
        ):
            return None
        worth = float(problem.worth[covered].sum())
        if worth > self.worth or (worth == self.worth and cost < self._cost(self.erp_kw)):
            self.erp_kw, self.worth, self.covered = erp_kw, worth, problem.people_covered(covered)
        return worth

    def end_phase(self, name: str) -> None:
        now = time.monotonic()
        self._phases.append(Phase(name, now - self._phase_began, self.covered))
        self._phase_began = now

    def result(self, *, optimal: bool) -> Result:
        problem = self.problem
        # Only then is the best plan also the one that covers most.
        worth_is_people = problem.row_slack is None and np.array_equal(
            problem.worth, problem.people * ~problem.protected
        )
        bound = self.covered if optimal and worth_is_people else self._bound
        return Result(self.erp_kw, self.covered, bound, optimal, tuple(self._phases))

    def _cost(self, erp_kw: Floats) -> tuple[int, float]:
        return int((erp_kw != self._start_kw).sum()), float(erp_kw.sum())
