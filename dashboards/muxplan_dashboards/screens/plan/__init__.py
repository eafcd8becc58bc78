"""Plan review: what happened, what is proposed, who gains, who loses, and whether it is safe."""

import streamlit as st

from muxplan.application.plans import decisions, proposals
from muxplan.application.views import PlanSummary, PlanView
from muxplan_dashboards.screens.plan import actions, effects, steps
from muxplan_dashboards.ui import links, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen


@screen
def show(visit: Visit) -> None:
    # The id stays in the address, so a newer plan never slips in under the Approve button.
    plan_id = links.number("id", "plan") or _first(visit)
    if plan_id is None:
        parts.heading("Plan review", visit.title)
        advice = "One is made when the network changes, or when an engineer asks on the Overview."
        parts.empty("No plan yet", advice)
        work.reload_on_change(_first, None)
        return
    plan = visit.call(proposals.get, plan_id)
    if st.query_params.get("id") != str(plan_id):
        st.query_params["id"] = str(plan_id)
    if plan.network != visit.network:
        st.query_params["network"] = plan.network
        st.rerun()
    _review(visit, plan)


def _review(visit: Visit, plan: PlanView) -> None:
    def standing(visit: Visit) -> object:
        now = visit.call(proposals.get, plan.id)
        done = [step.done_at for step in order.steps] if (order := steps.order(visit, now)) else []
        return now.state, now.warning, visit.call(decisions.why_not_approve, plan.id), done

    shown = standing(visit)
    plan = visit.call(proposals.get, plan.id)  # no older than `shown`, so no change can be missed
    title, buttons = st.columns([5, 6], vertical_alignment="center")
    with title:
        pills = [words.plan_state(plan.state)]
        if plan.recommended:
            pills.append(parts.pill("Recommended"))
        parts.heading(f"Plan {plan.id}", visit.title, pills)
    with buttons.container(horizontal=True, horizontal_alignment="right"):
        actions.buttons(visit, plan)
    parts.text(plan.summary, "lead")
    parts.text(parts.with_note(f"Cause: {parts.sentence(plan.cause)}", _origin(plan)))
    with st.container():
        _standing(visit, plan)
        work.follow(visit, f"edit-{plan.id}", links.to_first_plan)
    parts.figures(effects.figures(plan))
    left, right = st.columns([6, 5])
    with left:
        effects.show_map(visit, plan)
        effects.people(plan)
    with right:
        effects.changes(plan)
        _ladder(visit, plan)
        effects.limits(plan)
    steps.show(visit, plan)
    work.reload_on_change(standing, shown)


def _first(visit: Visit) -> int | None:
    """The newest plan that waits for a decision, or else the newest. A wave's is least urgent."""
    for state in ("proposed", None):
        if found := visit.call(proposals.list_summaries, visit.network, state=state).items:
            return min(found, key=lambda plan: plan.state == "proposed" and plan.kind == "wave").id
    return None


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
    label, tone = words.PLAN_STATES[plan.state]
    if plan.warning:
        parts.notice(parts.sentence(plan.warning), "bad")
    if plan.state == "proposed":
        if visit.may("decide") and (why := visit.call(decisions.why_not_approve, plan.id)):
            parts.notice(parts.message(why), "warn")
        return
    said = []
    if plan.state in ("superseded", "expired"):
        said.append("This plan is out of date and can no longer be approved.")
        tone = "warn"
    if plan.decided_by and plan.decided_at:
        verb = label if plan.state in ("rejected", "rolled_back") else "Approved"
        said.append(f"{verb} by {plan.decided_by} on {words.when(plan.decided_at)}.")
    if plan.window_start and plan.window_end:
        said.append(f"Window: {words.when(plan.window_start)} to {words.when(plan.window_end)}.")
    if plan.reason and plan.reason not in (plan.warning, plan.summary):
        said.append(f"Reason: {parts.sentence(plan.reason)}")
    if said:
        parts.notice(" ".join(said), tone)
    if plan.state in ("superseded", "expired"):
        links.link("plan", "Go to the newest plan")


def _ladder(visit: Visit, plan: PlanView) -> None:
    ladder = visit.call(proposals.list_summaries, plan.network, run_id=plan.run_id).items
    if len(ladder) < 2:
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


def _rung(plan: PlanSummary) -> str:
    lost = plan.lost + plan.lost_protected
    marks = ["recommended"] if plan.recommended else []
    if plan.edited_by:
        marks.append("edited")
    if plan.state not in ("proposed", "superseded"):
        marks.append(words.PLAN_STATES[plan.state][0].lower())
    rung = f"{words.count(plan.change_count, 'change')}: {plan.gained:,} gain, {lost:,} lose"
    return rung + (f" ({', '.join(marks)})" if marks else "")
