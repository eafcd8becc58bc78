"""The time that a run may take, and the other things that end it."""

import copy
import threading
import time

from muxplan.runtime import Progress, no_progress


class NoImprovement:
    """Stops a search that has stopped gaining.

    Args:
        steps: The steps in a row that must have gained next to nothing.
        share: "Next to nothing", as a share of all that the search has gained.
    """

    def __init__(self, steps: int, share: float) -> None:
        self._steps, self._share = steps, share
        self._last_gain, self._idle_steps = 0.0, -1

    @property
    def is_met(self) -> bool:
        return self._idle_steps >= self._steps

    def __call__(self, gain: float, /) -> bool:
        """Whether to stop. The search asks before each step, with what its best plan gains."""
        self._idle_steps += 1
        if gain > self._last_gain * (1 + self._share):
            self._last_gain, self._idle_steps = gain, 0
        return self.is_met


class Budget:
    """The budget of one run. It starts when it is made.

    Args:
        limit_s: The time for the whole run.
        stop: Once anybody sets this event, no time is left.
        progress: Hears what is being done, and the share of `limit_s` that has passed.
    """

    def __init__(
        self, limit_s: float, stop: threading.Event | None = None, progress: Progress = no_progress
    ) -> None:
        self.limit_s = limit_s
        self.stop = stop or threading.Event()
        self._progress = progress
        self._started = time.monotonic()
        self._deadline = limit_s

    @property
    def elapsed_s(self) -> float:
        """The time since the whole run began."""
        return time.monotonic() - self._started

    @property
    def left_s(self) -> float:
        """The time that may still be used, which is never below 0."""
        return 0.0 if self.stop.is_set() else max(0.0, self._deadline - self._used_s)

    def part(self, share: float) -> "Budget":
        """A budget for one stage of the run, which has this share of the time that is left."""
        return self._ending_at(self._used_s + share * self.left_s)

    def until(self, share: float) -> "Budget":
        """A budget for one stage, which ends when this share of the whole run has passed."""
        return self._ending_at(min(self._deadline, share * self.limit_s))

    def reserve(self, seconds: float) -> None:
        """Keep time back for the work that follows the search."""
        self._deadline -= seconds

    def end_within(self, seconds: float) -> None:
        """Give up all but this much of the time that is left."""
        self._deadline = min(self._deadline, self._used_s + seconds)

    def report(self, task: str) -> None:
        """Tell whoever is waiting what the run is doing."""
        self._progress(task, min(1.0, self._used_s / max(self.limit_s, 1e-9)))

    @property
    def _used_s(self) -> float:
        return self.elapsed_s

    def _ending_at(self, deadline: float) -> "Budget":
        stage = copy.copy(self)
        stage._deadline = deadline
        return stage


class WorkBudget(Budget):
    """A budget that does not run while the process waits for a processor.

    So a busy machine gives a network's plan later, and not a poorer one.
    """

    def __init__(
        self, limit_s: float, stop: threading.Event | None = None, progress: Progress = no_progress
    ) -> None:
        super().__init__(limit_s, stop, progress)
        self._worked_before_s = time.process_time()

    @property
    def _used_s(self) -> float:
        return min(self.elapsed_s, time.process_time() - self._worked_before_s)
