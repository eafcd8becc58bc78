"""Sends the alerts that wait for a destination.

All that waits goes in one message. A destination gets `BURST` messages without delay, and after
those one every `PACE`, so that a storm gives digests and not a flood.
"""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import timedelta

from sqlalchemy import delete, exists, func, select
from sqlalchemy.orm import Session

from muxplan.application.alerts import sending
from muxplan.errors import InputError
from muxplan.store.database import Database, now
from muxplan.store.tables import AlertRow, DestinationRow, PlanRow, UnsentAlertRow

Send = Callable[[str, str, str], None]
BURST = 5
PACE = timedelta(minutes=5)
SENDING = timedelta(seconds=2 * sending.TIMEOUT_S)  # before another copy may try
LONGEST_WAIT_S = 300
MOST_IN_A_DIGEST = 20
# In the order of a digest, with how its title counts one and several.
_COUNTED_AS = {
    "plan_halted": ("halted plan", "halted plans"),
    "service_down": ("notice of a service", "notices of services"),
    "plan_waiting": ("plan waiting", "plans waiting"),
    "reminder": ("reminder", "reminders"),
    "incident": ("incident", "incidents"),
}
_IS_DUE = (DestinationRow.due_at <= func.now()) & exists().where(
    UnsentAlertRow.destination_id == DestinationRow.id
)
log = logging.getLogger(__name__)


def destinations_due(db: Database) -> list[int]:
    with db.transaction() as session:
        return list(session.scalars(select(DestinationRow.id).where(_IS_DUE)))


def deliver(db: Database, destination_id: int, send: Send = sending.send) -> None:
    """Send one message, if one is due. No transaction is open while `send` runs."""
    with db.transaction() as session:
        due = select(DestinationRow).filter_by(id=destination_id).where(_IS_DUE)
        row = session.scalar(due.with_for_update(key_share=True, skip_locked=True))
        if row is None:
            return
        unsent = select(AlertRow).join(UnsentAlertRow).filter_by(destination_id=row.id)
        waiting = session.scalars(unsent.order_by(AlertRow.id)).all()
        news = _still_news(session, waiting)
        if not news:
            _forget(session, row, waiting)
            return
        row.due_at = now(session) + SENDING
    error = None
    try:
        send(row.url, *message(news))
    except (sending.NotSent, InputError) as failure:
        error = str(failure)
        log.warning("alerts to destination %s failed: %s", row.id, error)
    _record(db, destination_id, waiting, error)


def message(alerts: Sequence[AlertRow]) -> tuple[str, str]:
    """The title and the text of one alert, or of a digest of several."""
    if len(alerts) == 1:
        return f"Muxplan: {alerts[0].title}", f"{alerts[0].text}\n{alerts[0].link}"
    order = list(_COUNTED_AS)
    alerts = sorted(alerts, key=lambda alert: (order.index(alert.kind), -alert.id))
    counts = []
    for kind, count in Counter(alert.kind for alert in alerts).items():
        one, several = _COUNTED_AS[kind]
        counts.append(f"{count} {one if count == 1 else several}")
    paragraphs = [f"{each.title}\n{each.text}\n{each.link}" for each in alerts[:MOST_IN_A_DIGEST]]
    if len(alerts) > MOST_IN_A_DIGEST:
        paragraphs.append(f"The Alerts page has {len(alerts) - MOST_IN_A_DIGEST} more.")
    return f"Muxplan: {', '.join(counts)}", "\n\n".join(paragraphs)


def _still_news(session: Session, alerts: Sequence[AlertRow]) -> list[AlertRow]:
    """The newest alert on each subject, unless it calls people to a plan that no longer waits."""
    newest = {alert.subject: alert for alert in alerts}.values()
    plans = select(PlanRow.id).where(PlanRow.id.in_([alert.plan_id for alert in newest]))
    waiting = set(session.scalars(plans.filter_by(state="proposed")))
    return [
        alert
        for alert in newest
        if alert.kind not in ("plan_waiting", "reminder") or alert.plan_id in waiting
    ]


def _record(
    db: Database, destination_id: int, alerts: Sequence[AlertRow], error: str | None
) -> None:
    with db.transaction() as session:
        row, moment = session.get(DestinationRow, destination_id), now(session)
        if row is None:  # it was removed meanwhile
            return
        row.last_error = error
        if error:
            row.due_at = moment + timedelta(seconds=min(2 ** min(row.failures, 20), LONGEST_WAIT_S))
            row.failures += 1
            return
        _forget(session, row, alerts)
        row.failures, row.last_sent_at = 0, moment
        row.rested_at = min(max(row.rested_at, moment) + PACE, moment + BURST * PACE)
        row.due_at = row.rested_at - (BURST - 1) * PACE


def _forget(session: Session, row: DestinationRow, alerts: Sequence[AlertRow]) -> None:
    sent = UnsentAlertRow.alert_id.in_([alert.id for alert in alerts])
    session.execute(delete(UnsentAlertRow).filter_by(destination_id=row.id).where(sent))
