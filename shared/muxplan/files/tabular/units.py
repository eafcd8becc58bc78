"""Units, as headers and cells spell them."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

DIPOLE_GAIN_DBI = 2.15

Convert = Callable[[Any], Any]  # of a number or an array


@dataclass(frozen=True)
class Quantity:
    """The units of one quantity, each with its conversion to the first, which Muxplan uses."""

    units: Mapping[str, Convert]
    assumed: str | None  # the unit of a bare number; None if it would be a guess


def _times(factor: float) -> Convert:
    return lambda value: value * factor if factor >= 1 else value / round(1 / factor, 12)


def _decibels(offset_db: float) -> Convert:
    return lambda value: 10 ** ((value + offset_db) / 10)


def _log_field(offset_db: float) -> Convert:
    return lambda value: 20 * math.log10(value) + offset_db


_SAME = _times(1)
POWER = Quantity(
    {"kW": _SAME, "W": _times(1e-3), "dBW": _decibels(-30), "dBkW": _decibels(0)}
    | {"dBm": _decibels(-60)},
    None,
)
LENGTH = Quantity({"m": _SAME, "ft": lambda value: value * 0.3048, "km": _times(1000)}, "m")
FREQUENCY = Quantity(
    {"MHz": _SAME, "kHz": _times(1e-3), "Hz": _times(1e-6), "GHz": _times(1000)}, "MHz"
)
DELAY = Quantity({"us": _SAME, "ns": _times(1e-3), "ms": _times(1000), "s": _times(1e6)}, "us")
FIELD = Quantity(
    {"dBuV/m": _SAME, "dBmV/m": lambda value: value + 60}
    | {"uV/m": _log_field(0), "mV/m": _log_field(60), "V/m": _log_field(120)},
    "dBuV/m",
)
DECIBELS = Quantity({"dB": _SAME}, "dB")
GAIN = Quantity({"dBd": _SAME, "dBi": lambda value: value - DIPOLE_GAIN_DBI}, None)
ANGLE = Quantity({"deg": _SAME}, "deg")
PERCENT = Quantity({"%": _SAME, "fraction": _times(100)}, "%")
COUNT = Quantity({"": _SAME, "thousands": _times(1000)}, "")
# By the end of a column's name.
QUANTITIES = {"kw": POWER, "m": LENGTH, "mhz": FREQUENCY, "us": DELAY, "dbuvm": FIELD}
QUANTITIES |= {"db": DECIBELS, "dbd": GAIN, "deg": ANGLE, "percent": PERCENT}

# Besides each unit's own name. Some are here only so that they are refused: MW may be milliwatts
# or megawatts, and dBuV is a voltage at the receiver and not a field.
_SPELLINGS = {
    "kW": "kilowatt kilowatts квт",
    "W": "watt watts вт",
    "dBkW": "dbk",
    "m": "metre metres meter meters metros metri м",
    "ft": "feet foot",
    "MHz": "мгц",
    "us": "usec microsecond microseconds",
    "dBuV/m": "dbu",
    "deg": "degree degrees",
    "%": "percent pct",
    "relative": "rel",
    "thousands": "thousand",
}
_NAMES = [name for q in (POWER, LENGTH, FREQUENCY, DELAY, FIELD, GAIN) for name in q.units]
_NAMES += [*_SPELLINGS, "MW", "dBuV", "dB", "fraction"]
UNITS = {name.lower().replace("/", ""): name for name in _NAMES}
UNITS |= {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

_AREAS_KM2 = {
    r"(/|per) ?(km\W{0,2}2|(sq|square)\W*(km|kilomet))|km\W{0,2}-2": 1.0,
    r"(/|per) ?(ha\b|hectare)|\bha\W?-1": 0.01,
    r"(/|per) ?(mi\W?2|(sq|square)\W*mi)": 2.589988,
}

_PLAIN = str.maketrans(
    {"ł": "l", "ø": "o", "đ": "d", "ı": "i", "μ": "u", "°": " deg ", "%": " percent "}
)
_JOINED: tuple[tuple[re.Pattern[str], Any], ...] = (
    (
        re.compile(r"(?<![a-z])(d[ _]?b[ _]?k?|k)[ _]?w(?![a-z])"),
        lambda m: re.sub("[ _]", "", m[0]),
    ),
    (re.compile(r"(?<![a-z])(e(?=[/_ -]w)|n(?=[/_ -]s))[/_ -]([ws])(?![a-z])"), r" \1\2 "),
    (re.compile(r"db[ (]*([um])v[ /_]*m(?![a-z])"), r" db\1vm "),
    (re.compile(r"(?<![a-z])([um]?)v/m(?![a-z])"), r" \1vm "),
    (re.compile(r"(?<![a-z])db ?\((k?w|m)\)"), r" db\1 "),
    (re.compile(r"(?<![a-z])e\.(i?)\.?r\.p\.?"), r" e\1rp "),
    (re.compile(r"(?<![a-z])(?:m\.? ?)?([an])\.([gsp])\.([ltm])(?![a-z])"), r" \1\2\3 "),
)


def words(text: str) -> list[str]:
    """The words of a header or a cell, in lower case and without accents or punctuation."""
    letters = unicodedata.normalize("NFKD", text.replace("º", "°")).casefold().translate(_PLAIN)
    plain = "".join(c for c in letters if not unicodedata.combining(c))
    for pattern, replacement in _JOINED:
        plain = pattern.sub(replacement, plain)
    return re.findall(r"[^\W_]+", plain)


def squash(text: str) -> str:
    """One spelling for all the ways to write a name: "On-Air" and "on air" give "onair"."""
    return "".join(words(text))


def area_of_density_km2(text: str) -> float | None:
    """The area in a unit such as "persons per km2" or "people/ha". None if it names no density."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("_", " ").replace("−", "-")
    return next((km2 for unit, km2 in _AREAS_KM2.items() if re.search(unit, plain)), None)


def unit_in(text: str) -> tuple[str | None, bool]:
    """The unit in "kW" or "dBW EIRP", and whether it is EIRP."""
    found = words(text)
    rest = [word for word in found if word not in ("erp", "eirp", "agl")]
    if (rest and "".join(rest) not in UNITS) or re.search(r"[^\w\s/().%°\[\]]", text):
        raise ValueError(f"{text!r:.40} is not a known unit")
    return UNITS.get("".join(rest)), "eirp" in found
