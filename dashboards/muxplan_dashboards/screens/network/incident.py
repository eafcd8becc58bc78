"""An incident: its page, and the words and buttons that the Overview shows for it too."""

import streamlit as st
from markupsafe import Markup

from muxplan.application import lookup
from muxplan.application.plans import responses
from muxplan.application.studies import requests
from muxplan.application.views import IncidentView
from muxplan.network import Network
from muxplan.planning.plans import wording
from muxplan.studies.kinds.contingency import Contingencies
from muxplan_dashboards.screens.network.station import STATES
from muxplan_dashboards.screens.studies import tab
from muxplan_dashboards.ui import (
    blocks,
    caveats,
    dialogs,
    downloads,
    links,
    map_view,
    parts,
    words,
    work,
)
from muxplan_dashboards.ui.visit import Visit


def show_page(visit: Visit, network: Network, incident: IncidentView) -> None:
    state = parts.pill("Closed") if incident.closed_at else parts.pill("Open", "bad")
    parts.heading(f"Incident {incident.id}", f"since {words.when(incident.opened_at)}", [state])
    parts.text(incident.summary, "lead")
    parts.text(incident.response)
    with st.container(horizontal=True, vertical_alignment="center"):
        if incident.plan_id:
            links.link("plan", f"Go to plan {incident.plan_id}", id=incident.plan_id)
        buttons(visit, incident)
    follow(visit, incident)
    if incident.impact:
        parts.text(wording.outage(incident.impact))
        parts.figures(_figures(incident, incident.impact.people_lost))
        caveats.show(visit)
    places = map_view.place_markers(incident.impact) if incident.impact else []
    left, right = st.columns([6, 5])
    with left:
        parts.section("The harm that it did", "before anything was done about it")
        map_view.change(
            visit,
            incident.coverage_before,
            incident.coverage_after,
            key=f"incident-{incident.id}",
            markers=places + map_view.station_markers(network, incident.stations),
        )
    with right:
        _stations(network, incident)
        if incident.impact:
            blocks.breakdown(incident.impact)
    if incident.impact and incident.impact.people_lost and not incident.closed_at:
        _recovery(visit, incident)
    links.link("network", "Show the whole network")


def _recovery(visit: Visit, incident: IncidentView) -> None:
    parts.section("If it lasts", "a retune and temporary masts, beside the plan of powers")
    with st.container(horizontal=True, vertical_alignment="center"):
        if visit.may("plan"):
            values: dict[str, object] = {
                "incident": incident.id,
                "out_of_reach": st.toggle("The site is out of reach"),
            }
            tab.button(visit, Contingencies, values)
        table = visit.prepared(lookup.incident_table, incident.id)
        downloads.file("Advice by place", f"incident-{incident.id}-advice.csv", table)
    made = visit.call(requests.list_studies, visit.network, kind=Contingencies.kind()).items
    for study in [each for each in made if each.request["incident"] == incident.id][:1]:
        if study.job.state == "done":
            tab.answer(visit, visit.call(requests.get, study.id))
        else:
            work.watch(study.job)


def without_service(incident: IncidentView) -> int | None:
    """The people who have no picture now because of it; None until they are counted."""
    if incident.still_affected is None and incident.impact:
        return incident.impact.people_lost
    return incident.still_affected


def pill(incident: IncidentView) -> Markup:
    if (people := without_service(incident)) is None:
        return parts.pill("Counting viewers", "warn")
    return parts.pill(f"{people:,} viewers affected", "bad" if people else "plain")


def note(incident: IncidentView) -> str:
    said = [f"Since {words.when(incident.failing_since or incident.opened_at)}."]
    if incident.failures > 1:
        said.append(f"It has failed {incident.failures} times.")
    if incident.won_back:
        said.append(f"{incident.won_back:,} have been won back.")
    elif incident.impact and (hit := [p.name for p in incident.impact.by_place if p.lost]):
        said.append(f"Worst hit: {'; '.join(hit[:3])}.")
    return " ".join([*said, incident.response])


def buttons(visit: Visit, incident: IncidentView) -> None:
    if incident.closed_at:
        return
    if visit.may("plan") and st.button("Plan again", key=f"again-{incident.id}"):
        work.start(f"incident-{incident.id}", visit.call(responses.plan_again, incident.id))
    if visit.may("update"):
        dialogs.button("Close the incident", _close, incident, key=f"close-{incident.id}")


def follow(visit: Visit, incident: IncidentView) -> None:
    work.follow(visit, f"incident-{incident.id}", work.to_plan_or_say_why)


@dialogs.dialog("Close this incident?")
def _close(visit: Visit, incident: IncidentView) -> None:
    consequence = (
        "This accepts the network as it now is: its waiting plans are withdrawn, "
        "and what made up for it becomes normal."
    )
    parts.text(parts.with_note(incident.summary, consequence))
    if st.button("Confirm", type="primary"):
        visit.call(responses.close_incident, incident.id)
        dialogs.close(f"Incident {incident.id} is closed.")


def _figures(incident: IncidentView, at_worst: int) -> list[parts.Figure]:
    note = "people, by the planning count"
    found = [parts.Figure("Lost the picture", f"{at_worst:,}", note)]
    if not incident.closed_at and (still := without_service(incident)) is not None:
        found.append(parts.Figure("Won back", f"{incident.won_back or 0:,}", note, "good"))
        found.append(parts.Figure("Still without", f"{still:,}", note, "bad" if still else "plain"))
    return found


def _stations(network: Network, incident: IncidentView) -> None:
    rows = [
        (links.to_station(network.name, s.id, s.label), s.multiplex, parts.pill(*STATES[state]))
        for s, state in zip(network.stations, map_view.states(network), strict=True)
        if s.id in incident.stations
    ]
    parts.section("Its stations")
    parts.table(("Station", "Multiplex", "Now"), rows, text_columns=3)
