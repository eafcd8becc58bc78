"""Recounts any subset of some changes quickly, and as exactly as the scorer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network.levers import Adjustment, apply
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.audience import Audience
from muxplan.radio.reception.kernels import MARGIN
from muxplan.radio.reception.scorer import is_served
from muxplan.radio.reception.tuned_channel import TunedChannel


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

    tuned: TunedChannel
    effects: dict[int, _Effect]
    points: Ints
    places: Ints  # of these points, among all that are open
    known: dict[frozenset[int], Ints] = field(default_factory=dict)

    def served(self, chosen: frozenset[int]) -> Ints:
        made = chosen.intersection(self.effects)
        if made not in self.known:
            tuned = self.tuned
            kw, delay_us = tuned.kw, tuned.delay_us
            for effect in (self.effects[number] for number in made):
                # A relay stays silent with its feed, whatever power it is given.
                silenced = (kw == 0) & (tuned.kw > 0)
                kw = np.where((effect.kw == tuned.kw) | silenced, kw, effect.kw)
                delay_us = np.where(effect.delay_us == tuned.delay_us, delay_us, effect.delay_us)
            margin = tuned.receive(self.points, kw=kw, delay_us=delay_us)[:, MARGIN]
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
        predicted: PredictedNetwork,
        settings: Sequence[Adjustment],
        audiences: Sequence[Audience] = (),
        wanted: Mapping[str, Bools] | None = None,
    ) -> None:
        """`audiences`, in place of the study's, count only some of its people.

        `wanted` narrows, for each multiplex, the points where a gain counts.
        """
        effects = [_effect(predicted, adjustment) for adjustment in settings]
        self._open = [
            _open(each, effects, wanted) for each in audiences or predicted.reception.audiences
        ]
        touched = [t for audience in self._open for t in audience.touched]
        # The links that one more change makes it work out again, on average.
        self.cost = sum(len(t.points) * len(t.tuned.kw) * len(t.effects) for t in touched) / max(
            1, len(settings)
        )

    def outcome(self, numbers: Iterable[int]) -> Outcome:
        """Against the study, with just the settings at these positions made."""
        chosen = frozenset(numbers)
        gained = lost = 0
        for gaining, people, before, touched in self._open:
            after = np.zeros(len(people), bool)
            for tuned in touched:
                after[tuned.served(chosen)] = True
            gained += int(gaining[after & ~before].sum())
            lost += int(people[before & ~after].sum())
        return Outcome(gained, lost)


def _effect(predicted: PredictedNetwork, adjustment: Adjustment) -> _Effect:
    network = apply(predicted.network, [adjustment])
    return _Effect(
        np.array(network.radiated_kw()), np.array([s.delay_us for s in network.stations])
    )


def _open(audience: Audience, effects: list[_Effect], wanted: Mapping[str, Bools] | None) -> _Open:
    size = len(audience.people)
    safe, doubtful = np.zeros(size, bool), np.zeros(size, bool)
    reached = []
    for tuned in audience.tuned_channels:
        index = tuned.links.station
        local = {
            number: _Effect(kw[index], delay_us[index])
            for number, (kw, delay_us) in enumerate(effects)
            if (kw[index] != tuned.kw).any() or (delay_us[index] != tuned.delay_us).any()
        }
        near = np.abs(tuned.margin_db) <= _reach_db(tuned, local.values())
        safe |= (tuned.margin_db >= 0) & ~near
        doubtful |= near
        if local:
            reached.append((tuned, local, near))
    points = np.flatnonzero(doubtful & ~safe)
    touched = [
        _Touched(tuned, local, points[near[points]], np.flatnonzero(near[points]))
        for tuned, local, near in reached
    ]
    before = is_served(audience.tuned_channels, size)[points]
    gaining = audience.people * audience.optimised * (wanted[audience.multiplex] if wanted else 1)
    return _Open(gaining[points], audience.people[points], before, touched)


def _reach_db(tuned: TunedChannel, effects: Iterable[_Effect]) -> float:
    """No margin can move further than the largest rise plus the largest fall in power."""
    ratios = [np.ones(1)]
    for kw, delay_us in effects:
        moved = kw != tuned.kw
        if (delay_us != tuned.delay_us).any() or (kw * tuned.kw == 0)[moved].any():
            return np.inf
        ratios.append(kw[moved] / tuned.kw[moved])
    shifts_db = 10 * np.log10(np.concatenate(ratios))
    return float(np.ptp(shifts_db)) + 1e-3 if len(ratios) > 1 else -np.inf
