"""The FastAPI application, and the server around it."""

import socket
from importlib.metadata import version

import uvicorn
from fastapi import APIRouter, FastAPI, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from muxplan.application import health
from muxplan_services.api import (
    administration,
    alerts,
    ingest,
    networks,
    plans,
    switchover,
    telemetry,
    works,
)
from muxplan_services.api.errors import EXPECTED, Refusal, answer_error
from muxplan_services.api.gate import Gate
from muxplan_services.api.metrics import SystemMetrics
from muxplan_services.api.parameters import Caller, Db
from muxplan_services.common.service import Service, disk_trouble

probes = APIRouter(tags=["probes"])


class Health(BaseModel):
    waiting_for: list[str]


@probes.get("/healthz")
async def get_health() -> Health:
    """The process is alive."""
    return Health(waiting_for=[])


@probes.get("/readyz", responses={503: {"model": Health}})
def get_readiness(db: Db, response: Response) -> Health:
    """Updates can be stored. That needs Postgres and room on its disk, but not Kafka."""
    waiting_for = disk_trouble(db) or ([] if db.is_ready() else ["database"])
    response.status_code = 503 if waiting_for else 200
    return Health(waiting_for=waiting_for)


@probes.get("/metrics", response_class=Response)
def get_metrics(db: Db, actor: Caller) -> Response:
    """In Prometheus's text format."""
    system = SystemMetrics(health.metrics(db), health.services(db, actor))
    return Response(generate_latest(system) + generate_latest(), media_type=CONTENT_TYPE_LATEST)


def build_app() -> FastAPI:
    """The routes and their error handlers. `set_up` adds the database and the gate."""
    app = FastAPI(
        title="Muxplan",
        version=version("muxplan"),
        docs_url=None,  # these two pages load their scripts from another host
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=dict.fromkeys((*EXPECTED, Exception), answer_error),
    )
    parts = switchover, ingest, telemetry, networks, plans, works, alerts, administration
    for router in (part.router for part in parts):
        app.include_router(router, responses={"4XX": {"model": Refusal}, 503: {"model": Refusal}})
    app.include_router(probes)
    return app


def set_up(service: Service, listener: socket.socket) -> None:
    app = build_app()
    app.state.db = service.db
    app.add_middleware(Gate, service=service)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=75,  # longer than clients' and proxies', so that they close first
        timeout_graceful_shutdown=5,
    )
    server = uvicorn.Server(config)
    service.add("http", lambda: server.run([listener]), needs_schema=False)
    service.on_stop.append(lambda: setattr(server, "should_exit", True))
