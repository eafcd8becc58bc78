"""Turns this process into one service."""

import importlib
import logging
import os
import socket
import sys
from contextlib import closing
from typing import NoReturn

from muxplan.errors import InputError
from muxplan_services import logs
from muxplan_services.deployment import Deployment
from muxplan_services.embedded.processes import StartError, listen

API_PORT = 8000
DASHBOARD_PORT = 8501
KAFKA_SERVICES = ("detector", "relay", "consumer", "optimiser")
BROKER_CHECK_S = 15
OPTIMISER_NICENESS = 5  # it fills every core, and must not keep an update waiting


def launch(name: str, settings: Deployment, host: str, port: int | None) -> NoReturn:
    if name == "dashboard":
        environment = {"MUXPLAN_DATABASE_URL": settings.database}
        options = ["--host", host, "--port", str(port or DASHBOARD_PORT)]
        command = [sys.executable, "-P", "-m", "muxplan_dashboards", *options]
        os.execve(sys.executable, command, os.environ | environment)
    if name in KAFKA_SERVICES and not settings.kafka_brokers:
        raise InputError(f"MUXPLAN_KAFKA_BROKERS is not set, and the {name} needs it")
    try:
        listener = listen(host, port or (API_PORT if name == "ingest" else 0))
    except OSError as error:
        raise StartError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    if name == "optimiser":
        os.nice(OPTIMISER_NICENESS)
    logs.configure(name, settings)
    failed = _serve(name, settings, listener)
    logging.shutdown()
    # A compiled kernel or a client's thread may still be running, and would hold up the exit.
    os._exit(int(failed))


def migrate(settings: Deployment) -> None:
    from muxplan.store.database import Database

    with closing(Database(settings.database)) as db:
        db.migrate()


def _serve(name: str, settings: Deployment, listener: socket.socket) -> bool:
    from muxplan_services.service import Service

    service = Service(name, settings)
    if name == "ingest":
        from muxplan_services.api.server import set_up

        set_up(service, listener)
    else:
        from muxplan_services.monitor import serve_monitor

        importlib.import_module(f"muxplan_services.{name}").set_up(service)
        service.every(BROKER_CHECK_S, "broker", service.check_broker)
        serve_monitor(service, listener)
    logs.info("listening", port=listener.getsockname()[1])
    service.run()
    return service.failed
