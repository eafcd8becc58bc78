"""Recounts any subset of some changes quickly, and as exactly as the scorer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.planning.levels import apply
from muxplan.planning.plan import Setting
from muxplan.planning.study import Study
from muxplan.radio.audience import Audience
from muxplan.radio.reception import MARGIN
from muxplan.radio.scorer import is_served
from muxplan.radio.tuning import Tuning


class Outcome(NamedTuple):
    gained: int
    lost: int  # protected multiplexes included

    def worth(self, loss_weight: float) -> float:
        return self.gained - loss_weight * self.lost


class _Effect(NamedTuple):
    """A change as the network's powers and delays with only that change made."""

    kw: Floats
    delay_us: Floats


@dataclass(eq=False)
class _Touched:
    """A tuning that some of the changes reach, and its points whose service they could decide."""

    tuning: Tuning
    effects: dict[int, _Effect]
    points: Ints
    places: Ints  # of these points, among all that are open
    known: dict[frozenset[int], Ints] = field(default_factory=dict)

    def served(self, chosen: frozenset[int]) -> Ints:
        made = chosen.intersection(self.effects)
        if made not in self.known:
            tuning = self.tuning
            kw, delay_us = tuning.kw, tuning.delay_us
            for effect in (self.effects[number] for number in made):
                # A relay stays silent with its feed, whatever power it is given.
                silenced = (kw == 0) & (tuning.kw > 0)
                kw = np.where((effect.kw == tuning.kw) | silenced, kw, effect.kw)
                delay_us = np.where(effect.delay_us == tuning.delay_us, delay_us, effect.delay_us)
            margin = tuning.receive(self.points, kw=kw, delay_us=delay_us)[:, MARGIN]
            self.known[made] = self.places[margin >= 1]
        return self.known[made]


class _Open(NamedTuple):
    """An audience's people whose service hangs on the changes."""

    gaining: Ints  # those of the people whose gain counts
    people: Ints
    before: Bools
    touched: list[_Touched]


class Trials:
    def __init__(
        self,
        study: Study,
        settings: Sequence[Setting],
        audiences: Sequence[Audience] = (),
        wanted: Mapping[str, Bools] | None = None,
    ) -> None:
        """`audiences`, in place of the study's, count only some of its people.

        `wanted` narrows, for each multiplex, the points where a gain counts.
        """
        effects = [_effect(study, setting) for setting in settings]
        self._open = [
            _open(each, effects, wanted) for each in audiences or study.airwaves.audiences
        ]
        touched = [t for audience in self._open for t in audience.touched]
        # The links that one more change makes it work out again, on average.
        self.cost = sum(len(t.points) * len(t.tuning.kw) * len(t.effects) for t in touched) / max(
            1, len(settings)
        )

    def outcome(self, numbers: Iterable[int]) -> Outcome:
        """Against the study, with just the settings at these positions made."""
        chosen = frozenset(numbers)
        gained = lost = 0
        for gaining, people, before, touched in self._open:
            after = np.zeros(len(people), bool)
            for tuning in touched:
                after[tuning.served(chosen)] = True
            gained += int(gaining[after & ~before].sum())
            lost += int(people[before & ~after].sum())
        return Outcome(gained, lost)


def _effect(study: Study, setting: Setting) -> _Effect:
    network = apply(study.network, [setting])
    return _Effect(
        np.array(network.radiated_kw()), np.array([s.delay_us for s in network.stations])
    )


def _open(audience: Audience, effects: list[_Effect], wanted: Mapping[str, Bools] | None) -> _Open:
    size = len(audience.people)
    safe, doubtful = np.zeros(size, bool), np.zeros(size, bool)
    reached = []
    for tuning in audience.tunings:
        index = tuning.links.station
        local = {
            number: _Effect(kw[index], delay_us[index])
            for number, (kw, delay_us) in enumerate(effects)
            if (kw[index] != tuning.kw).any() or (delay_us[index] != tuning.delay_us).any()
        }
        near = np.abs(tuning.margin_db) <= _reach_db(tuning, local.values())
        safe |= (tuning.margin_db >= 0) & ~near
        doubtful |= near
        if local:
            reached.append((tuning, local, near))
    points = np.flatnonzero(doubtful & ~safe)
    touched = [
        _Touched(tuning, local, points[near[points]], np.flatnonzero(near[points]))
        for tuning, local, near in reached
    ]
    before = is_served(audience.tunings, size)[points]
    gaining = audience.people * audience.optimised * (wanted[audience.multiplex] if wanted else 1)
    return _Open(gaining[points], audience.people[points], before, touched)


def _reach_db(tuning: Tuning, effects: Iterable[_Effect]) -> float:
    """No margin can move further than the largest rise plus the largest fall in power."""
    ratios = [np.ones(1)]
    for kw, delay_us in effects:
        moved = kw != tuning.kw
        if (delay_us != tuning.delay_us).any() or (kw * tuning.kw == 0)[moved].any():
            return np.inf
        ratios.append(kw[moved] / tuning.kw[moved])
    shifts_db = 10 * np.log10(np.concatenate(ratios))
    return float(np.ptp(shifts_db)) + 1e-3 if len(ratios) > 1 else -np.inf
