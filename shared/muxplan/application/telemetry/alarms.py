"""Alerts from the webhook of Prometheus Alertmanager or Grafana.

A station is off air while any alert for it fires. Both senders repeat what is firing, so each
station's alerts are remembered, and only a change of them changes the network.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError
from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.ingest import readings, station_updates
from muxplan.application.views.telemetry import AlarmReceipt
from muxplan.errors import InputError, field_problems
from muxplan.network import Network, Station
from muxplan.store import stations
from muxplan.store.blobs import digest_of
from muxplan.store.database import Database, now
from muxplan.store.tables import FeedRow, Json, NetworkRow

MAX_ALERTS = 20_000
# An alert that fires again with the same start, this soon after its end, is a late copy.
LATE_COPY_WITHIN = timedelta(minutes=2)
# Grafana raises these when it has no data, with the rule's labels. Silence is no outage.
NO_DATA_ALERTS = ("DatasourceNoData", "DatasourceError")


class WebhookAlert(BaseModel):
    """The keys that Muxplan reads. Senders add many more."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    status: Literal["firing", "resolved"]
    labels: dict[str, str]
    starts_at: AwareDatetime | None = Field(None, alias="startsAt")
    ends_at: AwareDatetime | None = Field(None, alias="endsAt")

    @property
    def name(self) -> str:
        return finding.storable(self.labels.get("alertname", "unnamed"))[:100]

    @property
    def identity(self) -> str:
        """An alert is its labels."""
        return digest_of(ascii(sorted(self.labels.items())).encode())[:16]


class _Alarm(BaseModel):
    """An alert as a station's feed remembers it."""

    name: str
    starts_at: datetime | None = None
    ended_at: datetime | None = None


def firing(alarms: Json) -> list[str]:
    """The names of a feed's alarms that have not ended."""
    return sorted(alarm["name"] for alarm in alarms.values() if not alarm["ended_at"])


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
        by_id, updates = current.by_id(), []
        for feed in _locked_feeds(session, row, by_station):
            station = by_id[feed.station_id]
            if update := _update(feed, station, by_station[station.id], at, warnings):
                updates.append({"id": station.id} | update)
        changed = set()
        if updates:
            receipt = station_updates.apply(session, row, actor, updates)
            changed, warnings = (
                {each.id for each in receipt.changes},
                [*warnings, *receipt.warnings],
            )
        done = [update for update in updates if update["id"] in changed]
        return AlarmReceipt(
            network=row.name,
            version=row.version,
            off_air=tuple(each["id"] for each in done if each["status"] == "off_air"),
            on_air=tuple(each["id"] for each in done if each["status"] == "on_air"),
            warnings=tuple(readings.note_ignored(session, row, warnings)),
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


def _update(
    feed: FeedRow, station: Station, alerts: list[WebhookAlert], at: datetime, warnings: list[str]
) -> Json:
    """Note a station's alerts in its feed, and return the update that they call for, if any."""
    alarms = {key: _Alarm.model_validate(alarm) for key, alarm in feed.alarms.items()}
    alarms = {
        key: alarm
        for key, alarm in alarms.items()
        if not alarm.ended_at or abs(at - alarm.ended_at) < LATE_COPY_WITHIN
    }
    if station.status == "on_air":
        # Somebody has put it back by hand. An alert whose end was lost must not hold it for ever.
        alarms = {key: alarm for key, alarm in alarms.items() if alarm.ended_at}
    update: Json = {}
    for alert in alerts:
        known = alarms.get(alert.identity)
        if known and _is_late(alert, known):
            if alert.status == "firing" or not known.ended_at:
                warnings.append(f"a late copy of {alert.name!r} for {station.id!r} was ignored")
            continue
        alarm = alarms[alert.identity] = _Alarm(name=alert.name, starts_at=alert.starts_at)
        if alert.status == "resolved":
            alarm.ended_at = at
            update = {"status": "on_air"}
            if not known and alert.ends_at and alert.ends_at.year > 1 and alert.ends_at < at:
                update["observed_at"] = alert.ends_at  # it must not undo a newer report
    feed.alarms = {key: alarm.model_dump(mode="json") for key, alarm in alarms.items()}
    if firing(feed.alarms):
        return {"status": "off_air"} if station.status == "on_air" else {}
    reads_no_rf = feed.trouble != "silent" and (feed.rf_on is False or feed.erp_kw == 0)
    if update and (reads_no_rf or feed.trouble == "flapping"):
        return {}  # its readings will put it back
    return update


def _is_late(alert: WebhookAlert, known: _Alarm) -> bool:
    """Whether the alert is of an earlier firing than the known one, or of one that has ended."""
    if alert.starts_at is None or known.starts_at is None:
        return False
    return alert.starts_at < known.starts_at or (
        alert.starts_at == known.starts_at and known.ended_at is not None
    )
