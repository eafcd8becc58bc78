"""The fillers that a site could hold, and what a set of them must keep.

A filler can only repeat a signal that reaches its mast, so each starts from its site's feed.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Network, Station
from muxplan.network.channels import are_neighbours, is_uhf
from muxplan.network.levers import Adjustment
from muxplan.network.station import Site
from muxplan.planning.plans.limits import HardLimits, borders
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.propagation.border import border_fields
from muxplan.radio.reception.feeds import LEAST_MARGIN_DB, Feeds, Masts
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US, input_dbm
from muxplan.radio.reception.tuned_channel import to_db
from muxplan.runtime import cached_property

_PARENTS_TRIED = 8  # at each site, the strongest
POWER_STEPS_DB = (0, -5, -10)  # from the most that the site may send
PROCESSING_US = 10  # the time that a repeater with an echo canceller adds
HIGHEST_MHZ = 694  # the 700 MHz band has gone to mobile networks


class SiteFeed(NamedTuple):
    parent: Station
    margin_db: float
    level_dbm: float  # at the filler's input


class SiteFeeds:
    """The feeds that a filler could have at each site, by the rule for every off-air relay."""

    def __init__(self, predicted: PredictedNetwork, multiplex: str, sites: Sequence[Site]) -> None:
        self._network, self._kw = predicted.network, predicted.reception.kw
        self._multiplex, self._count = multiplex, len(sites)
        self._masts = Masts(predicted.area, sites)

    def best(self) -> list[SiteFeed | None]:
        """Return each site's best parent, or None where no parent has enough margin."""
        network, stations, count = self._network, self._network.stations, self._count
        is_own = [s.multiplex == self._multiplex and network.is_ours(s) for s in stations]
        if not count or not len(own := np.flatnonzero(self._kw * is_own)):
            return [None] * count
        kw = self._kw * 10 ** (np.array([station.measured_gain_db for station in stations]) / 10)
        levels = self._masts.fields(stations, network.settings).median * kw[:, None]
        parents = own[np.argsort(-levels[own], axis=0, kind="stable")[:_PARENTS_TRIED]]
        rows = self._masts.rows(network, np.tile(np.arange(count), len(parents)), parents.ravel())
        margins_db = to_db(rows.margin(self._kw)).reshape(parents.shape)
        found: list[SiteFeed | None] = []
        for site, best in enumerate(margins_db.argmax(axis=0)):
            index, margin_db = parents[best, site], float(margins_db[best, site])
            level_dbm = input_dbm(float(to_db(levels[index, site])), stations[index].centre_mhz)
            feed = SiteFeed(stations[index], margin_db, level_dbm)
            found.append(feed if margin_db >= LEAST_MARGIN_DB else None)
        return found

    def margin_db(self, site: int, parent: Station, others: Sequence[Station]) -> float:
        """Return the margin of a site's feed while these other fillers are on air."""
        network = self._network.changed(stations=(*self._network.stations, *others))
        parents = np.array([list(network.by_id()).index(parent.id)])
        rows = self._masts.rows(network, np.array([site]), parents)
        return float(to_db(rows.margin(np.r_[self._kw, [s.erp_kw for s in others]]))[0])


@dataclass(frozen=True, eq=False)
class FillerSite:
    """A site that receives a parent. Its height and its greatest power are settled."""

    number: int  # among the sites
    site: Site
    feed: SiteFeed
    network: Network
    allowed: Collection[int] | None

    @cached_property
    def channels(self) -> list[int]:
        """The parent's own channel, and those far enough from it for filters to keep apart."""
        parent = self.feed.parent
        has_sfns = self.network.settings.reception.model == "sfn"
        may_join = has_sfns and (parent.sfn or "").lower() != "none"
        own = may_join and bool(self.powers_on(parent.channel))
        found = []
        for channel, mhz in parent.raster.centres_mhz.items():
            is_usual = is_uhf(mhz) == is_uhf(parent.centre_mhz) and mhz < HIGHEST_MHZ
            is_allowed = is_usual if self.allowed is None else channel in self.allowed
            is_apart = not are_neighbours(mhz, parent.centre_mhz)
            if is_allowed and (is_apart or (own and channel == parent.channel)):
                found.append(channel)
        return found

    @cached_property
    def powers_kw(self) -> list[float]:
        """The powers to try, the highest first, as an engineer would write them."""
        most_kw = self.site.max_erp_kw or 0
        return [most_kw, *(float(f"{most_kw * 10 ** (db / 10):.2g}") for db in POWER_STEPS_DB[1:])]

    def isolation_db(self, erp_kw: float) -> float:
        """What must part the two antennas of an on-channel filler: its ERP over its feed."""
        return 10 * math.log10(erp_kw * 1e6) - self.feed.level_dbm

    def powers_on(self, channel: int | None) -> list[float]:
        """Those of the powers at which the filler would not drown its own feed."""
        most_db = self.network.settings.planning.max_isolation_db
        is_apart = channel != self.feed.parent.channel
        return [kw for kw in self.powers_kw if is_apart or self.isolation_db(kw) <= most_db]

    def filler(self, channel: int, erp_kw: float) -> Station:
        """On its parent's channel it joins the parent's SFN, as late as its feed makes it."""
        site, parent = self.site, self.feed.parent
        values = site.model_dump(exclude={"name", "max_erp_kw"}) | {
            "id": f"gap filler at site {self.number + 1}",
            "multiplex": parent.multiplex,
            "channel": channel,
            "frequency_mhz": parent.raster.centres_mhz[channel],
            "erp_kw": erp_kw,
            "polarisation": parent.polarisation,
            "standard": parent.standard,
            "fed_by": parent.id,
            "feed": "on_channel" if channel == parent.channel else "transposer",
            "sfn": "none",
        }
        if channel == parent.channel:
            away_km = float(geodesy.distance_km(parent.lat, parent.lon, site.lat, site.lon))
            delay_us = parent.delay_us + away_km / LIGHT_KM_PER_US + PROCESSING_US
            values |= {"sfn": parent.sfn, "delay_us": round(delay_us, 1)}
            values |= {"frequency_mhz": parent.frequency_mhz}
        return self.network.settings.new_station(values)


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

    def are_fed(self, design: Design) -> bool:
        return all(self.feed_margin_db(each, design) >= LEAST_MARGIN_DB for each in design)

    def are_kept(self, design: Design) -> bool:
        """Say whether the feeds and the limits on viewers hold. With such limits, this is slow."""
        if not (self.are_fed(design) and self.keeps_relays_fed(list(design.values()))):
            return False
        limits = self._limits
        if not (limits.keep or limits.region_floor_percent or limits.max_lost is not None):
            return True
        before, adjustments = with_planned(self._predicted, list(design.values()))
        return HardLimits(before).are_kept(adjustments, before.adjusted(adjustments))

    def keeps_relays_fed(self, fillers: Sequence[Station]) -> bool:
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
