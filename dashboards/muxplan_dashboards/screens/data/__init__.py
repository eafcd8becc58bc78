"""Uploads: see how a file was understood and what it would change, and then confirm."""

import streamlit as st

from muxplan.application.ingest import removing
from muxplan_dashboards.screens.data import project, tables
from muxplan_dashboards.ui import dialogs, parts
from muxplan_dashboards.ui.visit import Visit, screen

KINDS = {
    "Stations": tables.stations,
    "Measurements": tables.readings,
    "Schedule": tables.schedule,
    "Whole project": project.show,
}


@screen
def show(visit: Visit) -> None:
    parts.heading("Data", visit.title or "load the first network")
    with st.container():
        if stored := st.session_state.pop("stored", None):
            parts.notice(stored[0], "good")
            parts.warnings(stored[1])
    if not visit.may("update"):
        what = "upload stations and measurements" if visit.network else "load the first network"
        parts.empty("Your role does not change data", f"An engineer or an admin can {what} here.")
    elif not visit.network:
        project.show(visit)
    else:
        asked = st.query_params.get("kind", "")
        first = asked if asked in KINDS else "Stations"
        kind = st.segmented_control("What to upload", list(KINDS), default=first, required=True)
        upload = st.container()
        if visit.may("remove"):
            st.divider()
            dialogs.button("Delete this network", _delete, visit.network, key="delete-network")
        with upload:
            KINDS[kind](visit)


@dialogs.dialog("Delete this network?")
def _delete(visit: Visit, network: str) -> None:
    consequence = (
        "Its stations, history, incidents, plans, studies and measurements are deleted for good. "
        "Only the audit log keeps what happened to it."
    )
    with st.form("delete-network", border=False):
        parts.text(parts.with_note(network, consequence))
        typed = st.text_input("Type its name to confirm")
        if not st.form_submit_button("Delete it", type="primary"):
            return
    visit.call(removing.delete_network, network, confirm=typed.strip())
    st.query_params.clear()
    dialogs.close(f"The network {network} is deleted.")
