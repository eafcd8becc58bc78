"""An antenna pattern from its text: a cell, an MSI file or a small table."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from muxplan.files.columns.numbers import SIGNS, split_number
from muxplan.files.tabular.encoding import as_utf8
from muxplan.files.tabular.findings import Findings
from muxplan.files.tabular.source import MB, load
from muxplan.files.tabular.units import UNITS, words
from muxplan.network import Pattern

LENGTHS = (36, 72, 360, 720)  # any other count is likelier a lost value than a choice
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


def cut_in_cell(text: str, unit: str | None, findings: Findings) -> Cut:
    """Values at equal steps from north, or bearing:value pairs, with an optional unit."""
    text = text.translate(SIGNS).strip("[]()")
    if suffix := re.search(r"(?i)(db|%|relative)$", text):
        text, unit = text.replace(suffix[0], " "), pattern_unit(suffix[0])
    has_commas_only = not re.search(r"[;|/]|\d\s+[-\d]", text)
    items = re.split(r"[\s,]+" if has_commas_only else r",?[\s;|/]+", text.strip(" ;|"))
    if "?" in items:
        count = len(items) - items.count("?")
        raise ValueError(f"the pattern has {count} values, not {len(items)}: a cell is empty")
    if all(":" in item for item in items):
        return _cut([[_value(n) for n in item.split(":", 1)] for item in items], unit, findings)
    return _cut([[_value(item)] for item in items], unit, findings)


def read_pattern_file(path: Path, unit: str | None, findings: Findings) -> Pattern:
    """An MSI (Planet) file, or a table of values with or without their bearings."""
    text = as_utf8(load(path, MB), None, Findings(str(path), findings.kind)).decode()
    sections: dict[str, list[list[float]]] = {"": []}
    counts, section, unit = {}, "", unit if unit != PROBABLY_DB else None
    try:
        for line in filter(None, map(str.strip, text.translate(SIGNS).splitlines())):
            if found := re.fullmatch(r"(?i)(horizontal|vertical)\s+(\d{1,5})", line):
                section = found[1].lower()
                sections[section], counts[section] = [], int(found[2])
            elif re.match(r"[-+.]?\d", line):
                between = r",?[\s;]+" if re.search(r"[\s;]", line) else ","
                sections[section].append([_value(item) for item in re.split(between, line) if item])
            elif not counts:
                unit = pattern_unit(line) or unit
        for name, count in counts.items():
            if len(sections[name]) != count or not count:
                raise ValueError(f"the {name} pattern has {len(sections[name])} of {count} values")
        cuts = {name: _cut(sections[name], "dB", findings) for name in counts}
        if "horizontal" in counts:
            return pattern_of(cuts["horizontal"], cuts.get("vertical"))
        return pattern_of(_cut(sections[""] or [[]], unit, findings), None)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _value(text: str) -> float:
    value, unit = split_number(text.replace(",", "."), ".")
    if unit not in ("", "°"):
        raise ValueError(f"{text!r:.40} in the pattern is not a number")
    return value


def _cut(rows: Sequence[Sequence[float]], unit: str | None, findings: Findings) -> Cut:
    """Attenuations at equal steps, from rows of (value) or of (bearing, value)."""
    if any(len(row) != 2 for row in rows):
        values = [value for row in rows for value in row]
        if len(values) not in LENGTHS:
            raise ValueError(
                f"the pattern has {len(values)} values; it needs 36 (every 10 degrees from "
                "north), 72, 360 or 720, or bearing:value pairs"
            )
        return _attenuations(values, unit, findings)
    by_bearing = dict(sorted({bearing % 360: value for bearing, value in rows}.items()))
    bearings, values_db = list(by_bearing), _attenuations(list(by_bearing.values()), unit, findings)
    steps = np.diff([*bearings, bearings[0] + 360])
    if steps.max() > 180:
        raise ValueError(f"the pattern's {len(rows)} values do not go round the circle")
    if np.allclose(bearings, np.arange(len(bearings)) * 360 / len(bearings), atol=0.01):
        return values_db
    return tuple(np.interp(np.arange(360), bearings, values_db, period=360).round(3).tolist())


def _attenuations(values: Sequence[float], unit: str | None, findings: Findings) -> Cut:
    least, most = min(values), max(values)
    fix = findings.setting('units.pattern = "dB" (or "relative", "%")')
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
