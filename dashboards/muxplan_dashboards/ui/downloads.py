"""Buttons for files, each made only when it is asked for."""

import mimetypes
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from muxplan.reports import exports


def file(label: str, name: str, make: Callable[[], bytes | str]) -> None:
    mime = mimetypes.guess_type(name)[0] or "application/octet-stream"
    st.download_button(
        label, make, name, mime, f"download-{name}", on_click="ignore", icon=":material/download:"
    )


def tables(name: str, rows: Callable[[], Sequence[Mapping[str, Any]]]) -> None:
    """CSV and XLSX, in which no cell runs as a formula."""
    file("CSV", f"{name}.csv", lambda: exports.table_csv(rows(), bom=True))
    file("XLSX", f"{name}.xlsx", lambda: exports.table_xlsx({name: rows()}))
