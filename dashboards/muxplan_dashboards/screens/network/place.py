"""Why a place is served, or is not."""

from typing import TYPE_CHECKING

import streamlit as st

from muxplan.application.networks import coverage, history
from muxplan.errors import InputError
from muxplan.network import Network, Station
from muxplan_dashboards.ui import charts, links, parts, words
from muxplan_dashboards.ui.visit import Visit

if TYPE_CHECKING:
    from muxplan.planning.coverage.explain import MultiplexReception

MOST_SIGNALS = 8
DISTANCE, HEIGHT = "Distance from the station (km)", "Above sea level (m)"


def chosen() -> tuple[float, float] | None:
    """The place to explain, as (lat, lon). It is kept in the address, so that it can be shared."""
    try:
        lat, lon = float(st.query_params["lat"]), float(st.query_params["lon"])
    except (KeyError, ValueError):
        return None
    return (lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 else None


def choose(lat: float, lon: float) -> None:
    st.query_params.update(lat=str(lat), lon=str(lon))
    st.rerun()


def show(visit: Visit, network: Network, multiplex: str | None) -> None:
    place = chosen()
    _ask_for_place(place)
    if place is None:
        parts.notice("Click a place on the map to see whether it is served, and why.", "good")
        return
    try:
        with st.spinner("Tracing the paths to this place"):
            found = visit.call(coverage.explain, network.name, *place)
    except InputError as error:  # the rest of the page is still good
        parts.notice(error.problems[:1], "warn")
        return
    reception = next((r for r in found.multiplexes if multiplex in (None, r.name)), None)
    if reception is None:
        parts.empty("Nothing to explain", "This network lists no multiplex.")
        return
    stations = network.by_id()
    _verdict(reception, network)
    if reception.server in stations:
        signals, path = st.tabs(["Signals", "Path from the server"])
        with signals:
            _signals(reception, network.name, stations)
        with path:
            _profile(visit, network, stations[reception.server], place)


def _ask_for_place(place: tuple[float, float] | None) -> None:
    with st.form("place", border=False):
        row = st.container(key="fields")
        first, second, third, fourth = row.columns([3, 3, 2, 2], vertical_alignment="bottom")
        lat = first.number_input(
            "Latitude (°N)", -90.0, 90.0, place[0] if place else None, format="%.4f"
        )
        lon = second.number_input(
            "Longitude (°E)", -180.0, 180.0, place[1] if place else None, format="%.4f"
        )
        if (
            third.form_submit_button("Explain", width="stretch")
            and lat is not None
            and lon is not None
        ):
            choose(lat, lon)
        if fourth.form_submit_button("Clear", width="stretch", disabled=place is None):
            st.query_params.pop("lat", None)
            st.query_params.pop("lon", None)
            st.rerun()


def _verdict(reception: "MultiplexReception", network: Network) -> None:
    parts.notice(reception.summary, "good" if reception.covered else "bad")
    if reception.server is None or reception.required_cn_db is None:
        return
    needed_percent = network.settings.reception.locations_percent
    served = f"{words.percent(reception.probability, 1)} of locations can receive it"
    margin = words.signed(reception.margin_db, 1 if abs(reception.margin_db) > 0.1 else 2)
    needed_db, mode_db = reception.cnir_db - reception.margin_db, reception.required_cn_db
    needed = (
        f"{words.level(needed_db)} dB needed: {words.level(mode_db)} for the mode, "
        f"and a location margin of {words.level(needed_db - mode_db)}"
    )
    parts.figures(
        [
            parts.Figure("Margin", f"{margin} dB", f"{served}; service takes {needed_percent:g} %"),
            parts.Figure("C/(N+I)", f"{words.level(reception.cnir_db)} dB", needed),
        ]
    )


def _signals(reception: "MultiplexReception", network: str, stations: dict[str, Station]) -> None:
    rows = [
        (
            links.to_station(network, signal.station, stations[signal.station].label)
            if signal.station in stations
            else signal.station,
            words.signed(signal.arrival_us),
            "" if signal.wanted_dbuvm is None else words.level(signal.wanted_dbuvm),
            "" if signal.interfering_dbuvm is None else words.level(signal.interfering_dbuvm),
        )
        for signal in reception.signals[:MOST_SIGNALS]
    ]
    parts.table(("Station", "Arrives (µs)", "Helps (dBµV/m)", "Harms (dBµV/m)"), rows)
    parts.text(
        f"The strongest signals at {reception.frequency_mhz:g} MHz, after the aerial. The noise is "
        f"{words.level(reception.noise_dbuvm)} dBµV/m and the guard interval "
        f"{reception.guard_us:.0f} µs.",
        "note",
    )


def _profile(visit: Visit, network: Network, server: Station, place: tuple[float, float]) -> None:
    from muxplan.radio.propagation import fields

    area = visit.call(history.area, network.name)
    if area.terrain is None:
        parts.empty("No terrain", "This network is predicted in free space.")
        return
    path = fields.profile(server, area, network.settings, *place)
    ends = {0: path.tx_m, len(path.distance_km) - 1: path.rx_m}
    rows = [
        {DISTANCE: float(km), HEIGHT: float(ground_m), "ray_m": ends.get(n)}
        for n, (km, ground_m) in enumerate(zip(path.distance_km, path.ground_m, strict=True))
    ]
    x, y = charts.axis(DISTANCE, scale={"nice": False}), charts.axis(HEIGHT, stack=None)
    ground = {"mark": {"type": "area", "color": "#b9c3ce"}, "encoding": {"x": x, "y": y}}
    ray = {
        "mark": {"type": "line", "color": charts.COLOURS[0], "invalid": "filter"},
        "encoding": {"x": x, "y": y | {"field": "ray_m", "title": HEIGHT}},
    }
    charts.show(rows, {"layer": [ground, ray]}, key="profile", height=220)
    parts.text(f"The ground, and the straight line from {server.label}, on a flat Earth.", "note")
