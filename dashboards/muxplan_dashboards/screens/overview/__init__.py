"""The first page: a map of what is wrong now, beside what waits for somebody.

`departures.py` lists the stations that are not at normal, and `trend.py` draws the coverage.
"""

import time
from collections.abc import Sequence
from textwrap import shorten

import streamlit as st

from muxplan.application import health
from muxplan.application.networks import coverage, history
from muxplan.application.plans import proposals
from muxplan.application.views import Overview, PlanSummary, WorkView
from muxplan.application.works import calendar
from muxplan.planning.plans.wording import CUT_SHORT
from muxplan_dashboards.screens.network import incident as incident_page
from muxplan_dashboards.screens.overview import departures, trend
from muxplan_dashboards.ui import atlas, caveats, links, map_view, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen

# Each list has a box of a fixed height, so that news in one moves nothing else.
MAP_HEIGHT, NEWS_HEIGHT, LIST_HEIGHT = 410, 484, 216
MOST_WARNINGS = 8


@screen
def show(visit: Visit) -> None:
    now, works = _read(visit)
    with parts.heading_with_buttons("Overview", visit.title):
        if visit.may("plan") and st.button(
            "Search for gains", help="Ask for a plan across the whole network."
        ):
            visit.call(proposals.request_search, visit.network)
            st.rerun()
    _status(now)
    parts.figures(_figures(now))
    left, right = st.columns([6, 5])
    with left:
        _map(visit, now)
    with right:
        parts.section("Needs attention", "the most urgent first")
        with st.container(height=NEWS_HEIGHT, border=True, key="card-news", gap="xsmall"):
            _plans(visit, now.waiting)
            _incidents(visit, now)
            if not (now.waiting or now.incidents):
                advice = "A station that fails shows here, and its plan soon after."
                parts.empty("No open incident, and nothing to decide", advice)
    left, right = st.columns([6, 5])
    with left:
        trend.show(visit, now, LIST_HEIGHT - 30)
    with right:
        parts.section("In progress")
        with st.container(height=LIST_HEIGHT, border=True, key="card-progress", gap="xsmall"):
            _in_progress(now, works)
    departures.show(visit, now)
    caveats.show(visit)
    work.reload_on_change(lambda visit: _news(*_read(visit)), _news(now, works))


def _read(visit: Visit) -> tuple[Overview, list[WorkView]]:
    return visit.call(health.overview, visit.network), visit.call(calendar.under_way, visit.network)


def _news(now: Overview, works: Sequence[WorkView]) -> object:
    """What the page is drawn again for. The rest changes all the time, and waits for the minute."""
    network = now.network.model_dump(exclude={"version", "updated_at"})
    jobs = [(job.id, job.state) for job in now.jobs]
    rest = now.model_dump(exclude={"network", "jobs", "services"})
    return network, jobs, rest, [(each.id, each.end) for each in works], time.time() // 60


def _status(now: Overview) -> None:
    # The line is always there, so that a warning takes its place and pushes nothing down.
    if now.warnings:
        lines = [parts.sentence(shorten(warning, 300)) for warning in now.warnings]
        parts.warnings(lines, MOST_WARNINGS, "bad")
    else:
        last = words.when(now.network.updated_at)
        parts.notice(f"All services are running. The last data came in on {last}.", "good")


def _figures(now: Overview) -> list[parts.Figure]:
    # Coverage counts any channel, so an outage takes less from it than the viewers affected.
    counted = ", on any channel" if now.viewers_affected else ""
    found = [
        parts.Figure(
            f"{point.multiplex}{'' if point.optimised else ' (protected)'}",
            words.percent(point.covered, point.population),
            "before the last change"
            if now.network.map_is_stale
            else f"{point.covered:,} of {point.population:,} people{counted}",
        )
        for point in sorted(now.coverage, key=lambda point: not point.optimised)
    ] or [parts.Figure("Coverage", "…", "being worked out")]
    lost = now.viewers_affected
    note = f"in {words.count(len(now.incidents), 'open incident')}"
    if won_back := sum(each.won_back or 0 for each in now.incidents):
        note += f"; {won_back:,} won back"
    if now.viewers_in_planned_work:
        note += f"; {now.viewers_in_planned_work:,} through planned work"
    if now.incidents or lost:
        note += ", by the planning count"
    is_planned = lost == now.viewers_in_planned_work
    tone: parts.Tone = "plain" if not lost else "warn" if is_planned else "bad"
    return [
        parts.Figure("Viewers affected", "…" if lost is None else f"{lost:,}", note, tone),
        *found,
    ]


def _map(visit: Visit, now: Overview) -> None:
    network = visit.call(history.on_air, visit.network)
    listed = {s.id for s in network.stations if s.multiplex in network.settings.multiplex}
    listed |= {key for incident in now.incidents for key in incident.stations}
    markers = map_view.station_markers(network, listed)
    key = visit.call(coverage.current, visit.network)
    pictures, focus = [], None
    if now.coverage_normal and now.coverage_pictures:
        picture, focus, discs = atlas.losses(visit, (now.coverage_normal,), now.coverage_pictures)
        pictures, markers = [picture], map_view.loss_markers(discs) + markers
    elif key and now.coverage:
        first = max(now.coverage, key=lambda point: point.optimised)
        pictures = [atlas.state_picture(visit, key, first.multiplex, "Coverage")]
    note = "click a station to act on it"
    if now.network.map_is_stale:
        note = "the colours are from before the last change"
    is_wrong = now.viewers_affected or any(marker.name for marker in markers)
    parts.section("What is wrong now" if is_wrong else "No station is at fault", note)
    map_view.show(
        atlas.atlas_of(visit),
        pictures,
        markers,
        key=f"overview-{visit.network}",
        focus=focus,
        max_height=f"{MAP_HEIGHT}px",
    )


def _incidents(visit: Visit, now: Overview) -> None:
    for incident in sorted(now.incidents, key=lambda e: -(incident_page.without_service(e) or 0)):
        with st.container(key=f"item-incident-{incident.id}", gap="xsmall"):
            headline = parts.joined(incident_page.pill(incident), incident.summary)
            parts.text(parts.with_note(headline, incident_page.note(incident)))
            with st.container(horizontal=True, vertical_alignment="center"):
                links.link("network", f"See incident {incident.id}", incident=incident.id)
                incident_page.buttons(visit, incident)
            incident_page.follow(visit, incident)


def _plans(visit: Visit, waiting: Sequence[PlanSummary]) -> None:
    runs: dict[int, list[PlanSummary]] = {}
    for plan in waiting:
        runs.setdefault(plan.run_id, []).append(plan)
    for plans in runs.values():
        first, *others = sorted(plans, key=lambda plan: not plan.recommended)
        note = f"{parts.sentence(first.cause)} Proposed on {words.when(first.created_at)}"
        more = "its way back" if first.work_id else words.count(len(others), "alternative")
        note += f", with {more}." if others else "."
        if not visit.call(proposals.get, first.id).finished:
            note += f" {CUT_SHORT}"
        with st.container(key=f"item-plan-{first.id}", gap="xsmall"):
            parts.text(parts.with_note(parts.joined(words.plan_state(first), first.summary), note))
            links.link("plan", f"Review plan {first.id}", id=first.id)


def _in_progress(now: Overview, works: Sequence[WorkView]) -> None:
    for each in works:
        title = parts.joined(parts.pill("Planned work"), each.title)
        parts.text(parts.with_note(title, f"As booked, until {words.when(each.end)}."))
        links.link("works", f"Follow work {each.id}", id=each.id)
    for plan in now.under_way:
        title = parts.joined(words.plan_state(plan), plan.summary)
        parts.text(parts.with_note(title, words.progress(plan)))
        if plan.warning:
            parts.notice(parts.sentence(plan.warning), "bad")
        links.link("plan", f"Follow plan {plan.id}", id=plan.id)
    if now.network.settling:
        parts.text(parts.with_note("The network has changed", "A run starts once it has settled."))
    for job in now.jobs:
        work.watch(job)
    if not (now.network.settling or now.jobs or now.under_way or works):
        parts.empty("Nothing is running", "Runs, and plans being carried out, show here.")
