"""A quick stand-in for a large network, on which hundreds of assignments can be scored."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Network, Settings, Station
from muxplan.planning.channels.blocks import Assignment, Block, reassigned
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import FieldSource, PredictedNetwork
from muxplan.radio.propagation.fields import Field
from muxplan.radio.terrain.area import Area
from muxplan.runtime import Progress, no_progress

POINTS = 10_000  # a larger area is thinned to about this many test points
SAMPLES = 15_000
_MOST_APART = 4  # in moves, between a network and the one from which it takes its other channels
_LEAST_POINTS = 40  # for the viewers of each block that must move, however few they are


class Sketch:
    """The network on a sample of its test points. It guides the search, and gives no figure.

    Attributes:
        predicted: The network as it is, at those points.
    """

    def __init__(
        self, whole: PredictedNetwork, blocks: Sequence[Block], seed: int, progress: Progress
    ) -> None:
        self._blocks, self.predicted = blocks, whole
        cells, rate = whole.area.population, _points_per_person(whole, blocks)
        if len(cells) > POINTS:
            chance = np.minimum(cells.people * rate, 1)
            # The same points whatever the seed, so that their fields stay in the cache.
            kept = np.flatnonzero(np.random.default_rng(0).random(len(cells)) < chance)
            arrays = {
                name: getattr(cells, name)[kept] for name in ("lat", "lon", "region", "place")
            }
            people = np.rint(cells.people[kept] / chance[kept]).astype(np.int64)
            area = replace(whole.area, population=replace(cells, people=people, **arrays))
            source = _Interpolated(area, whole.network, blocks)
            self.predicted = PredictedNetwork(
                whole.network, area, date=whole.date, progress=progress, source=source
            )
            rate = rate[kept]
        self._viewers = Viewers.sampled(
            self.predicted, None, rate, count=SAMPLES, seed=f"channels {seed}"
        )
        self._base, self._base_moves = self.predicted, set[tuple[int, int]]()
        for group in self._viewers.groups:  # known sets spare every later count most of its work
            group.sets.had(np.arange(len(group.people)))

    def worth(self, assignment: Assignment) -> float:
        """The people expected to gain by an assignment, less the weighed losses and retunes."""
        network = self.predicted.network
        after = self._base.changed_to(reassigned(network, self._blocks, assignment))
        if len(self._base_moves ^ assignment.items()) > _MOST_APART:
            self._base, self._base_moves = after, set(assignment.items())
        worth = self._viewers.between(after).worth(network.settings.planning.loss_weight)
        # A relay that loses its feed breaks a limit, which no gain makes up for.
        unfed = np.count_nonzero(after.reception.kw < self.predicted.reception.kw)
        return worth - unfed * float(self.predicted.area.population.people.sum())


class _Interpolated(FieldSource):
    """A field changes smoothly with frequency, so two predictions serve for all of a set."""

    def __init__(self, area: Area, network: Network, blocks: Sequence[Block]) -> None:
        super().__init__(area)
        self._present, self._known = network.by_id(), dict[Hashable, Field]()
        self._choices = {network.stations[i].id: b.choices for b in blocks for i in b.stations}

    def predict(
        self, stations: Sequence[Station], settings: Settings, progress: Progress = no_progress
    ) -> list[Field]:
        ends = [self._ends(station) for station in stations]
        missing = {(s.id, s.channel): s for pair in ends for s in pair}
        missing = {key: s for key, s in missing.items() if key not in self._known}
        predicted = super().predict(list(missing.values()), settings, progress)
        self._known.update(zip(missing, predicted, strict=True))
        return [self._between(s, *pair) for s, pair in zip(stations, ends, strict=True)]

    def _ends(self, station: Station) -> tuple[Station, Station]:
        choices = self._choices[station.id]
        if station.channel == self._present[station.id].channel:
            return station, station
        return station.changed(channel=choices[0]), station.changed(channel=choices[-1])

    def _between(self, station: Station, low: Station, high: Station) -> Field:
        if station.channel in (low.channel, high.channel):
            return self._known[station.id, station.channel]
        one, other = self._known[low.id, low.channel], self._known[high.id, high.channel]
        share = math.log(station.centre_mhz / low.centre_mhz, high.centre_mhz / low.centre_mhz)
        return Field(
            (1 - share) * one.median_dbuvm + share * other.median_dbuvm,
            (1 - share) * one.interfering_dbuvm + share * other.interfering_dbuvm,
        )


def _points_per_person(predicted: PredictedNetwork, blocks: Sequence[Block]) -> Floats:
    people = predicted.area.population.people
    rate = np.full(len(people), POINTS / max(people.sum(), 1))
    for block in (block for block in blocks if block.is_forced):
        home = np.isin(predicted.coverage.multiplexes[block.lead.multiplex].server, block.stations)
        rate[home] = np.maximum(rate[home], _LEAST_POINTS / max(people[home].sum(), 1))
    return rate
