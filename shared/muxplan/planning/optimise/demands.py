"""What a search counts: the viewers' rules and the hard limits, as weights on demands.

A *demand* is some people and a multiplex, and it is covered if one of its rows holds.

- In a temporary plan a household has one demand, with only the rows of the channel that it watches.
- In a lasting plan it has one with the rows of every channel. A second, with only those of its own
  channel, carries the part of a loss that even a retune does not make good.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from muxplan.arrays import Bools, Floats, Ints
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.viewers import Group, Viewers
from muxplan.radio.geodesy import EARTH_RADIUS_KM
from muxplan.radio.reception.kernels import FACING, PowerRanges, gains_at
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US
from muxplan.radio.reception.rows import Rows, channel_rows, join
from muxplan.radio.reception.scorer import served_people
from muxplan.radio.reception.tuned_channel import TunedChannel
from muxplan.solver.problem import Constraints, ends_of

# A term that moves its row by less than this share, 0.02 dB, is left out of a large problem.
TOLERANCE = 0.004
# A limit on losses may hang on one viewer, so its rows must be nearly exact.
STRICT_TOLERANCE = 0.0001
SMALL_PROBLEM_LINKS = 200_000

_NONE: Ints = np.empty(0, np.int64)


class Echoes(NamedTuple):
    """What the signals of an SFN add to some rows, which by themselves hold only the harm."""

    timing: Floats  # [rows, 3]
    stake: Floats  # for each entry of the rows' matrix
    path_us: Floats


NO_ECHOES = Echoes(np.empty((0, 3)), np.empty(0), np.empty(0))
TimedRows = tuple[Rows, Echoes]


def timed_rows(tuned: TunedChannel, ranges: PowerRanges, among: Ints) -> Iterator[TimedRows]:
    """For each SFN on a channel, its ways at those of these points where it could give service.

    Their timing is left open, for a search that may change static delays. A row is one SFN at one
    point, and kernel.py explains its terms.
    """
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
        points = among[signal[among] >= 0.999 * receiver.threshold * noise]
        interfering = beside[points].toarray().T
        interfering[: len(links.interfering)] = links.interfering[:, points]
        yield _sfn(tuned, own, points, interfering, ranges)


def _sfn(
    tuned: TunedChannel, own: Ints, points: Ints, interfering: Floats, ranges: PowerRanges
) -> TimedRows:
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

    is_open = is_possible & ~is_certain
    way, row = np.nonzero((is_term & is_open).T)
    first = np.searchsorted(way, np.append(np.flatnonzero(is_open), len(points)))
    shape = is_open.sum(), len(ranges.start_kw)
    matrix = sparse.csr_array((-harm[row, way], links.station[row], first), shape)
    rows = Rows(matrix, need[is_open], np.zeros(shape[0]), points[is_open], points[is_certain])
    timing = receiver.useful_us, receiver.guard_us, receiver.equalisation_us
    return rows, Echoes(np.tile(timing, (shape[0], 1)), stake[row, way], path_us[row, way])


def _aerial_gains(tuned: TunedChannel, points: Ints) -> Floats:
    """An aerial that is free to turn is taken to face where it would if no echo did harm."""
    facing = tuned.links.facing[points]
    is_free = facing < 0
    facing[is_free] = tuned.without_echoes().receive(points[is_free])[:, FACING]
    gains = np.empty((len(tuned.kw), len(points)))
    gains_at(tuned.links, tuned.receiver, points, facing, gains)
    return gains


class Aim(NamedTuple):
    """Some viewers whose gains and losses a search is for."""

    viewers: Viewers
    wanted: Mapping[str, Bools] | None = None  # by multiplex, whose gain counts; None: everybody's
    weight: float = 1.0


class _Part(NamedTuple):
    """Demands of one kind. Each array has a value for each of the viewers' points."""

    role: str  # "aim", or the limit that they are there for
    multiplex: str
    people: Ints
    channels: dict[TunedChannel, Bools]  # each with the points for which it counts
    tolerance: float
    may_gain: Bools | bool = False
    loss_weight: float = 0.0
    weight: float = 0.0  # what one of its `people` counts for in the aim


@dataclass(frozen=True, eq=False)
class Demands:
    """The demands that a plan can decide. Each has one value in the arrays from `part` on.

    Attributes:
        rows: A column for each station of the network. Their `point` has no meaning.
        echoes: The rows' timing, if it is left open.
        row_of: [demands, rows], with a 1 where a row covers a demand.
        certain_people: Those of a lasting aim who are covered whatever the plan.
    """

    limits: HardLimits
    ranges: PowerRanges
    rows: Rows
    echoes: Echoes | None
    row_of: sparse.csr_array
    certain_people: int
    parts: Sequence[_Part]
    part: Ints
    point: Ints
    people: Ints
    may_gain: Bools

    @property
    def is_rounded(self) -> bool:
        """Some terms were left out of the rows."""
        is_loose = any(part.tolerance for part in self.parts)
        return is_loose if self.echoes else bool(self.rows.slack.any())

    def of_parts(self, name: str) -> Floats:
        """For each demand, this attribute of its part."""
        return np.array([getattr(part, name) for part in self.parts])[self.part]

    def weights(self, is_covered: Bools, caution: float = 1) -> tuple[Floats, Floats]:
        """What covering each demand adds, given those covered at the start.

        Returns:
            [demands, 1 + limits on losses], with the worth in people first; and each limit's room.
        """
        each = np.where(is_covered, caution * self.of_parts("loss_weight"), self.may_gain)
        columns, room = [each * self.people * self.of_parts("weight")], np.empty(0)
        if losses := self.loss_limits(is_covered):
            columns += list(-losses.matrix.toarray())
            room = (losses.ceiling() - losses.matrix @ ~is_covered).clip(min=0)
        return np.ascontiguousarray(np.column_stack(columns)), room

    def loss_limits(self, is_covered: Bools) -> Constraints | None:
        """Each limit is a weight for each demand, and the weight that may be left uncovered."""
        limits, role, people = self.limits, self.of_parts("role"), self.people
        rules: list[tuple[Ints, float]] = []
        if (role == "keep").any():
            rules.append((people * (role == "keep") * is_covered, 0))
        if limits.given.max_lost is not None:
            rules.append((people * (role == "max_lost") * is_covered, limits.given.max_lost))
        if (role == "hold").any():
            rules.append((own := people * (role == "hold"), own[~is_covered].sum()))
        for floor in limits.floors:
            is_own = (role == "floor") & (self.of_parts("multiplex") == floor.multiplex)
            inside = people * (is_own & np.isin(self.point, floor.points))
            now = served_people(limits.predicted.reception, floor.multiplex)[floor.points].sum()
            rules.append((inside, inside[~is_covered].sum() + max(0, now - floor.people)))
        if not rules:
            return None
        matrix, allowed = zip(*rules, strict=True)
        return Constraints(sparse.csr_array(np.array(matrix, float)), np.array(allowed, float))

    def power_limits(self) -> Constraints | None:
        """The borders and the relays' feeds. One that is exceeded may stay so, but get no worse."""
        limits, (low_kw, kw, high_kw, *_) = self.limits, self.ranges
        per_kw = np.array([border.per_kw for border in limits.borders]).reshape(-1, len(kw))
        most: Floats = np.ones(len(per_kw))
        if feeds := limits.feed_rows():
            per_kw = np.vstack([per_kw, feeds[0]])
            most = np.concatenate([most, feeds[1]])
        most = np.maximum(most, per_kw @ kw + 1e-12)
        may_bind = np.maximum(per_kw * low_kw, per_kw * high_kw).sum(axis=1) > most
        if not may_bind.any():
            return None
        return Constraints(sparse.csr_array(per_kw[may_bind]), most[may_bind])


def power_ranges(
    levels_kw: Sequence[Floats], kw: Floats, changes: int, tolerance: float = 0.0
) -> PowerRanges:
    low_kw, high_kw = ends_of(levels_kw)
    return PowerRanges(low_kw, kw, high_kw, changes, tolerance)


def demands_of(
    limits: HardLimits,
    aims: Sequence[Aim],
    ranges: PowerRanges,
    *,
    counted: Viewers | None = None,
    retimed: Bools | None = None,
    hold_covered: bool = False,
    with_retunes: bool = True,
) -> Demands:
    """Write reception as rows, for plans within these ranges of power.

    Args:
        limits: The hard limits, with the network on air. They hold by the planning count.
        aims: The viewers to count. All meet the same stations, at the same settings.
        ranges: The powers open to each station.
        counted: The planning count's viewers, for `max_lost`; by default those of a lasting plan.
        retimed: The stations whose static delay may change, if any may.
        hold_covered: No plan may lower the planning count.
        with_retunes: A forced retune has its price. Without it, a lasting aim is the coverage.
    """
    is_movable = ranges.high_kw > ranges.low_kw
    if retimed is not None:
        is_movable = is_movable | retimed
    maker = _PartMaker(limits, is_movable, ranges.changes)
    parts = [part for aim in aims for part in maker.aimed(aim, with_retunes)]
    parts += maker.limiting(counted or Viewers(limits.predicted), hold_covered)
    pool = _Pool(parts, ranges, is_timed=retimed is not None)
    rows, points, certain_people = [_NONE], [_NONE], 0
    for part in parts:
        row, point, is_certain = pool.rows_for(part)
        rows.append(row)
        points.append(point)
        if part.role == "aim":
            certain_people += int(part.people[is_certain & part.may_gain].sum())
    point_of, demands = zip(*(np.unique(p, return_inverse=True) for p in points), strict=True)
    first = np.cumsum([0, *map(len, point_of)])
    demand = np.concatenate([own + offset for own, offset in zip(demands, first, strict=False)])
    used, row = np.unique(np.concatenate(rows), return_inverse=True)
    chosen = list(zip(parts, point_of[1:], strict=True))
    gaining = (np.broadcast_to(part.may_gain, len(part.people))[point] for part, point in chosen)
    return Demands(
        limits,
        ranges,
        *pool.only(used),
        row_of=sparse.csr_array((np.ones(len(row)), (demand, row)), (first[-1], len(used))),
        certain_people=certain_people + maker.untouched_people,
        parts=parts,
        part=np.repeat(np.arange(len(parts)), np.diff(first)[1:]),
        point=np.concatenate(point_of),
        people=np.concatenate([_NONE, *(part.people[point] for part, point in chosen)]),
        may_gain=np.concatenate([_NONE > 0, *gaining]),
    )


class _PartMaker:
    def __init__(self, limits: HardLimits, is_movable: Bools, changes: int) -> None:
        self._limits, self._is_movable = limits, is_movable
        self._planning = limits.predicted.network.settings.planning
        is_strict = limits.floors or limits.given.max_lost is not None
        is_small = len(limits.predicted.area.population) * is_movable.sum() <= SMALL_PROBLEM_LINKS
        self._tolerance = STRICT_TOLERANCE if is_strict else TOLERANCE
        # One change is chosen by trying them all, which deserves rows with nothing left out.
        if is_small or changes == 1:
            self._tolerance = 0.0
        self.untouched_people = 0  # of the aim, whom a channel serves that no plan touches

    def aimed(self, aim: Aim, with_retunes: bool) -> Iterator[_Part]:
        viewers, loss_weight = aim.viewers, self._planning.loss_weight
        tolerance = TOLERANCE if viewers.samples else self._tolerance
        for group in viewers.groups:
            may_gain = group.optimised & (aim.wanted[group.multiplex] if aim.wanted else True)
            values = tolerance, may_gain, loss_weight, aim.weight / viewers.scale
            part = _Part("aim", group.multiplex, group.people, {}, *values)
            channels = group.channels(viewers.reception)
            if viewers.healthy:
                yield part._replace(channels=self._watched(viewers, group))
                continue
            retune_weight = min(self._planning.retune_weight, loss_weight)
            if with_retunes and retune_weight and len(channels) > 1:
                watched = self._watched(viewers, group)
                yield part._replace(channels=watched, may_gain=False, loss_weight=retune_weight)
                part = part._replace(loss_weight=loss_weight - retune_weight)
            is_open = self._open(channels, group.people, is_sampled=bool(viewers.samples))
            self.untouched_people += int(group.people[~is_open & may_gain].sum())
            kept = channels if viewers.samples else self._touched(channels)
            yield part._replace(channels=dict.fromkeys(kept, is_open))

    def limiting(self, counted: Viewers, hold_covered: bool) -> Iterator[_Part]:
        limits = self._limits
        for group in counted.groups:
            channels = group.channels(counted.reception)
            roles = {
                "max_lost": limits.given.max_lost is not None,
                "hold": hold_covered and group.optimised,
                "floor": any(floor.multiplex == group.multiplex for floor in limits.floors),
            }
            for role in (role for role, is_needed in roles.items() if is_needed):
                if role == "max_lost" and counted.healthy:
                    ways = self._watched(counted, group)
                else:
                    is_open = self._open(channels, group.people, is_sampled=False)
                    ways = dict.fromkeys(self._touched(channels), is_open)
                yield _Part(role, group.multiplex, group.people, ways, self._tolerance)
        for keep in limits.keeps:
            is_here = np.arange(len(limits.places.population)) == keep.point
            ways = dict.fromkeys(limits.places.tuned_channels[keep.multiplex], is_here)
            yield _Part("keep", keep.multiplex, is_here.astype(np.int64), ways, 0.0)

    def _touched(self, channels: Sequence[TunedChannel]) -> list[TunedChannel]:
        return [tuned for tuned in channels if self._is_movable[tuned.links.station].any()]

    def _watched(self, viewers: Viewers, group: Group) -> dict[TunedChannel, Bools]:
        touched = self._touched(group.channels(viewers.reception))
        return {tuned: viewers.is_tuned_to(group, tuned) & (group.people > 0) for tuned in touched}

    def _open(self, channels: Sequence[TunedChannel], people: Ints, *, is_sampled: bool) -> Bools:
        """The test points' margins are at hand, so an untouched channel needs no rows for them."""
        is_open, touched = people > 0, self._touched(channels)
        for tuned in () if is_sampled else channels:
            if tuned not in touched:
                is_open &= ~tuned.served
        return is_open


class _Pool:
    """Each channel's rows, made once for all the parts that ask for them."""

    def __init__(self, parts: Sequence[_Part], ranges: PowerRanges, *, is_timed: bool) -> None:
        asked: dict[TunedChannel, tuple[Bools, float]] = {}
        for part in parts:
            for tuned, points in part.channels.items():
                asked[tuned] = points | asked.get(tuned, (False,))[0], part.tolerance
        empty, none = sparse.csr_array((0, len(ranges.start_kw))), np.empty(0)
        self._made: list[TimedRows] = [(Rows(empty, none, none, _NONE, _NONE), NO_ECHOES)]
        self._places: dict[TunedChannel, range] = {}
        for tuned, (is_asked, tolerance) in asked.items():
            given = tuned, ranges._replace(tolerance=tolerance), np.flatnonzero(is_asked)
            first = len(self._made)
            self._made += timed_rows(*given) if is_timed else [(channel_rows(*given), NO_ECHOES)]
            self._places[tuned] = range(first, len(self._made))
        self._first_row = np.cumsum([0, *(len(rows.rhs) for rows, _ in self._made)])
        self._is_timed = is_timed

    def rows_for(self, part: _Part) -> tuple[Ints, Ints, Bools]:
        """The rows that can decide a part's demands, their points, and the points that are sure."""
        is_certain, numbers, points = np.zeros(len(part.people), bool), [_NONE], [_NONE]
        for tuned, counts in part.channels.items():
            for place in self._places[tuned]:
                rows, _ = self._made[place]
                is_certain[rows.certain] |= counts[rows.certain]
                own = np.flatnonzero(counts[rows.point])
                numbers.append(self._first_row[place] + own)
                points.append(rows.point[own])
        number, point = np.concatenate(numbers), np.concatenate(points)
        return number[~is_certain[point]], point[~is_certain[point]], is_certain

    def only(self, used: Ints) -> tuple[Rows, Echoes | None]:
        """These rows, which are in rising order."""
        every = join([rows for rows, _ in self._made])
        is_used = np.isin(np.arange(len(every.rhs)), used)
        is_kept = np.repeat(is_used, counts := np.diff(every.matrix.indptr))
        entries = every.matrix.data[is_kept], every.matrix.indices[is_kept]
        first = np.append(0, counts[used].cumsum()).astype(every.matrix.indices.dtype)
        matrix = sparse.csr_array((*entries, first), (len(used), every.matrix.shape[1]))
        rows = Rows(matrix, every.rhs[used], every.slack[used], _NONE, _NONE)
        if not self._is_timed:
            return rows, None
        timing, stake, path_us = map(np.concatenate, zip(*(e for _, e in self._made), strict=True))
        return rows, Echoes(timing[used], stake[is_kept], path_us[is_kept])
