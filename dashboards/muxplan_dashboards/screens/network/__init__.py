"""The network as it is now: on a map, place by place, and station by station.

The address chooses what is shown: `station.py` for `?station=ID`, `incident.py` for `?incident=N`,
and otherwise the map, with `place.py` beside it and `stations.py` below.
"""

from typing import NamedTuple

import streamlit as st

from muxplan.application.incidents import listing
from muxplan.application.networks import coverage, history
from muxplan.application.views import IncidentView
from muxplan.network import Network
from muxplan.planning.coverage.summary import summarise
from muxplan_dashboards.screens.network import incident, place, station, stations
from muxplan_dashboards.ui import atlas, caveats, land_map, links, map_view, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen


@screen
def show(visit: Visit) -> None:
    shown = _standing(visit)
    network = visit.call(history.on_air, visit.network)
    if "station" in st.query_params:
        station.show_page(visit, network, st.query_params["station"])
    elif shown.incident:
        links.follow(visit, shown.incident.network)
        incident.show_page(visit, network, shown.incident)
    else:
        parts.heading("Network", f"{visit.title}, {words.count(len(network.stations), 'station')}")
        if shown.is_stale and shown.coverage_key:
            parts.notice("The map and its figures are from before the last change.", "warn")
        _show_now(visit, network, shown.coverage_key)
    work.reload_on_change(_standing, shown)


class _Standing(NamedTuple):
    """What the page is drawn again for."""

    coverage_key: str | None
    is_stale: bool
    states: list[str]
    incident: IncidentView | None


def _standing(visit: Visit) -> _Standing:
    views = visit.call(history.list_networks)
    wanted = links.number("incident", "incident")
    return _Standing(
        visit.call(coverage.current, visit.network),
        any(view.map_is_stale for view in views if view.name == visit.network),
        map_view.states(visit.call(history.on_air, visit.network)),
        None if wanted is None else visit.call(listing.get, wanted),
    )


def _show_now(visit: Visit, network: Network, key: str | None) -> None:
    scored = atlas.scored(visit, key).multiplexes if key else {}
    left, right = st.columns([6, 5])
    with left:
        first, second = st.columns(2)
        with first:
            names = sorted(scored, key=lambda name: not scored[name].optimised)
            multiplex = links.choice("Multiplex", names, "multiplex")
        with second:
            kind = links.choice("Show", (*atlas.KINDS, *land_map.KINDS), "show") or atlas.KINDS[0]
        if key is None:
            parts.notice("The coverage is being worked out, and will appear here.")
        subject, pictures = f"network-{network.name}", []
        if multiplex and kind in land_map.KINDS:
            pictures = [land_map.picture(visit, subject, land_map.KINDS[kind], multiplex=multiplex)]
        elif key and multiplex:
            pictures = [atlas.state_picture(visit, key, multiplex, kind)]
        ids = {s.id for s in network.stations if multiplex in (None, s.multiplex)}
        markers = map_view.station_markers(network, ids)
        if chosen := place.chosen():
            markers.append(map_view.Marker(*chosen, "pin"))
        clicked = map_view.show(
            atlas.atlas_of(visit),
            pictures,
            markers,
            clickable=True,
            key=subject,
            max_height="clamp(440px, 64vh, 760px)",
        )
        if clicked:
            place.choose(*clicked)
        caveats.show(visit)
    with right:
        place.show(visit, network, multiplex)
        if key and multiplex and not chosen:
            _summary(visit, key, multiplex)
    stations.show(network)


def _summary(visit: Visit, key: str, multiplex: str) -> None:
    summary = summarise(atlas.scored(visit, key), atlas.atlas_of(visit).population)
    [found] = (part for part in summary.multiplexes if part.name == multiplex)
    served = words.percent(found.covered, found.population)
    parts.section(f"{multiplex} serves {served}", f"of {found.population:,} people")
    by_cause, by_region = st.tabs(["Not served, by cause", "By region"])
    with by_cause:
        causes = sorted(found.unserved.items(), key=lambda item: -item[1])
        rows = [(words.name(cause), f"{people:,}") for cause, people in causes]
        parts.table(("Cause", "People"), rows or [("Everybody is served", "")])
    with by_region:
        regions = sorted(found.regions or [found], key=lambda r: r.covered / max(r.population, 1))
        shares = [
            (r.name, words.percent(r.covered, r.population), f"{r.population - r.covered:,}")
            for r in regions
        ]
        parts.table(("Region", "Served", "People not served"), shares)
