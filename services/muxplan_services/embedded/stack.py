"""Every service on one machine, on loopback, beside the servers that the user did not bring."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import FrameType

from pydantic import SecretStr

from muxplan.errors import InputError
from muxplan_services.common.deployment import PRIVATE_PREFIX, Deployment, read_deployment
from muxplan_services.embedded import state
from muxplan_services.embedded.broker import start_broker
from muxplan_services.embedded.postgres import FAST_SHUTDOWN, Postgres
from muxplan_services.embedded.processes import (
    CAN_FORK,
    LOOPBACK,
    Fork,
    Port,
    Process,
    StartError,
    last_lines,
    spawn,
)
from muxplan_services.embedded.supervisor import Child, Supervisor
from muxplan_services.launch import API_PORT, DASHBOARD_PORT, KAFKA_SERVICES

READY_WITHIN_S = 180
# What most services load. Loaded once before they are forked, it is in memory once.
SHARED_MODULES = (
    "muxplan_services.background.notices",
    "muxplan.application.detection.detector",
)
RUN = ["muxplan_services", "run"]
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stack:
    """The processes of one `muxplan up`. Get one from `running`."""

    def __init__(self, deployment: Deployment, tell: Callable[[str], None]) -> None:
        self.supervisor = Supervisor(tell, self._after_restart)
        self.deployment = deployment
        self._has_own_broker = deployment.kafka_brokers is None
        self.logs = state.stack_dir() / "logs"
        self._ports: dict[str, Port] = {}

    def url(self, name: str) -> str:
        return f"http://{LOOPBACK}:{self._ports[name].number}"

    def ask(self, name: str, path: str) -> str | None:
        return next(child for child in self.supervisor.children if child.name == name).ask(path)

    def start(self, port: int | None, api_port: int | None, optimisers: int) -> None:
        """Start the servers and the services, and wait until all are ready.

        Args:
            port: The dashboard's port. None prefers the usual one, and 0 takes any free one.
            api_port: The API's port, likewise.
            optimisers: How many copies of the optimiser to run.
        """
        self._choose_ports(port, api_port)
        self.logs.mkdir(mode=0o700, exist_ok=True)
        self._start_servers()
        if CAN_FORK:
            _load_shared_modules()
        # The services load while the schema is migrated, and wait for it.
        for name in (*KAFKA_SERVICES, "poller", "ingest", "dashboard"):
            if not (name == "consumer" and self._has_own_broker):
                self._add_service(name, name)
        for number in range(2, optimisers + 1):
            self._add_service(f"optimiser-{number}", "optimiser")
        self._migrate()
        self.supervisor.wait_until_ready(READY_WITHIN_S)

    def add(self, name: str, arguments: Sequence[str], port: int | None = None) -> None:
        """Run a Python module, with its arguments, as one more child."""
        log = self.logs / f"{name}.log"
        self.supervisor.add(Child(name, partial(self._spawn, arguments, log), log, port))

    def publish(self) -> None:
        """Write the state file, by which other commands find this stack."""
        services = [
            state.ServiceState(
                name=child.name,
                pid=child.process.pid,
                restarts=child.restarts,
                url=self.url(child.name) if child.port else None,
                log=child.log,
            )
            for child in self.supervisor.children
            if child.process
        ]
        state.publish_state(
            state.StackState(
                pid=os.getpid(),
                api_url=self.url("ingest"),
                dashboard_url=self.url("dashboard"),
                kafka_brokers=str(self.deployment.kafka_brokers),
                has_own_broker=self._has_own_broker,
                database_url=self.deployment.database,
                services=services,
            )
        )

    def _choose_ports(self, port: int | None, api_port: int | None) -> None:
        """A port that was asked for is kept or refused; the usual one gives way to a free one."""
        wishes = {"dashboard": (port, DASHBOARD_PORT), "ingest": (api_port, API_PORT)}
        for name, (asked, _) in wishes.items():
            try:
                self._ports |= {name: Port(asked)} if asked else {}
            except OSError as error:
                raise InputError(f"cannot listen on port {asked}: {error.strerror}") from None
        for name, (asked, usual) in wishes.items():
            if not asked:
                self._ports[name] = Port.free(usual) if asked is None else Port.free()

    def _add_service(self, name: str, service: str) -> None:
        port = self._ports.setdefault(name, Port.free()).number
        self.add(name, [*RUN, service, "--port", str(port)], port=port)

    def _spawn(self, arguments: Sequence[str], log: Path, mode: str = "ab") -> Process:
        servers = {
            "MUXPLAN_DATABASE_URL": self.deployment.database,
            "MUXPLAN_KAFKA_BROKERS": str(self.deployment.kafka_brokers),
        }
        if self._has_own_broker:
            servers["MUXPLAN_KAFKA_PREFIX"] = PRIVATE_PREFIX
        if "dashboard_url" not in self.deployment.model_fields_set:
            servers["MUXPLAN_DASHBOARD_URL"] = self.url("dashboard")
        command = [sys.executable, "-P", "-m", *arguments]
        with log.open(mode) as output:
            if CAN_FORK and arguments[:2] == RUN:
                return Fork(arguments[2], partial(_run, arguments[1:]), servers, output)
            return spawn(command, env=os.environ | servers, stdout=output, stderr=output)

    def _migrate(self) -> None:
        """Migrate the schema in a child process, so that the supervisor holds no connection."""
        log = self.logs / "migrate.log"
        if self._spawn([*RUN, "migrate"], log, "wb").wait():
            raise StartError(last_lines(log).removeprefix("Error: "))

    def _start_servers(self) -> None:
        if self._has_own_broker:
            log = self.logs / "broker.log"
            self.supervisor.add(Child("broker", self._start_broker, log, is_server=True))
        else:
            _check_kafka(self.deployment)
        if self.deployment.database_url is None:
            server = Postgres(state.stack_dir() / "postgres")
            child = Child(
                "postgres", server.start, server.log, is_server=True, stop_signal=FAST_SHUTDOWN
            )
            server.wait_until_ready(self.supervisor.add(child))
            self.deployment = self.deployment.model_copy(
                update={"database_url": SecretStr(server.url)}
            )

    def _start_broker(self) -> Process:
        process, address = start_broker(self.logs / "broker.log")
        self.deployment = self.deployment.model_copy(update={"kafka_brokers": address})
        return process

    def _after_restart(self, restarted: Child) -> None:
        if restarted.name == "broker":
            # It has a new port. Its clients are ended, and come back with the new address.
            for child in self.supervisor.children:
                if child.name.startswith(KAFKA_SERVICES):
                    child.replace()
        with suppress(OSError):
            self.publish()


@contextmanager
def running(tell: Callable[[str], None]) -> Iterator[Stack]:
    """A stack to start and watch. Ctrl-C or SIGTERM leaves the block, and stops everything."""
    stack = Stack(read_deployment(), tell)
    with state.claim_folder():
        try:
            for number in STOP_SIGNALS:
                if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                    signal.signal(number, _interrupt)
            yield stack
        except KeyboardInterrupt:
            pass
        finally:
            _ignore_stop_signals()
            state.forget_state()
            stack.supervisor.stop()


def _load_shared_modules() -> None:
    from sqlalchemy.orm import configure_mappers

    gc.disable()  # a collection leaves holes, and a child that fills one copies the whole page
    for module in SHARED_MODULES:
        importlib.import_module(module)
    configure_mappers()
    gc.freeze()
    gc.enable()


def _run(arguments: Sequence[str]) -> None:
    from muxplan_services.cli import main

    sys.argv[1:] = arguments
    main()


def _check_kafka(deployment: Deployment) -> None:
    from kafka.errors import KafkaError

    from muxplan.application.messaging import events
    from muxplan_services.common.broker import Broker

    try:
        Broker.reach(deployment).create_topics(list(events.TOPICS))
    except KafkaError as error:
        # The client reports a refused password or certificate as a timeout.
        raise StartError(
            f"Kafka at {deployment.kafka_brokers} cannot be used: {error}. "
            "Check the address, the security protocol, and any password or certificate."
        ) from None


def _interrupt(number: int, frame: FrameType | None) -> None:
    _ignore_stop_signals()
    raise KeyboardInterrupt


def _ignore_stop_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
