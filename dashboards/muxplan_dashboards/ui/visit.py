"""Who is looking, and at which network."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, wraps
from typing import Concatenate, ParamSpec, TypeVar

import streamlit as st
from markupsafe import Markup

from muxplan.application.accounts import access, sign_in
from muxplan.application.errors import Overloaded, Refused, Unauthenticated, Unavailable
from muxplan.errors import InputError
from muxplan.store.database import Database
from muxplan_dashboards.config import database
from muxplan_dashboards.ui import parts
from muxplan_dashboards.web.sign_in import COOKIE

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

MOST_PROBLEMS = 30
SIGNED_OUT = Markup('Your session has ended. <a href="">Sign in</a> to go on.')


@dataclass(frozen=True)
class Visit:
    """The signed-in user and the network on their screen. `screen` passes one to every page."""

    actor: access.Actor
    network: str = ""  # empty until a network is loaded
    is_generated: bool = False

    @property
    def title(self) -> str:
        return f"{self.network}, a generated network" if self.is_generated else self.network

    def call(
        self,
        use_case: Callable[Concatenate[Database, access.Actor, Arguments], Result],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Result:
        """Call a use case as this user. The application decides whether they may."""
        return use_case(database(), self.actor, *arguments, **options)

    def prepared(
        self, use_case: Callable[..., Result], *arguments: object, **options: object
    ) -> Callable[..., Result]:
        """The same call, to be made later: first as a dry run, say, and then for real."""
        return partial(use_case, database(), self.actor, *arguments, **options)

    def may(self, action: access.Action) -> bool:
        return access.may(self.actor, action)


def screen(show: Callable[Concatenate[Visit, Arguments], None]) -> Callable[Arguments, None]:
    """Wrap whatever Streamlit can run on its own: a page, a fragment or a dialog.

    The session is checked on every run, so that a revoked one ends at once, and a refusal is
    shown as its message.
    """

    @wraps(show)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        try:
            actor = sign_in.authenticate(database(), st.context.cookies.get(COOKIE, ""))
            show(Visit(actor, *st.session_state.get("network", ())), *arguments, **options)
        except Unauthenticated:
            _widen_to_page()
            parts.notice(SIGNED_OUT, "warn")
        except (Unavailable, Overloaded):
            _widen_to_page()
            parts.notice("The database does not answer. This page will try again.", "bad")
            _reload_when_ready()
        except Refused as refusal:
            parts.notice(parts.message(refusal), "bad")
        except InputError as error:
            parts.warnings(error.problems, MOST_PROBLEMS, "bad")

    return run


@contextmanager
def whole_page() -> Iterator[None]:
    """Mark a run of the whole page, as against one of a fragment or a dialog."""
    st.session_state["whole-page"] = True
    try:
        yield
    finally:
        st.session_state["whole-page"] = False


def is_whole_page() -> bool:
    return bool(st.session_state.get("whole-page"))


def _widen_to_page() -> None:
    """Draw the whole page again, as the fragment that failed may be out of sight."""
    if not is_whole_page():
        st.rerun()


def _reload_when_ready() -> None:
    """Draw the page again once the database answers."""
    is_first_run = True  # that one is part of the failed run, and must not start a loop

    @st.fragment(run_every=3)
    def check() -> None:
        nonlocal is_first_run
        if not is_first_run and database().is_ready():
            st.rerun()
        is_first_run = False

    check()
