"""The one count of who gains and who loses. docs/method/planning.md gives its rules.

By the planning count the viewers are the test points, with the fields as predicted. For the people
who are expected to gain and lose, they are samples with drawn errors. The same code counts both.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network import Standard
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.sets import NEW_SETS, OLD_SETS, Margins, Sets
from muxplan.radio.reception.tuned_channel import TunedChannel
from muxplan.radio.uncertainty.errors import is_exact, least_sigma_db
from muxplan.radio.uncertainty.focus import chance_of_change
from muxplan.radio.uncertainty.samples import Samples

# A sample's threshold is blurred by this share of the errors. That widens them by 0.5 %, and lets
# every sample near its threshold tell something, where otherwise only those that cross it would.
_BLUR = 0.1
_NOTHING = 1e-4  # of a point's people

Channels = dict[str, tuple[TunedChannel, ...]]  # by multiplex


@dataclass(frozen=True, eq=False)
class Group:
    """The people with one kind of receiver, as viewers of one multiplex."""

    multiplex: str
    optimised: bool
    people: Ints
    standards: tuple[Standard, ...]
    sets: Sets
    former: Sets | None  # the same people before a migration

    def channels(self, reception: NetworkReception) -> tuple[TunedChannel, ...]:
        """Pick the channels that these people can use."""
        return tuple(self.sets.channels(reception.tuned_channels).values())


class Shift(NamedTuple):
    """The people of one group who have the multiplex, at the points where a change alters that."""

    multiplex: str
    points: Ints
    before: Floats
    after: Floats
    former: Floats  # only so many can be won; infinite where every gain counts
    kept: Floats  # of those who have it before and after, the ones who need not retune
    has_old_sets: bool = False

    @property
    def retune(self) -> Floats:
        return np.asarray(np.maximum(np.minimum(self.before, self.after) - self.kept, 0))


class Viewers:
    """The people of one network, on whom other states of it are counted.

    A lasting change is judged by service on any channel, and a forced retune has a price. While
    an outage or a work lasts, nobody retunes, and only the picture counts.

    Args:
        predicted: The network before any change.
        healthy: The normal network, during an outage or a work. Sets stay as they are tuned in it.
        former: The network before a migration. With it, only its viewers can be won.
        only_former: Losses too count only among those.
        samples: Count on these; without them, on the test points.
    """

    def __init__(
        self,
        predicted: PredictedNetwork,
        healthy: PredictedNetwork | None = None,
        *,
        former: PredictedNetwork | None = None,
        only_former: bool = False,
        samples: Samples | None = None,
    ) -> None:
        self.predicted, self.healthy, self.samples = predicted, healthy, samples
        self.former, self.only_former = former, only_former
        self.scale = samples.scale if samples else 1
        self.reception = self.reception_of(predicted)
        self._blur_db = _BLUR * least_sigma_db(predicted.network.settings) if samples else 0.0
        self.margins = Margins(self.reception, self._blur_db)
        self.groups = tuple(self._groups())

    @classmethod
    def sampled(
        cls,
        predicted: PredictedNetwork,
        healthy: PredictedNetwork | None,
        focus: Floats | Sequence[PredictedNetwork],
        *,
        count: int,
        seed: str,
        former: PredictedNetwork | None = None,
        only_former: bool = False,
    ) -> Self:
        """Viewers with drawn errors, or the test points if the project's prediction is exact.

        `focus` says where most of the `count` samples go: it is a density for each test point, or
        the networks that will be counted, whose differences from `predicted` then attract them.
        """
        samples = None
        if not is_exact(predicted.network.settings):
            if not isinstance(focus, np.ndarray):
                start, normal = predicted.reception, healthy.reception if healthy else None
                chances = [chance_of_change(start, each.reception, normal) for each in focus]
                # A count is steadiest with samples in proportion to the spread of what they find.
                focus = np.sqrt(sum(chances, np.zeros(len(predicted.area.population))))
            terrain = predicted.area.terrain
            pixel_m = 1000 * terrain.mosaics[0].pixel_km if terrain else np.inf
            samples = Samples(predicted.reception, focus, count, seed, pixel_m)
        return cls(predicted, healthy, former=former, only_former=only_former, samples=samples)

    def reception_of(self, predicted: PredictedNetwork) -> NetworkReception:
        """Any network in the area, as these viewers meet it."""
        return self.samples.reception(predicted.reception) if self.samples else predicted.reception

    def between(self, after: PredictedNetwork) -> Outcome:
        """Count what going to another network does."""
        return self.outcome(self.shifts_to(after))

    def shifts_to(self, after: PredictedNetwork) -> list[Shift]:
        """How each group fares in another network, whatever has changed in it."""
        reception = self.reception_of(after)
        if self.samples:
            self.samples.forget_all_but(reception)
        return [self._shift(group, reception.tuned_channels) for group in self.groups]

    def shifts_at(self, kw: Floats, delay_us: Floats | None = None) -> list[Shift]:
        """The same for other powers and static delays, which is quicker.

        Both have a value for each station. Relays follow their feeds by themselves.
        """
        channels = self.channels_at(kw, delay_us)
        return [self._shift(group, channels) for group in self.groups]

    def channels_at(self, kw: Floats, delay_us: Floats | None = None) -> Channels:
        """Each multiplex's channels at these powers and delays. An untouched one stays the same."""
        now = self.reception
        kw = self.predicted.feeds.sent_kw(kw)
        delay_us = now.delay_us if delay_us is None else now.tuning.delays_us(delay_us)
        has_changed = (kw != now.kw) | (delay_us != now.delay_us)

        def changed(tuned: TunedChannel) -> TunedChannel:
            if not has_changed[heard := tuned.links.station].any():
                return tuned
            return replace(tuned, kw=kw[heard], delay_us=delay_us[heard])

        return {name: tuple(map(changed, own)) for name, own in now.tuned_channels.items()}

    def outcome(self, shifts: Sequence[Shift]) -> Outcome:
        """The people won, lost and made to retune, who count once for each multiplex."""
        settings, gained, lost, retune = self.predicted.network.settings, 0.0, 0.0, 0.0
        for shift in (shift for shift in shifts if len(shift.points)):
            if shift.multiplex in settings.optimised:
                gained += np.maximum(np.minimum(shift.after, shift.former) - shift.before, 0).sum()
            had = np.minimum(shift.before, shift.former) if self.only_former else shift.before
            lost += np.maximum(had - shift.after, 0).sum()
            retune += shift.retune.sum()
        figures = gained, lost, settings.planning.retune_weight * retune
        return Outcome(*(float(people) / self.scale for people in figures))

    def at_test_points(self, people: Floats) -> Floats:
        """Sum a figure for each viewer into one for each test point."""
        if self.samples is None:
            return people
        size = len(self.predicted.area.population)
        return np.asarray(np.bincount(self.samples.point, people, size), float)

    def is_tuned_to(self, group: Group, tuned: TunedChannel) -> Bools:
        """Say which of a group's sets are on this channel."""
        everywhere = np.arange(self.margins.size)
        return group.sets.are_tuned_to((tuned.centre_mhz, tuned.standard), everywhere)

    def have_lost(self, multiplex: str) -> Bools:
        """Say which viewers can be won back: they had the multiplex, and lack it now."""
        lost, everywhere = np.zeros(self.margins.size, bool), np.arange(self.margins.size)
        for group in (group for group in self.groups if group.multiplex == multiplex):
            channels = group.sets.channels(self.reception.tuned_channels)
            had = (group.former or group.sets).had(everywhere)
            points = np.flatnonzero((had >= 0.5) & (group.people > 0))
            lost[points] |= self._have(group, channels, points) < 0.5
        return lost

    def turners(self, after: PredictedNetwork) -> tuple[Ints, Ints]:
        """For each station, the people who must turn an aerial to it: to gain, and to keep service.

        Only a new station, or a new frequency, makes aerials turn.
        """
        reception, margins = self.reception_of(after), self.margins
        gained, kept = np.zeros((2, len(after.network.stations)))
        for group in (group for group in self.groups if group.optimised):
            channels, faced = group.channels(reception), np.full(margins.size, -1)
            for tuned in channels:
                faced = np.where(margins.is_turned(tuned), tuned.links.facing, faced)
            points = np.flatnonzero(faced >= 0)
            was, people = group.sets.had(points), group.people[points] / self.scale
            unturned = margins.share(margins.best(channels, points))
            now = margins.share(margins.best(channels, points, turned=True))
            np.add.at(gained, faced[points], people * (now - np.maximum(was, unturned)).clip(0))
            np.add.at(kept, faced[points], people * (np.minimum(was, now) - unturned).clip(0))
        return np.rint(gained).astype(np.int64), np.rint(kept).astype(np.int64)

    def _groups(self) -> Iterator[Group]:
        def margins_of(other: PredictedNetwork | None) -> Margins:
            if other is None or other is self.predicted:
                return self.margins
            return Margins(self.reception_of(other), self._blur_db)

        normal, former = margins_of(self.healthy), self.former and margins_of(self.former)
        new_people = self.reception.t2_people
        kinds = {NEW_SETS: new_people, OLD_SETS: self.reception.population.people - new_people}
        for name, multiplex in self.predicted.network.settings.multiplex.items():
            for standards, people in kinds.items():
                if people.any():
                    sets = Sets(normal, name, standards)
                    former_sets = Sets(former, name, standards) if former else None
                    yield Group(name, multiplex.optimise, people, standards, sets, former_sets)

    def _shift(self, group: Group, tuned_channels: Channels) -> Shift:
        sets, margins = group.sets, self.margins
        old, new = sets.channels(self.reception.tuned_channels), sets.channels(tuned_channels)
        points = self._differing(group, old, new)
        had, after = sets.had(points), self._have(group, new, points)
        if self.healthy:
            before, kept, former = self._have(group, old, points), after, had
        else:
            before = had
            kept = sets.kept(margins, new, points)
            former = np.full(len(points), np.inf)
        people = group.people[points]
        former = group.former.had(points) * people if group.former else former * people
        matters = np.flatnonzero((after != before) | (kept < np.minimum(before, after)))
        before, after, former, kept = (
            each[matters] for each in (before * people, after * people, former, kept * people)
        )
        has_old_sets = group.standards == OLD_SETS
        return Shift(group.multiplex, points[matters], before, after, former, kept, has_old_sets)

    def _differing(
        self, group: Group, old: dict[Hashable, TunedChannel], new: dict[Hashable, TunedChannel]
    ) -> Ints:
        """Find the points at which a channel's service differs, and somebody can notice."""
        margins, is_lasting = self.margins, self.healthy is None
        changed = [channel for channel in old | new if old.get(channel) is not new.get(channel)]
        if not changed:
            return np.empty(0, np.int64)
        at_stake = {channel: margins.at_stake(new.get(channel)) for channel in changed}
        may_notice = group.sets.may_notice(at_stake, any_channel=is_lasting) & (group.people > 0)
        differs = np.zeros(margins.size, bool)
        for channel in changed:
            points = np.flatnonzero(at_stake[channel] & may_notice & ~differs)
            before = margins.share(margins.of(old.get(channel), points))
            after = margins.share(margins.of(new.get(channel), points, turned=is_lasting))
            differs[points] = np.abs(after - before) > _NOTHING
        return np.flatnonzero(differs)

    def _have(self, group: Group, channels: dict[Hashable, TunedChannel], points: Ints) -> Floats:
        """Give the share of the people who have the multiplex, in a state with these channels."""
        margins, is_lasting = self.margins, self.healthy is None
        margin_db = group.sets.picture_db(margins, channels, points, turned=is_lasting)
        if not is_lasting:
            return np.asarray(np.minimum(margins.share(margin_db), group.sets.had(points)))
        looking = np.flatnonzero(margin_db <= margins.settled_db)
        margin_db[looking] = margins.best(channels.values(), points[looking], turned=True)
        return margins.share(margin_db)
