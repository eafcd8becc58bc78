"""Land, sea and latitude: how often the air over a path forms ducts."""

import math
from typing import Any

from muxplan.arrays import Floats, Ints
from muxplan.radio.propagation.p1812.geometry import Paths
from muxplan.radio.terrain.profiles import INLAND, SEA
from muxplan.runtime import compiled

FAR_KM = 500.0


@compiled
def describe(
    paths: Paths, starts: Ints, distance_km: Floats, zone: Ints, lat: Floats, radius_km: float
) -> None:
    """Fill in the climate of paths whose geometry is known."""
    for index in range(len(paths)):
        path, part = paths[index], slice(starts[index], starts[index + 1])
        dtm, dlm = _stretches(path, distance_km[part], zone[part])
        tau = 1 - math.exp(-4.12e-4 * dlm**2.41)  # (3)
        path["beta0"] = _beta0(abs(lat[index]), dtm, tau)

        d = path["d"]
        alpha = max(-0.6 - 3.5e-9 * d**3.1 * tau, -3.4)  # (55a)
        spread = 500 / radius_km * d**2 / (math.sqrt(path["hte"]) + math.sqrt(path["hre"])) ** 2
        between_km = min(d - path["dlt"] - path["dlr"], 40)  # (56a)
        # Beta is kept as its logarithm, since in mountains it is smaller than any float.
        log_mu2 = min(alpha * math.log10(spread), 0)  # (55)
        log_mu3 = -4.6e-5 * max(path["hm"] - 10, 0) * (43 + 6 * between_km) / math.log(10)  # (56)
        log_beta = path["log_beta"] = math.log10(path["beta0"]) + log_mu2 + log_mu3  # (54)
        decay = (9.51 - 4.8 * log_beta + 0.198 * log_beta**2) * 1e-6 * d**1.13
        path["gamma"] = 1.076 / (2.0058 - log_beta) ** 1.012 * math.exp(-decay)  # (53a)


@compiled
def _stretches(path: Any, x: Floats, zone: Ints) -> tuple[float, float]:
    """Note the path's sea, and return its longest stretches of land and of inland (3.6)."""
    d = x[-1]
    path["omega"], path["dct"], path["dcr"] = 0.0, FAR_KM, FAR_KM
    others = 0
    for i in range(len(x)):
        others += zone[i] != INLAND
    if others == 0:
        return d, d
    sea = land = inland = dtm = dlm = start = 0.0
    for i in range(len(x)):
        # A zone changes midway between two samples.
        stop = (x[i] + x[i + 1]) / 2 if i + 1 < len(x) else d
        if zone[i] == SEA:
            sea += stop - start
            path["dct"], path["dcr"] = min(path["dct"], start), d - stop
        land = 0.0 if zone[i] == SEA else land + stop - start
        inland = inland + stop - start if zone[i] == INLAND else 0.0
        dtm, dlm, start = max(dtm, land), max(dlm, inland), stop
    path["omega"] = sea / d
    return dtm, dlm


@compiled
def _beta0(lat: float, dtm: float, tau: float) -> float:
    """The percentage of time with a steep lapse of refractivity (2), (4), (5)."""
    mu1 = min((10.0 ** (-dtm / (16 - 6.6 * tau)) + 10.0 ** (-2.48 - 1.77 * tau)) ** 0.2, 1.0)
    if lat <= 70:
        return float(10.0 ** (1.67 - 0.015 * lat) * mu1 ** (0.065 + 0.0176 * lat))
    return float(4.17 * mu1**1.3)
