"""What a plan changes, and what that does to viewers and to limits."""

import streamlit as st

from muxplan.application.views import PlanView
from muxplan.network import Network, levers
from muxplan.network.settings import Planning
from muxplan.planning.plans.plan import Expected, Move
from muxplan.planning.plans.wording import about, each_multiplex
from muxplan_dashboards.ui import blocks, links, map_view, parts, words
from muxplan_dashboards.ui.visit import Visit

LIMIT_STATES: dict[str, tuple[str, parts.Tone]] = {
    "broken": ("Broken", "bad"),
    "already_broken": ("No worse", "warn"),
    "kept": ("Kept", "good"),
}


def figures(plan: PlanView) -> None:
    """Show the people of the first sentence. The other ways to count them are a click away."""
    expected, (won, lost) = uncertain(plan), plan.people
    gain = "Regain the picture" if plan.outage else "Gain service"
    values, notes = [f"{won:,}", f"{lost:,}"], ["people", "people"]
    if expected:
        values = [f"about {about(people)}" if people else "Hardly any" for people in (won, lost)]
        ranges = (expected.won_low, expected.won_high), (expected.lost_low, expected.lost_high)
        notes = [_likely(low, high) for low, high in ranges]
    shown = [
        parts.Figure(gain, values[0], notes[0], "good"),
        _losing(plan, values[1], notes[1], lost),
    ]
    if (outage := plan.outage) and outage.affected and not is_way_back(plan):
        note = f"a retune would help {outage.can_retune:,}"
        shown.insert(0, parts.Figure("Without a picture", f"{outage.affected:,}", note, "bad"))
    if plan.retune:
        shown.append(parts.Figure("Must retune", f"{plan.retune:,}", "people", "warn"))
    parts.figures([*shown, _safety(plan)])
    with st.expander("Other figures"):
        parts.figures([*_worth_figure(plan), *_planning_figures(plan)])
        if each := each_multiplex(plan):
            parts.text(each, "note")


def _likely(low: int, high: int) -> str:
    return f"likely {about(low)} to {about(high)}" if about(low) != about(high) else "people"


def _planning_figures(plan: PlanView) -> list[parts.Figure]:
    before, after = (words.percent(n, plan.population) for n in (plan.covered_before, plan.covered))
    shown = [parts.Figure("Coverage with the plan", after, f"{before} without it, on any channel")]
    if uncertain(plan):
        counted = f"{plan.people_gained:,} gain", f"{plan.people_lost:,} lose"
        shown.append(parts.Figure("By the planning count", *counted))
    if (outage := plan.outage) and outage.affected:
        turning = f"{outage.must_turn_aerial:,} more must turn their aerial"
        shown.append(parts.Figure("No service at all", f"{outage.no_service:,}", turning))
    return shown


def uncertain(plan: PlanView) -> Expected | None:
    """The expected figures, unless they are only the planning count again."""
    return plan.expected if plan.expected and not plan.expected.exact and plan.changes else None


def is_way_back(plan: PlanView) -> bool:
    return plan.kind == "way_back" or bool(plan.undoes)


def _losing(plan: PlanView, value: str, note: str, people: int) -> parts.Figure:
    """A way back ends a temporary gain, which is no harm to warn of."""
    if is_way_back(plan):
        return parts.Figure("Lose a temporary gain", value, note)
    label = "Lose the picture" if plan.outage else "Lose service"
    return parts.Figure(label, value, note, "bad" if people else "plain")


def _has_worth(plan: PlanView) -> bool:
    """A way back is there to restore normal, whatever it gains or loses."""
    return bool(plan.changes) and not is_way_back(plan)


def _worth_figure(plan: PlanView) -> list[parts.Figure]:
    if not (expected := plan.expected) or not _has_worth(plan):
        return []
    value, note = f"{expected.worth:,}", "people"
    if not expected.exact:
        value = f"about {about(expected.worth)}" if expected.worth else "Hardly any"
        note = _likely(expected.worth_low, expected.worth_high)
    best = plan.percent_of_best
    note = parts.with_note(note, f"at least {best} % of the best possible" if best else "")
    return [parts.Figure("Worth", value, note, "bad" if expected.worth_low < 0 else "plain")]


def how_worth_is_reckoned(plan: PlanView, planning: Planning) -> None:
    if _has_worth(plan):
        retunes = (
            "" if plan.outage else f" and {planning.retune_weight:g} times those who must retune"
        )
        parts.text(
            f"Worth is the people won, less {planning.loss_weight:g} times the people lost"
            f"{retunes}. "
            "A change's worth is how much less the plan would be worth without it.",
            "note",
        )


def _safety(plan: PlanView) -> parts.Figure:
    states = [check.state for check in plan.limits]
    if broken := states.count("broken"):
        return parts.Figure("Limits", f"{broken} broken", "so it cannot be approved", "bad")
    if old := states.count("already_broken"):
        return parts.Figure("Limits", "None made worse", f"{old} broken before the plan", "warn")
    return parts.Figure("Limits", "All kept", words.count(len(states), "check"), "good")


def show_map(visit: Visit, plan: PlanView, network: Network) -> None:
    stations = network.by_id()
    listed = {s.id for s in network.stations if s.multiplex in network.settings.multiplex}
    others = map_view.station_markers(network, listed - {change.id for change in plan.changes})
    troubled = [marker for marker in others if marker.name or marker.kind == "no_feed"]
    markers = map_view.place_markers(uncertain(plan) or plan) + troubled
    for change in plan.changes:
        rise = change.erp_kw - change.erp_kw_before
        kind = "raised" if rise > 0 else "lowered" if rise < 0 else "changed"
        at = stations[change.id]
        markers.append(
            map_view.Marker(
                at.lat, at.lon, kind, f"{at.label}: {move(change)}", at.label, station=at.id
            )
        )
    map_view.change(
        visit, plan.coverage_before, plan.coverage_after, key=f"plan-{plan.id}", markers=markers
    )


def move(change: Move) -> str:
    """One station's change, in words."""
    said = []
    if change.erp_kw != change.erp_kw_before:
        said.append(f"{_powers(change)} kW ({words.gain_db(change.erp_kw_before, change.erp_kw)})")
    return ", ".join(filter(None, [*said, _others(change)]))


def _powers(change: Move) -> str:
    if change.erp_kw == change.erp_kw_before:
        return words.kw(change.erp_kw)
    return f"{words.kw(change.erp_kw_before)} → {words.kw(change.erp_kw)}"


def _others(change: Move) -> str:
    """What changes besides the power, which has columns of its own."""
    moved = change.by_lever().items()
    return ", ".join(lever.in_words(*pair) for lever, pair in moved if lever is not levers.POWER)


def changes(plan: PlanView) -> None:
    if not plan.changes:
        if plan.edited_by:
            parts.empty("The edit is empty", "Every change was dropped, so it would do nothing.")
        else:
            parts.empty("No changes", "No change was found that is worth making.")
        return
    rows = []
    for change in plan.changes:
        station = links.to_station(plan.network, change.id, change.site)
        said = " ".join(parts.message(each) for each in (_others(change), change.reason) if each)
        value = float(f"{change.contribution:.2g}") if uncertain(plan) else change.contribution
        rows.append(
            (
                parts.with_note(station, said),
                parts.with_note(
                    _powers(change), words.gain_db(change.erp_kw_before, change.erp_kw)
                ),
                words.signed(value),
            )
        )
    columns = (words.count(len(rows), "transmitter"), "ERP (kW)", "Worth (people)")
    shown = 3 if _has_worth(plan) else 2
    parts.table(columns[:shown], [row[:shown] for row in rows])


def people(plan: PlanView) -> None:
    parts.section("Who gains and who loses", "people, the worst hit first")
    blocks.breakdown(plan, uncertain(plan))


def limits(plan: PlanView) -> None:
    parts.section("Limits checked")
    checks = sorted(plan.limits, key=lambda check: list(LIMIT_STATES).index(check.state))
    rows = [(parts.pill(*LIMIT_STATES[c.state]), c.message) for c in checks]
    if rows:
        parts.table(("Result", "Limit"), rows, text_columns=2)
    else:
        parts.empty("Nothing to check", "No limit bears on this plan.")
    if plan.unknowns:
        parts.section("What the plan did not know")
        parts.bullets(plan.unknowns)
