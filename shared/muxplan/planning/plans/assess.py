"""Makes a Plan of given changes: every figure in it is recounted by the scorer."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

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
from muxplan.planning.plans.expected import Forecast, judges
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.materiality import SAME_POWER
from muxplan.planning.plans.plan import (
    Change,
    Delta,
    Expected,
    LimitCheck,
    Move,
    Plan,
    StationPower,
    Step,
)
from muxplan.planning.plans.reasons import reasons_for
from muxplan.planning.plans.rollout import order_steps
from muxplan.planning.plans.trials import Trials
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation.caveats import caveats
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.reception.rows import coverable
from muxplan.radio.reception.scorer import is_served, served_people


def assess(
    predicted: PredictedNetwork,
    adjustments: Sequence[Adjustment],
    *,
    healthy: PredictedNetwork | None = None,
) -> tuple[Plan, Coverage]:
    """Score changes that a person chose. See `Plan.keeps_limits` before offering the plan.

    Args:
        predicted: The network on air.
        adjustments: The changes.
        healthy: The network before an outage. With it, only the people won back add to the worth.

    Returns:
        The plan, and the coverage after it.
    """
    assessor = Assessor(HardLimits(predicted), healthy)
    return assessor.plan(assessor.tidy(adjustments), bound=coverable_people(assessor.limits))


def appraise(
    predicted: PredictedNetwork,
    adjustments: Sequence[Adjustment],
    healthy: PredictedNetwork | None = None,
) -> tuple[Expected, list[LimitCheck]]:
    """The same expected people and limits as `assess` gives, at a fraction of its cost."""
    assessor = Assessor(HardLimits(predicted), healthy)
    adjustments = assessor.tidy(adjustments)
    trials, after = Trials(assessor.judges(adjustments), adjustments), assessor.after(adjustments)
    forecast = Forecast(trials.viewers, trials.shifts(range(len(adjustments))))
    return forecast.expected(), assessor.limits.check(adjustments, after)


def coverable_people(limits: HardLimits) -> int:
    """The simplest bound: the people served when each has the powers that suit them best."""
    reception = limits.predicted.reception
    low_kw, high_kw = (np.array([kw[end] for kw in limits.levels_kw]) for end in (0, -1))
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
    """Assesses any number of plans that start from one network.

    `healthy` is the network before an outage, whose viewers the plans are to win back.
    """

    def __init__(self, limits: HardLimits, healthy: PredictedNetwork | None = None) -> None:
        self.limits, self.predicted, self.healthy = limits, limits.predicted, healthy
        self._index = {key: number for number, key in enumerate(self.predicted.network.by_id())}
        self._adjusted = lru_cache(maxsize=16)(self.predicted.adjusted)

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

    def after(self, adjustments: Sequence[Adjustment]) -> PredictedNetwork:
        return self._adjusted(tuple(sorted(adjustments, key=lambda adjustment: adjustment.id)))

    def keeps_limits(self, adjustments: Sequence[Adjustment]) -> bool:
        return self.limits.are_kept(adjustments, self.after(adjustments))

    def lowers_covered(self, adjustments: Sequence[Adjustment]) -> bool:
        """Whether the planning count falls, which is what licences are written in."""
        return covered_people(self.after(adjustments)) < covered_people(self.predicted)

    def judges(self, adjustments: Sequence[Adjustment]) -> Viewers:
        """The viewers from whom every figure that is shown comes."""
        return judges(self.predicted, self.after(adjustments), self.healthy)

    def plan(
        self, adjustments: Sequence[Adjustment], *, bound: int, viewers: Viewers | None = None
    ) -> tuple[Plan, Coverage]:
        """The Plan, and the coverage after it. `viewers` may be the judges of a larger plan."""
        before, after = self.predicted, self.after(adjustments)
        moves = [self._move(adjustment) for adjustment in adjustments]
        trials = Trials(viewers or self.judges(adjustments), adjustments)
        counted = Trials(before, adjustments) if trials.viewers.samples else trials
        order = order_steps(counted, len(moves), partial(self._breaks_a_border, moves))
        return assemble(
            before,
            after,
            moves,
            forecast=Forecast(trials.viewers, trials.shifts(range(len(moves)))),
            contributions=trials.contributions(before.network.settings.planning.loss_weight),
            reasons=reasons_for(trials, moves),
            steps=[Step(**dict(moves[n]), lost=lost) for n, lost in order],
            checks=[*self.limits.check(adjustments, after), *self._conflicts],
            bound=bound,
            summary=partial(wording.summary, moves),
        )

    def powers(self, after: PredictedNetwork) -> tuple[StationPower, ...]:
        return _station_powers(self.predicted, after)

    def _breaks_a_border(self, moves: Sequence[Move], made: frozenset[int]) -> bool:
        """Whether a border limit is broken, or made worse, while only these moves are made."""
        before_kw = self.predicted.reception.kw
        kw = before_kw.copy()
        for number in made:
            kw[self._index[moves[number].id]] = moves[number].erp_kw
        return any(
            border.per_kw @ kw > max(1, float(border.per_kw @ before_kw)) + 1e-9
            for border in self.limits.borders
        )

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
    forecast: Forecast,
    contributions: Sequence[float],
    reasons: Sequence[str],
    steps: Sequence[Step],
    checks: Sequence[LimitCheck],
    bound: int,
    summary: Callable[[Delta, Expected], str],
) -> tuple[Plan, Coverage]:
    """The Plan from one network to another, and the coverage after it. Every plan is made here."""
    delta = compare(before.coverage, after.coverage, before.area.population)
    changes = (
        Change(**dict(move), contribution=round(contribution), reason=reason)
        for move, contribution, reason in zip(moves, contributions, reasons, strict=True)
    )
    expected = forecast.expected()
    plan = Plan(
        **dict(delta),
        summary=summary(delta, expected),
        expected=expected,
        bound=max(bound, delta.covered),
        optimal=False,
        stations=_station_powers(before, after),
        changes=tuple(sorted(changes, key=lambda change: -change.contribution)),
        steps=tuple(steps),
        rollback=tuple(step.reversed() for step in reversed(steps)),
        limits=tuple(checks),
        unknowns=(
            *wording.unknowns(after.network, moves),
            *caveats(after.area, after.network.settings, advice=False),
        ),
        phases=(),
    )
    return plan, replace(after.coverage, expected_change=forecast.change_map())


def covered_people(predicted: PredictedNetwork) -> int:
    """The planning count, without the cost of finding the causes."""
    names = predicted.network.settings.optimised
    return sum(int(served_people(predicted.reception, name).sum()) for name in names)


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
