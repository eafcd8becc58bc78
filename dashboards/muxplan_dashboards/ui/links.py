"""Moving between pages without loading the dashboard again."""

from collections.abc import Sequence
from typing import Literal, NoReturn
from urllib.parse import urlencode

import streamlit as st
from markupsafe import Markup

from muxplan.application.errors import NotFound
from muxplan.application.views import JobView
from muxplan_dashboards.ui.visit import Visit


def remember(pages: dict[str, st.Page]) -> None:
    st.session_state["pages"] = pages


def link(path: str, label: str, **query: object) -> None:
    """Show a link to a page. The label is read as Markdown, so it must not hold a user's text."""
    page = st.session_state["pages"][path]
    st.page_link(
        page,
        label=f":blue[**{label}**]",
        icon=":material/arrow_forward:",
        icon_position="right",
        query_params=_texts(query),
    )


def to_plan(plan_id: int) -> Markup:
    """A plain link to a plan, for a table's cell."""
    return Markup('<a href="/plan?id={0}">Plan&nbsp;{0}</a>').format(plan_id)


def to_incident(incident_id: int) -> Markup:
    return Markup('<a href="/network?incident={0}">Incident&nbsp;{0}</a>').format(incident_id)


def to_station(network: str, key: str, label: str) -> Markup:
    """A plain link to a station's page, for a table's cell."""
    query = urlencode({"network": network, "station": key})
    return Markup('<a href="/network?{}" title="{}">{}</a>').format(query, key, label)


def go(path: str, **query: object) -> NoReturn:
    st.switch_page(st.session_state["pages"][path], query_params=_texts(query))


def follow(visit: Visit, network: str) -> None:
    """A link may name a plan, a work or an incident of another network than the one on screen."""
    if network != visit.network:
        st.query_params["network"] = network
        st.rerun()


def to_first_plan(job: JobView) -> None:
    """Go to the plan that a finished job made, if it made one."""
    if job.result and job.result.get("plan_ids"):
        go("plan", id=job.result["plan_ids"][0])


def number(name: str, what: str) -> int | None:
    """The id in the address, if there is one. Anything else in its place is refused."""
    given = st.query_params.get(name)
    if given is not None and not (given.isdecimal() and len(given) < 10):
        raise NotFound(f"there is no {what} {given!r:.40}")
    return None if given is None else int(given)


def choice(
    label: str, options: Sequence[str], name: str, width: int | Literal["stretch"] = "stretch"
) -> str | None:
    """A select box whose choice is kept in the address, so that a reload or a link keeps it."""
    key, asked = f"choice-{name}", st.query_params.get(name)
    if not options:
        return None
    st.session_state[key] = asked if asked in options else options[0]
    return st.selectbox(
        label,
        options,
        key=key,
        on_change=lambda: st.query_params.update({name: st.session_state[key]}),
        width=width,
    )


def _texts(query: dict[str, object]) -> dict[str, str]:
    """The network stays in the address. Adding it afterwards would leave two pages to go back."""
    kept = {"network": st.query_params["network"]} if "network" in st.query_params else {}
    return kept | {name: str(value) for name, value in query.items()}
