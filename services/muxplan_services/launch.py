"""`muxplan run NAME`: turn this process into one service."""

import importlib
import logging
import os
import socket
import sys
from contextlib import closing
from typing import NoReturn

from muxplan.errors import InputError
from muxplan_services.common import logs
from muxplan_services.common.deployment import Deployment
from muxplan_services.embedded.processes import StartError, listen

API_PORT = 8000
DASHBOARD_PORT = 8501
KAFKA_SERVICES = ("detector", "relay", "consumer", "optimiser")
BROKER_CHECK_S = 15
OPTIMISER_NICENESS = 5  # it fills every core, and must not keep an update waiting


def launch(name: str, deployment: Deployment, host: str, port: int | None) -> NoReturn:
    """Run a service until it is stopped, and then end the process.

    Args:
        name: `ingest`, `dashboard`, or a module of `background`.
        deployment: The servers to use.
        host: The address to listen on, for the service's health checks, metrics and any pages.
        port: The port to listen on. None means the usual one, or any free one if it has none.
    """
    if name == "dashboard":
        environment = {"MUXPLAN_DATABASE_URL": deployment.database}
        options = ["--host", host, "--port", str(port or DASHBOARD_PORT)]
        command = [sys.executable, "-P", "-m", "muxplan_dashboards", *options]
        os.execve(sys.executable, command, os.environ | environment)
    if name in KAFKA_SERVICES and not deployment.kafka_brokers:
        raise InputError(f"MUXPLAN_KAFKA_BROKERS is not set, and the {name} needs it")
    if name == "consumer" and not deployment.takes_input_over_kafka:
        raise InputError("input over Kafka needs a real broker; set MUXPLAN_KAFKA_BROKERS")
    try:
        listener = listen(host, port or (API_PORT if name == "ingest" else 0))
    except OSError as error:
        raise StartError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    if name == "optimiser":
        os.nice(OPTIMISER_NICENESS)
    logs.configure(name, deployment)
    failed = _serve(name, deployment, listener)
    logging.shutdown()
    # A compiled kernel or a client's thread may still be running, and would hold up the exit.
    os._exit(int(failed))


def migrate(deployment: Deployment) -> None:
    """Make the database fit to run on: its schema, and what must follow a restore."""
    from muxplan.application.detection import restoring
    from muxplan.application.messaging import offsets
    from muxplan.store.database import Database

    with closing(Database(deployment.database)) as db:
        db.migrate()
        restoring.notice_restore(db)
        if not deployment.takes_input_over_kafka:
            offsets.keep_only(db)


def _serve(name: str, deployment: Deployment, listener: socket.socket) -> bool:
    """Run the service, and return whether it gave up."""
    from muxplan_services.common.service import Service, serve_monitor

    service = Service(name, deployment)
    if name == "ingest":
        from muxplan_services.api.server import set_up

        set_up(service, listener)
    else:
        importlib.import_module(f"muxplan_services.background.{name}").set_up(service)
        if name in KAFKA_SERVICES:
            service.every(BROKER_CHECK_S, "broker", service.check_broker)
        serve_monitor(service, listener)
    logs.info("listening", port=listener.getsockname()[1])
    service.run()
    return service.failed
