"""The pages whose questions the workers answer as studies. Each study names its page.

`tab` is any study's form and answer, made from its declaration. `migration` adds the schedule to
two of them, and `scenarios` is the tab that makes and changes copies of the network.
"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from muxplan import studies
from muxplan.application.studies import requests
from muxplan_dashboards.screens.studies import migration, scenarios, tab
from muxplan_dashboards.ui import caveats, parts, work
from muxplan_dashboards.ui.visit import Visit, screen

_WITH_MORE = {"waves": migration.waves, "order": migration.order}


def page(title: str) -> Callable[[], None]:
    """Return the page of this title. The address holds its open tab, so that a reload keeps it."""

    @screen
    def show(visit: Visit) -> None:
        parts.heading(title, visit.title)
        work.reload_on_change(_newest, _newest(visit))
        shows = {"Scenarios": scenarios.show} if title == "What if" else {}
        for kind in sorted(studies.by_kind().values(), key=lambda kind: kind.position):
            if kind.page == title:
                shows[kind.title] = partial(_WITH_MORE.get(kind.kind(), tab.show), kind=kind)
        drawn = st.tabs(list(shows), key="tab", on_change="rerun", bind="query-params")
        for each, show_tab in zip(drawn, shows.values(), strict=True):
            if each.open:
                with each:
                    show_tab(visit)
        caveats.show(visit)

    return show


def _newest(visit: Visit) -> object:
    """What changes when anybody asks for a study, or when one goes out of date."""
    found = visit.call(requests.list_studies, visit.network, limit=10).items
    return [(study.id, study.job.state in work.OPEN, study.is_current) for study in found]
