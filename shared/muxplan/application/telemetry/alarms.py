"""Alerts from the webhook of Prometheus Alertmanager or Grafana.

Each station's feed remembers the alerts that stand against it. They are one witness among others,
so `watching` says what they mean.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError
from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.ingest.merging import doubts
from muxplan.application.telemetry import watching
from muxplan.application.telemetry.witnesses import Alarm
from muxplan.application.views import AlarmReceipt
from muxplan.errors import InputError, field_problems
from muxplan.network import Network
from muxplan.store import stations
from muxplan.store.blobs import digest_of
from muxplan.store.database import Database, now
from muxplan.store.tables import FeedRow, NetworkRow

MAX_ALERTS = 20_000
# Grafana raises these when it has no data, with the rule's labels. Silence is no outage.
NO_DATA_ALERTS = ("DatasourceNoData", "DatasourceError")


class WebhookAlert(BaseModel):
    """The keys that Muxplan reads. Senders add many more."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    status: Literal["firing", "resolved"]
    labels: dict[str, str]
    annotations: dict[str, object] | None = None
    starts_at: AwareDatetime | None = Field(None, alias="startsAt")
    ends_at: AwareDatetime | None = Field(None, alias="endsAt")

    @property
    def name(self) -> str:
        return finding.storable(self.labels.get("alertname", "unnamed"))[:100]

    @property
    def is_lost(self) -> bool:
        """Grafana gives a reason only for an end that is no recovery, such as MissingSeries."""
        return self.status == "resolved" and bool(
            (self.annotations or {}).get("grafana_state_reason")
        )

    @property
    def identity(self) -> str:
        """An alert is its labels."""
        return digest_of(ascii(sorted(self.labels.items())).encode())[:16]


def receive(
    db: Database,
    actor: Actor,
    network: str,
    message: object,
    *,
    station_label: str = "station",
    site_label: str = "site",
) -> AlarmReceipt:
    """Take stations off air or put them back. An alert that cannot be used costs no other.

    Args:
        message: the webhook's body, as decoded JSON.
        station_label: the label that holds a station's id.
        site_label: the label that holds a site's name, read only if the other is missing.
    """
    require(actor, "update")
    alerts, warnings = _parsed(message)
    with db.transaction() as session:
        row, at = finding.network(session, network, lock=True), now(session)
        current = stations.current(session, row)
        by_station = _by_station(current, alerts, station_label, site_label, warnings)
        by_id, observed, resolved = current.by_id(), stations.observed(session, row, by_station), {}
        for feed in _locked_feeds(session, row, by_station):
            key, status = feed.station_id, observed[feed.station_id].get("status")
            is_back = status and by_id[key].status == "on_air"
            back_at = datetime.fromisoformat(status["at"]) if status and is_back else None
            if ended := _note(feed, by_station[key], at, back_at, warnings):
                resolved[key] = ended
        session.flush()
        done = watching.judge_locked(session, row, actor, resolved=resolved)
        return AlarmReceipt(
            network=row.name,
            version=row.version,
            off_air=tuple(each["id"] for each in done if each.get("status") == "off_air"),
            on_air=tuple(each["id"] for each in done if each.get("status") == "on_air"),
            warnings=tuple(doubts.remember(session, row, warnings)),
        )


def _parsed(message: object) -> tuple[list[WebhookAlert], list[str]]:
    if not isinstance(message, dict) or not isinstance(message.get("alerts"), list):
        raise InputError('expected the body of Alertmanager\'s webhook: {"alerts": [...]}')
    if len(message["alerts"]) > MAX_ALERTS:
        raise InputError(f"{MAX_ALERTS:,} alerts at once are the most")
    alerts, warnings = [], []
    if message.get("truncatedAlerts"):
        warnings.append("the sender left alerts out; set its max_alerts to 0")
    for number, item in enumerate(message["alerts"], 1):
        try:
            alerts.append(WebhookAlert.model_validate(item))
        except ValidationError as error:
            causes = (": ".join(filter(None, problem)) for problem in field_problems(error))
            warnings.append(f"alert {number} was refused: {'; '.join(causes)}")
    return alerts, warnings


def _by_station(
    network: Network,
    alerts: list[WebhookAlert],
    station_label: str,
    site_label: str,
    warnings: list[str],
) -> dict[str, list[WebhookAlert]]:
    """A station that is only planned cannot fail, so no alert names it."""
    built = {s.id: s for s in network.stations if s.status != "planned"}
    sites: dict[str, list[str]] = defaultdict(list)
    for station in built.values():
        sites[_plain(station.site or "")].append(station.id)
    found: dict[str, list[WebhookAlert]] = defaultdict(list)
    for alert in alerts:
        ids: list[str] = []
        key, site = (alert.labels.get(label, "").strip() for label in (station_label, site_label))
        if alert.name in NO_DATA_ALERTS:
            reason = "missing data is not an outage"
        elif key:
            ids, reason = [key] if key in built else [], f"no built station has the id {key!r:.80}"
        elif site:
            ids, reason = sites[_plain(site)], f"no built station is at the site {site!r:.80}"
        else:
            reason = f"it has no label {station_label!r:.40} or {site_label!r:.40}"
        if not ids:
            warnings.append(f"the alert {alert.name!r} was ignored: {reason}")
        for station_id in ids:
            found[station_id].append(alert)
    return found


def _plain(site: str) -> str:
    return unicodedata.normalize("NFC", site).casefold().strip()


def _locked_feeds(session: Session, row: NetworkRow, ids: Iterable[str]) -> Iterable[FeedRow]:
    """One at a time and in key order, as readings lock them, so that neither can deadlock."""
    for key in sorted(ids):
        which = {"network_id": row.id, "station_id": key}
        session.execute(insert(FeedRow).values(which).on_conflict_do_nothing())
        yield session.scalars(select(FeedRow).filter_by(**which).with_for_update()).one()


def _note(
    feed: FeedRow,
    alerts: list[WebhookAlert],
    at: datetime,
    back_at: datetime | None,
    warnings: list[str],
) -> Alarm | None:
    """Note a station's alerts in its feed, and return one that has been resolved, if any.

    `back_at` is when the station was put on air, if it is. An alarm that has not been heard since
    is forgotten, or one whose end was lost would hold the station in its next outage.
    """
    alarms = {key: Alarm.model_validate(alarm) for key, alarm in feed.alarms.items()}
    if back_at:
        sent = {alert.identity for alert in alerts}
        alarms = {key: a for key, a in alarms.items() if a.heard_at > back_at or key in sent}
    resolved = None
    for alert in alerts:
        known = alarms.get(alert.identity)
        alarm = known or Alarm(name=alert.name, starts_at=alert.starts_at, since=at, heard_at=at)
        ends_at = alert.ends_at if alert.ends_at and alert.ends_at.year > 1 else None
        if alert.status == "firing":
            # Replicas of Prometheus move an alert's start, so a start never shows it to be late.
            alarm.starts_at = max(filter(None, (alarm.starts_at, alert.starts_at)), default=None)
            pauses = alarm.longest_pause, at - alarm.heard_at
            alarm.longest_pause = max(filter(None, pauses), default=None)
            alarm.heard_at, alarm.is_lost = at, False
            alarms[alert.identity] = alarm
        elif known and ends_at and known.starts_at and ends_at < known.starts_at:
            warnings.append(f"a late copy of {alert.name!r} for {feed.station_id!r} was ignored")
        elif alert.is_lost:
            alarm.is_lost = True
        else:
            alarms.pop(alert.identity, None)
            # The end of an alert that was never heard of must not undo a newer report.
            alarm.heard_at = at if known else min(ends_at or at, at)
            resolved = alarm
    feed.alarms = {key: alarm.model_dump(mode="json") for key, alarm in alarms.items()}
    feed.due_at = at
    return resolved
