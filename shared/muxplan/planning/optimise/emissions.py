"""The stations' powers and static delays, as options for the search."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network.levers import DELAY, POWER, Adjustment, Lever
from muxplan.planning.optimise import kernel
from muxplan.planning.optimise.demands import NO_ECHOES, Demands
from muxplan.planning.optimise.kernel import Moves, State, Ways
from muxplan.runtime import cached_property, core_count, on_all_cores
from muxplan.solver.choice.options import Options, Picks

# Every plan is tried if there are at most so many, and their counts meet at most so many terms.
FEW_PLANS, FEW_TERMS = 50_000, 100_000_000
_FEW_TO_MEASURE = 50_000  # with no more terms than this, every effect is measured exactly
_LEAST_CHUNK = 48  # fewer moves than this are not worth starting threads for
_LEAST_SWAY = 0.3  # the share of a way's slack that a station must move, to bear on it
_LEAST_OVERLAP = 0.03  # as a cosine
_GROUP_LEADERS = 12  # of a round


class Setting(NamedTuple):
    """One lever of one station, and its values. The first is the present one."""

    station: int
    lever: Lever
    values: Floats


class Count:
    """Counts moves of powers and delays on some demands."""

    def __init__(self, demands: Demands) -> None:
        self.demands, self.reception = demands, demands.limits.predicted.reception
        rows, echoes = demands.rows, demands.echoes or NO_ECHOES
        matrix, by_way = rows.matrix, demands.row_of.tocsc()
        numbered = (np.arange(matrix.nnz), matrix.indices, matrix.indptr)
        by_station = sparse.csr_array(numbered, matrix.shape).tocsc()
        self.ways = Ways(
            is_timed=demands.echoes is not None,
            need=rows.rhs,
            timing=echoes.timing,
            first_term=matrix.indptr.astype(np.int64),
            station=matrix.indices.astype(np.int32),
            stake=echoes.stake,
            harm=-matrix.data,
            path_us=echoes.path_us,
            first_way=by_station.indptr.astype(np.int64),
            way=by_station.indices.astype(np.int32),
            way_stake=echoes.stake[by_station.data] if demands.echoes else echoes.stake,
            way_harm=-matrix.data[by_station.data],
            first_demand=by_way.indptr.astype(np.int64),
            demand=by_way.indices.astype(np.int32),
        )
        nothing = np.full(len(rows.rhs), -1.0), np.zeros(len(demands.people), np.int64)
        # An antenna's design has more columns than stations, and none of them is timed.
        kw = demands.ranges.start_kw.copy()
        self.start = State(kw, np.resize(self.reception.delay_us, len(kw)), *nothing)
        self._refresh(self.start, np.arange(len(rows.rhs)))
        self.is_covered: Bools = self.start.holding > 0

    def state(self, kw: Floats, delay_us: Floats) -> State:
        """How the ways stand with other settings."""
        ways, start = self.ways, self.start
        state = State(kw, delay_us, start.slack.copy(), start.holding.copy())
        is_stale = np.zeros(len(ways.need), bool)
        for station in np.flatnonzero((kw != start.kw) | (delay_us != start.delay_us)):
            is_stale[ways.way[ways.first_way[station] : ways.first_way[station + 1]]] = True
        self._refresh(state, np.flatnonzero(is_stale))
        return state

    def effects(self, state: State, moves: Moves, weights: Floats) -> Floats:
        """For each move, the weights of the demands that it wins, less those that it loses."""
        out = np.zeros((len(moves.first) - 1, weights.shape[1]))

        def work(start: int, stop: int) -> None:
            scratch = kernel.scratch_for(self.ways, state)
            kernel.try_moves(self.ways, state, scratch, weights, moves, start, stop, out)

        on_all_cores(work, len(out), max(_LEAST_CHUNK, len(out) // (2 * core_count())))
        return out

    def narrowed(self, stations: Sequence[int], is_counted: Bools) -> Ways:
        """The ways for moves of these stations alone, with those left out that are not counted."""
        ways, counts = self.ways, np.zeros(len(self.start.kw), np.int64)
        terms = []
        for station in sorted(set(stations)):
            first, stop = ways.first_way[station : station + 2]
            terms.append(first + np.flatnonzero(is_counted[ways.way[first:stop]]))
            counts[station] = len(terms[-1])
        kept = np.concatenate(terms)
        return ways._replace(
            first_way=np.append(0, counts.cumsum()),
            way=ways.way[kept],
            way_stake=ways.way_stake[kept] if ways.is_timed else ways.way_stake,
            way_harm=ways.way_harm[kept],
        )

    def _refresh(self, state: State, stale: Ints) -> None:
        kernel.refresh(self.ways, state, kernel.scratch_for(self.ways, state), stale)


class Emissions(Options):
    """A unit is a setting, and its owner is the station.

    `caution` multiplies the weight of a loss, and `prices` says what some stations' changes cost.
    """

    def __init__(
        self,
        count: Count,
        settings: Sequence[Setting],
        caution: float = 1,
        prices: Mapping[str, float] | None = None,
    ) -> None:
        self.count, terms = count, np.diff(count.ways.first_way)
        self._power_limits = limits = count.demands.power_limits()
        # A station that bears on nobody may still make room under a limit.
        matters = (terms > 0) | (abs(limits.matrix).sum(axis=0) > 0 if limits else False)
        self.settings = [
            each for each in settings if len(each.values) > 1 and matters[each.station]
        ]
        self._weights, room = count.demands.weights(count.is_covered, caution)
        if limits:
            room = np.append(room, (limits.ceiling() - limits.matrix @ count.start.kw).clip(min=0))
        stations = [each.station for each in self.settings]
        owners, owner = np.unique(np.array(stations, np.int64), return_inverse=True)
        ids = list(count.reception.network.by_id())
        super().__init__(
            [s.values if s.lever is POWER else abs(s.values - s.values[0]) for s in self.settings],
            owner=owner.tolist(),
            prices=[(prices or {}).get(ids[index], 0.0) for index in owners],
            room=room,
        )
        each_plan = terms[stations].sum() * (10 if count.ways.is_timed else 1) + 1
        single_changes = 1 + sum(len(each.values) - 1 for each in self.settings)
        self.few_plans = max(single_changes, min(FEW_PLANS, FEW_TERMS / each_plan))
        self._entries = [self._entries_of(each) for each in self.settings]
        self._is_small = terms.sum() <= _FEW_TO_MEASURE
        if count.ways.is_timed and not self._is_small:  # a window takes long to count
            self.most_options, self.most_pairs = 3, 60
        self._centre: tuple[Picks, State] = {}, count.start

    def effects(self, centre: Picks, moves: Sequence[Picks]) -> Floats:
        state, packed = self._state(centre), self._packed(moves)
        found = self.count.effects(state, packed, self._weights)
        if not self._power_limits:
            return found
        step_kw = np.nan_to_num(packed.kw - state.kw[packed.station])
        steps = sparse.csr_array(
            (step_kw, packed.station, packed.first), (len(moves), len(state.kw))
        )
        return np.hstack([found, (steps @ self._power_limits.matrix.T).toarray()])

    def alone(self, centre: Picks, units: Sequence[int]) -> list[Floats]:
        """Of a large count's delays, every second is measured, and those beside the present one."""
        if self._is_small or not self.count.ways.is_timed:
            return super().alone(centre, units)
        chosen = {}
        for unit in units:
            step = self.settings[unit].values.argsort().argsort()
            is_near = np.abs(step - step[centre.get(unit, 0)]) <= 1
            is_power = self.settings[unit].lever is POWER
            chosen[unit] = np.flatnonzero(is_near | (step % 2 == step[0] % 2) | is_power)
        return self.measured(centre, chosen)

    def together(self, centre: Picks, pairs: Sequence[Picks], apart: Floats) -> Floats:
        """In a large count, two settings are measured only on the demands that both bear on."""
        if self._is_small:
            return super().together(centre, pairs, apart)
        count, state, found = self.count, self._state(centre), np.zeros_like(apart)
        blocks = [list(rows) for _, rows in groupby(range(len(pairs)), lambda n: tuple(pairs[n]))]

        def work(start: int, stop: int) -> None:
            scratch = kernel.scratch_for(count.ways, state)
            for rows in blocks[start:stop]:
                singles = list(dict.fromkeys(seat for row in rows for seat in pairs[row].items()))
                moves = self._packed([*(dict([s]) for s in singles), *(pairs[row] for row in rows)])
                out = np.zeros((len(singles) + len(rows), self._weights.shape[1]))
                ways = count.narrowed(moves.station.tolist(), self._shared_ways(*pairs[rows[0]]))
                kernel.try_moves(ways, state, scratch, self._weights, moves, 0, len(out), out)
                own = np.array(
                    [[singles.index(seat) for seat in pairs[row].items()] for row in rows]
                )
                found[rows, : out.shape[1]] = out[len(singles) :] - out[own].sum(axis=1)

        on_all_cores(work, len(blocks), max(8, len(blocks) // (2 * core_count())))
        return found

    def overlaps(self) -> sparse.csr_array:
        return self._overlaps

    def groups(self, centre: Picks, random: np.random.Generator) -> list[Picks]:
        """Stations of one SFN made later or earlier together, which keeps their own timing.

        To delay all but a group's leader is to bring it forward, which a delay of 0 forbids.
        """
        by_channel, stations = defaultdict(list), self.count.reception.network.stations
        for unit, each in enumerate(self.settings):
            if each.lever is DELAY:
                by_channel[stations[each.station].centre_mhz].append(unit)
        groups = [[unit for unit in units if unit in centre] for units in by_channel.values()]
        mates_of = {unit: units for units in by_channel.values() for unit in units}
        stake = np.sqrt(self._overlaps.diagonal()[list(mates_of)]) * random.random(len(mates_of))
        for leader in np.array(list(mates_of), np.int64)[np.argsort(-stake)[:_GROUP_LEADERS]]:
            mates = np.array([unit for unit in mates_of[leader] if unit != leader], np.int64)
            overlap = self._overlaps[[leader]].toarray()[0, mates]
            closest = mates[np.argsort(-overlap * random.uniform(0.3, 1, len(mates)))].tolist()
            size = 1 + int(max(len(mates), 1) ** random.random())
            groups += [[int(leader), *closest[:size]], closest[: size + 1]]
        distinct = dict.fromkeys(tuple(sorted(group)) for group in groups if len(group) > 1)
        return [move for group in distinct for move in self._shifts(centre, group)]

    def adjustments(self, plan: Picks) -> list[Adjustment]:
        """A station whose power and delay both move is one change."""
        stations = self.count.reception.network.stations
        values = defaultdict[int, dict[str, float]](dict)
        for unit, option in plan.items():
            each = self.settings[unit]
            values[each.station][each.lever.field] = float(each.values[option])
        return [Adjustment(id=stations[index].id, **values[index]) for index in sorted(values)]

    def plan_of(self, adjustments: Sequence[Adjustment]) -> dict[int, int]:
        """The options that are nearest to these changes."""
        stations, made = self.count.reception.network.stations, {a.id: a for a in adjustments}
        plan = {}
        for unit, each in enumerate(self.settings):
            value = getattr(made.get(stations[each.station].id), each.lever.field, None)
            if value is not None and (option := int(np.abs(each.values - value).argmin())):
                plan[unit] = option
        return plan

    def only(self, plan: Picks, caution: float, prices: Mapping[str, float] | None) -> "Emissions":
        """The options of making or leaving each change of a plan."""
        chosen = ((self.settings[unit], [0, option]) for unit, option in plan.items())
        settings = [each._replace(values=each.values[both]) for each, both in chosen]
        return Emissions(self.count, settings, caution, prices)

    def _entries_of(self, each: Setting) -> list[list[tuple[int, float, float]]]:
        """For each option, the stations that it sets, each with a power and a delay."""
        if each.lever is POWER:
            return [[(each.station, kw, np.nan)] for kw in each.values.tolist()]
        # An on-channel repeater is late by its parent's delay.
        reception = self.count.reception
        set_us = np.tile([s.delay_us for s in reception.network.stations], (len(each.values), 1))
        set_us[:, each.station] = each.values
        true_us = np.array([reception.tuning.delays_us(us) for us in set_us])
        stations = np.flatnonzero(np.ptp(true_us, axis=0)).tolist()
        return [[(station, np.nan, us[station]) for station in stations] for us in true_us]

    def _packed(self, moves: Sequence[Picks]) -> Moves:
        entries, first = list[tuple[int, float, float]](), [0]
        for move in moves:
            for unit, option in move.items():
                entries += self._entries[unit][option]
            first.append(len(entries))
        station, kw, delay_us = np.array(entries, float).reshape(-1, 3).T.copy()
        return Moves(np.array(first), station.astype(np.int64), kw, delay_us)

    def _state(self, centre: Picks) -> State:
        if not centre:
            return self.count.start
        if centre != self._centre[0]:
            _, station, *given = self._packed([centre])
            kw, delay_us = self.count.start.kw.copy(), self.count.start.delay_us.copy()
            for values, new in zip((kw, delay_us), given, strict=True):
                values[station[~np.isnan(new)]] = new[~np.isnan(new)]
            self._centre = dict(centre), self.count.state(kw, delay_us)
        return self._centre[1]

    def _shifts(self, centre: Picks, group: Sequence[int]) -> list[Picks]:
        """The first station takes every second delay. The others follow as far as theirs allow."""
        delays_us = [self.settings[unit].values for unit in group]
        now_us = [us[centre.get(unit, 0)] for unit, us in zip(group, delays_us, strict=True)]
        targets_us = np.sort(delays_us[0])[::-1][:: 1 + len(delays_us[0]) // 12]
        return [
            {
                unit: int(np.abs(us - (now + target_us - now_us[0])).argmin())
                for unit, us, now in zip(group, delays_us, now_us, strict=True)
            }
            for target_us in targets_us[targets_us != now_us[0]]
        ]

    def _shared_ways(self, unit: int, other: int) -> Bools:
        """The ways of the demands on which two settings both bear."""
        sways, row_of = self._sways, self.count.demands.row_of
        own, its = (sways.indices[slice(*sways.indptr[n : n + 2])] for n in (unit, other))
        is_own = np.zeros(row_of.shape[0], bool)
        is_own[own] = True
        is_shared = np.zeros(row_of.shape[1], bool)
        is_shared[row_of[its[is_own[its]]].indices] = True
        return is_shared

    @cached_property
    def _sways(self) -> sparse.csc_array:
        """[demands, settings]: how far each can move a demand, as the square of a share."""
        ways, start, demands = self.count.ways, self.count.start, self.count.demands
        columns = []
        for each in self.settings:
            terms = slice(*ways.first_way[each.station : each.station + 2])
            way, reach = ways.way[terms], np.abs(ways.way_harm[terms]) * np.ptp(each.values)
            if ways.is_timed:
                kw = np.ptp(each.values) if each.lever is POWER else start.kw[each.station]
                reach = reach * (each.lever is POWER) + ways.way_stake[terms] * kw
            sway = np.minimum(reach / np.maximum(np.abs(start.slack[way]), 1e-30), 1)
            columns.append((way[sway > _LEAST_SWAY], sway[sway > _LEAST_SWAY] ** 2))
        first = np.cumsum([0, *(len(way) for way, _ in columns)])
        way, sway = (np.concatenate(each) for each in zip(*columns, strict=True))
        by_way = sparse.csc_array((sway, way, first), (len(ways.need), len(columns)))
        return sparse.csc_array(demands.row_of @ by_way)

    @cached_property
    def _overlaps(self) -> sparse.csr_array:
        """The weight of the demands on which two settings both bear."""
        if not self.settings:
            return sparse.csr_array((0, 0))
        sways = self._sways
        weight = np.abs(self._weights[:, 0])
        is_in_a_limit = self._weights[:, 1:].any(axis=1)
        weight = weight + 0.01 * (weight.sum() / max(len(weight), 1) + 1) * is_in_a_limit
        overlaps = sparse.coo_array(sways.T @ (sways * weight[:, None]))
        size = np.sqrt(overlaps.diagonal())
        if self._is_small and len(size) ** 2 <= self.most_pairs:
            return sparse.csr_array(overlaps.toarray() + 1e-9)
        overlaps.data[overlaps.data < _LEAST_OVERLAP * size[overlaps.row] * size[overlaps.col]] = 0
        overlaps.eliminate_zeros()
        return sparse.csr_array(overlaps)
