"""The time that is left to a run, or to a part of it."""

import threading
import time
from dataclasses import dataclass, replace

from muxplan.runtime import Progress


@dataclass(frozen=True)
class Clock:
    began: float
    limit_s: float
    stop: threading.Event | None
    progress: Progress
    share: float = 1.0

    def until(self, share: float) -> "Clock":
        """A clock that runs out when this share of the whole run has passed."""
        return replace(self, share=share)

    @property
    def left_s(self) -> float:
        if self.stop is not None and self.stop.is_set():
            return 0.0
        return max(0.0, self.began + self.share * self.limit_s - time.monotonic())

    def report(self, task: str) -> None:
        self.progress(task, min(1.0, (time.monotonic() - self.began) / max(self.limit_s, 1e-9)))
