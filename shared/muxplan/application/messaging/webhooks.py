"""Signed notices of approved plans and what becomes of them, and of alerts if they are wanted."""

import hashlib
import hmac
import logging
import secrets
import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from urllib.parse import urlsplit

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, require
from muxplan.application.messaging import subscriptions
from muxplan.application.messaging.events import Event
from muxplan.application.views import WebhookView
from muxplan.application.views.alerts import ALERT_KINDS
from muxplan.errors import InputError
from muxplan.store.database import Database, now
from muxplan.store.tables import DeliveryRow, WebhookRow

Send = Callable[[str, bytes, dict[str, str]], None]
SENDING_S = 30  # the time that one attempt has before another relay may try
LONGEST_WAIT_S = 300
APPROVALS = "approvals"  # the plan events of each plan from its approval on
# Only a webhook's oldest event is tried, so that "halted" cannot overtake "approved".
_OLDEST = select(func.min(DeliveryRow.id)).group_by(DeliveryRow.webhook_id)
_IS_DUE = DeliveryRow.id.in_(_OLDEST) & (DeliveryRow.due_at <= func.now())
log = logging.getLogger(__name__)


def add(
    db: Database,
    actor: Actor,
    url: str,
    *,
    networks: Sequence[str] = (),
    kinds: Sequence[str] = (APPROVALS,),
) -> tuple[WebhookView, str]:
    """Register a webhook. Returns it, and the secret that its messages are signed with.

    It gets these `kinds` of news, "approvals" or kinds of alert, for these `networks` or for all.
    """
    require(actor, "administer")
    host = _host(url)
    with db.transaction() as session:
        hook = WebhookRow(url=url, secret=secrets.token_urlsafe(32))
        hook.networks = subscriptions.checked_networks(session, networks)
        hook.kinds = subscriptions.checked_kinds(kinds, (APPROVALS, *ALERT_KINDS))
        session.add(hook)
        session.flush()
        # The rest of a URL often holds a secret.
        audit.record(session, actor, "webhook.added", host, webhook_id=hook.id)
        return WebhookView.of(hook, waiting=0), hook.secret


def list_webhooks(db: Database, actor: Actor) -> list[WebhookView]:
    require(actor, "administer")
    counted = select(WebhookRow, func.count(DeliveryRow.id)).outerjoin(DeliveryRow)
    with db.transaction() as session:
        rows = session.execute(counted.group_by(WebhookRow.id).order_by(WebhookRow.id))
        return [WebhookView.of(hook, waiting=waiting) for hook, waiting in rows]


def remove(db: Database, actor: Actor, webhook_id: int) -> None:
    require(actor, "administer")
    with db.transaction() as session:
        hook = finding.by_id(session, WebhookRow, webhook_id, "webhook")
        audit.record(session, actor, "webhook.removed", _host(hook.url), webhook_id=hook.id)
        session.delete(hook)


def announce(session: Session, event: Event, kind: str = APPROVALS) -> None:
    """Queue the event for every webhook that wants it, in the caller's transaction."""
    for hook in session.scalars(select(WebhookRow)).all():
        if subscriptions.wants(hook, kind, event.network):
            body = event.model_dump_json()
            session.add(DeliveryRow(webhook_id=hook.id, event_id=event.event_id, body=body))


def webhooks_due(db: Database) -> list[int]:
    with db.transaction() as session:
        return list(session.scalars(select(DeliveryRow.webhook_id).where(_IS_DUE)))


def deliver_due(db: Database, send: Send, webhook_id: int | None = None) -> int:
    """Post the events that are due, to one webhook or to all, and return how many arrived.

    `send` takes a URL, a body and headers, and raises on failure. No transaction is open while it
    runs.
    """
    delivered = 0
    while claimed := _claim(db, webhook_id):
        delivery, hook = claimed
        body, error = delivery.body.encode(), None
        try:
            send(hook.url, body, _headers(hook.secret, delivery.event_id, body))
            delivered += 1
        except Exception as failure:
            error = f"{type(failure).__name__}: {failure}".replace(hook.url, _host(hook.url))
            log.warning("webhook %s failed: %s", hook.id, error)
        _record(db, delivery, finding.storable(error) if error else None)
        if error:
            break
    return delivered


def _claim(db: Database, webhook_id: int | None) -> tuple[DeliveryRow, WebhookRow] | None:
    """Take the next delivery that is due, and keep other relays off it for `SENDING_S`."""
    is_due = _IS_DUE if webhook_id is None else _IS_DUE & (WebhookRow.id == webhook_id)
    with db.transaction() as session:
        found = session.execute(
            select(DeliveryRow, WebhookRow)
            .join(WebhookRow)
            .where(is_due)
            .order_by(DeliveryRow.due_at)
            .limit(1)
            .with_for_update(of=DeliveryRow, skip_locked=True)
        ).first()
        if found is None:
            return None
        delivery, hook = found
        delivery.attempts += 1
        delivery.due_at = now(session) + timedelta(seconds=SENDING_S)
        return delivery, hook


def _record(db: Database, delivery: DeliveryRow, error: str | None) -> None:
    """Delete an accepted delivery. A failed one waits twice as long after each attempt."""
    wait = timedelta(seconds=min(2 ** min(delivery.attempts - 1, 20), LONGEST_WAIT_S))
    again = update(DeliveryRow).values(due_at=func.now() + wait)
    with db.transaction() as session:
        hook = update(WebhookRow).filter_by(id=delivery.webhook_id)
        session.execute(hook.values(last_error=error))
        session.execute((again if error else delete(DeliveryRow)).filter_by(id=delivery.id))


def _headers(secret: str, event_id: str, body: bytes) -> dict[str, str]:
    timestamp = str(int(time.time()))
    signature = hmac.new(secret.encode(), f"{timestamp}.".encode() + body, hashlib.sha256)
    return {
        "Content-Type": "application/json",
        "Muxplan-Event-Id": event_id,
        "Muxplan-Timestamp": timestamp,
        "Muxplan-Signature": f"sha256={signature.hexdigest()}",
    }


def _host(url: str) -> str:
    """The host in a webhook's URL. A URL that cannot be posted to is refused."""
    try:
        parts = urlsplit(url)
        is_plain = url.isprintable() and " " not in url and len(url) <= finding.MAX_TEXT
        if is_plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts.hostname
    except ValueError:
        pass
    raise InputError("a webhook's URL must look like https://host/path")
