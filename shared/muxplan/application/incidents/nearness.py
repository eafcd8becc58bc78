"""How far apart two groups of stations are."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from muxplan.network import Network, Station
from muxplan.radio import geodesy

# Stations of one multiplex further apart than this serve none of the same viewers.
SHARED_VIEWERS_KM = 200


def distance_km(one: Collection[Station], other: Collection[Station]) -> float:
    """The distance between the nearest two; infinite if a group is empty."""
    if not one or not other:
        return math.inf
    (lat, lon), (lats, lons) = (np.array([[s.lat, s.lon] for s in each]).T for each in (one, other))
    return float(geodesy.distance_km(lat[:, None], lon[:, None], lats, lons).min())


def stations_of(network: Network, ids: Iterable[str]) -> list[Station]:
    """The stations with these ids that the network still has."""
    found = network.by_id()
    return [found[key] for key in ids if key in found]
