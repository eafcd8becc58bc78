"""Charts in the dashboard's colours. Vega writes names as text, in tooltips too."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import pandas as pd
import streamlit as st

from muxplan.reports.maps import layers
from muxplan_dashboards.ui import words

COLOURS = (layers.BLUE, layers.ORANGE, "#009e73", "#882255", layers.SEA, "#222222", "#cc79a7")

Spec = dict[str, Any]  # Vega-Lite


def axis(field: str, **more: Any) -> Spec:
    """A numeric axis, titled by its column, that fits the data."""
    return {"field": field, "type": "quantitative", "scale": {"zero": False}} | more


def moment(at: datetime) -> dict[str, Any]:
    """A row's time. The local time is passed and drawn as if it were UTC, so it shifts once."""
    return {"at": at.astimezone(words.zone()).replace(tzinfo=UTC), "Time": words.when(at)}


def time_axis(rows: Sequence[dict[str, Any]]) -> Spec:
    span = max(row["at"] for row in rows) - min(row["at"] for row in rows)
    clock = "%H:%M:%S" if span < timedelta(minutes=10) else "%H:%M"
    ticks = {"format": clock if span < timedelta(days=1) else "%d %b %H:%M", "tickCount": 4}
    return {
        "field": "at",
        "type": "temporal",
        "title": f"Time ({words.zone_name()})",
        "scale": {"type": "utc"},
        "axis": ticks,
    }


def series(field: str, **more: Any) -> Spec:
    legend = {"orient": "top", "title": None, "labelLimit": 260, "offset": 12, "padding": 0}
    return {"field": field, "type": "nominal", "scale": {"range": COLOURS}, "legend": legend} | more


def tips(*fields: str) -> list[Spec]:
    return [{"field": field} for field in fields]


def show(rows: Sequence[dict[str, Any]], spec: Spec, *, key: str, height: int = 260) -> None:
    look = {
        "background": "transparent",
        "padding": dict.fromkeys(("top", "right", "bottom", "left"), 2),
        "config": {"axis": {"titlePadding": 8, "labelPadding": 6, "titleFontSize": 13}},
        "usermeta": {"embedOptions": {"actions": False}},
    }
    with st.container(border=True, key=f"card-{key}"):
        st.vega_lite_chart(pd.DataFrame(rows), spec | look, height=height, width="stretch")
