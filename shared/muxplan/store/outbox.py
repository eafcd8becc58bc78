"""Messages that are written with the change that they announce, and published after it."""

from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import func, insert, select, update
from sqlalchemy.orm import Session

from muxplan.store.tables import OutboxRow

CHANNEL = "outbox"
_RELAY_LOCK = 0x6D7579
_ADD = insert(OutboxRow).returning(func.pg_notify(CHANNEL, ""))


class Message(NamedTuple):
    topic: str
    key: bytes
    value: bytes


def add(session: Session, topic: str, key: str, value: str) -> None:
    session.connection().execute(_ADD, {"topic": topic, "key": key, "value": value})


def drain(session: Session, send: Callable[[list[Message]], None], limit: int) -> int:
    """Send the oldest messages and mark them. If `send` raises, all stay unsent.

    Each key is taken by one relay at a time, so a network's events keep their order.
    """
    unsent = select(OutboxRow).where(OutboxRow.sent_at.is_(None)).order_by(OutboxRow.id)
    oldest = unsent.limit(limit).subquery()
    keys = select(oldest.c.key).distinct().subquery()
    is_mine = func.pg_try_advisory_xact_lock(_RELAY_LOCK, func.hashtext(keys.c.key))
    mine = [key for key, locked in session.execute(select(keys.c.key, is_mine)) if locked]
    if not mine:
        return 0
    rows = session.scalars(unsent.where(OutboxRow.key.in_(mine)).limit(limit)).all()
    if rows:
        send([Message(row.topic, row.key.encode(), row.value.encode()) for row in rows])
        sent = update(OutboxRow).where(OutboxRow.id.in_([row.id for row in rows]))
        session.connection().execute(sent.values(sent_at=func.clock_timestamp()))
    return len(rows)
