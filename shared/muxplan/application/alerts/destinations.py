"""Where alerts are sent. Only an admin sees or changes that, and nobody can read a URL back."""

from collections.abc import Sequence
from functools import partial

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, require
from muxplan.application.alerts import sending
from muxplan.application.errors import Conflict
from muxplan.application.messaging import delivery
from muxplan.application.views import ALERT_KINDS, DestinationView
from muxplan.errors import InputError
from muxplan.store.database import Database, now
from muxplan.store.tables import DeliveryRow, DestinationRow, RecipientRow

LONGEST_NAME = 200


def add(
    db: Database,
    actor: Actor,
    name: str,
    url: str,
    *,
    networks: Sequence[str] = (),
    kinds: Sequence[str] = ALERT_KINDS,
) -> DestinationView:
    """Send alerts to one more place from now on.

    Args:
        name: What people call it, such as "Night shift".
        url: An Apprise URL, with whatever password or token the service needs.
        networks: The networks whose alerts it gets. With none, it gets those of all.
        kinds: The kinds of alert that it gets.
    """
    require(actor, "administer")
    name, url = " ".join(name.split()), url.strip()
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
        raise InputError(f"a destination needs a name of up to {LONGEST_NAME} characters")
    if "://" in name:
        raise InputError("the name is shown and logged, so it must not be the URL")
    values = {"name": name, "url": url, "service": sending.service_of(url)}
    with db.transaction() as session:
        new = insert(DestinationRow).values(
            **values,
            networks=delivery.checked_networks(session, networks),
            kinds=delivery.checked_kinds(kinds, ALERT_KINDS),
        )
        row = session.scalar(new.on_conflict_do_nothing().returning(DestinationRow))
        if row is None:
            raise Conflict(f"there is a destination {name!r} already")
        _address(session, row)
        _record(session, actor, "destination.added", row)
        return _view(session, row)


def change(
    db: Database,
    actor: Actor,
    destination_id: int,
    *,
    url: str | None = None,
    networks: Sequence[str] | None = None,
    kinds: Sequence[str] | None = None,
) -> DestinationView:
    """Change what is not None. Alerts that wait are tried at once with a new URL."""
    require(actor, "administer")
    with db.transaction() as session:
        row = _existing(session, destination_id)
        if url is not None:
            row.url, row.service = url.strip(), sending.service_of(url.strip())
            _address(session, row)
        if networks is not None:
            row.networks = delivery.checked_networks(session, networks)
        if kinds is not None:
            row.kinds = delivery.checked_kinds(kinds, ALERT_KINDS)
        _record(session, actor, "destination.changed", row)
        return _view(session, row)


def remove(db: Database, actor: Actor, destination_id: int) -> None:
    """Remove a destination, with the alerts that wait for it."""
    require(actor, "administer")
    with db.transaction() as session:
        row = _existing(session, destination_id)
        _record(session, actor, "destination.removed", row)
        session.delete(row)


def list_destinations(db: Database, actor: Actor) -> list[DestinationView]:
    require(actor, "administer")
    with db.transaction() as session:
        rows = session.scalars(select(DestinationRow).order_by(DestinationRow.id)).all()
        return [_view(session, row) for row in rows]


def send_test(db: Database, actor: Actor, destination_id: int) -> DestinationView:
    """Send a test message now. The answer's `last_error` is None if the service took it."""
    require(actor, "administer")
    with db.transaction() as session:
        row = _existing(session, destination_id)
        places = [each.place for each in delivery.recipients(session, row)]
    text = f"{actor.name} asked for this test of the destination {row.name}. Nothing is wrong."
    message = sending.Message("Muxplan: a test of alerts", [sending.Paragraph("", text)])
    errors = {p: delivery.attempt(partial(sending.send, row.url, p, message)) for p in places}
    with db.transaction() as session:
        row = _existing(session, destination_id)
        for recipient in delivery.recipients(session, row):
            recipient.last_error = errors.get(recipient.place)
            if recipient.last_error is None:
                recipient.last_sent_at = now(session)
        _record(session, actor, "destination.tested", row)
        return _view(session, row)


def _address(session: Session, row: DestinationRow) -> None:
    """Make a recipient of each address in the URL. Each gets what waited for an old one."""
    old = delivery.recipients(session, row)
    unsent = {each.alert_id for one in old for each in session.scalars(delivery.waiting(one))}
    for recipient in old:
        session.delete(recipient)
    for place in range(sending.count_recipients(row.url)):
        session.add(recipient := RecipientRow(destination_id=row.id, place=place))
        session.flush()
        session.add_all(DeliveryRow(recipient_id=recipient.id, alert_id=key) for key in unsent)


def _existing(session: Session, destination_id: int) -> DestinationRow:
    return finding.by_id(session, DestinationRow, destination_id, "destination")


def _record(session: Session, actor: Actor, action: str, row: DestinationRow) -> None:
    audit.record(
        session,
        actor,
        action,
        row.name,
        service=row.service,
        networks=row.networks,
        kinds=row.kinds,
    )


def _view(session: Session, row: DestinationRow) -> DestinationView:
    return DestinationView.of(row, **delivery.standing(session, row))
