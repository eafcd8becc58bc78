"""Messages that are written with the change that they announce, and published after it."""

from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import bindparam, func, insert, select, update
from sqlalchemy.orm import Session

from muxplan.store.tables import OutboxRow

CHANNEL = "outbox"
_RELAY_LOCK = 0x6D7579
_ADD = insert(OutboxRow).returning(func.pg_notify(CHANNEL, ""))
_UNSENT = select(OutboxRow.id, OutboxRow.topic, OutboxRow.key, OutboxRow.value)
_UNSENT = _UNSENT.filter_by(sent_at=None).order_by(OutboxRow.id).limit(bindparam("most"))
_KEYS = select(_UNSENT.subquery().c.key).distinct().subquery()
_LOCK = select(_KEYS.c.key, func.pg_try_advisory_xact_lock(_RELAY_LOCK, func.hashtext(_KEYS.c.key)))
_OF_KEYS = _UNSENT.where(OutboxRow.key.in_(bindparam("keys")))
_MARK = update(OutboxRow).where(OutboxRow.id.in_(bindparam("ids")))
_MARK = _MARK.values(sent_at=func.clock_timestamp())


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
    connection = session.connection()
    mine = [key for key, locked in connection.execute(_LOCK, {"most": limit}) if locked]
    rows = connection.execute(_OF_KEYS, {"most": limit, "keys": mine}).all() if mine else []
    if rows:
        send([Message(row.topic, row.key.encode(), row.value.encode()) for row in rows])
        connection.execute(_MARK, {"ids": [row.id for row in rows]})
    return len(rows)
