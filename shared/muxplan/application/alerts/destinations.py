"""Where alerts are sent. Only an admin sees or changes that, and nobody can read a URL back."""

from collections.abc import Sequence

from sqlalchemy import func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, require
from muxplan.application.alerts import sending
from muxplan.application.errors import Conflict
from muxplan.application.messaging import subscriptions
from muxplan.application.views.alerts import ALERT_KINDS, DestinationView
from muxplan.errors import InputError
from muxplan.store.database import Database, now
from muxplan.store.tables import DestinationRow, UnsentAlertRow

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
            networks=subscriptions.checked_networks(session, networks),
            kinds=subscriptions.checked_kinds(kinds, ALERT_KINDS),
        )
        row = session.scalar(new.on_conflict_do_nothing().returning(DestinationRow))
        if row is None:
            raise Conflict(f"there is a destination {name!r} already")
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
            row.due_at, row.failures, row.last_error = now(session), 0, None
        if networks is not None:
            row.networks = subscriptions.checked_networks(session, networks)
        if kinds is not None:
            row.kinds = subscriptions.checked_kinds(kinds, ALERT_KINDS)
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
    text = f"{actor.name} asked for this test of the destination {row.name}. Nothing is wrong."
    error = None
    try:
        sending.send(row.url, "Muxplan: a test of alerts", text)
    except sending.NotSent as failure:
        error = str(failure)
    with db.transaction() as session:
        row = _existing(session, destination_id)
        row.last_error = error
        if error is None:
            row.last_sent_at = now(session)
        _record(session, actor, "destination.tested", row)
        return _view(session, row)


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
    waiting = select(func.count()).where(UnsentAlertRow.destination_id == row.id)
    return DestinationView.of(row, waiting=session.scalar(waiting))
