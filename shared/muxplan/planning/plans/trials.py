"""Recounts any subset of some changes quickly, and as exactly as the scorer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network import Network
from muxplan.network.levers import Adjustment, apply
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.audience import Audience
from muxplan.radio.reception.scorer import is_served, served_people
from muxplan.radio.reception.tuned_channel import TunedChannel

# The station fields whose change leaves the fields and the SFNs as they are.
_QUICK_FIELDS = {"erp_kw", "delay_us", "status"}


class _Emitted(NamedTuple):
    """A change as the network's powers and delays with only that change made."""

    kw: Floats
    delay_us: Floats


@dataclass(eq=False)
class _Touched:
    """A channel that some of the changes reach, and its points whose service they could decide."""

    tuned: TunedChannel
    effects: dict[int, _Emitted]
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
            self.known[made] = self.places[tuned.serves(self.points, kw=kw, delay_us=delay_us)]
        return self.known[made]


class _Open(NamedTuple):
    """An audience's people whose service hangs on the changes."""

    gaining: Ints  # those of the people whose gain counts
    people: Ints
    before: Bools
    touched: list[_Touched]


class Trials:
    """Counts who gains and who loses when any subset of some adjustments is made.

    Changes of power and delay are recounted only where they could decide a point. Any other
    change, such as a new channel, has the network predicted again.

    Args:
        predicted: The network before any of them.
        adjustments: The changes, which `outcome` names by their positions.
        wanted: For each multiplex, the points where a gain counts; all of them by default.
        only_wanted: Losses too count only at those points.
    """

    def __init__(
        self,
        predicted: PredictedNetwork,
        adjustments: Sequence[Adjustment],
        wanted: Mapping[str, Bools] | None = None,
        *,
        only_wanted: bool = False,
    ) -> None:
        self._predicted, self._adjustments = predicted, adjustments
        self._wanted, self._only_wanted = wanted, only_wanted
        self._is_quick = all(_is_quick(predicted.network, each) for each in adjustments)
        # The links that one more change makes it work out again, on average.
        self.cost = float(len(predicted.area.population) * len(predicted.network.stations))
        if self._is_quick:
            effects = [_effect(predicted, each) for each in adjustments]
            self._open = [self._open_part(a, effects) for a in predicted.reception.audiences]
            touched = [t for audience in self._open for t in audience.touched]
            links = sum(len(t.points) * len(t.tuned.kw) * len(t.effects) for t in touched)
            self.cost = links / max(1, len(adjustments))

    def outcome(self, numbers: Iterable[int]) -> Outcome:
        """What comes of making just the adjustments at these positions."""
        chosen = frozenset(numbers)
        if not self._is_quick:
            return self._predicted_again(chosen)
        gained = lost = 0
        for gaining, people, before, touched in self._open:
            after = np.zeros(len(people), bool)
            for tuned in touched:
                after[tuned.served(chosen)] = True
            gained += int(gaining[after & ~before].sum())
            lost += int(people[before & ~after].sum())
        return Outcome(gained, lost)

    def contributions(self, loss_weight: float) -> list[float]:
        """For each adjustment, how much less all of them would be worth without it."""
        everything = set(range(len(self._adjustments)))
        whole = self.outcome(everything).worth(loss_weight)
        return [whole - self.outcome(everything - {n}).worth(loss_weight) for n in everything]

    def _weights(self, multiplex: str) -> tuple[Bools | bool, Bools | bool]:
        """Where a gain counts, and where a loss does."""
        wanted = self._wanted[multiplex] if self._wanted else True
        optimised = self._predicted.network.settings.multiplex[multiplex].optimise
        return wanted & optimised, wanted if self._only_wanted else True

    def _open_part(self, audience: Audience, effects: list[_Emitted]) -> _Open:
        points, touched = _doubtful(audience, effects)
        gaining, losing = (audience.people * where for where in self._weights(audience.multiplex))
        before = is_served(audience.tuned_channels, len(audience.people))
        return _Open(gaining[points], losing[points], before[points], touched)

    def _predicted_again(self, chosen: frozenset[int]) -> Outcome:
        before = self._predicted.reception
        after = self._predicted.adjusted([self._adjustments[n] for n in sorted(chosen)]).reception
        gained = lost = 0
        for name in before.tuned_channels:
            change = served_people(after, name) - served_people(before, name)
            gaining, losing = self._weights(name)
            gained += int((np.maximum(change, 0) * gaining).sum())
            lost += int((np.maximum(-change, 0) * losing).sum())
        return Outcome(gained, lost)


def _is_quick(network: Network, adjustment: Adjustment) -> bool:
    station = network.by_id()[adjustment.id]
    values = adjustment.station_values(station)
    return all(name in _QUICK_FIELDS or getattr(station, name) == values[name] for name in values)


def _effect(predicted: PredictedNetwork, adjustment: Adjustment) -> _Emitted:
    network = apply(predicted.network, [adjustment])
    return _Emitted(
        np.array(network.radiated_kw()), np.array([s.delay_us for s in network.stations])
    )


def _doubtful(audience: Audience, effects: list[_Emitted]) -> tuple[Ints, list[_Touched]]:
    """The points whose service the changes could decide, and the channels that they reach."""
    size = len(audience.people)
    safe, doubtful = np.zeros(size, bool), np.zeros(size, bool)
    reached = []
    for tuned in audience.tuned_channels:
        index = tuned.links.station
        local = {
            number: _Emitted(kw[index], delay_us[index])
            for number, (kw, delay_us) in enumerate(effects)
            if (kw[index] != tuned.kw).any() or (delay_us[index] != tuned.delay_us).any()
        }
        near = np.abs(tuned.margin_db) <= _reach_db(tuned, local.values())
        safe |= tuned.served & ~near
        doubtful |= near
        if local:
            reached.append((tuned, local, near))
    points = np.flatnonzero(doubtful & ~safe)
    touched = [
        _Touched(tuned, local, points[near[points]], np.flatnonzero(near[points]))
        for tuned, local, near in reached
    ]
    return points, touched


def _reach_db(tuned: TunedChannel, effects: Iterable[_Emitted]) -> float:
    """No margin can move further than the largest rise plus the largest fall in power."""
    ratios = [np.ones(1)]
    for kw, delay_us in effects:
        moved = kw != tuned.kw
        if (delay_us != tuned.delay_us).any() or (kw * tuned.kw == 0)[moved].any():
            return np.inf
        ratios.append(kw[moved] / tuned.kw[moved])
    shifts_db = 10 * np.log10(np.concatenate(ratios))
    return float(np.ptp(shifts_db)) + 1e-3 if len(ratios) > 1 else -np.inf
