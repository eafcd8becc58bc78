"""The default method: three phases take turns to improve one shared best plan.

The local search (solver/search) does nearly all the work. fixing.py and improve.py are the paper's
two phases, and shares.py divides the time among the three. Start with `Hybrid.run`.
"""

import itertools
import threading
import time
from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from muxplan.arrays import Ints
from muxplan.runtime import core_count
from muxplan.solver.bound import coverable, upper_bound
from muxplan.solver.budget import Budget, NoImprovement, StoppingRule
from muxplan.solver.goal import Goal
from muxplan.solver.hybrid.fixing import Fixer
from muxplan.solver.hybrid.improve import Improver
from muxplan.solver.hybrid.shares import FIXING, MILP, PHASES, SEARCH, USUAL_COST, Shares
from muxplan.solver.incumbent import Incumbent
from muxplan.solver.neighbourhood import Neighbourhoods
from muxplan.solver.result import Result
from muxplan.solver.search.landscape import Landscape
from muxplan.solver.search.searcher import Searcher, rough_landscape
from muxplan.solver.threads import Threads

MAX_THREADS = 16
LAST_BOUND_S = 1.0  # what the bound may still take once the plan is final
STALLED = 16, 0.003  # a search whose time runs out after this much idling was not cut short
STEPS_FOR_TIES = 40  # once the worth is proved, to find fewer changes or less power


def bound_seconds(time_limit_s: float) -> float:
    """The time for the bound. A long run finds its plan early, so it can spare more."""
    return time_limit_s * float(np.interp(time_limit_s, [10, 60], [0.5, 0.95]))


class Hybrid:
    """One run of the method. `solve` explains the arguments.

    Leaving out some of the `phases` is for measuring what each is worth.
    """

    def __init__(
        self,
        goal: Goal,
        budget: Budget,
        *,
        seed: int = 0,
        iterations: int | None = None,
        stopping_rules: Sequence[StoppingRule] = (),
        with_bound: bool = True,
        phases: Collection[str] = PHASES,
    ) -> None:
        self.goal, self.problem, self.budget = goal, goal.problem, budget
        self.threads, self.stopping_rules = Threads(budget), stopping_rules
        self.iterations, self.with_bound = iterations, with_bound
        self.phases = [phase for phase in PHASES if phase in phases]
        self.searching = SEARCH in phases
        self.incumbent, self.bound = Incumbent(goal), coverable(self.problem)
        self.has_stalled, self.is_cut_short = NoImprovement(*STALLED), True
        self.has_first_plan, self.plan_is_final = threading.Event(), threading.Event()
        land, places = Landscape.of(goal), Neighbourhoods(self.problem)
        random = np.random.default_rng(seed % 2**64)
        rough = rough_landscape(goal, land, random)
        # Threads that share a best plan are not repeatable, so an iteration limit gets one.
        threads = min(core_count(), MAX_THREADS) if iterations is None else 1
        self.searchers = [
            Searcher(land, rough, places, self.incumbent, own, self.threads.halt)
            for own in random.spawn(threads)
        ]
        self.seconds = [dict.fromkeys(self.phases, 0.0) for _ in self.searchers]

    def run(self, warm_starts: Sequence[Ints] = ()) -> Result:
        """Search until the budget or a rule ends it. `warm_starts` are levels to try first."""
        budget = self.budget
        for levels in warm_starts:
            self.incumbent.offer(levels, SEARCH)
        # Winding down and tidying up take about as long as setting up did.
        budget.reserve(min(budget.elapsed_s + 0.03, 0.1 * budget.limit_s))
        helpers = range(1, max(len(self.searchers), 2))
        tasks: list[Callable[[], object]] = [self._lead, *(partial(self._help, n) for n in helpers)]
        self.threads.run(
            tasks,
            lambda: f"Optimising: {self.incumbent.best.covered:,} people covered",
            # On a busy machine the time may pass with no work done, and an outage needs a plan.
            may_time_out=self.has_first_plan.is_set,
        )
        if self.searching:
            self.threads.halt[0] = False
            self.searchers[0].tidy(SEARCH)
        return self._result()

    def _lead(self) -> None:
        """The first thread runs every phase, and says when there is nothing more to find."""
        searcher, began = self.searchers[0], time.monotonic()
        if self.searching:
            self.incumbent.proved = searcher.enumerate(SEARCH)
            searcher.descend(SEARCH)
            self.seconds[0][SEARCH] += time.monotonic() - began
        self.has_first_plan.set()
        if not self.incumbent.proved:
            self._take_steps(0, self.phases)
        was_stopped = self.budget.stop.is_set() or not self.has_stalled.is_met
        self.is_cut_short = bool(self.threads.halt[0] and was_stopped and not self.incumbent.proved)
        self.threads.halt[0] = True
        self.plan_is_final.set()
        self.budget.end_within(LAST_BOUND_S)

    def _help(self, thread: int) -> None:
        """The other threads only search: OR-Tools' models take much more memory than a walk."""
        if thread == 1 and self.with_bound:
            self._prove_bound()
        if thread < len(self.searchers) and len(self.searchers[thread].places.movable):
            self._take_steps(thread, [SEARCH] if self.searching else self.phases)

    def _take_steps(self, thread: int, phases: list[str]) -> None:
        searcher, repeatable = self.searchers[thread], self.iterations is not None
        steps = {
            FIXING: Fixer(searcher, self.threads, polish=self.searching).step,
            SEARCH: searcher.step,
            MILP: Improver(searcher, self.threads, repeatable=repeatable).step,
        }
        shares, ties_left = Shares(phases), STEPS_FOR_TIES if self.searching else 0
        for _ in itertools.islice(itertools.count(), self.iterations):
            phase = shares.next()
            # How far the bound has got depends on the clock, so a repeatable run ignores it.
            if self.incumbent.proved or (not repeatable and self._meets_bound()):
                phase, ties_left = SEARCH, ties_left - 1
            if self.threads.halt[0] or ties_left < 0 or (thread == 0 and self._meets_a_rule()):
                break
            began = time.monotonic()
            gain = steps[phase](phase)
            took_s = time.monotonic() - began
            self.seconds[thread][phase] += took_s
            shares.record(phase, gain, USUAL_COST[phase] if repeatable else took_s)

    def _meets_a_rule(self) -> bool:
        gain = self.incumbent.best.value - self.incumbent.start.value
        self.has_stalled(gain)
        return any(rule(gain) for rule in self.stopping_rules)

    def _meets_bound(self) -> bool:
        best = self.incumbent.best
        if self.goal.is_coverage:
            return best.covered >= self.bound
        return self.goal.enough == np.inf and best.value >= self.goal.worth.sum()

    def _proved_coverage(self) -> bool:
        slack = self.problem.row_slack
        return (
            self.incumbent.proved and self.goal.is_coverage and (slack is None or not slack.any())
        )

    def _prove_bound(self) -> None:
        # By then there is a good plan to aim at, and a tiny problem is already solved.
        self.plan_is_final.wait(min(0.02 * self.budget.limit_s, 0.2))
        if not self._proved_coverage():
            limit_s = min(bound_seconds(self.budget.limit_s), self.budget.left_s)
            known = self.incumbent.best.covered
            self.bound = upper_bound(self.problem, limit_s, known=known, stop=self.threads.ended)

    def _result(self) -> Result:
        incumbent, best = self.incumbent, self.incumbent.best
        seconds = {name: sum(spent[name] for spent in self.seconds) for name in self.phases}
        return Result(
            erp_kw=best.erp_kw,
            covered=best.covered,
            bound=best.covered if self._proved_coverage() else self.bound,
            optimal=incumbent.proved or self._meets_bound(),
            phases=incumbent.phase_results(seconds),
            finished=not self.is_cut_short,
        )
