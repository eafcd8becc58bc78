"""Carries events from the outbox table to the broker."""

from collections.abc import Callable
from datetime import timedelta

from sqlalchemy import exists, func, select

from muxplan.application.messaging import events
from muxplan.store import outbox
from muxplan.store.database import Database
from muxplan.store.outbox import Message
from muxplan.store.tables import NetworkRow, OutboxRow, VersionRow

BATCH = 500
REPEAT_AFTER = timedelta(seconds=5)


def publish(db: Database, send: Callable[[list[Message]], None]) -> int:
    """Send the oldest batch of unsent events, and return how many there were.

    `send` must raise unless the broker has acknowledged every message.
    """
    with db.transaction() as session:
        return outbox.drain(session, send, BATCH)


def sweep(db: Database) -> int:
    """Announce again each network whose news never reached the detector. Returns how many."""
    is_on_its_way = exists().where(
        OutboxRow.topic == events.NETWORK_TOPIC,
        OutboxRow.key == NetworkRow.name,
        OutboxRow.sent_at.is_(None) | (OutboxRow.sent_at > func.now() - REPEAT_AFTER),
    )
    unheard = (
        select(NetworkRow.name, VersionRow)
        .join(VersionRow)
        .where(VersionRow.version == NetworkRow.version)
        .where(NetworkRow.noticed_version < NetworkRow.version, ~is_on_its_way)
    )
    with db.transaction() as session:
        found = session.execute(unheard).all()
        for name, row in found:
            news = events.NetworkEvent(
                network=name, trace_id=row.trace_id, version=row.version, material=row.material
            )
            events.emit(session, news)
        return len(found)
