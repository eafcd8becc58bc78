"""Uploads of one table: stations, measurements or a schedule."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import streamlit as st
from pydantic_core import to_jsonable_python
from streamlit.delta_generator import DeltaGenerator

from muxplan import files
from muxplan.application.ingest import uploads
from muxplan.application.studies import schedules
from muxplan.files.tabular.source import MEDIUM, SMALL
from muxplan.network import Switch
from muxplan_dashboards.screens.data import headers, preview
from muxplan_dashboards.ui import parts, words
from muxplan_dashboards.ui.reading import offering_to_skip, settings
from muxplan_dashboards.ui.visit import Visit

FORMATS = "CSV, a workbook, JSON, a GeoPackage or a zipped shapefile, with your own columns."
SAMPLES = {
    "stations": "id,status,erp_kw\nmain-1,off_air,\nmain-2,on_air,1.5",
    "measurements": (
        "probe,observed_at,lat,lon,channel,field_dbuvm\nvan-1,2026-03-29T10:00Z,52.23,21.01,27,71.5"
    ),
    "waves": "wave,date,multiplex,region\n1,2027-03-29,MUX-A,Westmark\n2,2027-04-26,MUX-A,Eastmark",
}


def stations(visit: Visit) -> None:
    parts.text(f"A register, or only some stations' ids and new values. {FORMATS}", "note")
    if (reading := _read(visit, uploads.STATIONS, SMALL.bytes)) is None:
        return
    with _beside_the_file(reading):
        store = visit.prepared(uploads.STATIONS.store, visit.network, reading)
        if receipt := preview.review(store, needs_changes=True):
            changed = words.count(len(receipt.changes), "station")
            preview.finish(
                f"Stored: {changed} changed, in version {receipt.version} of the network."
            )


def readings(visit: Visit) -> None:
    parts.text(f"Readings of field strength from probes or a drive test. {FORMATS}", "note")
    if (reading := _read(visit, uploads.MEASUREMENTS, MEDIUM.bytes)) is None:
        return
    with _beside_the_file(reading):
        parts.section("What would change")
        with st.spinner("Comparing with the stored readings"):
            receipt = visit.call(uploads.MEASUREMENTS.store, visit.network, reading, dry_run=True)
        parts.warnings(receipt.warnings)
        parts.figures(
            [
                parts.Figure("New readings", f"{receipt.stored:,}", tone="good"),
                parts.Figure("Repeats", f"{receipt.duplicates:,}", "each counts once"),
            ]
        )
        if receipt.stored and st.button("Confirm", type="primary"):
            with st.spinner("Storing"):
                receipt = visit.call(uploads.MEASUREMENTS.store, visit.network, reading)
            preview.finish(f"Stored: {words.count(receipt.stored, 'reading')}.", receipt.warnings)


def schedule(visit: Visit) -> None:
    parts.text(
        f"A migration's waves: wave, date, multiplex, and region or station. {FORMATS}", "note"
    )
    if (reading := _read(visit, uploads.SCHEDULE, SMALL.bytes)) is None:
        return
    with _beside_the_file(reading):
        found = visit.call(uploads.SCHEDULE.store, visit.network, reading, dry_run=True)
        parts.section("What would change", "the file replaces the stored schedule")
        parts.warnings(found.warnings)
        _schedule_changes(visit.call(schedules.get, visit.network).rows, found.rows)
        parts.section("The new schedule")
        rows = [(w.wave, words.day(w.date), words.some(w.groups), w.stations) for w in found.waves]
        parts.table(("Wave", "Date", "Switches", "Stations"), rows, text_columns=3)
        if st.button("Confirm", type="primary"):
            visit.call(uploads.SCHEDULE.store, visit.network, reading)
            preview.finish(f"Stored: a schedule of {words.count(len(found.waves), 'wave')}.")


def _schedule_changes(stored: Sequence[Switch], new: Sequence[Switch]) -> None:
    before, after = (dict(map(_in_words, switches)) for switches in (stored, new))
    rows = [
        (name, *(side.get(name, "not scheduled") for side in (before, after)))
        for name in after | before
        if before.get(name) != after.get(name)
    ]
    if rows:
        parts.table(("Switch", "Now", "In the file"), rows, text_columns=3)
    else:
        parts.empty("No switch would change", "This schedule is stored.")


def _in_words(switch: Switch) -> tuple[str, str]:
    """What is switched, and when and how."""
    channel = f", to channel {switch.channel}" if switch.channel else ""
    return (
        f"{switch.multiplex} in {switch.region}" if switch.region else str(switch.station),
        f"wave {switch.wave}, {words.day(switch.date)}{channel}",
    )


def _read(
    visit: Visit, table: uploads.TableUpload[Any], most_bytes: int
) -> files.Reading[Any] | None:
    """Ask for a file of this kind, and read it. None until the user has chosen one."""
    kind = table.name
    key = preview.uploader_key(kind)
    sent = st.file_uploader(f"File of {kind}", key=key, max_upload_size=most_bytes // 10**6)
    if sent is None:
        parts.section("For example", "nothing is stored until you confirm")
        st.code(SAMPLES[kind], language=None)
        return None
    source, layout = files.Upload(sent.name, sent.getvalue()), settings(kind, sent.file_id)
    layout = headers.match(visit, table, source, layout, sent.file_id)
    with offering_to_skip(sent.file_id):
        return preview.read_once(
            (sent.file_id, visit.network, layout),
            lambda: visit.call(table.read, visit.network, source, layout),
        )


def _beside_the_file(reading: files.Reading[Any]) -> DeltaGenerator:
    """Show how the file was understood. Returns the column beside that, for the preview."""
    left, right = st.columns(2)
    with left:
        _understood(reading)
    return right


def _understood(reading: files.Reading[Any]) -> None:
    rows = to_jsonable_python(reading.values[: preview.MOST_ROWS])
    parts.section("How the file was understood", words.count(len(reading.values), "row"))
    columns, values = st.tabs(["Columns", "First rows"])
    with columns:
        first = rows[0] if rows else {}
        pairs = [
            (theirs, ours, str(first.get(ours, ""))[:60])
            for ours, theirs in reading.columns.items()
        ]
        parts.table(("In the file", "Read as", "First value"), pairs, text_columns=3)
    with values:
        texts = [
            {key: str(value) for key, value in row.items() if value is not None} for row in rows
        ]
        st.dataframe(pd.DataFrame(texts), hide_index=True, placeholder="")
    parts.text(" ".join(parts.message(note) for note in reading.notes), "note")
