"""Fields with nothing in the way, over flat ground."""

from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Station
from muxplan.radio import geodesy

FIELD_AT_1_KM_DBUVM = 106.9  # of 1 kW ERP
NEAREST_KM = 0.01  # a place at the foot of the mast still gets a finite field


def predict(
    stations: Sequence[Station], lat: Floats, lon: Floats, height_m: Floats
) -> tuple[Floats, Floats]:
    """Predict the stations of one mast.

    Return their fields [stations, median or interfering, places], and each path's elevation angle.
    """
    mast = stations[0]
    distance_km = np.maximum(geodesy.distance_km(mast.lat, mast.lon, lat, lon), NEAREST_KM)
    field = (FIELD_AT_1_KM_DBUVM - 20 * np.log10(distance_km)).astype(np.float32)
    elevation_deg = np.degrees(np.arctan2(height_m - mast.antenna_height_m, 1000 * distance_km))
    return np.tile(field, (len(stations), 2, 1)), elevation_deg
