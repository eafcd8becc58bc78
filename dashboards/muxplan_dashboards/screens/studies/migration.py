"""The Migration page's tabs: the schedule with its waves' study, and a better order for it."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from muxplan.application.studies import requests, schedules
from muxplan.application.views import ScheduleView, WaveView
from muxplan.studies.kinds.order import OrderOfWaves, order_table
from muxplan_dashboards.screens.studies import tab
from muxplan_dashboards.ui import blocks, dialogs, links, parts, words, work
from muxplan_dashboards.ui.visit import Visit

STATES: dict[str, tuple[str, parts.Tone]] = {
    "done": ("done", "good"),
    "under_way": ("under way", "warn"),
    "next": ("next", "warn"),
    "late": ("late", "bad"),
    "to_come": ("to come", "plain"),
}


def waves(visit: Visit, kind: tab.Kind) -> None:
    if not (schedule := _schedule(visit)):
        return
    parts.figures([_milestone(wave) for wave in schedule.waves])
    with st.container():
        parts.warnings([each.message for each in schedule.off_schedule], 4)
        if schedule.next_wave is None and not schedule.problems:
            parts.text("Every wave is done.")
        work.follow(visit, "wave", links.to_first_plan)
    scenario = _form(visit, kind, schedule, partial(_next_plan, visit, schedule))
    if found := tab.newest(visit, kind, scenario):
        tab.answer(visit, found)


def order(visit: Visit, kind: tab.Kind) -> None:
    if not (schedule := _schedule(visit)):
        return

    def undo() -> None:
        if schedule.can_undo and visit.may("plan"):
            dialogs.button("Go back to the earlier schedule", _undo, key="undo-schedule")

    scenario = _form(visit, kind, schedule, undo)
    if schedule.next_wave is None:
        parts.empty("Nothing to order", "No wave is to come.")
    elif found := tab.newest(visit, kind, scenario):
        ordering = OrderOfWaves.read(found.result)
        if not found.is_current and ordering.schedule == schedule.rows:
            title = "The schedule follows the recommended order"
            blocks.table(order_table(title, ordering.recommended))
            return
        tab.answer(visit, found)
        if any(wave.state == "late" for wave in schedule.waves):
            parts.text("In both orders, an overdue wave has a date that can still be met.", "note")
        is_for_live = found.is_current and scenario is None
        if is_for_live and {*ordering.schedule} != {*schedule.rows} and visit.may("plan"):
            dialogs.button("Adopt this order", _adopt, found.id, key="adopt")


def _schedule(visit: Visit) -> ScheduleView | None:
    schedule = visit.call(schedules.get, visit.network)
    work.reload_on_change(lambda visit: visit.call(schedules.get, visit.network), schedule)
    if not schedule.rows:
        advice = "A table of wave, date, multiplex and region says who switches to DVB-T2 when."
        parts.empty("No schedule", advice)
        if visit.may("plan"):
            links.link("data", "Upload a schedule", kind="Schedule")
        return None
    with st.container():
        parts.warnings(schedule.problems, tone="bad")
    return schedule


def _form(
    visit: Visit, kind: tab.Kind, schedule: ScheduleView, beside: Callable[[], None]
) -> str | None:
    """Once every wave is done, there is nothing to study."""
    if schedule.next_wave is not None:
        return tab.form(visit, kind, beside)
    beside()
    return None


def _milestone(wave: WaveView) -> parts.Figure:
    state, tone = STATES[wave.state]
    note = parts.with_note(
        f"{wave.switched} of {wave.stations} stations switched", words.some(wave.groups, 5)
    )
    return parts.Figure(f"Wave {wave.wave}, {state}", words.day(wave.date), note, tone)


def _next_plan(visit: Visit, schedule: ScheduleView) -> None:
    label = f"Propose the plan for wave {schedule.next_wave}"
    if visit.may("plan") and schedule.can_plan and st.button(label):
        work.start("wave", visit.call(schedules.request_plan, visit.network))
    if plan := schedule.plan:
        state = words.PLAN_STATES[plan.state][0].lower()
        links.link("plan", f"The latest wave's plan is {state}", id=plan.id)
    elif schedule.planned_from:
        day = words.day(schedule.planned_from)
        parts.text(f"From {day} the next wave's plan is proposed by itself.", "note")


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
    parts.warnings(store(dry_run=True).warnings, 5)
    if st.button("Replace the schedule", type="primary"):
        dialogs.close(done, store().warnings[:5])
