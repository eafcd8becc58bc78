"""The dialog in which an engineer drops, alters or adds changes, to be scored as a new plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import streamlit as st

from muxplan.application.networks import history
from muxplan.application.plans import proposals
from muxplan.application.views import PlanView
from muxplan.network import Network, Station, levers
from muxplan.network.levers import Adjustment, Lever
from muxplan_dashboards.ui import dialogs, parts, work
from muxplan_dashboards.ui.visit import Visit


@dataclass(frozen=True)
class _Choice:
    """What one lever is set to at one station, and what it could be set to."""

    lever: Lever
    present: Any
    options: Sequence[Any]


@dialogs.dialog("Edit the changes", width="medium")
def dialog(visit: Visit, plan: PlanView) -> None:
    parts.text("The edit is scored as a new plan, which somebody else must approve.", "note")
    network = visit.call(history.get, plan.network, version=plan.network_version)
    stations, choices = network.by_id(), _choices(network)
    wanted = {change.id: change.adjustment() for change in plan.changes}
    free = [
        key
        for key, why in zip(stations, levers.why_fixed(network), strict=True)
        if why is None and key not in wanted
    ]
    rows = st.container()
    added = st.multiselect(
        "Add stations", free, format_func=lambda key: f"{stations[key].label} ({key})"
    )
    with rows:
        adjustments = [
            _row(stations[adjustment.id], adjustment, choices[adjustment.id])
            for adjustment in (*wanted.values(), *(Adjustment(id=key) for key in added))
        ]
    if st.button("Score again", type="primary"):
        kept = [adjustment for adjustment in adjustments if adjustment]
        work.start(f"edit-{plan.id}", visit.call(proposals.edit, plan.id, kept))


def _choices(network: Network) -> dict[str, list[_Choice]]:
    """By station, the levers that the project lets a plan use."""
    choices: dict[str, list[_Choice]] = {key: [] for key in network.by_id()}
    for lever in levers.LEVERS:
        for key, present, options in zip(
            choices, lever.present(network), lever.options_by_station(network), strict=True
        ):
            if options:
                choices[key].append(_Choice(lever, present, options))
    return choices


def _row(station: Station, adjustment: Adjustment, choices: list[_Choice]) -> Adjustment | None:
    """Show one station's change. Returns it as edited, or None if the user drops it."""
    name, *boxes, keep = st.columns([4, *[4] * len(choices), 2], vertical_alignment="center")
    with name:
        parts.text(parts.with_note(station.label, station.id))
    planned, values = adjustment.by_lever(), {}
    for choice, box in zip(choices, boxes, strict=True):
        with box:
            chosen = _choose(station, choice, planned.get(choice.lever, choice.present))
        values[choice.lever.field] = None if chosen == choice.present else chosen
    is_kept = keep.checkbox("Keep", True, key=f"keep-{station.id}")
    return adjustment.changed(**values) if is_kept else None


def _choose(station: Station, choice: _Choice, planned: Any) -> Any:
    """Offer only what the station's limits allow, beside its present and its planned value."""
    options = sorted({planned, choice.present, *choice.options}, reverse=True)
    return st.selectbox(
        choice.lever.label,
        options,
        options.index(planned),
        lambda value: choice.lever.value_in_words(value, choice.present),
        key=f"{choice.lever.name}-{station.id}",
        label_visibility="collapsed",
    )
