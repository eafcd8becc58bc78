"""The record of who did what."""

import logging
import re
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Text, cast, func, insert, select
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
    zone: str = "UTC",
    cursor: str | None = None,
    limit: int = 100,
) -> Page[AuditEntry]:
    """The entries that match every filter given, the newest first.

    `action` is a prefix, such as "plan.". `text` is looked for in every part of an entry, with its
    time written as "5 Jan 2027, 14:30:00" in the time zone `zone`. Neither `text` nor `user` minds
    capitals.
    """
    require(actor, "read")
    query = select(AuditRow)
    if network:
        query = query.filter_by(network=finding.storable(network))
    if user:
        query = query.where(AuditRow.actor.regexp_match(f"^{_in_any_case(user)}$"))
    if action:
        query = query.where(AuditRow.action.startswith(finding.storable(action), autoescape=True))
    if text:
        query = query.where(_as_text(zone).regexp_match(_in_any_case(text)))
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


def _as_text(zone: str) -> ColumnElement[str]:
    """An entry in one line. Its detail is there as JSON, and also as History words it."""
    time = func.to_char(func.timezone(zone, AuditRow.at), "FMDD Mon YYYY, HH24:MI:SS")
    detail = cast(AuditRow.detail, Text)
    worded = func.translate(detail, '_"', " ")
    who_and_what = (AuditRow.actor, AuditRow.action, AuditRow.network, AuditRow.subject)
    return func.concat_ws(" ", time, *who_and_what, detail, worded, AuditRow.trace_id, type_=Text)


def _in_any_case(text: str) -> str:
    """A pattern for this text. ILIKE would not do: under the C locale it folds only A to Z."""

    def either(letter: str) -> str:
        cases = {case for case in (letter, letter.lower(), letter.upper()) if len(case) == 1}
        return f"[{''.join(sorted(cases))}]" if len(cases) > 1 else re.escape(letter)

    return "".join(map(either, finding.storable(text)))
