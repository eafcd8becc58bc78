"""Recounts any subset of some changes quickly, and as exactly as the scorer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network import Network
from muxplan.network.levers import Adjustment, apply
from muxplan.planning.plans.viewers import Shift, Viewers, audiences_of
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.tuned_channel import TunedChannel, margin_db_of

# The station fields whose change leaves the predicted fields and the SFNs as they are.
_QUICK_FIELDS = {"erp_kw", "delay_us", "status"}


class Trials:
    """Counts who gains and who loses when any subset of some adjustments is made.

    Changes of power and delay are recounted only where they could decide a point. Any other
    change, such as a new channel, has the network predicted again.

    Args:
        viewers: The people to count. A network stands for its test points.
        adjustments: The changes, which the methods name by their positions.
    """

    def __init__(
        self, viewers: Viewers | PredictedNetwork, adjustments: Sequence[Adjustment]
    ) -> None:
        self.viewers = viewers if isinstance(viewers, Viewers) else Viewers(viewers)
        self._adjustments, self._outcomes = adjustments, dict[frozenset[int], Outcome]()
        network = self.viewers.predicted.network
        self._multiplexes: list[_Multiplex] | None = None
        # The links that one more change makes it work out again, on average.
        self.cost = float(len(self.viewers.reception.population) * len(network.stations))
        if all(_is_quick(network, each) for each in adjustments):
            effects = [_emitted(apply(network, [each])) for each in adjustments]
            names = self.viewers.reception.tuned_channels
            self._multiplexes = [_Multiplex(self.viewers, name, effects) for name in names]
            touched = [t for multiplex in self._multiplexes for t in multiplex.touched]
            links = sum(len(t.points) * len(t.tuned.kw) * len(t.effects) for t in touched)
            self.cost = links / max(1, len(adjustments))

    def shifts(self, numbers: Iterable[int]) -> list[Shift]:
        """How service differs with just the adjustments at these positions made."""
        chosen = frozenset(numbers)
        if self._multiplexes is None:
            made = [self._adjustments[number] for number in sorted(chosen)]
            return self.viewers.shifts_to(self.viewers.predicted.adjusted(made))
        return [multiplex.shift(chosen) for multiplex in self._multiplexes]

    def outcome(self, numbers: Iterable[int]) -> Outcome:
        chosen = frozenset(numbers)
        if chosen not in self._outcomes:
            self._outcomes[chosen] = self.viewers.outcome(self.shifts(chosen))
        return self._outcomes[chosen]

    def contributions(self, loss_weight: float) -> list[float]:
        """For each adjustment, how much less all of them would be worth without it."""
        numbers = range(len(self._adjustments))
        whole = self.outcome(numbers).worth(loss_weight)
        return [whole - self.outcome(set(numbers) - {n}).worth(loss_weight) for n in numbers]


class _Emitted(NamedTuple):
    """The stations' powers and delays with only one change made."""

    kw: Floats
    delay_us: Floats


@dataclass(eq=False)
class _Touched:
    """A channel that some of the changes reach, and its points whose service they could decide."""

    tuned: TunedChannel
    effects: dict[int, _Emitted]
    points: Ints
    places: Ints  # of these points, among all that are open
    known: dict[frozenset[int], Floats] = field(default_factory=dict)

    def margin_db(self, chosen: frozenset[int]) -> Floats:
        made, tuned = chosen.intersection(self.effects), self.tuned
        if made not in self.known:
            kw, delay_us = tuned.kw, tuned.delay_us
            for effect in (self.effects[number] for number in made):
                # A relay stays silent with its feed, whatever power it is given.
                silenced = (kw == 0) & (tuned.kw > 0)
                kw = np.where((effect.kw == tuned.kw) | silenced, kw, effect.kw)
                delay_us = np.where(effect.delay_us == tuned.delay_us, delay_us, effect.delay_us)
            self.known[made] = margin_db_of(tuned.receive(self.points, kw=kw, delay_us=delay_us))
        return self.known[made]


class _Multiplex:
    """One multiplex's open points: those whose service hangs on the changes."""

    def __init__(self, viewers: Viewers, name: str, effects: Sequence[_Emitted]) -> None:
        self._viewers, self._name = viewers, name
        self._audiences = audiences_of(viewers.reception, name)
        reached, near = {}, {}
        for tuned in viewers.reception.tuned_channels[name]:
            if local := _effects_on(tuned, effects):
                reached[tuned], near[tuned] = local, _near(viewers, tuned, list(local.values()))
        points = np.flatnonzero(np.any(list(near.values()), axis=0))
        # For each audience, the best margin on the channels whose service no change can decide.
        fixed_db = np.array(
            [viewers.best_margin_db(a.tuned_channels, points, near) for a in self._audiences]
        )
        is_open = (fixed_db <= viewers.settled_db).any(axis=0)
        self._points, self._fixed_db = points[is_open], fixed_db[:, is_open]
        self.touched = []
        for tuned, local in reached.items():
            places = np.flatnonzero(near[tuned][self._points])
            known = {frozenset[int](): viewers.margin_db(tuned, self._points[places])}
            self.touched.append(_Touched(tuned, local, self._points[places], places, known))
        self._before, self._former = self._served(frozenset()), viewers.former(name, self._points)

    def shift(self, chosen: frozenset[int]) -> Shift:
        return Shift(self._name, self._points, self._before, self._served(chosen), self._former)

    def _served(self, chosen: frozenset[int]) -> Floats:
        people = np.zeros(len(self._points))
        for audience, fixed_db in zip(self._audiences, self._fixed_db, strict=True):
            best_db = fixed_db.copy()
            for each in (t for t in self.touched if t.tuned in audience.tuned_channels):
                best_db[each.places] = np.maximum(best_db[each.places], each.margin_db(chosen))
            people += audience.people[self._points] * self._viewers.share(best_db)
        return people


def _is_quick(network: Network, adjustment: Adjustment) -> bool:
    station = network.by_id()[adjustment.id]
    values = adjustment.station_values(station)
    if values.get("status", station.status) != station.status:  # aerials may turn to a new station
        return network.settings.planning.greenfield
    return all(name in _QUICK_FIELDS or getattr(station, name) == values[name] for name in values)


def _emitted(network: Network) -> _Emitted:
    delays_us = [station.delay_us for station in network.stations]
    return _Emitted(np.array(network.radiated_kw()), np.array(delays_us))


def _effects_on(tuned: TunedChannel, effects: Sequence[_Emitted]) -> dict[int, _Emitted]:
    """The changes that reach a channel, by position, with the values of its stations alone."""
    index = tuned.links.station
    local = (_Emitted(kw[index], delay_us[index]) for kw, delay_us in effects)
    return {number: each for number, each in enumerate(local) if _changed(tuned, each).any()}


def _changed(tuned: TunedChannel, effect: _Emitted) -> Bools:
    """Which stations differ. The delay of one that can only interfere does not matter."""
    is_retimed = (effect.delay_us != tuned.delay_us) & (tuned.links.sfn >= 0)
    return np.asarray((effect.kw != tuned.kw) | is_retimed)


def _near(viewers: Viewers, tuned: TunedChannel, effects: Sequence[_Emitted]) -> Bools:
    """The points at which the changes could decide whether this channel gives service."""
    near = tuned.hearing(np.any([_changed(tuned, effect) for effect in effects], axis=0))
    points = np.flatnonzero(near)
    reach_db = _reach_db(tuned, effects) + viewers.settled_db
    near[points] = np.abs(viewers.margin_db(tuned, points)) <= reach_db
    return near


def _reach_db(tuned: TunedChannel, effects: Iterable[_Emitted]) -> float:
    """No margin can move further than the largest rise plus the largest fall in power."""
    ratios = [np.ones(1)]
    for effect in effects:
        moved = _changed(tuned, effect)
        kw, was_kw = effect.kw[moved], tuned.kw[moved]
        if (effect.delay_us != tuned.delay_us)[moved].any() or (kw * was_kw == 0).any():
            return np.inf
        ratios.append(kw / was_kw)
    return float(np.ptp(10 * np.log10(np.concatenate(ratios)))) + 1e-3
