"""The reading settings of an uploaded table, on the page that takes it."""

import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from muxplan.errors import InputError
from muxplan.files import Layout, Reading, Upload
from muxplan.files.tabular.findings import SKIP_BAD_ROWS
from muxplan_dashboards.ui import parts, words

EXAMPLE = 'decimal = ","\ncolumns.erp_kw = "Power"\nunits.erp_kw = "dBW"'


def uploaded(
    label: str, kind: str, read: Callable[[Upload, Layout], Reading[Any]]
) -> Reading[Any] | None:
    """Ask for a table, and read it with the user's settings. None until one is chosen."""
    if not (sent := st.file_uploader(label)):
        return None
    layout = settings(kind, sent.file_id)
    with offering_to_skip(sent.file_id):
        found = read(Upload(sent.name, sent.getvalue()), layout)
    parts.bullets([f"{words.count(len(found.values), 'row')}.", *found.notes])
    parts.warnings(found.warnings, 5)
    return found


def settings(kind: str, key: str, start: Layout | None = None) -> Layout:
    """Draw the box, and return `start` with what it says. `key` keeps one file's apart."""
    with st.expander("Reading settings", expanded=bool(st.session_state.get(f"settings-{key}"))):
        text = st.text_area(
            "For a file that does not explain itself, one on each line",
            placeholder=EXAMPLE,
            key=f"settings-{key}",
        )
    try:
        given = tomllib.loads(text)
        given = given.get("read", {}).get(kind, given)
        values = (start or Layout()).model_dump()
        for name, value in given.items():
            values[name] = values.get(name, {}) | value if isinstance(value, dict) else value
        return Layout.checked(**values).given_in("page")
    except InputError as error:
        raise InputError(f"Reading settings: {problem}" for problem in error.problems) from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"Reading settings: not valid TOML: {error}") from None


@contextmanager
def offering_to_skip(key: str) -> Iterator[None]:
    """If a refusal offers to leave bad rows out, draw a button that writes that in the box."""
    try:
        yield
    except InputError as error:
        if any(f"write {SKIP_BAD_ROWS}" in problem for problem in error.problems):
            text = f"{SKIP_BAD_ROWS}\n{st.session_state[f'settings-{key}']}"
            written = {f"settings-{key}": text}
            st.button("Leave the bad rows out", on_click=st.session_state.update, args=[written])
        raise
