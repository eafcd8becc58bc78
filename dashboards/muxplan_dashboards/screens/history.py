"""Who did what and when, and every plan that was ever made."""

import json
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

import streamlit as st

from muxplan.application.accounts import audit
from muxplan.application.plans import proposals
from muxplan.application.views import AuditEntry, Page, PlanSummary
from muxplan.network.labels import in_sentence
from muxplan.studies.display import in_words
from muxplan_dashboards.ui import downloads, links, paging, parts, words
from muxplan_dashboards.ui.visit import Visit, screen

MOST_EXPORTED = 100_000


@screen
def show(visit: Visit) -> None:
    parts.heading("History")
    log, all_plans = st.tabs(["Audit log", "Plans"], key="history-tab", on_change="rerun")
    with log:
        _audit_log(visit)
    if all_plans.open:
        with all_plans:
            _plans(visit)


def _audit_log(visit: Visit) -> None:
    about, who, what, first, last, where = st.container(key="fields").columns(
        [4, 3, 4, 3, 3, 4], vertical_alignment="bottom"
    )
    text = about.text_input("Search", placeholder="Any text").strip() or None
    user = who.text_input("User", placeholder="Anyone").strip() or None
    action = what.selectbox("Action", visit.call(audit.actions), None, _action, placeholder="Any")
    since = _midnight(first.date_input(f"From ({words.zone_name()})", None, format="YYYY-MM-DD"), 0)
    until = _midnight(last.date_input(f"To ({words.zone_name()})", None, format="YYYY-MM-DD"), 1)
    network = visit.network if visit.network and where.toggle("This network only") else None
    zone = str(words.zone())  # a download is made outside the page, where it is not known

    def read(cursor: str | None, limit: int = 100) -> Page[AuditEntry]:
        return visit.call(
            audit.search,
            network=network,
            text=text,
            user=user,
            action=action,
            since=since,
            until=until,
            zone=zone,
            cursor=cursor,
            limit=limit,
        )

    def exported() -> list[dict[str, Any]]:
        entries = islice(paging.everything(lambda cursor: read(cursor, 1000)), MOST_EXPORTED)
        return [
            entry.model_dump(mode="json") | {"detail": json.dumps(entry.detail, ensure_ascii=False)}
            for entry in entries
        ]

    def show_entries(entries: list[AuditEntry]) -> None:
        if not entries:
            parts.empty("Nothing matches", "Widen the filters.")
            return
        rows = [
            (words.when(e.at, seconds=True), e.actor, _action(e.action), e.network or "", _about(e))
            for e in entries
        ]
        parts.table(("Time", "User", "Action", "Network", "About"), rows, text_columns=5, tall=True)
        with st.container(horizontal=True, vertical_alignment="center"):
            downloads.tables("audit-log", exported)
            parts.text(f"The newest {MOST_EXPORTED:,} entries that match, at most.", "note")

    paging.browse(repr((network, text, user, action, since, until)), read, show_entries)


def _midnight(day: date | None, days_later: int) -> datetime | None:
    return datetime.combine(day + timedelta(days_later), time(), words.zone()) if day else None


def _action(code: str) -> str:
    """Such as "Plan: rolled back" for plan.rolled_back."""
    thing, _, what = code.partition(".")
    return f"{words.name(thing)}: {in_sentence(what)}"


def _value(key: str, value: object) -> str:
    """Kinds and states are codes. Any other text may be a user's, and stays as it is."""
    values = value if isinstance(value, list) else [value]
    if key in ("kind", "kinds", "state"):
        return ", ".join(in_sentence(str(each)) for each in values)
    is_number = key.endswith(("id", "ids", "version"))  # and not a count
    return ", ".join(map(str if is_number else in_words, values))


def _about(entry: AuditEntry) -> str:
    given = ((key, value) for key, value in entry.detail.items() if value not in (None, "", []))
    detail = "; ".join(f"{in_sentence(key)}: {_value(key, value)}" for key, value in given)
    return parts.with_note(entry.subject, detail if len(detail) < 240 else f"{detail[:240]}…")


def _plans(visit: Visit) -> None:
    if not visit.network:
        parts.empty("No plans yet", "Load a network first, on the Data page.")
        return
    state = st.selectbox(
        "State", list(words.PLAN_STATES), None, words.name, placeholder="Any", width=260
    )
    paging.browse(
        f"plans-{visit.network}-{state}",
        lambda cursor: visit.call(
            proposals.list_summaries, visit.network, state=state, cursor=cursor
        ),
        _show_plans,
    )


def _show_plans(found: list[PlanSummary]) -> None:
    if not found:
        parts.empty("No such plans", "A plan is made when the network changes, or on request.")
        return
    rows = [
        (
            links.to_plan(plan.id),
            words.when(plan.created_at),
            words.plan_state(plan),
            parts.with_note(plan.summary, plan.cause),
            _decided(plan),
        )
        for plan in found
    ]
    parts.table(("Plan", "Made", "State", "Summary", "Decided by"), rows, text_columns=5, tall=True)


def _decided(plan: PlanSummary) -> str:
    if plan.state == "rolled_back":
        act = "rolled back" if plan.steps_undone == plan.steps_done else "rollback ordered"
        act = act if plan.steps_done else "cancelled"
        return parts.with_note(plan.approved_by or "", f"{act} by {plan.decided_by}")
    return plan.decided_by or ""
