"""Lets the user match each unrecognised header of an upload to its column."""

from typing import Any

import streamlit as st

from muxplan import files
from muxplan.application.ingest import header_choices
from muxplan.application.ingest.header_choices import HeaderChoice
from muxplan.application.ingest.uploads import TableUpload
from muxplan.files.project.unknown_headers import HeaderSurvey, UnknownHeader, survey_headers
from muxplan.files.tabular.units import POWER
from muxplan_dashboards.ui import parts, words
from muxplan_dashboards.ui.visit import Visit

MOST_HEADERS = 60
ROWS_WITHOUT_SCROLLING = 6


def match(
    visit: Visit, table: TableUpload[Any], upload: files.Upload, layout: files.Layout, file_id: str
) -> files.Layout:
    """Draw a list for each unknown header, and return the layout with the user's choices.

    `file_id` is the uploader's name for this file, which keeps its choices apart from another's.
    """
    survey, recalled = _surveyed(visit, table, upload, layout, file_id)
    if not survey.unknown:
        return layout
    pressing = [h for h in survey.unknown if h.likely or h.recognised or h.header in recalled]
    shown = list(dict.fromkeys([*pressing, *survey.unknown]))[:MOST_HEADERS]
    title = f"Match headers to columns: {words.count(len(survey.unknown), 'header')} not understood"
    choices = {}
    with st.expander(title, expanded=bool(pressing)):
        parts.text("Your choices are remembered for the next file with these headers.", "note")
        is_long = len(shown) > ROWS_WITHOUT_SCROLLING
        with st.container(height=420 if is_long else "content", border=False):
            for each in shown:
                key = f"header-{file_id}-{survey.headers.index(each.header)}"
                choice = _ask(each, survey, recalled.get(each.header), key)
                # The first drawing shows what was recalled, so only a later change is news.
                if st.session_state.setdefault(f"{key}-kept", choice) != choice:
                    visit.call(header_choices.remember, table, survey, each.header, choice)
                    st.session_state[f"{key}-kept"] = choice
                if choice:
                    choices[each.header] = choice
        if len(survey.unknown) > MOST_HEADERS:
            parts.text(
                f"The first {MOST_HEADERS}. The reading settings can name any other.", "note"
            )
    return header_choices.applied(layout, choices)


def _surveyed(
    visit: Visit, table: TableUpload[Any], upload: files.Upload, layout: files.Layout, file_id: str
) -> tuple[HeaderSurvey, dict[str, HeaderChoice]]:
    """Kept between clicks, so that a large file is not opened for each."""
    kept = st.session_state.get("header-survey")
    if kept is None or kept[0] != (file_id, layout):
        survey = survey_headers(upload, table.name, layout)
        recalled = visit.call(header_choices.recall, table, survey)
        kept = st.session_state["header-survey"] = (file_id, layout), survey, recalled
    return kept[1], kept[2]


def _ask(
    each: UnknownHeader, survey: HeaderSurvey, recalled: HeaderChoice | None, key: str
) -> HeaderChoice | None:
    about, columns, units = st.columns([3, 2, 1], vertical_alignment="center")
    with about:
        parts.text(parts.with_note(each.header, " · ".join(each.samples)))
    options = list(dict.fromkeys(filter(None, [each.likely, *survey.missing, *survey.found])))
    # A list can be cleared only if it has no index, so its first value comes from the state.
    st.session_state.setdefault(key, recalled.column if recalled else each.recognised)
    column = columns.selectbox(
        "Column",
        options,
        index=None,
        key=key,
        placeholder=f"Likely: {each.likely}" if each.likely else "Not used",
        label_visibility="collapsed",
    )
    if column is None:
        return None
    if each.has_power_unit or not column.endswith("erp_kw"):
        return HeaderChoice(column)
    st.session_state.setdefault(f"{key}-unit", recalled.unit if recalled else None)
    unit = units.selectbox(
        "Unit",
        list(POWER.units),
        index=None,
        key=f"{key}-unit",
        placeholder="Unit",
        label_visibility="collapsed",
    )
    return HeaderChoice(column, unit)
