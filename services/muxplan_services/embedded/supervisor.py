"""The supervisor keeps a set of child processes running, and stops them in order."""

import http.client
import shutil
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from muxplan_services.embedded.processes import LOOPBACK, Process, StartError, last_lines, stop_all

LONGEST_BACKOFF_S = 8
SETTLED_AFTER_S = 5  # a child that ran this long was not failing to start
CHECK_EVERY_S = 15
HUNG_AFTER_CHECKS = 6
START_WITHIN_S = 600  # on a machine that is overloaded, killing a slow starter only starts it anew
END_WITHIN_S = 10
LARGEST_LOG_BYTES = 20 * 2**20


@dataclass
class Child:
    name: str
    start: Callable[[], Process]
    log: Path
    port: int | None = None  # of /healthz and /readyz
    is_server: bool = False  # the others need it, so it stops last
    stop_signal: int = signal.SIGTERM
    process: Process | None = None
    restarts: int = 0
    started_at: float = 0
    backoff_s: float = 0
    restart_at: float | None = None
    has_answered: bool = False
    missed_checks: int = 0
    kill_at: float | None = None

    def replace(self) -> None:
        """Ask the process to end, so that it is started again. It is killed if it does not."""
        if self.process:
            self.process.terminate()
            self.kill_at = self.kill_at or time.monotonic() + END_WITHIN_S

    def answers(self, path: str) -> bool:
        return self.port is None or self.ask(path) is not None

    def ask(self, path: str) -> str | None:
        """The body of a good answer, or None."""
        connection = http.client.HTTPConnection(LOOPBACK, self.port, timeout=1)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.read().decode() if response.status == 200 else None
        except (OSError, http.client.HTTPException):
            return None
        finally:
            connection.close()


class Supervisor:
    """Only the main thread may use this, since children die with the thread that started them."""

    def __init__(self, tell: Callable[[str], None], on_restart: Callable[[Child], None]) -> None:
        self.children: list[Child] = []
        self._tell = tell
        self._on_restart = on_restart
        self._checked_at = time.monotonic()

    def add(self, child: Child) -> Process:
        self.children.append(child)
        return self._start(child)

    def wait_until(self, is_done: Callable[[], bool], within_s: float) -> bool:
        """Wait during start-up, when a child that dies is reported and not restarted."""
        deadline = time.monotonic() + within_s
        while not is_done():
            for child in self.children:
                if child.process and child.process.poll() is not None:
                    raise StartError(f"{child.name} did not start:\n{last_lines(child.log)}")
            if time.monotonic() > deadline:
                return False
            time.sleep(0.15)
        return True

    def wait_until_ready(self, within_s: float) -> None:
        for child in self.children:
            if not self.wait_until(partial(child.answers, "/readyz"), within_s):
                raise StartError(f"{child.name} is not ready:\n{last_lines(child.log)}")

    def watch(self) -> None:
        """Restart whatever dies or hangs, for ever."""
        while True:
            for child in self.children:
                if child.process and child.kill_at and time.monotonic() > child.kill_at:
                    child.process.kill()
                self._restart_if_dead(child)
            if time.monotonic() > self._checked_at + CHECK_EVERY_S:
                for child in self.children:
                    self._kill_if_hung(child)
                    _rotate(child.log)
                self._checked_at = time.monotonic()
            time.sleep(0.25)

    def stop(self) -> None:
        running = [(child, child.process) for child in self.children if child.process]
        stop_all([process for child, process in running if not child.is_server])
        for child, process in reversed(running):
            stop_all([process], child.stop_signal, grace_s=30)

    def _start(self, child: Child) -> Process:
        child.started_at, child.missed_checks = time.monotonic(), 0
        child.has_answered = False
        child.restart_at = child.kill_at = None
        child.process = child.start()
        return child.process

    def _restart_if_dead(self, child: Child) -> None:
        if child.process is None or child.process.poll() is None:
            return
        now = time.monotonic()
        if child.restart_at is None:
            settled = now - child.started_at > SETTLED_AFTER_S
            child.backoff_s = 0 if settled else min(2 * child.backoff_s + 0.25, LONGEST_BACKOFF_S)
            child.restart_at = now + child.backoff_s
            self._tell(f"{child.name} ended ({child.process.returncode}); see {child.log}")
        if now >= child.restart_at:
            try:
                self._start(child)
            except (StartError, OSError) as error:
                self._tell(f"{child.name} could not be started again: {error}")
            else:
                child.restarts += 1
                self._on_restart(child)

    def _kill_if_hung(self, child: Child) -> None:
        if child.answers("/healthz"):
            child.has_answered, child.missed_checks = True, 0
        elif child.has_answered or time.monotonic() > child.started_at + START_WITHIN_S:
            child.missed_checks += 1
        if child.missed_checks >= HUNG_AFTER_CHECKS and child.process:
            self._tell(f"{child.name} no longer answers")
            child.process.kill()


def _rotate(log: Path) -> None:
    """Copy a large log aside and empty it. It cannot be renamed, as the child keeps it open."""
    try:
        if log.stat().st_size > LARGEST_LOG_BYTES:
            shutil.copyfile(log, log.with_suffix(".old.log"))
            log.write_bytes(b"")
    except OSError:
        return  # a full disk or a deleted log is no reason to stop supervising
