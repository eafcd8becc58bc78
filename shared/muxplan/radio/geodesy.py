"""Great circles on the sphere that ITU-R P.1812 uses. All arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from muxplan.arrays import Floats

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def distance_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    phi1, phi2, turn = np.radians(lat1), np.radians(lat2), np.radians(np.subtract(lon2, lon1))
    haversine = np.sin((phi2 - phi1) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * np.sin(turn / 2) ** 2
    distance: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    return distance


def bearing_deg(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """The direction of the second place from the first, clockwise from north, 0 to 360."""
    phi1, phi2, turn = np.radians(lat1), np.radians(lat2), np.radians(np.subtract(lon2, lon1))
    east = np.cos(phi2) * np.sin(turn)
    north = np.cos(phi1) * np.sin(phi2) - np.sin(phi1) * np.cos(phi2) * np.cos(turn)
    bearing: Floats = np.degrees(np.arctan2(east, north)) % 360
    return bearing


def destination(
    lat: ArrayLike, lon: ArrayLike, bearing_deg: ArrayLike, distance_km: ArrayLike
) -> tuple[Floats, Floats]:
    """The latitude and longitude reached by setting out on a bearing."""
    phi, bearing = np.radians(lat), np.radians(bearing_deg)
    arc = np.divide(distance_km, EARTH_RADIUS_KM)
    up, out = np.cos(arc), np.sin(arc) * np.cos(phi)
    sine = up * np.sin(phi) + out * np.cos(bearing)
    turn = np.arctan2(out * np.sin(bearing), up - sine * np.sin(phi))
    return np.degrees(np.arcsin(np.clip(sine, -1, 1))), (np.degrees(turn) + lon + 180) % 360 - 180


def unit_vectors(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Positions as points on a sphere of radius 1, a row for each."""
    lat, lon = np.radians(np.asarray(lat_deg, float)), np.radians(np.asarray(lon_deg, float))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
