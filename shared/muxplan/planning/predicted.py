"""A network in its area, with the fields predicted."""

import datetime as dt
from collections.abc import Hashable, Sequence

import numpy as np

from muxplan.errors import InputError
from muxplan.network import Network, Population, Settings, Station
from muxplan.network.levers import Adjustment, apply
from muxplan.network.settings import Place
from muxplan.radio.propagation import fields
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.channel_fields import ChannelFields, stations_by_channel
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.reception.feeds import Feeds
from muxplan.radio.reception.scorer import score
from muxplan.radio.reception.tuning import NetworkTuning
from muxplan.radio.terrain.area import Area
from muxplan.runtime import Progress, cached_property, no_progress


class FieldSource:
    """Where the stations' fields at an area's test points come from: the model, and its cache."""

    def __init__(self, area: Area) -> None:
        self.area = area

    def key(self, station: Station, settings: Settings) -> Hashable:
        """A key that is the same only for the same field."""
        return fields.field_key(station, self.area, settings)

    def predict(
        self, stations: Sequence[Station], settings: Settings, progress: Progress = no_progress
    ) -> list[fields.Field]:
        return fields.predict(stations, self.area, settings, progress)


class PredictedNetwork:
    """A network, its area, and every station's field at every test point.

    An instance never changes: `with_network` and `adjusted` give new ones, which share the fields
    and margins that still hold.

    Args:
        network: The stations and the project's settings.
        area: The test points and the terrain.
        date: The day that settles the share of DVB-T2 receivers; today by default.
        progress: Is told how the prediction is going.
        previous: Another network in the same area, whose results are reused.
        source: Gives the fields, for a caller that has most of them already.
        feeds: Those of the network's relays, for a caller that counts them from another network.
    """

    def __init__(
        self,
        network: Network,
        area: Area,
        *,
        date: dt.date | None = None,
        progress: Progress = no_progress,
        previous: "PredictedNetwork | None" = None,
        source: FieldSource | None = None,
        feeds: Feeds | None = None,
    ) -> None:
        if not network.settings.multiplex:
            raise InputError('the project lists no multiplex; add a [multiplex."NAME"] table')
        self.network, self.area, self.date = network, area, date
        self._source = source or FieldSource(area)
        before = previous.reception if previous else None
        channels = _channels(network, self._source, before, progress)
        self.feeds: Feeds = feeds or Feeds(network, area)
        self.reception: NetworkReception = NetworkReception(
            network, area.population, channels, date or _today(), before, self.feeds.tuning(network)
        )
        # The last state that was scored, while it holds on to no fields but these.
        self._scored: tuple[NetworkReception, Coverage] | None = None
        if previous and previous.reception.channels == channels:
            self._scored = previous._scored

    def with_network(
        self, network: Network, date: dt.date | None = None, progress: Progress = no_progress
    ) -> "PredictedNetwork":
        """Another network in the same area. Only what differs is worked out again."""
        is_alike = self.feeds.normal is self.feeds and self.feeds.fits(network)
        return PredictedNetwork(
            network,
            self.area,
            date=date or self.date,
            progress=progress,
            previous=self,
            source=self._source,
            feeds=self.feeds if is_alike else None,
        )

    def on(self, date: dt.date) -> "PredictedNetwork":
        """The same network with another day's share of DVB-T2 receivers."""
        return PredictedNetwork(
            self.network, self.area, date=date, previous=self, source=self._source, feeds=self.feeds
        )

    def changed_to(self, network: Network, progress: Progress = no_progress) -> "PredictedNetwork":
        """The network that a plan makes of this one. Its relays' feeds count from here."""
        feeds = self.feeds
        return PredictedNetwork(
            network,
            self.area,
            date=self.date,
            progress=progress,
            previous=self,
            source=self._source,
            feeds=feeds if feeds.fits(network) else Feeds(network, self.area, feeds.normal),
        )

    def adjusted(self, adjustments: Sequence[Adjustment]) -> "PredictedNetwork":
        """The network once a plan's changes are made."""
        return self.changed_to(apply(self.network, adjustments)) if adjustments else self

    @cached_property
    def coverage(self) -> Coverage:
        self._scored = self.reception, score(self.reception, self._scored)
        return self._scored[1]


def reception_at(
    network: Network,
    area: Area,
    places: Sequence[Place],
    date: dt.date | None = None,
    tuning: NetworkTuning | None = None,
) -> NetworkReception:
    """Reception at a few places of one's own choice, over exact paths."""
    tuning = tuning or Feeds(network, area).tuning(network)
    points = Population.at([place.lat for place in places], [place.lon for place in places])
    members = stations_by_channel(network)
    # All at once, since the emissions of a mast share their paths.
    stations = [network.stations[index] for own in members.values() for index in own]
    found = fields.predict_at(stations, area, network.settings, points.lat, points.lon)
    ends = np.cumsum([len(own) for own in members.values()])
    channels = {
        mhz: ChannelFields.from_dbuvm(mhz, *own)
        for mhz, own in zip(members, np.split(np.array(found), ends, axis=1), strict=False)
    }
    return NetworkReception(network, points, channels, date or _today(), tuning=tuning)


def _today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


def _channels(
    network: Network, source: FieldSource, before: NetworkReception | None, progress: Progress
) -> dict[float, ChannelFields]:
    stations, settings = network.stations, network.settings
    members = stations_by_channel(network)
    keys: dict[float, Hashable] = {
        centre_mhz: tuple(source.key(stations[i], settings) for i in indices)
        for centre_mhz, indices in members.items()
    }
    known = {channel.key: channel for channel in before.channels.values()} if before else {}
    missing = [centre_mhz for centre_mhz, key in keys.items() if key not in known]
    wanted = [stations[i] for centre_mhz in missing for i in members[centre_mhz]]
    predicted = iter(source.predict(wanted, settings, progress) if wanted else [])
    for centre_mhz in missing:
        own = [next(predicted) for _ in members[centre_mhz]]
        known[keys[centre_mhz]] = ChannelFields.from_dbuvm(
            keys[centre_mhz], [f.median_dbuvm for f in own], [f.interfering_dbuvm for f in own]
        )
    return {centre_mhz: known[key] for centre_mhz, key in keys.items()}
