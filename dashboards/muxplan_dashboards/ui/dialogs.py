"""Dialogs that stay open, with what was typed in them, while news arrives.

Streamlit takes a dialog off the screen whenever the whole page runs again, and the keyboard's focus
goes with it. So news waits while a dialog `is_in_use`. If the page runs again all the same, the
dialog is opened again for as long as its button is on the page.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Concatenate, Literal, NoReturn

import streamlit as st

from muxplan_dashboards.ui import parts
from muxplan_dashboards.ui.visit import Arguments, Visit, is_whole_page, screen


@dataclass
class _OpenDialog:
    key: str  # of its button
    show: Callable[[], None]  # with the arguments that it was opened with
    applies: Callable[[Visit], bool]
    is_on_page: bool = True


def dialog(
    title: str, width: Literal["small", "medium", "large"] = "small"
) -> Callable[[Callable[Concatenate[Visit, Arguments], None]], Callable[Arguments, None]]:
    """Make a dialog of a function that takes a `Visit`. Open it with `button`."""
    return lambda show: st.dialog(title, width=width, on_dismiss=forget)(screen(show))


def button(
    label: str,
    show: Callable[..., None],
    *arguments: object,
    key: str,
    applies: Callable[[Visit], bool] = lambda visit: True,
    **look: Any,
) -> None:
    """Draw a button that opens the dialog `show` with these arguments. `look` is the button's.

    Once `applies` is false, news no longer waits for the dialog.
    """

    def remember() -> None:
        st.session_state["dialog"] = _OpenDialog(key, partial(show, *arguments), applies)

    opened: _OpenDialog | None = st.session_state.get("dialog")
    # The callback runs before the page, so news further up cannot swallow the press.
    if st.button(label, key=key, on_click=remember, **look):
        remember()
        show(*arguments)
    elif opened and opened.key == key and is_whole_page():
        opened.is_on_page = True
        opened.show()


def is_in_use(visit: Visit) -> bool:
    opened: _OpenDialog | None = st.session_state.get("dialog")
    return opened is not None and opened.applies(visit)


def close(message: str | None = None, warnings: Sequence[str] = ()) -> NoReturn:
    """End the open dialog and redraw the page, which then starts with the message."""
    forget()
    st.session_state["message"] = message and [message, *map(parts.message, warnings)]
    st.rerun()


def forget() -> None:
    st.session_state.pop("dialog", None)


@contextmanager
def kept_open() -> Iterator[None]:
    """Surround a run of the whole page, to forget a dialog whose button has gone."""
    if opened := st.session_state.get("dialog"):
        opened.is_on_page = False
    yield
    if (opened := st.session_state.get("dialog")) and not opened.is_on_page:
        forget()
