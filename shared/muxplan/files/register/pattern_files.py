"""Antenna files: MSI (Planet), Radio Mobile, or a small table of angles and values."""

import re
from collections.abc import Sequence
from pathlib import Path

from muxplan.files.columns.numbers import SIGNS
from muxplan.files.register.cuts import (
    PROBABLY_DB,
    Cut,
    below_peak_db,
    cut_of,
    number,
    pattern_unit,
)
from muxplan.files.tabular.encoding import as_utf8
from muxplan.files.tabular.findings import Findings
from muxplan.files.tabular.source import MB, load

_MSI_SECTION = re.compile(r"(?i)(horizontal|vertical)\s+(\d{1,5})")
_NUMBER_START = re.compile(r"[-+]?[.]?\d")
_ANGLE = re.compile(r"(?i)angle|az[iy]m|bearing|elev|deg|°")
_LEVEL = re.compile(r"(?i)att|gain|loss|field|rel|db|%|value")


def read_pattern_file(
    path: Path, unit: str | None, findings: Findings, *, vertical: bool = False
) -> tuple[Cut | None, Cut | None]:
    """The horizontal and the vertical cut of an MSI (Planet) file, a Radio Mobile file or a table.

    A table holds one cut, with or without its angles, and `vertical` says which one it is.
    """
    text = as_utf8(load(path, MB), None, Findings(str(path), findings.kind)).decode()
    lines = [line.strip() for line in text.translate(SIGNS).replace('"', "").splitlines()]
    try:
        if any(map(_MSI_SECTION.fullmatch, lines)):
            return _msi(lines, findings)
        rows, stated = _table(lines, path, findings)
        unit = stated or (unit if unit != PROBABLY_DB else None)
        if path.suffix.lower() == ".ant" and [len(row) for row in rows] == [1] * 720:
            return _radio_mobile([row[0] for row in rows])
        cut = cut_of(rows, unit, findings, vertical=vertical)
        return (None, cut) if vertical else (cut, None)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _cells(line: str) -> list[str]:
    """A comma is a decimal mark if anything else parts the cells."""
    if re.search(r"[;\t]", line):
        between = r",?\s*[;\t]\s*"
    else:
        between = r",?\s+" if re.search(r"\d,?\s+[-+.\d]", line) or "," not in line else r"\s*,\s*"
    return [cell for cell in re.split(between, line) if cell]


def _msi(lines: Sequence[str], findings: Findings) -> tuple[Cut | None, Cut | None]:
    sections: dict[str, list[list[float]]] = {}
    counts, rows = {}, None
    for line in lines:
        if found := _MSI_SECTION.fullmatch(line):
            rows = sections[found[1].lower()] = []
            counts[found[1].lower()] = int(found[2])
        elif rows is not None and _NUMBER_START.match(line):
            rows.append(_values(line))
    for name, count in counts.items():
        if len(sections[name]) != count or not count:
            raise ValueError(f"the {name} pattern has {len(sections[name])} of {count} values")
    cuts = {
        n: cut_of(rows, "dB", findings, vertical=n == "vertical") for n, rows in sections.items()
    }
    return cuts.get("horizontal"), cuts.get("vertical")


def _table(
    lines: Sequence[str], path: Path, findings: Findings
) -> tuple[list[list[float]], str | None]:
    """The rows of numbers, with the angle first, and the unit that the text round them names."""
    rows, unit, columns = [], None, None
    for at, line in enumerate(lines, 1):
        cells = _cells(line)
        if _NUMBER_START.match(line):
            if columns and len(cells) > max(columns):
                rows.append([number(cells[i]) for i in columns])
            else:
                rows.append(_values(line))
        elif re.fullmatch(r"(?!# ).*[\s,;][-+]?[\d.,]+", line) and (rows or columns or "," in line):
            findings.warn(f"{path}, line {at}: {line!r:.40} is no angle and value; it is skipped")
        elif line:
            unit = pattern_unit(line) or unit
            columns = _angle_and_value(re.split(r"\s*[,;\t]\s*", line)) or columns
    return rows or [[]], unit


def _angle_and_value(headers: Sequence[str]) -> tuple[int, int] | None:
    """The indices of those two columns, if these are headers that name both."""
    angles = [i for i, header in enumerate(headers) if _ANGLE.search(header)]
    values = [i for i, header in enumerate(headers) if _LEVEL.search(header) and i not in angles]
    return (angles[0], values[0]) if len(angles) == len(values) == 1 else None


def _values(line: str) -> list[float]:
    between = r",?[\s;]+" if re.search(r"[\s;]", line) else ","
    return [number(item) for item in re.split(between, line) if item]


def _radio_mobile(gains_db: list[float]) -> tuple[Cut, Cut]:
    """360 bearings, then 360 angles that run from the zenith down through the front horizon."""
    across, down = gains_db[:360], gains_db[450:] + gains_db[360:450]
    return below_peak_db(across), below_peak_db(down)
