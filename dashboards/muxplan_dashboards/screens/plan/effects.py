"""What a plan changes, and what that does to viewers and to limits."""

from muxplan.application.networks import history
from muxplan.application.views import PlanView
from muxplan.network import levers
from muxplan.planning.plans.plan import Move
from muxplan_dashboards.ui import deltas, map_view, parts, words
from muxplan_dashboards.ui.visit import Visit

LIMIT_STATES: dict[str, tuple[str, parts.Tone]] = {
    "broken": ("Broken", "bad"),
    "already_broken": ("No worse", "warn"),
    "kept": ("Kept", "good"),
}


def figures(plan: PlanView) -> list[parts.Figure]:
    lost = plan.lost + plan.lost_protected
    protected = f", {plan.lost_protected:,} on other multiplexes" if plan.lost_protected else ""
    before, after = (words.percent(n, plan.population) for n in (plan.covered_before, plan.covered))
    return [
        parts.Figure("Gain service", f"{plan.gained:,}", "people", "good"),
        parts.Figure("Lose service", f"{lost:,}", f"people{protected}", "bad" if lost else "plain"),
        parts.Figure("Coverage with the plan", after, f"{before} without it"),
        _safety(plan),
    ]


def _safety(plan: PlanView) -> parts.Figure:
    states = [check.state for check in plan.limits]
    if broken := states.count("broken"):
        return parts.Figure("Limits", f"{broken} broken", "so it cannot be approved", "bad")
    if old := states.count("already_broken"):
        return parts.Figure("Limits", "None made worse", f"{old} broken before the plan", "warn")
    return parts.Figure("Limits", "All kept", words.count(len(states), "check"), "good")


def show_map(visit: Visit, plan: PlanView) -> None:
    network = visit.call(history.get, plan.network, version=plan.network_version)
    stations = network.by_id()
    listed = {s.id for s in network.stations if s.multiplex in network.settings.multiplex}
    others = map_view.station_markers(network, listed - {change.id for change in plan.changes})
    troubled = [marker for marker in others if marker.kind in ("off_air", "derated")]
    markers = map_view.place_markers(plan) + troubled
    for change in plan.changes:
        rise = change.erp_kw - change.erp_kw_before
        kind = "raised" if rise > 0 else "lowered" if rise < 0 else "changed"
        at = stations[change.id]
        markers.append(
            map_view.Marker(at.lat, at.lon, kind, f"{at.label}: {move(change)}", at.label)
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
        parts.empty("No changes", "The best that can be done is to leave the network alone.")
        return
    rows = [
        (
            parts.with_note(parts.named(change.site, change.id), _others(change)),
            _powers(change),
            words.gain_db(change.erp_kw_before, change.erp_kw),
            words.signed(change.contribution),
        )
        for change in plan.changes
    ]
    parts.table(("Transmitter", "ERP (kW)", "Change", "Worth (people)"), rows)


def people(plan: PlanView) -> None:
    parts.section("Who gains and who loses", "people, the worst hit first")
    deltas.breakdown(plan)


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
