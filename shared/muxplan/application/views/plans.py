"""Plans in their lifecycle, and the work orders of approved ones."""

from datetime import datetime

from muxplan.application.views.base import View
from muxplan.network import Pattern, Station
from muxplan.planning.plans.plan import Plan
from muxplan.store.values import PlanState

__all__ = ["DepartureView", "PlanState", "PlanSummary", "PlanView", "WorkOrder", "WorkStep"]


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
    created_at: datetime
    expires_at: datetime
    requested_by: str | None
    edited_by: str | None
    edit_of: int | None
    decided_by: str | None
    decided_at: datetime | None
    reason: str | None  # for its present state
    warning: str | None
    window_start: datetime | None
    window_end: datetime | None
    approved_by: str | None
    approved_at: datetime | None
    steps_done: int
    steps_undone: int
    rolling_back: bool  # it is rolled back, and steps are still to be undone
    checking: bool  # it waits to be scored again, and cannot be approved until then
    checked_at: datetime | None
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
    since: datetime | None
    is_set: bool  # a plan or a hand has set it so, and it can go back or be accepted as it is
    plan_ids: tuple[int, ...]  # the plans that made the change
    way_back_id: int | None  # an open plan that takes it back


class OrderView(View):
    """A temporary setting that is in force, or a step that is still to be done."""

    plan_id: int | None
    values: dict[str, float | int | str | Pattern | None]  # station fields, such as erp_kw
    start: datetime | None = None  # of its window, if it is still to be done
    done_at: datetime | None = None


class StationStanding(View):
    normal: Station
    setting: Station  # as it is meant to be now: normal, with the orders that are in force
    reported: Station
    orders: tuple[OrderView, ...]
    why: str | None  # it reports something other than its setting
    since: datetime | None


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
    done_at: datetime | None


class WorkOrder(View):
    plan_id: int
    network: str
    state: PlanState
    summary: str
    warning: str | None
    rolling_back: bool
    approved_by: str
    approved_at: datetime
    window_start: datetime | None
    window_end: datetime | None
    timezone: str = "UTC"  # the network's, in which all the times of the order are given
    steps: tuple[WorkStep, ...]
    rollback: tuple[WorkStep, ...]
