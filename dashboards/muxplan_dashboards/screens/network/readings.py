"""A station's own readings: what each witness last said, any trouble, and a plot."""

import streamlit as st

from muxplan.application.telemetry import status
from muxplan.application.views import FeedView, ReadingPoint, WitnessView
from muxplan.network import Station
from muxplan.reports.maps import layers
from muxplan_dashboards.ui import charts, parts, words
from muxplan_dashboards.ui.visit import Visit, screen

PERIODS_H = {"Hour": 1, "Day": 24, "Week": 168, "30 days": 720}
REFRESH_S = 10
WITNESSES = {"snmp": "SNMP", "readings": "Readings", "alarm": "Alarm", "report": "Stored status"}


def show(visit: Visit, station: Station) -> None:
    if visit.call(status.readings_of, visit.network, station.id, hours=0.01).feed is None:
        parts.section("Readings", "this station has sent none")
    else:
        _live(station)


@st.fragment(run_every=REFRESH_S)
@screen
def _live(visit: Visit, station: Station) -> None:
    heading = st.container()
    period = st.segmented_control(
        "Period",
        list(PERIODS_H),
        default="Hour",
        key="readings-period",
        label_visibility="collapsed",
    )
    hours = PERIODS_H[period or "Hour"]
    found = visit.call(status.readings_of, visit.network, station.id, hours=hours)
    if found.feed is None:
        return
    with heading:
        parts.section("Readings", _newest(found.feed))
        parts.warnings(_troubles(found.feed))
        if len(found.feed.witnesses) > 1:
            rows = map(_word, found.feed.witnesses)
            parts.table(["Witness", "Says", "As of"], rows, text_columns=3)
        if changed_at := found.feed.changed_over_at:
            parts.text(f"Changed over {found.feed.changeover} on {words.when(changed_at)}.", "note")
    if found.points:
        _plot(found.points, station)
    else:
        parts.text("There are no readings from this period.", "note")


def _newest(feed: FeedView) -> str:
    if feed.observed_at is None:
        return "none yet"
    if feed.rf_on is False:
        said = "no RF"
    else:
        said = "RF on" if feed.erp_kw is None else f"{feed.erp_kw:.4g} kW"
    return f"{said} at {words.when(feed.observed_at, seconds=True)}"


def _word(word: WitnessView) -> tuple[str, str, str]:
    who = WITNESSES[word.witness] + (f": {word.name}" if word.name else "")
    said = "On air" if word.erp_kw is None else f"{word.erp_kw:.4g} kW"
    doubt = ", and nothing since" if word.is_doubtful else ""
    return who, said if word.rf_on else "No RF", words.when(word.at, seconds=True) + doubt


def _troubles(feed: FeedView) -> list[str]:
    lines = [f"The alarm {name} is firing." for name in feed.alarms]
    if feed.disagreement:
        lines = [parts.message(feed.disagreement)]
    since = words.when(feed.trouble_since, seconds=True) if feed.trouble_since else ""
    if feed.trouble == "silent":
        lines.append(f"Silent since {since}. That is not taken for an outage.")
    elif feed.trouble == "flapping":
        lines.append(f"Flapping since {since}. Once off air, it stays so until its RF holds.")
    if feed.poll_error:
        lines.append(f"The poller cannot read it: {feed.poll_error}.")
    return lines


def _plot(points: tuple[ReadingPoint, ...], station: Station) -> None:
    """Dots, and not a line, so that a silence is left blank."""
    rows = [
        charts.moment(point.at)
        | {"ERP (kW)": point.erp_kw, "Lowest": point.low_kw, "Highest": point.high_kw}
        | {"Readings": point.readings, "Without RF": point.without_rf}
        for point in points
    ]
    tips = charts.tips("Time", "Readings", "Without RF")
    tips += [{"field": field, "format": ".4~g"} for field in ("ERP (kW)", "Lowest", "Highest")]
    time = {"x": charts.time_axis(rows), "tooltip": tips}
    power = {"type": "quantitative", "title": "ERP (kW)"}
    no_rf = {
        "transform": [{"filter": "datum['Without RF'] > 0"}],
        "mark": {"type": "rule", "color": layers.ORANGE, "strokeWidth": 3, "opacity": 0.5},
        "encoding": time,
    }
    spread = {
        "mark": {"type": "rule", "color": layers.BLUE, "opacity": 0.3},
        "encoding": time | {"y": power | {"field": "Lowest"}, "y2": {"field": "Highest"}},
    }
    dots = {
        "mark": {"type": "circle", "color": layers.BLUE, "size": 18, "opacity": 1},
        "encoding": time | {"y": power | {"field": "ERP (kW)"}},
    }
    stored = {
        "transform": [{"aggregate": [{"op": "count", "as": "points"}]}],
        "mark": {"type": "rule", "strokeDash": [4, 4], "color": "#666666"},
        "encoding": {"y": power | {"datum": station.erp_kw}},
    }
    if any(point.erp_kw is not None for point in points):
        drawn, legend = [no_rf, stored, spread, dots], "The dashed line is the stored power."
    else:  # its equipment says only whether it has RF
        heard = {"mark": {"type": "circle", "color": layers.BLUE}, "encoding": time}
        drawn, legend = [no_rf, heard], "This station reports no power."
    charts.show(rows, {"layer": drawn}, key="readings", height=220)
    parts.text(f"{legend} Orange marks readings with no RF, and a blank means no readings.", "note")
