"""Some stations' antennas, as options for the search.

Reception, the borders and the relays' feeds are all rows that are linear in the powers. Here a
station's column is split by the direction in which each row's place lies, so that a design is a
power for each of its columns, and `Count` can count it.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from muxplan.arrays import Bools, Floats
from muxplan.network.levers import Adjustment
from muxplan.planning.antennas.masts import NOTCHES, POWER_SLOT, Mast, Paths
from muxplan.planning.optimise.demands import Aim, Demands, demands_of, power_ranges
from muxplan.planning.optimise.emissions import Count
from muxplan.planning.optimise.kernel import Moves, State
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.viewers import Viewers
from muxplan.radio import geodesy
from muxplan.radio.propagation import fields
from muxplan.runtime import cached_property
from muxplan.solver.choice.options import Options, Picks, moved

_FEW_ROWS = 5000  # with more, viewers share a column for each degree, and each tenth of one down
_MOST_BY_TILT = 10  # times the power that a new tilt is taken to be able to send to a viewer
_PROBES = (3, 6, 12)  # the steps of depth by which a bearing's promise is judged
_NEAR = 2  # steps from a unit's present value
_NOISE_PRICE = 0.01  # of an antenna's price, for each dB on a bearing: no notch is for one sample
_LEAST_OVERLAP = 0.05  # as a cosine
_GROUPS = 12  # of a round
_CHUNK = 500  # moves


class Ceilings(NamedTuple):
    """Limits of the form `per_kw @ erp_kw <= most`, each of which holds at one place."""

    per_kw: sparse.csr_array  # a column for each station of the network
    most: Floats
    places: Floats  # [rows, 3]: latitude, longitude and height


class Antennas(Options):
    """A unit is one slot of a mast's design. The last limit is on the ceilings that are broken.

    Args:
        limits: The hard limits, with the network on air.
        viewers: Those on whom the search counts.
        masts: The stations that may change.
        ceilings: Those that the start breaks must be met too.
        price: What the work on one mast must be worth.

    Attributes:
        promise: [masts, bearings], the most that one notch gains by itself.
    """

    most_units, most_options, most_pairs, few_plans = 16, 3, 20, 5000.0

    def __init__(
        self,
        limits: HardLimits,
        viewers: Viewers,
        masts: Sequence[Mast],
        ceilings: Ceilings,
        price: float,
    ) -> None:
        self.masts, self._is_sampled = masts, bool(viewers.samples)
        self._noise_price = _NOISE_PRICE * price * self._is_sampled
        demands = _demands(limits, viewers, masts)
        self._count, self._paths = _split(demands, viewers, masts, ceilings)
        self._first = np.cumsum([0, *(len(paths.bearing_deg) for paths in self._paths)])
        self._was_db = [m.sent_db(m.present, p) for m, p in zip(masts, self._paths, strict=True)]
        self._gains, self._state = lru_cache(256)(self._gains_of), lru_cache(2)(self._state_of)
        rows, size = self._count.demands.rows, len(demands.people)
        self._ceilings = -rows.matrix[len(demands.rows.rhs) :], -rows.rhs[len(demands.rows.rhs) :]
        is_covered, is_kept = np.split(self._count.is_covered, [size])
        weights, room = demands.weights(is_covered)
        self._weights = np.zeros((size + len(is_kept), weights.shape[1] + 1))
        self._weights[:size, :-1], self._weights[size:, -1] = weights, -1
        self._slots = [(number, slot) for number in range(len(masts)) for slot in range(38)]
        self.promise = self._probe()
        self._slots = [each for each in self._slots if self._may_help(*each)]
        self._unit = {each: unit for unit, each in enumerate(self._slots)}
        # One station's power is a change of its own, so that it cannot pay for a useless notch.
        owners = [n + (len(masts) == 1 and slot == POWER_SLOT) for n, slot in self._slots]
        planning = limits.predicted.network.settings.planning
        prices = [price] * len(masts) + [planning.min_gain]
        super().__init__(
            [abs(self._values(unit) - self._values(unit)[0]) for unit in range(len(owners))],
            owner=owners,
            prices=prices[: max(owners, default=-1) + 1],
            room=[*room, -float(np.count_nonzero(~is_kept))],
        )

    def adjustments(self, plan: Picks) -> list[Adjustment]:
        return [self.masts[n].adjustment(design) for n, design in self._designs(plan, plan).items()]

    def effects(self, centre: Picks, moves: Sequence[Picks]) -> Floats:
        state = self._state(tuple(centre.items()))
        found = np.empty((len(moves), self._weights.shape[1]))
        old = self._designs(centre, range(len(self._slots)))
        old_db = {n: self.masts[n].horizontal_db(design).sum() for n, design in old.items()}
        for start in range(0, len(moves), _CHUNK):
            gains: list[Floats] = [np.empty(0)]
            columns, first, added_db = [np.empty(0, np.int64)], [0], []
            for move in moves[start : start + _CHUNK]:
                first.append(first[-1])
                added_db.append(0.0)
                for number, design in self._designs(move, move, old).items():
                    gain, total_db = self._gains(number, design.tobytes())
                    own = np.flatnonzero(gain != state.kw[self._columns(number)])
                    columns.append(self._first[number] + own)
                    gains.append(gain[own])
                    first[-1] += len(own)
                    added_db[-1] += total_db - old_db[number]
            kw = np.concatenate(gains)
            packed = Moves(np.array(first), np.concatenate(columns), kw, np.nan * kw)
            found[start : start + _CHUNK] = self._count.effects(state, packed, self._weights)
            found[start : start + _CHUNK, 0] -= self._noise_price * np.array(added_db)
        return found

    def alone(self, centre: Picks, units: Sequence[int]) -> list[Floats]:
        """On samples only every third value is measured, and those near the present one.

        A far one that breaks a ceiling is hopeless, since no other unit could make up for it.
        """
        chosen, is_near = {}, {}
        for unit in units:
            step = self._values(unit).argsort().argsort()
            is_near[unit] = (abs(step - step[centre.get(unit, 0)]) <= _NEAR) | (step == step[0])
            chosen[unit] = np.flatnonzero(is_near[unit] | (step % 3 == 0) | (not self._is_sampled))
        found = self.measured(centre, chosen)
        for unit, effects in zip(units, found, strict=True):
            is_hopeless = ~is_near[unit] & (effects[:, -1] > 0)
            effects[is_hopeless, 0], effects[is_hopeless, 1:] = -np.inf, 0
        return found

    def overlaps(self) -> sparse.csr_array:
        return self._overlaps

    def groups(self, centre: Picks, random: np.random.Generator) -> list[Picks]:
        """Another power or tilt, or a shallower notch, with the notches that this calls for."""
        if not len(self._ceilings[1]):
            return []
        whole = [
            (u, n)
            for u, (_, slot) in enumerate(self._slots)
            if slot >= POWER_SLOT
            for n in range(len(self.effort[u]))
        ]
        eased = [(u, n - 1) for u, n in centre.items() if self._slots[u][1] < POWER_SLOT]
        found, changed = list[Picks](), {self._slots[unit][0] for unit in centre}
        for seats in (whole, eased):
            for unit, option in random.permutation(seats)[:_GROUPS].tolist():
                movers = {*changed, self._slots[unit][0]}
                plan = self.within_ceilings(moved(centre, {unit: option}), movers, unit)
                move = {u: plan.get(u, 0) for u in {*plan, *centre} if plan.get(u) != centre.get(u)}
                if len(move) > 1:
                    found.append(move)
        return found

    def within_ceilings(self, plan: Picks, movers: Collection[int], fixed: int = -1) -> Picks:
        """Quieten the loudest of these masts, a step at a time, wherever a ceiling is broken."""
        per_kw, most = self._ceilings
        is_open = np.isin(np.repeat(np.arange(len(self.masts)), np.diff(self._first)), [*movers])
        while True:
            gain = self._all_gains(plan)
            heard = sparse.csr_array(per_kw[per_kw @ gain > most] * (gain * is_open))
            if not (heard.data > 0).any():
                return plan
            loudest = heard.argmax(axis=1)[heard.max(axis=1).toarray().ravel() > 0]
            designs, steps = self._designs(plan, range(len(self._slots))), dict[int, int]()
            for column in np.unique(loudest).tolist():
                step = next((s for s in self._quieter(designs, column) if s[0] != fixed), None)
                steps |= [step] if step else []
                is_open[column] = step is not None
            plan = moved(plan, steps)

    def _quieter(self, designs: dict[int, Floats], column: int) -> Iterator[tuple[int, int]]:
        """The steps that send less along a path: a deeper notch beside it, or else less power."""
        number = int(np.searchsorted(self._first, column, "right")) - 1
        if (design := designs.get(number)) is None:
            return
        loss_db = self.masts[number].horizontal_db(design)
        sector = self._paths[number].bearing_deg[column - self._first[number]] / 10
        beside = {int(np.floor(sector + 0.01)) % 36, int(np.ceil(sector - 0.01)) % 36}
        for slot in (*sorted(beside, key=lambda slot: loss_db[slot]), POWER_SLOT):
            values = self.masts[number].values[slot]
            gap = design[slot] - values if slot == POWER_SLOT else values - loss_db[slot]
            if (number, slot) in self._unit and (gap > 0).any():
                yield self._unit[number, slot], int(np.where(gap > 0, gap, np.inf).argmin())

    def _probe(self) -> Floats:
        seats = [
            (unit, min(steps, len(self._values(unit)) - 1))
            for unit, (_, slot) in enumerate(self._slots)
            for steps in _PROBES * (slot < POWER_SLOT)
        ]
        worths = self.effects({}, [dict([seat]) for seat in seats])[:, 0]
        return np.asarray(worths.reshape(len(self.masts), 36, -1).max(axis=2).clip(min=0))

    def _may_help(self, number: int, slot: int) -> bool:
        """A notch can help only where the station does harm, and on samples it must promise to."""
        if slot >= POWER_SLOT or len(self.masts[number].values[slot]) == 1:
            return len(self.masts[number].values[slot]) > 1
        harms_viewers, has_ceiling = (
            each[self._columns(number)][self._facing(number, slot, 9.9)].any()
            for each in self._harms
        )
        is_promising = self.promise[number, slot] > 0 or not self._is_sampled
        return bool(has_ceiling or (harms_viewers and is_promising))

    @cached_property
    def _harms(self) -> tuple[Bools, Bools]:
        """The columns that count against some row, and those that count against a ceiling."""
        return (self._count.demands.rows.matrix < 0).sum(0) > 0, (self._ceilings[0] > 0).sum(0) > 0

    def _facing(self, number: int, slot: int, within_deg: float) -> Bools:
        off_deg = abs((self._paths[number].bearing_deg - 10 * slot + 180) % 360 - 180)
        return np.asarray((off_deg < within_deg) | (slot >= POWER_SLOT))

    @cached_property
    def _overlaps(self) -> sparse.csr_array:
        """How many rows two units can both tip."""
        own = [
            self._first[n] + np.flatnonzero(self._facing(n, slot, 20)) for n, slot in self._slots
        ]
        first, matrix = np.cumsum([0, *map(len, own)]), self._count.demands.rows.matrix
        bears = np.ones(first[-1]), np.concatenate([first[:0], *own]), first
        sways = abs(matrix) / np.maximum(abs(self._count.start.slack), 1e-30)[:, None]
        sways = sways.tocsr().minimum(1).power(2) @ sparse.csc_array(
            bears, (matrix.shape[1], len(own))
        )
        found = (sways.T @ sways).toarray() + 1e-9
        size = np.sqrt(found.diagonal())
        return sparse.csr_array(found * (found > _LEAST_OVERLAP * np.outer(size, size)))

    def _values(self, unit: int) -> Floats:
        number, slot = self._slots[unit]
        return self.masts[number].values[slot]

    def _columns(self, number: int) -> slice:
        return slice(*self._first[number : number + 2])

    def _designs(
        self, move: Picks, units: Collection[int], start: dict[int, Floats] | None = None
    ) -> dict[int, Floats]:
        """The designs of the masts that these units belong to, once a move is made."""
        numbers = sorted({self._slots[unit][0] for unit in units})
        found = {n: (start[n] if start else self.masts[n].present).copy() for n in numbers}
        for unit, option in move.items():
            number, slot = self._slots[unit]
            found[number][slot] = self._values(unit)[option]
        return found

    def _gains_of(self, number: int, packed: bytes) -> tuple[Floats, float]:
        """What a design sends along each path, as a share of today's, and its pattern's sum."""
        mast, design = self.masts[number], np.frombuffer(packed)
        gain = 10 ** ((mast.sent_db(design, self._paths[number]) - self._was_db[number]) / 10)
        return gain, float(mast.horizontal_db(design).sum())

    def _all_gains(self, plan: Picks) -> Floats:
        found = np.ones(self._first[-1])
        for number, design in self._designs(plan, plan).items():
            found[self._columns(number)] = self._gains(number, design.tobytes())[0]
        return found

    def _state_of(self, centre: tuple[tuple[int, int], ...]) -> State:
        return self._count.state(self._all_gains(dict(centre)), self._count.start.delay_us)


def _demands(limits: HardLimits, viewers: Viewers, masts: Sequence[Mast]) -> Demands:
    kw = viewers.reception.kw
    levels_kw = list(kw[:, None])
    for mast in masts:
        least = mast.quietest()
        low_kw = least[POWER_SLOT] * 10 ** (-least[NOTCHES].max() / 10)
        swing = _MOST_BY_TILT if mast.can_tilt else 1
        levels_kw[mast.index] = np.array([low_kw / swing, mast.values[POWER_SLOT].max() * swing])
    return demands_of(limits, [Aim(viewers)], power_ranges(levels_kw, kw, len(kw)))


def _split(
    demands: Demands, viewers: Viewers, masts: Sequence[Mast], ceilings: Ceilings
) -> tuple[Count, list[Paths]]:
    """A count with a column for each path from a mast. Each ceiling is one more demand in it."""
    predicted, kw, size = viewers.predicted, viewers.reception.kw, len(demands.rows.rhs)
    matrix = sparse.vstack([demands.rows.matrix, -ceilings.per_kw], format="csc")
    places = np.vstack([_places(demands, viewers), ceilings.places])
    fixed_kw, parts, every = kw.copy(), [], []
    for mast in masts:
        terms, station = matrix[:, [mast.index]].tocoo(), mast.station
        lat, lon, _ = places[terms.row].T
        angles = np.zeros((terms.nnz, 2))
        angles[:, 0] = geodesy.bearing_deg(station.lat, station.lon, lat, lon)
        if mast.can_tilt and terms.nnz:
            distinct, place = np.unique(places[terms.row], axis=0, return_inverse=True)
            radials = (fields.SPACING_KM, fields.WHOLE_KM) if size > _FEW_ROWS else (0, 0)
            where = predicted.area, predicted.network.settings, (*distinct.T.copy(),)
            [(_, elevation_deg)] = fields.unaimed([[station]], *where, *radials)
            angles[:, 1] = elevation_deg[place]
        if size > _FEW_ROWS:
            angles[terms.row < size] = np.rint(angles[terms.row < size] * (1, 10)) / (1, 10)
        paths, column = np.unique(angles @ (1, 1j), return_inverse=True)
        entries = terms.data * kw[mast.index], (terms.row, column)
        parts.append(sparse.csr_array(entries, (len(places), len(paths))))
        every.append(Paths(paths.real.copy(), paths.imag.copy()))
        fixed_kw[mast.index] = 0
    rhs = np.append(demands.rows.rhs, -ceilings.most) - matrix @ fixed_kw
    split = sparse.hstack(parts, format="csr")
    row_of = sparse.block_diag([demands.row_of, sparse.eye_array(len(ceilings.most))], "csr")
    widened = replace(
        demands,
        rows=replace(demands.rows, matrix=split, rhs=rhs),
        ranges=demands.ranges._replace(start_kw=np.ones(split.shape[1])),
        row_of=row_of,
        people=np.zeros(row_of.shape[0], np.int64),
    )
    return Count(widened), every


def _places(demands: Demands, viewers: Viewers) -> Floats:
    """[rows, 3]: the latitude, longitude and height at which each row is received."""
    limits, found = demands.limits, np.empty((len(demands.people), 3))
    found[:, 2] = limits.predicted.network.settings.reception.aerial_height_m
    for number, part in enumerate(demands.parts):
        points = (
            limits.places.population if part.role == "keep" else limits.predicted.area.population
        )
        points = viewers.reception.population if part.role == "aim" else points
        own = demands.point[demands.part == number]
        found[demands.part == number, :2] = np.column_stack([points.lat[own], points.lon[own]])
    by_row = demands.row_of.tocsc()
    return np.asarray(found[by_row.indices[by_row.indptr[:-1]]])
