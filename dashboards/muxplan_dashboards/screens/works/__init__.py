"""Planned work: the calendar of works and waves, and one work with its impact and its plans.

`booking` has the dialog that books work, and `details` shows one work.
"""

from datetime import timedelta

import streamlit as st

from muxplan.application.views import CalendarEntry
from muxplan.application.works import calendar
from muxplan_dashboards.screens.works import booking, details
from muxplan_dashboards.ui import charts, links, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen

PAST_SHOWN = 20
AHEAD = timedelta(days=42)  # the span of the timeline, from the first entry on


@screen
def show(visit: Visit) -> None:
    if work_id := links.number("id", "work"):
        details.show(visit, work_id)
        return
    entries = _entries(visit)
    with parts.heading_with_buttons("Planned work", visit.title):
        booking.book_work_button(visit, key="book-work", type="primary")
    parts.section("Calendar", "works and waves")
    if not entries:
        advice = "Book maintenance ahead, to see who will be affected and what would help them."
        parts.empty("Nothing is booked", advice)
    soon = [entry for entry in entries if entry.start < entries[0].start + AHEAD]
    if len(soon) > 1:
        _timeline(soon)
    for entry in entries:
        with st.container(border=True, key=f"card-{entry.kind}-{entry.id}", gap="xsmall"):
            _card(entry)
    _past(visit)
    work.reload_on_change(_entries, entries)


def _entries(visit: Visit) -> list[CalendarEntry]:
    return visit.call(calendar.entries, visit.network)


def _card(entry: CalendarEntry) -> None:
    if entry.kind == "wave":
        note = words.day(entry.start.date())
    else:
        note = f"{words.when(entry.start)} to {words.when(entry.end)}"
    if entry.lost is not None:
        note += f" · {entry.lost:,} people lose service with no compensation"
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        parts.text(parts.with_note(parts.joined(entry.title, details.state(entry.state)), note))
        if entry.kind == "wave":
            links.link("migration", f"Wave {entry.id}")
        else:
            links.link("works", f"Work {entry.id}", id=entry.id)
    parts.warnings(entry.warnings)


def _timeline(entries: list[CalendarEntry]) -> None:
    rows = [
        charts.moment(entry.start)
        | {"until": charts.moment(entry.end)["at"], "What": entry.title}
        | {"name": f"{words.name(entry.kind)} {entry.id}"}
        | {"kind": "Needs attention" if entry.warnings else words.name(entry.kind)}
        for entry in entries
    ]
    colours = {"domain": ["Work", "Needs attention", "Wave"], "range": charts.COLOURS[:3]}
    labels = {"labelPadding": 12}
    encoding = {
        "x": charts.time_axis([*rows, *({"at": row["until"]} for row in rows)]),
        "x2": {"field": "until"},
        "y": {"field": "name", "type": "nominal", "sort": None, "title": None, "axis": labels},
        "color": charts.series("kind", scale=colours),
        "tooltip": charts.tips("What", "Time"),
    }
    # Square ends keep a night's work visible on a scale of weeks.
    mark = {"type": "rule", "strokeWidth": 12, "strokeCap": "square"}
    spec = {"mark": mark, "encoding": encoding}
    charts.show(rows, spec, key="calendar", height=100 + 24 * len(rows))


def _past(visit: Visit) -> None:
    past = visit.call(calendar.list_works, visit.network, is_open=False, limit=PAST_SHOWN).items
    if past:
        parts.section("Earlier work")
    for each in past:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            title = parts.joined(each.title, details.state(each.state))
            parts.text(parts.with_note(title, words.when(each.start)))
            links.link("works", f"Work {each.id}", id=each.id)
