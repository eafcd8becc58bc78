"""A study's answer that is a plan: its map, and its changes."""

from collections.abc import Sequence

from muxplan.application.views.switchover import StudyView
from muxplan.network import Network
from muxplan.planning.plans.plan import Move, Plan
from muxplan_dashboards.ui import map_view, parts, words
from muxplan_dashboards.ui.visit import Visit

MOST_NAMED = 12  # on a map; more names would hide it


def in_words(change: Move) -> str:
    moved = change.by_lever().items()
    return ", ".join(lever.in_words(before, after) for lever, (before, after) in moved)


def show_map(visit: Visit, found: StudyView, plan: Plan, network: Network) -> None:
    """Show who gains and who loses, and the stations of `network` that the plan changes."""
    stations, markers = network.by_id(), map_view.place_markers(plan)
    for number, change in enumerate(plan.changes):
        if at := stations.get(change.id):
            tip, name = f"{at.label}: {in_words(change)}", at.label if number < MOST_NAMED else ""
            markers.append(map_view.Marker(at.lat, at.lon, "changed", tip, name))
    maps = found.maps.get("before"), found.maps.get("after")
    map_view.change(visit, *maps, key=f"study-{found.id}", markers=markers)


def changes(plan: Plan) -> None:
    rows = [
        (parts.named(change.site, change.id), in_words(change), words.signed(change.contribution))
        for change in plan.changes
    ]
    if rows:
        parts.table(("Transmitter", "Change", "Worth (people)"), rows, text_columns=2)


def caveats(plan: Plan, more: Sequence[str] = ()) -> None:
    """Show the limits that the plan breaks, and what it did not know."""
    if broken := [check.message for check in plan.limits if check.state == "broken"]:
        parts.notice(["It breaks a hard limit.", *parts.first(broken, 5)], "bad")
    if notes := [*more, *plan.unknowns]:
        parts.bullets(notes)
