"""The share of locations served, by k-LNM summation of log-normal signals."""

import numpy as np
from scipy.special import ndtr

from muxplan.arrays import Floats
from muxplan.radio.reception.kernels import UNWANTED, UNWANTED_SQUARES, WANTED, WANTED_SQUARES
from muxplan.radio.reception.receiver import LOCATION_SIGMA_DB, Receiver

K = 0.7
_LOG_PER_DB = np.log(10) / 10


def lognormal_sum(
    total: Floats, squares: Floats, steady: float = 0.0, sigma_db: float = LOCATION_SIGMA_DB
) -> tuple[Floats, Floats]:
    """The log of the median, and the log's variance, of a sum of signals and a steady power.

    The signals are given by the sum of their medians and of their medians' squares. k would
    distort a lone signal, so it rises from 0.7 for two equal terms to 1 as one term takes over.
    """
    each = (sigma_db * _LOG_PER_DB) ** 2  # the variance of one signal's logarithm
    mean = total * np.exp(each / 2) + steady
    spread = squares * np.exp(each) * np.expm1(each)
    dominance = (squares + steady**2) / (total + steady) ** 2
    k = K + (1 - K) * np.clip(2 * dominance - 1, 0, 1)
    variance = np.log1p(k * spread / mean**2)
    return np.log(mean) - variance / 2, variance


def served_share(
    received: Floats, receiver: Receiver, error_db: Floats | float = 0, bias_db: Floats | float = 0
) -> Floats:
    """Compute the share of locations served, from what `TunedChannel.receive` returned.

    The predicted signal and interference may each be wrong, with a spread of `error_db`, and the
    signal too strong by `bias_db`. The result is then the chance that a location is served.
    """
    sigma_db = receiver.location_sigma_db
    with np.errstate(divide="ignore", invalid="ignore"):
        wanted, wanted_variance = lognormal_sum(
            received[:, WANTED], received[:, WANTED_SQUARES], sigma_db=sigma_db
        )
        unwanted, unwanted_variance = lognormal_sum(
            received[:, UNWANTED], received[:, UNWANTED_SQUARES], receiver.noise, sigma_db
        )
        excess = wanted - unwanted - np.log(receiver.threshold) - bias_db * _LOG_PER_DB
        # An error of the interference counts only as far as that outweighs the noise.
        weight = received[:, UNWANTED] / (received[:, UNWANTED] + receiver.noise)
        error_variance = (error_db * _LOG_PER_DB) ** 2 * (1 + weight**2)
        spread = np.sqrt(wanted_variance + unwanted_variance + error_variance)
        return np.asarray(np.nan_to_num(ndtr(excess / spread)))
