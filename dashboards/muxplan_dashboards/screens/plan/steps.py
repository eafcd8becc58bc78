"""The order of work, the way back, and the work order."""

import streamlit as st

from muxplan.application.errors import Conflict
from muxplan.application.plans import work_orders
from muxplan.application.views import PlanView, WorkOrder
from muxplan_dashboards.screens.plan.effects import move
from muxplan_dashboards.ui import downloads, parts, words
from muxplan_dashboards.ui.visit import Visit

COLUMNS = ("Step", "Transmitter", "Setting")
LOST = "Without service meanwhile"


def order(visit: Visit, plan: PlanView) -> WorkOrder | None:
    """The plan's work order, or None if the plan has not been approved."""
    try:
        return visit.call(work_orders.get, plan.id) if plan.decided_at else None
    except Conflict:
        return None


def show(visit: Visit, plan: PlanView) -> None:
    approved = order(visit, plan)
    if not (approved or plan.steps):
        return
    parts.section("Steps", "in the order that costs the fewest viewers on the way")
    forwards, back = st.tabs(["Carrying it out", "Rollback"])
    with forwards:
        if approved:
            _ticked(approved)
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


def _ticked(approved: WorkOrder) -> None:
    rows = [
        (
            step.number,
            parts.named(step.site, step.station),
            step.instruction,
            parts.pill(f"Done {words.when(step.done_at)}", "good") if step.done_at else "To do",
            "" if step.lost is None else f"{step.lost:,}",
        )
        for step in approved.steps
    ]
    parts.table((*COLUMNS, "Progress", LOST), rows, text_columns=4)


def download_menu(approved: WorkOrder) -> None:
    name = f"work-order-{approved.plan_id}"
    with st.popover("Work order", type="primary"):
        downloads.file("Printable page", f"{name}.html", lambda: work_orders.as_html(approved))
        downloads.tables(name, lambda: work_orders.as_rows(approved))
        downloads.file("JSON", f"{name}.json", lambda: approved.model_dump_json(indent=2))
