"""Draws each link's error, and applies it to a predicted field.

A draw is a hash of the station's key and the sample's. So it is the same whichever other stations
and samples are drawn beside it, and two states of a network are compared on the same errors.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from muxplan.arrays import Floats, Ints
from muxplan.radio.geodesy import EARTH_RADIUS_KM
from muxplan.radio.uncertainty.errors import FAR_KM, MOST_SIGMAS, NEAR_KM, LinkErrors
from muxplan.runtime import compiled

# In one world, all of a station's links share an error, and so do its links to one district.
WORLDS = 64
_STEPS = 128  # within the slice of the normal distribution that a station has in one world
_NORMAL = ndtri((np.arange(WORLDS * _STEPS) + 0.5) / (WORLDS * _STEPS))
_LAST = np.uint64(WORLDS * _STEPS - 1)
_PER_DB = math.log(10) / 10
# The squared field of 1 kW at 1 km in free space, doubled in strength by a ground reflection.
_STRONGEST_AT_1_KM = 10 ** ((106.9 + 6) / 10)


class SampleKeys(NamedTuple):
    """For each sample, where it is and the keys of its draws."""

    point: Ints  # the test point that it belongs to
    xyz: Floats
    world: Ints
    key: Ints
    district_key: Ints  # the same for the samples of one district in one world


def scrambled(keys: Ints | Floats) -> Ints:
    """Keys that look unrelated, however alike the given ones are."""
    return _scramble_all(np.ascontiguousarray(keys).view(np.uint64))


def draw_fields(
    fields: tuple[Floats, Floats],
    out: tuple[Floats, Floats],
    errors: LinkErrors,
    site_xyz: Floats,
    key: int,
    faintest: float,
    samples: SampleKeys,
) -> None:
    """Fill `out` with one station's median and interfering fields at each sample.

    Args:
        fields: The two predicted fields at the test points, squared, for 1 kW.
        out: The same at the samples.
        errors: How wrong the station's fields may be.
        site_xyz: The station's position, as a unit vector.
        key: Settles the station's draws.
        faintest: A field below this decides nothing, whatever its error, and is only copied.
        samples: The samples.
    """
    # Each world has another slice, so that over all worlds a station's errors are exactly normal.
    slices = np.random.default_rng(key).permutation(WORLDS)
    _draw(*fields, *out, errors, site_xyz, np.uint64(key), slices, faintest, samples, _NORMAL)


@compiled
def _scramble(key: np.uint64) -> np.uint64:
    """The finishing step of the SplitMix64 generator."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@compiled
def _scramble_all(keys: Ints) -> Ints:
    out = np.empty_like(keys)
    for i in range(len(keys)):
        out[i] = _scramble(keys[i] + np.uint64(0x9E3779B97F4A7C15))
    return out


@compiled
def _draw(
    median: Floats,
    interfering: Floats,
    median_out: Floats,
    interfering_out: Floats,
    errors: LinkErrors,
    site_xyz: Floats,
    key: np.uint64,
    slices: Ints,
    faintest: float,
    samples: SampleKeys,
    normal: Floats,
) -> None:
    for i, point in enumerate(samples.point):
        wanted, unwanted = median[point], interfering[point]
        if unwanted < faintest:
            median_out[i], interfering_out[i] = wanted, unwanted
            continue
        bits = _scramble(key ^ samples.key[i])
        step = np.int64(bits >> np.uint64(32)) % _STEPS
        shared_db = errors.station_sigma * normal[slices[samples.world[i]] * _STEPS + step]
        own = normal[bits & _LAST]
        if not errors.is_measured:
            factor = math.exp(_PER_DB * (shared_db + errors.near_sigma * own))
            median_out[i], interfering_out[i] = wanted * factor, unwanted * factor
            continue
        # A third of the variance each: the link, the station's links to this district, and all
        # stations' links to this sample.
        own += normal[_scramble(key ^ samples.district_key[i]) & _LAST]
        own += normal[samples.key[i] & _LAST]
        own = min(max(own / math.sqrt(3), -MOST_SIGMAS), MOST_SIGMAS)
        square_km = 1e-6
        for axis in range(3):
            square_km += (EARTH_RADIUS_KM * (site_xyz[axis] - samples.xyz[i, axis])) ** 2
        far = min(max((math.sqrt(square_km) - NEAR_KM) / (FAR_KM - NEAR_KM), 0.0), 1.0)
        near_db = shared_db + (1 - far) * errors.near_sigma * own
        wanted_db = near_db + far * (errors.far_sigma * own - errors.far_bias)
        unwanted_db = near_db + far * (
            errors.far_interfering_sigma * own - errors.far_interfering_bias
        )
        strongest = _STRONGEST_AT_1_KM / square_km
        median_out[i] = min(wanted * math.exp(_PER_DB * wanted_db), max(strongest, wanted))
        unwanted = min(unwanted * math.exp(_PER_DB * unwanted_db), max(strongest, unwanted))
        interfering_out[i] = max(unwanted, median_out[i])
