"""Incoming messages that could not be used. `ingest.messages.replay` tries one again."""

import logging
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert

from muxplan.application import finding, paging
from muxplan.application.accounts.access import Actor, require
from muxplan.application.views import DeadLetterView, Page
from muxplan.store.blobs import digest_of
from muxplan.store.database import Database
from muxplan.store.tables import DeadLetterRow

log = logging.getLogger(__name__)


def add(db: Database, topic: str, value: bytes, error: str, sent_at: datetime, key: str) -> None:
    """Keep a message with the reason why it was refused. One that comes twice is kept once."""
    digest, error = digest_of(f"{topic} {key} ".encode() + value), finding.storable(error)
    letter = {"digest": digest, "topic": topic, "value": value, "sent_at": sent_at, "error": error}
    with db.transaction() as session:
        session.execute(insert(DeadLetterRow).values(letter).on_conflict_do_nothing())
    log.warning("dead letter on %s: %s", topic, error)


def list_dead_letters(
    db: Database, actor: Actor, *, cursor: str | None = None, limit: int = 100
) -> Page[DeadLetterView]:
    require(actor, "administer")
    with db.transaction() as session:
        query = select(DeadLetterRow)
        return paging.newest_first(session, query, DeadLetterRow.id, view, cursor, limit)


def view(letter: DeadLetterRow) -> DeadLetterView:
    text = letter.value[: finding.MAX_TEXT].decode(errors="replace")
    return DeadLetterView.of(letter, text=text)
