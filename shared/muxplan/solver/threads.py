"""Running the threads of one solve side by side, and ending them together."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from muxplan.solver.budget import Budget

TICK_S = 0.02
REPORT_EVERY_S = 0.2


class Threads:
    """The calling thread watches the budget and Ctrl-C, while other threads do the work."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.ended = threading.Event()  # for OR-Tools
        self.halt = np.zeros(1, bool)  # the same, for the kernels

    def end(self) -> None:
        """Ask every thread to return."""
        self.halt[0] = True
        self.ended.set()

    def run(
        self,
        tasks: Sequence[Callable[[], object]],
        describe: Callable[[], str],
        may_time_out: Callable[[], bool] = lambda: True,
    ) -> None:
        """Run the tasks side by side. They must return soon after `ended` is set.

        The time limit waits until `may_time_out` is true. A request to stop does not.
        """
        budget = self.budget
        if budget.stop.is_set():
            self.end()
        with ThreadPoolExecutor(len(tasks)) as pool:
            try:
                running = [pool.submit(task) for task in tasks]
                reported_s = -np.inf
                while budget.left_s or not (may_time_out() or budget.stop.is_set()):
                    if budget.elapsed_s >= reported_s + REPORT_EVERY_S:
                        reported_s = budget.elapsed_s
                        budget.report(describe())
                    pause_s = min(TICK_S, budget.left_s or TICK_S)
                    done, pending = wait(running, pause_s, FIRST_EXCEPTION)
                    if not pending or any(task.exception() for task in done):
                        break
            except KeyboardInterrupt:
                budget.stop.set()  # so that a caller with more to solve stops as well
            finally:
                self.end()
        for task in running:
            task.result()
