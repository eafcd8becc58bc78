"""The walks. Each leaves the best plan that it passed in `walker.best`.

They anneal, descend to a local optimum, borrow from another plan, or visit every plan.
"""

import math
from typing import NamedTuple

from muxplan.arrays import Floats, Ints
from muxplan.solver.neighbourhood import Region
from muxplan.solver.search.jit import entry, inner, plain
from muxplan.solver.search.landscape import CHANGES, POWER_KW, VALUE, Landscape, Walker
from muxplan.solver.search.moves import make_room, propose, uniform
from muxplan.solver.search.trial import attempt, has_room, load, step_kw

GRAIN = 2.0**-17  # less than any difference in worth


class Schedule(NamedTuple):
    hot: float  # the temperature falls geometrically
    cold: float
    moves: int
    price_per_change: float = 0.0  # at first: it falls to 0, so that every allowed change is used
    price_per_kw: float = 0.0


@inner
def saves(land: Landscape, changes: float, power_kw: float, than: Floats) -> bool:
    """Whether a plan wins Goal's tie-break against the tally `than`."""
    same_power = abs(power_kw - than[POWER_KW]) <= 1e-11 * than[POWER_KW]
    if same_power or (land.enough == math.inf and changes != than[CHANGES]):
        return bool(changes < than[CHANGES])
    return bool(power_kw < than[POWER_KW])


@inner
def note_best(land: Landscape, walker: Walker) -> None:
    now, best = walker.now.tally, walker.best.tally
    lead = min(now[VALUE], land.enough) - min(best[VALUE], land.enough)
    if lead > 0 or (lead == 0 and saves(land, now[CHANGES], now[POWER_KW], best)):
        for i in range(len(now)):
            best[i] = now[i]
        for station in range(len(walker.now.levels)):
            walker.best.levels[station] = walker.now.levels[station]


@inner
def cost_after(land: Landscape, walker: Walker, moved: int) -> tuple[float, float]:
    """The changes and the power that the move on trial would leave."""
    changes, power_kw = walker.now.tally[CHANGES], walker.now.tally[POWER_KW]
    for i in range(moved):
        station = walker.move_station[i]
        start = land.choices.start[station]
        changes += int(walker.move_level[i] != start) - int(walker.now.levels[station] != start)
        power_kw += step_kw(land, walker, i)
    return changes, max(power_kw, 0.0)


@inner
def improve(land: Landscape, walker: Walker, moved: int) -> bool:
    """Make the move on trial if it gives a better plan."""
    changes, power_kw = cost_after(land, walker, moved)
    least = min(walker.now.tally[VALUE], land.enough)
    if not saves(land, changes, power_kw, walker.now.tally):
        least += GRAIN
    if changes > land.choices.max_changes or least > land.enough:
        return False
    return attempt(land, walker, moved, least)


@entry
def anneal(land: Landscape, walker: Walker, region: Region, schedule: Schedule) -> None:
    """Metropolis moves on the worth, less the prices of the changes and of the power."""
    choices, (levels, tally), state = land.choices, walker.now, walker.random
    stations, targets = walker.move_station, walker.move_level
    temperature, cooling = schedule.hot, (schedule.cold / schedule.hot) ** (1 / schedule.moves)
    for done in range(schedule.moves):
        if walker.halt[0]:
            break
        temperature *= cooling
        moved = propose(choices, region, levels, state, stations, targets)
        changes, _ = cost_after(land, walker, moved)
        moved = make_room(choices, levels, state, stations, targets, moved, int(changes))
        changes, power_kw = cost_after(land, walker, moved)
        least = min(tally[VALUE], land.enough) + temperature * math.log(1 - uniform(state))
        least += (
            schedule.price_per_change * (1 - done / schedule.moves) * (changes - tally[CHANGES])
        )
        least += schedule.price_per_kw * (power_kw - tally[POWER_KW])
        if moved and least <= land.enough and attempt(land, walker, moved, least):
            note_best(land, walker)


@entry
def descend(land: Landscape, walker: Walker, stations: Ints) -> None:
    """Move these stations one at a time, until none has a better level."""
    place = settled = 0
    while settled < len(stations) and not walker.halt[0]:
        station = stations[place]
        place, settled = (place + 1) % len(stations), settled + 1
        for level in range(land.choices.level_count[station]):
            walker.move_station[0], walker.move_level[0] = station, level
            if level != walker.now.levels[station] and improve(land, walker, plain(1)):
                settled = 1
    note_best(land, walker)


@inner
def aim_at(walker: Walker, levels: Ints) -> int:
    """Put the move that reaches these levels on trial."""
    moved = 0
    for station in range(len(levels)):
        if levels[station] != walker.now.levels[station]:
            walker.move_station[moved], walker.move_level[moved] = station, levels[station]
            moved += 1
    return moved


@entry
def borrow(land: Landscape, walker: Walker, differing: Region, donor: Ints) -> None:
    """Take from another plan each cluster of close stations that helps."""
    for size in (1, 2, 3, 5, 8, 16):
        for place, centre in enumerate(differing.stations):
            if walker.halt[0] or size > 2 * differing.neighbour_count[place] + 1:
                continue
            moved = 0
            for rank in range(-1, min(size - 1, differing.neighbour_count[place])):
                station = centre if rank < 0 else differing.nearest[place, rank]
                if donor[station] != walker.now.levels[station]:
                    walker.move_station[moved], walker.move_level[moved] = station, donor[station]
                    moved += 1
            if moved:
                improve(land, walker, moved)
    note_best(land, walker)


@inner
def next_plan(land: Landscape, levels: Ints, changes: int) -> int:
    """Count on like an odometer that rests at the start. Returns the changes: 0 at the end."""
    choices = land.choices
    for station in range(len(levels)):
        resting = levels[station] == choices.start[station]
        if choices.level_count[station] == 1 or (resting and changes >= choices.max_changes):
            continue
        levels[station] = (levels[station] + 1) % choices.level_count[station]
        if levels[station] != choices.start[station]:
            return changes + int(resting)
        changes -= 1
    return 0


@entry
def visit_all(land: Landscape, walker: Walker, levels: Ints, afresh: bool) -> bool:
    """Try every plan, counting on from the start in `levels`. False if halted before the end."""
    changes = next_plan(land, levels, plain(0))
    while changes and not walker.halt[0]:
        if afresh:
            load(land, walker, levels)
            allowed = has_room(walker.power_room) and has_room(walker.rows.loss_room)
        else:
            allowed = attempt(land, walker, aim_at(walker, levels), -math.inf)
        if allowed:
            note_best(land, walker)
        changes = next_plan(land, levels, changes)
    return changes == 0
