"""Bounds the worth of a run's plans, on time that the run itself does not want."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from muxplan.planning.optimise.model import Model
from muxplan.solver.bound import worth_bound

_PLANNED_S = 10  # the bound sizes its work for this long, though it is usually stopped sooner
_GRACE_S = 0.2  # enough for a small problem


class WorthBound:
    """Works in the background, at the lowest priority, from when it is made until it is closed."""

    def __init__(self, model: Model) -> None:
        self._model, self._stop = model, threading.Event()
        pool = ThreadPoolExecutor(1, initializer=_give_way)
        self._bound = pool.submit(lambda: worth_bound(model.for_bounding(), _PLANNED_S, self._stop))
        pool.shutdown(wait=False)

    def result(self) -> int:
        """The best bound so far, in people."""
        with suppress(TimeoutError):
            self._bound.result(_GRACE_S)
        self.close()
        return -(-self._bound.result() // self._model.scale)

    def close(self) -> None:
        self._stop.set()


def _give_way() -> None:
    if sys.platform == "linux":  # only there does a thread have a priority of its own
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)
