"""Makes a Plan of given changes: every figure in it is recounted by the scorer."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from muxplan.arrays import Bools
from muxplan.planning import wording
from muxplan.planning.conflicts import conflicts
from muxplan.planning.delta import compare
from muxplan.planning.levels import allowed_delays_us, apply, nearest_kw
from muxplan.planning.limits import Limits
from muxplan.planning.materiality import SAME_POWER
from muxplan.planning.plan import Change, LimitCheck, Move, Plan, Setting, StationPower, Step
from muxplan.planning.rollout import order_steps
from muxplan.planning.study import Study
from muxplan.planning.trials import Trials
from muxplan.radio.coverage import Coverage
from muxplan.radio.rows import coverable


def assess(study: Study, settings: Sequence[Setting]) -> tuple[Plan, Coverage]:
    """Score changes that a person chose. See `Plan.keeps_limits` before offering the plan."""
    assessor = Assessor(Limits(study))
    plan, after = assessor.plan(assessor.tidy(settings), bound=coverable_people(assessor.limits))
    return plan, after.coverage


def coverable_people(limits: Limits) -> int:
    """The simplest bound: the people served when each has the powers that suit them best."""
    airwaves = limits.study.airwaves
    low_kw, high_kw = (np.array([kw[end] for kw in limits.levels_kw]) for end in (0, -1))
    points = np.arange(len(airwaves.population))
    any_delays = len(allowed_delays_us(airwaves.network)) > 0
    people = 0
    for audience in (audience for audience in airwaves.audiences if audience.optimised):
        tunings = [t.without_echoes() if any_delays else t for t in audience.tunings]
        people += int(audience.people @ coverable(tunings, low_kw, high_kw, points))
    return people


class Assessor:
    """Assesses any number of plans that start from one study."""

    def __init__(self, limits: Limits) -> None:
        self.limits, self.study = limits, limits.study
        self._index = {key: number for number, key in enumerate(self.study.network.by_id())}

    @cached_property
    def _conflicts(self) -> list[LimitCheck]:
        return conflicts(self.limits)

    def tidy(self, settings: Sequence[Setting]) -> list[Setting]:
        """The settings with typed powers put on their levels, less those that change nothing."""
        apply(self.study.network, settings)  # names an unknown or repeated station
        tidied = []
        for setting in settings:
            index, kw, delay_us = self._index[setting.id], setting.erp_kw, setting.delay_us
            if kw is not None:
                level_kw = nearest_kw(self.limits.levels_kw[index], kw)
                kw = level_kw if math.isclose(kw, level_kw, rel_tol=SAME_POWER) else kw
            kw = None if kw == self.study.airwaves.kw[index] else kw
            delay_us = None if delay_us == self.study.airwaves.delay_us[index] else delay_us
            if kw is not None or delay_us is not None:
                tidied.append(Setting(id=setting.id, erp_kw=kw, delay_us=delay_us))
        return tidied

    def keeps_limits(self, settings: Sequence[Setting]) -> bool:
        return self.limits.are_kept(settings, self.study.with_settings(settings))

    def plan(
        self,
        settings: Sequence[Setting],
        *,
        bound: int,
        affected: Mapping[str, Bools] | None = None,
    ) -> tuple[Plan, Study]:
        """People who gain service at the points `affected` by an incident are said to regain it."""
        study, after = self.study, self.study.with_settings(settings)
        delta = compare(study.coverage, after.coverage, study.area.population)
        trials, everything = Trials(study, settings, wanted=affected), set(range(len(settings)))
        whole, weight = trials.outcome(everything), study.network.settings.planning.loss_weight
        moves, changes = [self._move(setting) for setting in settings], []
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
            unknowns=wording.unknowns(study.network, moves),
            phases=(),
        )
        return plan, after

    def powers(self, after: Study) -> tuple[StationPower, ...]:
        rows = zip(self._index, self.study.airwaves.kw, after.airwaves.kw, strict=True)
        return tuple(StationPower(id=key, erp_kw_before=a, erp_kw=b) for key, a, b in rows)

    def _move(self, setting: Setting) -> Move:
        index = self._index[setting.id]
        station, kw = self.study.network.stations[index], self.study.airwaves.kw[index]
        return Move(
            id=station.id,
            site=station.label,
            erp_kw_before=kw,
            erp_kw=kw if setting.erp_kw is None else setting.erp_kw,
            delay_us_before=station.delay_us,
            delay_us=station.delay_us if setting.delay_us is None else setting.delay_us,
        )
