"""Compiled reception at a test point: aerial, SFN summation, and the same as linear rows.

The kernels share one file because Numba's cache notices changes only in a kernel's own file.
"""

import math
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.radio.geodesy import EARTH_RADIUS_KM
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US, Receiver
from muxplan.runtime import compiled

# The columns of `receive`. All powers are taken after the aerial.
MARGIN, WANTED, WANTED_SQUARES, UNWANTED, UNWANTED_SQUARES, OWN, FROM_OTHER_STANDARD = range(7)
SERVER, FACING, WINDOW_US, COLUMNS = range(7, 11)
# Values of Links.sfn for stations that can only interfere.
OTHER_STANDARD, OTHER_MULTIPLEX = -1, -2
BACK_DEG = 60.0
WORTH_FACING = 0.1  # of the signal that the noise alone calls for


class Links(NamedTuple):
    """Everything on one channel, as one multiplex's receivers meet it."""

    median: Floats  # [stations, points], for 1 kW at 50 % of time
    interfering: Floats  # the same at 1 % of time
    sfn: Ints  # signals add within one value from 0 up
    station: Ints  # each one's index in the network
    max_kw: Floats
    site_xyz: Floats  # unit vectors, for every station of the network
    polarisation: Ints  # likewise: 1, -1, or 0 for mixed
    point_xyz: Floats
    facing: Ints  # for each point, the station that its aerial faces; -1 if it is free to turn


@compiled
def echo_weight(late_us: float, receiver: Receiver) -> float:
    """The share that helps, of a signal that comes this long after the window's start."""
    if late_us < 0 or late_us > receiver.equalisation_us:
        return 0.0
    if late_us <= receiver.guard_us:
        return 1.0
    return ((receiver.useful_us + receiver.guard_us - late_us) / receiver.useful_us) ** 2


@compiled
def aerial_gains(links: Links, point: int, facing: int, receiver: Receiver, gains: Floats) -> None:
    """BT.419: the gain towards each station, relative to that towards the one faced."""
    if receiver.back_db == 0:
        gains[:] = 1.0
        return
    back, cross = 10 ** (-receiver.back_db / 10), 10 ** (-receiver.cross_db / 10)
    cos_beam, cos_back = math.cos(math.radians(receiver.beam_deg)), math.cos(math.radians(BACK_DEG))
    ax, ay, az = _towards(links, point, facing)
    for i, station in enumerate(links.station):
        bx, by, bz = _towards(links, point, station)
        lengths = math.sqrt((ax * ax + ay * ay + az * az) * (bx * bx + by * by + bz * bz))
        cosine = (ax * bx + ay * by + az * bz) / lengths if lengths > 1e-24 else 1.0
        if links.polarisation[station] * links.polarisation[facing] < 0:
            gains[i] = cross
        elif cosine >= cos_beam:
            gains[i] = 1.0
        elif cosine <= cos_back:
            gains[i] = back
        else:
            off_beam_deg = math.degrees(math.acos(cosine)) - receiver.beam_deg
            gains[i] = back ** (off_beam_deg / (BACK_DEG - receiver.beam_deg))


@compiled
def _towards(links: Links, point: int, station: int) -> tuple[float, float, float]:
    """The horizontal part of the way from a point to a station."""
    px, py, pz = links.point_xyz[point, 0], links.point_xyz[point, 1], links.point_xyz[point, 2]
    x = links.site_xyz[station, 0] - px
    y = links.site_xyz[station, 1] - py
    z = links.site_xyz[station, 2] - pz
    up = x * px + y * py + z * pz
    return x - up * px, y - up * py, z - up * pz


@compiled
def _sort_arrivals(links: Links, point: int, delay_us: Floats, order: Ints, at_us: Floats) -> None:
    """Time the wanted stations, and order them by SFN and then by arrival."""
    for i in order:
        square = 0.0
        for axis in range(3):
            square += (links.site_xyz[links.station[i], axis] - links.point_xyz[point, axis]) ** 2
        distance_km = 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(square) / 2))
        at_us[i] = distance_km / LIGHT_KM_PER_US + delay_us[i]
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


@compiled
def _facings(links: Links, point: int, receiver: Receiver, wanted: Ints, room: Ints) -> Ints:
    """A free aerial may face the strongest station, or any that could give much of the signal."""
    if links.facing[point] >= 0:
        return links.facing[point : point + 1]
    strongest = 0.0
    for i in wanted:
        strongest = max(strongest, links.median[i, point] * links.max_kw[i])
    needed = receiver.threshold * receiver.noise_margin * receiver.noise
    count = 0
    for i in wanted:
        if links.median[i, point] * links.max_kw[i] >= min(strongest, WORTH_FACING * needed):
            room[count] = links.station[i]
            count += 1
    return room[: count if receiver.back_db else 1]


@compiled
def receive(
    links: Links, receiver: Receiver, kw: Floats, delay_us: Floats, points: Ints, out: Floats
) -> None:
    """For each point, the reception with the best aerial direction and window that it may have."""
    order = np.flatnonzero(links.sfn >= 0)
    room = np.empty_like(order)
    gains, at_us = np.empty(len(kw)), np.empty(len(kw))
    wanted, unwanted = np.empty(len(kw)), np.empty(len(kw))
    noise = receiver.noise_margin * receiver.noise
    for row, point in enumerate(points):
        _sort_arrivals(links, point, delay_us, order, at_us)
        best = -1.0
        for facing in _facings(links, point, receiver, order, room):
            aerial_gains(links, point, facing, receiver, gains)
            everything = 0.0
            for i in range(len(kw)):
                wanted[i] = links.median[i, point] * kw[i] * gains[i]
                unwanted[i] = links.interfering[i, point] * kw[i] * gains[i]
                everything += unwanted[i]
            opener = -1
            for start in range(len(order)):
                first, carrier, harmless = order[start], 0.0, 0.0
                for place in range(start, len(order)):
                    i = order[place]
                    late_us = at_us[i] - at_us[first]
                    if links.sfn[i] != links.sfn[first] or late_us > receiver.equalisation_us:
                        break
                    weight = echo_weight(late_us, receiver)
                    carrier += weight * wanted[i]
                    harmless += weight * unwanted[i]
                interference = receiver.interference_margin * max(0.0, everything - harmless)
                margin = carrier / (noise + interference) / receiver.threshold
                if margin > best:
                    best, opener = margin, first
            if opener >= 0:
                _describe(links, receiver, wanted, unwanted, at_us, opener, out[row])
                out[row, MARGIN], out[row, FACING] = best, facing


@compiled
def _describe(
    links: Links,
    receiver: Receiver,
    wanted: Floats,
    unwanted: Floats,
    at_us: Floats,
    opener: int,
    out: Floats,
) -> None:
    out[:] = 0.0
    out[SERVER], out[WINDOW_US] = -1, at_us[opener]
    strongest = 0.0
    for i, sfn in enumerate(links.sfn):
        weight = echo_weight(at_us[i] - at_us[opener], receiver) if sfn == links.sfn[opener] else 0
        helps, harms = weight * wanted[i], (1 - weight) * unwanted[i]
        out[WANTED] += helps
        out[WANTED_SQUARES] += helps**2
        out[UNWANTED] += harms
        out[UNWANTED_SQUARES] += harms**2
        if sfn != OTHER_MULTIPLEX:
            out[OWN if sfn >= 0 else FROM_OTHER_STANDARD] += harms
        if helps > strongest:
            strongest, out[SERVER] = helps, links.station[i]


class PowerRanges(NamedTuple):
    """How far a plan may move the powers on a channel."""

    low_kw: Floats
    start_kw: Floats
    high_kw: Floats
    changes: int
    tolerance: float  # a row this close to a better one, as a share of the noise, is dropped


@compiled
def linear_rows(
    links: Links,
    receiver: Receiver,
    ranges: PowerRanges,
    delay_us: Floats,
    points: Ints,
    rows: Floats,
    slack: Floats,
    counts: Ints,
) -> None:
    """Each point's ways to be served, as `rows[point, k] @ kw >= 1` for k below its count.

    The count is -1 where no plan can take the service away. A row's slack is how much better than
    it a dropped row could be.
    """
    order = np.flatnonzero(links.sfn >= 0)
    room = np.empty_like(order)
    gains, at_us, row = np.empty(len(delay_us)), np.empty(len(delay_us)), np.empty(len(delay_us))
    help_scale = 1 / (receiver.noise_margin * receiver.noise * receiver.threshold)
    harm_scale = receiver.interference_margin / (receiver.noise_margin * receiver.noise)
    for n, point in enumerate(points):
        counts[n], at_best = 0, 0.0
        for own in order:
            at_best += links.median[own, point] * ranges.high_kw[own] * help_scale
        if at_best < 1:
            continue
        _sort_arrivals(links, point, delay_us, order, at_us)
        for facing in _facings(links, point, receiver, order, room):
            aerial_gains(links, point, facing, receiver, gains)
            for first in order:
                for i, sfn in enumerate(links.sfn):
                    in_sfn = sfn == links.sfn[first]
                    weight = echo_weight(at_us[i] - at_us[first], receiver) if in_sfn else 0.0
                    helps = weight * links.median[i, point] * help_scale
                    row[i] = gains[i] * (
                        helps - (1 - weight) * links.interfering[i, point] * harm_scale
                    )
                least, most = _reach(row, ranges)
                if least >= 1:
                    counts[n] = -1
                    break
                if most >= 1:
                    counts[n] = _keep(row, ranges, rows[n], slack[n], counts[n])
            if counts[n] < 0:
                break


@compiled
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


@compiled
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


@compiled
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


@compiled
def _store(row: Floats, row_slack: float, kept: Floats, slack: Floats, k: int) -> None:
    slack[k] = row_slack
    for i, coefficient in enumerate(row):
        kept[k, i] = coefficient


@compiled
def _promise(row: Floats, ranges: PowerRanges) -> float:
    """How good a row is with its helpers at their highest; one that holds now comes first."""
    helps, harms, start = 0.0, 1.0, 0.0
    for i, coefficient in enumerate(row):
        start += coefficient * ranges.start_kw[i]
        helps += max(coefficient, 0.0) * ranges.high_kw[i]
        harms -= min(coefficient, 0.0) * (ranges.start_kw[i] + ranges.high_kw[i]) / 2
    return helps / harms + (1e9 if start >= 1 else 0.0)
