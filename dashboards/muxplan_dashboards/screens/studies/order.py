"""The order of waves that loses the fewest viewer-days, beside the operator's own."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from muxplan.application.studies import requests, schedules
from muxplan.application.views.switchover import ScheduleView, StudyView
from muxplan.planning.study_requests import OrderRequest
from muxplan.planning.switchover.results import Order, Ordering
from muxplan_dashboards.screens.studies import asking
from muxplan_dashboards.ui import dialogs, parts, words
from muxplan_dashboards.ui.visit import Visit


def show(visit: Visit) -> None:
    schedule = visit.call(schedules.get, visit.network)
    if not schedule.rows:
        parts.empty("No schedule", "There is no order to improve until one has been uploaded.")
        return
    if schedule.problems:
        parts.notice(schedule.problems, "bad")
    if visit.may("plan"):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if schedule.next_wave is not None:
                label, keep = "Sites that the crews can do in a wave", "Keep the waves whole"
                sites = st.number_input(label, 1, 100_000, None, placeholder=keep, width=280)
                asking.button(visit, "Find the best order", OrderRequest(sites_per_wave=sites))
            if schedule.can_undo:
                dialogs.button("Go back to the earlier schedule", _undo, key="undo-schedule")
    if schedule.next_wave is None:
        parts.empty("Nothing to order", "No wave is to come.")
        return
    newest = visit.call(requests.latest, visit.network, "order")
    if newest and not newest.is_current and _ordering(newest).schedule == schedule.rows:
        asking.progress(visit, "order")
        _order("The schedule follows the recommended order", _ordering(newest).recommended)
    elif found := asking.latest(visit, "order", "The order that keeps the most people served."):
        _side_by_side(visit, found, schedule)


def _ordering(found: StudyView) -> Ordering:
    return Ordering.model_validate(found.result)


def _side_by_side(visit: Visit, found: StudyView, schedule: ScheduleView) -> None:
    ordering = _ordering(found)
    saved = ordering.own.viewer_days - ordering.recommended.viewer_days
    proof = "Every order was considered." if ordering.optimal else "It is the best that was found."
    verdict = f"saves {saved:,} viewer-days" if saved > 0 else "saves nothing on your own"
    parts.text(f"The recommended order {verdict}. {proof}", "lead")
    if not ordering.own_is_feasible:
        parts.notice("Your own order has more sites in a wave than the crews can do.", "warn")
    if any(wave.state == "late" for wave in schedule.waves):
        parts.text("In both orders, an overdue wave has a date that can still be met.", "note")
    left, right = st.columns(2)
    with left:
        _order("Your own", ordering.own)
    with right:
        _order("Recommended", ordering.recommended)
        is_for_live = found.is_current and found.request["scenario"] is None
        if is_for_live and {*ordering.schedule} != {*schedule.rows} and visit.may("plan"):
            dialogs.button("Adopt this order", _adopt, found.id, key="adopt")


@dialogs.dialog("Adopt this order")
def _adopt(visit: Visit, study_id: int) -> None:
    parts.text("It replaces the schedule. You can go back to the present one afterwards.")
    adopt = partial(visit.call, requests.adopt_order, study_id)
    _confirm(adopt, "The recommended order is the schedule now.")


@dialogs.dialog("Go back to the earlier schedule")
def _undo(visit: Visit) -> None:
    parts.text("The schedule that the present one replaced takes its place again.")
    _confirm(partial(visit.call, schedules.undo, visit.network), "The earlier schedule is back.")


def _confirm(store: Callable[..., ScheduleView], done: str) -> None:
    """Show what a change of schedule would withdraw, before it is made."""
    if warnings := store(dry_run=True).warnings:
        parts.notice(parts.first(warnings, 5), "warn")
    if st.button("Replace the schedule", type="primary"):
        dialogs.close(" ".join([done, *map(parts.message, store().warnings[:5])]))


def _order(title: str, order: Order) -> None:
    parts.section(title, f"{order.viewer_days:,} viewer-days lost")
    rows = [
        (words.day(slot.date), words.some(slot.groups, 8), slot.sites, f"{slot.without_service:,}")
        for slot in order.waves
    ]
    parts.table(("Date", "Switches", "Sites", "Without service"), rows, text_columns=2)
