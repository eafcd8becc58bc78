"""Plan review: what happened, what is proposed, who gains, who loses, and whether it is safe."""

import math

import streamlit as st
from markupsafe import Markup

from muxplan.application import health
from muxplan.application.networks import history
from muxplan.application.plans import decisions, proposals
from muxplan.application.views import PlanSummary, PlanView
from muxplan.planning.plans.wording import CUT_SHORT, deepest_cut_db, expected_people
from muxplan_dashboards.screens.plan import actions, effects, steps
from muxplan_dashboards.screens.works import details
from muxplan_dashboards.ui import caveats, charts, links, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen

OUT_OF_DATE = ("superseded", "expired")
STILL_OPEN = ("proposed", "approved", "applying")


@screen
def show(visit: Visit) -> None:
    # The id stays in the address, so a newer plan never slips in under the Approve button.
    plan_id = links.number("id", "plan")
    plan_id = _first(visit) if plan_id is None else plan_id
    if plan_id is None:
        parts.heading("Plan review", visit.title)
        advice = "One is made when the network changes, or when an engineer asks on the Overview."
        parts.empty("No plan yet", advice)
        work.reload_on_change(_first, None)
        return
    plan = visit.call(proposals.get, plan_id)
    if st.query_params.get("id") != str(plan_id):
        st.query_params["id"] = str(plan_id)
    links.follow(visit, plan.network)
    _review(visit, plan)


def _review(visit: Visit, plan: PlanView) -> None:
    def standing(visit: Visit) -> object:
        now = visit.call(proposals.get, plan.id)
        news = now.model_dump(include={*PlanSummary.model_fields, "worth_bound"})
        return news, visit.call(decisions.why_not_approve, plan.id), _successor(visit, now)

    shown = standing(visit)
    plan = visit.call(proposals.get, plan.id)  # no older than `shown`, so no change can be missed
    network = visit.call(history.get, plan.network, version=plan.network_version)
    pills = [words.plan_state(plan)]
    if effects.is_way_back(plan):
        pills.append(parts.pill("Way back", "good"))
    elif plan.recommended:
        pills.append(parts.pill("Recommended"))
    with parts.heading_with_buttons(f"Plan {plan.id}", visit.title, pills):
        actions.buttons(visit, plan)
    parts.text(plan.summary, "lead")
    parts.text(parts.with_note(_cause(plan), _origin(plan)))
    with st.container():
        _standing(visit, plan)
        if plan.work_id:
            details.on_plan_page(visit, plan, plan.work_id)
        work.follow(visit, f"edit-{plan.id}", links.to_first_plan)
    with st.container(gap="xsmall"):
        effects.figures(plan)
        caveats.show(visit)
    is_live = plan.rolling_back or plan.state in ("approved", "applying", "halted")
    first, middle, last = st.container(), st.container(), st.container()
    left, right = middle.columns([6, 5])
    with left:
        effects.show_map(visit, plan, network)
    with right, st.container(key="changes"):
        effects.changes(plan)
        effects.how_worth_is_reckoned(plan, network.settings.planning)
    left, right = middle.columns([6, 5])
    with left:
        effects.people(plan)
    with right:
        _ladder(visit, plan)
        _curve(plan)
        effects.limits(plan)
    with first if is_live else last:
        steps.show(visit, plan)
    work.reload_on_change(standing, shown)


def _first(visit: Visit) -> int | None:
    """The most urgent plan that waits for a decision, or else the newest."""
    found = visit.call(health.overview, visit.network).waiting or (
        visit.call(proposals.list_summaries, visit.network, limit=1).items
    )
    return found[0].id if found else None


def _successor(visit: Visit, plan: PlanView) -> int | None:
    return visit.call(proposals.successor, plan.id) if plan.state in OUT_OF_DATE else None


def _cause(plan: PlanView) -> str:
    cause = f"Cause: {parts.sentence(plan.cause)}"
    if not plan.undoes:
        return cause
    return parts.joined(
        cause, "It undoes", Markup(", ").join(map(links.to_plan, plan.undoes)) + "."
    )


def _origin(plan: PlanView) -> str:
    origin = f"Made on {words.when(plan.created_at)}"
    origin += f" for version {plan.network_version} of the network"
    if plan.requested_by:
        origin += f", at the request of {plan.requested_by}"
    if plan.edited_by:
        origin += f", as {plan.edited_by}'s edit of plan {plan.edit_of}"
    if plan.state == "proposed":
        origin += f". It expires on {words.when(plan.expires_at)}"
    return f"{origin}."


def _standing(visit: Visit, plan: PlanView) -> None:
    """Say what has become of the plan, or why this user cannot approve it."""
    if plan.warning:
        parts.notice(parts.sentence(plan.warning), "bad")
    if not plan.finished:
        parts.notice(CUT_SHORT, "warn")
    if plan.state == "proposed":
        if visit.may("decide") and (why := visit.call(decisions.why_not_approve, plan.id)):
            parts.notice(parts.message(why), "warn")
        elif plan.reason:
            parts.notice(f"{plan.reason} It can be approved for a later window.", "warn")
    elif said := _history(plan):
        is_pending = plan.state in OUT_OF_DATE or plan.rolling_back
        parts.notice(" ".join(said), "warn" if is_pending else words.PLAN_STATES[plan.state][1])
    can_go_back = plan.steps_done and plan.state != "rolled_back" and visit.may("decide")
    if can_go_back and (why := visit.call(decisions.why_not_roll_back, plan.id)):
        parts.text(f"It cannot be rolled back now: {why}.", "note")
    if plan.check and plan.checked_at and not plan.checking and plan.state in STILL_OPEN:
        parts.notice(f"{parts.message(plan.check)} ({words.when(plan.checked_at)})", "good")
    if newest := _successor(visit, plan):
        links.link("plan", "Go to the newest plan", id=newest)
    elif plan.state in OUT_OF_DATE and plan.incident_id:
        links.link("network", "Go to its incident", incident=plan.incident_id)


def _history(plan: PlanView) -> list[str]:
    said = []
    if plan.state in OUT_OF_DATE:
        said.append("This plan is out of date and can no longer be approved.")
    if plan.approved_by and plan.approved_at:
        said.append(f"Approved by {plan.approved_by} on {words.when(plan.approved_at)}.")
    if plan.decided_by and plan.decided_at:
        by = f"by {plan.decided_by} on {words.when(plan.decided_at)}"
        if plan.state == "rejected":
            said.append(f"Rejected {by}.")
        elif plan.state == "rolled_back" and not plan.steps_done:
            said.append(f"Cancelled {by}, before any step was done.")
        elif plan.state == "rolled_back":
            verb = "Rollback ordered" if plan.rolling_back else "Rolled back"
            said.append(f"{verb} {by}: {words.progress(plan)}")
    if plan.window_start and plan.window_end:
        said.append(f"Window: {words.when(plan.window_start)} to {words.when(plan.window_end)}.")
    if plan.reason and plan.reason not in (plan.warning, plan.summary):
        said.append(f"Reason: {parts.sentence(plan.reason)}")
    return said


def _ladder(visit: Visit, plan: PlanView) -> None:
    ladder = visit.call(proposals.list_plans, plan.network, run_id=plan.run_id).items
    if len(ladder) < 2 or plan.work_id:  # a work's two plans are no alternatives
        return
    parts.section("Alternatives", "approving one supersedes the others")
    with st.container(border=True, key="card-ladder", gap="xsmall"):
        for other in sorted(ladder, key=lambda other: (other.change_count, other.id)):
            with st.container(horizontal=True, vertical_alignment="center", wrap=False):
                parts.text(_rung(other))
                if other.id == plan.id:
                    st.html(parts.pill("Shown"), width="content")
                else:
                    links.link("plan", f"Plan {other.id}", id=other.id)


def _curve(plan: PlanView) -> None:
    if len(plan.curve) < 2:
        return
    parts.section("What more changes would be worth", "the best plan found of each size")
    rows = [{"Changes": point.changes, "Worth (people)": point.worth} for point in plan.curve]
    encoding = {
        "x": {"field": "Changes", "type": "ordinal", "axis": {"labelAngle": 0}},
        "y": {"field": "Worth (people)", "type": "quantitative"},
        "opacity": {
            "condition": {"test": f"datum.Changes == {len(plan.changes)}", "value": 1},
            "value": 0.4,
        },
        "tooltip": charts.tips("Changes", "Worth (people)"),
    }
    mark = {"type": "bar", "color": charts.COLOURS[0]}
    charts.show(rows, {"mark": mark, "encoding": encoding}, key="curve", height=180)


def _rung(plan: PlanView) -> str:
    marks = ["recommended"] if plan.recommended else []
    if plan.edited_by:
        marks.append("edited")
    if plan.state not in ("proposed", "superseded"):
        marks.append(words.PLAN_STATES[plan.state][0].lower())
    people, notes = "{:,} gain, {:,} lose".format(*plan.people), []
    if expected := effects.uncertain(plan):
        people = expected_people(expected, plan.retune)
    if cut_db := deepest_cut_db(plan.changes):
        is_cut = math.isfinite(cut_db)
        notes.append(f"cuts of up to {cut_db:.1f} dB" if is_cut else "switches a station off")
    title = words.count(plan.change_count, "change") + (f" ({', '.join(marks)})" if marks else "")
    return parts.with_note(f"{title}: {people}", " ".join(map(parts.message, notes)))
