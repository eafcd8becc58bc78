"""The people whom a change is expected to win and lose, with a likely range."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from muxplan.arrays import Floats
from muxplan.planning.plans.delta import HeadCount, multiplex_tallies, place_tallies, region_tallies
from muxplan.planning.plans.plan import Expected
from muxplan.planning.plans.viewers import Shift, Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.uncertainty.draws import WORLDS
from muxplan.radio.uncertainty.errors import has_shared_errors
from muxplan.radio.uncertainty.samples import districts

SAMPLES = 60_000
_TAIL = 0.1  # the chance of an outcome below the likely range, and of one above it
_MAP_KM = 8  # a map shows the samples' average over squares of this size


def fresh_viewers(
    before: PredictedNetwork,
    after: PredictedNetwork,
    healthy: PredictedNetwork | None = None,
    former: PredictedNetwork | None = None,
    *,
    only_former: bool = False,
) -> Viewers:
    """The viewers on whom a change's figures are counted. No search ever sees their draws.

    The seed is fixed, so a plan, its edit and its later check meet the same errors.
    """
    count = SAMPLES if after is not before else 1  # with no change there is nothing to count
    return Viewers.sampled(
        before,
        healthy,
        [after],
        count=count,
        seed="figures",
        former=former,
        only_former=only_former,
    )


def expected_between(
    before: PredictedNetwork, after: PredictedNetwork, healthy: PredictedNetwork | None = None
) -> Expected:
    """What going from one network to another is expected to do, whatever differs between them."""
    viewers = fresh_viewers(before, after, healthy)
    return Forecast(viewers, viewers.shifts_to(after)).expected()


class Forecast:
    """Sums up how service shifts for some viewers, with each person counted once."""

    def __init__(self, viewers: Viewers, shifts: Sequence[Shift]) -> None:
        self.viewers, self._shifts = viewers, shifts
        self._settings = viewers.predicted.network.settings
        heads = HeadCount.of(shifts, self._settings.optimised, len(viewers.reception.population))
        # For each sample, in people.
        self.gained, self.lost, self.retune = (each / viewers.scale for each in heads)

    def expected(self) -> Expected:
        viewers, planning = self.viewers, self._settings.planning
        heads = self.gained, self.lost, self.retune
        gained, lost, retune = (round(each.sum()) for each in heads)
        weights = np.array([1, -planning.loss_weight, -planning.retune_weight])
        worth = round(weights @ (gained, lost, retune))
        worth_low, worth_high = self._range(worth, weights @ np.array(heads))
        won_low, won_high = self._range(gained, self.gained)
        lost_low, lost_high = self._range(lost, self.lost)
        cells, at_points = viewers.predicted.area.population, [*map(viewers.at_test_points, heads)]
        return Expected(
            gained=gained,
            regained=gained if viewers.healthy else 0,
            lost=lost,
            retune=retune,
            worth=worth,
            worth_low=worth_low,
            worth_high=worth_high,
            won_low=max(0, won_low),
            won_high=won_high,
            lost_low=max(0, lost_low),
            lost_high=lost_high,
            exact=viewers.samples is None,
            by_multiplex=multiplex_tallies(self._shifts, viewers.scale),
            by_region=region_tallies(cells, *at_points),
            by_place=place_tallies(cells, *at_points),
        )

    def change_map(self) -> Floats | None:
        """At each test point, the people expected to gain less those expected to lose."""
        cells = self.viewers.predicted.area.population
        change = self.viewers.at_test_points(self.gained - self.lost)
        if self.viewers.samples is None:  # two coverages show a lasting change, but no picture
            return change.astype(np.float32) if self.viewers.healthy else None
        # One test point has too few samples to speak for itself.
        row, column = districts(cells, _MAP_KM)
        _, square = np.unique(row * 1e6 + column, return_inverse=True)
        share = np.bincount(square, change) / np.maximum(np.bincount(square, cells.people), 1)
        return np.asarray(share[square].clip(-1, 1) * cells.people, np.float32)

    def _range(self, mean: int, people: Floats) -> tuple[int, int]:
        """The likely range of a sum over the samples.

        Errors that are not shared average out. So the range comes from how the worlds differ,
        beyond what sampling explains, and from the sampling error of the mean itself.
        """
        if (samples := self.viewers.samples) is None:
            return mean, mean
        # Neighbouring samples are alike, so their differences show the noise alone.
        noise = float(np.square(np.diff(people)).sum() / 2)
        spread = np.zeros(2)
        totals = WORLDS * np.bincount(samples.world, people, WORLDS)
        if has_shared_errors(self._settings) and totals.var() > WORLDS * noise:
            real_share = np.sqrt(1 - WORLDS * noise / totals.var())
            spread = real_share * (np.quantile(totals, [_TAIL, 1 - _TAIL]) - totals.mean())
        below, above = np.hypot(spread, NormalDist().inv_cdf(_TAIL) * np.sqrt(noise))
        return round(mean - below), round(mean + above)
