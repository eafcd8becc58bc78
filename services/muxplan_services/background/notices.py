"""Raises alerts, and delivers them and webhooks' events.

This is no service of its own. The relay runs it, and so does the detector, less often, so that
somebody is told when the relay itself is down.
"""

import threading
import time
from datetime import timedelta

from muxplan.application.alerts import sending, watch
from muxplan.application.messaging import delivery, webhooks
from muxplan.store.tables import RecipientRow
from muxplan_services.common import logs
from muxplan_services.common.service import OUTAGES, Service

SERVICES_EVERY_S = 5
# After a start, or an outage of Postgres, every heartbeat is old until its service beats again.
GRACE_S = 45


def add_to(service: Service, every_s: float) -> None:
    service.every(every_s, "notices", Notices(service).take_turn)


class Notices:
    """Each recipient gets a thread of its own, so one that hangs delays no other."""

    def __init__(self, service: Service) -> None:
        self._db, self._deployment = service.db, service.deployment
        self._threads: dict[int, threading.Thread] = {}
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
        self._threads = {key: each for key, each in self._threads.items() if each.is_alive()}
        for recipient in delivery.due(self._db):
            if recipient.id not in self._threads:
                thread = threading.Thread(target=self._deliver_to, args=[recipient], daemon=True)
                self._threads[recipient.id] = thread
                thread.start()

    def _deliver_to(self, recipient: RecipientRow) -> None:
        sender: delivery.Sender = webhooks.letter if recipient.webhook_id else sending.letter
        try:
            delivery.deliver(self._db, recipient.id, sender)
        except OUTAGES as error:  # what it had taken falls due again
            logs.warning("waiting for a server", part=f"recipient {recipient.id}", cause=error)
