"""The compiled count of what a move of powers and delays is worth.

A point is served if `wanted / threshold >= a noise + b interference`. A signal with the weight w in
the receiver's window adds `w x stake - harm` to that balance for each kW, where its harm is
`b x interfering`, and its stake is that plus `median / threshold`. So only the weighted sum of the
stakes depends on the timing. The rule for the window is that of radio/reception/kernels.py,
repeated here because Numba's cache would not notice a change there. A test holds the two together.
"""

from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.radio.reception.kernels import ROUNDING_US
from muxplan.solver.search.jit import entry, inner

# The columns of Ways.timing.
USEFUL_US, GUARD_US, EQUALISATION_US = range(3)


class Ways(NamedTuple):
    """The ways to be served: each is one SFN at one point. A demand needs one of its ways."""

    worth: Floats  # for each demand
    at_stake: Floats  # for each demand, the people who are served now
    demand: Ints  # for each way
    need: Floats  # for each way: the noise, and the harm that no plan changes
    timing: Floats  # [ways, 3]
    first_term: Ints  # each way's terms, one for each station that matters to it
    station: Ints
    stake: Floats  # 0 for a station that only interferes
    harm: Floats
    path_us: Floats
    first_way: Ints  # the same terms by station
    way: Ints
    way_stake: Floats
    way_harm: Floats


class State(NamedTuple):
    """A plan, and how each way and each demand stands under it."""

    kw: Floats
    delay_us: Floats
    slack: Floats  # a way holds at 0 or more
    holding: Ints  # for each demand, how many of its ways hold


class Moves(NamedTuple):
    """Move m gives new values to the stations from `first[m]` up to `first[m + 1]`."""

    first: Ints
    station: Ints
    kw: Floats
    delay_us: Floats


class Scratch(NamedTuple):
    """One thread's working space. `swing` and `gained` are all 0 between moves."""

    kw: Floats
    delay_us: Floats
    at_us: Floats
    stakes: Floats
    swing: Floats  # for each way, the most by which the move can change its slack
    gained: Ints  # for each demand, the ways that the move gives it
    flipped: Ints


def scratch_for(ways: Ways, state: State) -> Scratch:
    stations, count = len(state.kw), len(ways.need)
    return Scratch(
        state.kw.copy(),
        state.delay_us.copy(),
        np.empty(stations),
        np.empty(stations),
        np.zeros(count),
        np.zeros(len(ways.worth), np.int64),
        np.empty(count, np.int64),
    )


def state_of(ways: Ways, kw: Floats, delay_us: Floats) -> State:
    """Count every way from scratch."""
    slack, holding = np.full(len(ways.need), -1.0), np.zeros(len(ways.worth), np.int64)
    state = State(kw.copy(), delay_us.copy(), slack, holding)
    refresh(ways, state, scratch_for(ways, state), np.arange(len(slack)))
    return state


@entry
def refresh(ways: Ways, state: State, scratch: Scratch, stale: Ints) -> tuple[float, float]:
    """Bring these ways up to date, and return the change in the worth and in the people lost."""
    worth = lost = 0.0
    for way in stale:
        slack = _slack(ways, way, state.kw, state.delay_us, scratch.at_us, scratch.stakes)
        if (slack >= 0) != (state.slack[way] >= 0):
            demand, sign = ways.demand[way], 1 if slack >= 0 else -1
            state.holding[demand] += sign
            if state.holding[demand] == (sign > 0):
                worth += sign * ways.worth[demand]
                lost -= sign * ways.at_stake[demand]
        state.slack[way] = slack
    return worth, lost


@entry
def try_moves(
    ways: Ways, state: State, scratch: Scratch, moves: Moves, start: int, stop: int, out: Floats
) -> None:
    """Fill in what each of these moves would add to the worth and to the people lost."""
    kw, delay_us, at_us, stakes, swing, gained, flipped = scratch
    for move in range(start, stop):
        stations = moves.station[moves.first[move] : moves.first[move + 1]]
        for place, station in enumerate(stations):
            kw[station] = moves.kw[moves.first[move] + place]
            delay_us[station] = moves.delay_us[moves.first[move] + place]
            step_kw = abs(kw[station] - state.kw[station])
            is_retimed = delay_us[station] != state.delay_us[station]
            stake_kw = max(kw[station], state.kw[station]) if is_retimed else step_kw
            for term in range(ways.first_way[station], ways.first_way[station + 1]):
                most = stake_kw * ways.way_stake[term] + step_kw * ways.way_harm[term]
                swing[ways.way[term]] += most
        count = 0
        for station in stations:
            for way in ways.way[ways.first_way[station] : ways.first_way[station + 1]]:
                # Most ways are too far from their threshold to need a count.
                if swing[way] > 0 and swing[way] >= abs(state.slack[way]):
                    holds = _slack(ways, way, kw, delay_us, at_us, stakes) >= 0
                    if holds != (state.slack[way] >= 0):
                        flipped[count] = ways.demand[way]
                        gained[flipped[count]] += 1 if holds else -1
                        count += 1
                swing[way] = 0
        for demand in flipped[:count]:
            before = state.holding[demand]
            sign = int(before + gained[demand] > 0) - int(before > 0)
            out[move, 0] += sign * ways.worth[demand]
            out[move, 1] -= sign * ways.at_stake[demand]
            gained[demand] = 0
        for station in stations:
            kw[station], delay_us[station] = state.kw[station], state.delay_us[station]


@inner
def _slack(
    ways: Ways, way: int, kw: Floats, delay_us: Floats, at_us: Floats, stakes: Floats
) -> float:
    """How far a way is above what it needs, with the receiver's window at its best."""
    need, count = ways.need[way], 0
    for term in range(ways.first_term[way], ways.first_term[way + 1]):
        station = ways.station[term]
        need += ways.harm[term] * kw[station]
        stake = ways.stake[term] * kw[station]
        if stake > 0:
            arrival_us, place = ways.path_us[term] + delay_us[station], count
            while place and at_us[place - 1] > arrival_us:
                at_us[place], stakes[place] = at_us[place - 1], stakes[place - 1]
                place -= 1
            at_us[place], stakes[place] = arrival_us, stake
            count += 1
    return float(_best_window(at_us, stakes, count, ways.timing[way]) - need)


@inner
def _best_window(at_us: Floats, stakes: Floats, count: int, timing: Floats) -> float:
    """The greatest weighted sum of the first `count` stakes, which are in order of arrival."""
    guard_us, best, stop = timing[GUARD_US], 0.0, 0
    for first in range(count):
        before, end_us = stop, at_us[first] + timing[EQUALISATION_US] + ROUNDING_US
        while stop < count and at_us[stop] <= end_us:
            stop += 1
        whole = 0.0
        for i in range(first, stop):
            whole += stakes[i]
        if stop == before or whole <= best:
            continue
        earliest_us, latest_us = at_us[first], at_us[stop - 1] - guard_us
        if latest_us <= earliest_us:
            best = whole
            continue
        for edge in range(2 * first, 2 * stop):
            start_us = at_us[edge // 2] - guard_us * (edge % 2)
            if earliest_us <= start_us <= latest_us:
                total = 0.0
                for i in range(first, stop):
                    outside_us = max(start_us - at_us[i], at_us[i] - start_us - guard_us, 0.0)
                    total += stakes[i] * (1 - outside_us / timing[USEFUL_US]) ** 2
                best = max(best, total)
    return best
