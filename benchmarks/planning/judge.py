"""A plain simulation that judges plans. It uses none of the product's sampling."""

from dataclasses import replace

import numpy as np

from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.channel_fields import ChannelFields
from muxplan.radio.reception.scorer import served_people


class Judge:
    """Splits the people into equal samples, and gives each link an independent normal error."""

    def __init__(self, healthy, sigma_db, people_each=200, seed=2024):
        random, cells = np.random.default_rng(seed), healthy.area.population
        counts = (cells.people / people_each + random.random(len(cells))).astype(int)
        cell = np.repeat(np.arange(len(cells)), counts)
        arrays = {name: getattr(cells, name)[cell] for name in ("lat", "lon", "region", "place")}
        self.samples = replace(cells, people=np.full(len(cell), people_each), **arrays)
        self.channels = {}
        for key, fields in healthy.reception.channels.items():
            error_db = sigma_db * random.standard_normal(
                (len(fields.median), len(cell)), np.float32
            )
            factor = np.exp(error_db * np.float32(np.log(10) / 10))
            drawn = (
                each.take(cell, axis=1) * factor for each in (fields.median, fields.interfering)
            )
            self.channels[key] = ChannelFields(key, *drawn)
        self.date, self.healthy = healthy.reception.date, None
        self.healthy = self.reception(healthy.network)
        [self.multiplex] = healthy.network.settings.multiplex
        self.loss_weight = healthy.network.settings.planning.loss_weight

    def reception(self, network):
        return NetworkReception(network, self.samples, self.channels, self.date, self.healthy)

    def served(self, network):
        return served_people(self.reception(network), self.multiplex)

    def of(self, before, after, *, is_outage):
        """The people won and lost between two networks, and the worth."""
        old, new = self.served(before), self.served(after)
        counted = served_people(self.healthy, self.multiplex) > 0 if is_outage else True
        won, lost = int(((new - old).clip(0) * counted).sum()), int((old - new).clip(0).sum())
        return won, lost, won - self.loss_weight * lost
