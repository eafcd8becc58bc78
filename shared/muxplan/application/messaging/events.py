"""The topics, and the events that Muxplan publishes on them. Each is keyed by its network."""

import uuid
from datetime import UTC, datetime
from typing import ClassVar, Literal

from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from muxplan.store import outbox
from muxplan.store.values import PlanState

STATIONS_TOPIC = "muxplan.stations.v1"
MEASUREMENTS_TOPIC = "muxplan.measurements.v1"
TELEMETRY_TOPIC = "muxplan.telemetry.v1"
INPUT_TOPICS = (STATIONS_TOPIC, MEASUREMENTS_TOPIC, TELEMETRY_TOPIC)
READINGS_TOPIC = "muxplan.readings.v1"
NETWORK_TOPIC = "muxplan.networks.v1"
JOBS_TOPIC = "muxplan.jobs.v1"
PLANS_TOPIC = "muxplan.plans.v1"
INCIDENTS_TOPIC = "muxplan.incidents.v1"
ALERTS_TOPIC = "muxplan.alerts.v1"


def new_id() -> str:
    return uuid.uuid4().hex


class Event(BaseModel):
    """What all events share. A reader must ignore unknown keys, and may see an event twice."""

    topic: ClassVar[str]

    schema_version: Literal[1] = 1
    event_id: str = Field(default_factory=new_id)
    type: str
    at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    network: str
    trace_id: str


class NetworkEvent(Event):
    """A network has a new version. The change is material if it can alter who has service."""

    topic = NETWORK_TOPIC

    type: Literal["network.changed"] = "network.changed"
    version: int = Field(ge=0, lt=2**63)
    material: bool


class ReadingsEvent(Event):
    """A network's transmitters have fresh readings in Postgres, for the detector to judge."""

    topic = READINGS_TOPIC

    type: Literal["readings.stored"] = "readings.stored"


class JobEvent(Event):
    """A job waits in the queue. The event only wakes a worker; the job is in Postgres."""

    topic = JOBS_TOPIC

    type: Literal["job.queued"] = "job.queued"
    job_id: int
    kind: str
    lane: str


class PlanEvent(Event):
    """A plan has entered a state. The event's type is "plan." and that state."""

    topic = PLANS_TOPIC

    plan_id: int
    run_id: int
    state: PlanState
    recommended: bool
    summary: str
    actor: str
    reason: str | None
    window_start: datetime | None
    window_end: datetime | None


class IncidentEvent(Event):
    """An incident's impact on viewers has been worked out, or the incident is over."""

    topic = INCIDENTS_TOPIC

    type: Literal["incident.impact", "incident.closed"]
    incident_id: int
    summary: str
    lost: int
    gained: int


class AlertEvent(Event):
    """Something needs a person. The event's type is "alert." and the kind of alert.

    `network` is empty if the alert is about the whole system.
    """

    topic = ALERTS_TOPIC

    title: str
    text: str
    link: str
    plan_id: int | None
    incident_id: int | None


SCHEMAS: dict[str, type[Event]] = {
    event.topic: event
    for event in (NetworkEvent, ReadingsEvent, JobEvent, PlanEvent, IncidentEvent, AlertEvent)
}
TOPICS = (*INPUT_TOPICS, *SCHEMAS)


def emit(session: Session, event: Event) -> None:
    """Put the event in the outbox. It is published if, and only if, the transaction commits."""
    outbox.add(session, event.topic, event.network, event.model_dump_json())
