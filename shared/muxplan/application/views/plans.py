"""Plans in their lifecycle, and the work orders of approved ones."""

from datetime import datetime

from muxplan.application.views.base import View
from muxplan.planning.plans.plan import Plan
from muxplan.store.values import PlanState

__all__ = ["PlanState", "PlanSummary", "PlanView", "WorkOrder", "WorkStep"]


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
    incident_id: int | None
    network_version: int
    seed: int
    trace_id: str


class PlanView(PlanSummary, Plan):
    coverage_before: str | None  # keys for `coverage.load`; None once the maps are pruned
    coverage_after: str | None


class WorkStep(View):
    number: int
    station: str
    site: str
    before: dict[str, float | int | str | None]  # station fields, such as erp_kw
    after: dict[str, float | int | str | None]
    instruction: str
    lost: int | None  # viewers without service after this step who had it before the first
    done_at: datetime | None


class WorkOrder(View):
    plan_id: int
    network: str
    state: PlanState
    summary: str
    warning: str | None
    approved_by: str
    approved_at: datetime
    window_start: datetime | None
    window_end: datetime | None
    steps: tuple[WorkStep, ...]
    rollback: tuple[WorkStep, ...]
