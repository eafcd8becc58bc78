"""What people can do with a plan. Each sees only the buttons that they may press."""

from datetime import datetime, timedelta
from urllib.parse import urljoin

import streamlit as st

from muxplan.application import decisions, networks, plans
from muxplan.application.views import JobView, PlanView
from muxplan.errors import InputError
from muxplan.network import Station
from muxplan.planning.plan import Setting
from muxplan_dashboards.screens.plan import steps
from muxplan_dashboards.ui import links, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen

REVERSIBLE = ("approved", "applying", "applied", "verified", "halted")


def buttons(visit: Visit, plan: PlanView) -> None:
    with st.popover("Share", type="tertiary"):
        st.code(urljoin(st.context.url or "", f"/plan?id={plan.id}"), language=None)
    is_open = plan.state == "proposed"
    if is_open and visit.may("plan") and st.button("Edit"):
        _edit(plan)
    if is_open and visit.may("decide") and st.button("Reject"):
        _reject(plan)
    may_approve = is_open and visit.ask(decisions.why_not_approve, plan.id) is None
    if may_approve and st.button("Approve", type="primary"):
        _approve(plan)
    if plan.state in REVERSIBLE and visit.may("decide") and st.button("Roll back"):
        _roll_back(plan)
    if approved := steps.order(visit, plan):
        steps.download_menu(approved)


@st.dialog("Approve this plan?")
@screen
def _approve(visit: Visit, plan: PlanView) -> None:
    parts.text(parts.with_note(plan.summary, f"Plan {plan.id} for {plan.network}"))
    parts.text("This issues a work order. Muxplan itself changes no transmitter.", "note")
    start = end = None
    if st.toggle("Set a maintenance window"):
        soon = datetime.now(words.zone()).replace(minute=0, second=0, microsecond=0, tzinfo=None)
        start, end = (
            st.datetime_input(
                f"{label} ({words.zone_name()})", soon + timedelta(hours=hours)
            ).replace(tzinfo=words.zone())
            for label, hours in (("From", 1), ("Until", 5))
        )
    if st.button("Confirm approval", type="primary"):
        visit.ask(decisions.approve, plan.id, window_start=start, window_end=end)
        st.rerun()


@st.dialog("Reject this plan?")
@screen
def _reject(visit: Visit, plan: PlanView) -> None:
    if reason := _reason(
        plan, "It will not be proposed again until something changes.", "rejection"
    ):
        visit.ask(decisions.reject, plan.id, reason)
        st.rerun()


@st.dialog("Roll this plan back?")
@screen
def _roll_back(visit: Visit, plan: PlanView) -> None:
    if reason := _reason(plan, "The work order lists the steps that undo it.", "rollback"):
        visit.ask(decisions.roll_back, plan.id, reason)
        st.rerun()


def _reason(plan: PlanView, consequence: str, act: str) -> str | None:
    with st.form(act, border=False):
        parts.text(parts.with_note(plan.summary, consequence))
        reason = st.text_area("Reason", max_chars=1000).strip()
        if not st.form_submit_button(f"Confirm {act}", type="primary"):
            return None
    if not reason:
        raise InputError("Give a reason, so that the next person knows why.")
    return reason


@st.dialog("Edit the changes", width="medium")
@screen
def _edit(visit: Visit, plan: PlanView) -> None:
    parts.text("The edit is scored as a new plan, which somebody else must approve.", "note")
    network = visit.ask(networks.get, plan.network)
    stations, changes = network.by_id(), {change.id: change for change in plan.changes}
    listed = network.settings.multiplex
    free = [
        s.id
        for s in network.stations
        if s.multiplex in listed and listed[s.multiplex].optimise and s.id not in changes
    ]
    rows = st.container()
    added = st.multiselect(
        "Add stations", free, format_func=lambda key: f"{stations[key].label} ({key})"
    )
    with rows:
        wanted = [Setting(id=c.id, erp_kw=c.erp_kw, delay_us=c.delay_us) for c in plan.changes]
        settings = [
            _edit_row(stations[setting.id], setting, network.settings.limits.max_delay_us > 0)
            for setting in [*wanted, *(Setting(id=key) for key in added)]
            if setting.id in stations
        ]
    if st.button("Score again", type="primary"):
        kept = [setting for setting in settings if setting]
        work.start(f"edit-{plan.id}", visit.ask(plans.edit, plan.id, kept))


def _edit_row(station: Station, setting: Setting, with_delay: bool) -> Setting | None:
    name, power, *delay, keep = st.columns(
        [5, 3, *[3] * with_delay, 2], vertical_alignment="bottom"
    )
    with name:
        allowed = f"{station.min_erp_kw:.4g} to {station.max_erp_kw:.4g} kW"
        parts.text(
            parts.with_note(station.label, f"Now {station.erp_kw:.4g} kW; allowed {allowed}")
        )
    first_kw = station.erp_kw if setting.erp_kw is None else setting.erp_kw
    erp_kw = power.number_input(
        "ERP (kW)", 0.0, 10_000.0, first_kw, format="%g", key=f"kw-{station.id}"
    )
    delay_us = None
    if delay:
        first_us = station.delay_us if setting.delay_us is None else setting.delay_us
        delay_us = delay[0].number_input(
            "Delay (µs)", value=first_us, format="%g", key=f"us-{station.id}"
        )
    is_kept = keep.checkbox("Keep", True, key=f"keep-{station.id}")
    return Setting(id=station.id, erp_kw=erp_kw, delay_us=delay_us) if is_kept else None


def open_result(job: JobView) -> None:
    if job.result and job.result.get("plan_ids"):
        links.go("plan", id=job.result["plan_ids"][0])
