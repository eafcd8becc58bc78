"""Streamlit, with safe settings, behind the guard and beside the sign-in routes."""

import importlib
import threading
import time
from functools import cache

import streamlit as st
import uvicorn
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send
from streamlit.runtime.media_file_manager import MediaFileManager
from streamlit.web.bootstrap import load_config_options

from muxplan_dashboards.config import config, database
from muxplan_dashboards.ui import parts
from muxplan_dashboards.web import sign_in
from muxplan_dashboards.web.guard import LOOPBACK_NAMES, Guard

OPTIONS = {
    "browser.gatherUsageStats": False,
    "client.allowedOrigins": [],
    "client.disableDataExport": True,  # its CSV files would let a name run as a formula
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "client.toolbarMode": "minimal",
    "runner.postScriptGC": False,  # a full collection after each refresh is most of its cost
    "server.fileWatcherType": "none",
    "server.headless": True,
    "theme.base": "light",
    "theme.backgroundColor": "#f6f8fa",
    "theme.baseFontSize": 15,
    "theme.baseRadius": "8px",
    "theme.borderColor": "#dde2e8",
    "theme.primaryColor": "#0b5cab",
    "theme.secondaryBackgroundColor": "#ffffff",
    "theme.showWidgetBorder": True,
    "theme.textColor": "#1c2733",
    "theme.sidebar.backgroundColor": "#14283c",
    "theme.sidebar.borderColor": "#3a516a",
    "theme.sidebar.primaryColor": "#5fa8dc",
    "theme.sidebar.secondaryBackgroundColor": "#20394f",
    "theme.sidebar.textColor": "#eef3f8",
}
PAGES = "muxplan_dashboards.app"
SWEEP_S = 30


def serve(host: str, port: int) -> None:
    load_config_options(OPTIONS | {"server.address": host, "server.port": port})
    _keep_downloads()
    hosts = {name.strip().lower() for name in config().dashboard_hosts.split(",") if name.strip()}
    if hosts or host in LOOPBACK_NAMES:
        hosts |= LOOPBACK_NAMES
    routes = [Route("/healthz", _alive), Route("/readyz", _ready), *sign_in.ROUTES]
    if config().oidc_issuer:
        from muxplan_dashboards.web import oidc

        routes += oidc.routes()
    app = st.App(
        _run_pages,
        routes=routes,
        middleware=[Middleware(_preloading), Middleware(Guard, hosts=hosts)],
        on_script_error=_apologise,
    )
    uvicorn.run(app, host=host, port=port, log_level="warning", timeout_graceful_shutdown=2)


def _keep_downloads() -> None:
    """Give the browser time to fetch a file that it has asked for.

    Streamlit drops the file at its second sweep, and sweeps whenever anybody's page looks for news.
    """
    sweep, due = MediaFileManager.remove_orphaned_files, 0.0

    def sweep_if_due(self: MediaFileManager) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + SWEEP_S
            sweep(self)

    MediaFileManager.remove_orphaned_files = sweep_if_due  # type: ignore[method-assign]


def _preloading(app: ASGIApp) -> ASGIApp:
    """Load the pages' libraries while the first browser signs in, and not for an idle server."""

    @cache
    def preload() -> None:
        threading.Thread(target=importlib.import_module, args=[PAGES], daemon=True).start()

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"] not in ("/healthz", "/readyz"):
            preload()
        await app(scope, receive, send)

    return answer


def _run_pages() -> None:
    importlib.import_module(PAGES).main()


def _apologise(error: Exception) -> bool:
    """Streamlit has logged the error by now."""
    parts.notice("This part of the page failed. Try again; the dashboard's log says why.", "bad")
    return True


def _alive(request: Request) -> Response:
    return PlainTextResponse("ok")


def _ready(request: Request) -> Response:
    if database().is_ready():
        return PlainTextResponse("ok")
    return PlainTextResponse("the database is not ready", 503)
