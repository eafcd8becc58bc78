"""What each site's mast receives. A filler can only repeat a signal that reaches it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from muxplan.network import Population, Station
from muxplan.network.settings import Reception
from muxplan.network.site import Site
from muxplan.planning.gaps.patch import KnownFields
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation import fields
from muxplan.radio.propagation.fields import Field
from muxplan.radio.reception.kernels import SERVER

# A filler passes on the noise that it receives, and all its viewers fade when its feed does.
FEED_MARGIN_DB = 6.0


class Feed(NamedTuple):
    parent: Station
    margin_db: float


class Feeds:
    """Reception at the top of each site's mast, with a directional aerial that may face anywhere.

    That aerial is placed with care, so it needs no margin for the share of locations.
    """

    def __init__(self, predicted: PredictedNetwork, multiplex: str, sites: Sequence[Site]) -> None:
        network, settings = predicted.network, predicted.network.settings
        self._multiplex, self._sites, self._area = multiplex, sites, predicted.area
        model = settings.reception.model
        self._network = network.changed(
            settings=settings.changed(
                reception=Reception(model=model, aerial="rooftop", locations_percent=50),
                planning=settings.planning.changed(greenfield=True),
                multiplex={multiplex: settings.multiplex[multiplex]},
            )
        )
        places = np.array([(s.lat, s.lon, s.antenna_height_m) for s in sites], float).T
        self._fields = fields.predict_at(network.stations, predicted.area, settings, *places)

    def best(self) -> list[Feed | None]:
        """Return each site's best parent, or None where no parent has enough margin."""
        masts = self._at(range(len(self._sites)), ())
        found: list[Feed | None] = [None] * len(self._sites)
        for tuned in masts.reception.tuned_channels[self._multiplex]:
            points = np.flatnonzero(tuned.margin_db >= FEED_MARGIN_DB)
            for point, server in zip(points, tuned.receive(points)[:, SERVER], strict=True):
                feed = Feed(masts.network.stations[int(server)], float(tuned.margin_db[point]))
                known = found[point]
                if not feed.parent.foreign and (known is None or feed.margin_db > known.margin_db):
                    found[point] = feed
        return found

    def margin_db(self, site: int, parent: Station, others: Sequence[Station]) -> float:
        """Return the margin of a site's feed while these other fillers are on air."""
        mode, reception = self._network.mode_of(parent), self._at([site], others).reception
        return max(
            float(tuned.margin_db[0])
            for tuned in reception.tuned_channels[self._multiplex]
            if mode and (tuned.centre_mhz, tuned.standard) == (parent.centre_mhz, mode.standard)
        )

    def _at(self, numbers: Sequence[int], fillers: Sequence[Station]) -> PredictedNetwork:
        sites, network = [self._sites[number] for number in numbers], self._network
        masts = Population.at([site.lat for site in sites], [site.lon for site in sites])
        median, interfering = (each[:, list(numbers)] for each in self._fields)
        known = dict(zip(network.by_id(), map(Field, median, interfering), strict=True))
        area = replace(self._area, population=masts)
        source = KnownFields(area, known, np.array([s.antenna_height_m for s in sites], float))
        # Another filler may disturb a feed, but must not be counted on as one.
        others = (s.changed(multiplex=f"{s.multiplex:.100} filler") for s in fillers)
        return PredictedNetwork(
            network.changed(stations=(*network.stations, *others)), area, source=source
        )
