"""Making and changing scenarios."""

from typing import Any

import streamlit as st
from pydantic_core import to_jsonable_python

from muxplan import files
from muxplan.application.studies import requests, scenarios, schedules
from muxplan.network import Network
from muxplan.planning.study_requests import OptimiseRequest
from muxplan.planning.what_if.variants import Variant, parse_mode
from muxplan_dashboards.screens.switchover import study
from muxplan_dashboards.ui.visit import Visit, screen


def buttons(names: list[str]) -> None:
    if st.button("New scenario"):
        _create()
    if names and st.button("Change a scenario"):
        _change(names)


@st.dialog("New scenario")
@screen
def _create(visit: Visit) -> None:
    with st.form("scenario", border=False):
        name = st.text_input("Name", max_chars=60)
        original = study.subject(visit, "Copy of", key="original")
        if st.form_submit_button("Create", type="primary"):
            visit.call(scenarios.create, visit.network, name.strip(), copy_of=original)
            st.rerun()


@st.dialog("Change a scenario", width="medium")
@screen
def _change(visit: Visit, names: list[str]) -> None:
    name = st.selectbox("Scenario", names)
    network = visit.call(scenarios.get, visit.network, name)
    stations, switch, optimise, remove = st.tabs(["Stations", "DVB-T2", "Optimise", "Remove"])
    with stations:
        items = _stations(network)
        if st.button("Change the stations", type="primary", disabled=not items):
            _store(visit, name, stations=items)
    with switch, st.form("switch", border=False):
        _switch(visit, name, network)
    with optimise:
        design = st.toggle("Design: build planned stations, and let aerials face anywhere")
        if st.button("Optimise its powers", type="primary"):
            visit.call(
                requests.request, visit.network, OptimiseRequest(scenario=name, design=design)
            )
            st.rerun()
    with remove:
        if st.button("Remove this scenario"):
            visit.call(scenarios.remove, visit.network, name)
            st.rerun()


def _stations(network: Network) -> list[dict[str, Any]]:
    labels = {station.id: f"{station.label} ({station.id})" for station in network.stations}
    chosen = st.multiselect("Stations", list(labels), format_func=labels.__getitem__)
    left, right = st.columns(2)
    values = {
        "status": left.selectbox(
            "Status", ["on_air", "off_air", "planned"], None, placeholder="As it is"
        ),
        "erp_kw": right.number_input(
            "ERP (kW)", 0.0, 10_000.0, None, format="%g", placeholder="As it is"
        ),
    }
    given = {field: value for field, value in values.items() if value is not None}
    items: list[dict[str, Any]] = [{"id": key, **given} for key in chosen if given]
    if sent := st.file_uploader("Or a table of new or changed stations"):
        upload = files.Upload(sent.name, sent.getvalue())
        rows = files.read_station_rows(upload, network.settings, partial=True).values
        items += to_jsonable_python(rows)
    return items


def _switch(visit: Visit, name: str, network: Network) -> None:
    waves = [wave.wave for wave in visit.call(schedules.get, visit.network).waves]
    left, right = st.columns(2)
    wave = left.selectbox("Switch stations up to wave", waves, None, placeholder="None")
    share = right.number_input(
        "Homes with a DVB-T2 receiver (%)", 0.0, 100.0, None, placeholder="As it is"
    )
    left, right = st.columns(2)
    with left:
        multiplex = study.multiplex(network)
    mode = right.text_input("Its mode", placeholder="Such as 32K 1/16 256-QAM 2/3 PP4").strip()
    if st.form_submit_button("Change the scenario", type="primary"):
        _store(
            visit,
            name,
            after_wave=wave,
            receivers=None if share is None else {"t2_percent": share},
            modes={multiplex: parse_mode(mode)} if mode else {},
        )


def _store(visit: Visit, name: str, **changes: object) -> None:
    visit.call(scenarios.change, visit.network, name, Variant.checked(**changes))
    st.rerun()
