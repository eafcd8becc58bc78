"""Counts any subset of a plan's changes, and finds the order of its steps that hurts least."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np

from muxplan.network import Network
from muxplan.network.levers import Adjustment, apply
from muxplan.planning.plans.viewers import Shift, Viewers
from muxplan.planning.plans.worth import Outcome

# The station fields whose change leaves the predicted fields and the SFNs as they are.
_QUICK_FIELDS = {"erp_kw", "delay_us", "status"}
# The links that ordering may count, over all its trials: well under a second's work.
_BUDGET = 20_000_000
_LEAST_LINKS = 2000
_ALWAYS_SEARCHED = 10
_UNLAWFUL = 10**12  # more people than any step can lose


class Trials:
    """Counts who gains and who loses when any subset of some adjustments is made.

    Args:
        viewers: The people to count.
        adjustments: The changes, which the methods name by their positions.

    Attributes:
        is_quick: Only powers and delays change, so no subset needs a network of its own.
    """

    def __init__(self, viewers: Viewers, adjustments: Sequence[Adjustment]) -> None:
        self.viewers = viewers
        self._adjustments, self._outcomes = adjustments, dict[frozenset[int], Outcome]()
        self._latest, network = self.viewers.predicted, self.viewers.predicted.network
        self.is_quick = all(_is_quick(network, each) for each in adjustments)
        self._kw = np.array([station.output_kw for station in network.stations], float)
        self._delay_us = np.array([station.delay_us for station in network.stations], float)
        index = {key: number for number, key in enumerate(network.by_id())}
        self._stations = []
        for each in adjustments:
            station = network.stations[index[each.id]]
            self._stations.append((index[each.id], station.changed(**each.station_values(station))))

    def shifts(self, numbers: Iterable[int]) -> list[Shift]:
        """How service differs with just the adjustments at these positions made."""
        chosen = sorted(numbers)
        if not self.is_quick:
            made = [self._adjustments[number] for number in chosen]
            # One subset differs little from the last, whose channels then serve again.
            self._latest = self._latest.changed_to(apply(self.viewers.predicted.network, made))
            return self.viewers.shifts_to(self._latest)
        kw, delay_us = self._kw.copy(), self._delay_us.copy()
        for number in chosen:
            (index, station), adjustment = self._stations[number], self._adjustments[number]
            if adjustment.erp_kw is not None:
                kw[index] = station.output_kw
            if adjustment.delay_us is not None:
                delay_us[index] = station.delay_us
        return self.viewers.shifts_at(kw, delay_us)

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

    def order(
        self, is_unlawful: Callable[[frozenset[int]], bool] = lambda made: False
    ) -> tuple[int, ...]:
        """The adjustments' positions, in the order in which fewest lose service on the way.

        A beam search keeps the worst moment as mild as it can, and then the sum over the steps. It
        is exact whenever the beam holds every subset of one size, as it does for a few changes. A
        moment that `is_unlawful` is worse than any loss, since a plan can be halted at any step.
        """
        harm = cache(lambda made: round(self.outcome(made).lost) + _UNLAWFUL * is_unlawful(made))
        count, links = len(self._adjustments), self.viewers.margins.size * len(self._kw)
        width = _BUDGET // max(links, _LEAST_LINKS) // max(1, count) ** 2
        if width == 0 and count > _ALWAYS_SEARCHED:
            return tuple(sorted(range(count), key=lambda number: harm(frozenset([number]))))
        beam: list[tuple[int, int, tuple[int, ...]]] = [(0, 0, ())]
        for _ in range(count):
            best: dict[frozenset[int], tuple[int, int, tuple[int, ...]]] = {}
            for worst, total, path in beam:
                for number in set(range(count)).difference(path):
                    made = frozenset([*path, number])
                    longer = max(worst, harm(made)), total + harm(made), (*path, number)
                    best[made] = min(best.get(made, longer), longer)
            beam = sorted(best.values())[: max(width, 1)]
        return beam[0][2]


def _is_quick(network: Network, adjustment: Adjustment) -> bool:
    station = network.by_id()[adjustment.id]
    values = adjustment.station_values(station)
    if values.get("status", station.status) != station.status:  # aerials may turn to a new station
        return network.settings.planning.greenfield
    return all(name in _QUICK_FIELDS or getattr(station, name) == values[name] for name in values)
