"""Turns a network's reception into the kernel's arrays, with only what a plan could decide."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from muxplan.arrays import Bools, Floats, Ints
from muxplan.planning.delays.kernel import Ways, state_of
from muxplan.planning.delays.options import Options
from muxplan.radio.geodesy import EARTH_RADIUS_KM
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.kernels import FACING, gains_at
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US
from muxplan.radio.reception.tuned_channel import TunedChannel

# In a large network, a signal below this share of the wanted one is taken to stay as it is.
TOLERANCE = 0.005
SMALL_LINKS = 200_000


class Stake(NamedTuple):
    """Some viewers whom a search counts."""

    reception: NetworkReception  # at the test points, or at samples of the people
    wanted: Mapping[str, Bools] | None = None  # by multiplex, where a gain counts; None is all
    weight: float = 1.0  # what each of its people counts for


class _Ranges(NamedTuple):
    """For each station of the network."""

    low_kw: Floats
    high_kw: Floats
    tolerance: float


class _Sfn(NamedTuple):
    """One SFN's ways, at the points where it could give service."""

    point: Ints
    is_certain: Bools  # one station gives service by itself, whatever the plan
    need: Floats
    timing: Floats
    # The terms, in the order of their ways.
    way: Ints
    station: Ints
    stake: Floats
    harm: Floats
    path_us: Floats

    def only(self, kept: Bools) -> "_Sfn":
        terms, number = kept[self.way], kept.cumsum() - 1
        by_way = self.point[kept], self.is_certain[kept], self.need[kept], self.timing[kept]
        by_term = self.station[terms], self.stake[terms], self.harm[terms], self.path_us[terms]
        return _Sfn(*by_way, number[self.way[terms]], *by_term)


def ways_of(stakes: Sequence[Stake], options: Options) -> Ways:
    """The ways to be served that the options could make or break."""
    low_kw, high_kw = (np.array([kw[end] for kw in options.levels_kw], float) for end in (0, -1))
    is_movable = (high_kw > low_kw) | np.array([len(us) > 1 for us in options.delays_us])
    parts, demands, gain_worth, loss_worth = [_no_ways()], [_no_ways().point], [], []
    people: list[Floats] = []
    for reception, wanted, weight in stakes:
        is_small = len(reception.population) * len(low_kw) <= SMALL_LINKS
        ranges = _Ranges(low_kw, high_kw, 0.0 if is_small else TOLERANCE)
        known: dict[TunedChannel, list[_Sfn]] = {}
        for audience in reception.audiences:
            channels = audience.tuned_channels
            if not any(is_movable[tuned.links.station].any() for tuned in channels):
                continue
            known |= {t: list(_sfns(t, ranges)) for t in channels if t not in known}
            sfns, is_open = [sfn for t in channels for sfn in known[t]], audience.people > 0
            for sfn in sfns:
                is_open[sfn.point[sfn.is_certain]] = False
            demand_at = sum(map(len, people)) + is_open.cumsum() - 1
            for sfn in sfns:
                parts.append(sfn.only(is_open[sfn.point]))
                demands.append(demand_at[parts[-1].point])
            people.append(audience.people[is_open] * weight)
            counts = wanted[audience.multiplex][is_open] if wanted else True
            gain_worth.append(people[-1] * (counts & audience.optimised))
            loss_worth.append(people[-1] * reception.network.settings.planning.loss_weight)
    all_people, gains, losses = (
        np.concatenate([[], *each]) for each in (people, gain_worth, loss_worth)
    )
    ways = _joined(parts, np.concatenate(demands), len(all_people), len(low_kw))
    is_served = state_of(ways, stakes[0].reception.kw, stakes[0].reception.delay_us).holding > 0
    return ways._replace(worth=np.where(is_served, losses, gains), at_stake=all_people * is_served)


def overlaps(ways: Ways, options: Options) -> sparse.csr_array:
    """[stations, stations]: the worth of the ways in which two stations both bear on service."""
    high_kw = np.array([levels[-1] for levels in options.levels_kw])
    way = np.repeat(np.arange(len(ways.need)), np.diff(ways.first_term))
    signal = np.maximum(ways.stake - ways.harm, 0) * high_kw[ways.station]
    wanted = np.bincount(way, signal, len(ways.need))
    share = np.minimum(ways.stake * high_kw[ways.station] / np.maximum(wanted[way], 1e-30), 1)
    shares = sparse.csr_array((share, (way, ways.station)), shape=(len(wanted), len(high_kw)))
    shares.eliminate_zeros()
    return sparse.csr_array(shares.T @ (shares * ways.worth[ways.demand, None]))


def _sfns(tuned: TunedChannel, ranges: _Ranges) -> Iterator[_Sfn]:
    links, receiver = tuned.links, tuned.receiver
    noise, high_kw = receiver.noise_margin * receiver.noise, ranges.high_kw[links.station]
    # Stations on the channels beside this one matter at few points, so they are listed by point.
    beside = sparse.csr_array(
        (links.adjacent_field, links.adjacent_row, links.adjacent_start),
        shape=(len(links.facing), len(links.station)),
    )
    for number in np.unique(links.sfn[links.sfn >= 0]):
        own = np.flatnonzero(links.sfn == number)
        signal = (high_kw * tuned.gain)[own].astype(np.float32) @ links.median[own]
        points = np.flatnonzero(signal >= 0.999 * receiver.threshold * noise)
        interfering = beside[points].toarray().T
        interfering[: len(links.interfering)] = links.interfering[:, points]
        yield _sfn(tuned, own, points, interfering, ranges)


def _sfn(
    tuned: TunedChannel, own: Ints, points: Ints, interfering: Floats, ranges: _Ranges
) -> _Sfn:
    """The ways of the SFN in the rows `own`. Arrays are [stations heard, points]."""
    links, receiver = tuned.links, tuned.receiver
    low_kw, high_kw = ranges.low_kw[links.station], ranges.high_kw[links.station]
    noise, gains = receiver.noise_margin * receiver.noise, _aerial_gains(tuned, points)
    gains *= tuned.gain[:, None]
    harm = receiver.interference_margin * interfering * gains
    helps = links.median[np.ix_(own, points)] * gains[own] / receiver.threshold
    chord = np.linalg.norm(
        links.site_xyz[links.station[own], None] - links.point_xyz[points], axis=2
    )
    stake, path_us = np.zeros((2, *harm.shape))
    stake[own] = helps + harm[own]
    path_us[own] = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)) / LIGHT_KM_PER_US

    alone = helps * low_kw[own, None] + harm[own] * high_kw[own, None]
    is_certain = alone.max(axis=0) >= noise + high_kw @ harm
    at_best = high_kw[own] @ helps
    others_kw = np.where(np.isin(np.arange(len(harm)), own), 0, low_kw)
    is_possible = at_best >= noise + others_kw @ harm

    is_term = np.maximum(stake, harm) * high_kw[:, None] > ranges.tolerance * at_best
    is_term &= (stake > 0) | (high_kw > low_kw)[:, None]
    # A faint signal of the SFN is harmless if it comes about when the strongest does.
    at_us = path_us[own] + tuned.delay_us[own, None]
    strongest = (helps * tuned.kw[own, None]).argmax(axis=0)
    is_in_time = np.zeros_like(is_term)
    is_in_time[own] = np.abs(at_us - at_us[strongest, np.arange(len(points))]) <= receiver.guard_us
    need = noise + tuned.kw @ np.where(is_term, 0, harm - stake * is_in_time)

    way, row = np.nonzero((is_term & ~is_certain).T)
    timing = receiver.useful_us, receiver.guard_us, receiver.equalisation_us
    terms = way, links.station[row], stake[row, way], harm[row, way], path_us[row, way]
    return _Sfn(points, is_certain, need, np.tile(timing, (len(points), 1)), *terms).only(
        is_possible
    )


def _aerial_gains(tuned: TunedChannel, points: Ints) -> Floats:
    """An aerial that is free to turn is taken to face where it would if no echo did harm."""
    facing = tuned.links.facing[points]
    is_free = facing < 0
    facing[is_free] = tuned.without_echoes().receive(points[is_free])[:, FACING]
    gains = np.empty((len(tuned.kw), len(points)))
    gains_at(tuned.links, tuned.receiver, points, facing, gains)
    return gains


def _no_ways() -> _Sfn:
    none, empty = np.empty(0, np.int64), np.empty(0)
    return _Sfn(none, none > 0, empty, np.empty((0, 3)), none, none, empty, empty, empty)


def _joined(parts: Sequence[_Sfn], demand: Ints, demands: int, stations: int) -> Ways:
    offsets = np.cumsum([0, *(len(part.point) for part in parts)])
    numbered = [p._replace(way=p.way + offset) for p, offset in zip(parts, offsets, strict=False)]
    whole = _Sfn(*map(np.concatenate, zip(*numbered, strict=True)))
    by_station = np.argsort(whole.station, kind="stable")
    return Ways(
        worth=np.zeros(demands),
        at_stake=np.zeros(demands),
        demand=demand,
        need=whole.need,
        timing=whole.timing,
        first_term=np.searchsorted(whole.way, np.arange(len(demand) + 1)),
        station=whole.station,
        stake=whole.stake,
        harm=whole.harm,
        path_us=whole.path_us,
        first_way=np.searchsorted(whole.station[by_station], np.arange(stations + 1)),
        way=whole.way[by_station],
        way_stake=whole.stake[by_station],
        way_harm=whole.harm[by_station],
    )
