"""What the probes measure, against what the model predicts."""

from statistics import fmean, pstdev

import streamlit as st

from muxplan.application.ingest import measurements
from muxplan.application.views import MeasurementsView
from muxplan_dashboards.ui import atlas, charts, links, map_view, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen

MOST_SHOWN = 2000
PREDICTED, MEASURED = "Predicted (dBµV/m)", "Measured (dBµV/m)"


@screen
def show(visit: Visit) -> None:
    found = visit.call(measurements.summary, visit.network)
    title, action = st.columns([3, 1], vertical_alignment="center")
    with title:
        checked = f"; last checked on {words.when(found.checked_at)}" if found.checked_at else ""
        parts.heading("Measurements", visit.title + checked)
    if not found.probes:
        advice = "Probes post them to the API or to Kafka, and a drive test can be uploaded."
        parts.empty("No measurements yet", advice)
        if visit.may("update"):
            links.link("data", "Upload measurements")
        return
    with action.container(horizontal_alignment="right"):
        wanted = visit.may("update") and st.button("Fit corrections now")
    if wanted:
        work.start("calibration", visit.call(measurements.request_calibration, visit.network))
    with st.container():
        work.follow(visit, "calibration")
        _alarms(found)
    parts.figures(_figures(found))
    left, right = st.columns(2)
    with left:
        parts.section("Measured against predicted", "on the line, they agree")
        _scatter(found)
        _corrections(found)
    with right:
        parts.section("Probes")
        _map(visit, found)
        _series(visit, found)


def _alarms(found: MeasurementsView) -> None:
    if found.drifting:
        parts.notice([parts.sentence(drift.message) for drift in found.drifting], "bad")
    if silent := [probe for probe in found.probes if probe.silent]:
        lines = [
            f"Probe {p.name} has been silent since {words.when(p.last_seen_at)}." for p in silent
        ]
        parts.notice(parts.first(lines, 5), "warn")


def _figures(found: MeasurementsView) -> list[parts.Figure]:
    errors_db = [pair.measured_dbuvm - pair.predicted_dbuvm for pair in found.comparisons]
    fixed = sum(probe.fixed for probe in found.probes)
    silent, drifting = sum(probe.silent for probe in found.probes), len(found.drifting)
    tests = words.count(len(found.probes) - fixed, "drive test")
    error = f"{words.signed(fmean(errors_db), 1)} dB" if errors_db else "…"
    spread = f"with a spread of {pstdev(errors_db):.1f} dB" if errors_db else "not yet compared"
    return [
        parts.Figure("Readings", f"{found.stored:,}", f"{words.count(fixed, 'probe')}, {tests}"),
        parts.Figure("Measured less predicted", error, spread),
        parts.Figure(
            "Drifting stations",
            str(drifting),
            "off their set power",
            "bad" if drifting else "plain",
        ),
        parts.Figure("Silent probes", str(silent), f"of {fixed:,}", "warn" if silent else "plain"),
    ]


def _scatter(found: MeasurementsView) -> None:
    if not found.comparisons:
        parts.empty(
            "Not compared yet", "New readings are compared with the model at the next check."
        )
        return
    drifting = {drift.station for drift in found.drifting}
    rows = [
        {
            "Probe": pair.probe,
            "Station": pair.station or "all on the channel",
            "Channel": pair.channel,
            "Kind": "Drifting station" if pair.station in drifting else "Average at a place",
            PREDICTED: round(pair.predicted_dbuvm, 1),
            MEASURED: round(pair.measured_dbuvm, 1),
        }
        for pair in found.comparisons[:: 1 + len(found.comparisons) // MOST_SHOWN]
    ]
    x, y = charts.axis(PREDICTED), charts.axis(MEASURED)
    tooltip = charts.tips("Probe", "Station", "Channel", PREDICTED, MEASURED)
    agreement = {"x": x, "y": y | {"field": PREDICTED, "title": MEASURED}}
    dots = {"x": x, "y": y, "color": charts.series("Kind"), "tooltip": tooltip}
    layers = [
        {"mark": {"type": "line", "color": "#9aa7b5", "strokeWidth": 1}, "encoding": agreement},
        {"mark": {"type": "circle", "size": 36}, "encoding": dots},
    ]
    charts.show(rows, {"layer": layers}, key="scatter", height=340)


def _corrections(found: MeasurementsView) -> None:
    parts.section("Corrections", "added to each station's predicted field")
    if found.corrections:
        largest = sorted(found.corrections, key=lambda c: -abs(c.correction_db))
        rows = [(c.site, c.station, words.signed(c.correction_db, 1)) for c in largest]
        parts.table(("Site", "Station", "Correction (dB)"), rows, text_columns=2)
        parts.text(found.calibration, "note")
    else:
        advice = "A fit is adopted only if it lowers the error on readings that it did not see."
        parts.empty("No corrections in use", found.calibration or advice)


def _map(visit: Visit, found: MeasurementsView) -> None:
    markers = [
        map_view.Marker(
            probe.lat,
            probe.lon,
            "silent" if probe.silent else "probe",
            f"{probe.name}: last heard on {words.when(probe.last_seen_at)}",
            probe.name if probe.silent else "",
        )
        for probe in sorted(found.probes, key=lambda probe: probe.silent)[-MOST_SHOWN:]
    ]
    map_view.show(
        atlas.atlas_of(visit), [], markers, key=f"probes-{visit.network}", max_height="335px"
    )


def _series(visit: Visit, found: MeasurementsView) -> None:
    parts.section("A probe's latest readings")
    names = [probe.name for probe in found.probes]
    name = st.selectbox("Probe", names, label_visibility="collapsed")
    rows = [
        {
            **charts.moment(reading.observed_at),
            "Signal": reading.station or f"channel {reading.channel}",
            MEASURED: round(reading.field_dbuvm, 1),
        }
        for reading in visit.call(measurements.series, visit.network, name, limit=MOST_SHOWN)
    ]
    if not rows:
        parts.empty("No readings are kept", "Old ones are thinned out.")
        return
    encoding = {
        "x": charts.time_axis(rows),
        "y": charts.axis(MEASURED),
        "color": charts.series("Signal"),
        "tooltip": charts.tips("Signal", "Time", MEASURED),
    }
    charts.show(rows, {"mark": {"type": "circle", "size": 16}, "encoding": encoding}, key="series")
