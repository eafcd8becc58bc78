"""The best plan so far. Every method keeps its best plan here."""

import threading
from collections import Counter
from collections.abc import Mapping

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.goal import Goal, Scored
from muxplan.solver.result import PhaseResult


class Incumbent:
    """Begins as the plan on air, and is shared by all threads. Every offer is recounted."""

    def __init__(self, goal: Goal) -> None:
        start = goal.score(goal.problem.start)
        assert start is not None
        self.goal, self.problem, self.start, self.best = goal, goal.problem, start, start
        self.proved = False  # no plan is worth more
        self.people_added: Counter[str] = Counter()  # by phase
        self._lock = threading.Lock()

    def offer(self, levels: Ints, phase: str) -> float:
        """Keep this plan if it is better, and return the worth that it added."""
        if np.array_equal(levels, self.best.levels) or not (plan := self.goal.score(levels)):
            return 0.0
        return self._keep_if_better(plan, phase)

    def offer_powers(self, erp_kw: Floats, phase: str) -> float | None:
        """Keep these powers if they are better. Returns their worth, or None past a limit."""
        if not (plan := self.goal.score_powers(erp_kw)):
            return None
        self._keep_if_better(plan, phase)
        return plan.worth

    def phase_results(self, seconds: Mapping[str, float]) -> tuple[PhaseResult, ...]:
        """Each phase's time, and the people covered with its gains and those listed before it."""
        results, covered = [], self.start.covered
        for name, spent_s in seconds.items():
            covered += self.people_added[name]
            results.append(PhaseResult(name, spent_s, covered))
        return tuple(results)

    def _keep_if_better(self, plan: Scored, phase: str) -> float:
        with self._lock:
            if plan.rank <= self.best.rank:
                return 0.0
            before, self.best = self.best, plan
            self.people_added[phase] += plan.covered - before.covered
        return plan.value - before.value
