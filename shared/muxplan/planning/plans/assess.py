"""Makes a Plan of given changes: every figure in it is recounted by the scorer."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Network, Station
from muxplan.network.levers import (
    ANTENNA,
    DELAY,
    LEVERS,
    OMNI,
    PATTERN,
    POWER,
    STANDARD,
    Adjustment,
    Lever,
    apply,
    nearest_kw,
)
from muxplan.planning.plans import wording
from muxplan.planning.plans.delta import delta_of, people_once, place_tallies
from muxplan.planning.plans.expected import Forecast, expected_between, fresh_viewers
from muxplan.planning.plans.impact import outage_of
from muxplan.planning.plans.limits import HardLimits, border_kw, border_state, conflicts
from muxplan.planning.plans.materiality import SAME_POWER
from muxplan.planning.plans.plan import (
    Affected,
    Change,
    Expected,
    LimitCheck,
    Move,
    Plan,
    StationPower,
    Step,
)
from muxplan.planning.plans.trials import Trials
from muxplan.planning.plans.viewers import Shift, Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.geodesy import distance_km
from muxplan.radio.propagation.caveats import caveats
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.reception.rows import coverable
from muxplan.radio.reception.scorer import is_served, served_people
from muxplan.runtime import cached_property
from muxplan.solver.problem import ends_of

_SCHEDULED = "The schedule switches it in this wave."


def assess(
    predicted: PredictedNetwork,
    adjustments: Sequence[Adjustment],
    *,
    healthy: PredictedNetwork | None = None,
    scheduled: bool = False,
) -> tuple[Plan, Coverage]:
    """Score changes that a person chose. See `Plan.keeps_limits` before offering the plan.

    Args:
        predicted: The network on air.
        adjustments: The changes, of any kind.
        healthy: The normal network, for a plan that lasts only as long as an outage or a work.
        scheduled: The changes are a wave's.

    Returns:
        The plan, and the coverage after it.
    """
    assessor = Assessor(HardLimits(predicted), healthy, scheduled=scheduled)
    return assessor.plan(assessor.tidy(adjustments))


def appraise(
    predicted: PredictedNetwork,
    adjustments: Sequence[Adjustment],
    healthy: PredictedNetwork | None = None,
    *,
    scheduled: bool = False,
) -> tuple[Expected, list[LimitCheck]]:
    """The same expected people and limits as `assess` gives, at a fraction of its cost."""
    assessor = Assessor(HardLimits(predicted), healthy, scheduled=scheduled)
    adjustments = assessor.tidy(adjustments)
    expected = expected_between(predicted, assessor.after(adjustments), healthy)
    return expected, assessor.check(adjustments)


def coverable_people(limits: HardLimits) -> int:
    """The simplest bound: the people served when each has the powers that suit them best."""
    reception = limits.predicted.reception
    low_kw, high_kw = ends_of(limits.levels_kw)
    any_delays = len(DELAY.options(reception.network)) > 0
    people = 0
    for audience in (audience for audience in reception.audiences if audience.optimised):
        tuned_channels = [t.without_echoes() if any_delays else t for t in audience.tuned_channels]
        unserved = np.flatnonzero(~is_served(audience.tuned_channels, len(audience.people)))
        people += int(audience.people.sum())
        if len(unserved):
            hopeless = unserved[~coverable(tuned_channels, low_kw, high_kw, unserved)]
            people -= int(audience.people[hopeless].sum())
    return people


class Assessor:
    """Assesses any number of plans that start from one network. Every Plan is made here.

    Args:
        limits: The hard limits, with the network on air.
        healthy: The normal network, for plans that last only as long as an outage or a work.
        former: The network before a migration, whose viewers alone the plans are to win.
        scheduled: The plans are a wave's, whose switches are given.

    Attributes:
        viewers: The planning count.
    """

    def __init__(
        self,
        limits: HardLimits,
        healthy: PredictedNetwork | None = None,
        former: PredictedNetwork | None = None,
        *,
        scheduled: bool = False,
    ) -> None:
        self.limits, self.predicted, self.healthy = limits, limits.predicted, healthy
        self.former, self._scheduled = former, scheduled
        self.viewers = Viewers(self.predicted, healthy, former=former)
        self.counted = lru_cache(maxsize=4)(partial(Trials, self.viewers))
        self._index = {key: number for number, key in enumerate(self.predicted.network.by_id())}
        self._adjusted = lru_cache(maxsize=16)(self.predicted.adjusted)

    @cached_property
    def _conflicts(self) -> list[LimitCheck]:
        return conflicts(self.limits)

    @cached_property
    def outage(self) -> Affected | None:
        """Those who have no picture before any plan."""
        return outage_of(self.healthy, self.predicted) if self.healthy else None

    def tidy(self, adjustments: Sequence[Adjustment]) -> list[Adjustment]:
        """The adjustments with typed powers put on their levels, less what changes nothing."""
        network = self.predicted.network
        apply(network, adjustments)  # names an unknown or repeated station
        tidied = []
        for adjustment in adjustments:
            index, values = self._index[adjustment.id], adjustment.by_lever()
            if POWER in values:
                level_kw = nearest_kw(self.limits.levels_kw[index], values[POWER])
                if math.isclose(values[POWER], level_kw, rel_tol=SAME_POWER):
                    values[POWER] = level_kw
            present = _present_values(self.predicted, index)
            new = {lever.field: value for lever, value in values.items() if value != present[lever]}
            if new:
                tidied.append(Adjustment(id=adjustment.id, **new))
        return tidied

    def after(self, adjustments: Sequence[Adjustment]) -> PredictedNetwork:
        return self._adjusted(tuple(sorted(adjustments, key=lambda adjustment: adjustment.id)))

    def check(self, adjustments: Sequence[Adjustment]) -> list[LimitCheck]:
        after = self.after(adjustments)
        return self.limits.check(
            adjustments, after, viewers=self.viewers, scheduled=self._scheduled
        )

    def keeps_limits(self, adjustments: Sequence[Adjustment]) -> bool:
        return all(check.state != "broken" for check in self.check(adjustments))

    def lowers_covered(self, adjustments: Sequence[Adjustment]) -> bool:
        """Whether the planning count falls, which is what licences are written in."""
        return covered_people(self.after(adjustments)) < covered_people(self.predicted)

    def fresh_viewers(self, adjustments: Sequence[Adjustment]) -> Viewers:
        """The viewers from whom every figure that is shown comes."""
        return fresh_viewers(self.predicted, self.after(adjustments), self.healthy, self.former)

    def plan(
        self,
        adjustments: Sequence[Adjustment],
        *,
        bound: int | None = None,
        viewers: Viewers | None = None,
        stages: Sequence[Sequence[int]] | None = None,
        reasons: Mapping[str, str] | None = None,
        opening: str | None = None,
    ) -> tuple[Plan, Coverage]:
        """The Plan, and the coverage after it.

        Args:
            adjustments: The changes, of any kind.
            bound: No plan covers more people; by default, the simplest bound.
            viewers: Those of a larger plan's `fresh_viewers`, whose samples then serve again.
            stages: The positions of the changes that are made at the same moment, in order.
                By default powers and delays take the order that hurts least.
            reasons: By station, why it changes, where that is not for the viewers whom it wins.
            opening: What the summary calls the changes.
        """
        before, after = self.predicted, self.after(adjustments)
        moves = [self._move(adjustment) for adjustment in adjustments]
        counted = self.counted(tuple(adjustments))
        viewers = viewers or self.fresh_viewers(adjustments)
        shifts = self.viewers.shifts_to(after)
        whole = viewers.shifts_to(after) if viewers.samples else shifts
        delta = delta_of(shifts, before.coverage, after.coverage, before.area.population)
        forecast, steps = Forecast(viewers, whole), self._steps(counted, moves, stages)
        if self._scheduled and any(move.is_switch for move in moves):
            changes = self._wave_changes(adjustments, moves)
        else:
            trials = Trials(viewers, adjustments) if viewers.samples else counted
            changes = self._changes(trials, whole, moves, reasons or {})
        if bound is None:
            bound = coverable_people(self.limits) if counted.is_quick else delta.population
        plan = Plan(
            **dict(delta),
            summary="",
            expected=forecast.expected(),
            retune=sum(region.retune for region in delta.by_region),
            outage=self.outage,
            bound=max(bound, delta.covered),
            optimal=False,
            stations=self.powers(after),
            changes=tuple(changes),
            steps=steps,
            rollback=tuple(step.reversed() for step in reversed(steps)),
            limits=(*self.check(adjustments), *(self._conflicts if counted.is_quick else ())),
            unknowns=(
                *wording.unknowns(after.network, moves),
                *caveats(after.area, after.network.settings, advice=False),
            ),
            phases=(),
        )
        summary = wording.summary(plan, opening)
        turns = any(move.is_mast_work or move.erp_kw_before == 0 < move.erp_kw for move in moves)
        if turns and not counted.is_quick:
            summary += wording.turning(*(int(each.sum()) for each in self.viewers.turners(after)))
        coverage = replace(after.coverage, expected_change=forecast.change_map())
        return plan.changed(summary=summary), coverage

    def _changes(
        self, trials: Trials, whole: list[Shift], moves: Sequence[Move], reasons: Mapping[str, str]
    ) -> list[Change]:
        """Each move with what the plan would lack without it, those that add most first."""
        viewers, weight = trials.viewers, self.predicted.network.settings.planning.loss_weight
        worth, changes = viewers.outcome(whole).worth(weight), []
        for together in _inseparable(self.predicted.network, moves):
            without = trials.shifts(set(range(len(moves))).difference(together))
            share = round((worth - viewers.outcome(without).worth(weight)) / len(together))
            people = _helped(viewers, whole, without)
            for move in (moves[number] for number in together):
                why = reasons.get(move.id) or _reason(viewers, move, people)
                changes.append(Change(**dict(move), contribution=share, reason=why))
        return sorted(changes, key=lambda change: -change.contribution)

    def _wave_changes(
        self, adjustments: Sequence[Adjustment], moves: Sequence[Move]
    ) -> list[Change]:
        """No wave can do without its switches, so the other changes are counted from there."""
        switched = self.after([each.changed(erp_kw=None, delay_us=None) for each in adjustments])
        unswitched = dict.fromkeys(("standard", "standard_before", "channel", "channel_before"))
        rest = [move.changed(**unswitched) for move in moves if move.is_adjusted]
        made = [move.adjustment() for move in rest]
        trials = Trials(fresh_viewers(switched, switched.adjusted(made)), made)
        own = {c.id: c for c in self._changes(trials, trials.shifts(range(len(made))), rest, {})}
        changes = (
            Change(**dict(move), contribution=own[move.id].contribution, reason=own[move.id].reason)
            if move.id in own
            else Change(**dict(move), contribution=0, reason=_SCHEDULED)
            for move in moves
        )
        return sorted(changes, key=lambda change: -change.contribution)

    def _steps(
        self, counted: Trials, moves: Sequence[Move], stages: Sequence[Sequence[int]] | None
    ) -> tuple[Step, ...]:
        """Unless stages are given, switches are made together, and the other changes follow."""
        if stages is None and counted.is_quick:
            stages = [[number] for number in counted.order(partial(self._breaks_a_border, moves))]
        elif stages is None:
            switches = [number for number, move in enumerate(moves) if move.is_switch]
            stages = [switches, *([n] for n, move in enumerate(moves) if not move.is_switch)]
        made, steps = list[int](), []
        for stage in filter(None, stages):
            made += stage
            lost = round(counted.outcome(made).lost)
            steps += [Step(**dict(moves[number]), lost=lost) for number in stage]
        return tuple(steps)

    def powers(self, after: PredictedNetwork) -> tuple[StationPower, ...]:
        rows = zip(self._index, self.predicted.reception.kw, after.reception.kw, strict=True)
        return tuple(StationPower(id=key, erp_kw_before=old, erp_kw=new) for key, old, new in rows)

    def _breaks_a_border(self, moves: Sequence[Move], made: frozenset[int]) -> bool:
        """Whether a border limit is broken, or made worse, while only these moves are made."""
        before_kw = border_kw(self.predicted)
        kw = before_kw.copy()
        for number in made:
            kw[self._index[moves[number].id]] = moves[number].erp_kw
        return any(
            border_state(field.shares(before_kw), field.shares(kw))[0] == "broken"
            for field in self.limits.border_fields
        )

    def _move(self, adjustment: Adjustment) -> Move:
        index = self._index[adjustment.id]
        before = _present_values(self.predicted, index)
        return move_of(
            self.predicted.network.stations[index], before, before | adjustment.by_lever()
        )


def _inseparable(network: Network, moves: Sequence[Move]) -> list[list[int]]:
    """Group the moves' positions. An SFN switches as one, and takes its off-air relays with it."""
    stations, kinds = network.by_id(), network.feeds()
    switches, groups = {move.id: move for move in moves if move.is_switch}, defaultdict(list)
    for number, move in enumerate(moves):
        lead = stations[move.id]
        while move.is_switch and lead.fed_by in switches and kinds[lead.id] != "line":
            lead = stations[lead.fed_by]
        switch = switches.get(lead.id)
        key = (network.sfn_of(lead), switch.channel, switch.standard) if switch else number
        groups[key].append(number)
    return list(groups.values())


def covered_people(predicted: PredictedNetwork) -> int:
    """The planning count, without the cost of finding the causes."""
    names = predicted.network.settings.optimised
    return sum(int(served_people(predicted.reception, name).sum()) for name in names)


def lever_values(network: Network, station: Station) -> dict[Lever, Any]:
    """Where each lever stands. A station with no standard of its own has its multiplex's."""
    values = {lever: getattr(station, lever.field) for lever in LEVERS}
    mode = network.mode_of(station)
    standard = mode.standard if mode else station.standard
    return values | {STANDARD: standard, PATTERN: station.pattern or OMNI}


def move_of(station: Station, before: Mapping[Lever, Any], after: Mapping[Lever, Any]) -> Move:
    values: dict[str, Any] = {}
    for lever in LEVERS:
        if before[lever] != after[lever] or Move.model_fields[lever.field].is_required():
            values |= {f"{lever.field}_before": before[lever], lever.field: after[lever]}
    return Move(id=station.id, site=station.label, **values)


def _present_values(predicted: PredictedNetwork, index: int) -> dict[Lever, Any]:
    """The power is the one that the station really sends, which a fault may have lowered."""
    values = lever_values(predicted.network, predicted.network.stations[index])
    return values | {POWER: predicted.reception.kw[index]}


def _helped(viewers: Viewers, whole: Sequence[Shift], without: Sequence[Shift]) -> Floats:
    """At each test point, the people whom a change wins, or saves from the plan's other changes."""
    size, spans = len(viewers.reception.population), []
    for group, made, left_out in zip(viewers.groups, whole, without, strict=True):
        # Each shift has only the points that differ from the start.
        points = np.union1d(made.points, left_out.points)
        before, with_it, without_it = np.zeros((3, len(points)))
        for shift in (made, left_out):
            before[np.searchsorted(points, shift.points)] = shift.before
        for shift, people in ((made, with_it), (left_out, without_it)):
            people[:] = before
            people[np.searchsorted(points, shift.points)] = shift.after
        most = with_it if group.optimised else np.minimum(with_it, before)
        spans.append((made._replace(points=points), without_it, most))
    return viewers.at_test_points(people_once(size, spans) / viewers.scale)


def _reason(viewers: Viewers, move: Move, people_helped: Floats) -> str:
    """A sentence for a move, from what would be different without it."""
    station, cells = viewers.predicted.network.by_id()[move.id], viewers.predicted.area.population
    places = place_tallies(cells, people_helped, np.zeros_like(people_helped))
    if not places:
        return f"{_doing(move)} wins nobody by itself."
    most, people = places[0], round(people_helped.sum())
    count = f"about {wording.about(people)}" if viewers.samples else f"{people:,}"
    away_km = float(distance_km(station.lat, station.lon, most.lat, most.lon))
    where = most.name if most.name.startswith("near ") else f"in {most.name}"
    if most.gained < people:
        where = f"above all {where}"
    whom = "1 person" if people == 1 else f"{count} people"
    return f"{_doing(move)} {_effect(move)} {whom}, {where}, {away_km:.0f} km away."


def _doing(move: Move) -> str:
    """Such as "Raising it by 2 dB"."""
    levers = move.by_lever()
    if levers.keys() != {POWER}:
        labels = dict.fromkeys("antenna" if lever in ANTENNA else lever.label for lever in levers)
        return f"The new {' and '.join(labels)}"
    before, after = levers[POWER]
    if not before or not after:
        return "Switching it on" if after else "Switching it off"
    change_db = 10 * math.log10(after / before)
    return f"{'Raising' if change_db > 0 else 'Lowering'} it by {round(abs(change_db), 1):g} dB"


def _effect(move: Move) -> str:
    levers = move.by_lever().keys()
    if levers == {DELAY}:
        return "brings its SFN's signals within the guard interval for"
    if levers != {POWER}:
        return "gives reception to"
    return (
        "gives a stronger signal to" if move.erp_kw > move.erp_kw_before else "interferes less with"
    )
