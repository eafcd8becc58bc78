"""The frame round every page: navigation, the choice of network, and who is signed in."""

from collections.abc import Callable

import streamlit as st

from muxplan.application.networks import history as networks
from muxplan_dashboards.screens import (
    data,
    history,
    measurements,
    network,
    overview,
    plan,
    switchover,
)
from muxplan_dashboards.ui import links, parts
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
    "measurements": ("Measurements", "sensors", measurements.show),
    "migration": ("Migration", "timeline", switchover.show),
    "data": ("Data", "upload_file", data.show),
    "history": ("History", "history", history.show),
}
WITHOUT_NETWORK = ("data", "history")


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
    page = st.navigation(list(pages.values()))
    st.set_page_config(page_title=f"{page.title} · Muxplan")
    with whole_page():
        _frame(page)


@screen
def _frame(visit: Visit, page: st.Page) -> None:
    generated = {found.name: found.generated for found in visit.call(networks.list_networks)}
    names = list(generated)
    wanted = (st.query_params.get("network"), visit.network, *names)
    chosen = next((name for name in wanted if name in names), "")
    st.session_state["network"] = chosen, generated.get(chosen, False)
    with st.sidebar:
        if names:
            st.session_state["network-choice"] = chosen
            st.selectbox("Network", names, key="network-choice", on_change=_switch_network)
        parts.account(visit.actor.name, visit.actor.role)
    if len(names) > 1 and st.query_params.get("network") != chosen:
        st.query_params["network"] = chosen  # so that a reload stays with it
    if names or page.url_path in WITHOUT_NETWORK:
        page.run()
    else:
        _await_network(page.title)


def _switch_network() -> None:
    st.query_params.from_dict({"network": st.session_state["network-choice"]})


@st.fragment(run_every=3)
@screen
def _await_network(visit: Visit, title: str) -> None:
    if visit.call(networks.list_networks):
        st.rerun()
    parts.heading(title)
    parts.empty("There is no network yet", "The Data page shows how to load the first one.")
    links.link("data", "Load a network")
