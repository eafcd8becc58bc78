"""The map on a page, and the stations on it."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import streamlit as st
from streamlit.components.v2.types import ComponentRenderer

from muxplan.application.errors import NotFound
from muxplan.network import Network
from muxplan.planning.plans.plan import Delta, Expected, PlaceTally
from muxplan.planning.plans.wording import about
from muxplan_dashboards.config import config
from muxplan_dashboards.ui import links, parts, words
from muxplan_dashboards.ui.atlas import Atlas, Box, Picture, atlas_of, change_pictures
from muxplan_dashboards.ui.visit import Visit


@dataclass(frozen=True)
class Marker:
    lat: float
    lon: float
    kind: str  # one of the SYMBOLS of map.js
    tip: str = ""
    name: str = ""  # written beside it, and kept in view
    size: float = 1
    station: str = ""  # a click opens this station's page


def show(
    atlas: Atlas,
    pictures: Sequence[Picture],
    markers: Sequence[Marker] = (),
    *,
    key: str,
    focus: Box | None = None,
    clickable: bool = False,
    max_height: str = "clamp(440px, 58vh, 680px)",
) -> tuple[float, float] | None:
    """Draw a map. On the run after a click, return the place as (lat, lon).

    Args:
        atlas: The base map.
        pictures: The layers that the user can switch between.
        markers: Stations, probes and the like, drawn over every layer.
        key: Names the map's subject. The view is kept for as long as this stays the same.
        focus: The part to show first; by default, the whole area.
        clickable: Whether a click chooses a place.
        max_height: A CSS length.
    """
    placed = [atlas.place(marker.lat, marker.lon) for marker in markers]
    # A site's stations share one name.
    names = {(m.name, m.lat, m.lon): at for m, at in zip(markers, placed, strict=True) if m.name}
    named = [
        at | {"text": name if len(name) <= 26 else f"{name[:25]}…", "kind": "station"}
        for (name, _, _), at in names.items()
    ]
    data = atlas.base | {
        "subject": key,
        "max_height": max_height,
        "clickable": clickable,
        "focus": _widened(focus, named, atlas.whole) if focus else atlas.whole,
        "layers": list(pictures),
        "names": named + atlas.names,
        "markers": [
            place
            | {
                "kind": marker.kind,
                "tip": marker.tip,
                "size": marker.size,
                "station": marker.station,
            }
            for marker, place in zip(markers, placed, strict=True)
        ],
    }
    clicked = _component()(
        key=f"map-{key}", data=data, on_clicked_change=lambda: None, on_view_change=lambda: None
    ).clicked
    if config().tile_credit:
        parts.text(config().tile_credit, "note")
    if not clicked:
        return None
    if station := clicked.get("station"):
        links.go("network", station=station)
    lat, lon = atlas.frame.positions(*np.array(clicked["position"], float))
    return round(float(lat), 4), round(float(lon), 4)


def view_of(atlas: Atlas, key: str) -> Box:
    """The part of the map that its user has zoomed to, if its layer has a `place`."""
    with suppress(KeyError, TypeError, ValueError):
        corners = np.array(st.session_state[f"map-{key}"]["view"], float).reshape(2, 2)
        left, top, right, bottom = corners.clip(0, atlas.whole[2:]).ravel().tolist()
        if left < right and top < bottom:
            return left, top, right, bottom
    return atlas.whole


def change(
    visit: Visit,
    before: str | None,
    after: str | None,
    *,
    key: str,
    markers: Sequence[Marker] = (),
    names: tuple[str, str] = ("Before", "After"),
    whole: bool = False,
) -> None:
    """Who gains and who loses between two stored coverages, close up unless `whole`."""
    if before and after:
        with suppress(NotFound):
            pictures, focus = change_pictures(visit, before, after, names)
            show(atlas_of(visit), pictures, markers, key=key, focus=None if whole else focus)
            return
    parts.empty("No map", "It has not been worked out yet, or is no longer kept.")


def states(network: Network) -> list[str]:
    """How each station is really doing."""
    found = []
    for station, radiated_kw in zip(network.stations, network.radiated_kw(), strict=True):
        if station.status == "planned":
            found.append("planned")
        elif radiated_kw == 0:
            found.append("no_feed" if station.output_kw else "off_air")
        else:
            is_low = radiated_kw < station.erp_kw or station.deviation_db < 0
            found.append("derated" if is_low else "on_air")
    return found


def station_markers(network: Network, ids: Collection[str]) -> list[Marker]:
    """These stations by status, with those in trouble named and on top.

    A relay that has only lost its feed is small, as a main station's dozens would hide the fault.
    """
    markers = []
    for station, state, erp_kw in zip(
        network.stations, states(network), network.radiated_kw(), strict=True
    ):
        if station.id in ids:
            power = f"{words.kw(erp_kw)} kW" if erp_kw else words.name(state).lower()
            tip = f"{station.label}: {station.multiplex}, {station.centre_mhz:g} MHz, {power}"
            name = station.label if state in ("off_air", "derated") else ""
            size = 1 if name or state == "no_feed" else 0.85 if erp_kw >= 1 else 0.55
            markers.append(Marker(station.lat, station.lon, state, tip, name, size, station.id))
    return sorted(markers, key=lambda marker: (bool(marker.name), marker.kind == "no_feed"))


def place_markers(delta: Delta | Expected) -> list[Marker]:
    """Discs whose area is the people affected, since a town is a speck on the map."""
    return _discs(delta.by_place, is_exact=isinstance(delta, Delta) or delta.exact)


def loss_markers(places: Sequence[PlaceTally]) -> list[Marker]:
    return _discs([place.changed(gained=0) for place in places], is_exact=True)


def _discs(places: Sequence[PlaceTally], is_exact: bool) -> list[Marker]:
    worded = "{:,}".format if is_exact else lambda people: f"about {about(people)}"
    found = [
        (people, kind, place)
        for place in places
        for people, kind in ((place.gained, "gain"), (place.lost, "loss"))
    ]
    most = max((people for people, _, _ in found), default=0)
    return [
        Marker(
            p.lat,
            p.lon,
            kind,
            f"{p.name}: {worded(people)} {'gain' if kind == 'gain' else 'lose'} service",
            size=4.5 * math.sqrt(people / most),
        )
        for people, kind, p in sorted(found, key=lambda entry: -entry[0])
        if people > most / 50
    ]


def _widened(box: Box, places: Sequence[dict[str, Any]], whole: Box) -> Box:
    """Take in these places, with room for their names unless that shows only emptiness."""
    pad = 0.08 * max(box[2] - box[0], box[3] - box[1])
    left, top, right, bottom = box
    for place in places:
        left, right = min(left, place["x"] - 2 * pad), max(right, place["x"] + 2 * pad)
        top, bottom = min(top, place["y"] - pad), max(bottom, place["y"] + pad)
    return max(left, whole[0]), max(top, whole[1]), min(right, whole[2]), min(bottom, whole[3])


@cache
def _component() -> ComponentRenderer:
    html, css, js = ((parts.ASSETS / f"map.{x}").read_text("utf-8") for x in ("html", "css", "js"))
    return st.components.v2.component("map", html=html, css=css, js=js)
