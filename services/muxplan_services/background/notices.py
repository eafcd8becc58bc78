"""Raises alerts, and delivers them and webhooks' events.

This is no service of its own. The relay runs it, and so does the consumer, less often, so that
somebody is told when the relay itself is down.
"""

import threading
import time
from collections.abc import Callable, Mapping
from datetime import timedelta
from functools import partial

from muxplan.application.alerts import delivery, watch
from muxplan.application.messaging import webhooks
from muxplan_services.common import logs
from muxplan_services.common.service import OUTAGES, Service

WEBHOOK_TIMEOUT_S = 10
SERVICES_EVERY_S = 5
# After a start, or an outage of Postgres, every heartbeat is old until its service beats again.
GRACE_S = 45


def add_to(service: Service, every_s: float) -> None:
    service.every(every_s, "notices", Notices(service).take_turn)


class Notices:
    """Each receiver gets a thread of its own, so one that hangs delays no other."""

    def __init__(self, service: Service) -> None:
        self._db, self._deployment = service.db, service.deployment
        self._threads: dict[str, threading.Thread] = {}
        self._services_due = time.monotonic() + GRACE_S

    def take_turn(self) -> None:
        try:
            self._raise_alerts()
        except OUTAGES:
            self._services_due = time.monotonic() + GRACE_S
            raise
        finally:
            self._deliver()

    def _raise_alerts(self) -> None:
        url = self._deployment.dashboard_url
        watch.look_at_networks(self._db, url, timedelta(minutes=self._deployment.remind_after_min))
        if time.monotonic() >= self._services_due:
            watch.look_at_services(self._db, url)
            self._services_due = time.monotonic() + SERVICES_EVERY_S

    def _deliver(self) -> None:
        self._threads = {name: each for name, each in self._threads.items() if each.is_alive()}
        for key in webhooks.webhooks_due(self._db):
            self._start(f"webhook {key}", partial(webhooks.deliver_due, self._db, post, key))
        for key in delivery.destinations_due(self._db):
            self._start(f"destination {key}", partial(delivery.deliver, self._db, key))

    def _start(self, name: str, deliver: Callable[[], object]) -> None:
        def run() -> None:
            try:
                deliver()
            except OUTAGES as error:  # what it had taken falls due again
                logs.warning("waiting for a server", part=name, cause=error)

        if name not in self._threads:
            self._threads[name] = threading.Thread(target=run, name=name, daemon=True)
            self._threads[name].start()


def post(url: str, body: bytes, headers: Mapping[str, str]) -> None:
    """Post to a webhook, and raise unless it answers 2xx. Redirects and bodies are ignored."""
    import httpx

    with httpx.stream(
        "POST", url, content=body, headers=headers, timeout=WEBHOOK_TIMEOUT_S
    ) as response:
        if not response.is_success:
            raise OSError(f"the receiver answered {response.status_code}")
