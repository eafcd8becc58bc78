"""The random moves. Each writes itself into the walker and returns how many stations it moves."""

import numpy as np

from muxplan.arrays import Ints
from muxplan.solver.neighbourhood import Region
from muxplan.solver.search.jit import inner
from muxplan.solver.search.landscape import LevelChoices

# The shares of the kinds of move. The rest shift a group.
SINGLE, SWAP, PAIR = 0.35, 0.35, 0.2
LARGEST_GROUP = 16


@inner
def uniform(state: Ints) -> float:
    """SplitMix64. Each walker has its own state, so a walk does not depend on its thread."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inner
def below(state: Ints, count: int) -> int:
    return int(uniform(state) * count)


@inner
def near_rank(state: Ints, count: int) -> int:
    """A number below count, log-uniform, so that close neighbours come up most."""
    return int((count + 1.0) ** uniform(state)) - 1


@inner
def other_level(choices: LevelChoices, state: Ints, station: int, level: int) -> int:
    """Mostly a step up or down; otherwise the level on air, or any."""
    count, draw = choices.level_count[station], uniform(state)
    if draw < 0.1 and level != choices.start[station]:
        return int(choices.start[station])
    if draw < 0.5 and choices.levels_kw[station, level] > 0:
        step = 1 if level == 0 or (level < count - 1 and draw < 0.3) else -1
        return level + step
    return int((level + 1 + below(state, count - 1)) % count)


@inner
def propose(
    choices: LevelChoices, region: Region, levels: Ints, state: Ints, stations: Ints, targets: Ints
) -> int:
    """A move of one of the region's stations: alone, with a neighbour, or with a group of them."""
    place = below(state, len(region.stations))
    station, neighbours = region.stations[place], region.neighbour_count[place]
    stations[0], targets[0] = station, other_level(choices, state, station, levels[station])
    draw = uniform(state)
    if draw < SINGLE or neighbours == 0:
        return 1
    if draw < SINGLE + SWAP + PAIR:
        other = region.nearest[place, near_rank(state, neighbours)]
        stations[1], targets[1] = other, other_level(choices, state, other, levels[other])
        if draw < SINGLE + SWAP and levels[station] > 0:
            targets[0] = 0  # the neighbour takes over
        return 2
    return shift_group(choices, region, levels, state, place, stations, targets)


@inner
def shift_group(
    choices: LevelChoices,
    region: Region,
    levels: Ints,
    state: Ints,
    place: int,
    stations: Ints,
    targets: Ints,
) -> int:
    """Neighbours that rise or fall together keep the ratios between their signals."""
    neighbours, draw = region.neighbour_count[place], uniform(state)
    size = min(2 + near_rank(state, min(neighbours, LARGEST_GROUP)), choices.max_changes)
    step = (1 if draw < 0.6 else 2 + below(state, 3)) * (1 if uniform(state) < 0.5 else -1)
    moved = 0
    for rank in range(-1, neighbours):
        member = region.stations[place] if rank < 0 else region.nearest[place, rank]
        level = levels[member]
        target = min(max(level + step, 0), choices.level_count[member] - 1)
        if draw > 0.9:  # or they go back together
            target = choices.start[member]
        if target != level and choices.levels_kw[member, level] > 0:
            stations[moved], targets[moved] = member, target
            moved += 1
            if moved >= size:
                break
    return moved


@inner
def make_room(
    choices: LevelChoices,
    levels: Ints,
    state: Ints,
    stations: Ints,
    targets: Ints,
    moved: int,
    changes: int,
) -> int:
    """At the limit on changes, a move also puts other stations back. 0 if it cannot fit."""
    start = choices.start
    while changes > choices.max_changes:
        chosen, seen = -1, 0
        for station in range(len(levels)):
            if levels[station] != start[station]:
                free = True
                for i in range(moved):
                    free &= stations[i] != station
                seen += free
                if free and below(state, seen) == 0:
                    chosen = station
        if chosen < 0:
            return 0
        stations[moved], targets[moved] = chosen, start[chosen]
        moved += 1
        changes -= 1
    return moved
