"""Uploads of stations and of measurements."""

import tomllib
from collections.abc import Callable
from typing import Any, TypeVar

import pandas as pd
import streamlit as st
from pydantic import ValidationError
from pydantic_core import to_jsonable_python

from muxplan import files
from muxplan.application.ingest import measurements, station_updates
from muxplan.application.networks import history
from muxplan.application.studies import schedules
from muxplan.errors import InputError, field_problems
from muxplan.files.tabular.source import MEDIUM, SMALL
from muxplan_dashboards.screens.data import preview
from muxplan_dashboards.ui import parts, words
from muxplan_dashboards.ui.visit import Visit

Values = TypeVar("Values")

BATCH = measurements.MAX_ITEMS
FORMATS = "CSV, XLSX or JSON, with its columns and units as you have them."
SAMPLES = {
    "stations": "id,status,erp_kw\nmain-1,off_air,\nmain-2,on_air,1.5",
    "measurements": (
        "probe,observed_at,lat,lon,channel,field_dbuvm\nvan-1,2026-03-29T10:00Z,52.23,21.01,27,71.5"
    ),
    "waves": "wave,date,multiplex,region\n1,2027-03-29,MUX-A,Westmark\n2,2027-04-26,MUX-A,Eastmark",
}
EXAMPLE = (
    'decimal = ","\ntimezone = "Europe/Warsaw"\ncolumns.erp_kw = "Power"\nunits.erp_kw = "dBW"'
)


def stations(visit: Visit) -> None:
    parts.text(f"A register, or only some stations' ids and new values. {FORMATS}", "note")
    settings = visit.call(history.get, visit.network).settings
    reading = _upload(
        "stations",
        SMALL.bytes,
        lambda upload, layout: files.read_station_rows(upload, settings, layout, partial=True),
    )
    if reading is None:
        return
    items = to_jsonable_python(reading.values)
    left, right = st.columns(2)
    with left:
        _understood(reading, items)
    with right:
        receipt = visit.call(station_updates.update_stations, visit.network, items, dry_run=True)
        preview.station_changes(receipt)
        if receipt.changes and preview.confirmed():
            receipt = visit.call(station_updates.update_stations, visit.network, items)
            changed = words.count(len(receipt.changes), "station")
            preview.finish(
                f"Stored: {changed} changed, in version {receipt.version} of the network."
            )


def readings(visit: Visit) -> None:
    parts.text(f"Readings of field strength from probes or a drive test. {FORMATS}", "note")
    reading = _upload("measurements", MEDIUM.bytes, files.read_measurements)
    if reading is None:
        return
    values = reading.values

    def add(*, dry_run: bool) -> int:
        with st.spinner("Comparing with the stored readings" if dry_run else "Storing"):
            batches = (list(values[at : at + BATCH]) for at in range(0, len(values), BATCH))
            return sum(
                visit.call(measurements.add, visit.network, batch, dry_run=dry_run).stored
                for batch in batches
            )

    left, right = st.columns(2)
    with left:
        _understood(reading, to_jsonable_python(values[: preview.MOST_ROWS]))
    with right:
        parts.section("What would change")
        new = add(dry_run=True)
        parts.figures(
            [
                parts.Figure("New readings", f"{new:,}", tone="good"),
                parts.Figure("Repeats", f"{len(values) - new:,}", "each counts once"),
            ]
        )
        if new and preview.confirmed():
            preview.finish(f"Stored: {words.count(add(dry_run=False), 'reading')}.")


def schedule(visit: Visit) -> None:
    parts.text(
        f"A migration's waves: wave, date, multiplex, and region or station. {FORMATS}", "note"
    )
    reading = _upload("waves", SMALL.bytes, files.read_waves)
    if reading is None:
        return
    left, right = st.columns(2)
    with left:
        _understood(reading, to_jsonable_python(reading.values))
    with right:
        waves = visit.call(schedules.store, visit.network, reading.values, dry_run=True).waves
        parts.section("What would change", "these waves replace the stored schedule")
        rows = [(w.wave, words.day(w.date), words.some(w.groups), w.stations) for w in waves]
        parts.table(("Wave", "Date", "Switches", "Stations"), rows, text_columns=3)
        if preview.confirmed():
            visit.call(schedules.store, visit.network, reading.values)
            preview.finish(f"Stored: a schedule of {words.count(len(waves), 'wave')}.")


def _upload(
    kind: str, most_bytes: int, read: Callable[[files.Upload, files.Layout], files.Reading[Values]]
) -> files.Reading[Values] | None:
    key = preview.uploader_key(kind)
    sent = st.file_uploader(f"File of {kind}", key=key, max_upload_size=most_bytes // 10**6)
    if sent is None:
        parts.section("For example", "nothing is stored until you confirm")
        st.code(SAMPLES[kind], language=None)
        return None
    with st.expander("Reading settings, for a file that does not explain itself"):
        given = st.text_area(
            f"The keys of a project's `[read.{kind}]` table", placeholder=EXAMPLE, height=120
        )
    return preview.read_once(
        (sent.file_id, given),
        lambda: read(files.Upload(sent.name, sent.getvalue()), _layout(given, kind)),
    )


def _layout(text: str, kind: str) -> files.Layout:
    try:
        given = tomllib.loads(text)
        return files.Layout.model_validate(given.get("read", {}).get(kind, given))
    except ValidationError as error:
        raise InputError(
            f"Reading settings: {k} {why}" for k, why in field_problems(error)
        ) from None
    except (ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"Reading settings: not valid TOML: {error}") from None


def _understood(reading: files.Reading[Any], rows: list[dict[str, Any]]) -> None:
    parts.section("How the file was understood", words.count(len(reading.values), "row"))
    preview.warnings(reading.warnings)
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
            {key: str(value) for key, value in row.items() if value is not None}
            for row in rows[: preview.MOST_ROWS]
        ]
        st.dataframe(pd.DataFrame(texts), hide_index=True, placeholder="")
    parts.text(" ".join(parts.message(note) for note in reading.notes), "note")
