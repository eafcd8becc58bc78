"""The dashboard's process by itself, with settings of the test's choosing."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import httpx

from tests.services.stack import eventually

DASHBOARD = [sys.executable, "-m", "muxplan_dashboards"]


def environment(**settings):
    kept = {key: value for key, value in os.environ.items() if "MUXPLAN_" not in key}
    return kept | {f"MUXPLAN_{name.upper()}": value for name, value in settings.items()}


@contextmanager
def dashboard(**settings):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = f"http://127.0.0.1:{port}"

    def is_up():
        with suppress(httpx.TransportError):
            return httpx.get(f"{url}/readyz").is_success

    with subprocess.Popen(
        [*DASHBOARD, "--port", str(port)], env=environment(**settings)
    ) as process:
        try:
            eventually(is_up)
            yield url
        finally:
            process.terminate()
