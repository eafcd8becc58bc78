"""The steps that every upload shares."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeVar

import streamlit as st

from muxplan.application.ingest.previews.comparing import PreviewOutdated
from muxplan.application.views import WHOLE_STATION, FileReceipt, LeftAlone
from muxplan_dashboards.ui import changes, downloads, parts, words

Read = TypeVar("Read")

MOST_ROWS = 500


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


def review(store: Callable[..., FileReceipt], *, needs_changes: bool) -> FileReceipt | None:
    """Show what a file would change. Returns the receipt once the user has had it stored.

    Args:
        store: The use case, which takes `dry_run`, `take` and `confirm`.
        needs_changes: Whether Confirm is offered only if a station would change.
    """
    seen = st.session_state.pop("confirmed-preview", None)
    shown = store(dry_run=True)
    notice, would_change, left_alone = st.container(), st.container(), st.container()
    with left_alone:
        take = _offer(shown.left_alone)
    if seen:
        try:
            with st.spinner("Storing"):
                return store(take=take, confirm=seen)
        except PreviewOutdated as refusal:
            with notice:
                parts.notice(parts.message(refusal), "bad")
    if take:
        shown = store(dry_run=True, take=take)
    with would_change:
        _changes(shown)
    if shown.changes or not needs_changes:
        # The click runs the page again, so it must bring along the preview that was on screen.
        fingerprint = {"confirmed-preview": shown.fingerprint}
        st.button("Confirm", type="primary", on_click=st.session_state.update, args=[fingerprint])
    return None


def _changes(receipt: FileReceipt) -> None:
    actions = [change.action for change in receipt.changes]
    counts = (f"{actions.count(action):,} {action}" for action in dict.fromkeys(actions))
    parts.section("What would change", ", ".join(counts))
    parts.warnings(receipt.warnings)
    if receipt.project_changes:
        rows = [
            (each.field, *("none" if v is None else v for v in (each.before, each.after)))
            for each in receipt.project_changes
        ]
        parts.table(("In the project", "Now", "In the file"), rows, text_columns=3)
    if receipt.changes:
        changes.table(receipt.changes[:MOST_ROWS])
    elif receipt.left_alone:
        parts.empty("No station would change", "The file's differences are left alone: see below.")
    else:
        stored = "Newer values are stored." if receipt.ignored else "These values are stored."
        parts.empty("No station would change", stored)
    if len(receipt.changes) > MOST_ROWS:
        with st.container(horizontal=True, vertical_alignment="center"):
            parts.text(f"The first {MOST_ROWS} of {len(actions):,}. Download all:", "note")
            downloads.tables(
                "changes",
                lambda: [{"id": c.id, "change": changes.describe(c)} for c in receipt.changes],
            )
    if receipt.material:
        parts.text("This can affect coverage, so open plans will be checked again.", "note")


def _offer(found: Sequence[LeftAlone]) -> list[str]:
    """List what is left alone. Returns the keys of what the user wants changed after all."""
    if not found:
        return []
    parts.section("What is left alone", words.count(len(found), "difference"))
    worded = {each.key: f"{each.id}: {_difference(each)}" for each in found}
    rows = [
        (parts.with_note(worded[each.key], parts.message(each.why)),) for each in found[:MOST_ROWS]
    ]
    parts.table(("Difference",), rows)
    return st.multiselect(
        "Change these after all",
        list(worded),
        format_func=worded.__getitem__,
        placeholder="None",
        key=uploader_key("take"),
    )


def _difference(found: LeftAlone) -> str:
    if found.field == WHOLE_STATION:
        return "remove the station"
    return f"{words.name(found.field)} {changes.before_and_after(found.stored, found.in_file)}"


def finish(message: str, warned: Sequence[str] = ()) -> NoReturn:
    st.session_state.update(
        stored=(message, warned), uploads=st.session_state.get("uploads", 0) + 1
    )
    st.session_state.pop("reading", None)
    st.rerun()
