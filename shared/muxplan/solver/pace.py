"""When a solve must end, for all of its threads."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from muxplan.runtime import Progress

TICK_S = 0.02
REPORT_EVERY_S = 0.2


class Pace:
    """The calling thread watches the clock, the caller's stop event and Ctrl-C. Others work."""

    def __init__(
        self, time_limit_s: float, stop: threading.Event | None, progress: Progress
    ) -> None:
        self.started = time.monotonic()
        self.time_limit_s = time_limit_s
        self.deadline = self.started + time_limit_s
        self.ended = threading.Event()  # for OR-Tools
        self.halt = np.zeros(1, bool)  # the same, for the kernels
        self._stop, self._progress = stop or threading.Event(), progress

    @property
    def left_s(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def end(self) -> None:
        self.halt[0] = True
        self.ended.set()

    def run(self, tasks: Sequence[Callable[[], object]], describe: Callable[[], str]) -> None:
        """Run the tasks side by side. They must return soon after `ended` is set."""
        if self._stop.is_set():
            self.end()
        with ThreadPoolExecutor(len(tasks)) as pool:
            try:
                running = [pool.submit(task) for task in tasks]
                reported = -np.inf
                while self.left_s and not self._stop.is_set():
                    if (now := time.monotonic()) >= reported + REPORT_EVERY_S:
                        share = (now - self.started) / (self.time_limit_s or 1)
                        self._progress(describe(), min(share, 1.0))
                        reported = now
                    done, pending = wait(running, min(TICK_S, self.left_s), FIRST_EXCEPTION)
                    if not pending or any(task.exception() for task in done):
                        break
            except KeyboardInterrupt:
                self._stop.set()  # so that a caller with more to solve stops as well
            finally:
                self.end()
        for task in running:
            task.result()
