"""Makes a Plan of given changes: every figure in it is recounted by the scorer."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from muxplan.arrays import Bools
from muxplan.network.levers import DELAY, Adjustment, apply, nearest_kw
from muxplan.planning.plans import wording
from muxplan.planning.plans.conflicts import conflicts
from muxplan.planning.plans.delta import compare
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.materiality import SAME_POWER
from muxplan.planning.plans.plan import Change, LimitCheck, Move, Plan, StationPower, Step
from muxplan.planning.plans.rollout import order_steps
from muxplan.planning.plans.trials import Trials
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.reception.rows import coverable


def assess(predicted: PredictedNetwork, settings: Sequence[Adjustment]) -> tuple[Plan, Coverage]:
    """Score changes that a person chose. See `Plan.keeps_limits` before offering the plan."""
    assessor = Assessor(HardLimits(predicted))
    plan, after = assessor.plan(assessor.tidy(settings), bound=coverable_people(assessor.limits))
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
    """Assesses any number of plans that start from one study."""

    def __init__(self, limits: HardLimits) -> None:
        self.limits, self.predicted = limits, limits.predicted
        self._index = {key: number for number, key in enumerate(self.predicted.network.by_id())}

    @cached_property
    def _conflicts(self) -> list[LimitCheck]:
        return conflicts(self.limits)

    def tidy(self, settings: Sequence[Adjustment]) -> list[Adjustment]:
        """The settings with typed powers put on their levels, less those that change nothing."""
        apply(self.predicted.network, settings)  # names an unknown or repeated station
        tidied = []
        for adjustment in settings:
            index, kw, delay_us = self._index[adjustment.id], adjustment.erp_kw, adjustment.delay_us
            if kw is not None:
                level_kw = nearest_kw(self.limits.levels_kw[index], kw)
                kw = level_kw if math.isclose(kw, level_kw, rel_tol=SAME_POWER) else kw
            kw = None if kw == self.predicted.reception.kw[index] else kw
            delay_us = None if delay_us == self.predicted.reception.delay_us[index] else delay_us
            if kw is not None or delay_us is not None:
                tidied.append(Adjustment(id=adjustment.id, erp_kw=kw, delay_us=delay_us))
        return tidied

    def keeps_limits(self, settings: Sequence[Adjustment]) -> bool:
        return self.limits.are_kept(settings, self.predicted.adjusted(settings))

    def plan(
        self,
        settings: Sequence[Adjustment],
        *,
        bound: int,
        affected: Mapping[str, Bools] | None = None,
    ) -> tuple[Plan, PredictedNetwork]:
        """People who gain service at the points `affected` by an incident are said to regain it."""
        predicted, after = self.predicted, self.predicted.adjusted(settings)
        delta = compare(predicted.coverage, after.coverage, predicted.area.population)
        trials, everything = Trials(predicted, settings, wanted=affected), set(range(len(settings)))
        whole, weight = trials.outcome(everything), predicted.network.settings.planning.loss_weight
        moves, changes = [self._move(adjustment) for adjustment in settings], []
        for number, move in enumerate(moves):
            without = trials.outcome(everything - {number}).worth(weight)
            changes.append(Change(**dict(move), contribution=round(whole.worth(weight) - without)))
        steps = [Step(**dict(moves[n]), lost=lost) for n, lost in order_steps(trials, len(moves))]
        plan = Plan(
            **dict(delta),
            summary=wording.summary(moves, delta, regained=whole.gained if affected else 0),
            bound=max(bound, delta.covered),
            optimal=False,
            stations=self.powers(after),
            changes=tuple(sorted(changes, key=lambda change: -change.contribution)),
            steps=tuple(steps),
            rollback=tuple(step.reversed() for step in reversed(steps)),
            limits=(*self.limits.check(settings, after), *self._conflicts),
            unknowns=wording.unknowns(predicted.network, moves),
            phases=(),
        )
        return plan, after

    def powers(self, after: PredictedNetwork) -> tuple[StationPower, ...]:
        rows = zip(self._index, self.predicted.reception.kw, after.reception.kw, strict=True)
        return tuple(StationPower(id=key, erp_kw_before=a, erp_kw=b) for key, a, b in rows)

    def _move(self, adjustment: Adjustment) -> Move:
        index = self._index[adjustment.id]
        station, kw = self.predicted.network.stations[index], self.predicted.reception.kw[index]
        return Move(
            id=station.id,
            site=station.label,
            erp_kw_before=kw,
            erp_kw=kw if adjustment.erp_kw is None else adjustment.erp_kw,
            delay_us_before=station.delay_us,
            delay_us=station.delay_us if adjustment.delay_us is None else adjustment.delay_us,
        )
