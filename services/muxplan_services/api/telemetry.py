"""Routes for transmitters' own readings and alarms, and for the SNMP poller's set-up."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from muxplan.application.accounts import access
from muxplan.application.ingest import readings
from muxplan.application.telemetry import alarms, snmp_profiles, snmp_targets, status
from muxplan.application.telemetry.snmp_profiles import SnmpProfile
from muxplan.application.telemetry.snmp_targets import SnmpTarget, SnmpTargetView
from muxplan.application.views import AlarmReceipt, FeedView, StationReadings, TelemetryReceipt
from muxplan.network.measurement import TransmitterReading
from muxplan_services.api.parameters import NETWORK, Body, Caller, Db, array_of, decoded, items_of

router = APIRouter(prefix="/v1", tags=["telemetry"])

_WEBHOOK: dict[str, Any] = {
    "type": "object",
    "required": ["alerts"],
    "properties": {"alerts": {"type": "array", "items": alarms.WebhookAlert.model_json_schema()}},
}


@router.post(f"{NETWORK}/telemetry", openapi_extra=array_of(TransmitterReading))
def add_readings(db: Db, actor: Caller, name: str, body: Body) -> TelemetryReceipt:
    """Usable readings are stored and the others named. The detector decides what they mean."""
    access.require(actor, "update")
    return readings.add(db, actor, name, items_of(body))


@router.get(f"{NETWORK}/telemetry")
def list_feeds(db: Db, actor: Caller, name: str) -> list[FeedView]:
    """Each station's newest reading, each witness's latest word, and any trouble."""
    return status.list_feeds(db, actor, name)


@router.get(f"{NETWORK}/telemetry/readings")
def get_readings(
    db: Db, actor: Caller, name: str, station: str, hours: float = 1
) -> StationReadings:
    """One station's readings of the last hours, summed up in at most about 600 points."""
    return status.readings_of(db, actor, name, station, hours=hours)


@router.post(
    f"{NETWORK}/alarms",
    openapi_extra={
        "requestBody": {"required": True, "content": {"application/json": {"schema": _WEBHOOK}}}
    },
)
def receive_alarms(
    db: Db,
    actor: Caller,
    name: str,
    body: Body,
    station_label: Annotated[str, Query(description="The label with a station's id.")] = "station",
    site_label: Annotated[str, Query(description="The label with a site's name.")] = "site",
) -> AlarmReceipt:
    """The webhook of Alertmanager or Grafana. Firing means off air, and resolved means back."""
    access.require(actor, "update")
    labels = {"station_label": station_label, "site_label": site_label}
    return alarms.receive(db, actor, name, decoded(body), **labels)


@router.get(f"{NETWORK}/snmp")
def list_snmp_targets(db: Db, actor: Caller, name: str) -> list[SnmpTargetView]:
    """The polled stations, each with the error of its last poll. Secrets are never shown."""
    return snmp_targets.list_targets(db, actor, name)


@router.post(f"{NETWORK}/snmp")
def save_snmp_targets(
    db: Db, actor: Caller, name: str, targets: list[SnmpTarget]
) -> list[SnmpTargetView]:
    """Add targets, or replace those of the same stations."""
    return snmp_targets.save(db, actor, name, targets)


@router.delete(f"{NETWORK}/snmp", status_code=204)
def remove_snmp_target(
    db: Db, actor: Caller, name: str, station: str, unit: str | None = None
) -> None:
    snmp_targets.remove(db, actor, name, station, unit)


@router.get("/snmp-profiles")
def list_snmp_profiles(db: Db, actor: Caller) -> list[SnmpProfile]:
    return snmp_profiles.list_profiles(db, actor)


@router.post("/snmp-profiles")
def save_snmp_profile(db: Db, actor: Caller, profile: SnmpProfile) -> SnmpProfile:
    """Add a profile, or replace your own of the same name."""
    return snmp_profiles.save(db, actor, profile)


@router.delete("/snmp-profiles/{profile}", status_code=204)
def remove_snmp_profile(db: Db, actor: Caller, profile: str) -> None:
    snmp_profiles.remove(db, actor, profile)
