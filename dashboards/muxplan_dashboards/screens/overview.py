"""What is on air, what is wrong, and what waits for somebody."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from textwrap import shorten

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from muxplan.application import health
from muxplan.application.networks import coverage
from muxplan.application.plans import proposals, responses
from muxplan.application.views import CoveragePoint, IncidentView, Overview, PlanSummary
from muxplan_dashboards.ui import charts, links, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen

REFRESH_S = 4
# Each list has a box of a fixed height, so that news in one moves nothing else.
LIST_HEIGHT = 216
TREND_DAYS = 30


@screen
def show(visit: Visit) -> None:
    title, action = st.columns([3, 1], vertical_alignment="center")
    with title:
        parts.heading("Overview", visit.title)
    with action.container(horizontal_alignment="right"):
        wanted = visit.may("plan") and st.button(
            "Search for gains", help="Ask for a plan across the whole network."
        )
    if wanted:
        visit.call(proposals.request_search, visit.network)
    _live()


@st.fragment(run_every=REFRESH_S)
@screen
def _live(visit: Visit) -> None:
    now = visit.call(health.overview, visit.network)
    # The line is always there, so that a warning takes its place and pushes nothing down.
    if now.warnings:
        parts.notice(" ".join(parts.sentence(shorten(w, 200)) for w in now.warnings), "bad")
    else:
        last = words.when(now.network.updated_at)
        parts.notice(f"All services are running. The last data came in on {last}.", "good")
    parts.figures(_figures(now))
    left, right = st.columns(2)
    with _box(left, "Open incidents"):
        for incident in now.incidents:
            _incident(visit, incident)
        if not now.incidents:
            parts.empty("No open incident", "A station that fails or loses power will show here.")
    with _box(right, "Plans that wait for a decision"):
        _plans(now.waiting)
    with left:
        parts.section(
            "Coverage trend", f"people served, against the start; up to {TREND_DAYS} days"
        )
        since = datetime.now(UTC) - timedelta(days=TREND_DAYS)
        _trend(visit.call(coverage.trend, visit.network, since=since) or now.coverage)
    with _box(right, "In progress"):
        _in_progress(now)


def _box(column: DeltaGenerator, title: str) -> DeltaGenerator:
    with column:
        parts.section(title)
    return column.container(height=LIST_HEIGHT, border=True, key=f"card-{title}", gap="xsmall")


def _figures(now: Overview) -> list[parts.Figure]:
    found = [
        parts.Figure(
            f"{point.multiplex}{'' if point.optimised else ' (protected)'}",
            words.percent(point.covered, point.population),
            f"{point.covered:,} of {point.population:,} people",
        )
        for point in sorted(now.coverage, key=lambda point: not point.optimised)
    ] or [parts.Figure("Coverage", "…", "being worked out")]
    lost = sum(_lost(incident) for incident in now.incidents)
    note = f"in {words.count(len(now.incidents), 'open incident')}"
    return [*found, parts.Figure("Viewers affected", f"{lost:,}", note, "bad" if lost else "plain")]


def _lost(incident: IncidentView) -> int:
    return incident.impact.lost + incident.impact.lost_protected if incident.impact else 0


def _incident(visit: Visit, incident: IncidentView) -> None:
    affected = f"{_lost(incident):,} viewers affected" if incident.impact else "Counting viewers"
    note = f"Since {words.when(incident.opened_at)}."
    if incident.failures > 1:
        note += f" It has failed {incident.failures} times."
    if incident.impact and (hit := [p.name for p in incident.impact.by_place if p.lost]):
        note += f" Worst hit: {'; '.join(hit[:3])}."
    parts.text(parts.with_note(parts.joined(parts.pill(affected, "bad"), incident.summary), note))
    with st.container(horizontal=True, vertical_alignment="center"):
        if incident.impact:
            links.link("network", "See who lost service", incident=incident.id)
        if visit.may("update") and st.button(
            "Close the incident", key=f"close-{incident.id}", type="tertiary"
        ):
            _close(incident)


@st.dialog("Close this incident?")
@screen
def _close(visit: Visit, incident: IncidentView) -> None:
    parts.text(parts.with_note(incident.summary, "This accepts the network as it now is."))
    if st.button("Confirm", type="primary"):
        visit.call(responses.close_incident, incident.id)
        st.rerun()


def _plans(waiting: Sequence[PlanSummary]) -> None:
    runs: dict[int, list[PlanSummary]] = {}
    for plan in sorted(waiting, key=lambda plan: (-plan.run_id, not plan.recommended)):
        runs.setdefault(plan.run_id, []).append(plan)
    for first, *others in runs.values():
        note = f"{parts.sentence(first.cause)} Proposed on {words.when(first.created_at)}"
        note += f", with {words.count(len(others), 'alternative')}." if others else "."
        parts.text(parts.with_note(first.summary, note))
        links.link("plan", f"Review plan {first.id}", id=first.id)
    if not runs:
        parts.empty("Nothing to decide", "A plan appears here soon after the network changes.")


def _in_progress(now: Overview) -> None:
    if now.network.settling:
        parts.text(parts.with_note("The network has changed", "A run starts once it has settled."))
    for job in now.jobs:
        work.describe(job)
    for plan in now.under_way:
        title = parts.joined(words.plan_state(plan.state), plan.summary)
        parts.text(parts.with_note(title, plan.warning or ""))
        links.link("plan", f"Follow plan {plan.id}", id=plan.id)
    if not (now.network.settling or now.jobs or now.under_way):
        parts.empty("Nothing is running", "Runs, and plans being carried out, show here.")


def _trend(points: Sequence[CoveragePoint]) -> None:
    if not points:
        parts.empty("No figures yet", "The trend starts once the network has been scored.")
        return
    # The line runs on to the present minute: a chart that changed on each refresh would flicker.
    end = datetime.now(UTC).replace(second=0, microsecond=0) + timedelta(minutes=1)
    newest = {point.multiplex: point.changed(at=end) for point in points}
    first = {point.multiplex: point.covered for point in reversed(points)}
    rows = [
        {
            **charts.moment(point.at),
            "Multiplex": point.multiplex,
            "Coverage": words.percent(point.covered, point.population),
            "People": point.covered - first[point.multiplex],
        }
        for point in (*points, *newest.values())
    ]
    encoding = {
        "x": charts.time_axis(rows),
        "y": charts.axis("People", axis={"format": "+,.0f", "tickCount": 4}, scale={"padding": 6}),
        "color": charts.series("Multiplex", legend={"orient": "right", "title": None}),
        "tooltip": charts.tips("Multiplex", "Time", "Coverage"),
    }
    spec = {"mark": {"type": "line", "interpolate": "step-after"}, "encoding": encoding}
    charts.show(rows, spec, key="trend", height=LIST_HEIGHT - 30)
