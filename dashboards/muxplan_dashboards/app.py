"""The frame round every page: navigation, the choice of network, and who is signed in."""

import time
from collections.abc import Callable

import streamlit as st

from muxplan.application.networks import history as networks
from muxplan_dashboards.screens import (
    alerts,
    data,
    history,
    lookup,
    measurements,
    network,
    overview,
    plan,
    studies,
    works,
)
from muxplan_dashboards.ui import dialogs, links, parts, work
from muxplan_dashboards.ui.visit import Visit, screen, whole_page

STYLE = (parts.ASSETS / "style.css").read_text("utf-8")
WORDMARK = parts.LOGO.replace("0 0 32 32", "0 0 140 32").replace(
    "</svg>",
    '<text x="41" y="23" fill="#fff" style="font: 600 19px sans-serif">Muxplan</text></svg>',
)
PAGES: dict[str, tuple[str, str, Callable[[], None]]] = {
    "overview": ("Overview", "monitoring", overview.show),
    "plan": ("Plan review", "fact_check", plan.show),
    "network": ("Network", "cell_tower", network.show),
    "lookup": ("Look-up", "pin_drop", lookup.show),
    "works": ("Planned work", "event", works.show),
    "measurements": ("Measurements", "sensors", measurements.show),
    "migration": ("Migration", "timeline", studies.page("Migration")),
    "reconfigure": ("Reconfigure", "tune", studies.page("Reconfigure")),
    "what-if": ("What if", "science", studies.page("What if")),
    "reports": ("Reports", "description", studies.page("Reports")),
    "data": ("Data", "upload_file", data.show),
    "history": ("History", "history", history.show),
    "alerts": ("Alerts", "notifications", alerts.show),
}
JOBS = {
    "On duty": ("overview", "plan", "network", "lookup", "works", "alerts", "history"),
    "Planning": ("migration", "reconfigure", "what-if", "reports"),
    "Setting up": ("data", "measurements"),
}
MESSAGE_S = 30
WITHOUT_NETWORK = ("data", "history", "alerts")


def main() -> None:
    st.set_page_config(page_icon=parts.LOGO, layout="wide", initial_sidebar_state=215)
    st.html(f"<style>{STYLE}</style>")
    st.logo(WORDMARK, size="large", icon_image=parts.LOGO)
    pages = {
        path: st.Page(
            show, title=title, icon=f":material/{icon}:", url_path=path, default=path == "overview"
        )
        for path, (title, icon, show) in PAGES.items()
    }
    links.remember(pages)
    jobs = {job: [pages[path] for path in paths] for job, paths in JOBS.items()}
    page = st.navigation(jobs, expanded=True)
    st.set_page_config(page_title=f"{page.title} · Muxplan")
    with whole_page(), dialogs.kept_open():
        _frame(page)


@screen
def _frame(visit: Visit, page: st.Page) -> None:
    generated = {found.name: found.generated for found in visit.call(networks.list_networks)}
    names = list(generated)
    wanted = (st.query_params.get("network"), visit.network, *names)
    is_unknown = bool(names) and wanted[0] not in (None, *names)
    chosen = next((name for name in wanted if name in names), "")
    st.session_state["network"] = chosen, generated.get(chosen, False)
    with st.sidebar:
        if names:
            st.session_state["network-choice"] = chosen
            st.selectbox("Network", names, key="network-choice", on_change=_switch_network)
        parts.account(visit.actor.name, visit.actor.role)
    if len(names) > 1 and st.query_params.get("network") != chosen:
        st.query_params["network"] = chosen  # so that a reload stays with it
    # Every page ends with its session, and follows a change of role or of the list of networks.
    with st.sidebar:
        work.reload_on_change(_standing, (visit.actor, names))
    _show_message(page)
    if is_unknown:
        parts.notice("The link names a network that does not exist. This is another one.", "warn")
    if names or page.url_path in WITHOUT_NETWORK:
        page.run()
    else:
        parts.heading(page.title)
        parts.empty("There is no network yet", "The Data page shows how to load the first one.")
        links.link("data", "Load a network")


def _standing(visit: Visit) -> object:
    return visit.actor, [found.name for found in visit.call(networks.list_networks)]


def _show_message(page: st.Page) -> None:
    """Say what the user's last action did. It outlasts the redraws that the action causes."""
    if message := st.session_state.pop("message", None):
        st.session_state["last-message"] = message, page.title, time.monotonic() + MESSAGE_S
    message, title, until = st.session_state.get("last-message", ("", "", 0))
    with st.container(key="message"):
        if title == page.title and time.monotonic() < until:
            parts.notice(message, "good")


def _switch_network() -> None:
    st.query_params.from_dict({"network": st.session_state["network-choice"]})
