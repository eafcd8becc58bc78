"""Uploads: see how a file was understood and what it would change, and then confirm."""

import streamlit as st

from muxplan_dashboards.screens.data import project, tables
from muxplan_dashboards.ui import parts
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
            parts.notice(stored, "good")
    if not visit.may("update"):
        what = "upload stations and measurements" if visit.network else "load the first network"
        parts.empty("Your role does not change data", f"An engineer or an admin can {what} here.")
    elif not visit.network:
        project.show(visit)
    else:
        asked = st.query_params.get("kind", "")
        first = asked if asked in KINDS else "Stations"
        kind = st.segmented_control("What to upload", list(KINDS), default=first, required=True)
        KINDS[kind](visit)
