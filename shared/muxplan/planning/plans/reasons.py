"""Says of each change why it helps, whom, and how far away they are."""

import math
from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Station
from muxplan.network.levers import DELAY, POWER
from muxplan.planning.plans.delta import counted_once, place_tallies
from muxplan.planning.plans.plan import Move
from muxplan.planning.plans.trials import Trials
from muxplan.planning.plans.viewers import Shift
from muxplan.planning.plans.wording import about
from muxplan.radio.geodesy import distance_km


def reasons_for(trials: Trials, moves: Sequence[Move]) -> list[str]:
    """A sentence for each move, from what would be different without it."""
    viewers, everything = trials.viewers, set(range(len(moves)))
    stations, whole = viewers.predicted.network.by_id(), trials.shifts(everything)
    found = []
    for number, move in enumerate(moves):
        helped = _helped(trials, whole, trials.shifts(everything - {number}))
        found.append(_sentence(trials, move, stations[move.id], helped))
    return found


def _helped(trials: Trials, whole: Sequence[Shift], without: Sequence[Shift]) -> Floats:
    """At each test point, the people whom a change wins, or saves from the other changes."""
    viewers, spans = trials.viewers, []
    size, optimised = (
        len(viewers.reception.population),
        viewers.predicted.network.settings.optimised,
    )
    for made, left_out in zip(whole, without, strict=True):
        # A multiplex's two lists of points differ only if the network was predicted again.
        unmade = np.zeros(size)
        unmade[made.points] = made.before
        unmade[left_out.points] = left_out.after
        most = np.maximum(made.before, made.former) if made.multiplex in optimised else made.before
        spans.append((made.points, unmade[made.points], np.minimum(made.after, most)))
    return viewers.at_test_points(counted_once(size, spans) / viewers.scale)


def _sentence(trials: Trials, move: Move, station: Station, helped: Floats) -> str:
    cells = trials.viewers.predicted.area.population
    places = place_tallies(cells, helped, np.zeros_like(helped))
    if not places:
        return f"{_doing(move)} wins nobody by itself."
    most, people = places[0], round(helped.sum())
    count = f"about {about(people)}" if trials.viewers.samples else f"{people:,}"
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
        return f"The new {' and '.join(lever.label for lever in levers)}"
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
