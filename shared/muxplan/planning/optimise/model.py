"""Turns a predicted network and its limits into the solver's Problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network.levers import Adjustment, nearest_kw
from muxplan.planning.plans.limits import Floor, HardLimits
from muxplan.planning.plans.viewers import Viewers
from muxplan.radio.geodesy import KM_PER_DEGREE
from muxplan.radio.reception.audience import Audience, NetworkReception
from muxplan.radio.reception.kernels import PowerRanges
from muxplan.radio.reception.rows import Rows, channel_rows, join
from muxplan.radio.reception.scorer import served_people
from muxplan.radio.reception.tuned_channel import TunedChannel
from muxplan.solver.problem import Constraints, Problem
from muxplan.solver.result import Result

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
    scale: int = 1  # the Problem's people are this many times too many
    # For each demand, the demands of the same viewers that are covered at the start.
    covered_alike: Ints | int = 1

    def for_bounding(self) -> Problem:
        """The Problem with a person's losses weighed only once, as a plan's expected worth is."""
        problem = self.problem
        shared_by = np.where(problem.covered_at_start, self.covered_alike, 1)
        return replace(problem, people=problem.people // shared_by)

    def proved_worth(self, result: Result) -> float | None:
        """The worth of the solver's answer in people, if it has proved that none is higher."""
        if not (result.optimal and self.is_exact and np.all(self.covered_alike <= 1)):
            return None
        problem = self.problem
        change = problem.covered(result.erp_kw).astype(int) - problem.covered_at_start
        return float(problem.worth @ change) / self.scale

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

    @property
    def people(self) -> Ints:
        return self.audience.people[self.point]


def power_ranges(
    levels_kw: Sequence[Floats], kw: Floats, changes: int, tolerance: float
) -> PowerRanges:
    low_kw, high_kw = (np.array([levels[end] for levels in levels_kw], float) for end in (0, -1))
    return PowerRanges(low_kw, kw, high_kw, changes, tolerance)


def build_model(
    limits: HardLimits,
    max_changes: int,
    levels_kw: Sequence[Floats] | None = None,
    *,
    viewers: Viewers | None = None,
    wanted: Mapping[str, Bools] | None = None,
    exact: bool = False,
    hold_covered: bool = False,
    uncertainty_db: float = 0,
) -> Model:
    """Write reception as rows that are linear in the powers.

    Args:
        limits: The hard limits, with the network on air. They hold by the planning count.
        max_changes: The most stations that a plan may change.
        levels_kw: The powers open to each station; by default, all that the limits allow.
        viewers: Those whose gains and losses are the aim; by default, the test points.
        wanted: For each multiplex, the viewers whose gain counts. The solver's count and its
            bound then leave the others out.
        exact: Leave no term out of a row, however small.
        hold_covered: No plan may lower the planning count.
        uncertainty_db: Keep every station and demand that errors of this size in the fields could
            bring into play.
    """
    predicted = limits.predicted
    reception, network = predicted.reception, predicted.network
    levels_kw, viewers = list(levels_kw or limits.levels_kw), viewers or Viewers(predicted)
    columns = np.flatnonzero([len(kw) > 1 or kw[0] * uncertainty_db > 0 for kw in levels_kw])
    strict = limits.floors or limits.given.max_lost is not None
    small = len(predicted.area.population) * len(columns) <= SMALL_PROBLEM_LINKS
    tolerance = 0.0 if exact or small else STRICT_TOLERANCE if strict else TOLERANCE
    ranges = power_ranges(levels_kw, reception.kw, max_changes, tolerance)
    if uncertainty_db:
        error = 10 ** (uncertainty_db / 10)
        ranges = ranges._replace(low_kw=ranges.low_kw / error, high_kw=ranges.high_kw * error)
    counted = []
    if not viewers.samples or strict or hold_covered:
        counted = _demands_of(reception, ranges)
    aimed = counted
    if viewers.samples:
        aimed = _demands_of(viewers.reception, ranges._replace(tolerance=TOLERANCE), viewers)
    # The parts after the aimed ones are only there for the limits, and are worth nothing.
    limiting = [*counted, *_kept_places(limits, ranges._replace(tolerance=0.0))]
    parts = [*aimed, *limiting] if viewers.samples else limiting

    rows = join([part.rows for part in parts])
    offsets = np.cumsum([0, *(len(part.point) for part in parts)])
    people = np.concatenate([part.people for part in parts])
    people[offsets[len(aimed)] :] = 0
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
        # Beside errors of several decibels, what was left out of a row is nothing.
        row_slack=None if viewers.samples else rows.slack,
        power_limits=_power_limits(limits, columns),
        station_xy_km=KM_PER_DEGREE * np.column_stack([lon * np.cos(np.radians(lat[:1])), lat]),
    )
    if wanted is not None:
        for part, offset in zip(aimed, offsets, strict=False):
            unwanted = np.flatnonzero(~wanted[part.audience.multiplex][part.point])
            problem.protected[offset + unwanted] = True
    first = int(offsets[len(parts) - len(limiting)])
    loss_limits = _loss_limits(limits, problem, counted, first, hold_covered)
    point = np.concatenate([part.point for part in aimed])
    covered_alike = np.ones(len(people), np.int64)
    if len(network.settings.multiplex) > 1:
        covered_alike[: len(point)] = np.bincount(point, problem.covered_at_start[: len(point)])[
            point
        ]
    return Model(
        limits,
        replace(problem, loss_limits=loss_limits),
        columns,
        certain_people=sum(part.certain_people for part in aimed if part.audience.optimised),
        is_exact=bool(viewers.samples) or not rows.slack.any(),
        scale=viewers.scale,
        covered_alike=covered_alike,
    )


def _demands_of(
    reception: NetworkReception, ranges: PowerRanges, viewers: Viewers | None = None
) -> list[_Demands]:
    known: dict[TunedChannel, Rows] = {}
    return [_demands(audience, ranges, known) for audience in reception.audiences]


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
    limits: HardLimits, problem: Problem, counted: list[_Demands], first: int, hold_covered: bool
) -> Constraints | None:
    """Each limit is a weight for each demand, and the weight that may be left uncovered.

    The demands of the planning count begin at `first`, and those of the kept places follow them.
    """
    served, size = problem.covered_at_start, len(problem.people)

    def weights(of_part: Callable[[_Demands], Ints]) -> Ints:
        found = np.concatenate([np.zeros(first, np.int64), *map(of_part, counted)])
        return np.pad(found, (0, size - len(found)))

    rules: list[tuple[Ints, float]] = []
    kept_places = np.arange(size) >= first + sum(len(part.point) for part in counted)
    if kept_places.any():
        rules.append(((kept_places & served).astype(np.int64), 0))
    if limits.given.max_lost is not None:
        rules.append((weights(lambda part: part.people) * served, limits.given.max_lost))
    if hold_covered:
        own = weights(lambda part: part.people * part.audience.optimised)
        rules.append((own, own[~served].sum()))
    for floor in limits.floors:
        inside = weights(partial(_people_inside, floor))
        now = int(served_people(limits.predicted.reception, floor.multiplex)[floor.points].sum())
        rules.append((inside, inside[~served].sum() + max(0, now - floor.people)))
    if not rules:
        return None
    matrix, allowed = zip(*rules, strict=True)
    return Constraints(sparse.csr_array(np.array(matrix, float)), np.array(allowed, float))


def _people_inside(floor: Floor, part: _Demands) -> Ints:
    is_own = part.audience.multiplex == floor.multiplex
    return np.asarray(part.people * (np.isin(part.point, floor.points) & is_own))
