"""The order of waves that loses the fewest viewer-days, beside the operator's own."""

import streamlit as st

from muxplan.application.studies import schedules
from muxplan.planning.study_requests import OrderRequest
from muxplan.planning.switchover.results import Order, Ordering
from muxplan_dashboards.screens.switchover import study
from muxplan_dashboards.ui import parts, words
from muxplan_dashboards.ui.visit import Visit


def show(visit: Visit) -> None:
    if not visit.call(schedules.get, visit.network).rows:
        parts.empty("No schedule", "There is no order to improve until one has been uploaded.")
        return
    if visit.may("plan"):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            label, keep = "Sites that the crews can do in a wave", "Keep the waves whole"
            sites = st.number_input(label, 1, 100_000, None, placeholder=keep, width=280)
            study.button(visit, "Find the best order", OrderRequest(sites_per_wave=sites))
    found = study.latest(visit, "order", "The order that keeps the most people served meanwhile.")
    if found is None:
        return
    ordering = Ordering.model_validate(found.result)
    saved = ordering.own.viewer_days - ordering.recommended.viewer_days
    proof = "Every order was considered." if ordering.optimal else "It is the best that was found."
    verdict = f"saves {saved:,} viewer-days" if saved > 0 else "saves nothing on your own"
    parts.text(f"The recommended order {verdict}. {proof}", "lead")
    if not ordering.own_is_feasible:
        parts.notice("Your own order has more sites in a wave than the crews can do.", "warn")
    left, right = st.columns(2)
    with left:
        _order("Your own", ordering.own)
    with right:
        _order("Recommended", ordering.recommended)
        is_better = saved > 0 or not ordering.own_is_feasible
        if is_better and found.is_current and visit.may("plan"):
            with st.popover("Adopt this order"):
                if st.button("Replace the schedule", type="primary"):
                    visit.call(schedules.store, visit.network, ordering.schedule)
                    st.rerun()


def _order(title: str, order: Order) -> None:
    parts.section(title, f"{order.viewer_days:,} viewer-days lost")
    rows = [
        (words.day(slot.date), words.some(slot.groups, 8), slot.sites, f"{slot.without_service:,}")
        for slot in order.waves
    ]
    parts.table(("Date", "Switches", "Sites", "Without service"), rows, text_columns=2)
