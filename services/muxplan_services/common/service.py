"""The frame of a service: threads that outlast an outage, health checks, and a clean stop."""

import gc
import json
import os
import shutil
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from kafka.errors import KafkaError
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from muxplan.application import health
from muxplan.application.errors import Overloaded, Unavailable
from muxplan.application.messaging import events
from muxplan.errors import InputError
from muxplan.runtime import data_dir
from muxplan.store.database import DISK_FULL, Database
from muxplan_services.common import logs
from muxplan_services.common.broker import Broker
from muxplan_services.common.deployment import Deployment

# A server is away or busy. The only cure is to try again.
OUTAGES = (Unavailable, Overloaded, KafkaError)
FIRST_RETRY_S = 0.2
LONGEST_RETRY_S = 3.0
STOP_WITHIN_S = 8.0
LEAST_FREE_BYTES = 32 * 2**20  # two files of Postgres's log, without which it shuts down


def disk_trouble(db: Database) -> list[str]:
    """Why nothing can be stored, if the disk is the cause. Postgres may well answer meanwhile."""
    with suppress(OSError):  # there is no such folder unless Postgres is the embedded one
        if shutil.disk_usage(data_dir() / "stack" / "postgres").free < LEAST_FREE_BYTES:
            return [DISK_FULL]
    return [cause] if (cause := db.refused_writes()) else []


class Service:
    """One process's work, as named parts that each run in a thread. Add the parts, then `run`."""

    def __init__(self, name: str, deployment: Deployment) -> None:
        self.name = name
        self.instance = f"{socket.gethostname()}:{os.getpid()}"
        self.deployment = deployment
        self.db = Database(deployment.database)
        self.stopping = threading.Event()
        self.failed = False
        self.on_stop: list[Callable[[], object]] = []
        self._threads: list[threading.Thread] = []
        self._turn = threading.Lock()
        self._unready: set[str] = set()

    def add(self, part: str, work: Callable[[], object], *, needs_schema: bool = True) -> None:
        """Call `work` in a thread until the service stops, again after whatever it raises.

        Args:
            part: The name that logs and /readyz give it.
            work: The service is not ready until this has returned, or has called `working`.
            needs_schema: Whether to wait for the database to be migrated first.
        """
        self._unready.add(part)
        arguments = (part, work, needs_schema)
        self._threads.append(threading.Thread(None, self._keep_going, part, arguments, daemon=True))

    def every(self, seconds: float, part: str, work: Callable[[], object]) -> None:
        """Add a part that calls `work`, rests for so many seconds, and calls it again."""

        def work_and_rest() -> None:
            work()
            self.working(part)
            self.stopping.wait(seconds)

        self.add(part, work_and_rest)

    def working(self, part: str) -> None:
        """Mark a part as ready. A part that never returns must call this itself."""
        self._unready.discard(part)

    def waiting_for(self) -> list[str]:
        """Name the parts that are not working. The service is ready when there are none."""
        if self.stopping.is_set():
            return ["stopping"]
        return [*disk_trouble(self.db), *sorted(self._unready.copy())]

    def broker(self) -> Broker:
        """Reach Kafka and create our topics, which it would otherwise make with its defaults."""
        broker = Broker.reach(self.deployment)
        broker.create_topics(list(events.TOPICS))
        return broker

    def check_broker(self) -> None:
        """Raise if Kafka is down. A client that has once connected would wait in silence."""
        try:
            self.broker()
        except InputError as error:  # a certificate that is being renewed must not end the service
            raise KafkaError(str(error)) from None

    def despite_outages(self, work: Callable[[], object]) -> bool:
        """Call `work` until no server is away. Return False if the service stops first."""
        while not self.stopping.is_set():
            try:
                work()
            except OUTAGES:
                self.stopping.wait(1)
            else:
                return True
        return False

    def give_up(self) -> None:
        """End the process, for whatever supervises it to start a fresh one."""
        self.failed = True
        self.stopping.set()

    def run(self) -> None:
        """Run until SIGTERM or Ctrl-C, then let each part finish what it holds."""
        self.every(health.BEAT_S, "beat", lambda: health.beat(self.db, self.name, self.instance))
        gc.freeze()  # or each full collection walks every imported module, while a request waits
        with suppress(KeyboardInterrupt):
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            for thread in self._threads:
                thread.start()
            logs.info("started", instance=self.instance)
            # A signal that reaches another thread is handled only when this one wakes.
            while not self.stopping.is_set():
                time.sleep(0.5)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, signal.SIG_IGN)
        self.stopping.set()
        for stop in self.on_stop:
            with suppress(*OUTAGES):
                stop()
        deadline = time.monotonic() + STOP_WITHIN_S
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(max(0, deadline - time.monotonic()))
        logs.info("stopped")

    def _keep_going(self, part: str, work: Callable[[], object], needs_schema: bool) -> None:
        if needs_schema:
            self._wait_for_schema()
        retry_s = FIRST_RETRY_S
        while not self.stopping.is_set():
            try:
                work()
            except Exception as error:
                if part not in self._unready:
                    retry_s = FIRST_RETRY_S
                self._unready.add(part)
                self._report(part, error)
                self.stopping.wait(retry_s)
                retry_s = min(2 * retry_s, LONGEST_RETRY_S)
            else:
                self.working(part)

    def _wait_for_schema(self) -> None:
        """Parts start in turn, so that their polls stay apart and can share a connection."""
        with self._turn:
            while not self.stopping.wait(0.1) and not self.db.is_ready():
                self.stopping.wait(0.2)

    def _report(self, part: str, error: Exception) -> None:
        if isinstance(error, OUTAGES):
            logs.warning("waiting for a server", part=part, cause=error)
        elif isinstance(error, InputError):
            logs.warning("a setting cannot be used", part=part, cause=error)
            self.give_up()
        else:
            logs.failure("failed, and trying again", part=part)


def serve_monitor(service: Service, listener: socket.socket) -> None:
    """Serve /healthz, /readyz and /metrics, for a service that has no other reason to listen."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            if self.path == "/metrics":
                self.answer(HTTPStatus.OK, generate_latest(), CONTENT_TYPE_LATEST)
            elif self.path in ("/healthz", "/readyz"):
                waiting_for = service.waiting_for() if self.path == "/readyz" else []
                status = HTTPStatus.SERVICE_UNAVAILABLE if waiting_for else HTTPStatus.OK
                self.answer(status, json.dumps({"waiting_for": waiting_for}).encode())
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

        def answer(self, status: HTTPStatus, body: bytes, kind: str = "application/json") -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            with suppress(ConnectionError):  # the asker gave up while the service was loading
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """Log nothing, since health checks come every few seconds."""

    server = ThreadingHTTPServer(listener.getsockname()[:2], Handler, bind_and_activate=False)
    server.socket.close()
    server.socket = listener
    threading.Thread(target=server.serve_forever, args=[60], daemon=True).start()
