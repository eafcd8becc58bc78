"""Putting a walker on a plan, and trying one move from there.

A move that is refused is undone, so the walker is always on a whole plan.
"""

import math

from muxplan.arrays import Floats, Ints
from muxplan.solver.search.jit import entry, inner, plain
from muxplan.solver.search.landscape import CHANGES, POWER_KW, VALUE, Landscape, Walker
from muxplan.solver.search.rows import load_rows, peek_rows, shift_rows, take_room
from muxplan.solver.search.servers import (
    add_in_place,
    add_signal,
    load_servers,
    served_worth,
    undo_strongest,
    update_strongest,
)


@inner
def has_room(room: Floats) -> bool:
    for left in room:  # noqa: SIM110 (Numba compiles no generator)
        if left < 0:
            return False
    return True


@entry
def load(land: Landscape, walker: Walker, levels: Ints) -> None:
    """Put the walker on a plan, from scratch. This also clears the rounding of many updates."""
    choices, tally = land.choices, walker.now.tally
    tally[:] = 0.0
    for limit in range(len(walker.power_room)):
        walker.power_room[limit] = choices.power_ceiling[limit]
    for station in range(len(levels)):
        walker.now.levels[station] = levels[station]
        erp_kw = walker.erp_kw[station] = choices.levels_kw[station, levels[station]]
        take_room(choices.power, station, erp_kw, walker.power_room)
        tally[CHANGES] += levels[station] != choices.start[station]
        tally[POWER_KW] += erp_kw
    if land.single_server:
        tally[VALUE] = load_servers(land.servers, walker.servers, walker.erp_kw)
    else:
        tally[VALUE] = load_rows(land.rows, walker.rows, walker.erp_kw)


@inner
def step_kw(land: Landscape, walker: Walker, i: int) -> float:
    station = walker.move_station[i]
    levels_kw = land.choices.levels_kw
    return float(
        levels_kw[station, walker.move_level[i]] - levels_kw[station, walker.now.levels[station]]
    )


@inner
def try_servers(land: Landscape, walker: Walker, moved: int, least: float) -> float:
    servers, state, stations = land.servers, walker.servers, walker.move_station
    logged, total = plain(0), state.total
    for i in range(moved):
        old_kw = land.choices.levels_kw[stations[i], walker.now.levels[stations[i]]]
        logged = update_strongest(servers, state, walker.erp_kw, stations[i], old_kw, logged)
    for i in range(moved - 1):
        if i == 0:
            add_signal(
                total, servers.gain[stations[i]], step_kw(land, walker, i), state.trial_total
            )
            total = state.trial_total
        else:
            add_in_place(total, servers.gain[stations[i]], step_kw(land, walker, i))
    last, last_kw = stations[moved - 1], step_kw(land, walker, moved - 1)
    value = served_worth(servers, state.strongest, total, last, last_kw)
    if value < least:
        undo_strongest(state, logged)
        return -math.inf
    if moved == 1:
        add_in_place(total, servers.gain[last], last_kw)
    else:
        add_signal(total, servers.gain[last], last_kw, state.total)
    return value


@inner
def try_rows(land: Landscape, walker: Walker, moved: int, least: float) -> float:
    rows, state, stations = land.rows, walker.rows, walker.move_station
    value, shifted = walker.now.tally[VALUE], moved - 1
    for i in range(shifted):
        value += shift_rows(rows, state, stations[i], step_kw(land, walker, i))
    last, last_kw = stations[shifted], step_kw(land, walker, shifted)
    if value + peek_rows(rows, state, last, last_kw) >= least:
        value += shift_rows(rows, state, last, last_kw)
        if has_room(state.loss_room):
            return float(value)
        shifted = moved
    for i in range(shifted):
        shift_rows(rows, state, stations[i], -step_kw(land, walker, i))
    return -math.inf


@inner
def attempt(land: Landscape, walker: Walker, moved: int, least: float) -> bool:
    """Make the move on trial if it keeps the limits and leaves a value of at least `least`."""
    choices, (levels, tally) = land.choices, walker.now
    for i in range(moved):
        station = walker.move_station[i]
        walker.erp_kw[station] = choices.levels_kw[station, walker.move_level[i]]
        take_room(choices.power, station, step_kw(land, walker, i), walker.power_room)
    if not has_room(walker.power_room):
        value = -math.inf
    elif land.single_server:
        value = try_servers(land, walker, moved, least)
    else:
        value = try_rows(land, walker, moved, least)
    for i in range(moved):
        station, level = walker.move_station[i], walker.move_level[i]
        if value == -math.inf:
            walker.erp_kw[station] = choices.levels_kw[station, levels[station]]
            take_room(choices.power, station, -step_kw(land, walker, i), walker.power_room)
        else:
            start = choices.start[station]
            tally[VALUE] = value
            tally[CHANGES] += int(level != start) - int(levels[station] != start)
            tally[POWER_KW] += step_kw(land, walker, i)
            levels[station] = level
    return value > -math.inf
