"""The powers and delays that a plan may give each station, and how a plan is put on a network."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.network import Network, Station
from muxplan.planning.plan import Setting

_ROUNDING = 1e-6  # of a power that has been through a spreadsheet


def why_fixed(network: Network) -> list[str | None]:
    """For each station, why no plan may touch it; None if one may."""
    sending = dict(zip(network.by_id(), network.radiated_kw(), strict=True))
    settings = network.settings

    def reason(station: Station) -> str | None:
        multiplex = settings.multiplex.get(station.multiplex)
        reasons = {
            "it is foreign": station.foreign,
            "it is locked": station.locked,
            "its multiplex is not optimised": multiplex is None or not multiplex.optimise,
            "it is off air": station.status == "off_air",
            "it is not built": station.status == "planned" and not settings.planning.greenfield,
            "its feed is silent": station.fed_by is not None and sending[station.fed_by] == 0,
        }
        return next((text for text, applies in reasons.items() if applies), None)

    return [reason(station) for station in network.stations]


def allowed_kw(network: Network) -> list[Floats]:
    """For each station the powers open to a plan, rising, the present one among them."""
    feeds = {s.fed_by for s in network.stations if s.status == "on_air"}
    levels = []
    for station, kw, reason in zip(
        network.stations, network.radiated_kw(), why_fixed(network), strict=True
    ):
        others = [] if reason else _steps_kw(network, station, kw)
        # Switching a feed off would silence its relays, which a power plan must not do unasked.
        if station.may_switch_off and not reason and station.id not in feeds:
            others.append(0.0)
        distinct = [level for level in others if not math.isclose(level, kw, rel_tol=_ROUNDING)]
        levels.append(np.unique([kw, *distinct]))
    return levels


def _steps_kw(network: Network, station: Station, present_kw: float) -> list[float]:
    limits, nominal_kw = network.settings.limits, station.nominal_erp_kw
    highest_kw = station.ceiling_kw
    if station.deviation_db < 0:  # it already fails to give the power that it is set to
        highest_kw = min(highest_kw, present_kw)
    lowest_kw = station.min_erp_kw or nominal_kw * 10 ** (-limits.max_reduction_db / 10)
    if nominal_kw == 0 or highest_kw == 0:
        return []
    first = math.ceil(10 * math.log10(lowest_kw * (1 - _ROUNDING) / nominal_kw) / limits.step_db)
    last = math.floor(10 * math.log10(highest_kw * (1 + _ROUNDING) / nominal_kw) / limits.step_db)
    steps = (nominal_kw * 10 ** (n * limits.step_db / 10) for n in range(first, last + 1))
    return [min(max(kw, lowest_kw), highest_kw) for kw in steps]


def allowed_delays_us(network: Network) -> Floats:
    """Empty unless the project lets plans set static delays."""
    limits = network.settings.limits
    if limits.max_delay_us == 0 or network.settings.reception.model != "sfn":
        return np.empty(0)
    return (
        np.arange(int(limits.max_delay_us / limits.delay_step_us + 1e-9) + 1) * limits.delay_step_us
    )


def nearest_kw(levels_kw: Floats, erp_kw: float) -> float:
    """The level that is the fewest decibels away."""
    distance = np.abs(np.log(np.maximum(levels_kw, 1e-12) / max(erp_kw, 1e-12)))
    return float(levels_kw[distance.argmin()])


def apply(network: Network, settings: Sequence[Setting]) -> Network:
    """The network once these settings are made."""
    stations = network.by_id()
    changes: dict[str, dict[str, Any]] = {}
    for setting in settings:
        if setting.id not in stations:
            raise InputError(f"network {network.name!r} has no station {setting.id!r}")
        if setting.id in changes:
            raise InputError(f"station {setting.id!r} is changed twice")
        changes[setting.id] = setting.model_dump(exclude={"id"}, exclude_none=True)
        if setting.erp_kw and stations[setting.id].status == "planned":
            changes[setting.id]["status"] = "on_air"
    return network.with_stations(changes)
