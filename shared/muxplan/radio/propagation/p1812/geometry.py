"""The path profile analysis of Attachment 1: all that does not depend on the frequency."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from muxplan.arrays import Floats, Ints
from muxplan.runtime import vectorised

DUCTING_RADIUS_KM = 3 * 6371.0  # (7b)
HUGE = 1e30

Paths = NDArray[np.void]
PATH = np.dtype(
    [
        ("d", float),  # length
        *[(name, float) for name in ("hts", "hrs")],  # antennas above the sea
        *[(name, float) for name in ("htd", "hrd")],  # above the smooth Earth, diffraction (37)
        *[(name, float) for name in ("hte", "hre")],  # above the smooth Earth, ducting (92)
        ("hm", float),  # roughness (93)
        *[(name, float) for name in ("dlt", "dlr", "theta_t", "theta_r")],  # the horizons
        # Bullington's nu for a wavelength of 1 m, at the median and at the ducting Earth radius.
        *[(name, float, 2) for name in ("nu_real", "nu_smooth")],
        *[(name, float) for name in ("omega", "dct", "dcr")],  # share of sea; distances to it
        *[(name, float) for name in ("beta0", "log_beta", "gamma")],  # how often it ducts
    ]
)


def _maxnum(_context: Any, a: Any, b: Any) -> Any:
    """max() in the one form that the compiler turns into vector instructions in a loop."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = values[0].type
        maxnum = builder.module.declare_intrinsic(
            "llvm.maxnum", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(maxnum, values, fastmath=("fast",))

    return a(a, a), build


_larger = cast(Callable[[Any, Any], Any], intrinsic(_maxnum))


@vectorised
def describe(
    paths: Paths,
    starts: Ints,
    distance_km: Floats,
    ground_m: Floats,
    clutter_m: Floats,
    tx_m: Floats,
    rx_m: Floats,
    radius_km: float,
) -> None:
    """Fill in each path's heights, horizons and edges. The antennas are given above the ground."""
    scratch = np.empty((4, _longest(starts)))
    for index in range(len(paths)):
        path, first, last = paths[index], starts[index], starts[index + 1] - 1
        d = path["d"] = distance_km[last]
        hts = path["hts"] = ground_m[first] + tx_m[index]
        hrs = path["hrs"] = ground_m[last] + rx_m[index]
        between = slice(first + 1, last)
        x, h, clutter = distance_km[between], ground_m[between], clutter_m[between]
        n = len(x)
        over_t, over_r, above, top = scratch[0, :n], scratch[1, :n], scratch[2, :n], scratch[3, :n]
        for i in range(n):
            over_both = 1 / (x[i] * (d - x[i]))
            over_t[i], over_r[i] = over_both * (d - x[i]), over_both * x[i]
        for i in range(n):
            above[i] = h[i] - hts - (hrs - hts) / d * x[i]  # the line between the antennas (87d)
            top[i] = above[i] + clutter[i]

        hst, hsr = _least_squares(distance_km[first : last + 1], ground_m[first : last + 1])
        drop_t, drop_r = _obstruction(above, over_t, over_r)
        htd = path["htd"] = hts - min(hst - drop_t, ground_m[first])  # (88), (89)
        hrd = path["hrd"] = hrs - min(hsr - drop_r, ground_m[last])
        for k, radius in enumerate((radius_km, DUCTING_RADIUS_KM)):
            path["nu_real"][k] = _bullington_nu(x, d, top, over_t, over_r, radius)
        for i in range(n):
            top[i] = -htd - (hrd - htd) / d * x[i]
        for k, radius in enumerate((radius_km, DUCTING_RADIUS_KM)):
            path["nu_smooth"][k] = _bullington_nu(x, d, top, over_t, over_r, radius)

        for i in range(n):
            above[i] += 500 / radius_km * x[i] * (d - x[i])
        lt, lr = _horizons(path, x, above, over_t, over_r, radius_km)
        hst, hsr = min(hst, ground_m[first]), min(hsr, ground_m[last])  # (90)
        path["hte"], path["hre"] = hts - hst, hrs - hsr
        path["hm"] = _highest(x[lt : lr + 1], h[lt : lr + 1], (hsr - hst) / d) - hst


@vectorised
def _longest(starts: Ints) -> int:
    longest = 0
    for index in range(len(starts) - 1):
        longest = max(longest, starts[index + 1] - starts[index])
    return longest


@vectorised
def _least_squares(x: Floats, h: Floats) -> tuple[float, float]:
    """The two ends of the straight line that fits the ground (83) to (86)."""
    v1 = v2 = 0.0
    for i in range(len(x) - 1):
        width = x[i + 1] - x[i]
        v1 += width * (h[i + 1] + h[i])
        v2 += width * (h[i + 1] * (2 * x[i + 1] + x[i]) + h[i] * (x[i + 1] + 2 * x[i]))
    d = x[-1]
    return (2 * v1 * d - v2) / d**2, (v2 - v1 * d) / d**2


@vectorised
def _obstruction(above: Floats, over_t: Floats, over_r: Floats) -> tuple[float, float]:
    """How far the highest obstruction lowers each end of the smooth Earth (87), (88)."""
    height = slope_t = slope_r = 0.0
    for i in range(len(above)):
        height = _larger(height, above[i])
        slope_t = _larger(slope_t, above[i] * over_t[i])
        slope_r = _larger(slope_r, above[i] * over_r[i])
    share_t = slope_t / (slope_t + slope_r + 1 / HUGE)
    return height * share_t, height * (1 - share_t)


@vectorised
def _bullington_nu(
    x: Floats, d: float, above: Floats, over_t: Floats, over_r: Floats, radius_km: float
) -> float:
    """(13) to (19). With slopes taken against the direct line, (19) is a plain product."""
    slope_t = slope_r = nearest = -HUGE
    for i in range(len(x)):
        height = above[i] + 500 / radius_km * x[i] * (d - x[i])
        from_t, from_r = height * over_t[i], height * over_r[i]
        slope_t, slope_r = _larger(slope_t, from_t), _larger(slope_r, from_r)
        nearest = _larger(nearest, -from_t * from_r)
    if slope_t < 0:
        return -math.sqrt(-0.002 * d * nearest)
    return math.sqrt(0.002 * d * slope_t * slope_r)


@vectorised
def _horizons(
    path: Any, x: Floats, above: Floats, over_t: Floats, over_r: Floats, radius_km: float
) -> tuple[int, int]:
    """(73) to (81). Returns the samples at the two horizons."""
    slope_t = slope_r = 0.0
    for i in range(len(x)):
        slope_t = _larger(slope_t, above[i] * over_t[i])
        slope_r = _larger(slope_r, above[i] * over_r[i])
    lt, lr = 0, len(x) - 1
    if slope_t > 0:
        while lt < lr and above[lt] * over_t[lt] < slope_t - 1e-9:
            lt += 1
        while lr > lt and above[lr] * over_r[lr] < slope_r - 1e-9:
            lr -= 1
    else:  # in line of sight, both lie where the ground comes nearest to the ray (78a)
        nearest = HUGE
        for i in range(len(x)):
            clearance = above[i] ** 2 * over_t[i] * over_r[i]
            if clearance <= nearest:
                nearest, lt = clearance, i
        lr = lt
    d = path["d"]
    rise, dip = (path["hrs"] - path["hts"]) / d, d / (2 * radius_km)
    path["dlt"], path["dlr"] = x[lt], d - x[lr]
    path["theta_t"] = 1000 * math.atan((slope_t + rise) / 1000 - dip)
    path["theta_r"] = 1000 * math.atan((slope_r - rise) / 1000 - dip)
    return lt, lr


@vectorised
def _highest(x: Floats, h: Floats, slope: float) -> float:
    highest = -HUGE
    for i in range(len(x)):
        highest = _larger(highest, h[i] - slope * x[i])
    return highest
