"""One cut of an antenna pattern, from a cell's text or from rows of numbers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from muxplan.files.columns.numbers import SIGNS, split_number
from muxplan.files.tabular.findings import Findings
from muxplan.files.tabular.units import UNITS, words
from muxplan.network import Pattern
from muxplan.radio.propagation import antenna

# Any other count is likelier a lost value than a choice.
LENGTHS = (36, 72, 360, 720, 1440, 1800, 3600)
NULL_DB = 200.0  # stands for a relative field of zero, which has no finite attenuation

Cut = tuple[float, ...]

PROBABLY_DB = "dB, like the other rows"


def pattern_of(horizontal: Cut, vertical: Cut | None) -> Pattern:
    for cut in filter(None, (horizontal, vertical)):
        if not 4 <= len(cut) <= 3600:
            raise ValueError(f"the pattern has {len(cut)} values; it needs from 4 to 3600")
    return Pattern(horizontal_db=horizontal, vertical_db=vertical)


def pattern_unit(text: str) -> str | None:
    found = [UNITS.get(word, "relative" if word == "field" else None) for word in words(text)]
    return next((unit for unit in ("dB", "%", "relative") if unit in found), None)


def cut_in_cell(text: str, unit: str | None, findings: Findings, *, vertical: bool = False) -> Cut:
    """Values at equal steps round the circle, or angle:value pairs, with an optional unit."""
    text = text.translate(SIGNS).strip("[]()")
    if suffix := re.search(r"(?i)(db|%|relative)$", text):
        text, unit = text.replace(suffix[0], " "), pattern_unit(suffix[0])
    has_commas_only = not re.search(r"[;|/]|\d\s+[-\d]", text)
    items = re.split(r"[\s,]+" if has_commas_only else r",?[\s;|/]+", text.strip(" ;|"))
    if "?" in items:
        count = len(items) - items.count("?")
        raise ValueError(f"the pattern has {count} values, not {len(items)}: a cell is empty")
    parts = 2 if all(":" in item for item in items) else 1
    rows = [[number(part) for part in item.split(":", parts - 1)] for item in items]
    return cut_of(rows, unit, findings, vertical=vertical)


def below_peak_db(levels_db: Sequence[float]) -> Cut:
    """Attenuations from gains or powers in decibels."""
    peak_db = max(levels_db)
    return tuple(round(min(peak_db - level_db, NULL_DB), 6) for level_db in levels_db)


def number(text: str) -> float:
    value, unit = split_number(text.replace(",", "."), ".")
    if unit not in ("", "°"):
        raise ValueError(f"{text!r:.40} in the pattern is not a number")
    return value


def cut_of(
    rows: Sequence[Sequence[float]], unit: str | None, findings: Findings, *, vertical: bool
) -> Cut:
    """Attenuations at equal steps round the circle, from rows of (value) or of (angle, value)."""
    has_angles = all(len(row) == 2 for row in rows)
    values = [row[1] for row in rows] if has_angles else [value for row in rows for value in row]
    if not has_angles and len(values) not in LENGTHS:
        raise ValueError(
            f"the pattern has {len(values)} values; it needs 36 (one every 10 degrees), 72, 360 "
            "or 720, or angle:value pairs"
        )
    if vertical and unit is None and not (min(values) >= 0 and 0.95 <= max(values) <= 1):
        unit = "dB"
    values_db = _attenuations(values, unit, findings, "vertical_pattern" if vertical else "pattern")
    if not has_angles:
        return values_db
    by_angle = {row[0] % 360: value_db for row, value_db in zip(rows, values_db, strict=True)}
    angles = sorted(by_angle)
    if np.diff([*angles, angles[0] + 360]).max() >= 180 and vertical:
        by_angle = _completed(by_angle, findings)
    elif np.diff([*angles, angles[0] + 360]).max() > 180:
        raise ValueError(f"the pattern's {len(rows)} values do not go round the circle")
    return _at_equal_steps(dict(sorted(by_angle.items())))


def _completed(by_angle: dict[float, float], findings: Findings) -> dict[float, float]:
    """A vertical cut need only cover the angles that matter. Beyond them its last values hold."""
    given = {angle - 360 if angle > 180 else angle: angle for angle in by_angle}
    top, bottom = min(given), max(given)
    if len(given) < 3 or top > 0 or bottom <= 0:
        raise ValueError(
            f"the vertical pattern has {len(given)} angles from {top:g} to {bottom:g}; it needs "
            "three or more, from the horizon (0) or above it to below it (positive is down)"
        )
    if -top > 2 * bottom:
        findings.warn(
            f"a vertical pattern runs from {top:g} to {bottom:g} degrees, and so mostly above the "
            "horizon: positive angles are read as downwards. Are their signs the other way round?"
        )
    return {179.0: by_angle[given[bottom]], 181.0: by_angle[given[top]]} | by_angle


def _at_equal_steps(by_angle: dict[float, float]) -> Cut:
    """The coarsest steps that keep every given angle, down to a tenth of a degree."""
    angles, values_db = np.array(list(by_angle)), np.array(list(by_angle.values()))
    if np.allclose(angles, np.arange(len(angles)) * 360 / len(angles), atol=0.01):
        return tuple(values_db.tolist())
    steps = {count: angles * count / 360 for count in LENGTHS if count >= 360}
    count = next((n for n, at in steps.items() if abs(at - at.round()).max() < 1e-3), max(steps))
    wanted = np.arange(count) * 360 / count

    def between(values: Any) -> Any:
        return np.interp(wanted, angles, values, period=360)

    # As in the model, values beside a null are interpolated in field and not in decibels.
    in_field_db = -20 * np.log10(between(10 ** (-np.minimum(values_db, 300) / 20)))
    cut_db = np.where(between(values_db >= antenna.NULL_DB) > 0, in_field_db, between(values_db))
    return tuple(abs(cut_db).round(3).tolist())


def _attenuations(values: Sequence[float], unit: str | None, findings: Findings, key: str) -> Cut:
    least, most = min(values), max(values)
    fix = findings.setting(f'units.{key} = "dB" (or "relative", "%")')
    if unit in (None, PROBABLY_DB) and least >= 0 and 0.95 <= most <= 1:
        if least == 0 or unit:  # it could be either
            reading = "attenuations, like the others" if unit else "relative field"
            findings.warn(f"patterns from 0 to 1 are read as {reading}; if they are not, {fix}")
        unit = unit or "relative"
    is_odd = least >= 10 or most == 100 or (unit is None and 0 < least <= most < 1)
    if unit in ("relative", "%"):
        full = 100 if unit == "%" else 1
        if least < 0 or most > full:
            raise ValueError(f"a relative field runs from 0 to {full}, not {least:g} to {most:g}")
        fields = np.maximum(np.array(values) / full, 10 ** (-NULL_DB / 20))
        return tuple(abs(20 * np.log10(fields)).tolist())
    if least < 0 < most or (unit != "dB" and is_odd):
        raise ValueError(
            f"the pattern runs from {least:g} to {most:g}, which is not an attenuation below "
            f"the main beam; if it is in another unit, {fix}"
        )
    return tuple(abs(value) for value in values)  # gains below zero are attenuations too
