"""Numbers, times and states as people read them."""

import math
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import streamlit as st
from markupsafe import Markup

from muxplan.application.views import PlanSummary
from muxplan.network.labels import label
from muxplan.planning.plans.wording import counted
from muxplan.shares import percent as percent
from muxplan.store.values import PlanState
from muxplan.studies.display import day as day
from muxplan.studies.display import signed as signed
from muxplan.studies.display import some as some
from muxplan_dashboards.ui.parts import Tone, pill

PLAN_STATES: dict[PlanState, tuple[str, Tone]] = {
    "proposed": ("Proposed", "warn"),
    "no_change": ("No change", "plain"),
    "approved": ("Approved", "good"),
    "applying": ("Applying", "good"),
    "applied": ("Applied", "good"),
    "verified": ("Verified", "good"),
    "halted": ("Halted", "bad"),
    "rejected": ("Rejected", "bad"),
    "superseded": ("Superseded", "plain"),
    "expired": ("Expired", "plain"),
    "rolled_back": ("Rolled back", "bad"),
}


def plan_state(plan: PlanSummary) -> Markup:
    """A pill that says where a plan stands."""
    if plan.rolling_back:
        return pill("Rolling back", "warn")
    if plan.state == "rolled_back" and not plan.steps_done:
        return pill("Cancelled")
    if plan.state == "proposed" and plan.checking:
        return pill("Being checked", "warn")
    return pill(*PLAN_STATES[plan.state])


def progress(plan: PlanSummary) -> str:
    """How far the crews have come with an approved plan."""
    if plan.state == "rolled_back":
        return f"{plan.steps_undone} of {count(plan.steps_done, 'step')} undone."
    return f"{count(plan.steps_done, 'step')} done."


name, count = label, counted


def level(decibels: float | None) -> str:
    known = decibels is not None and math.isfinite(decibels)
    return f"{decibels:.1f}".replace("-", "−") if known else "none"


def kw(erp_kw: float) -> str:
    return "off" if erp_kw == 0 else f"{erp_kw:.3g}" if erp_kw < 100 else f"{erp_kw:,.0f}"


def gain_db(before_kw: float, after_kw: float) -> str:
    if before_kw == after_kw:
        return ""
    if before_kw == 0 or after_kw == 0:
        return "switch on" if after_kw else "switch off"
    return f"{signed(10 * math.log10(after_kw / before_kw), 1)} dB"


def zone() -> tzinfo:
    """The browser's time zone."""
    try:
        return ZoneInfo(st.context.timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return UTC


def zone_name(at: datetime | None = None) -> str:
    short = (at or datetime.now(UTC)).astimezone(zone()).strftime("%Z")
    return f"UTC{short}" if short[0] in "+-" else short


def when(at: datetime, *, seconds: bool = False) -> str:
    local = at.astimezone(zone())
    return f"{day(local)}, {local:%H:%M}{f':{local:%S}' if seconds else ''} {zone_name(at)}"
