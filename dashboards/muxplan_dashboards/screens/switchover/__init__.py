"""The Migration page: the switch from DVB-T to DVB-T2, and questions of "what if".

`TABS` names the module of each tab. `study` has what they share: the button that asks for a study,
its progress, and its newest answer.
"""

import streamlit as st

from muxplan_dashboards.screens.switchover import order, questions, scenarios, waves
from muxplan_dashboards.ui import parts
from muxplan_dashboards.ui.visit import Visit, screen

TABS = {
    "Waves": waves.show,
    "Order": order.show,
    "Scenarios": scenarios.show,
    "Coverage and power": questions.tradeoff,
    "Modes": questions.modes,
    "Costliest outages": questions.outages,
}


@screen
def show(visit: Visit) -> None:
    parts.heading("Migration", visit.title)
    tabs = st.tabs(list(TABS), key="migration-tab", on_change="rerun")
    for tab, show_tab in zip(tabs, TABS.values(), strict=True):
        if tab.open:
            with tab:
                show_tab(visit)
