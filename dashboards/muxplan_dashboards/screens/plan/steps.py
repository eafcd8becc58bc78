"""The order of work, the way back, and the work order."""

from collections.abc import Sequence

import streamlit as st

from muxplan.application.errors import Conflict
from muxplan.application.plans import work_orders
from muxplan.application.views import PlanView, WorkOrder, WorkStep
from muxplan_dashboards.screens.plan.effects import move
from muxplan_dashboards.ui import downloads, parts, words
from muxplan_dashboards.ui.visit import Visit

COLUMNS = ("Step", "Transmitter", "Setting")
LOST = "Lose service by the steps so far"


def order(visit: Visit, plan: PlanView) -> WorkOrder | None:
    """The plan's work order, or None if the plan has not been approved."""
    try:
        return visit.call(work_orders.get, plan.id) if plan.approved_by else None
    except Conflict:
        return None


def show(visit: Visit, plan: PlanView) -> None:
    approved = order(visit, plan)
    if approved and plan.state == "rolled_back":
        if approved.rollback:
            parts.section("Rollback", words.progress(plan))
            _ticked(approved.rollback, "To undo")
        return
    if not (approved or plan.steps):
        return
    parts.section("Steps", "in the order that costs the fewest viewers on the way")
    if approved and (approved.window_start or approved.window_end):
        parts.text(f"The crews' window is {work_orders.window_in_words(approved)}.", "note")
    forwards, back = st.tabs(["Carrying it out", "Rollback"])
    with forwards:
        if approved:
            _ticked(approved.steps, "To do" if plan.state in ("approved", "applying") else "Stop")
        else:
            rows = [
                (n, parts.named(s.site, s.id), move(s), f"{s.lost:,}")
                for n, s in enumerate(plan.steps, 1)
            ]
            parts.table((*COLUMNS, LOST), rows, text_columns=3)
    with back:
        if approved:
            undo = [
                (s.number, parts.named(s.site, s.station), s.instruction) for s in approved.rollback
            ]
        else:
            undo = [(n, parts.named(s.site, s.id), move(s)) for n, s in enumerate(plan.rollback, 1)]
        parts.table(COLUMNS, undo, text_columns=3)


def _ticked(steps: Sequence[WorkStep], not_done: str) -> None:
    rows = [
        (
            step.number,
            parts.named(step.site, step.station),
            parts.with_note(step.instruction, step.licence or ""),
            parts.with_note(parts.pill("Done", "good"), words.when(step.done_at))
            if step.done_at
            else not_done,
            *(() if step.lost is None else (f"{step.lost:,}",)),
        )
        for step in steps
    ]
    has_losses = any(step.lost is not None for step in steps)
    parts.table((*COLUMNS, "Progress", *([LOST] if has_losses else [])), rows, text_columns=4)


def download_menu(approved: WorkOrder) -> None:
    name = f"work-order-{approved.plan_id}"
    with st.popover("Work order", type="primary"):
        downloads.file("Printable page", f"{name}.html", lambda: work_orders.as_html(approved))
        downloads.tables(name, lambda: work_orders.as_rows(approved))
        downloads.file("JSON", f"{name}.json", lambda: approved.model_dump_json(indent=2))
