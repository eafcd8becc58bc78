"""What the machine offers: cores, a place for caches, a compiler and a progress report."""

import ctypes
import functools
import os
import stat
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Called with what is being done and the share of it that is finished, from 0 to 1.
Progress = Callable[[str, float], None]


if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: TID251
else:

    class cached_property(functools.cached_property):  # noqa: TID251
        """As in Python 3.12. That of 3.11 has one lock for all instances, so a job that is slow or
        paused in one would stop every other network's.
        """

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


def no_progress(task: str, share: float) -> None:
    """The progress report for callers who want none."""


def part_of(progress: Progress, title: str, done: int, count: int) -> Progress:
    """The report for one of several equal parts, of which `done` are finished."""
    return lambda task, share: progress(f"{title}: {task.lower()}", (done + share) / count)


def data_dir() -> Path:
    """Where the embedded stack's state and the caches live."""
    if chosen := os.environ.get("MUXPLAN_DATA_DIR"):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "muxplan"


def cache_dir() -> Path:
    """A folder whose whole content can be rebuilt."""
    return data_dir() / "cache"


def writable_cache(name: str) -> Path:
    """A folder of the cache or, if that cannot be written, one in the system's temporary folder."""
    try:
        (folder := cache_dir() / name).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"room")
    except OSError:
        (folder := _stand_in_cache() / name).mkdir(parents=True, exist_ok=True)
    return folder


@cache
def _stand_in_cache() -> Path:
    """The same folder each time, unless somebody else has taken its name."""
    folder = Path(tempfile.gettempdir()) / f"muxplan-cache-{os.getuid()}"
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            return folder
    return Path(tempfile.mkdtemp(prefix="muxplan-cache-"))


def core_count() -> int:
    """The cores that this process may use; MUXPLAN_THREADS lowers the number."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = os.environ.get("MUXPLAN_THREADS", "")
    return max(1, min(cores or 1, int(wanted)) if wanted.isdigit() else cores or 1)


def return_freed_memory() -> None:
    """Give back what the C library holds on to: glibc keeps all that each thread has freed."""
    if os.name == "posix" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def compiled(function: Function) -> Function:
    """Compile with Numba, cached on disk.

    Kernels release the GIL and are spread over plain threads. So a worker's heartbeat keeps
    running, and any thread may call them, which Numba's own thread pool does not allow.
    """
    import numba

    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vectorised(function: Function) -> Function:
    """Like `compiled`, but loops may be reordered for speed. Every number must be finite."""
    import numba

    jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
    return cast(Function, jit(function))


def on_all_cores(work: Callable[[int, int], object], count: int, chunk: int = 4096) -> None:
    """Call work(start, stop) over range(count) in chunks, on every core."""
    starts = range(0, max(count, 1), chunk)
    stops = [min(start + chunk, count) for start in starts]
    if (threads := min(core_count(), len(starts))) == 1:
        list(map(work, starts, stops))
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, starts, stops))
