"""Whom a run is for, and which stations it may change for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.levers import DELAY, Adjustment
from muxplan.planning.optimise.demands import power_ranges
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.viewers import Viewers
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.rows import Rows, channel_rows
from muxplan.radio.reception.tuned_channel import TunedChannel
from muxplan.radio.uncertainty.errors import is_exact
from muxplan.radio.uncertainty.focus import (
    chance_of_change,
    chance_of_side_effects,
    closeness_to_threshold,
)
from muxplan.runtime import cached_property

SAMPLES = 50_000
# An outage needs samples only on a few channels, and delays are slow to count on each.
FEWER_SAMPLES = 25_000
_WHOLE_LINKS = 20_000  # in a network with no more, every station is open to every search
# A station bears on a viewer if its range can move their reception by this share: 0.1 dB.
BEARING = 0.025
# With drawn errors every station bears on somebody, so it must promise this share of the most.
_LEAST_PROMISE = 0.005
_AFFECTED_SHARE = 0.4  # of an outage's samples; the others look out for losses


@dataclass(frozen=True, eq=False)
class Scope:
    """The viewers on whom a search counts, and the stations that can help them.

    Attributes:
        limits: The hard limits, with the network on air.
        viewers: The search's own samples, or the test points if the prediction is exact.
        affected: For each multiplex, the viewers who have lost it. Only their gains count. None in
            a search of the whole network.
        shortlist: The only stations that may change, if there is such a list.
    """

    limits: HardLimits
    viewers: Viewers
    affected: dict[str, Bools] | None
    shortlist: Bools | bool = True

    @classmethod
    def of(cls, assessor: Assessor, seed: int = 0, among: Sequence[Adjustment] = ()) -> Self:
        """If the assessor has a healthy or a former network, only its viewers are to be won.

        With `among`, only the stations of those changes are open, and fresh samples go to them.
        """
        predicted, viewers = assessor.predicted, assessor.viewers
        if not is_exact(predicted.network.settings):
            has_delays = len(DELAY.options(predicted.network)) > 0
            viewers = Viewers.sampled(
                predicted,
                assessor.healthy,
                [predicted.adjusted(among)] if among else _density(assessor),
                count=FEWER_SAMPLES if assessor.healthy or has_delays else SAMPLES,
                seed=f"search {seed}" + " again" * bool(among),
                former=assessor.former,
            )
        affected = None
        if assessor.healthy or assessor.former:
            affected = {name: viewers.have_lost(name) for name in viewers.reception.tuned_channels}
        listed = np.isin(list(predicted.network.by_id()), [each.id for each in among])
        return cls(assessor.limits, viewers, affected, listed if among else True)

    @property
    def reception(self) -> NetworkReception:
        return self.viewers.reception

    @property
    def is_anybody_affected(self) -> bool:
        return any(points.any() for points in (self.affected or {}).values())

    @property
    def is_whole(self) -> bool:
        """Every station is open to the search, even one that only makes good another's losses."""
        size = len(self.limits.predicted.area.population) * len(self.reception.kw)
        return self.affected is None or size <= _WHOLE_LINKS

    def least_kw(self, max_cut_db: float) -> Floats:
        """A cut counts from the power before the incident, so that two plans cannot add up."""
        kw, healthy = self.reception.kw, self.viewers.healthy or self.limits.predicted
        before_kw = dict(zip(healthy.network.by_id(), healthy.reception.kw, strict=True))
        highest_kw = np.maximum(
            kw, [before_kw.get(key, 0) for key in self.reception.network.by_id()]
        )
        return np.asarray(np.minimum(highest_kw * 10 ** (-max_cut_db / 10) * (1 - 1e-6), kw))

    @cached_property
    def powers(self) -> Bools:
        """The stations that play a part in some way of winning back an affected viewer."""
        kw = self.reception.kw
        ranges = power_ranges(self.limits.levels_kw, kw, len(kw), BEARING)
        bears, promise = np.full(len(kw), self.affected is None), np.zeros(len(kw))
        for tuned, points in self._losses():
            rows = channel_rows(tuned, ranges, points)
            bears[rows.matrix.indices] = True
            promise += self._promise(rows, ranges.low_kw, ranges.high_kw)
        if self.viewers.samples and self.affected:
            bears &= promise > _LEAST_PROMISE * promise.max()
        return np.asarray(bears & self.shortlist)

    @cached_property
    def delays(self) -> Bools:
        """The stations of their own SFNs that affected viewers hear above the noise."""
        heard = np.full(len(self.reception.kw), self.affected is None)
        for tuned, points in self._losses():
            links = tuned.links
            for row in np.flatnonzero(links.sfn >= 0):
                loudest = links.interfering[row, points].max() * tuned.kw[row]
                heard[links.station[row]] |= loudest > tuned.receiver.noise
        return np.asarray(heard & self.shortlist)

    def _losses(self) -> Iterator[tuple[TunedChannel, Ints]]:
        """Each channel with the affected viewers whom it could win back."""
        viewers = self.viewers
        for group in viewers.groups if self.affected else ():
            is_lost = (self.affected or {})[group.multiplex]
            for tuned in group.channels(self.reception) if is_lost.any() else ():
                is_own = viewers.is_tuned_to(group, tuned) if viewers.healthy else True
                if len(points := np.flatnonzero(is_lost & is_own)):
                    yield tuned, points

    def _promise(self, rows: Rows, low_kw: Floats, high_kw: Floats) -> Floats:
        """For each station, the people weighed by how much of their shortfall it can make up."""
        kw, entries = self.reception.kw, rows.matrix.tocoo()
        shortfall = np.maximum(rows.rhs - rows.matrix @ kw, 1e-9)[entries.row]
        best_kw = np.where(entries.data > 0, high_kw[entries.col], low_kw[entries.col])
        share = np.minimum(entries.data * (best_kw - kw[entries.col]) / shortfall, 1)
        people = self.reception.population.people[rows.point[entries.row]]
        return np.asarray(np.bincount(entries.col, people * share**2, len(kw)), float)


def members_of_sfn(network: Network, name: str) -> Bools:
    """The stations of an SFN, which is named by its `sfn` or by the id of one of its stations."""
    if (one := network.by_id().get(name)) is not None:
        key = network.sfn_of(one)
        return np.array([network.sfn_of(station) == key for station in network.stations])
    members = np.array([(s.sfn or "").casefold() == name.casefold() for s in network.stations])
    if not members.any():
        raise InputError(f"sfn: the network has no SFN and no station called {name!r}")
    return members


def _density(assessor: Assessor) -> Floats:
    """Samples go where service hangs in the balance, and above all where an outage bears on it."""
    reception, people = assessor.predicted.reception, assessor.predicted.area.population.people

    def spread(chance: Floats) -> Floats:
        return np.asarray(np.sqrt(chance) / max(float(people @ np.sqrt(chance)), 1e-9))

    if (before := assessor.healthy or assessor.former) is None:
        return spread(closeness_to_threshold(reception))
    healthy = assessor.healthy.reception if assessor.healthy else None
    lost = chance_of_change(before.reception, reception, healthy)
    won, altered = chance_of_side_effects(reception, lost, healthy)
    return _AFFECTED_SHARE * spread(won) + (1 - _AFFECTED_SHARE) * spread(altered)
