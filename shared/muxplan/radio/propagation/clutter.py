"""The loss to an aerial that is lower than the buildings or trees round it.

This is the height-gain model of ITU-R P.2108-1, section 3.1. The path is predicted to the top of
the clutter, and the signal is then diffracted down into a street.
"""

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Settings
from muxplan.radio.terrain.area import Area

STREET_M = 27.0
HOUSES_M = 10.0  # a portable set is always among houses at least this high (BT.2033, Annex 4)


def applies(area: Area, settings: Settings) -> bool:
    """Say whether any aerial can be below its surroundings."""
    return settings.reception.is_portable or _is_mapped(area, settings)


def surroundings_m(area: Area, settings: Settings, lat: Floats, lon: Floats) -> Floats:
    """Give the height of the clutter round the aerial at each place."""
    heights_m: Floats = np.full(len(lat), HOUSES_M if settings.reception.is_portable else 0.0)
    if area.clutter and _is_mapped(area, settings):
        heights_m = np.fmax(heights_m, area.clutter.sample(lat, lon))
    return heights_m


def loss_db(frequency_mhz: float, depth_m: Floats) -> Floats:
    """Give the loss to aerials that are this far below the top of the clutter."""
    angle_deg = np.degrees(np.arctan(depth_m / STREET_M))
    nu = 0.342 * np.sqrt(frequency_mhz / 1000 * depth_m * angle_deg)
    edge_db = 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1)
    return np.where(depth_m > 0, edge_db - 6.03, 0.0)


def _is_mapped(area: Area, settings: Settings) -> bool:
    return area.clutter is not None and settings.propagation.model == "p1812"
