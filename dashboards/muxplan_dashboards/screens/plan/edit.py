"""Dropping, altering or adding changes, to have them scored as a new plan."""

import streamlit as st

from muxplan.application.networks import history
from muxplan.application.plans import proposals
from muxplan.application.views import PlanView
from muxplan.arrays import Floats
from muxplan.network import Station, levers
from muxplan.network.levers import Adjustment
from muxplan_dashboards.ui import parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen


def is_open_to(visit: Visit, plan: PlanView) -> bool:
    if not visit.may("plan") or plan.kind not in ("incident", "search", "edit"):
        return False
    [network] = (n for n in visit.call(history.list_networks) if n.name == plan.network)
    is_current = plan.network_version >= network.material_version
    return is_current and plan.state in ("proposed", "rejected", "no_change")


@st.dialog("Edit the changes", width="medium")
@screen
def dialog(visit: Visit, plan: PlanView) -> None:
    parts.text("The edit is scored as a new plan, which somebody else must approve.", "note")
    network = visit.call(history.get, plan.network, version=plan.network_version)
    stations, delays_us = network.by_id(), levers.DELAY.options(network)
    POWER = dict(zip(stations, levers.POWER.options(network), strict=True))
    present_kw = dict(zip(stations, network.radiated_kw(), strict=True))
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
        settings = [
            _row(stations[s.id], s, present_kw[s.id], POWER[s.id], delays_us)
            for s in (*wanted.values(), *(Adjustment(id=key) for key in added))
        ]
    if st.button("Score again", type="primary"):
        kept = [adjustment for adjustment in settings if adjustment]
        work.start(f"edit-{plan.id}", visit.call(proposals.edit, plan.id, kept))


def _row(
    station: Station,
    adjustment: Adjustment,
    present_kw: float,
    levels_kw: Floats,
    delays_us: Floats,
) -> Adjustment | None:
    """Only what the station's limits allow is on offer. None if the change is dropped."""
    widths = [4, 4, 3, 2] if len(delays_us) else [5, 5, 2]
    name, power, *delay, keep = st.columns(widths, vertical_alignment="center")
    with name:
        parts.text(parts.with_note(station.label, f"{station.id}, now {present_kw:.4g} kW"))
    offered_kw: list[float] = levels_kw.tolist()[::-1]
    first_kw = levers.nearest_kw(
        levels_kw, present_kw if adjustment.erp_kw is None else adjustment.erp_kw
    )
    erp_kw = power.selectbox(
        "ERP (kW)",
        offered_kw,
        offered_kw.index(first_kw),
        lambda kw: f"{kw:.4g} kW ({words.gain_db(present_kw, kw) or 'as now'})",
        key=f"kw-{station.id}",
        label_visibility="collapsed",
    )
    delay_us = first_us = station.delay_us if adjustment.delay_us is None else adjustment.delay_us
    if delay:
        offered_us = sorted({first_us, station.delay_us, *delays_us.tolist()})
        delay_us = delay[0].selectbox(
            "Delay (µs)",
            offered_us,
            offered_us.index(first_us),
            "delay {:g} µs".format,
            label_visibility="collapsed",
            key=f"us-{station.id}",
        )
    if not keep.checkbox("Keep", True, key=f"keep-{station.id}"):
        return None
    return Adjustment(
        id=station.id,
        erp_kw=None if erp_kw == present_kw else erp_kw,
        delay_us=None if delay_us == station.delay_us else delay_us,
    )
