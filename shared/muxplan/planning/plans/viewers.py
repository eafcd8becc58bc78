"""The people on whom the changes to a network are counted.

By the planning count they are the test points, with the fields as predicted. For the people who
are expected to gain and lose, they are samples with drawn errors. The same code counts both.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from muxplan.arrays import Bools, Floats, Ints
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.audience import Audience, NetworkReception
from muxplan.radio.reception.tuned_channel import TunedChannel, is_enough, margin_db_of
from muxplan.radio.uncertainty.errors import is_exact, least_sigma_db
from muxplan.radio.uncertainty.focus import chance_of_change, differing
from muxplan.radio.uncertainty.samples import Samples

# A sample's threshold is blurred by this share of the errors. That widens them by 0.5 %, and lets
# every sample near its threshold tell something, where otherwise only those that cross it would.
_BLUR = 0.1
_SETTLED_BLURS = 3.5  # this far from the threshold, the blur no longer matters


class Shift(NamedTuple):
    """The people whom one multiplex serves, at the points where a change could alter that."""

    multiplex: str
    points: Ints
    before: Floats
    after: Floats
    former: Floats  # in the healthy network; infinite if there is none, so that every gain counts


class Viewers:
    """The people of one network, on whom other states of it are counted.

    Args:
        predicted: The network before any change.
        healthy: The network before an outage or a migration. With it, only its viewers are won.
        only_former: Losses too count only among its viewers.
        samples: Count on these; without them, on the test points.
    """

    def __init__(
        self,
        predicted: PredictedNetwork,
        healthy: PredictedNetwork | None = None,
        *,
        only_former: bool = False,
        samples: Samples | None = None,
    ) -> None:
        self.predicted, self.healthy, self.samples = predicted, healthy, samples
        self.only_former = only_former
        self.scale = samples.scale if samples else 1
        self.reception = self.reception_of(predicted)
        self._former = self.reception_of(healthy) if healthy else None
        self._blur_db = _BLUR * least_sigma_db(predicted.network.settings) if samples else 0.0
        self.settled_db = _SETTLED_BLURS * self._blur_db
        self._margins: dict[TunedChannel, Floats] = {}

    @classmethod
    def sampled(
        cls,
        predicted: PredictedNetwork,
        healthy: PredictedNetwork | None,
        focus: Floats | Sequence[PredictedNetwork],
        *,
        count: int,
        seed: str,
        only_former: bool = False,
    ) -> Self:
        """Viewers with drawn errors, or the test points if the project's prediction is exact.

        `focus` says where most of the `count` samples go: it is a density for each test point, or
        the networks that will be counted, whose differences from `predicted` then attract them.
        """
        if is_exact(predicted.network.settings):
            return cls(predicted, healthy, only_former=only_former)
        if not isinstance(focus, np.ndarray):
            chances = [chance_of_change(predicted.reception, each.reception) for each in focus]
            # A count is steadiest with samples in proportion to the spread of what they find.
            focus = np.sqrt(sum(chances, np.zeros(len(predicted.area.population))))
        terrain = predicted.area.terrain
        pixel_m = 1000 * terrain.mosaics[0].pixel_km if terrain else np.inf
        samples = Samples(predicted.reception, focus, count, seed, pixel_m)
        return cls(predicted, healthy, only_former=only_former, samples=samples)

    def reception_of(self, predicted: PredictedNetwork) -> NetworkReception:
        """Any network in the area, as these viewers meet it."""
        return self.samples.reception(predicted.reception) if self.samples else predicted.reception

    def shifts_to(self, after: PredictedNetwork) -> list[Shift]:
        """How service differs in another network, whatever has changed in it."""
        old, new = self.reception, self.reception_of(after)
        everywhere, shifts = np.arange(len(old.population)), []
        for name in {**old.tuned_channels, **new.tuned_channels}:
            differs = old.t2_people != new.t2_people
            for pair in differing(old, new, name):
                one, other = (self.best_margin_db([t] if t else [], everywhere) for t in pair)
                differs |= np.abs(self.share(one) - self.share(other)) > 1e-4
            points = np.flatnonzero(differs)
            before, now = self.served(old, name, points), self.served(new, name, points)
            shifts.append(Shift(name, points, before, now, self.former(name, points)))
        return shifts

    def outcome(self, shifts: Sequence[Shift]) -> Outcome:
        """The people won and lost, who count once for each multiplex."""
        optimised, gained, lost = self.predicted.network.settings.optimised, 0.0, 0.0
        for name, _, before, after, former in shifts:
            if name in optimised:
                gained += np.maximum(np.minimum(after, former) - before, 0).sum()
            had = np.minimum(before, former) if self.only_former else before
            lost += np.maximum(had - after, 0).sum()
        return Outcome(float(gained) / self.scale, float(lost) / self.scale)

    def at_test_points(self, people: Floats) -> Floats:
        """Sum a figure for each viewer into one for each test point."""
        if self.samples is None:
            return people
        size = len(self.predicted.area.population)
        return np.asarray(np.bincount(self.samples.point, people, size), float)

    def have_lost(self, multiplex: str) -> Bools:
        """Which viewers had the multiplex in the healthy network, and lack it now."""
        assert self._former is not None
        lost = np.zeros(len(self.reception.population), bool)
        everywhere = np.arange(len(lost))
        for old, _ in differing(self._former, self.reception, multiplex):
            lost |= is_enough(self.best_margin_db([old] if old else [], everywhere))
        points = np.flatnonzero(lost | (self._former.t2_people != self.reception.t2_people))
        had, has = (
            sum(
                a.people[points] * is_enough(self.best_margin_db(a.tuned_channels, points))
                for a in audiences_of(each, multiplex)
            )
            for each in (self._former, self.reception)
        )
        lost[points] = has < had
        return lost

    def former(self, multiplex: str, points: Ints) -> Floats:
        if self._former is None:
            return np.full(len(points), np.inf)
        return self.served(self._former, multiplex, points)

    def served(self, reception: NetworkReception, multiplex: str, points: Ints) -> Floats:
        """The people at these points who receive the multiplex."""
        people = np.zeros(len(points))
        for audience in audiences_of(reception, multiplex):
            margin_db = self.best_margin_db(audience.tuned_channels, points)
            people += audience.people[points] * self.share(margin_db)
        return people

    def share(self, margin_db: Floats) -> Floats:
        """The share of a point's people who are served, with this margin."""
        if not self._blur_db:
            return np.asarray(is_enough(margin_db), float)
        blurs = margin_db.astype(float) / self._blur_db
        return np.asarray(np.where(np.abs(blurs) < _SETTLED_BLURS, ndtr(blurs), blurs > 0))

    def best_margin_db(
        self,
        tuned_channels: Sequence[TunedChannel],
        points: Ints,
        ignored: Mapping[TunedChannel, Bools] | None = None,
    ) -> Floats:
        """The margin on the best channel, which is exact wherever service is not settled.

        `ignored` leaves some channels out, each at the points of its mask.
        """
        best_db = np.full(len(points), -np.inf, np.float32)
        # Channels with margins at hand come first, and settle many points for nothing.
        for tuned in sorted(tuned_channels, key=lambda tuned: tuned not in self._margins):
            is_asked = best_db <= self.settled_db
            if ignored and tuned in ignored:
                is_asked &= ~ignored[tuned][points]
            unsettled = np.flatnonzero(is_asked)
            best_db[unsettled] = np.maximum(
                best_db[unsettled], self.margin_db(tuned, points[unsettled])
            )
        return best_db

    def margin_db(self, tuned: TunedChannel, points: Ints) -> Floats:
        """Where the noise alone rules service out, the result may be higher than the margin."""
        if not self.samples:
            return tuned.rough_margin_db[points]
        if tuned not in self._margins:
            ceiling_db = tuned.ceiling_db()
            self._margins[tuned] = np.where(
                ceiling_db < -self.settled_db - 0.01, ceiling_db, np.nan
            )
        known = self._margins[tuned]
        if len(new := points[np.isnan(known[points])]):
            known[new] = margin_db_of(tuned.receive(new))
        return np.asarray(known[points])


def audiences_of(reception: NetworkReception, multiplex: str) -> list[Audience]:
    return [audience for audience in reception.audiences if audience.multiplex == multiplex]
