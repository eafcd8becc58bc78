"""Bounds the worth of a run's plans, on time that the run itself does not want."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from muxplan.planning.optimise.model import Model
from muxplan.solver.bound.worth import worth_bounds

# A thread that hardly ran on a busy machine would hold up all others whenever it had the GIL.
_NICENESS = 6
_GRACE_S = 0.1  # enough for a small problem, whose run is over at once


class WorthBound:
    """Works in the background, at a lower priority, from when it is made until it is closed."""

    def __init__(self, model: Model) -> None:
        self._scale, self._stop = model.scale, threading.Event()
        self._bounds = worth_bounds(model.for_bounding(), self._stop)
        self._best = next(self._bounds)
        pool = ThreadPoolExecutor(1, initializer=_give_way)
        self._work = pool.submit(self._lower)
        pool.shutdown(wait=False)

    def result(self) -> float:
        """The best bound so far, in people."""
        with suppress(TimeoutError):
            self._work.result(_GRACE_S)
        return self._best / self._scale

    def close(self) -> None:
        self._stop.set()

    def _lower(self) -> None:
        for bound in self._bounds:
            self._best = bound


def _give_way() -> None:
    if sys.platform == "linux":  # only there does a thread have a priority of its own
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), os.nice(0) + _NICENESS)
