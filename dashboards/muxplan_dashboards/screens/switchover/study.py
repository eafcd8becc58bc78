"""A study: asked for here, worked out by an optimiser, and then shown to everyone."""

import streamlit as st

from muxplan.application.studies import requests, scenarios
from muxplan.application.views.switchover import StudyView
from muxplan.network import Network
from muxplan.planning.study_requests import StudyRequest
from muxplan_dashboards.ui import parts, words, work
from muxplan_dashboards.ui.visit import Visit

LIVE = "The live network"


def subject(
    visit: Visit, label: str = "Network or scenario", *, key: str, index: int = 0
) -> str | None:
    """Offer a choice of scenario, where None is the live network."""
    names = [scenario.name for scenario in visit.call(scenarios.list_scenarios, visit.network)]
    if not names:
        return None
    return st.selectbox(label, [None, *names], index, lambda name: name or LIVE, key=key, width=240)


def multiplex(network: Network) -> str | None:
    """Offer a choice of multiplex, the optimised ones first."""
    listed = network.settings.multiplex
    return st.selectbox("Multiplex", sorted(listed, key=lambda name: not listed[name].optimise))


def button(visit: Visit, label: str, request: StudyRequest) -> None:
    if visit.may("plan") and st.button(label, type="primary"):
        visit.call(requests.request, visit.network, request)
        st.rerun()


def progress(visit: Visit, kind: str) -> bool:
    """Show the newest study of a kind while it runs, or if it has failed. True if there is one."""
    newest = visit.call(requests.list_studies, visit.network, kind=kind, limit=1).items
    unfinished = [found.job for found in newest if found.job.state != "done"]
    with st.container():
        for job in unfinished:
            work.watch(job)
    return bool(unfinished)


def latest(visit: Visit, kind: str, purpose: str) -> StudyView | None:
    """Return the newest finished study of a kind, and show a line on where it came from."""
    is_started = progress(visit, kind)
    found = visit.call(requests.latest, visit.network, kind)
    if found is None or found.result is None:
        who = (
            "Start it with the button above." if visit.may("plan") else "An engineer can start it."
        )
        parts.empty("Not worked out yet", purpose if is_started else f"{purpose} {who}")
        return None
    scenario = found.request.get("scenario")
    origin = f"Worked out on {words.when(found.job.finished_at or found.job.created_at)}"
    origin += f" for scenario {scenario}." if scenario else " for the live network."
    if found.is_current:
        parts.text(origin, "note")
    else:
        parts.notice(f"{origin} What it was based on has changed since.", "warn")
    return found
