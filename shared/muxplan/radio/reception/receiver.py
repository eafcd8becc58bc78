"""A receiver tuned to one channel in one mode: its link budget, its timing and its aerial."""

import math
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

from muxplan.network import Mode
from muxplan.network.channels import is_uhf
from muxplan.network.settings import Reception

LOCATION_SIGMA_DB = 5.5
DIPOLE_GAIN_DBI = 2.15
LIGHT_KM_PER_US = 0.299792458

# The spacing of the scattered pilots in frequency, Dx (EN 302 755).
_PILOT_SPACING = {
    "PP1": 3,
    "PP2": 6,
    "PP3": 6,
    "PP4": 12,
    "PP5": 12,
    "PP6": 24,
    "PP7": 24,
    "PP8": 6,
}

# Gain in dBd, feeder loss and man-made noise in dB, by (portable, UHF). BT.2033, Tables 12, 13.
_INSTALLATIONS = {
    (False, True): (11.0, 4.0, 0.0),
    (False, False): (7.0, 2.0, 2.0),
    (True, True): (0.0, 0.0, 1.0),
    (True, False): (-2.2, 0.0, 8.0),
}


class Receiver(NamedTuple):
    """A receiver as plain numbers, for the kernels. Powers are squared fields, in (uV/m)^2."""

    threshold: float  # the required C/N, as a ratio
    noise: float
    noise_margin: float  # a, for the share of locations
    interference_margin: float  # b
    useful_us: float
    guard_us: float
    equalisation_us: float
    beam_deg: float  # the aerial loses nothing this far off its axis
    back_db: float  # and this much from 60 degrees on; 0 for an aerial with no direction
    cross_db: float  # against the opposite polarisation, in all


def receiver(mode: Mode, reception: Reception, frequency_mhz: float) -> Receiver:
    uhf = is_uhf(frequency_mhz)
    margin_db = NormalDist().inv_cdf(reception.locations_percent / 100) * LOCATION_SIGMA_DB
    # The elementary period is 7/64 us in an 8 MHz channel, and 1/8 us in Band III's 7 MHz.
    useful_us = int(mode.fft.removesuffix("K")) * 1024 * (7 / 64 if uhf else 1 / 8)
    has_pilot_pattern = mode.standard == "DVB-T2" and mode.pilots
    equalised = 57 / 64 / _PILOT_SPACING[str(mode.pilots)] if has_pilot_pattern else 7 / 24
    directional = reception.aerial == "rooftop"
    return Receiver(
        threshold=_ratio(mode.threshold_db(portable=reception.aerial == "portable")),
        noise=_ratio(noise_dbuvm(mode, reception, frequency_mhz)),
        noise_margin=_ratio(margin_db),
        interference_margin=_ratio(margin_db * math.sqrt(2)),
        useful_us=useful_us,
        guard_us=useful_us * float(Fraction(mode.guard)),
        equalisation_us=useful_us * equalised,
        beam_deg=20.0 if uhf else 27.0,  # BT.419-3
        back_db=(16.0 if uhf else 12.0) if directional else 0.0,
        cross_db=16.0 if directional else 0.0,
    )


def noise_dbuvm(mode: Mode, reception: Reception, frequency_mhz: float) -> float:
    """The receiver's noise as a field at the aerial (BT.2033, Attachment 1 to Annex 1)."""
    if mode.noise_dbuvm is not None:
        return mode.noise_dbuvm
    uhf = is_uhf(frequency_mhz)
    gain_dbd, feeder_db, man_made_db = _INSTALLATIONS[reception.aerial == "portable", uhf]
    if reception.gain_dbd is not None:
        gain_dbd = reception.gain_dbd
    if reception.gain_dbi is not None:
        gain_dbd = reception.gain_dbi - DIPOLE_GAIN_DBI
    if reception.feeder_loss_db is not None:
        feeder_db = reception.feeder_loss_db
    if reception.man_made_noise_db is not None:
        man_made_db = reception.man_made_noise_db
    extended_mhz = {"8K": 7.71, "16K": 7.77, "32K": 7.77} if mode.standard == "DVB-T2" else {}
    bandwidth_mhz = extended_mhz.get(mode.fft, 7.61) if uhf else 6.66
    noise_dbw = reception.noise_figure_db + 10 * math.log10(1.38e-23 * 290 * bandwidth_mhz * 1e6)
    wavelength_m = 1000 * LIGHT_KM_PER_US / frequency_mhz
    aperture_dbm2 = gain_dbd + 10 * math.log10(1.64 * wavelength_m**2 / (4 * math.pi))
    return noise_dbw - aperture_dbm2 + feeder_db + 145.8 + man_made_db


def _ratio(level_db: float) -> float:
    return float(10 ** (level_db / 10))
