"""The levers: what a plan can change at a station.

A plan is a list of `Adjustment`s, one for each station that it changes. `LEVERS` says of each
lever which values are open to a plan, how a value is put on a station, when a transmitter's report
confirms it, and how it is worded.

To add a lever, subclass `Lever`, list it in `LEVERS`, and give `Adjustment` its field.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.network.mode import Standard
from muxplan.network.network import Network
from muxplan.network.station import DelayUs, Pattern, PowerKw, Station
from muxplan.network.value import Value

_ROUNDING = 1e-6  # of a power that has been through a spreadsheet
_REPORTED_WITHIN_DB = 0.1  # transmitters report rounded figures
_REPORTED_WITHIN_US = 0.5
OMNI = Pattern(horizontal_db=(0.0,) * 36)  # what a station with no pattern is taken to have
_SAME_PATTERN_DB = 0.05


class Lever(ABC):
    """One thing that a plan can change at a station. The defaults suit a choice from a list."""

    name: str  # as users type it
    field: str  # of a Station and of an Adjustment
    label: str  # as it stands in a sentence

    def options(self, network: Network) -> Any:
        """The values open to a search: none, for a lever that only a schedule or a study sets."""
        return ()

    def options_by_station(self, network: Network) -> list[Sequence[Any]]:
        """The options of each station, in the network's order, for a person to choose from."""
        return [list(self.options(network))] * len(network.stations)

    def present(self, network: Network) -> list[Any]:
        """The value that each station has now, in the network's order."""
        return [getattr(station, self.field) for station in network.stations]

    def value_in_words(self, value: Any, present: Any) -> str:
        """One option, as a list to choose from shows it."""
        return f"{self.label} {value}"

    @abstractmethod
    def verb(self, before: Any, after: Any) -> str:
        """What a plan's summary calls this change, as in "raise 2 transmitters"."""

    def station_values(self, station: Station, value: Any) -> dict[str, Any]:
        """The station's fields that change when the lever is set to this value."""
        return {self.field: value}

    def is_confirmed(self, reported: Any, before: Any, after: Any) -> bool:
        """Whether a report shows that the change from `before` to `after` has been made."""
        return bool(reported == after)

    def is_on_its_way(self, reported: Any, before: Any, after: Any) -> bool:
        """Whether a report fits a change that has begun. None stands for the usual value."""
        return reported in (before, after, None)

    def in_words(self, before: Any, after: Any) -> str:
        """The change as a work order gives it, after "Change the"."""
        return f"{self.label} from {before} to {after}"


class GradedLever(Lever):
    """A lever with a number for its value, which is ramped, and reported with some error."""

    @abstractmethod
    def tolerance(self, value: float) -> float:
        """How far a report may be from this value and still mean it."""

    def is_confirmed(self, reported: float, before: float, after: float) -> bool:
        """The report is within the tolerance, and nearer to the new value than to the old."""
        return abs(reported - after) <= min(self.tolerance(after), abs(before - after) / 2)

    def is_on_its_way(self, reported: float, before: float, after: float) -> bool:
        return min(before, after) <= reported <= max(before, after)


def why_fixed(network: Network) -> list[str | None]:
    """For each station, why no plan may touch it; None if one may."""
    sending = dict(zip(network.by_id(), network.radiated_kw(), strict=True))
    settings = network.settings

    def reason(station: Station) -> str | None:
        multiplex = settings.multiplex.get(station.multiplex)
        reasons = {
            "it is foreign": station.foreign,
            "it is locked": station.locked,
            "its multiplex is not optimised": multiplex is None
            or not (multiplex.optimise or station.is_temporary),
            "it is off air": station.status == "off_air",
            "it is not built": station.status == "planned" and not settings.planning.greenfield,
            "its feed is silent": station.fed_by is not None and sending[station.fed_by] == 0,
        }
        return next((text for text, applies in reasons.items() if applies), None)

    return [reason(station) for station in network.stations]


class PowerLever(GradedLever):
    """A station's ERP, in steps of `step_db` from its nominal power."""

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


class DelayLever(GradedLever):
    """A station's static delay, which shifts its signal's arrival within an SFN."""

    name, field, label = "delay", "delay_us", "static delay"

    def options(self, network: Network) -> Floats:
        """The delays open to any station that may be changed; none unless the project allows."""
        limits = network.settings.limits
        if limits.max_delay_us == 0 or network.settings.reception.model != "sfn":
            return np.empty(0)
        steps = int(limits.max_delay_us / limits.delay_step_us + 1e-9)
        return np.arange(steps + 1) * limits.delay_step_us

    def value_in_words(self, value: float, present: float) -> str:
        return f"delay {value:g} µs"

    def tolerance(self, value: float) -> float:
        return _REPORTED_WITHIN_US

    def verb(self, before: float, after: float) -> str:
        return "retime"

    def in_words(self, before: float, after: float) -> str:
        return f"{self.label} from {before:g} to {after:g} µs"


class StandardLever(Lever):
    name, field, label = "standard", "standard", "standard"

    def verb(self, before: str, after: str) -> str:
        return "switch"


class ChannelLever(Lever):
    name, field, label = "channel", "channel", "channel"

    def verb(self, before: int, after: int) -> str:
        return "retune"


class AntennaLever(Lever):
    """It means work on the mast, so only a study of antennas sets it."""

    def __init__(self, field: str, label: str) -> None:
        self.name, self.field, self.label = label.split()[-1], field, label

    def verb(self, before: Any, after: Any) -> str:
        return "change the antenna of"

    def in_words(self, before: Any, after: Any) -> str:
        return f"{self.label} from {before:g}° to {after:g}°"


class PatternLever(AntennaLever):
    def is_confirmed(self, reported: Any, before: Any, after: Any) -> bool:
        """A vertical cut may only have been assumed, so the horizontal one decides."""
        seen, wanted = (_cut(pattern) for pattern in (reported, after))
        is_near = len(seen) == len(wanted) and np.allclose(seen, wanted, 0, _SAME_PATTERN_DB)
        return bool(is_near)

    def is_on_its_way(self, reported: Any, before: Any, after: Any) -> bool:
        return any(self.is_confirmed(reported, None, each) for each in (before, after))

    def in_words(self, before: Any, after: Any) -> str:
        """Such as "antenna pattern to 3 dB down at 260°, 8 at 270°"; the rest stays as it is."""
        old, new = _cut(before), _cut(after)
        said = [
            f"{loss_db:.3g} dB down at {360 * n / len(new):g}°"
            for n, loss_db in enumerate(new)
            if len(old) != len(new) or abs(loss_db - old[n]) > _SAME_PATTERN_DB
        ]
        if not said:
            return f"{self.label}'s vertical cut"
        others = (each.replace(" dB down", "") for each in said[1:])
        return ", ".join([f"{self.label} to {said[0]}", *others])


def _cut(pattern: Any) -> tuple[float, ...]:
    return Pattern.model_validate(pattern or OMNI).horizontal_db


POWER, DELAY, STANDARD, CHANNEL = PowerLever(), DelayLever(), StandardLever(), ChannelLever()
PATTERN = PatternLever("pattern", "antenna pattern")
ANTENNA = PATTERN, AntennaLever("azimuth_deg", "azimuth"), AntennaLever("tilt_deg", "tilt")
LEVERS: tuple[Lever, ...] = (POWER, DELAY, STANDARD, CHANNEL, *ANTENNA)


class Adjustment(Value):
    """What a plan asks of one station. A lever that is left as None stays as it is."""

    id: str
    erp_kw: PowerKw | None = None
    delay_us: DelayUs | None = None
    standard: Standard | None = None
    channel: int | None = None
    pattern: Pattern | None = None
    azimuth_deg: float | None = None
    tilt_deg: float | None = None

    def by_lever(self) -> dict[Lever, Any]:
        """The levers that it sets, with their new values."""
        values = {lever: getattr(self, lever.field) for lever in LEVERS}
        return {lever: value for lever, value in values.items() if value is not None}

    def station_values(self, station: Station) -> dict[str, Any]:
        """The station's fields that it changes, with their new values."""
        values: dict[str, Any] = {}
        for lever, value in self.by_lever().items():
            values |= lever.station_values(station, value)
        return values


def apply(network: Network, adjustments: Sequence[Adjustment]) -> Network:
    """The network once these adjustments are made. An unknown or repeated station is refused."""
    stations = network.by_id()
    changes: dict[str, dict[str, Any]] = {}
    for adjustment in adjustments:
        if adjustment.id not in stations:
            raise InputError(f"network {network.name!r} has no station {adjustment.id!r}")
        if adjustment.id in changes:
            raise InputError(f"station {adjustment.id!r} is changed twice")
        changes[adjustment.id] = adjustment.station_values(stations[adjustment.id])
    return network.with_stations(changes)
