"""Says of each change why it helps, whom, and how far away they are."""

import math
from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Floats
from muxplan.network.levers import ANTENNA, DELAY, POWER
from muxplan.planning.plans.delta import people_once, place_tallies
from muxplan.planning.plans.plan import Move
from muxplan.planning.plans.viewers import Shift, Viewers
from muxplan.planning.plans.wording import about
from muxplan.radio.geodesy import distance_km


def helped(viewers: Viewers, whole: Sequence[Shift], without: Sequence[Shift]) -> Floats:
    """At each test point, the people whom a change wins, or saves from the plan's other changes."""
    size, spans = len(viewers.reception.population), []
    for group, made, left_out in zip(viewers.groups, whole, without, strict=True):
        # Each shift has only the points that differ from the start.
        points = np.union1d(made.points, left_out.points)
        before, with_it, without_it = np.zeros((3, len(points)))
        for shift in (made, left_out):
            before[np.searchsorted(points, shift.points)] = shift.before
        for shift, people in ((made, with_it), (left_out, without_it)):
            people[:] = before
            people[np.searchsorted(points, shift.points)] = shift.after
        most = with_it if group.optimised else np.minimum(with_it, before)
        spans.append((made._replace(points=points), without_it, most))
    return viewers.at_test_points(people_once(size, spans) / viewers.scale)


def reason(viewers: Viewers, move: Move, people_helped: Floats) -> str:
    """A sentence for a move, from what would be different without it."""
    station, cells = viewers.predicted.network.by_id()[move.id], viewers.predicted.area.population
    places = place_tallies(cells, people_helped, np.zeros_like(people_helped))
    if not places:
        return f"{_doing(move)} wins nobody by itself."
    most, people = places[0], round(people_helped.sum())
    count = f"about {about(people)}" if viewers.samples else f"{people:,}"
    away_km = float(distance_km(station.lat, station.lon, most.lat, most.lon))
    where = most.name if most.name.startswith("near ") else f"in {most.name}"
    if most.gained < people:
        where = f"above all {where}"
    whom = "1 person" if people == 1 else f"{count} people"
    return f"{_doing(move)} {_effect(move)} {whom}, {where}, {away_km:.0f} km away."


def _doing(move: Move) -> str:
    """Such as "Raising it by 2 dB"."""
    levers = move.by_lever()
    if levers.keys() != {POWER}:
        labels = dict.fromkeys("antenna" if lever in ANTENNA else lever.label for lever in levers)
        return f"The new {' and '.join(labels)}"
    before, after = levers[POWER]
    if not before or not after:
        return "Switching it on" if after else "Switching it off"
    change_db = 10 * math.log10(after / before)
    return f"{'Raising' if change_db > 0 else 'Lowering'} it by {round(abs(change_db), 1):g} dB"


def _effect(move: Move) -> str:
    levers = move.by_lever().keys()
    if levers == {DELAY}:
        return "brings its SFN's signals within the guard interval for"
    if levers != {POWER}:
        return "gives reception to"
    return (
        "gives a stronger signal to" if move.erp_kw > move.erp_kw_before else "interferes less with"
    )
