"""Dialogs that stay open, with what was typed in them, when the page behind them is redrawn.

Streamlit closes a dialog whenever the whole page runs again, as it does when news arrives. Here a
dialog is opened again for as long as its button is on the page. So it closes when its action is no
longer possible, and not before.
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
    is_on_page: bool = True


def dialog(
    title: str, width: Literal["small", "medium", "large"] = "small"
) -> Callable[[Callable[Concatenate[Visit, Arguments], None]], Callable[Arguments, None]]:
    """Make a dialog of a function that takes a `Visit`. Open it with `button`."""
    return lambda show: st.dialog(title, width=width, on_dismiss=forget)(screen(show))


def button(
    label: str, show: Callable[..., None], *arguments: object, key: str, **look: Any
) -> None:
    """Draw a button that opens the dialog `show` with these arguments. `look` is the button's."""
    opened: _OpenDialog | None = st.session_state.get("dialog")
    if st.button(label, key=key, **look):
        st.session_state["dialog"] = _OpenDialog(key, partial(show, *arguments))
        show(*arguments)
    elif opened and opened.key == key and is_whole_page():
        opened.is_on_page = True
        opened.show()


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
