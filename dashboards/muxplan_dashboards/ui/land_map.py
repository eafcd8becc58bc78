"""Layers of all the land, which are drawn for the view and so sharpen as one zooms in."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely
import streamlit as st

from muxplan.application.errors import NotFound
from muxplan.application.networks import history, maps
from muxplan.arrays import Floats
from muxplan.planning.land import land_of
from muxplan.radio.terrain.tiles import SIDE, Tile, tiles_over
from muxplan.reports.maps import layers
from muxplan.reports.maps.frame import Frame, raster_index
from muxplan_dashboards.ui import atlas, map_view, parts, words, work
from muxplan_dashboards.ui.visit import Visit

KINDS = {
    "All land: field strength": "field",
    "All land: margin": "margin",
    "All land: locations served": "locations",
    "All land: best server": "server",
    "All land: cause of loss": "cause",
}
PIXELS_M = tuple(50 * 2**level for level in range(8))
MOST_ACROSS = 700  # of a map's pixels, along the view's longer side
PICTURE_PIXELS = 1000

_land = lru_cache(maxsize=4)(land_of)


def picture(
    visit: Visit, key: str, layer: str, *, multiplex: str = "", station: str | None = None
) -> atlas.Picture:
    """A multiplex's layer or a station's field, for the map with this key, as far as it is drawn.

    This says on the page how the map stands, and draws the page again as more tiles come.
    """
    base, land = atlas.atlas_of(visit), _land(visit.call(history.area, visit.network))
    left, top, right, bottom = map_view.view_of(base, key)
    lat, lon = base.frame.positions(
        *np.meshgrid(np.linspace(left, right, 5), np.linspace(top, bottom, 5))
    )
    seen = shapely.MultiPoint(land.xy(lat.ravel(), lon.ravel())).convex_hull & land.shape
    side_m = 1000 * base.frame.km_per_pixel * max(right - left, bottom - top)
    sizes_m = [m for m in PIXELS_M if side_m / m <= MOST_ACROSS] or [PIXELS_M[-1]]
    # Coarser tiles that have been drawn already fill in until the sharp ones come.
    wanted, *coarser = (tiles_over(seen, land.crs, m) if seen.area else [] for m in sizes_m)
    others = [tile for level in reversed(coarser) for tile in level]

    def read(visit: Visit) -> dict[Tile, maps.TileState]:
        return visit.call(maps.tiles, visit.network, station, wanted, others)

    states = read(visit)
    _say_how_it_stands(states, wanted, sizes_m[0])
    work.reload_on_change(read, states)
    scale = PICTURE_PIXELS / max(right - left, bottom - top)
    west = base.frame.west + left / base.frame.width * (base.frame.east - base.frame.west)
    frame = replace(
        base.frame,
        west=west,
        east=west + (right - left) / base.frame.width * (base.frame.east - base.frame.west),
        north=float(lat[0, 0]),
        south=float(lat[-1, 0]),
        width=max(2, round(scale * (right - left))),
        height=max(2, round(scale * (bottom - top))),
    )
    is_whole = all(states[tile].job_id for tile in wanted)
    drawn = tuple((tile, states[tile].job_id) for tile in (wanted if is_whole else states))
    found = _composed(visit, frame, drawn, multiplex, layer)
    return found | {"place": (left, top, right - left, bottom - top)}


def _say_how_it_stands(
    states: dict[Tile, maps.TileState], wanted: list[Tile], pixel_m: int
) -> None:
    own = [states[tile] for tile in wanted]
    shown = own if all(state.job_id for state in own) else states.values()
    if errors := [state.error for state in own if state.error]:
        parts.notice(["A part of the map could not be drawn.", errors[0][:500]], "bad")
    elif any(state.is_stale for state in shown):
        parts.notice("This map is from before the last change, and is being drawn again.", "warn")
    coming = sum(state.is_coming for state in own)
    progress = f", with {words.count(coming, 'tile')} still to come" if coming else ""
    parts.text(f"Pixels of {pixel_m:,} m{progress}.", "note")


@st.cache_resource(max_entries=32, show_spinner=False)
def _composed(
    _visit: Visit,
    frame: Frame,
    drawn: tuple[tuple[Tile, int | None], ...],
    multiplex: str,
    layer: str,
) -> atlas.Picture:
    """Paint these tiles, each from its job, one over another."""
    values: Floats = np.full((frame.height, frame.width), np.nan, np.float32)
    for tile, job_id in drawn:
        with suppress(NotFound):
            if job_id:
                own = _visit.call(maps.values, job_id, multiplex, layer).ravel()
                index = raster_index((SIDE, SIDE), tile.transform, tile.crs, frame)
                values[index >= 0] = own[index[index >= 0]]
    classes = layers.of_raster(layer, values)
    return atlas.picture_of(layer, classes, np.arange(values.size).reshape(values.shape))
