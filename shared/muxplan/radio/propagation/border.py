"""The field that a border limit is held against."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Settings, Station
from muxplan.network.settings import BorderPoint, Reception
from muxplan.radio.propagation import fields
from muxplan.radio.terrain.area import Area


def border_dbuvm(
    stations: Sequence[Station], area: Area, settings: Settings, points: Sequence[BorderPoint]
) -> Floats:
    """Predict the fields of 1 kW [stations, points], each at its limit's own time and height.

    A limit is agreed with a neighbour, so nothing that describes our own viewers may loosen it:
    not their aerials, not the time percentage that protects them, and not clutter.
    """
    bare = replace(area, clutter=None)
    found = np.empty((len(stations), len(points)))
    for percent in {point.time_percent for point in points}:
        columns = [n for n, point in enumerate(points) if point.time_percent == percent]
        propagation = settings.propagation.changed(interference_time_percent=percent)
        own = Settings(propagation=propagation, reception=Reception())
        places = np.array([(points[n].lat, points[n].lon, points[n].height_m) for n in columns])
        _, found[:, columns] = fields.predict_at(stations, bare, own, *places.T)
    return found
