"""The one delivery: what waits for a recipient is claimed, sent, and tried again until accepted.

A sender says what the next message is: `webhooks.letter` for a program, and
`alerts.sending.letter` for a person. A person gets `BURST` messages without delay, and after those
one every `PACE`, so that a storm gives digests and not a flood.
"""

import logging
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple, TypedDict

from sqlalchemy import Select, delete, exists, func, select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.errors import InputError
from muxplan.store.database import Database, now
from muxplan.store.tables import DeliveryRow, DestinationRow, RecipientRow, WebhookRow

BURST = 5
PACE = timedelta(minutes=5)
SENDING = timedelta(seconds=40)  # the time that one attempt has before another copy may try
LONGEST_WAIT_S = 300
_IS_DUE = (RecipientRow.due_at <= func.now()) & exists().where(
    DeliveryRow.recipient_id == RecipientRow.id
)
log = logging.getLogger(__name__)

Subscriber = WebhookRow | DestinationRow


class Letter(NamedTuple):
    """A recipient's next message, and the deliveries that it settles."""

    delivery_ids: Sequence[int]
    send: Callable[[], None] | None  # None: nothing is left to say. Its errors hold no secret.


Sender = Callable[[Session, RecipientRow], Letter]


class Standing(TypedDict):
    waiting: int
    last_sent_at: datetime | None
    last_error: str | None


def checked_kinds(kinds: Sequence[str], offered: Sequence[str]) -> list[str]:
    for kind in kinds:
        if kind not in offered:
            raise InputError(f"a kind must be one of {', '.join(offered)}, not {kind!r:.60}")
    if not kinds:
        raise InputError(f"choose at least one kind from {', '.join(offered)}")
    return [kind for kind in offered if kind in kinds]


def checked_networks(session: Session, names: Sequence[str]) -> list[str]:
    """A misspelt name is refused, or its subscriber would wait in silence for ever."""
    return [finding.network(session, name).name for name in dict.fromkeys(names)]


def queue(
    session: Session, table: type[Subscriber], kind: str, network: str | None, **content: object
) -> None:
    """Queue news for those who want it. News with no network concerns every network."""
    wanting = (
        select(RecipientRow.id, table.networks).join(table).where(table.kinds.contains([kind]))
    )
    for recipient_id, networks in session.execute(wanting).all():
        if not network or not networks or network in networks:
            session.add(DeliveryRow(recipient_id=recipient_id, **content))


def recipients(session: Session, subscriber: Subscriber) -> Sequence[RecipientRow]:
    owner = "webhook_id" if isinstance(subscriber, WebhookRow) else "destination_id"
    query = select(RecipientRow).filter_by(**{owner: subscriber.id})
    return session.scalars(query.order_by(RecipientRow.place)).all()


def waiting(recipient: RecipientRow) -> Select[DeliveryRow]:
    return select(DeliveryRow).filter_by(recipient_id=recipient.id).order_by(DeliveryRow.id)


def standing(session: Session, subscriber: Subscriber) -> Standing:
    """How delivery to a webhook or a destination is going, over all of its recipients."""
    rows = recipients(session, subscriber)
    counts = (select(func.count()).where(DeliveryRow.recipient_id == row.id) for row in rows)
    errors = dict.fromkeys(row.last_error for row in rows if row.last_error)
    return Standing(
        waiting=max(session.execute(count).scalar_one() for count in counts),
        last_sent_at=max((row.last_sent_at for row in rows if row.last_sent_at), default=None),
        last_error=" ".join(errors) or None,
    )


def due(db: Database) -> Sequence[RecipientRow]:
    with db.transaction() as session:
        return session.scalars(select(RecipientRow).where(_IS_DUE).order_by(RecipientRow.id)).all()


def deliver(db: Database, recipient_id: int, sender: Sender) -> None:
    """Send a recipient all that is due. No transaction is open while a message is being sent."""
    claim = select(RecipientRow).filter_by(id=recipient_id).where(_IS_DUE)
    while True:
        with db.transaction() as session:
            row = session.scalar(claim.with_for_update(key_share=True, skip_locked=True))
            if row is None:
                return
            letter = sender(session, row)
            settle = delete(DeliveryRow).where(DeliveryRow.id.in_(letter.delivery_ids))
            if letter.send is None:
                session.execute(settle)
                continue
            row.due_at = now(session) + SENDING
        error = attempt(letter.send)
        with db.transaction() as session:
            row = session.get(RecipientRow, recipient_id)
            if row is None:  # it was removed meanwhile
                return
            _book_next(row, error, now(session))
            if error:
                log.warning("recipient %s was not reached: %s", recipient_id, error)
                return
            session.execute(settle)


def attempt(send: Callable[[], None]) -> str | None:
    """Why the message was not accepted, or None if it was."""
    try:
        send()
    except (OSError, InputError) as error:
        return finding.storable(str(error))
    return None


def _book_next(row: RecipientRow, error: str | None, moment: datetime) -> None:
    row.last_error = error
    if error:
        row.due_at = moment + timedelta(seconds=min(2 ** min(row.failures, 20), LONGEST_WAIT_S))
        row.failures += 1
        return
    row.failures, row.last_sent_at, row.due_at = 0, moment, moment
    if row.destination_id:
        row.rested_at = min(max(row.rested_at, moment) + PACE, moment + BURST * PACE)
        row.due_at = row.rested_at - (BURST - 1) * PACE
