"""The chart of each multiplex's coverage over the last weeks."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from muxplan.application.networks import coverage
from muxplan.application.views import CoveragePoint, Overview
from muxplan_dashboards.ui import charts, parts, words
from muxplan_dashboards.ui.visit import Visit

DAYS = 30


def show(visit: Visit, now: Overview, height: int) -> None:
    parts.section("Coverage trend", f"people served, against the start; up to {DAYS} days")
    since = datetime.now(UTC) - timedelta(days=DAYS)
    _chart(visit.call(coverage.trend, visit.network, since=since) or now.coverage, height)


def _chart(points: Sequence[CoveragePoint], height: int) -> None:
    if not points:
        parts.empty("No figures yet", "The trend starts once the network has been scored.")
        return
    # The line runs on to the present minute: a chart that changed on each refresh would flicker.
    end = datetime.now(UTC).replace(second=0, microsecond=0) + timedelta(minutes=1)
    newest = {point.multiplex: point.changed(at=end) for point in points}
    first = {point.multiplex: point.covered for point in reversed(points)}
    rows = [
        {
            **charts.moment(point.at),
            "Multiplex": point.multiplex,
            "Coverage": words.percent(point.covered, point.population),
            "People": point.covered - first[point.multiplex],
        }
        for point in (*points, *newest.values())
    ]
    encoding = {
        "x": charts.time_axis(rows),
        "y": charts.axis("People", axis={"format": "+,.0f", "tickCount": 4}, scale={"padding": 6}),
        "color": charts.series("Multiplex", legend={"orient": "right", "title": None}),
        "tooltip": charts.tips("Multiplex", "Time", "Coverage"),
    }
    spec = {"mark": {"type": "line", "interpolate": "step-after"}, "encoding": encoding}
    charts.show(rows, spec, key="trend", height=height)
