"""What a set of fillers must keep: every filler's feed, and the project's hard limits."""

from collections.abc import Callable, Sequence

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Station
from muxplan.network.channels import are_neighbours
from muxplan.network.levers import Adjustment
from muxplan.planning.gaps.feeds import SiteFeeds
from muxplan.planning.gaps.options import FillerSite
from muxplan.planning.plans.limits import HardLimits, borders
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation.border import border_fields
from muxplan.radio.reception.feeds import LEAST_MARGIN_DB, Feeds

Design = dict[FillerSite, Station]  # the filler at each chosen site


def with_planned(
    predicted: PredictedNetwork, stations: Sequence[Station]
) -> tuple[PredictedNetwork, list[Adjustment]]:
    """Return the network with these new stations as planned, and the changes that build them."""
    planned = (station.changed(status="planned") for station in stations)
    network = predicted.network.changed(stations=(*predicted.network.stations, *planned))
    adjustments = [Adjustment(id=station.id, erp_kw=station.erp_kw) for station in stations]
    return predicted.changed_to(network), adjustments


class Rules:
    """The borders and `max_lost` are sums over the fillers. The other limits can only be checked.

    Attributes:
        room: How much the fillers may use of each of those sums. See `uses`.
    """

    def __init__(self, predicted: PredictedNetwork, feeds: SiteFeeds, channels: Sequence[int]):
        self._predicted, self._feeds, network = predicted, feeds, predicted.network
        self._limits = limits = network.settings.limits
        self._channels = list(channels) if limits.border else []
        kw = np.array(network.radiated_kw())
        self._left = {f.key: 1 - f.shares(kw) for f in borders(network, predicted.area)}
        lost = [] if limits.max_lost is None else [limits.max_lost]
        self.room: Floats = np.append(lost, np.ones(len(self._channels) * len(limits.border)))

    def uses(self, filler: Station, lost: Callable[[], float]) -> Floats:
        """The people whom a filler cuts off, and the most that it takes of each border's room."""
        limits, predicted = self._limits, self._predicted
        shares = np.zeros((len(self._channels), len(limits.border)))
        for field in border_fields([filler], predicted.area, predicted.network.settings):
            left = np.maximum(self._left.get(field.key, 1.0), 1e-12)
            place = self._channels.index(filler.channel or 0), limits.border.index(field.limit)
            shares[place] = min((field.per_kw[:, 0] * filler.erp_kw / left).max(), 2)
        return np.append([] if limits.max_lost is None else [lost()], shares)

    def may_stand(self, filler: Station) -> bool:
        """Say whether a filler by itself leaves every relay its feed."""
        return self._keeps_relays_fed([filler])

    def are_fed(self, design: Design) -> bool:
        return all(self.feed_margin_db(each, design) >= LEAST_MARGIN_DB for each in design)

    def are_kept(self, design: Design) -> bool:
        """Say whether the feeds and the limits on viewers hold. With such limits, this is slow."""
        if not (self.are_fed(design) and self._keeps_relays_fed(list(design.values()))):
            return False
        limits = self._limits
        if not (limits.keep or limits.region_floor_percent or limits.max_lost is not None):
            return True
        before, adjustments = with_planned(self._predicted, list(design.values()))
        return HardLimits(before).are_kept(adjustments, before.adjusted(adjustments))

    def _keeps_relays_fed(self, fillers: Sequence[Station]) -> bool:
        """The relays that exist are judged at their masts alone, which is quick."""
        predicted, stations = self._predicted, self._predicted.network.stations
        parents = {station.fed_by for station in stations}
        fed_mhz = {station.centre_mhz for station in stations if station.id in parents}
        if not any(are_neighbours(s.centre_mhz, mhz) for s in fillers for mhz in fed_mhz):
            return True
        added = (filler.changed(fed_by=None) for filler in fillers)
        network = predicted.network.changed(stations=(*stations, *added))
        feeds = Feeds(network, predicted.area, predicted.feeds.normal)
        kw = feeds.sent_kw(np.array([station.output_kw for station in network.stations]))
        return bool((kw[: len(stations)] >= predicted.reception.kw).all())

    def feed_margin_db(self, candidate: FillerSite, design: Design) -> float:
        parent = candidate.feed.parent
        others = [
            filler
            for other, filler in design.items()
            # One that repeats the same channel within its SFN adds to the feed.
            if other is not candidate
            and are_neighbours(filler.centre_mhz, parent.centre_mhz)
            and (filler.channel, filler.sfn) != (parent.channel, parent.sfn)
        ]
        if not others:
            return candidate.feed.margin_db
        return self._feeds.margin_db(candidate.number, parent, others)
