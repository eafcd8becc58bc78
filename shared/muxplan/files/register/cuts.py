"""The cuts of an antenna pattern, from a cell's text or from a file.

The files are MSI (Planet), NSMA, SPLAT!, Radio Mobile, or a table of angles and values.
"""

import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from muxplan.files.columns.cells import SIGNS, split_number
from muxplan.files.tabular.findings import AmbiguousError, Findings
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import MB, as_utf8, load
from muxplan.files.tabular.units import words
from muxplan.radio.propagation import antenna

# Any other count is likelier a lost value than a choice.
LENGTHS = (36, 72, 360, 720, 1440, 1800, 3600)
NULL_DB = 200.0  # stands for a relative field of zero, which has no finite attenuation

Cut = tuple[float, ...]
Rows = Sequence[Sequence[float]]  # each a value, or an angle and a value

_UNIT_WORDS = {
    "dBi": "dbi|dbd|gains? db",
    "dB": "db|dbr",
    "%": "percent|pct",
    "relative": "relative|rel|field|lin",
    "gain": "gains?",  # in decibels, or a relative field
}

Cuts = dict[bool, Cut]  # by whether the cut is the vertical one

_TABLES = (".msi", ".pln", ".prn", ".ant", ".pat", ".az", ".el", ".txt", ".csv", ".tsv")
_SECTION = re.compile(r"(?i)(horizontal|vertical)\W+(\d{1,5})\W*|PATCUT\W+(\w+)\W*")
_NUMBER_START = re.compile(r"[-+]?[.]?\d")
_ANGLE = re.compile(r"(?i)angle|az[iy]m|bearing|elev|deg|°")
_LEVEL = re.compile(r"(?i)att|gain|loss|field|rel|db|%|value")


def pattern_unit(text: str) -> str | None:
    said = " ".join(words(text))
    found = (unit for unit, name in _UNIT_WORDS.items() if re.search(rf"\b({name})\b", said))
    return next(found, "dB" if re.search(r"\b(att|attenuations?|loss)\b", said) else None)


def cuts_in(source: Path | str, unit: str | None, layout: Layout, *, vertical: bool) -> Cuts:
    """The cuts in a file, or the one in a cell's text. `vertical` says which one is wanted."""
    if isinstance(source, str):
        rows, own = rows_in_cell(source)
        positive = layout.positive_elevation
        return {vertical: cut_of(rows, own or unit, vertical=vertical, positive=positive)}
    try:
        cuts = _read_file(source, unit, layout, vertical=vertical)
        if vertical and True not in cuts:
            raise ValueError("it holds no vertical pattern")
    except ValueError as error:
        error.args = (f"{source.name}: {error}",)
        raise
    return cuts


def unit_shown(texts: Sequence[str]) -> str | None:
    """One cell that can be in only one unit shows the unit of its whole column."""
    ranges = []
    for text in texts:
        with suppress(ValueError):
            rows, own = rows_in_cell(text)
            sizes = [abs(row[-1]) for row in rows]
            ranges += [] if own else [(min(sizes), max(sizes))]
    if any(least == 0 and 1 < most != 100 for least, most in ranges):
        return "dB"
    is_field = all(most <= 1 for _, most in ranges) and any(0 < lo < hi == 1 for lo, hi in ranges)
    return "relative" if is_field else None


def rows_in_cell(text: str) -> tuple[Rows, str | None]:
    """Values at equal steps round the circle, or angle:value pairs, and the unit after them."""
    unit = None
    text = text.translate(SIGNS).strip("[]()")
    if suffix := re.search(r"(?i)(db[id]?|%|relative|gain)$", text):
        text, unit = text.replace(suffix[0], " "), pattern_unit(suffix[0])
    has_commas_only = not re.search(r"[;|/]|\d\s+[-\d]", text)
    items = re.split(r"[\s,]+" if has_commas_only else r",?[\s;|/]+", text.strip(" ;|"))
    if "?" in items:
        count = len(items) - items.count("?")
        raise ValueError(f"the pattern has {count} values, not {len(items)}: a cell is empty")
    parts = 2 if all(":" in item for item in items) else 1
    return [[number(part) for part in item.split(":", parts - 1)] for item in items], unit


def below_peak_db(levels_db: Sequence[float]) -> Cut:
    """Attenuations from gains or powers in decibels."""
    peak_db = max(levels_db)
    return tuple(round(min(peak_db - level_db, NULL_DB), 6) for level_db in levels_db)


def number(text: str) -> float:
    value, unit = split_number(text.replace(",", "."), ".")
    if unit not in ("", "°"):
        raise ValueError(f"{text!r:.40} in the pattern is not a number")
    return value


def cut_of(rows: Rows, unit: str | None, *, vertical: bool, positive: str | None = None) -> Cut:
    """Attenuations at equal steps round the circle.

    `positive` says whether a vertical cut's positive angles are "up" or "down", if that is known.
    """
    has_angles = all(len(row) == 2 for row in rows)
    values = [row[1] for row in rows] if has_angles else [value for row in rows for value in row]
    if not has_angles and len(values) not in LENGTHS:
        needs = "it needs 36 (one every 10 degrees), 72, 360 or 720, or angle:value pairs"
        raise ValueError(f"the pattern has {len(values)} values; {needs}")
    values_db = _attenuations(values, unit, vertical)
    if not has_angles:
        return values_db
    sign = -1 if vertical and positive == "up" else 1
    by_angle = {
        sign * row[0] % 360: value_db for row, value_db in zip(rows, values_db, strict=True)
    }
    angles = sorted(by_angle)
    if np.diff([*angles, angles[0] + 360]).max() >= 180 and vertical:
        by_angle = _completed(by_angle, positive)
    elif np.diff([*angles, angles[0] + 360]).max() > 180:
        raise ValueError(f"the pattern's {len(rows)} values do not go round the circle")
    return _at_equal_steps(dict(sorted(by_angle.items())))


def _completed(by_angle: dict[float, float], positive: str | None) -> dict[float, float]:
    """A vertical cut need only cover the angles that matter. Beyond them its last values hold."""
    given = {angle - 360 if angle > 180 else angle: angle for angle in by_angle}
    top, bottom = min(given), max(given)
    if len(given) < 3 or top > 0 or bottom <= 0:
        raise ValueError(
            f"the vertical pattern has {len(given)} angles from {top:g} to {bottom:g}; it needs "
            "three or more, from the horizon (0) or above it to below it (positive is down)"
        )
    beam = min(given, key=lambda angle: (by_angle[given[angle]], -angle))
    if not positive and (-top > 2 * bottom or (beam < 0 and bottom <= -2 * top)):
        raise AmbiguousError(
            "if positive angles are down, as is usual, this pattern is mostly above the horizon",
            'positive_elevation = "up" (or "down")',
        )
    return {179.0: by_angle[given[bottom]], 181.0: by_angle[given[top]]} | by_angle


def _at_equal_steps(by_angle: dict[float, float]) -> Cut:
    """The coarsest steps that keep every given angle, down to a tenth of a degree."""
    angles, values_db = np.array(list(by_angle)), np.array(list(by_angle.values()))
    is_even = np.allclose(angles, np.arange(len(angles)) * 360 / len(angles), atol=0.01)
    if is_even and 4 <= len(angles) <= 3600:
        return tuple(values_db.tolist())
    steps = {count: angles * count / 360 for count in LENGTHS if count >= 360}
    count = next((n for n, at in steps.items() if abs(at - at.round()).max() < 1e-3), max(steps))
    wanted = np.arange(count) * 360 / count

    between = partial(np.interp, wanted, angles, period=360)
    # As in the model, values beside a null are interpolated in field and not in decibels.
    in_field_db = -20 * np.log10(between(10 ** (-np.minimum(values_db, 300) / 20)))
    cut_db = np.where(between(values_db >= antenna.NULL_DB) > 0, in_field_db, between(values_db))
    return tuple(abs(cut_db).round(3).tolist())


def _attenuations(values: Sequence[float], unit: str | None, vertical: bool) -> Cut:
    least, most = min(values), max(values)
    line = f"units.{'vertical_' * vertical}pattern = "
    if unit in (None, "gain") and least >= 0 and 0.95 <= most <= 1:
        if least == 0 and not vertical:  # no antenna is within 1 dB at every elevation
            doubt = "values from 0 to 1 may be a relative field, or attenuations"
            raise AmbiguousError(doubt, line + '"relative" (or "dB")')
        unit = "relative"
    if unit in ("relative", "%"):
        full = 100 if unit == "%" else 1
        if least < 0 or most > full:
            doubt = f"a relative field runs from 0 to {full}, not {least:g} to {most:g}"
            raise AmbiguousError(doubt, line + '"dB" (or "dBi", "%")')
        fields = np.maximum(np.array(values) / full, 10 ** (-NULL_DB / 20))
        return tuple(abs(20 * np.log10(fields)).tolist())
    if unit in ("dBi", "gain"):
        return below_peak_db(values)
    is_odd = min(map(abs, values)) > 1 or most == 100 or 0 < least <= most < 1
    if least < 0 < most or (is_odd and not unit):
        doubt = f"the pattern runs from {least:g} to {most:g}, as no attenuation below a beam does"
        raise AmbiguousError(doubt, line + '"dBi" for gains (or "dB", "relative", "%")')
    return tuple(abs(value) for value in values)  # gains below zero are attenuations too


def _read_file(path: Path, unit: str | None, layout: Layout, *, vertical: bool) -> Cuts:
    """`unit` is the register's. It yields to the file's own, unless a setting gave it."""
    lines = [] if zipfile.is_zipfile(path) else _lines(path)
    if any(map(_SECTION.fullmatch, lines)):
        return _sections(lines)
    if (suffix := path.suffix.lower()) not in _TABLES:
        raise ValueError("a pattern file of an unknown kind; save it as MSI, NSMA, SPLAT! or CSV")
    rows, own_unit = _table(lines)
    if suffix == ".ant" and [len(row) for row in rows] == [1] * 720:
        # Radio Mobile's 360 bearings, then 360 angles from the zenith down through the horizon.
        gains_db = [row[0] for row in rows]
        across, down = gains_db[:360], gains_db[450:] + gains_db[360:450]
        return {False: below_peak_db(across), True: below_peak_db(down)}
    if cuts := _splat(rows, suffix):
        # SPLAT! keeps an antenna's two cuts in two files of one name.
        other = path.with_suffix(path.suffix.translate(str.maketrans("azelAZEL", "elazELAZ")))
        if suffix in (".az", ".el") and other.is_file():
            cuts = _splat(_table(_lines(other))[0], other.suffix.lower()) | cuts
        return cuts
    unit = unit if f"{'vertical_' * vertical}pattern" in layout.units else own_unit or unit
    return {vertical: cut_of(rows, unit, vertical=vertical, positive=layout.positive_elevation)}


def _lines(path: Path) -> list[str]:
    findings = Findings(path.name, "", Layout().given_in("nowhere"))  # in which no name matters
    text = as_utf8(load(path, MB), None, findings).decode()
    return [line.strip() for line in text.translate(SIGNS).replace('"', "").splitlines()]


def _sections(lines: Sequence[str]) -> Cuts:
    """MSI's cuts are losses. NSMA's are gains in the unit of GUNITS, with positive angles up."""
    sections: list[tuple[str, str, list[list[float]]]] = []
    unit = "dBi"
    for line in lines:
        if found := _SECTION.fullmatch(line):
            sections.append(((found[1] or found[3]).upper(), found[2], []))
        elif re.match(r"(?i)GUNITS.*/\s*LIN", line):
            unit = "relative"
        elif re.match(r"(?i)POLARI:\W*(\w+)/(?!\1)", line) and sections:
            sections[-1] = "CROSS-POLAR", "", []
        elif sections and _NUMBER_START.match(line):
            sections[-1][2].append(_values(line))
    cuts: Cuts = {}
    for name, count, rows in (each for each in sections if each[0] != "CROSS-POLAR"):
        if len(rows) != int(count or len(rows)) or not rows:
            raise ValueError(f"the cut {name} has {len(rows)} of {count or 'its'} values")
        if name not in ("H", "AZ", "HORIZONTAL", "V", "EL", "VERTICAL"):
            raise ValueError(f"the cut {name} is neither horizontal nor vertical; delete it")
        if count and max(row[-1] for row in rows) > 0:
            rows = [[*row[:-1], -row[-1]] for row in rows]
        vertical = name[0] in "VE"
        cut = cut_of(rows, unit, vertical=vertical, positive="down" if count else "up")
        if cuts.setdefault(vertical, cut) != cut:
            raise ValueError("it has cuts for several frequencies or polarisations; keep one pair")
    return cuts


def _splat(rows: Rows, suffix: str) -> Cuts:
    """Relative fields, after a line with the rotation, or with the tilt and its bearing."""
    first, *rest = rows
    if len(rest) > 2 and all(len(row) == 2 and 0 <= row[1] <= 1.01 for row in rest):
        turned = [(angle + first[0], min(field, 1)) for angle, field in rest]
        if len(first) == 1 and suffix != ".el" and (suffix == ".az" or first[0] != len(rest)):
            return {False: cut_of(turned, "relative", vertical=False)}
        angles = [angle for angle, _ in rest]
        if suffix == ".el" or (first[0] >= angles[0] == min(angles) and max(angles) <= 90):
            return {True: cut_of(turned, "relative", vertical=True, positive="down")}
    if suffix in (".az", ".el"):
        raise ValueError("not SPLAT!'s first line, and then angles with a field from 0 to 1")
    return {}


def _table(lines: Sequence[str]) -> tuple[Rows, str | None]:
    """The rows of numbers, with the angle first, and the unit that the text round them names."""
    rows: list[list[float]] = []
    unit, columns = None, list[int]()
    for at, line in enumerate(lines, 1):
        if _NUMBER_START.match(line):
            cells = _cells(line)
            has_columns = len(cells) > max(columns, default=len(cells))
            rows.append([number(cells[i]) for i in columns] if has_columns else _values(line))
        elif re.fullmatch(r"(?!# )\S*[\s,;]+[-+]?[\d.,]+", line) and (rows or columns):
            raise ValueError(f"line {at}: {line!r:.40} is no angle and value")
        elif not re.search(r"(?i)\d ?db", line):  # "Gain: 12 dBi" says nothing of the values
            headers = re.split(r"\s*[,;\t]\s*", line)
            angles = [i for i, header in enumerate(headers) if _ANGLE.search(header)]
            levels = [i for i, h in enumerate(headers) if _LEVEL.search(h) and i not in angles]
            columns = angles + levels if len(angles) == len(levels) == 1 else columns
            unit = pattern_unit(line) or unit
    return rows or [[]], unit


def _cells(line: str) -> list[str]:
    """A comma is a decimal mark if anything else parts the cells."""
    if re.search(r"[;\t]", line):
        between = r",?\s*[;\t]\s*"
    else:
        between = r",?\s+" if re.search(r"\d,?\s+[-+.\d]", line) or "," not in line else r"\s*,\s*"
    return [cell for cell in re.split(between, line) if cell]


def _values(line: str) -> list[float]:
    line = re.sub(r"\s*[;#]\s*[^\W\d].*", "", line)  # a comment
    between = r",?[\s;]+" if re.search(r"[\s;]", line) else ","
    return [number(item) for item in re.split(between, line) if item]
