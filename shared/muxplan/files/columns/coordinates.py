"""Positions as text: degrees in their many spellings, grid references and census cells."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from muxplan.arrays import Floats
from muxplan.files.columns.numbers import SIGNS

WGS84 = "EPSG:4326"

_PART = r"\d+(?:[.,]\d+)?"
_HEMISPHERES = {"lat": {"N": 1, "S": -1}, "lon": {"E": 1, "W": -1}}
_WORDS = re.compile(r"(?i)\b(?:(n)orth|(s)outh|(e)ast|(w)est)\b")
_SIXTIETHS = re.compile(
    rf"({_PART}) ?(?:°|deg|d|:|-|_| |(?=$)) ?"
    rf"(?:({_PART}) ?(?:'|min|m|:|-|_| |(?=$)) ?(?:({_PART}) ?(?:\"|''|sec|'|(?=$)))?)?"
)
_MARKS = str.maketrans(
    dict.fromkeys("º˚*", "°") | dict.fromkeys("′’‘´`ʹ", "'") | dict.fromkeys("″”“ʺ", '"')
)


def degrees(text: str, axis: str) -> float:
    """Parse an angle such as 52.25, -0,5, 52°15'N, W 0 30 15.5, 15E40'59" or 521500N."""
    plain = " ".join(text[:100].translate(SIGNS).translate(_MARKS).split())
    plain = _WORDS.sub(lambda word: word[0][0].upper(), plain)
    plain = re.sub(r"^([\d.,]+) ?-$", r"-\1", plain)
    # 5.1E1 has an exponent, but 5E01 is 5 degrees and 1 minute east.
    if re.fullmatch(r"[+-]?((\d+[.,]\d*|[.,]\d+)([eE][+-]?\d+)?|\d+([eE][+-]\d+)?)", plain):
        return float(plain.replace(",", "."))
    plain = re.sub(r"(?<=\d)(m ?[\d.,]+)s", r'\1"', plain)  # seconds, not south
    letters = re.findall(r"(?i)(?<![a-z])[NSEW](?![a-z])", plain)
    if len(letters) > 1:
        raise ValueError(f"{text!r:.60} is not an angle in degrees")
    letter = letters[0].upper() if letters else ""
    if letter and letter not in _HEMISPHERES[axis]:
        raise ValueError(f"{text!r:.60} has {letter}: are latitude and longitude swapped?")
    plain = re.sub(r"^(\d{1,3}[NSEW]\d\d)(\d\d)$", r"\1 \2", plain)  # the ITU's 013E2434
    plain = re.sub(r"(?i) ?(?<![a-z])[NSEW](?![a-z]) ?", " ", plain).strip()
    negative = plain.startswith("-")
    if negative and letter in ("N", "E"):
        raise ValueError(f"{text!r:.60} has both a minus sign and {letter}")
    plain = plain.removeprefix("-").removeprefix("+").strip()
    if (letter and (packed := re.fullmatch(r"(\d{2,3})(\d\d)(\d\d(?:[.,]\d+)?)", plain))) or (
        letter and (packed := re.fullmatch(r"(\d{2,3})(\d\d(?:[.,]\d+)?)", plain))
    ):
        plain = " ".join(packed.groups())
    value = _sum_of_parts(plain.lower(), text)
    return -value if negative or letter in ("S", "W") else value


def _sum_of_parts(plain: str, text: str) -> float:
    if not (found := _SIXTIETHS.fullmatch(plain)) or plain.endswith(("-", ":", "_")):
        raise ValueError(f"{text!r:.60} is not an angle in degrees")
    parts = [float(part.replace(",", ".")) for part in found.groups() if part]
    # Rounding gives 60 seconds now and then, but never 60 minutes and some seconds.
    too_many = any(part >= 60 for part in parts[1:2]) or any(part > 60 for part in parts[2:])
    if too_many or any(part % 1 for part in parts[:-1]):
        raise ValueError(f"{text!r:.60} has impossible minutes or seconds")
    return sum(part / 60**i for i, part in enumerate(parts))


_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
GRID_REFERENCE = r"(?i)^([HJNOSTX][A-HJ-Z]|I?[A-HJ-Z]) ?(\d{2,5} \d{2,5}|(?:\d\d){2,5})$"
EUROSTAT_CELL = (
    r"(?i)^(?:[A-Z]{2}_)?(?P<long>CRS3035RES)?(?P<size>\d{1,6})(?P<unit>k?m)"
    r"N(?P<north>\d{1,8})E(?P<east>\d{1,8})$"
)


def position(text: str, *, lon_first: bool = False) -> tuple[float, float, str | None]:
    """A cell's x, y and coordinate system. The system is None for WKT, which does not state one."""
    if found := re.fullmatch(r"(?i)POINT ?Z? ?\( ?(\S+) (\S+?)( \S+?)? ?\)", text):
        try:
            return float(found[1]), float(found[2]), None
        except ValueError:
            raise ValueError(f"{text!r:.60} is not a point") from None
    if found := re.fullmatch(GRID_REFERENCE, text):
        return _grid_reference(found[1].upper(), found[2].replace(" ", ""))
    text = text.strip("()[] ")
    for between in (r" ?[;/] ?", r", ", r",", r"(?<=[NSns]) ", r" (?=[EWew])", r" "):
        if len(pair := re.split(between, text)) == 2:
            lon, lat = pair if lon_first or re.search("[EWew]", pair[0]) else pair[::-1]
            return degrees(lon, "lon"), degrees(lat, "lat"), WGS84
    raise ValueError(f"{text!r:.60} is not a position or a grid reference")


def _grid_reference(letters: str, digits: str) -> tuple[float, float, str]:
    """Letters name squares in blocks of five by five; one letter, or I and one, is Irish."""
    if len(digits) % 2:
        raise ValueError(f"the grid reference {letters}{digits} has an odd number of digits")
    half = len(digits) // 2
    row, column = divmod(_LETTERS.index(letters[-1]), 5)
    x = column * 100_000 + int(digits[:half]) * 10 ** (5 - half)
    y = (4 - row) * 100_000 + int(digits[half:]) * 10 ** (5 - half)
    if len(letters) == 1 or letters[0] == "I":
        return x, y, "EPSG:29903"
    row, column = divmod(_LETTERS.index(letters[0]), 5)
    return x + (column - 2) * 500_000, y + (3 - row) * 500_000, "EPSG:27700"


def eurostat_cells(column: pa.Array) -> tuple[Floats, Floats]:
    """Centres in EPSG:3035 of cells that are named by their lower left corners; else NaN."""
    found = pc.extract_regex(column, EUROSTAT_CELL)
    size, north, east = (
        np.array(pc.cast(pc.struct_field(found, key), pa.float64()))
        for key in ("size", "north", "east")
    )
    in_km, is_long = (
        np.array(pc.fill_null(pc.utf8_length(pc.struct_field(found, key)), 0)) > 1
        for key in ("unit", "long")
    )
    size_m = size * np.where(in_km, 1000, 1)
    # The short form, 1kmN2684E4334, drops as many zeros as the size ends in.
    scale = np.where(is_long, 1, 10 ** sum(size_m % 10**n == 0 for n in range(1, 6)))
    return east * scale + size_m / 2, north * scale + size_m / 2
