"""The steps that every upload shares."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeVar

import streamlit as st

from muxplan.application.views import Receipt
from muxplan_dashboards.ui import changes, parts, words

Read = TypeVar("Read")

MOST_ROWS = 500
MOST_WARNINGS = 20


def uploader_key(kind: str) -> str:
    """The key of a file chooser. It changes once an upload is stored, which empties the form."""
    return f"upload-{kind}-{st.session_state.get('uploads', 0)}"


def read_once(key: object, read: Callable[[], Read]) -> Read:
    """Keep the latest reading, so that a click does not read a large file again."""
    kept: tuple[Any, Read] | None = st.session_state.get("reading")
    if kept is None or kept[0] != key:
        with st.spinner("Reading"):
            kept = st.session_state["reading"] = key, read()
    return kept[1]


def warnings(found: Sequence[str]) -> None:
    if found:
        parts.notice(parts.first(found, MOST_WARNINGS), "warn")


def station_changes(receipt: Receipt) -> None:
    actions = [change.action for change in receipt.changes]
    counts = (f"{actions.count(action):,} {action}" for action in dict.fromkeys(actions))
    parts.section("What would change", ", ".join(counts))
    warnings(receipt.warnings)
    if not receipt.changes:
        parts.empty(
            "No station would change", "These values are already stored, or newer ones are."
        )
        return
    rows = [(change.id, changes.describe(change)) for change in receipt.changes[:MOST_ROWS]]
    parts.table(("Station", "Change"), rows, text_columns=2)
    if len(receipt.changes) > MOST_ROWS:
        parts.text(f"The first {MOST_ROWS} of {words.count(len(actions), 'station')}.", "note")
    if receipt.material:
        parts.text("This can affect coverage, so any plan that waits will be superseded.", "note")


def confirmed() -> bool:
    return st.button("Confirm", type="primary")


def finish(message: str) -> NoReturn:
    st.session_state.update(stored=message, uploads=st.session_state.get("uploads", 0) + 1)
    st.session_state.pop("reading", None)
    st.rerun()
