"""What the probes measure, against what the model predicts."""

import time
from functools import partial
from statistics import fmean, pstdev

import streamlit as st

from muxplan.application.ingest import measurements
from muxplan.application.views import MeasurementsView, ProbeView
from muxplan_dashboards.ui import atlas, charts, dialogs, links, map_view, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen

MOST_SHOWN = 2000
PREDICTED, MEASURED = "Predicted (dBµV/m)", "Measured (dBµV/m)"


@screen
def show(visit: Visit) -> None:
    found = visit.call(measurements.summary, visit.network)
    _show(visit, found)
    minute = _minute()

    def is_outdated(visit: Visit) -> bool:
        """An alarm shows at once. New readings wait a minute, as they never stop coming."""
        now = visit.call(measurements.summary, visit.network)
        return _news(now) != _news(found) or (now != found and _minute() > minute + 1)

    work.reload_on_change(is_outdated, False)


def _minute() -> float:
    return time.monotonic() / 60


def _news(found: MeasurementsView) -> object:
    probes = [(probe.name, probe.silent, probe.stopped_early) for probe in found.probes]
    return probes, found.drifting, found.corrections, found.calibration, len(found.comparisons)


def _show(visit: Visit, found: MeasurementsView) -> None:
    checked = f"; last checked on {words.when(found.checked_at)}" if found.checked_at else ""
    buttons = parts.heading_with_buttons("Measurements", visit.title + checked)
    if not found.probes:
        advice = "Probes post them to the API or to Kafka, and a drive test can be uploaded."
        parts.empty("No measurements yet", advice)
        if visit.may("update"):
            links.link("data", "Upload measurements", kind="Measurements")
        return
    if visit.may("update") and buttons.button("Fit corrections now"):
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
    parts.warnings([parts.sentence(drift.message) for drift in found.drifting], tone="bad")
    silent = sorted((p for p in found.probes if p.silent), key=lambda p: p.last_seen_at)
    parts.warnings([_silence(probe) for probe in silent if probe.stopped_early], 10, "bad")
    together = [probe for probe in silent if not probe.stopped_early]
    if len(together) == 1:
        parts.notice(_silence(together[0]), "warn")
    elif together:
        last = words.when(together[-1].last_seen_at)
        parts.notice(
            f"{len(together):,} probes fell silent together: nothing since {last}.", "warn"
        )


def _silence(probe: ProbeView) -> str:
    return f"Probe {probe.name} has been silent since {words.when(probe.last_seen_at)}."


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
        if found.checked_at:
            advice = "A reading needs a station on air on its channel, and a place on the terrain."
            parts.empty("No reading could be compared", advice)
        else:
            parts.empty("Not compared yet", "New readings are compared within a minute or so.")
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
            probe.name if probe.stopped_early else "",
        )
        for probe in sorted(found.probes, key=lambda probe: probe.silent)[-MOST_SHOWN:]
    ]
    map_view.show(
        atlas.atlas_of(visit), [], markers, key=f"probes-{visit.network}", max_height="335px"
    )


def _series(visit: Visit, found: MeasurementsView) -> None:
    parts.section("A probe's latest readings")
    names = [probe.name for probe in found.probes]
    with st.container(horizontal=True, vertical_alignment="center"):
        name = st.selectbox("Probe", names, label_visibility="collapsed", key="probe")
        if visit.may("update"):
            dialogs.button("Remove readings", _remove, name, key="remove-readings")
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


@dialogs.dialog("Remove wrong readings")
def _remove(visit: Visit, probe: str) -> None:
    readings = visit.call(measurements.series, visit.network, probe, limit=MOST_SHOWN)
    parts.text(parts.with_note(probe, "Narrow the choice, or leave it to remove all of them."))
    named = sorted({reading.station for reading in readings if reading.station})
    station = st.selectbox("Station", named, None, placeholder="Any")
    times = sorted({reading.observed_at for reading in readings})
    worded = partial(words.when, seconds=True)
    since = st.selectbox("From", times, None, worded, placeholder="The first")
    until = st.selectbox("Until", times, None, worded, placeholder="The last")
    remove = visit.prepared(
        measurements.remove,
        visit.network,
        probe,
        station=station,
        since=since,
        until=until,
    )
    count = remove(dry_run=True)
    parts.notice(f"{words.count(count, 'reading')} would be removed for good.", "warn")
    if st.button("Remove them", type="primary", disabled=not count):
        dialogs.close(f"Removed: {words.count(remove(), 'reading')}.")
