"""Makes a Plan of given changes: every figure in it is recounted by the scorer."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from muxplan.arrays import Bools
from muxplan.network import Network, Station
from muxplan.network.levers import (
    DELAY,
    LEVERS,
    POWER,
    STANDARD,
    Adjustment,
    Lever,
    apply,
    nearest_kw,
)
from muxplan.planning.plans import wording
from muxplan.planning.plans.conflicts import conflicts
from muxplan.planning.plans.delta import compare
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.materiality import SAME_POWER
from muxplan.planning.plans.plan import Change, Delta, LimitCheck, Move, Plan, StationPower, Step
from muxplan.planning.plans.rollout import order_steps
from muxplan.planning.plans.trials import Trials
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.reception.rows import coverable


def assess(predicted: PredictedNetwork, adjustments: Sequence[Adjustment]) -> tuple[Plan, Coverage]:
    """Score changes that a person chose. See `Plan.keeps_limits` before offering the plan."""
    assessor = Assessor(HardLimits(predicted))
    plan, after = assessor.plan(assessor.tidy(adjustments), bound=coverable_people(assessor.limits))
    return plan, after.coverage


def coverable_people(limits: HardLimits) -> int:
    """The simplest bound: the people served when each has the powers that suit them best."""
    reception = limits.predicted.reception
    low_kw, high_kw = (np.array([kw[end] for kw in limits.levels_kw]) for end in (0, -1))
    points = np.arange(len(reception.population))
    any_delays = len(DELAY.options(reception.network)) > 0
    people = 0
    for audience in (audience for audience in reception.audiences if audience.optimised):
        tuned_channels = [t.without_echoes() if any_delays else t for t in audience.tuned_channels]
        people += int(audience.people @ coverable(tuned_channels, low_kw, high_kw, points))
    return people


class Assessor:
    """Assesses any number of plans that start from one network."""

    def __init__(self, limits: HardLimits) -> None:
        self.limits, self.predicted = limits, limits.predicted
        self._index = {key: number for number, key in enumerate(self.predicted.network.by_id())}

    @cached_property
    def _conflicts(self) -> list[LimitCheck]:
        return conflicts(self.limits)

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

    def keeps_limits(self, adjustments: Sequence[Adjustment]) -> bool:
        return self.limits.are_kept(adjustments, self.predicted.adjusted(adjustments))

    def plan(
        self,
        adjustments: Sequence[Adjustment],
        *,
        bound: int,
        affected: Mapping[str, Bools] | None = None,
    ) -> tuple[Plan, PredictedNetwork]:
        """The Plan, and the network after it.

        People who gain service at the points `affected` by an incident are said to regain it.
        """
        before, after = self.predicted, self.predicted.adjusted(adjustments)
        moves = [self._move(adjustment) for adjustment in adjustments]
        trials = Trials(before, adjustments, affected)
        regained = round(trials.outcome(range(len(moves))).gained) if affected else 0
        plan = assemble(
            before,
            after,
            moves,
            contributions=trials.contributions(before.network.settings.planning.loss_weight),
            steps=[
                Step(**dict(moves[n]), lost=lost) for n, lost in order_steps(trials, len(moves))
            ],
            checks=[*self.limits.check(adjustments, after), *self._conflicts],
            bound=bound,
            summary=lambda delta: wording.summary(moves, delta, regained),
        )
        return plan, after

    def powers(self, after: PredictedNetwork) -> tuple[StationPower, ...]:
        return _station_powers(self.predicted, after)

    def _move(self, adjustment: Adjustment) -> Move:
        index = self._index[adjustment.id]
        before = _present_values(self.predicted, index)
        return move_of(
            self.predicted.network.stations[index], before, before | adjustment.by_lever()
        )


def assemble(
    before: PredictedNetwork,
    after: PredictedNetwork,
    moves: Sequence[Move],
    *,
    contributions: Sequence[float],
    steps: Sequence[Step],
    checks: Sequence[LimitCheck],
    bound: int,
    summary: Callable[[Delta], str],
) -> Plan:
    """The Plan that leads from one network to the other. Every kind of plan is made here."""
    delta = compare(before.coverage, after.coverage, before.area.population)
    changes = (
        Change(**dict(move), contribution=round(contribution))
        for move, contribution in zip(moves, contributions, strict=True)
    )
    return Plan(
        **dict(delta),
        summary=summary(delta),
        bound=max(bound, delta.covered),
        optimal=False,
        stations=_station_powers(before, after),
        changes=tuple(sorted(changes, key=lambda change: -change.contribution)),
        steps=tuple(steps),
        rollback=tuple(step.reversed() for step in reversed(steps)),
        limits=tuple(checks),
        unknowns=wording.unknowns(after.network, moves),
        phases=(),
    )


def lever_values(network: Network, station: Station) -> dict[Lever, Any]:
    """Where each lever stands. A station with no standard of its own has its multiplex's."""
    values = {lever: getattr(station, lever.field) for lever in LEVERS}
    mode = network.mode_of(station)
    return values | {STANDARD: mode.standard if mode else station.standard}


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


def _station_powers(before: PredictedNetwork, after: PredictedNetwork) -> tuple[StationPower, ...]:
    rows = zip(before.network.by_id(), before.reception.kw, after.reception.kw, strict=True)
    return tuple(StationPower(id=key, erp_kw_before=old, erp_kw=new) for key, old, new in rows)
