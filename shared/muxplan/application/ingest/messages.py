"""Messages from the input topics. Each is either stored or kept as a dead letter."""

import logging
from datetime import UTC, datetime

from pydantic_core import from_json

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import BROKER, Actor, require
from muxplan.application.errors import Conflict, Overloaded, Refused, Unavailable
from muxplan.application.ingest import measurements, readings, station_updates
from muxplan.application.messaging import dead_letters, events
from muxplan.application.views import DeadLetterView
from muxplan.errors import InputError
from muxplan.store.database import Database, now
from muxplan.store.tables import DeadLetterRow

_SHAPE = '{"network": "NAME", "items": [...]}'
log = logging.getLogger(__name__)


def consume(
    db: Database, topic: str, value: bytes | None, *, sent_at: datetime | None, key: str
) -> bool:
    """Store a message, or return False if it became a dead letter. If this raises, read it again.

    `sent_at` and `key`, its partition and offset, are the same on every delivery. So a repeat
    counts once, and cannot overwrite what came after it.
    """
    # A producer's clock that runs ahead must not shut out later updates.
    sent_at = min(sent_at or datetime.now(UTC), datetime.now(UTC))
    try:
        _store(db, topic, value or b"", sent_at, key)
    except (Unavailable, Overloaded):
        raise
    except Exception as error:  # even a fault of ours must not hold up the messages behind it
        if not isinstance(error, InputError | Refused):
            log.exception("a message on %s could not be handled", topic)
        dead_letters.add(db, topic, value or b"", str(error), sent_at, key)
        return False
    return True


def replay(
    db: Database, actor: Actor, letter_id: int, value: bytes | None = None
) -> DeadLetterView:
    """Handle a dead letter again, as it is or mended. It keeps its time and the broker's rights."""
    require(actor, "administer")
    with db.transaction() as session:
        letter = finding.by_id(session, DeadLetterRow, letter_id, "dead letter")
    if letter.replayed_at:
        raise Conflict(f"dead letter {letter_id} has been replayed already")
    try:
        _store(db, letter.topic, value or letter.value, letter.sent_at, letter.digest)
    except Refused as error:
        raise InputError(str(error)) from None
    with db.transaction() as session:
        session.add(letter)
        letter.replayed_at = now(session)
        subject = f"dead letter {letter_id}"
        audit.record(session, actor, "dead_letter.replayed", subject, mended=bool(value))
        return dead_letters.view(letter)


def _store(db: Database, topic: str, value: bytes, sent_at: datetime, key: str) -> None:
    if topic not in events.INPUT_TOPICS:
        raise InputError(f"{topic} is no input topic; what it carries is rebuilt from Postgres")
    try:
        message = from_json(value.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise InputError(f"the message is not JSON ({error}); expected {_SHAPE}") from None
    if not isinstance(message, dict) or not isinstance(message.get("network"), str):
        raise InputError(f"the message names no network; expected {_SHAPE}")
    network, items = message["network"], message.get("items")
    if topic == events.STATIONS_TOPIC:
        station_updates.update_stations(db, BROKER, network, items, received_at=sent_at, key=key)
    elif topic == events.TELEMETRY_TOPIC:
        readings.add(db, BROKER, network, items, sent_at=sent_at)
    else:
        measurements.add(db, BROKER, network, items)
