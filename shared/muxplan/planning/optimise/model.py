"""Turns a predicted network and its limits into the solver's Problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network.levers import Adjustment, nearest_kw
from muxplan.planning.plans.limits import HardLimits
from muxplan.radio.geodesy import KM_PER_DEGREE
from muxplan.radio.reception.audience import Audience
from muxplan.radio.reception.kernels import PowerRanges
from muxplan.radio.reception.rows import Rows, channel_rows, join
from muxplan.radio.reception.scorer import served_people
from muxplan.radio.reception.tuned_channel import TunedChannel
from muxplan.solver.problem import Constraints, Problem

# A term that moves its row by less than this share, 0.02 dB, is left out of a large problem.
TOLERANCE = 0.004
# A limit on losses may hang on one viewer, so its rows must be nearly exact.
STRICT_TOLERANCE = 0.0001
SMALL_PROBLEM_LINKS = 200_000


@dataclass(frozen=True, eq=False)
class Model:
    """The Problem holds only the stations that can move, and the demands that they can decide."""

    limits: HardLimits
    problem: Problem
    stations: Ints  # each column's index in the network
    certain_people: int  # covered whatever the plan
    is_exact: bool

    def with_max_changes(self, max_changes: int) -> "Model":
        """The same model for fewer changes."""
        if max_changes >= len(self.stations) or max_changes == self.problem.max_changes:
            return self
        return replace(self, problem=replace(self.problem, max_changes=max_changes))

    def adjustments(self, erp_kw: Floats) -> list[Adjustment]:
        """The changes in a solver's answer. Powers between levels go to the nearest one."""
        predicted = self.limits.predicted
        chosen = map(nearest_kw, self.problem.levels_kw, erp_kw)
        return [
            Adjustment(id=predicted.network.stations[index].id, erp_kw=kw)
            for index, kw in zip(self.stations, chosen, strict=True)
            if kw != predicted.reception.kw[index]
        ]


@dataclass(frozen=True, eq=False)
class _Demands:
    """Those of one audience that a plan can decide."""

    audience: Audience
    rows: Rows
    point: Ints
    demand_of_row: Ints
    certain_people: int


def power_ranges(
    levels_kw: Sequence[Floats], kw: Floats, changes: int, tolerance: float
) -> PowerRanges:
    low_kw, high_kw = (np.array([levels[end] for levels in levels_kw], float) for end in (0, -1))
    return PowerRanges(low_kw, kw, high_kw, changes, tolerance)


def build_model(
    limits: HardLimits,
    max_changes: int,
    movable: Bools | None = None,
    *,
    exact: bool = False,
    wanted: Mapping[str, Bools] | None = None,
    uncertainty_db: float = 0,
) -> Model:
    """`movable` narrows the stations that a plan may change.

    `wanted` narrows, for each multiplex, the points where a gain counts. The solver's count and
    its bound then leave the other points out. With `uncertainty_db`, the Problem keeps every
    station and demand that errors of that size in the fields could bring into play.
    """
    predicted = limits.predicted
    reception, network = predicted.reception, predicted.network
    levels_kw = [
        levels if movable is None or movable[index] else reception.kw[index : index + 1]
        for index, levels in enumerate(limits.levels_kw)
    ]
    columns = np.flatnonzero([len(kw) > 1 or kw[0] * uncertainty_db > 0 for kw in levels_kw])
    strict = limits.floors or limits.given.max_lost is not None
    small = len(predicted.area.population) * len(columns) <= SMALL_PROBLEM_LINKS
    tolerance = 0.0 if exact or small else STRICT_TOLERANCE if strict else TOLERANCE
    ranges = power_ranges(levels_kw, reception.kw, max_changes, tolerance)
    if uncertainty_db:
        error = 10 ** (uncertainty_db / 10)
        ranges = ranges._replace(low_kw=ranges.low_kw / error, high_kw=ranges.high_kw * error)
    known: dict[TunedChannel, Rows] = {}
    viewers = [_demands(audience, ranges, known) for audience in reception.audiences]
    parts = viewers + _kept_places(limits, ranges._replace(tolerance=0.0))

    rows = join([part.rows for part in parts])
    offsets = np.cumsum([0, *(len(part.point) for part in parts)])
    people = np.concatenate([part.audience.people[part.point] for part in parts])
    people[offsets[len(viewers)] :] = 0  # a kept place is a limit, not more viewers
    lat, lon = np.array([[s.lat, s.lon] for s in network.stations]).reshape(-1, 2)[columns].T
    problem = Problem(
        levels_kw=tuple(levels_kw[index] for index in columns),
        start=np.array([np.searchsorted(levels_kw[i], reception.kw[i]) for i in columns], np.int64),
        rows=rows.matrix[:, columns],
        rhs=rows.rhs,
        demand_of_row=np.concatenate(
            [part.demand_of_row + offset for part, offset in zip(parts, offsets, strict=False)]
        ),
        people=people,
        protected=np.repeat([not part.audience.optimised for part in parts], np.diff(offsets)),
        loss_weight=network.settings.planning.loss_weight,
        max_changes=max_changes if max_changes < len(columns) else None,
        row_slack=rows.slack,
        power_limits=_power_limits(limits, columns),
        station_xy_km=KM_PER_DEGREE * np.column_stack([lon * np.cos(np.radians(lat[:1])), lat]),
    )
    if wanted is not None:
        for part, offset in zip(viewers, offsets, strict=False):
            unwanted = np.flatnonzero(~wanted[part.audience.multiplex][part.point])
            problem.protected[offset + unwanted] = True
    problem = replace(problem, loss_limits=_loss_limits(limits, problem, viewers))
    certain_people = sum(part.certain_people for part in viewers if part.audience.optimised)
    return Model(limits, problem, columns, certain_people, is_exact=not rows.slack.any())


def _demands(audience: Audience, ranges: PowerRanges, known: dict[TunedChannel, Rows]) -> _Demands:
    size = len(audience.people)
    for tuned in audience.tuned_channels:
        if tuned not in known:
            known[tuned] = channel_rows(tuned, ranges, np.arange(size))
    nothing = np.empty(0, np.int64)
    empty = sparse.csr_array((0, len(ranges.start_kw)))
    none = Rows(empty, np.empty(0), np.empty(0), nothing, nothing)
    rows = join([none, *(known[tuned] for tuned in audience.tuned_channels)])
    certain = np.zeros(size, bool)
    certain[rows.certain] = True
    open_rows = np.flatnonzero(~certain[rows.point] & (audience.people[rows.point] > 0))
    order = open_rows[np.argsort(rows.point[open_rows], kind="stable")]
    point, demand_of_row = np.unique(rows.point[order], return_inverse=True)
    kept = Rows(rows.matrix[order], rows.rhs[order], rows.slack[order], rows.point[order], nothing)
    return _Demands(audience, kept, point, demand_of_row, int(audience.people[certain].sum()))


def _kept_places(limits: HardLimits, ranges: PowerRanges) -> list[_Demands]:
    known: dict[TunedChannel, Rows] = {}
    parts = []
    for keep in limits.keeps:
        if limits.has_service(keep, limits.places):
            one = (np.arange(len(limits.places.population)) == keep.point).astype(np.int64)
            audience = Audience(
                keep.multiplex, False, one, limits.places.tuned_channels[keep.multiplex]
            )
            parts.append(_demands(audience, ranges, known))
    return parts


def _power_limits(limits: HardLimits, columns: Ints) -> Constraints | None:
    """A border that is already exceeded may stay so, but get no worse."""
    if not limits.borders:
        return None
    per_kw, kw = (
        np.array([border.per_kw for border in limits.borders]),
        limits.predicted.reception.kw,
    )
    room = np.maximum(1 - per_kw @ kw, 1e-12)
    return Constraints(
        sparse.csr_array(per_kw[:, columns]), per_kw[:, columns] @ kw[columns] + room
    )


def _loss_limits(
    limits: HardLimits, problem: Problem, viewers: list[_Demands]
) -> Constraints | None:
    """Each limit is a weight for each demand, and the weight that may be left uncovered."""
    people, served = problem.people, problem.covered_at_start
    point = np.concatenate([part.point for part in viewers])
    kept_places = np.arange(len(people)) >= len(point)
    rules: list[tuple[Ints, float]] = []
    if kept_places.any():
        rules.append(((kept_places & served).astype(np.int64), 0))
    if limits.given.max_lost is not None:
        rules.append((people * served, limits.given.max_lost))
    for floor in limits.floors:
        own = [np.full(len(p.point), p.audience.multiplex == floor.multiplex) for p in viewers]
        inside = np.zeros(len(people), bool)
        inside[: len(point)] = np.concatenate(own) & np.isin(point, floor.points)
        now = int(served_people(limits.predicted.reception, floor.multiplex)[floor.points].sum())
        rules.append((people * inside, people[inside & ~served].sum() + max(0, now - floor.people)))
    if not rules:
        return None
    weights, allowed = zip(*rules, strict=True)
    return Constraints(sparse.csr_array(np.array(weights, float)), np.array(allowed, float))
