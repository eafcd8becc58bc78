"""The table of stations."""

import unicodedata

import pandas as pd
import streamlit as st

from muxplan.application.ingest.previews import downloads as station_table
from muxplan.network import Network, Station
from muxplan_dashboards.screens.network import station as station_page
from muxplan_dashboards.ui import downloads, links, map_view, parts
from muxplan_dashboards.ui.visit import Visit, screen


@st.fragment
@screen
def show(visit: Visit, network: Network) -> None:
    parts.section("Stations", "those in trouble first; tick one to act on it")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        wanted = st.text_input(
            "Search", placeholder="Site, id, region or status", key="station-search"
        )
        downloads.tables("stations", visit.prepared(station_table.rows, visit.network))
    listed = zip(network.stations, map_view.states(network), network.radiated_kw(), strict=True)
    order = list(station_page.STATES)
    ranked = sorted(
        listed, key=lambda e: (order.index(e[1]), e[0].locked, not network.is_ours(e[0]))
    )
    rows = [_row(*entry) for entry in ranked]
    rows = [row for row in rows if _plain(wanted) in _plain(" ".join(map(str, row.values())))]
    if not rows:
        parts.empty("No station matches", "Try fewer letters.")
        return
    # A selection is a row number, so it must not outlive the order of the rows.
    key = f"stations-{hash(tuple(row['Id'] for row in rows))}"
    table = st.container(key="below-toolbar").dataframe(
        pd.DataFrame(rows),
        hide_index=True,
        key=key,
        on_select="rerun",
        selection_mode="single-row",
        placeholder="",
    )
    if ticked := [0] if len(rows) == 1 else table.selection.rows:
        station = network.by_id()[str(rows[ticked[0]]["Id"])]
        with st.container(horizontal=True, vertical_alignment="center"):
            parts.section(station.label, f"{station.id}, {station.multiplex}")
            links.link("network", "Open its page", station=station.id)
        station_page.show_actions(visit, network, station)
        station_page.show_history(visit, station.id, station.label)


def _row(station: Station, state: str, radiated_kw: float) -> dict[str, object]:
    return {
        "Site": station.label,
        "Status": station_page.STATES[state][0],
        "Multiplex": station.multiplex,
        "Channel": station.channel,
        "On air (kW)": round(radiated_kw, 4),
        "Set (kW)": round(station.erp_kw, 4),
        "Allowed (kW)": station_page.allowed_kw(station),
        "Region": station.region,
        "Id": station.id,
    }


def _plain(text: str) -> str:
    """The text without case or accents, so that "lodz" finds Łódź."""
    letters = unicodedata.normalize("NFKD", text.strip().casefold().translate(_STROKES))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_STROKES = str.maketrans("łøđ", "lod")
