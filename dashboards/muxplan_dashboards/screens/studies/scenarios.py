"""The tab of scenarios: copies of the network to try things on, and any two side by side."""

from typing import Any

import streamlit as st
from pydantic_core import to_jsonable_python

from muxplan import files
from muxplan.application.studies import requests, scenarios, schedules
from muxplan.network import Network
from muxplan.planning.what_if.variants import Variant, parse_mode
from muxplan.studies.kinds.compare import CompareRequest, Comparison
from muxplan.studies.kinds.design import Design
from muxplan_dashboards.screens.studies import tab
from muxplan_dashboards.ui import dialogs, links, parts, reading, words
from muxplan_dashboards.ui.visit import Visit


def show(visit: Visit) -> None:
    names = [scenario.name for scenario in visit.call(scenarios.list_scenarios, visit.network)]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = links.choice("Scenario", names, "scenario", width=200)
        if visit.may("plan"):
            if name:
                others = [None, *(other for other in names if other != name)]
                against = st.selectbox(
                    "Compare with", others, 0, lambda n: n or tab.LIVE, width=200
                )
                tab.button(visit, Comparison, {"scenario": name, "against": against})
                st.space("stretch")
                dialogs.button("Change", _change, name, key="change-scenario")
                dialogs.button("Remove", _remove, name, key="remove-scenario")
            dialogs.button("New scenario", _create, key="new-scenario")
    if name is None:
        advice = "A scenario is a copy of the network, to change without touching what is live."
        parts.empty("No scenarios", advice)
        return
    tab.progress(visit, "optimise", name)
    optimised = visit.call(requests.latest, visit.network, "optimise", name)
    compared = visit.call(requests.finished, visit.network, "compare", name)
    if optimised and optimised.is_current and not (compared and compared[0].id > optimised.id):
        tab.progress(visit, "compare", name)
        tab.answer(visit, optimised)
        parts.text(f"Any changes have been made in scenario {name}.", "note")
    elif found := tab.newest(visit, Comparison, name):
        tab.answer(visit, found)


@dialogs.dialog("New scenario")
def _create(visit: Visit) -> None:
    with st.form("scenario", border=False):
        name = st.text_input("Name", max_chars=60).strip()
        original = tab.choose_scenario(visit, "Copy of", key="original")
        if st.form_submit_button("Create", type="primary"):
            visit.call(scenarios.create, visit.network, name, copy_of=original)
            st.query_params["scenario"] = name
            dialogs.close(f"Scenario {name} is a copy of {original or 'the live network'}.")


@dialogs.dialog("Remove a scenario")
def _remove(visit: Visit, name: str) -> None:
    parts.text(f"Scenario {name} will be removed for good, and its unfinished studies cancelled.")
    if st.button("Remove this scenario", type="primary"):
        visit.call(scenarios.remove, visit.network, name)
        dialogs.close(f"Scenario {name} is removed.")


@dialogs.dialog("Change a scenario", width="medium")
def _change(visit: Visit, name: str) -> None:
    parts.text(name, "lead")
    network = visit.call(scenarios.get, visit.network, name)
    stations, switch, optimise = st.tabs(["Stations", "DVB-T2", "Optimise"])
    with stations:
        items = _stations(network)
        if st.button("Change the stations", type="primary", disabled=not items):
            _store(visit, name, stations=items)
    with switch, st.form("switch", border=False):
        _switch(visit, name, network)
    with optimise:
        values = tab.fields(Design, network) | {"scenario": name}
        if st.button(Design.button, type="primary"):
            visit.call(requests.request, visit.network, Design.of(values).request)
            dialogs.close(f"Scenario {name} is being optimised.")


def _stations(network: Network) -> list[dict[str, Any]]:
    labels = {station.id: f"{station.label} ({station.id})" for station in network.stations}
    chosen = st.multiselect("Stations", list(labels), format_func=labels.__getitem__)
    left, right = st.columns(2)
    values = {
        "status": left.selectbox(
            "Status", ["on_air", "off_air", "planned"], None, words.name, placeholder="As it is"
        ),
        "erp_kw": right.number_input(
            "ERP (kW)", 0.0, 10_000.0, None, format="%g", placeholder="As it is"
        ),
    }
    given = {field: value for field, value in values.items() if value is not None}
    items: list[dict[str, Any]] = [{"id": key, **given} for key in chosen if given]
    if table := reading.uploaded(
        "Or a table of new or changed stations",
        "stations",
        lambda file, layout: files.read_station_rows(file, network.settings, layout, partial=True),
    ):
        items += to_jsonable_python(table.values)
    return items


def _switch(visit: Visit, name: str, network: Network) -> None:
    waves = [wave.wave for wave in visit.call(schedules.get, visit.network).waves]
    left, right = st.columns(2)
    wave = left.selectbox("Switch stations up to wave", waves, None, placeholder="None")
    share = right.number_input(
        "Homes with a DVB-T2 receiver (%)", 0.0, 100.0, None, placeholder="As it is"
    )
    left, right = st.columns(2)
    listed = network.settings.multiplex
    multiplex = left.selectbox("Multiplex", sorted(listed, key=lambda n: not listed[n].optimise))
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
    """Make the change, and have it compared with the live network so that its effect shows."""
    shown = visit.call(scenarios.change, visit.network, name, Variant.checked(**changes))
    visit.call(requests.request, visit.network, CompareRequest(scenario=name))
    warnings = [f"Warning: {warning}" for warning in parts.first(shown.warnings, 3)]
    dialogs.close(" ".join([f"Scenario {name} is changed.", *warnings]))
