"""The power lever: a station's ERP, in steps of `step_db` from its nominal power."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from muxplan.arrays import Floats
from muxplan.network.levers.lever import GradedLever, why_fixed
from muxplan.network.network import Network
from muxplan.network.station import Station

_ROUNDING = 1e-6  # of a power that has been through a spreadsheet
_REPORTED_WITHIN_DB = 0.1  # transmitters report rounded figures


class PowerLever(GradedLever):
    name, field, label = "power", "erp_kw", "ERP"

    def options(self, network: Network) -> list[Floats]:
        """For each station the powers open to a plan, rising, the present one among them."""
        feeds = {s.fed_by for s in network.stations if s.status == "on_air"}
        levels = []
        for station, kw, reason in zip(
            network.stations, network.radiated_kw(), why_fixed(network), strict=True
        ):
            others = [] if reason else _steps_kw(network, station, kw)
            # Switching a feed off would silence its relays, which a plan must not do unasked.
            if station.may_switch_off and not reason and station.id not in feeds:
                others.append(0.0)
            distinct = [level for level in others if not math.isclose(level, kw, rel_tol=_ROUNDING)]
            levels.append(np.unique([kw, *distinct]))
        return levels

    def options_by_station(self, network: Network) -> list[Sequence[float]]:
        return [levels.tolist()[::-1] for levels in self.options(network)]

    def present(self, network: Network) -> list[float]:
        """What a station radiates, which may be less than what it is set to."""
        return [float(erp_kw) for erp_kw in network.radiated_kw()]

    def value_in_words(self, value: float, present: float) -> str:
        if value == present:
            return f"{value:.4g} kW (as now)"
        if value == 0 or present == 0:
            return f"{value:.4g} kW ({self.verb(present, value)})"
        return f"{value:.4g} kW ({10 * math.log10(value / present):+.1f} dB)".replace("(-", "(−")

    def station_values(self, station: Station, value: float) -> dict[str, Any]:
        """Giving power to a planned station builds it. A temporary one is taken down again."""
        if not value and station.is_temporary:
            return {"erp_kw": value, "status": "planned"}
        if value and station.status == "planned":
            return {"erp_kw": value, "status": "on_air"}
        return {"erp_kw": value}

    def tolerance(self, value: float) -> float:
        return float(value * (10 ** (_REPORTED_WITHIN_DB / 10) - 1))

    def verb(self, before: float, after: float) -> str:
        if before == 0:
            return "switch on"
        if after == 0:
            return "switch off"
        return "raise" if after > before else "lower"

    def in_words(self, before: float, after: float) -> str:
        old, new, step_db = power_in_words(before), power_in_words(after), change_db(before, after)
        note = self.verb(before, after) if step_db is None else f"{step_db:+.1f} dB"
        return f"{self.label} from {old} to {new} ({note.replace('-', '−')})"


def rounded_kw(erp_kw: float) -> float:
    """Three figures, which are within 0.03 dB: near enough for a report to confirm a step."""
    return float(f"{erp_kw:.3g}")


def power_in_words(erp_kw: float) -> str:
    """A power as an engineer writes it, such as "69.2 W" or "12.6 kW"."""
    kw = rounded_kw(erp_kw)
    number, unit = (1000 * kw, "W") if 0 < kw < 1 else (kw, "kW")
    return f"{np.format_float_positional(number, 3, fractional=False, trim='-')} {unit}"


def change_db(before_kw: float, after_kw: float) -> float | None:
    """The change to a tenth of a decibel; None if the station is switched on or off."""
    return round(10 * math.log10(after_kw / before_kw), 1) if before_kw and after_kw else None


def nearest_kw(levels_kw: Floats, erp_kw: float) -> float:
    """The level that is the fewest decibels away."""
    distance = np.abs(np.log(np.maximum(levels_kw, 1e-12) / max(erp_kw, 1e-12)))
    return float(levels_kw[distance.argmin()])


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
