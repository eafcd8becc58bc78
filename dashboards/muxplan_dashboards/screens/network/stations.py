"""The table of stations, and each one's history."""

import unicodedata

import pandas as pd
import streamlit as st

from muxplan.application.networks import history
from muxplan.application.views import VersionView
from muxplan.network import Network, Station
from muxplan.reports import exports
from muxplan_dashboards.ui import changes, downloads, map_view, paging, parts, words
from muxplan_dashboards.ui.visit import Visit, screen

STATES = {"off_air": "Off air", "derated": "Reduced", "planned": "Planned", "on_air": "On air"}


@st.fragment
@screen
def show(visit: Visit, network: Network) -> None:
    parts.section("Stations", "those in trouble first; tick one for its history")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        wanted = st.text_input("Search", placeholder="Site, id, multiplex, region or status")
        downloads.tables("stations", lambda: exports.station_rows(network.stations))
    listed = zip(network.stations, map_view.states(network), network.radiated_kw(), strict=True)
    rows = [_row(*entry) for entry in sorted(listed, key=lambda e: list(STATES).index(e[1]))]
    rows = [row for row in rows if _plain(wanted) in _plain(" ".join(map(str, row.values())))]
    if not rows:
        parts.empty("No station matches", "Try fewer letters.")
        return
    # A selection is a row number, so it must not outlive the order of the rows.
    key = f"stations-{hash(tuple(row['Id'] for row in rows))}"
    table = st.dataframe(
        pd.DataFrame(rows),
        hide_index=True,
        key=key,
        on_select="rerun",
        selection_mode="single-row",
        placeholder="",
    )
    if ticked := [0] if len(rows) == 1 else table.selection.rows:
        _history(visit, network.by_id()[str(rows[ticked[0]]["Id"])])


def _row(station: Station, state: str, radiated_kw: float) -> dict[str, object]:
    return {
        "Site": station.label,
        "Status": STATES[state],
        "Multiplex": station.multiplex,
        "Channel": station.channel,
        "On air (kW)": round(radiated_kw, 4),
        "Set (kW)": round(station.erp_kw, 4),
        "Allowed (kW)": "locked"
        if station.locked or station.foreign
        else f"{station.min_erp_kw:.4g} to {station.max_erp_kw:.4g}",
        "Region": station.region,
        "Id": station.id,
    }


def _plain(text: str) -> str:
    """The text without case or accents, so that "lodz" finds Łódź."""
    letters = unicodedata.normalize("NFKD", text.strip().casefold().translate(_STROKES))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_STROKES = str.maketrans("łøđ", "lod")


def _history(visit: Visit, station: Station) -> None:
    def show_versions(versions: list[VersionView]) -> None:
        rows = [
            (
                words.when(version.at, seconds=True),
                version.version,
                version.actor,
                changes.describe(change),
            )
            for version in versions
            for change in version.changes
            if change.id == station.id
        ]
        parts.table(("Time", "Version", "By", "Change"), rows, text_columns=4)

    parts.section(f"History of {station.label}", station.id)
    paging.browse(
        f"station-{visit.network}-{station.id}",
        lambda cursor: visit.call(
            history.history, visit.network, station=station.id, cursor=cursor
        ),
        show_versions,
    )
