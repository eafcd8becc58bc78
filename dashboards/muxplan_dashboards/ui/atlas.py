"""An area's base map and its layers, ready for the browser. Each is drawn once and kept."""

import base64
import io
from functools import lru_cache
from typing import Any

import numpy as np
import streamlit as st
from numpy.typing import NDArray
from PIL import Image

from muxplan.application.networks import coverage, history
from muxplan.arrays import Floats, Ints
from muxplan.network.labels import in_sentence
from muxplan.planning.plans.delta import change_map, compare
from muxplan.planning.plans.plan import PlaceTally
from muxplan.radio.reception.coverage import CAUSES, Coverage
from muxplan.radio.terrain.area import Area
from muxplan.reports.maps import basemap, layers
from muxplan.reports.maps.frame import point_index
from muxplan_dashboards.config import config
from muxplan_dashboards.ui.visit import Visit

Picture = dict[str, Any]  # a layer as map.js takes it
Box = tuple[float, float, float, float]  # left, top, right and bottom, in the frame's pixels

KINDS = ("Coverage", "Margin", "Probability", "Best server", "Cause of loss")


class Atlas:
    def __init__(self, area: Area) -> None:
        self.population = area.population
        self.frame = frame = basemap.area_frame(area, mercator=True)
        self.whole: Box = (0, 0, frame.width, frame.height)
        self._index = point_index(area, frame)
        terrain = basemap.shaded_terrain(area, frame)
        self.names = [
            self.place(label.lat, label.lon)
            | {"text": label.text[:40], "kind": "region" if label.is_region else "place"}
            for label in basemap.labels(area)
        ]
        self.base = {
            "size": (frame.width, frame.height),
            "km_per_pixel": frame.km_per_pixel,
            "background": _surround(terrain),
            "terrain": None if terrain is None else _jpeg(Image.fromarray(terrain)),
            "outlines": [line.round(1).tolist() for line in basemap.outlines(area, frame)],
            "tiles": self._tiles(),
        }

    def place(self, lat: float, lon: float) -> dict[str, Any]:
        x, y = self.frame.pixels(np.array(lat), np.array(lon))
        return {"x": round(float(x), 1), "y": round(float(y), 1)}

    def box(self, lat: Floats, lon: Floats) -> Box:
        """A view of these positions and their surroundings."""
        if not len(lat):
            return self.whole
        x, y = self.frame.pixels(lat, lon)
        pad = 0.08 * max(float(np.ptp(x)), float(np.ptp(y)), self.frame.width / 2)
        return (
            float(x.min() - pad),
            float(y.min() - pad),
            float(x.max() + pad),
            float(y.max() + pad),
        )

    def picture(self, name: str, layer: layers.Layer) -> Picture:
        return picture_of(name, layer, self._index)

    def _tiles(self) -> dict[str, Any] | None:
        if not config().tile_url:
            return None
        side = 360 * self.frame.width / (self.frame.east - self.frame.west)
        equator = self.place(0, self.frame.west)["y"]
        world = (-(self.frame.west + 180) / 360 * side, equator - side / 2, side)
        return {"url": config().tile_url, "world": world}


def picture_of(name: str, layer: layers.Layer, index: Ints) -> Picture:
    image = _address("png", layer.png(index))
    return {"name": name, "title": layer.title, "legend": layer.legend, "image": image}


def atlas_of(visit: Visit) -> Atlas:
    return _atlas(visit.call(history.area, visit.network))


# The application hands out the same Area for as long as it does not change.
_atlas = lru_cache(maxsize=4)(Atlas)


# A key names a coverage and its test points for good, so it is all that these caches need.
@st.cache_resource(max_entries=6, show_spinner=False)
def scored(_visit: Visit, key: str) -> Coverage:
    return _visit.call(coverage.load, key)


@st.cache_resource(max_entries=64, show_spinner=False)
def state_picture(_visit: Visit, key: str, multiplex: str, kind: str) -> Picture:
    """One of KINDS, for one multiplex."""
    atlas, state = atlas_of(_visit), scored(_visit, key).multiplexes[multiplex]
    points = atlas.population
    draw = {
        "Coverage": lambda: layers.served(state.served, points.people),
        "Margin": lambda: layers.margin(state.margin_db),
        "Probability": lambda: layers.probability(state.probability),
        "Best server": lambda: layers.servers(state.server, points.lat, points.lon),
        "Cause of loss": lambda: layers.causes(state.cause, [in_sentence(each) for each in CAUSES]),
    }
    return atlas.picture(kind, draw[kind]())


@st.cache_resource(max_entries=32, show_spinner=False)
def change_pictures(
    _visit: Visit, before: str, after: str, names: tuple[str, str]
) -> tuple[list[Picture], Box]:
    """The gains and losses, the two states, and the view that shows what differs."""
    atlas, states = atlas_of(_visit), (scored(_visit, before), scored(_visit, after))
    points, difference = atlas.population, change_map(*states)
    pictures = [atlas.picture("Gains and losses", layers.change(difference, points.people))]
    is_expected = states[1].expected_change is not None
    if is_expected:
        pictures[0]["title"] = "Expected change"
    for name, state in zip(names, states, strict=True):
        served = [mux.served for mux in state.multiplexes.values() if mux.optimised]
        layer = layers.served(np.sum(served, axis=0), points.people * len(served))
        pictures.append(atlas.picture(name, layer))
        if is_expected:
            pictures[-1]["title"] = "By the planning count"
    return pictures, atlas.box(points.lat[difference != 0], points.lon[difference != 0])


@st.cache_resource(max_entries=8, show_spinner=False)
def losses(
    _visit: Visit, healthy: tuple[str, ...], now: str
) -> tuple[Picture, Box, tuple[PlaceTally, ...]]:
    """Who has service in one of the healthy coverages and none now: a layer, a view, and places."""
    atlas, present = atlas_of(_visit), scored(_visit, now)
    points, states = atlas.population, [scored(_visit, key) for key in healthy]
    lost = np.minimum(np.min([change_map(state, present) for state in states], axis=0), 0)
    layer = layers.lost(-lost, points.people)
    places = {
        p.name: p for state in states for p in compare(state, present, points).by_place if p.lost
    }
    focus = atlas.box(points.lat[lost < 0], points.lon[lost < 0])
    return atlas.picture("Without service", layer), focus, tuple(places.values())


def _surround(terrain: NDArray[np.uint8] | None) -> str:
    """The colour beyond the map's edge: sea round an island, and otherwise land."""
    edge = (
        [basemap.LAND_RGB]
        if terrain is None
        else np.vstack([*terrain[[0, -1]], terrain[:, 0], terrain[:, -1]])
    )
    return "rgb({:.0f} {:.0f} {:.0f})".format(*np.median(edge, axis=0))


def _jpeg(image: Image.Image) -> str:
    buffer = io.BytesIO()
    image.save(buffer, "JPEG", quality=88)
    return _address("jpeg", buffer.getvalue())


def _address(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
