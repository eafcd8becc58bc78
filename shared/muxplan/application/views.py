"""What the use cases return: frozen values that the API sends as they are."""

import datetime as dt
from dataclasses import dataclass
from typing import Any, Generic, Literal, Self, TypeVar, get_args

from muxplan.network import Pattern, Station, Switch, Value
from muxplan.network.measurement import Comparison
from muxplan.planning.plans.plan import Impact, Plan
from muxplan.store.values import JobState, PlanState, WorkState

Item = TypeVar("Item")


class View(Value):
    @classmethod
    def of(cls, row: object, **values: Any) -> Self:
        """Take each field that is not given from the row's attribute of the same name."""
        names = (name for name in cls.model_fields if name not in values and hasattr(row, name))
        return cls.model_validate({name: getattr(row, name) for name in names} | values)


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    next: str | None  # the cursor of the following page


# --- Networks, their changes, incidents and measurements.


class NetworkView(View):
    name: str
    generated: bool  # an example, not a real network
    version: int
    material_version: int  # a plan made before this version must be checked again
    stations: int
    updated_at: dt.datetime  # when a station or a measurement was last reported
    settling: bool  # a material change waits for its run
    map_is_stale: bool  # its coverage was counted before the last material change


class FieldChange(View):
    field: str
    before: Any
    after: Any


class StationChange(View):
    id: str
    action: str  # added, changed or removed
    fields: tuple[FieldChange, ...]


class Receipt(View):
    """What an update or an import did or, in a dry run, would do."""

    network: str
    version: int
    material: bool
    changes: tuple[StationChange, ...]
    ignored: int = 0  # values that were repeats, or older than the stored ones
    warnings: tuple[str, ...] = ()
    trace_id: str


class MeasurementReceipt(View):
    network: str
    stored: int
    duplicates: int
    warnings: tuple[str, ...] = ()  # such as of readings that cannot be used


class VersionView(View):
    version: int
    at: dt.datetime
    actor: str
    material: bool
    summary: str
    trace_id: str
    noticed_at: dt.datetime | None  # by the detector
    changes: tuple[StationChange, ...]


class IncidentView(View):
    id: int
    network: str
    summary: str
    stations: tuple[str, ...]
    opened_at: dt.datetime
    failing_since: dt.datetime | None  # when the oldest of its present faults began
    changed_at: dt.datetime
    closed_at: dt.datetime | None
    failures: int  # more than one: it flaps
    impact: Impact | None  # against the network without the incident; None until it is scored
    impact_at: dt.datetime | None
    still_affected: int | None  # those without service now, after all plans and repairs
    won_back: int | None
    response: str  # its plan, or why it has none, as a sentence
    plan_id: int | None  # the plan that is under way for it, or else the one that is recommended
    coverage_before: str | None  # keys for `coverage.load`
    coverage_after: str | None
    trace_id: str


class CoveragePoint(View):
    at: dt.datetime
    version: int
    multiplex: str
    optimised: bool
    population: int
    covered: int


class ProbeView(View):
    name: str
    lat: float
    lon: float
    readings: int
    last_seen_at: dt.datetime
    fixed: bool  # otherwise it is a drive test
    silent: bool
    stopped_early: bool = False  # it was silent already while other probes still reported


class Correction(View):
    station: str
    site: str
    correction_db: float


class Drift(View):
    station: str
    site: str
    deviation_db: float
    message: str


class MeasurementsView(View):
    stored: int
    checked_at: dt.datetime | None
    calibration: str  # the outcome of the last fit, as a sentence
    probes: tuple[ProbeView, ...]
    comparisons: tuple[Comparison, ...]
    corrections: tuple[Correction, ...]
    drifting: tuple[Drift, ...]


# --- What a file of stations, or a whole project, would change and what it would leave alone.

WHOLE_STATION = "station"


class LeftAlone(View):
    """A difference between the file and the network that is stored only if the user asks."""

    id: str
    field: str  # WHOLE_STATION if the file lacks the station, so that taking it is a removal
    stored: Any
    in_file: Any
    why: str

    @property
    def key(self) -> str:
        """What the user passes as `take` to have this one changed after all."""
        return f"{self.id}:{self.field}"


class FileReceipt(Receipt):
    project_changes: tuple[FieldChange, ...] = ()  # to settings, geography and the schedule
    left_alone: tuple[LeftAlone, ...] = ()
    fingerprint: str  # of the changes; pass a preview's as `confirm` to store exactly those


# --- Plans in their lifecycle, and the work orders of approved ones.


class PlanSummary(View):
    id: int
    run_id: int
    network: str
    kind: str  # a `PlanKind`; later releases may add more
    recommended: bool
    state: PlanState
    summary: str
    cause: str  # what led to the run
    change_count: int
    gained: int
    lost: int
    lost_protected: int
    created_at: dt.datetime
    expires_at: dt.datetime
    requested_by: str | None
    edited_by: str | None
    edit_of: int | None
    decided_by: str | None
    decided_at: dt.datetime | None
    reason: str | None  # for its present state
    warning: str | None
    window_start: dt.datetime | None
    window_end: dt.datetime | None
    approved_by: str | None
    approved_at: dt.datetime | None
    steps_done: int
    steps_undone: int
    rolling_back: bool  # it is rolled back, and steps are still to be undone
    checking: bool  # it waits to be scored again, and cannot be approved until then
    checked_at: dt.datetime | None
    check: str | None  # what the last check found, as a sentence
    undoes: tuple[int, ...]  # for a way back: the plans whose changes it takes back
    work_id: int | None  # the planned work that it is for
    incident_ids: tuple[int, ...]
    incident_id: int | None  # the newest of them
    network_version: int
    seed: int
    trace_id: str


class PlanView(PlanSummary, Plan):
    coverage_before: str | None  # keys for `coverage.load`; None once the maps are pruned
    coverage_after: str | None


class DepartureView(View):
    """A station that is not at its normal setting."""

    station: str
    site: str
    multiplex: str
    normal: dict[str, float | int | str | Pattern | None]  # station fields, such as erp_kw
    present: dict[str, float | int | str | Pattern | None]
    summary: str  # the two in words
    why: str
    since: dt.datetime | None
    is_set: bool  # a plan or a hand has set it so, and it can go back or be accepted as it is
    plan_ids: tuple[int, ...]  # the plans that made the change
    way_back_id: int | None  # an open plan that takes it back


class OrderView(View):
    """A temporary setting that is in force, or a step that is still to be done."""

    plan_id: int | None
    values: dict[str, float | int | str | Pattern | None]  # station fields, such as erp_kw
    start: dt.datetime | None = None  # of its window, if it is still to be done
    done_at: dt.datetime | None = None


class StationStanding(View):
    normal: Station
    setting: Station  # as it is meant to be now: normal, with the orders that are in force
    reported: Station
    orders: tuple[OrderView, ...]
    why: str | None  # it reports something other than its setting
    since: dt.datetime | None


class WorkStep(View):
    number: int
    station: str
    site: str
    before: dict[str, float | int | str | Pattern | None]  # station fields, such as erp_kw
    after: dict[str, float | int | str | Pattern | None]
    instruction: str
    # The station as the crew finds it; None once it has been removed.
    multiplex: str | None = None
    channel: int | None = None
    frequency_mhz: float | None = None
    change_db: float | None = None  # of the ERP; None if that stays, or is switched on or off
    output_w: float | None = None  # of the transmitter after it, where the register tells
    licence: str | None = None  # a rise rests on an assumed licence, or exceeds the known one
    lost: int | None  # viewers without service after this step who had it before the first
    done_at: dt.datetime | None


class WorkOrder(View):
    plan_id: int
    network: str
    state: PlanState
    summary: str
    warning: str | None
    rolling_back: bool
    approved_by: str
    approved_at: dt.datetime
    window_start: dt.datetime | None
    window_end: dt.datetime | None
    timezone: str = "UTC"  # the network's, in which all the times of the order are given
    steps: tuple[WorkStep, ...]
    rollback: tuple[WorkStep, ...]


# --- Users, jobs, services and the other things that an operator looks after.


class UserView(View):
    name: str
    role: str
    disabled: bool
    created_at: dt.datetime


class TokenView(View):
    id: int
    user: str
    label: str
    created_at: dt.datetime
    expires_at: dt.datetime | None
    revoked_at: dt.datetime | None


class AuditEntry(View):
    id: int
    at: dt.datetime
    actor: str
    action: str
    network: str | None
    subject: str
    detail: dict[str, Any]
    trace_id: str | None


class JobView(View):
    id: int
    network: str
    kind: str
    title: str  # what it does, in words
    state: JobState
    task: str
    progress: float
    attempt: int
    requested_by: str | None
    created_at: dt.datetime
    started_at: dt.datetime | None
    finished_at: dt.datetime | None
    error: str | None
    result: dict[str, Any] | None  # of a run or an edit: run_id and plan_ids
    trace_id: str


class DeadLetterView(View):
    id: int
    at: dt.datetime
    topic: str
    error: str
    text: str  # the start of the message
    replayed_at: dt.datetime | None


class WebhookView(View):
    id: int
    url: str
    networks: tuple[str, ...]  # none: all of them
    kinds: tuple[str, ...]
    created_at: dt.datetime
    waiting: int
    last_error: str | None


class ServiceView(View):
    name: str
    copies: int  # those heard from lately
    last_seen_at: dt.datetime | None


class Overview(View):
    network: NetworkView
    coverage: tuple[CoveragePoint, ...]  # the newest of each multiplex
    incidents: tuple[IncidentView, ...]  # open ones
    waiting: tuple[PlanSummary, ...]  # proposed; the most urgent first
    under_way: tuple[PlanSummary, ...]  # approved, applying, being rolled back, or lately halted
    # Everybody who has a picture when all is normal and has none now. None: not counted yet.
    viewers_affected: int | None
    viewers_in_planned_work: int | None  # those of them whom no fault accounts for
    coverage_normal: str | None  # keys for `coverage.load`: their map, if there are any
    coverage_pictures: str | None
    departures: int = 0  # the stations that are not at their normal setting
    jobs: tuple[JobView, ...]  # queued and running, and those that lately failed
    services: tuple[ServiceView, ...]
    warnings: tuple[str, ...]


class Metrics(View):
    outbox_unsent: int
    outbox_lag_s: float
    detector_lag_s: float
    queue_age_s: float
    jobs: dict[str, int]  # by state
    last_run_s: dict[str, float]  # by kind of job
    plans: dict[str, int]  # by state
    dead_letters: int
    webhooks_waiting: int
    coverage: dict[str, tuple[CoveragePoint, ...]]  # by network


# --- Alerts, and the places that they are sent to.

AlertKind = Literal[
    "incident",
    "plan_waiting",
    "reminder",
    "plan_halted",
    "service_down",
    "limit_broken",
    "equipment",
]
ALERT_KINDS: tuple[AlertKind, ...] = get_args(AlertKind)


class AlertView(View):
    id: int
    at: dt.datetime
    kind: AlertKind
    network: str | None  # None: it is about the whole system
    title: str
    text: str
    link: str
    plan_id: int | None
    incident_id: int | None
    is_over: bool  # it is the all-clear for an earlier alert


class DestinationView(View):
    """Its URL is left out, since that holds passwords."""

    id: int
    name: str
    service: str  # such as "E-Mail" or "Slack"
    networks: tuple[str, ...]  # none: all of them
    kinds: tuple[AlertKind, ...]
    created_at: dt.datetime
    waiting: int
    last_sent_at: dt.datetime | None
    last_error: str | None


# --- A network's schedule, its scenarios and its studies.


class WaveView(View):
    wave: int
    date: dt.date
    groups: tuple[str, ...]
    stations: int
    switched: int
    state: Literal["done", "under_way", "next", "late", "to_come"]


class OffSchedule(View):
    station: str
    site: str
    wave: int
    date: dt.date
    kind: Literal["early", "late"]
    message: str


class ScheduleView(View):
    network: str
    rows: tuple[Switch, ...]
    waves: tuple[WaveView, ...]
    next_wave: int | None
    planned_from: dt.date | None  # the next wave's plan is kept current from this day on
    plan: PlanSummary | None  # the wave's plan that is under way, or else the newest
    off_schedule: tuple[OffSchedule, ...]
    problems: tuple[str, ...]  # why the schedule no longer fits the network, if it does not
    warnings: tuple[str, ...] = ()  # from storing it, such as an approved plan that is withdrawn
    can_plan: bool = False  # a wave is to come, and no wave's plan is under way
    can_undo: bool = False  # the schedule that it replaced is kept


class ScenarioView(View):
    name: str
    network: str
    date: dt.date | None  # settles the share of DVB-T2 receivers; None is today
    copied_version: int  # of the live network
    revision: int
    created_by: str
    updated_at: dt.datetime
    warnings: tuple[str, ...] = ()  # about the change that was just made


class StudySummary(View):
    id: int  # its job's
    kind: str
    request: dict[str, Any]
    job: JobView
    is_current: bool  # nothing that it was worked out from has changed since


class StudyView(StudySummary):
    result: dict[str, Any] | None
    maps: dict[str, str]  # keys for `coverage.load`


# --- Planned work, and the calendar that it shares with the waves of a switchover.


class Clash(View):
    """Another work, or a wave, that hurts the same viewers at the same time."""

    kind: Literal["work", "wave"]
    id: int  # the work's, or the wave's number
    shared: int  # people who lose service to each of the two alone
    together: int  # people who lose it only because both happen
    message: str


class WorkView(View):
    id: int
    network: str
    title: str
    site: str | None
    stations: tuple[str, ...]
    start: dt.datetime
    end: dt.datetime
    reduce_db: float | None  # None: they go off air
    note: str
    booked_by: str
    booked_at: dt.datetime
    state: WorkState
    out: tuple[str, ...]  # the stations that have been reported out and are not back
    impact: Impact | None  # with no compensation; None until it is worked out
    is_current: bool  # the impact, the clashes and the plans are for the network as it is now
    coverage_before: str | None  # keys for `coverage.load`
    coverage_after: str | None
    plan: PlanSummary | None  # the newest compensation
    way_back: PlanSummary | None
    clashes: tuple[Clash, ...]
    warnings: tuple[str, ...]  # the clashes, and whatever else needs a person


class CalendarEntry(View):
    kind: Literal["work", "wave"]
    id: int  # the work's, or the wave's number
    title: str
    start: dt.datetime  # a wave takes its whole day, in UTC
    end: dt.datetime
    state: str
    lost: int | None  # the people whom a work cuts off, with no compensation
    warnings: tuple[str, ...]


# --- What transmitters report about themselves.


class TelemetryReceipt(View):
    """What became of a batch of readings. `warnings` names those that were refused."""

    network: str
    stored: int
    repeated: int
    refused: int
    warnings: tuple[str, ...]


class AlarmReceipt(View):
    """The stations that a batch of alerts changed. `warnings` names the unused alerts."""

    network: str
    version: int
    off_air: tuple[str, ...]
    on_air: tuple[str, ...]
    warnings: tuple[str, ...]


class WitnessView(View):
    """What one witness last said about a station, or about one of its units."""

    witness: Literal["snmp", "readings", "alarm", "report"]
    name: str | None  # of the unit or the alarm
    at: dt.datetime
    rf_on: bool | None
    erp_kw: float | None = None
    is_doubtful: bool = False  # it has fallen silent


class FeedView(View):
    """A station's newest reading, and whether its feed is in trouble."""

    station: str
    observed_at: dt.datetime | None
    received_at: dt.datetime | None
    erp_kw: float | None
    rf_on: bool | None
    trouble: Literal["flapping", "silent"] | None
    trouble_since: dt.datetime | None
    alarms: tuple[str, ...]  # the names of those that are firing
    poll_error: str | None
    witnesses: tuple[WitnessView, ...]
    disagreement: str | None
    changeover: str | None  # the last one, as in "from main to standby"
    changed_over_at: dt.datetime | None


class ReadingPoint(View):
    """The readings from `at` until the next point: their median ERP, and its range."""

    at: dt.datetime
    readings: int
    without_rf: int
    low_kw: float | None
    erp_kw: float | None
    high_kw: float | None


class StationReadings(View):
    feed: FeedView | None  # None: the station has never reported
    points: tuple[ReadingPoint, ...]
