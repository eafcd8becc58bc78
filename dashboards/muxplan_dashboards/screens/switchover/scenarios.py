"""Copies of the network to try things on, and any two side by side."""

import streamlit as st

from muxplan.application.studies import scenarios
from muxplan.application.views.switchover import StudyView
from muxplan.planning.study_requests import CompareRequest
from muxplan.planning.what_if.results import NetworkComparison, Side
from muxplan_dashboards.screens.switchover import study, workbench
from muxplan_dashboards.ui import deltas, map_view, parts, words
from muxplan_dashboards.ui.visit import Visit

MOST_DIFFERENCES = 500


def show(visit: Visit) -> None:
    names = [scenario.name for scenario in visit.call(scenarios.list_scenarios, visit.network)]
    if visit.may("plan"):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if names:
                first = study.subject(visit, "First", key="first")
                second = study.subject(visit, "Second", key="second", index=1)
                study.button(visit, "Compare", CompareRequest(scenario=second, against=first))
                st.space("stretch")
            workbench.buttons(names)
    if not names:
        advice = "A scenario is a copy of the network, to change without touching what is live."
        parts.empty("No scenarios", advice)
        return
    study.progress(visit, "optimise")
    if found := study.latest(visit, "compare", "Two scenarios, or one and the live network."):
        _side_by_side(visit, found)


def _side_by_side(visit: Visit, found: StudyView) -> None:
    comparison = NetworkComparison.model_validate(found.result)
    first, second, delta = comparison.first, comparison.second, comparison.delta
    lost = delta.lost + delta.lost_protected
    said = f"From {first.name} to {second.name}: {delta.gained:,} gain service, {lost:,} lose it."
    parts.text(said, "lead")
    left, right = st.columns([6, 5])
    with left:
        maps = found.maps.get("first"), found.maps.get("second")
        map_view.change(
            visit, *maps, key=f"compare-{found.id}", names=(first.name[:20], second.name[:20])
        )
        deltas.breakdown(delta)
    with right:
        one, other = _figures(first), _figures(second)
        parts.table(("", first.name, second.name), [(k, one[k], other[k]) for k in one])
        parts.section("What differs", words.count(len(comparison.differences), "value"))
        rows = [
            (parts.with_note(d.field, d.station or ""), d.first, d.second)
            for d in comparison.differences[:MOST_DIFFERENCES]
        ]
        if rows:
            parts.table(("Value", first.name, second.name), rows, text_columns=3)


def _figures(side: Side) -> dict[str, str]:
    return {
        "Coverage": words.percent(side.covered, side.population),
        "People served": f"{side.covered:,}",
        "Stations on air": f"{side.on_air:,}",
        "Total ERP (kW)": words.kw(side.erp_kw),
        "Energy, estimated (MWh a year)": f"{side.energy_mwh_per_year:,.0f}",
        "Capacity (Mbit/s)": f"{side.capacity_mbps:.1f}",
    }
