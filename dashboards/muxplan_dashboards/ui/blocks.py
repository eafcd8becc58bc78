"""Draws the blocks of `muxplan.studies.display`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import streamlit as st

from muxplan.application.networks import history
from muxplan.network import Network
from muxplan.planning.plans.plan import Delta, Expected
from muxplan.studies import plan_display
from muxplan.studies.display import (
    Block,
    Chart,
    Download,
    Map,
    Named,
    Noted,
    Parts,
    Picture,
    Table,
    Tabs,
    Text,
    in_words,
)
from muxplan_dashboards.ui import charts, downloads, map_view, parts
from muxplan_dashboards.ui.visit import Visit

MOST_NAMED = 12  # on a map; more names would hide it
MOST_WARNINGS = 8
MOST_SEGMENTS = 8  # more parts are chosen from a list


@dataclass(frozen=True)
class Canvas:
    """Where one answer is drawn. `maps` has the keys of its stored coverages."""

    visit: Visit
    network: Network
    maps: Mapping[str, str]
    key: str

    def draw(self, blocks: Iterable[Block]) -> None:
        """What follows a map or a chart stands beside it, as far as the next choice of part."""
        left = list(blocks)
        while left:
            end = next((n for n, b in enumerate(left) if isinstance(b, Parts)), len(left))
            at = next((n for n, b in enumerate(left[:end]) if isinstance(b, Map | Chart)), end)
            self._column(left[:at])
            if at < end:
                figure, rest = st.columns([5, 6])
                with figure:
                    self._column(left[at : at + 1])
                with rest:
                    self._column(left[at + 1 : end])
            self._column(left[end : end + 1])
            left = left[end + 1 :]

    def _column(self, blocks: Sequence[Block]) -> None:
        """Downloads in a row share a line, and warnings in a row share a box."""
        for kind, group in groupby(blocks, lambda b: b.style if isinstance(b, Text) else type(b)):
            alike: list[Any] = list(group)
            if kind is Download:
                with st.container(horizontal=True):
                    for each in alike:
                        downloads.file(each.label, each.file_name, each.make)
            elif kind in ("warn", "bad"):
                parts.warnings([each.words for each in alike], MOST_WARNINGS, alike[0].style)
            else:
                for block in alike:
                    self._block(block)

    def _block(self, block: Block) -> None:
        match block:
            case Text(words, "lead" | "text" | "note" as style):
                parts.text(words, style)
            case Table():
                table(block)
            case Tabs():
                tabs(block)
            case Map():
                self._map(block)
            case Chart():
                _chart(block)
            case Picture(draw):
                st.image(draw(self.visit.call(history.area, self.visit.network)))
            case Parts() if block.parts:
                self._parts(block)

    def _map(self, block: Map) -> None:
        plan, stations = block.plan, self.network.by_id()
        markers = map_view.place_markers(plan.expected or plan) if plan else []
        for number, change in enumerate(plan.changes if plan else ()):
            if at := stations.get(change.id):
                tip = f"{at.label}: {plan_display.change_in_words(change)}"
                name = at.label if number < MOST_NAMED else ""
                markers.append(map_view.Marker(at.lat, at.lon, "changed", tip, name))
        maps = self.maps.get(block.before), self.maps.get(block.after)
        map_view.change(
            self.visit, *maps, key=self.key, markers=markers, names=block.names, whole=block.whole
        )

    def _parts(self, block: Parts) -> None:
        names, key = list(block.parts), f"{self.key}-{block.label}"
        # A segment's label is Markdown, so only the plainest names may stand on one.
        are_plain = all(name.replace(" ", "").isalnum() for name in names)
        name: str | None
        if are_plain and len(names) <= MOST_SEGMENTS and not block.prompt:
            name = st.segmented_control(
                block.label,
                names,
                default=names[0],
                required=True,
                key=key,
                label_visibility="collapsed",
            )
        else:
            first = None if block.prompt else 0
            name = st.selectbox(
                block.label, names, first, key=key, placeholder=block.prompt, width=480
            )
        if name:
            self.draw(block.parts[name]())


def table(block: Table, *, titled: bool = True) -> None:
    if block.rows:
        if block.title and titled:
            parts.section(block.title)
        rows = [[_cell(cell) for cell in row] for row in block.rows]
        parts.table(block.headings, rows, block.text_columns, tall=titled and not block.title)


def tabs(block: Tabs) -> None:
    if tables := [each for each in block.tables if each.rows]:
        for each, tab in zip(tables, st.tabs([each.title for each in tables]), strict=True):
            with tab:
                table(each, titled=False)


def breakdown(delta: Delta, expected: Expected | None = None) -> None:
    """The people who gain and lose between two states of a network."""
    if (found := plan_display.breakdown(delta, expected)).tables:
        tabs(found)
    else:
        parts.empty("Nobody gains or loses", "This changes nobody's service.")


def _cell(cell: object) -> str:
    match cell:
        case Noted(words, note):
            return parts.with_note(_cell(words), note)
        case Named(site, key):
            return parts.named(site, key)
    return in_words(cell)


def _chart(block: Chart) -> None:
    place = {"x": charts.axis(block.x), "y": charts.axis(block.y)}
    line = {
        "mark": {"type": "line", "color": "#9aa7b5"},
        "transform": [{"filter": {"field": "Kind", "equal": block.joined}}],
        "encoding": place,
    }
    kinds = {"color": charts.series("Kind"), "shape": {"field": "Kind", "type": "nominal"}}
    dots = {
        "mark": {"type": "point", "filled": True, "size": 90, "opacity": 1},
        "encoding": place | kinds | {"tooltip": charts.tips(*block.points[0])},
    }
    charts.show(block.points, {"layer": [line, dots]}, key="front", height=380)
