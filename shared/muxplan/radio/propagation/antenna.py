"""What a transmitting antenna sends in each direction."""

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Pattern, Station
from muxplan.network.levers import OMNI
from muxplan.radio import geodesy

NULL_DB = 60  # an attenuation this deep stands for "nothing"
BEARINGS_DEG: Floats = np.arange(0.0, 360, 10)  # on which licences and designs give a pattern
_NULL_FILL = 0.1  # of the main beam's field, as broadcast antennas are built for those below them


def _panels(flat_deg: float) -> Pattern:
    """Even over so many degrees, then 3 dB down after 32° more, and 20 dB down at the back."""
    off_deg = np.maximum(np.minimum(BEARINGS_DEG, 360 - BEARINGS_DEG) - flat_deg / 2, 0)
    return Pattern(horizontal_db=np.minimum(3 * (off_deg / 32) ** 2, 20).round(1).tolist())


# For small transmitters, which are built of one, two or three panels at right angles.
STOCK = {"one panel": _panels(0), "two panels": _panels(90), "three panels": _panels(180)}


def loss_db(station: Station, lat: Floats, lon: Floats, elevation_deg: Floats) -> Floats:
    """The loss against the main beam towards places, whose paths leave at these angles."""
    if station.pattern is None:
        return np.zeros(len(lat), np.float32)
    bearing_deg = geodesy.bearing_deg(station.lat, station.lon, lat, lon)
    return attenuation_db(station, bearing_deg, elevation_deg).astype(np.float32)


def attenuation_db(station: Station, bearing_deg: Floats, elevation_deg: Floats) -> Floats:
    """The loss against the main beam. Tilt lowers the beam equally on every bearing."""
    if station.pattern is None:
        return np.zeros(len(bearing_deg))
    loss_db = cut_db(station.pattern.horizontal_db, bearing_deg - station.azimuth_deg)
    if station.pattern.vertical_db:
        loss_db += cut_db(station.pattern.vertical_db, -elevation_deg - station.tilt_deg)
    return loss_db


def horizontal_db(station: Station, bearing_deg: Floats = BEARINGS_DEG) -> Floats:
    """The attenuations in the plane of the beam, on bearings from north."""
    pattern = station.pattern or OMNI
    return cut_db(pattern.horizontal_db, bearing_deg - station.azimuth_deg)


def excess_db(old: Station, new: Station) -> float:
    """The most that one antenna gives over another on any bearing, at the same ERP."""
    bearing_deg = np.arange(360.0)
    return float((horizontal_db(old, bearing_deg) - horizontal_db(new, bearing_deg)).max())


def cut_db(table_db: tuple[float, ...] | Floats, angle_deg: Floats) -> Floats:
    """Interpolate a cut in dB, but in field beside a null, which would swallow its sector."""
    table = np.minimum(table_db, 300.0)
    steps, share = np.divmod(angle_deg * len(table) / 360, 1)
    before = table.take(steps.astype(int), mode="wrap")
    after = table.take(steps.astype(int) + 1, mode="wrap")
    loss_db: Floats = before + share * (after - before)
    null = np.maximum(before, after) >= NULL_DB
    field = (1 - share[null]) * 10 ** (-before[null] / 20) + share[null] * 10 ** (-after[null] / 20)
    loss_db[null] = -20 * np.log10(field)
    return loss_db


def vertical_db(tiers: int) -> tuple[float, ...]:
    """The vertical cut of equally fed tiers, one wavelength apart, with their nulls filled."""
    angle = np.radians(np.arange(720) / 2)
    # Each tier is taken to fall off like a short dipole, which hides the lobe straight down.
    field = np.sinc(tiers * np.sin(angle)) / np.sinc(np.sin(angle) * 0.999) * np.cos(angle)
    return tuple(abs(20 * np.log10(np.clip(abs(field), _NULL_FILL, 1))).round(2).tolist())


def aimed(station: Station, lat: Floats, lon: Floats, people: Floats) -> list[Station]:
    """The station with each stock pattern, turned to where it sends most to these people."""
    if not people.sum() > 0:
        return []
    sector = np.rint(geodesy.bearing_deg(station.lat, station.lon, lat, lon) / 10).astype(int) % 36
    living, found = np.bincount(sector, people, 36), []
    for pattern in STOCK.values():
        gain = 10 ** (-np.array(pattern.horizontal_db) / 10)
        best = max(range(36), key=lambda turn: float(np.roll(gain, turn) @ living))
        found.append(station.changed(pattern=pattern, azimuth_deg=10.0 * best))
    return found
