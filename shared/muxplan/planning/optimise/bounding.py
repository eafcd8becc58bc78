"""Bounds the worth of a run's plans, on time that the run itself does not want."""

import os
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from muxplan.planning.optimise.model import Model
from muxplan.runtime import core_count
from muxplan.solver.bound.worth import worth_bounds

# A thread that hardly ran on a busy machine would hold up all others whenever it had the GIL.
_NICENESS = 6
_GRACE_S = 0.1  # enough for a small problem, whose run is over at once


class WorthBound:
    """Works in the background, at a lower priority, from when it is made until it is closed.

    With one core there is no time to spare, so it starts only when its result is asked for.
    """

    def __init__(self, model: Model) -> None:
        self._scale, self._stop = model.scale, threading.Event()
        self._bounds = worth_bounds(model.for_bounding(), self._stop)
        self._best = next(self._bounds)
        self._work = self._start() if core_count() > 1 else None

    def result(self) -> float:
        """The best bound so far, in people."""
        self._work = self._work or self._start()
        with suppress(TimeoutError):
            self._work.result(_GRACE_S)
        return self._best / self._scale

    def close(self) -> None:
        self._stop.set()

    def _start(self) -> Future[None]:
        pool = ThreadPoolExecutor(1, initializer=_give_way)
        work = pool.submit(self._lower)
        pool.shutdown(wait=False)
        return work

    def _lower(self) -> None:
        for bound in self._bounds:
            self._best = bound


def _give_way() -> None:
    if sys.platform == "linux":  # only there does a thread have a priority of its own
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), os.nice(0) + _NICENESS)
