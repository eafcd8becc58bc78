"""The record of who did what."""

import logging
from datetime import datetime
from typing import Any

from sqlalchemy import Text, cast, func, insert, select
from sqlalchemy.orm import Session

from muxplan.application import finding, paging
from muxplan.application.accounts.access import Actor, require
from muxplan.application.views import AuditEntry, Page
from muxplan.store.database import Database
from muxplan.store.tables import AuditRow

log = logging.getLogger(__name__)


def record(
    session: Session,
    actor: Actor,
    action: str,
    subject: str,
    *,
    network: str | None = None,
    trace_id: str | None = None,
    **detail: Any,
) -> None:
    """Add an entry to the audit log, in the caller's transaction.

    Args:
        action: What was done, such as "plan.approved".
        subject: What it was done to, such as "plan 12".
        trace_id: Ties the entry to the update that led to it.
        detail: Anything else worth keeping, as JSON. Every user can read it, so no secrets.
    """
    entry = {"actor": actor.name, "network": network, "trace_id": trace_id}
    session.connection().execute(
        insert(AuditRow), entry | {"action": action, "subject": subject, "detail": detail}
    )
    log.info("%s: %s", action, subject, extra=entry)


def search(
    db: Database,
    actor: Actor,
    *,
    network: str | None = None,
    user: str | None = None,
    action: str | None = None,
    text: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    cursor: str | None = None,
    limit: int = 100,
) -> Page[AuditEntry]:
    """The entries that match every filter given, the newest first.

    `action` is a prefix, such as "plan.". `text` is looked for in the subject, the detail and the
    trace id.
    """
    require(actor, "read")
    query = select(AuditRow)
    if network:
        query = query.filter_by(network=finding.storable(network))
    if user:
        query = query.filter_by(actor=finding.storable(user))
    if action:
        query = query.where(AuditRow.action.startswith(finding.storable(action), autoescape=True))
    if text:
        parts = (AuditRow.subject, cast(AuditRow.detail, Text), AuditRow.trace_id)
        words = func.concat_ws(" ", *parts, type_=Text)
        query = query.where(words.icontains(finding.storable(text), autoescape=True))
    if finding.with_zone("since", since):
        query = query.where(AuditRow.at >= since)
    if finding.with_zone("until", until):
        query = query.where(AuditRow.at < until)
    with db.transaction() as session:
        return paging.newest_first(session, query, AuditRow.id, AuditEntry.of, cursor, limit)


def actions(db: Database, actor: Actor) -> list[str]:
    """The kinds of action that the log holds."""
    require(actor, "read")
    with db.transaction() as session:
        return list(session.scalars(select(AuditRow.action).distinct().order_by(AuditRow.action)))
