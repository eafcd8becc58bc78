"""Counts a network on other channels, working out again only what a move could change."""

from collections.abc import Hashable, Mapping
from functools import lru_cache

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.tuned_channel import TunedChannel

_REMEMBERED_POINTS = 60_000_000  # summed over the states of a channel; each takes 5 bytes
_NOT_COUNTED = -2


class Recount:
    """Counts networks that differ from the viewers' own only in their channels and in status.

    A new frequency turns a few aerials, and for those the scorer would count every channel of the
    multiplex again. This remembers each point's verdict for each state of a channel instead.
    """

    def __init__(self, viewers: Viewers) -> None:
        self.viewers, size = viewers, len(viewers.reception.population)

        @lru_cache(maxsize=_REMEMBERED_POINTS // max(size, 1))
        def verdicts(state: Hashable) -> tuple[Ints, Bools]:
            """The station that each aerial faced when it was counted, and if it was served."""
            return np.full(size, _NOT_COUNTED, np.int32), np.zeros(size, bool)

        self._verdicts = verdicts
        self._served_before = self.served(viewers.reception)

    def served(self, reception: NetworkReception) -> dict[str, Ints]:
        """For each multiplex, the people served at each point, as the scorer has it."""
        centres_mhz = np.array([station.centre_mhz for station in reception.network.stations])
        people: dict[str, Ints] = {
            name: np.zeros(len(reception.population), np.int64) for name in reception.tuned_channels
        }
        for audience in reception.audiences:
            known = [
                (tuned, *self._verdicts(_state(audience.multiplex, tuned, centres_mhz)))
                for tuned in audience.tuned_channels
            ]
            is_served = np.zeros(len(audience.people), bool)
            for tuned, faced, served in known:
                is_served |= served & (faced == tuned.links.facing)
            for tuned, faced, served in known:
                points = np.flatnonzero(~is_served & (faced != tuned.links.facing))
                faced[points], served[points] = tuned.links.facing[points], False
                points = points[_is_loud_enough(tuned, points)]
                is_served[points] = served[points] = tuned.serves(points)
            people[audience.multiplex] += audience.people * is_served
        return people

    def changes(self, after: PredictedNetwork) -> dict[str, Floats]:
        """For each multiplex, the people gained at each point or sample, less those lost."""
        served = self.served(reception := self.viewers.reception_of(after))
        if self.viewers.samples:
            self.viewers.samples.forget_all_but(reception)
        scale = self.viewers.scale
        return {name: (now - self._served_before[name]) / scale for name, now in served.items()}

    def outcome(self, changes: Mapping[str, Floats]) -> Outcome:
        """Gains count on the optimised multiplexes, and losses on all."""
        optimised = self.viewers.predicted.network.settings.optimised
        gained = sum(float(changes[name].clip(0).sum()) for name in optimised)
        return Outcome(gained, sum(float((-each).clip(0).sum()) for each in changes.values()))


def _state(multiplex: str, tuned: TunedChannel, centres_mhz: Floats) -> Hashable:
    heard = tuned.links.station
    arrays = heard, centres_mhz[heard], tuned.kw
    return multiplex, tuned.standard, tuned.centre_mhz, *map(bytes, arrays)


def _is_loud_enough(tuned: TunedChannel, points: Ints) -> Bools:
    """Most points could not be served even with no interference, and are quickly passed over."""
    own, receiver = np.flatnonzero(tuned.links.sfn >= 0), tuned.receiver
    signal = (tuned.kw * tuned.gain)[own] @ tuned.links.median[np.ix_(own, points)]
    return np.asarray(signal >= 0.999 * receiver.threshold * receiver.noise_margin * receiver.noise)
