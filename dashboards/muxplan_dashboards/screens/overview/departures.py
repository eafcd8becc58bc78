"""The list of stations that are not at their normal setting, and the ways to end that."""

from collections.abc import Sequence

import streamlit as st

from muxplan.application.plans import departures
from muxplan.application.views import DepartureView, Overview
from muxplan_dashboards.ui import dialogs, links, parts, words, work
from muxplan_dashboards.ui.visit import Visit


def show(visit: Visit, now: Overview) -> None:
    if not now.departures:
        parts.text("Every station is at its normal setting.", "note")
        return
    found = visit.call(departures.list_departures, visit.network)
    parts.section("Not at normal", f"{words.count(len(found), 'station')}, the oldest first")
    rows = [
        (
            parts.with_note(
                links.to_station(visit.network, each.station, each.site), each.multiplex
            ),
            parts.with_note(parts.message(each.summary), each.why),
            parts.with_note(words.when(each.since) if each.since else "", _plans(each)),
        )
        for each in found
    ]
    parts.table(("Station", "From normal, and why", "Since"), rows, text_columns=3)
    set_away = [each for each in found if each.is_set]
    with st.container(horizontal=True):
        if set_away and visit.may("plan") and st.button("Propose the way back"):
            work.start("way-back", visit.call(departures.request_way_back, visit.network))
        if set_away and visit.may("update"):
            dialogs.button("Accept as normal", _accept, set_away, key="accept-as-normal")
    work.follow(visit, "way-back", work.to_plan_or_say_why)


def _plans(departure: DepartureView) -> str:
    said: list[str] = [links.to_plan(plan_id) for plan_id in departure.plan_ids]
    if departure.way_back_id:
        said += ["· way back:" if said else "Way back:", links.to_plan(departure.way_back_id)]
    return parts.joined(*said)


@dialogs.dialog("Accept as normal?")
def _accept(visit: Visit, found: Sequence[DepartureView]) -> None:
    parts.text("Their present settings become their normal ones. No way back will be proposed.")
    worded = {each.station: f"{each.site}: {each.summary}" for each in found}
    ids = st.multiselect("Stations", list(worded), format_func=worded.__getitem__)
    if st.button("Confirm", type="primary", disabled=not ids):
        visit.call(departures.accept, visit.network, ids)
        dialogs.close(f"Accepted as normal: {words.count(len(ids), 'station')}.")
