"""Long lists, a page at a time."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import streamlit as st

from muxplan.application.views import Page

Item = TypeVar("Item")


def browse(
    key: str, read: Callable[[str | None], Page[Item]], show: Callable[[list[Item]], None]
) -> None:
    """Show one page, with the way to the others. A new key starts from the newest again."""
    cursors = st.session_state.setdefault(f"cursors-{key}", [None])
    page = read(cursors[-1])
    show(page.items)
    if page.next or cursors[1:]:
        with st.container(horizontal=True):
            st.button("Newer", key=f"newer-{key}", disabled=not cursors[1:], on_click=cursors.pop)
            st.button(
                "Older",
                key=f"older-{key}",
                disabled=not page.next,
                on_click=cursors.append,
                args=[page.next],
            )


def everything(read: Callable[[str | None], Page[Item]]) -> Iterator[Item]:
    page = read(None)
    yield from page.items
    while page.next:
        page = read(page.next)
        yield from page.items
