"""One work: whom it affects, its compensation and its way back."""

import streamlit as st
from markupsafe import Markup

from muxplan.application.networks import history
from muxplan.application.views import PlanSummary, WorkView
from muxplan.application.works import booked, booking, calendar
from muxplan_dashboards.screens.works.booking import time_input, zone_of
from muxplan_dashboards.ui import blocks, caveats, dialogs, links, map_view, parts, words
from muxplan_dashboards.ui.visit import Visit
from muxplan_dashboards.ui.work import reload_on_change

TONES: dict[str, parts.Tone] = {
    "under_way": "warn",
    "overrun": "bad",
    "deviated": "bad",
    "late": "bad",
    "done": "good",
}


def state(name: str) -> Markup:
    return parts.pill(words.name(name), TONES.get(name, "plain"))


def show(visit: Visit, work_id: int) -> None:
    work = visit.call(calendar.get, work_id)
    links.follow(visit, work.network)
    with parts.heading_with_buttons(f"Work {work.id}", visit.title, [state(work.state)]):
        links.link("works", "Calendar")
        if visit.may("plan") and work.state in booked.EXPECTED:
            dialogs.button("Move the end", _move_end, work, key="move-end")
            dialogs.button("Cancel the work", _cancel, work, key="cancel-work")
    parts.text(work.title, "lead")
    origin = f"Booked by {work.booked_by} on {words.when(work.booked_at)}. {work.note}"
    parts.text(parts.with_note(f"{words.when(work.start)} to {words.when(work.end)}", origin))
    with st.container():
        parts.warnings(work.warnings)
        if not work.is_current:
            parts.notice("Its impact and its plans are being worked out for the network as it is.")
    left, right = st.columns([5, 6])
    with left:
        _plan("Compensation", "from the start of the work", work.plan)
        _plan("Way back", "when the stations are back", work.way_back)
        _stations(visit, work)
    with right:
        _impact(visit, work)
    reload_on_change(lambda visit: visit.call(calendar.get, work_id), work)


def on_plan_page(visit: Visit, plan: PlanSummary, work_id: int) -> None:
    """What an approver must know of the work that a plan is for."""
    work = visit.call(calendar.get, work_id)
    said = [f"The work is from {words.when(work.start)} to {words.when(work.end)}."]
    if work.impact:
        said.append(f"With no compensation, {work.impact.people_lost:,} people lose service.")
    if work.way_back and plan.id in work.way_back.undoes:
        said += ["Its way back is", links.to_plan(work.way_back.id) + "."]
    parts.notice(parts.joined(*said))
    parts.warnings([clash.message for clash in work.clashes])
    links.link("works", f"Go to work {work.id}", id=work.id)


def _plan(title: str, note: str, plan: PlanSummary | None) -> None:
    if plan is None:
        return
    parts.section(title, note)
    with st.container(border=True, key=f"card-plan-{plan.id}", gap="xsmall"):
        parts.text(parts.with_note(plan.summary, plan.reason or ""))
        with st.container(horizontal=True, vertical_alignment="center"):
            st.html(words.plan_state(plan), width="content")
            links.link("plan", f"Plan {plan.id}", id=plan.id)


def _stations(visit: Visit, work: WorkView) -> None:
    known = visit.call(history.get, work.network).by_id()
    rows = [
        (
            links.to_station(work.network, key, known[key].label),
            known[key].multiplex,
            "Out for this work" if key in work.out else words.name(known[key].status),
        )
        for key in work.stations
        if key in known
    ]
    parts.section("Stations", "as last reported")
    parts.table(("Station", "Multiplex", "Now"), rows, text_columns=3)


def _impact(visit: Visit, work: WorkView) -> None:
    if work.impact is None:
        return
    lost = f"{work.impact.people_lost:,} people lose service with no compensation"
    lost += ", by the planning count"
    parts.section("Who is affected", lost)
    known = visit.call(history.get, work.network).by_id()
    kind = "derated" if work.reduce_db else "off_air"
    sites = {known[key].label: known[key] for key in work.stations if key in known}
    map_view.change(
        visit,
        work.coverage_before,
        work.coverage_after,
        key=f"work-{work.id}",
        markers=[map_view.Marker(at.lat, at.lon, kind, name, name) for name, at in sites.items()],
        names=("Before", "During"),
    )
    caveats.show(visit)
    blocks.breakdown(work.impact)


@dialogs.dialog("Move the end of this work")
def _move_end(visit: Visit, work: WorkView) -> None:
    parts.text(parts.with_note(work.title, "The windows of its plans move with it."))
    zone = zone_of(visit)
    end = time_input("Until", work.end, zone)
    parts.text(f"The time is that of {zone}.", "note")
    if st.button("Confirm the new end", type="primary"):
        visit.call(booking.move_end, work.id, end)
        dialogs.close(f"Work {work.id} now ends on {words.when(end)}.")


@dialogs.dialog("Cancel this work?")
def _cancel(visit: Visit, work: WorkView) -> None:
    advice = "Its plans and their work orders are withdrawn, so tell the crews."
    parts.text(parts.with_note(work.title, advice))
    if st.button("Confirm cancellation", type="primary"):
        visit.call(booking.cancel, work.id)
        dialogs.close(f"Work {work.id} is cancelled.")
