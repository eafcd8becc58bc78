"""Signed notices of approved plans and what becomes of them, and of alerts if they are wanted."""

import hashlib
import hmac
import json
import re
import secrets
import time
from collections.abc import Callable, Sequence
from functools import partial
from urllib.parse import urlsplit

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, require
from muxplan.application.messaging import delivery
from muxplan.application.messaging.events import Event
from muxplan.application.views import ALERT_KINDS, WebhookView
from muxplan.errors import InputError
from muxplan.store.database import Database
from muxplan.store.tables import RecipientRow, WebhookRow

Post = Callable[[str, bytes, dict[str, str]], None]
TIMEOUT_S = 10
APPROVALS = "approvals"  # the plan events of each plan from its approval on
ALL_CLEAR = "all_clear"  # the end of what an alert told of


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
        hook.networks = delivery.checked_networks(session, networks)
        hook.kinds = delivery.checked_kinds(kinds, (APPROVALS, *ALERT_KINDS, ALL_CLEAR))
        session.add(hook)
        session.flush()
        session.add(RecipientRow(webhook_id=hook.id))
        # The rest of a URL often holds a secret.
        audit.record(session, actor, "webhook.added", host, webhook_id=hook.id)
        return _view(session, hook), hook.secret


def list_webhooks(db: Database, actor: Actor) -> list[WebhookView]:
    require(actor, "administer")
    with db.transaction() as session:
        hooks = session.scalars(select(WebhookRow).order_by(WebhookRow.id)).all()
        return [_view(session, hook) for hook in hooks]


def remove(db: Database, actor: Actor, webhook_id: int) -> None:
    require(actor, "administer")
    with db.transaction() as session:
        hook = finding.by_id(session, WebhookRow, webhook_id, "webhook")
        audit.record(session, actor, "webhook.removed", _host(hook.url), webhook_id=hook.id)
        session.delete(hook)


def announce(session: Session, event: Event, kind: str = APPROVALS) -> None:
    """Queue the event for every webhook that wants it, in the caller's transaction."""
    delivery.queue(session, WebhookRow, kind, event.network, event=event.model_dump_json())


def _post(url: str, body: bytes, headers: dict[str, str]) -> None:
    """Raise unless the receiver answers 2xx. Redirects and bodies are ignored."""
    import httpx

    try:
        with httpx.stream("POST", url, content=body, headers=headers, timeout=TIMEOUT_S) as answer:
            if not answer.is_success:
                raise OSError(f"the receiver answered {answer.status_code} {answer.reason_phrase}")
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise OSError(f"{type(error).__name__}: {error}".replace(url, _host(url))) from None


def letter(session: Session, recipient: RecipientRow, post: Post = _post) -> delivery.Letter:
    """Only the oldest event is tried, so that "halted" cannot overtake "approved"."""
    hook = session.get_one(WebhookRow, recipient.webhook_id)
    oldest = session.scalars(delivery.waiting(recipient).limit(1)).one()
    body = str(oldest.event).encode()
    headers = _headers(hook.secret, json.loads(body)["event_id"], body)
    return delivery.Letter([oldest.id], partial(post, hook.url, body, headers))


def _view(session: Session, hook: WebhookRow) -> WebhookView:
    """A password and a query's values are hidden, since they are often a receiver's key."""
    parts, standing = urlsplit(hook.url), delivery.standing(session, hook)
    user, _, address = parts.netloc.rpartition("@")
    query = re.sub(r"[^&=]+(?=&|$)", "***", parts.query)
    shown = parts._replace(netloc=f"***@{address}" if user else address, query=query).geturl()
    return WebhookView.of(
        hook, url=shown, waiting=standing["waiting"], last_error=standing["last_error"]
    )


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
