"""How wrong each station's predicted fields may be.

The defaults follow from the comparison with measurements in docs/method/uncertainty.md.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from muxplan.network import Settings, Station
from muxplan.radio.reception.receiver import LOCATION_SIGMA_DB

# The drive test reaches the first distance, and the long paths begin at the second.
NEAR_KM, FAR_KM = 30.0, 120.0
# Measured spreads. They include the variation from place to place, which is taken off below.
_PIXEL_M, _NEAR_SPREAD_DB = (50, 250, 900), (7.3, 7.9, 10.0)
_TIME_PERCENT, _FAR_SPREAD_DB = (1, 10, 50), (13.1, 10.6, 10.3)
_FAR_BIAS_DB = (8.3, 3.3, 2.2)  # the prediction is too strong by this much
# These three are assumptions: the measurements are too few to settle them.
STATION_SIGMA_DB = 2.0
CALIBRATED_STATION_SIGMA_DB = 1.0
MOST_SIGMAS = 2.0  # a drawn error is cut off here


class LinkErrors(NamedTuple):
    """The errors of one station's links, in dB. Between near and far they are interpolated."""

    station_sigma: float  # shared by all of its links
    near_sigma: float  # each link's own, and so are the next two
    far_sigma: float  # at 50 % of time
    far_interfering_sigma: float  # at the time percentage of interference
    far_bias: float = 0.0
    far_interfering_bias: float = 0.0
    # Measured errors are partly shared by neighbouring places, are cut off, and obey physics.
    is_measured: bool = False


class MeasuredError(NamedTuple):
    """How far measured fields lay from their predictions, all causes together."""

    spread_db: float
    bias_db: float = 0.0


def measured_spreads(
    settings: Settings, pixel_m: float
) -> tuple[MeasuredError, MeasuredError, MeasuredError]:
    """Give the errors of near paths, of far ones, and of interference over far ones."""
    far, interfering = (
        MeasuredError(
            *(_between(percent, _TIME_PERCENT, db) for db in (_FAR_SPREAD_DB, _FAR_BIAS_DB))
        )
        for percent in (50, settings.propagation.interference_time_percent)
    )
    return MeasuredError(_between(pixel_m, _PIXEL_M, _NEAR_SPREAD_DB)), far, interfering


def is_exact(settings: Settings) -> bool:
    """Whether the project takes its prediction as exact."""
    given = settings.uncertainty.link_sigma_db, settings.uncertainty.station_sigma_db
    if settings.propagation.model == "free-space":
        return not any(given)
    return given == (0, 0)


def has_shared_errors(settings: Settings) -> bool:
    """Whether some errors do not average out over a region."""
    given = settings.uncertainty
    if settings.propagation.model == "free-space":
        return bool(given.station_sigma_db)
    return given.link_sigma_db is None or given.station_sigma_db != 0


def least_sigma_db(settings: Settings) -> float:
    """The spread of the whole error of the links that are predicted best."""
    errors = _errors(settings, _PIXEL_M[0], STATION_SIGMA_DB)
    return math.hypot(errors.station_sigma, errors.near_sigma)


def link_errors(station: Station, settings: Settings, pixel_m: float) -> LinkErrors:
    """The project's own figures where it gives them, and otherwise the measured ones."""
    usual_db = CALIBRATED_STATION_SIGMA_DB if station.correction_db else STATION_SIGMA_DB
    return _errors(settings, pixel_m, usual_db)


def _errors(settings: Settings, pixel_m: float, usual_station_db: float) -> LinkErrors:
    link_db, station_db = settings.uncertainty.link_sigma_db, settings.uncertainty.station_sigma_db
    if settings.propagation.model == "free-space":
        link_db, station_db = link_db or 0.0, station_db or 0.0
    if station_db is None:
        station_db = usual_station_db
    if link_db is not None:
        return LinkErrors(station_db, link_db, link_db, link_db)
    near, far, interfering = measured_spreads(settings, pixel_m)
    return LinkErrors(
        station_sigma=station_db,
        near_sigma=_links_own(near.spread_db),
        far_sigma=_links_own(far.spread_db),
        far_interfering_sigma=_links_own(interfering.spread_db),
        far_bias=far.bias_db,
        far_interfering_bias=interfering.bias_db,
        is_measured=True,
    )


def _links_own(measured_db: float) -> float:
    """What is left of a measured spread without the parts that are counted elsewhere."""
    return math.sqrt(measured_db**2 - LOCATION_SIGMA_DB**2 - STATION_SIGMA_DB**2)


@lru_cache
def _between(value: float, knots: tuple[float, ...], figures: tuple[float, ...]) -> float:
    """Interpolated on a logarithmic scale, and level beyond the ends."""
    return float(np.interp(math.log(value), np.log(knots), figures))
