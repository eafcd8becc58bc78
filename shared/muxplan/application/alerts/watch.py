"""Finds what people must be told, and raises each alert once.

It looks at the database and not at Kafka, so it works while the broker or any other service is
down. An alert's key says which news it is, so any number of copies may look at once.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

from sqlalchemy import delete, exists, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import health, paging
from muxplan.application.accounts.access import SYSTEM, Actor, require
from muxplan.application.ingest.merging import doubts
from muxplan.application.messaging import delivery, events, offsets, webhooks
from muxplan.application.plans import proposals
from muxplan.application.views import AlertKind, AlertView, Page
from muxplan.planning.plans import wording
from muxplan.planning.plans.plan import Impact, Plan
from muxplan.store.database import Database, now
from muxplan.store.tables import (
    AlertRow,
    DestinationRow,
    FeedRow,
    IgnoredReportRow,
    IncidentRow,
    NetworkRow,
    OffsetRow,
    PlanRow,
)

REMINDER_FACTOR = 4  # each reminder comes when a plan has waited this many times as long
LATELY = timedelta(days=1)  # what is older is no longer news
KEPT = timedelta(days=400)  # longer than a plan can wait, so that nothing is told twice
MOST_CHANGES = 5  # of a plan, in its alert


@dataclass(frozen=True)
class Alert:
    key: str
    kind: AlertKind
    subject: str
    title: str
    text: str
    link: str  # from the dashboard's address on
    network: str | None = None
    plan_id: int | None = None
    incident_id: int | None = None
    trace_id: str = ""
    is_over: bool = False


def look_at_networks(db: Database, dashboard_url: str, remind_after: timedelta) -> None:
    """Raise the alerts for incidents, plans, limits and equipment, and the all-clears."""
    with db.transaction() as session:
        found = [
            *_incidents(session),
            *_plans(session, remind_after),
            *_limits(session),
            *_equipment(session),
        ]
        _raise(session, found, dashboard_url)


def look_at_services(db: Database, dashboard_url: str) -> None:
    """Raise an alert when a service has no copy left or is back, and when messages were lost."""
    down = [
        Alert(
            key="",
            kind="service_down",
            subject=f"service {service.name}",
            title=f"The {service.name} service is down",
            text=f"It was last heard at {_clock(service.last_seen_at)}."
            if service.last_seen_at
            else "It has not been started.",
            link="/",
        )
        for service in health.services(db, SYSTEM)
        if not service.copies
    ]
    with db.transaction() as session:
        found = _begun_and_ended(session, "service_down", "service ", down, ("is down", "is back"))
        lost_at = session.scalar(select(func.max(OffsetRow.expired_at)))
        lost = [
            Alert(f"lost {lost_at} {text}", "service_down", text, "Messages were lost", text, "/")
            for text in offsets.losses(session)
        ]
        _raise(session, [*found, *lost], dashboard_url)


def _begun_and_ended(
    session: Session, kind: AlertKind, prefix: str, standing: list[Alert], retitle: tuple[str, str]
) -> Iterator[Alert]:
    """Of the troubles whose subjects have this prefix: the new ones, and all-clears for the ended.

    Args:
        standing: an alert for each trouble that there is now. It gets its key here.
        retitle: the words of a title that tell of the trouble, and those that tell of its end.
    """
    newest = select(func.max(AlertRow.id)).filter_by(kind=kind)
    newest = newest.where(AlertRow.subject.startswith(prefix))
    told = select(AlertRow).where(AlertRow.id.in_(newest.group_by(AlertRow.subject)))
    last = {row.subject: row for row in session.scalars(told)}
    for alert in standing:
        row = last.pop(alert.subject, None)
        if row is None or row.is_over:
            yield replace(alert, key=f"{alert.subject} after {row and row.id}")
    for row in last.values():
        if not row.is_over:
            yield Alert(
                key=f"{row.subject} after {row.id}",
                kind=kind,
                subject=row.subject,
                title=row.title.replace(*retitle),
                text=f"This ends the alert of {_clock(row.at)}: {row.text}",
                link=f"/?{urlencode({'network': row.network})}" if row.network else "/",
                network=row.network,
                is_over=True,
            )


def list_alerts(
    db: Database, actor: Actor, *, cursor: str | None = None, limit: int = 100
) -> Page[AlertView]:
    """The alerts that were raised, the newest first, whether or not anybody was sent them."""
    require(actor, "read")
    with db.transaction() as session:
        query = select(AlertRow)
        return paging.newest_first(session, query, AlertRow.id, AlertView.of, cursor, limit)


def _incidents(session: Session) -> Iterator[Alert]:
    """An incident is told of again when another station joins it, or one fails again."""
    scored = select(IncidentRow).where(
        IncidentRow.closed_at.is_(None),
        IncidentRow.impact_at > func.now() - LATELY,
        IncidentRow.impact_version >= IncidentRow.changed_version,
    )
    was_told = exists().where(AlertRow.kind == "incident", AlertRow.incident_id == IncidentRow.id)
    closed = select(IncidentRow).where(IncidentRow.closed_at > func.now() - LATELY, was_told)
    for incident in (*session.scalars(scored.order_by("id")), *session.scalars(closed)):
        impact, name = Impact.model_validate(incident.impact), incident.network.name
        lost = impact.people_lost if impact.affected is None else impact.affected
        who = f"{lost:,} viewers have lost service" if lost else "nobody has lost service"
        alert = Alert(
            key=f"incident {incident.id} {incident.failures} {len(incident.stations)}",
            kind="incident",
            subject=f"incident {incident.id}",
            title=f"Incident in {name}: {who}",
            text=f"{incident.summary.rstrip('.')}. It began at {_clock(incident.opened_at)}."
            + (f" {wording.outage(impact)} These are planning counts." if lost else ""),
            link=f"/network?{urlencode({'network': name, 'incident': incident.id})}",
            network=name,
            incident_id=incident.id,
            trace_id=incident.trace_id,
        )
        if incident.closed_at:
            how = f"was closed by {incident.closed_by}" if incident.closed_by else "is over"
            alert = replace(
                alert,
                key=f"{alert.key} over",
                title=f"Incident {incident.id} in {name} {how}",
                text=f"It lasted from {_clock(incident.opened_at)} to {_clock(incident.closed_at)}"
                f", and affected {lost:,} viewers: {incident.summary.rstrip('.')}.",
                is_over=True,
            )
        yield alert


def _limits(session: Session) -> Iterator[Alert]:
    """Each broken limit is a subject of its own, so that a further one is told too."""
    broken = [
        Alert(
            key="",
            kind="limit_broken",
            subject=f"limit {name} {limit}",
            title=f"A limit in {name} is broken",
            text=limit,
            link=f"/?{urlencode({'network': name})}",
            network=name,
        )
        for name, limits in session.execute(select(NetworkRow.name, NetworkRow.broken_limits))
        for limit in limits
    ]
    return _begun_and_ended(
        session, "limit_broken", "limit ", broken, ("is broken", "is kept again")
    )


def _equipment(session: Session) -> Iterator[Alert]:
    """Each changeover, and for each network the false values that keep coming."""
    changed = select(NetworkRow.name, FeedRow).join(FeedRow)
    for name, feed in session.execute(changed.where(FeedRow.changed_over_at > func.now() - LATELY)):
        subject = f"changeover {feed.network_id} {feed.station_id}"
        yield Alert(
            key=f"{subject} {feed.changed_over_at}",
            kind="equipment",
            subject=subject,
            title=f"{feed.station_id} in {name} has changed over {feed.changeover}",
            text="Check why the first unit stopped.",
            link=f"/network?{urlencode({'network': name, 'station': feed.station_id})}",
            network=name,
        )
    noted = IgnoredReportRow
    going_on = select(NetworkRow.name, func.array_agg(noted.reason)).join(noted)
    going_on = going_on.where(
        noted.at >= noted.alert_from, noted.at > func.now() - doubts.OVER_AFTER
    )
    false = [
        Alert(
            key="",
            kind="equipment",
            subject=f"false values {name}",
            title=f"False values in {name} keep coming",
            text="\n".join(f"{r[0].upper()}{r[1:]}." for r in sorted(reasons)[:MOST_CHANGES]),
            link=f"/?{urlencode({'network': name})}",
            network=name,
        )
        for name, reasons in session.execute(going_on.group_by(NetworkRow.name))
    ]
    yield from _begun_and_ended(
        session, "equipment", "false ", false, ("keep coming", "have stopped")
    )


def _plans(session: Session, remind_after: timedelta) -> Iterator[Alert]:
    """Of a run's plans only the recommended one is told of, and any that an engineer edited."""
    waits = (PlanRow.state == "proposed") & (PlanRow.recommended | PlanRow.edit_of.is_not(None))
    is_halted = (PlanRow.state == "halted") & (PlanRow.state_at > func.now() - LATELY)
    for plan in session.scalars(select(PlanRow).where(waits | is_halted).order_by("id")).all():
        named = f"Plan {plan.id} for {plan.network.name}"
        if plan.state == "halted":
            yield _about(plan, "plan_halted", f"{named} is halted", plan.reason or plan.summary)
            continue
        text = f"{plan.run.cause.rstrip('.')}.\n{plan.summary}"
        yield _about(plan, "plan_waiting", f"{named} waits for a decision", text)
        waited, number = now(session) - plan.created_at, 0
        while waited >= remind_after * REMINDER_FACTOR**number:
            number += 1
        if number:
            title = f"{named} has waited for a decision since {_clock(plan.created_at)}"
            yield _about(plan, "reminder", title, text, number)


def _details(plan: PlanRow) -> str:
    """What an approver would look for first, for a plan that waits."""
    content = proposals.view(plan)
    lines = [wording.each_multiplex(content), *_changes(content)]
    if content.percent_of_best:
        lines.append(f"It is worth at least {content.percent_of_best} % of the best possible.")
    if not content.finished:
        lines.append(wording.CUT_SHORT)
    if plan.work:
        lines.append(f"The work starts at {_clock(plan.work.starts_at)}.")
    else:
        lines.append(f"It expires at {_clock(plan.expires_at)}.")
    return "".join(f"\n{line}" for line in lines if line)


def _changes(plan: Plan) -> Iterator[str]:
    explained = sorted((c for c in plan.changes if c.reason), key=lambda c: -c.contribution)
    for change in explained[:MOST_CHANGES]:
        yield f"{change.site}: {change.reason}"
    if len(explained) > MOST_CHANGES:
        yield f"Its page has {wording.counted(len(explained) - MOST_CHANGES, 'more change')}."


def _about(plan: PlanRow, kind: AlertKind, title: str, text: str, number: int = 0) -> Alert:
    return Alert(
        key=f"{kind} {plan.id} {number}",
        kind=kind,
        subject=f"plan {plan.id}",
        title=title,
        text=text,
        link=f"/plan?id={plan.id}",
        network=plan.network.name,
        plan_id=plan.id,
        trace_id=plan.run.trace_id,
    )


def _raise(session: Session, alerts: list[Alert], dashboard_url: str) -> None:
    """Store those that are new, and queue them for Kafka and for whoever has asked for them."""
    if not alerts:
        return
    known = select(AlertRow.key).where(AlertRow.key.in_([alert.key for alert in alerts]))
    told = set(session.scalars(known))
    for alert in (alert for alert in alerts if alert.key not in told):
        values = asdict(alert) | {"link": dashboard_url.rstrip("/") + alert.link}
        if alert.kind in ("plan_waiting", "reminder"):  # only now, as a plan's content is large
            values["text"] += _details(session.get_one(PlanRow, alert.plan_id))
        trace_id = values.pop("trace_id") or events.new_id()
        new = insert(AlertRow).values(values).on_conflict_do_nothing().returning(AlertRow)
        if row := session.scalar(new):  # unless another copy has just raised it
            _queue(session, row, trace_id)
            session.execute(delete(AlertRow).where(AlertRow.at < func.now() - KEPT))


def _queue(session: Session, alert: AlertRow, trace_id: str) -> None:
    """A person gets an all-clear with the kind that it ends. A program must ask for it."""
    kind = webhooks.ALL_CLEAR if alert.is_over and alert.kind != "service_down" else alert.kind
    event = events.AlertEvent(
        type=f"alert.{kind}",
        network=alert.network or "",
        trace_id=trace_id,
        title=alert.title,
        text=alert.text,
        link=alert.link,
        plan_id=alert.plan_id,
        incident_id=alert.incident_id,
    )
    events.emit(session, event)
    webhooks.announce(session, event, kind)
    delivery.queue(session, DestinationRow, alert.kind, alert.network, alert_id=alert.id)


def _clock(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%H:%M UTC on %-d %b}"
