"""The default method: fixing, search and MILP improvement around one shared best plan."""

import itertools
import time
from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from muxplan.arrays import Ints
from muxplan.runtime import core_count
from muxplan.solver.bound import coverable, upper_bound
from muxplan.solver.fixing import Fixer
from muxplan.solver.goal import Goal, Incumbent
from muxplan.solver.improve import Improver
from muxplan.solver.neighbourhood import Neighbourhoods
from muxplan.solver.pace import Pace
from muxplan.solver.result import Phase, Result
from muxplan.solver.search.landscape import Landscape
from muxplan.solver.search.searcher import Searcher
from muxplan.solver.shares import FIXING, MILP, PHASES, SEARCH, Shares

MAX_THREADS = 16
LEAST_WORK_S = 0.05  # even the shortest limit gets a plan better than nothing
STEPS_FOR_TIES = 40  # once the worth is proved, to find fewer changes or less power


def bound_seconds(time_limit_s: float) -> float:
    """A short run is for the plan. A long one has found it early, and can spare a core."""
    return time_limit_s * float(np.interp(time_limit_s, [10, 60], [0.25, 0.9]))


class Hybrid:
    """One run. Leaving out some of the `phases` is for measuring what each is worth."""

    def __init__(
        self,
        goal: Goal,
        pace: Pace,
        *,
        seed: int = 0,
        iterations: int | None = None,
        with_bound: bool = True,
        phases: Collection[str] = PHASES,
    ) -> None:
        self.problem, self.pace, self.incumbent = goal.problem, pace, Incumbent(goal)
        self.iterations, self.with_bound = iterations, with_bound
        self.phases = [phase for phase in PHASES if phase in phases]
        self.bound = coverable(self.problem)
        # Then the objective is the people covered, so a bound on one is a bound on the other.
        self.counts_people = np.array_equal(
            goal.worth, self.problem.people * ~self.problem.protected
        )
        land, places = Landscape.of(goal), Neighbourhoods(self.problem)
        # Threads that share a best plan are not repeatable, so an iteration limit gets one.
        threads = min(core_count(), MAX_THREADS) if iterations is None else 1
        self.searchers = [
            Searcher(land, places, self.incumbent, random, pace.halt)
            for random in np.random.default_rng(seed % 2**64).spawn(threads)
        ]
        self.seconds = [dict.fromkeys(self.phases, 0.0) for _ in self.searchers]

    def run(self, warm_starts: Sequence[Ints] = ()) -> Result:
        pace = self.pace
        for levels in warm_starts:
            self.incumbent.offer(levels, self._main_phase)
        setup_s = time.monotonic() - pace.started
        # Tidying up takes about as long as setting up did.
        reserve_s = min(setup_s + 0.03, 0.1 * pace.time_limit_s)
        pace.deadline = max(pace.deadline - reserve_s, time.monotonic() + LEAST_WORK_S)
        tasks: list[Callable[[], None]] = [
            partial(self._work, thread) for thread in range(len(self.searchers))
        ]
        if self.with_bound and len(tasks) == 1:
            tasks.append(self._prove_bound)
        pace.run(tasks, lambda: f"Optimising: {self.incumbent.best.covered:,} people covered")
        if SEARCH in self.phases:
            pace.halt[0] = False
            self.searchers[0].tidy(SEARCH)
        return self._result()

    @property
    def _main_phase(self) -> str:
        return SEARCH if SEARCH in self.phases else self.phases[0]

    def _work(self, thread: int) -> None:
        searcher, seconds, searching = (
            self.searchers[thread],
            self.seconds[thread],
            SEARCH in self.phases,
        )
        if thread == 1 and self.with_bound:
            self._prove_bound()
        if not len(searcher.places.movable) or self.problem.max_changes == 0:
            self.incumbent.proved = True
            return
        if thread == 0 and searching:
            began = time.monotonic()
            if searcher.enumerate(SEARCH):
                self.incumbent.proved = True
                self.pace.end()
            else:
                searcher.descend(SEARCH)
            seconds[SEARCH] += time.monotonic() - began
        self._take_steps(thread)

    def _take_steps(self, thread: int) -> None:
        searcher, pace, repeatable = self.searchers[thread], self.pace, self.iterations is not None
        searching = SEARCH in self.phases
        steps = {
            FIXING: Fixer(searcher, pace, polish=searching).step,
            SEARCH: searcher.step,
            MILP: Improver(searcher, pace, repeatable=repeatable).step,
        }
        # One thread is enough for OR-Tools, whose models take much more memory than a walk.
        shares = Shares([SEARCH] if thread and searching else self.phases)
        ties_left = STEPS_FOR_TIES if searching else 0
        for _ in itertools.islice(itertools.count(), self.iterations):
            if pace.ended.is_set():
                break
            phase = shares.next()
            if self._unbeatable():
                if not ties_left:
                    pace.end()
                    break
                phase, ties_left = SEARCH, ties_left - 1
            began = time.monotonic()
            gain = steps[phase](phase)
            took_s = time.monotonic() - began
            self.seconds[thread][phase] += took_s
            shares.record(phase, gain, (1 if phase == SEARCH else 5) if repeatable else took_s)

    def _unbeatable(self) -> bool:
        """In a repeatable run, the bound must not decide anything: it depends on the clock."""
        if self.incumbent.goal.enough < np.inf:
            return False
        return self.incumbent.proved or (self.iterations is None and self._meets_bound())

    def _meets_bound(self) -> bool:
        best = self.incumbent.best
        return (
            best.covered >= self.bound
            if self.counts_people
            else best.value >= self.incumbent.goal.worth.sum()
        )

    def _prove_bound(self) -> None:
        pace = self.pace
        # By then there is a good plan to prune with, and a tiny problem is already solved.
        if pace.ended.wait(min(0.02 * pace.time_limit_s, 0.2)):
            return
        limit_s = min(bound_seconds(pace.time_limit_s), pace.left_s)
        known = self.incumbent.best.covered
        self.bound = min(
            self.bound, upper_bound(self.problem, limit_s, known=known, stop=pace.ended)
        )

    def _result(self) -> Result:
        incumbent, best = self.incumbent, self.incumbent.best
        phases, covered = [], incumbent.start.covered
        for name in self.phases:
            covered += incumbent.people_added[name]
            phases.append(Phase(name, sum(seconds[name] for seconds in self.seconds), covered))
        maximising = incumbent.goal.enough == np.inf
        optimal = incumbent.proved or (maximising and self._meets_bound())
        exact = (
            incumbent.proved
            and maximising
            and self.counts_people
            and self.problem.row_slack is None
        )
        bound = best.covered if exact else self.bound
        return Result(self.problem.erp_kw(best.levels), best.covered, bound, optimal, tuple(phases))
