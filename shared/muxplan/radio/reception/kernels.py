"""Compiled reception at a test point: aerial, SFN summation, and the same as linear rows.

The kernels share one file because Numba's cache notices changes only in a kernel's own file.
"""

import math
from typing import Any, NamedTuple, cast

import numba
import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.radio.geodesy import EARTH_RADIUS_KM
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US, Receiver
from muxplan.runtime import Function, compiled

# The columns of `receive`. All powers are taken after the aerial.
MARGIN, WANTED, WANTED_SQUARES, UNWANTED, UNWANTED_SQUARES = range(5)
OWN, FROM_OTHER_STANDARD, FROM_OTHER_CHANNEL = range(5, 8)  # parts of UNWANTED
SERVER, FACING = range(8, 10)  # indices in the network
WINDOW_US, FIRST_US, LAST_US = range(10, 13)  # the window's start; the arrivals that are equalised
USUAL, USUAL_STATION, COLUMNS = range(13, 16)  # the strongest wanted signal at nominal powers
# Values of Links.sfn for stations that can only interfere.
OTHER_STANDARD, OTHER_MULTIPLEX, OTHER_CHANNEL = -1, -2, -3
BACK_DEG = 60.0
_COS_BACK = math.cos(math.radians(BACK_DEG))
WORTH_FACING = 0.1  # of the signal that the noise alone calls for
ROUNDING_US = 1e-6
MAX_ROWS_PER_POINT = 24
_PER_DB = math.log(10) / 10
_NEARLY = 0.999  # leaves room for rounding, when a window is ruled out by a bound

Vector = tuple[float, float, float]


def _uncounted(function: Function) -> Function:
    """Compile a kernel that allocates nothing, with reference counts switched off.

    Counting this many arrays from call to call, on several threads, would take most of the time.
    So would passing them, which is why it is inlined.
    """
    options = {"cache": True, "nogil": True, "error_model": "numpy", "forceinline": True}
    jit = cast(Any, numba.njit)(**options, _nrt=False)
    return cast(Function, jit(function))


class Links(NamedTuple):
    """Everything that one multiplex's receivers hear when they are tuned to one channel.

    The stations on the channel come first, and only they have rows in `median` and `interfering`.
    Those on the channels beside it follow. They matter at few points, so their fields are sparse.
    """

    median: Floats  # [stations on the channel, points], for 1 kW at 50 % of time
    interfering: Floats  # the same at 1 % of time
    sfn: Ints  # for every station heard; signals add within one value from 0 up
    station: Ints  # each one's index in the network
    max_kw: Floats
    nominal_kw: Floats  # as households know it: 0 for a station that is only planned
    site_xyz: Floats  # unit vectors, for every station of the network
    polarisation: Ints  # likewise: 1, -1, or 0 for mixed
    point_xyz: Floats
    facing: Ints  # for each point, the station that its aerial faces; -1 if it is free to turn
    adjacent_start: Ints  # point p has the entries from adjacent_start[p] up to that of p + 1
    adjacent_row: Ints  # each entry's index in `station`
    adjacent_field: Floats  # its interfering field for 1 kW, times the share that harms


class _Scratch(NamedTuple):
    """One thread's working arrays. The first six list the stations heard at the present point."""

    heard: Ints  # each one's index in Links.station
    stations: Ints  # and in the network
    gains: Floats
    helps: Floats
    harms: Floats
    interfering: Floats
    order: Ints  # the wanted stations, by SFN and then by arrival
    at_us: Floats
    starts_us: Floats
    facings: Ints


@compiled
def _scratch(links: Links) -> _Scratch:
    size, order = len(links.sfn), np.flatnonzero(links.sfn >= 0)
    return _Scratch(
        np.arange(size),
        links.station.copy(),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        order,
        np.empty(size),
        np.empty(2 * size),
        np.empty_like(order),
    )


@_uncounted
def echo_weight(late_us: float, receiver: Receiver) -> float:
    """Give the share that helps, of an equalised signal this long after the window's start."""
    outside_us = max(-late_us, late_us - receiver.guard_us, 0.0)
    return (1 - outside_us * (1 / receiver.useful_us)) ** 2


@_uncounted
def equalised_stop(
    sfn: Ints, order: Ints, at_us: Floats, first: int, stop: int, receiver: Receiver
) -> int:
    """Find where the run of one SFN's arrivals ends that can be equalised with `order[first]`.

    `order` is sorted by SFN and then by arrival, and the run before this one ended at `stop`. A
    run that ends there too is a part of that one, and so never better.
    """
    end_us = at_us[order[first]] + receiver.equalisation_us + ROUNDING_US
    stop = max(stop, first + 1)
    while stop < len(order) and sfn[order[stop]] == sfn[order[first]]:
        if at_us[order[stop]] > end_us:
            break
        stop += 1
    return stop


@_uncounted
def window_starts(run: Ints, at_us: Floats, receiver: Receiver, starts_us: Floats) -> int:
    """Fill in each start that can be the best for the window over a run; return their number.

    Between the places where an arrival meets an edge of the guard interval, every weight is convex
    in the start. So the best start is at one of those places, whatever the powers are.
    `starts_us` needs room for two starts an arrival.
    """
    earliest_us, latest_us = at_us[run[0]], at_us[run[-1]] - receiver.guard_us
    if latest_us <= earliest_us:
        starts_us[0] = earliest_us
        return 1
    count = 0
    for i in run:
        for start_us in (at_us[i], at_us[i] - receiver.guard_us):
            if earliest_us <= start_us <= latest_us:
                starts_us[count] = start_us
                count += 1
    return count


@compiled
def wanted_signal(links: Links, kw: Floats, points: Ints) -> Floats:
    """Sum the wanted stations' median fields at some points, with no aerial and no echoes."""
    signal = np.zeros(len(points), np.float32)
    for row in range(len(links.median)):
        field, own_kw = links.median[row], np.float32(kw[row])
        for n in range(len(points) if links.sfn[row] >= 0 else 0):
            signal[n] += field[np.uint64(points[n])] * own_kw
    return signal


class _Aerial(NamedTuple):
    """An aerial's gains as ratios, and its beam in radians."""

    back: float
    cross: float
    beam: float
    cos_beam: float
    log_per_radian: float  # between the beam and the back


@_uncounted
def _aerial_of(receiver: Receiver) -> _Aerial:
    log_back, beam = -_PER_DB * receiver.back_db, math.radians(receiver.beam_deg)
    back, cross = math.exp(log_back), math.exp(-_PER_DB * receiver.cross_db)
    return _Aerial(back, cross, beam, math.cos(beam), log_back / (math.radians(BACK_DEG) - beam))


@compiled
def gains_at(links: Links, receiver: Receiver, points: Ints, facing: Ints, out: Floats) -> None:
    """Fill in the aerial's gains [stations, points], given the station faced at each point.

    `out` may have fewer rows than the links have stations; it then gets the first of them.
    """
    stations, gains = links.station[: len(out)], np.empty(len(out))
    aerial = _aerial_of(receiver)
    for column, point in enumerate(points):
        _gains(links, point, facing[column], aerial, stations, gains)
        out[:, column] = gains


@_uncounted
def _gains(
    links: Links, point: int, facing: int, aerial: _Aerial, stations: Ints, gains: Floats
) -> None:
    """BT.419: the gain towards each station, relative to that towards the one faced."""
    if aerial.back == 1:
        gains[:] = 1.0
        return
    sites, points, polarisation = links.site_xyz, links.point_xyz, links.polarisation
    here = points[point, 0], points[point, 1], points[point, 2]
    ax, ay, az = _towards(here, (sites[facing, 0], sites[facing, 1], sites[facing, 2]))
    for i, station in enumerate(stations):
        bx, by, bz = _towards(here, (sites[station, 0], sites[station, 1], sites[station, 2]))
        squares = (ax * ax + ay * ay + az * az) * (bx * bx + by * by + bz * bz)
        along = ax * bx + ay * by + az * bz
        if polarisation[station] * polarisation[facing] < 0:
            gains[i] = aerial.cross
        elif squares <= 1e-48 or along * abs(along) >= aerial.cos_beam**2 * squares:
            gains[i] = 1.0
        elif along * abs(along) <= _COS_BACK**2 * squares:
            gains[i] = aerial.back
        else:
            off_beam = math.acos(along / math.sqrt(squares)) - aerial.beam
            gains[i] = math.exp(aerial.log_per_radian * off_beam)


@_uncounted
def _towards(point: Vector, site: Vector) -> Vector:
    """The horizontal part of the way from a point to a station."""
    px, py, pz = point
    x, y, z = site[0] - px, site[1] - py, site[2] - pz
    up = x * px + y * py + z * pz
    return x - up * px, y - up * py, z - up * pz


@_uncounted
def _gather(links: Links, point: int, heard: Ints, stations: Ints, interfering: Floats) -> int:
    """List who is heard at a point, after the channel's own stations; return how many in all."""
    count = len(links.interfering)
    for i in range(count):
        interfering[i] = links.interfering[i, point]
    for entry in range(links.adjacent_start[point], links.adjacent_start[point + 1]):
        heard[count] = links.adjacent_row[entry]
        stations[count] = links.station[heard[count]]
        interfering[count] = links.adjacent_field[entry]
        count += 1
    return count


@_uncounted
def _sort_arrivals(links: Links, point: int, delay_us: Floats, order: Ints, at_us: Floats) -> None:
    """Time the wanted stations, and order them by SFN and then by arrival."""
    for i in order:
        square = 0.0
        for axis in range(3):
            square += (links.site_xyz[links.station[i], axis] - links.point_xyz[point, axis]) ** 2
        # The series for the arc is good to a metre over 3,000 km, and much quicker than asin.
        x = square / 4
        arc = math.sqrt(square) * (1 + x * (1 / 6 + x * (3 / 40 + x * (5 / 112 + x * (35 / 1152)))))
        at_us[i] = arc * (EARTH_RADIUS_KM / LIGHT_KM_PER_US) + delay_us[i]
    # An insertion sort, since the last point's order is nearly right.
    for place in range(1, len(order)):
        i = order[place]
        while place and (links.sfn[i], at_us[i]) < (
            links.sfn[order[place - 1]],
            at_us[order[place - 1]],
        ):
            order[place] = order[place - 1]
            place -= 1
        order[place] = i


@_uncounted
def _facings(links: Links, point: int, receiver: Receiver, wanted: Ints, room: Ints) -> int:
    """List the stations that the aerial may face, and return their number.

    A free aerial may face the strongest station, or any that could give much of the signal.
    """
    if links.facing[point] >= 0:
        room[0] = links.facing[point]
        return 1
    strongest = 0.0
    for i in wanted:
        strongest = max(strongest, links.median[i, point] * links.max_kw[i])
    needed = receiver.threshold * receiver.noise_margin * receiver.noise
    count = 0
    for i in wanted:
        if links.median[i, point] * links.max_kw[i] >= min(strongest, WORTH_FACING * needed):
            room[count] = links.station[i]
            count += 1
    return count if receiver.back_db else 1


@compiled
def receive(
    links: Links, receiver: Receiver, kw: Floats, delay_us: Floats, points: Ints, out: Floats
) -> None:
    """Find each point's reception, with the best aerial direction and window that it may have."""
    _receive(links, receiver, kw, delay_us, points, _scratch(links), out)


@_uncounted
def _receive(
    links: Links,
    receiver: Receiver,
    kw: Floats,
    delay_us: Floats,
    points: Ints,
    scratch: _Scratch,
    out: Floats,
) -> None:
    heard, stations, gains, wanted, unwanted, interfering, order, at_us, _, facings = scratch
    sfn, aerial = links.sfn, _aerial_of(receiver)
    for row, point in enumerate(points):
        count = _gather(links, point, heard, stations, interfering)
        _sort_arrivals(links, point, delay_us, order, at_us)
        best = -1.0
        for facing in facings[: _facings(links, point, receiver, order, facings)]:
            _gains(links, point, facing, aerial, stations[:count], gains)
            everything, usual, usual_station = 0.0, 0.0, -1
            for i in range(count):
                unwanted[i] = interfering[i] * kw[heard[i]] * gains[i]
                everything += unwanted[i]
            for i in order:
                per_kw = links.median[i, point] * gains[i]
                wanted[i] = per_kw * kw[i]
                if per_kw * links.nominal_kw[i] > usual:
                    usual, usual_station = per_kw * links.nominal_kw[i], stations[i]
            margin, first, stop, start_us = _best_window(sfn, receiver, scratch, everything, best)
            if stop:
                best, found, run = margin, out[row], order[first:stop]
                found[:] = 0.0
                found[MARGIN], found[FACING], found[WINDOW_US] = best, facing, start_us
                found[USUAL], found[USUAL_STATION] = usual, usual_station
                _sum_wanted(receiver, run, at_us, stations, wanted, unwanted, found)
                _sum_unwanted(sfn, heard[:count], unwanted, found)


@_uncounted
def _best_window(
    sfn: Ints, receiver: Receiver, scratch: _Scratch, everything: float, best: float
) -> tuple[float, int, int, float]:
    """Give the margin, the run and the start of the best window; an empty run if none beats `best`.

    `everything` is the sum of all unwanted signals. Most windows are ruled out without a count.
    """
    wanted, unwanted, order, at_us = scratch.helps, scratch.harms, scratch.order, scratch.at_us
    loudest = order[0]
    for i in order:
        loudest = i if wanted[i] > wanted[loudest] else loudest
    # Some window gives the loudest signal its whole weight.
    least = _margin(wanted[loudest], everything - unwanted[loudest], receiver) * _NEARLY
    chosen, stop = (best, 0, 0, 0.0), 0
    for first in range(len(order)):
        before, stop = stop, equalised_stop(sfn, order, at_us, first, stop, receiver)
        if stop == before:
            continue
        run, most_carrier, least_harm, loudest = order[first:stop], 0.0, everything, order[first]
        for i in run:
            most_carrier, least_harm = most_carrier + wanted[i], least_harm - unwanted[i]
            loudest = i if wanted[i] > wanted[loudest] else loudest
        if _margin(most_carrier, least_harm, receiver) < least:
            continue
        for start_us in scratch.starts_us[: window_starts(run, at_us, receiver, scratch.starts_us)]:
            wasted = 1 - echo_weight(at_us[loudest] - start_us, receiver)
            carrier = most_carrier - wasted * wanted[loudest]
            if _margin(carrier, least_harm + wasted * unwanted[loudest], receiver) < least:
                continue
            carrier = harmless = 0.0
            for i in run:
                weight = echo_weight(at_us[i] - start_us, receiver)
                carrier += weight * wanted[i]
                harmless += weight * unwanted[i]
            margin = _margin(carrier, everything - harmless, receiver)
            if margin > chosen[0]:
                chosen, least = (margin, first, stop, start_us), max(least, margin * _NEARLY)
    return chosen


@_uncounted
def _margin(carrier: float, harm: float, receiver: Receiver) -> float:
    noise = receiver.noise_margin * receiver.noise
    return carrier / ((noise + receiver.interference_margin * max(0.0, harm)) * receiver.threshold)


@_uncounted
def _sum_wanted(
    receiver: Receiver,
    run: Ints,
    at_us: Floats,
    stations: Ints,
    wanted: Floats,
    unwanted: Floats,
    out: Floats,
) -> None:
    """Add up what helps in the chosen window, and take that share off each signal's harm."""
    out[SERVER], out[FIRST_US], out[LAST_US] = -1, at_us[run[0]], at_us[run[-1]]
    strongest = 0.0
    for i in run:
        weight = echo_weight(at_us[i] - out[WINDOW_US], receiver)
        helps = weight * wanted[i]
        unwanted[i] *= 1 - weight
        out[WANTED] += helps
        out[WANTED_SQUARES] += helps**2
        if helps > strongest:
            strongest, out[SERVER] = helps, stations[i]


@_uncounted
def _sum_unwanted(sfn: Ints, heard: Ints, unwanted: Floats, out: Floats) -> None:
    for i, row in enumerate(heard):
        out[UNWANTED] += unwanted[i]
        out[UNWANTED_SQUARES] += unwanted[i] ** 2
        if sfn[row] >= 0:
            out[OWN] += unwanted[i]
        elif sfn[row] == OTHER_STANDARD:
            out[FROM_OTHER_STANDARD] += unwanted[i]
        elif sfn[row] == OTHER_CHANNEL:
            out[FROM_OTHER_CHANNEL] += unwanted[i]


class PowerRanges(NamedTuple):
    """How far a plan may move the powers on a channel."""

    low_kw: Floats
    start_kw: Floats
    high_kw: Floats
    changes: int
    tolerance: float  # a row this close to a better one, as a share of the noise, is dropped


class SparseRows(NamedTuple):
    """Room for `linear_rows` to fill. Row r has the entries from starts[r] up to starts[r + 1]."""

    counts: Ints  # each point's rows; -1 where no plan can take the service away
    starts: Ints
    rhs: Floats
    slack: Floats  # how much better a row could be with what was left out of it
    column: Ints  # each entry's index in Links.station
    value: Floats


@compiled
def linear_rows(
    links: Links,
    receiver: Receiver,
    ranges: PowerRanges,
    delay_us: Floats,
    points: Ints,
    out: SparseRows,
) -> None:
    """Write each point's ways to be served, as rows of the form `values @ kw >= rhs`.

    There is a way for each aerial direction and window that `receive` would try.
    """
    scratch, size = _scratch(links), len(links.sfn)
    low_kw, start_kw, high_kw = ranges.low_kw.copy(), ranges.start_kw.copy(), ranges.high_kw.copy()
    here = PowerRanges(low_kw, start_kw, high_kw, ranges.changes, ranges.tolerance)
    ways = _Ways(np.empty(size), np.empty(MAX_ROWS_PER_POINT * size), np.empty(MAX_ROWS_PER_POINT))
    _linear_rows(links, receiver, ranges, delay_us, points, scratch, here, ways, out)


class _Ways(NamedTuple):
    """Room for one point's rows."""

    row: Floats  # the one being tried
    kept: Floats  # those kept, end to end
    slack: Floats


@_uncounted
def _linear_rows(
    links: Links,
    receiver: Receiver,
    ranges: PowerRanges,
    delay_us: Floats,
    points: Ints,
    scratch: _Scratch,
    here: PowerRanges,  # those of the stations heard at the present point
    ways: _Ways,
    out: SparseRows,
) -> None:
    heard, stations, gains, helps, harms, interfering, order, at_us, _, facings = scratch
    help_scale = 1 / (receiver.noise_margin * receiver.noise * receiver.threshold)
    harm_scale = receiver.interference_margin / (receiver.noise_margin * receiver.noise)
    written = out.starts[0] = 0
    aerial = _aerial_of(receiver)
    for n, point in enumerate(points):
        out.counts[n], at_best = 0, 0.0
        for own in order:
            at_best += links.median[own, point] * here.high_kw[own] * help_scale
        if at_best < 1:
            continue
        count = _gather(links, point, heard, stations, interfering)
        for i in range(len(links.median), count):
            here.low_kw[i], here.high_kw[i] = ranges.low_kw[heard[i]], ranges.high_kw[heard[i]]
            here.start_kw[i] = ranges.start_kw[heard[i]]
        row = ways.row[:count]
        kept = ways.kept[: MAX_ROWS_PER_POINT * count].reshape(MAX_ROWS_PER_POINT, count)
        _sort_arrivals(links, point, delay_us, order, at_us)
        for facing in facings[: _facings(links, point, receiver, order, facings)]:
            _gains(links, point, facing, aerial, stations[:count], gains)
            for i in range(count):
                harms[i] = gains[i] * interfering[i] * harm_scale
            for i in order:
                helps[i] = gains[i] * links.median[i, point] * help_scale
            out.counts[n] = _try_windows(
                links.sfn, receiver, here, scratch, row, kept, ways.slack, out.counts[n]
            )
            if out.counts[n] < 0:
                break
        for k in range(out.counts[n]):
            _write(kept[k], ways.slack[k], here, heard, out, written)
            written += 1


@_uncounted
def _try_windows(
    sfn: Ints,
    receiver: Receiver,
    ranges: PowerRanges,
    scratch: _Scratch,
    row: Floats,
    kept: Floats,
    slack: Floats,
    count: int,
) -> int:
    """Keep the row of each window that may serve. Return the number kept, or -1 if one must."""
    order, at_us, starts_us, stop = scratch.order, scratch.at_us, scratch.starts_us, 0
    for first in range(len(order)):
        before, stop = stop, equalised_stop(sfn, order, at_us, first, stop, receiver)
        run, at_best = order[first:stop], 0.0
        for i in run:
            at_best += scratch.helps[i] * ranges.high_kw[i]
        if stop == before or at_best < 1:
            continue
        for start_us in starts_us[: window_starts(run, at_us, receiver, starts_us)]:
            for i in range(len(row)):
                row[i] = -scratch.harms[i]
            for i in run:
                weight = echo_weight(at_us[i] - start_us, receiver)
                row[i] = weight * scratch.helps[i] - (1 - weight) * scratch.harms[i]
            least, most = _reach(row, ranges)
            if least >= 1:
                return -1
            if most >= 1:
                count = _keep(row, ranges, kept, slack, count)
    return count


@_uncounted
def _write(
    row: Floats, slack: float, ranges: PowerRanges, heard: Ints, out: SparseRows, number: int
) -> None:
    """Write a row. A station that can hardly move it is counted at its present power."""
    low_kw, start_kw, high_kw = ranges.low_kw, ranges.start_kw, ranges.high_kw
    noise_and_interference, most_harm = 1.0, 0.0
    for i, value in enumerate(row):
        if value < 0:
            noise_and_interference -= value * math.sqrt(low_kw[i] * start_kw[i])
            most_harm -= value * high_kw[i]
    rhs, entry = 1.0, out.starts[number]
    for i, value in enumerate(row):
        if abs(value) * (high_kw[i] - low_kw[i]) <= ranges.tolerance * noise_and_interference:
            rhs -= value * start_kw[i]
            slack += value * ((high_kw[i] if value > 0 else low_kw[i]) - start_kw[i])
        else:
            out.column[entry], out.value[entry] = heard[i], value
            entry += 1
    scale = max(abs(rhs), 1.0)
    for each in range(out.starts[number], entry):
        out.value[each] /= scale
    out.starts[number + 1], out.rhs[number] = entry, rhs / scale
    # This much slack makes a row hold always, and unlike infinity it is safe to compute with.
    out.slack[number] = min(slack, abs(rhs) + most_harm + 1) / scale


@_uncounted
def _reach(row: Floats, ranges: PowerRanges) -> tuple[float, float]:
    """Bounds on the row's value over all plans."""
    start = rise = fall = top_rise = top_fall = 0.0
    for i, coefficient in enumerate(row):
        start += coefficient * ranges.start_kw[i]
        up = coefficient * (ranges.high_kw[i] - ranges.start_kw[i])
        down = coefficient * (ranges.low_kw[i] - ranges.start_kw[i])
        rise, top_rise = rise + max(up, down), max(top_rise, up, down)
        fall, top_fall = fall - min(up, down), max(top_fall, -up, -down)
    rise, fall = min(rise, ranges.changes * top_rise), min(fall, ranges.changes * top_fall)
    return start - fall, start + rise


@_uncounted
def _lead(row: Floats, other: Floats, ranges: PowerRanges) -> float:
    """The most by which a row can beat another; infinite if it is ahead at the start."""
    most = at_start = 0.0
    scale = 1.0
    for i in range(len(row)):
        ahead = row[i] - other[i]
        most += ahead * (ranges.high_kw[i] if ahead > 0 else ranges.low_kw[i])
        at_start += ahead * ranges.start_kw[i]
        scale -= min(other[i], 0.0) * ranges.low_kw[i]
    return most if at_start <= 0 and most <= ranges.tolerance * scale else np.inf


@_uncounted
def _keep(row: Floats, ranges: PowerRanges, kept: Floats, slack: Floats, count: int) -> int:
    """Add a row to those kept, unless one of them is as good; return their new number."""
    for k in range(count):
        lead = _lead(row, kept[k], ranges)
        if lead < np.inf:
            slack[k] = max(slack[k], lead)
            return count
    own_slack = 0.0
    for k in range(count - 1, -1, -1):
        lead = _lead(kept[k], row, ranges)
        if lead < np.inf:
            own_slack = max(own_slack, slack[k] + lead)
            count -= 1
            _store(kept[count], slack[count], kept, slack, k)
    if count < len(kept):
        _store(row, own_slack, kept, slack, count)
        return count + 1
    # There is no room: the least promising row goes, and the bound must assume the point served.
    weakest = 0
    for k in range(count):
        if _promise(kept[k], ranges) < _promise(kept[weakest], ranges):
            weakest = k
    if _promise(row, ranges) > _promise(kept[weakest], ranges):
        _store(row, own_slack, kept, slack, weakest)
    slack[weakest] = np.inf
    return count


@_uncounted
def _store(row: Floats, row_slack: float, kept: Floats, slack: Floats, k: int) -> None:
    slack[k] = row_slack
    for i, coefficient in enumerate(row):
        kept[k, i] = coefficient


@_uncounted
def _promise(row: Floats, ranges: PowerRanges) -> float:
    """How good a row is with its helpers at their highest; one that holds now comes first."""
    helps, harms, start = 0.0, 1.0, 0.0
    for i, coefficient in enumerate(row):
        start += coefficient * ranges.start_kw[i]
        helps += max(coefficient, 0.0) * ranges.high_kw[i]
        harms -= min(coefficient, 0.0) * (ranges.start_kw[i] + ranges.high_kw[i]) / 2
    return helps / harms + (1e9 if start >= 1 else 0.0)
