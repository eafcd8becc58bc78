"""A quick stand-in for a large network, on which hundreds of assignments can be scored."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from muxplan.arrays import Floats
from muxplan.planning.channels.blocks import Assignment, Block, reassigned
from muxplan.planning.channels.recount import Recount
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.runtime import Progress

POINTS = 10_000  # a larger area is thinned to about this many test points
SAMPLES = 15_000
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
            self.predicted = PredictedNetwork(
                whole.network, area, date=whole.date, progress=progress
            )
            rate = rate[kept]
        viewers = Viewers.sampled(
            self.predicted, None, rate, count=SAMPLES, seed=f"channels {seed}"
        )
        self._recount, self._latest = Recount(viewers), self.predicted

    def worth(self, assignment: Assignment) -> float:
        """The people expected to gain by an assignment, less the weighed losses."""
        network = self.predicted.network
        self._latest = self._latest.with_network(reassigned(network, self._blocks, assignment))
        outcome = self._recount.outcome(self._recount.changes(self._latest))
        return outcome.worth(network.settings.planning.loss_weight)


def _points_per_person(predicted: PredictedNetwork, blocks: Sequence[Block]) -> Floats:
    people = predicted.area.population.people
    rate = np.full(len(people), POINTS / max(people.sum(), 1))
    for block in (block for block in blocks if block.is_forced):
        home = np.isin(predicted.coverage.multiplexes[block.lead.multiplex].server, block.stations)
        rate[home] = np.maximum(rate[home], _LEAST_POINTS / max(people[home].sum(), 1))
    return rate
