"""Numbers, words and dates as people write them: 1,5, 1 500, −3, 12 kW, on air, 29.03.2027."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from muxplan.arrays import Floats
from muxplan.files.tabular.findings import AmbiguousError
from muxplan.files.tabular.table import truths
from muxplan.files.tabular.units import squash

SIGNS = str.maketrans(
    {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("−–—‐‑‒﹣", "-")
    | dict.fromkeys("\xa0\u2009\u202f", " ")
)

# One mark followed by exactly three digits: a decimal mark or a thousands separator.
EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"

_NUMBER_AND_UNIT = re.compile(r"([+-]?) ?([\d.,](?:[\d.,'’ ]*[\d.,])?(?:[eE][+-]?\d+)?) *(.*)")
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:([.,'’ ])(?:\d{2,3}\2)*\d{3}))(?:(?!\2)[.,](\d*))?")

_YES = "yes y true t 1 x on tak ja j oui si sim ano да wahr vrai prawda verdadero vero"
_NO = "no n false f 0 off nie nein non nao ne nee nej нет falsch faux falsz falso"


def split_number(text: str, decimal: str | None) -> tuple[float, str]:
    """The number, and the unit that follows it. `decimal` settles "1,500"."""
    found = _NUMBER_AND_UNIT.fullmatch(text.translate(SIGNS))
    if not found or any(c.isdigit() for c in found[3]):
        raise ValueError(f"{text!r:.60} is not a number")
    sign, digits, unit = found.groups()
    if unit == "-" and not sign:  # some accounting systems put the sign last
        sign, unit = "-", ""
    if re.fullmatch(EITHER, digits):
        if decimal is None:
            whole, part = digits[:-4], digits[-3:]
            raise AmbiguousError(
                f"{text!r} is ambiguous: {whole}{part} or {float(f'{whole}.{part}'):g}, and "
                "nothing in the file shows which is the decimal mark",
                'decimal = "," (or ".")',
            )
        digits = digits if decimal in digits else digits[:-4] + digits[-3:]
    elif grouped := _GROUPED.fullmatch(digits):
        digits = re.sub(r"\D", "", grouped[1]) + "." + (grouped[3] or "")
    try:
        value = float(sign + digits.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text!r:.60} is not a number")
    return value, unit


def decimal_marks(columns: Iterable[pa.Array]) -> set[str]:
    """The decimal marks that cells show beyond doubt."""
    marks = set()
    for column in columns:
        for mark, other in (".,", ",."):
            certain = (
                rf"^[+\-−]?((0?|\d{{4,}})[{mark}]\d+|\d+[{mark}](\d{{1,2}}|\d{{4,}})"
                rf"|\d{{1,3}}([{other} ']\d{{3}})+[{mark}]\d+|\d{{1,3}}([{other}]\d{{3}}){{2,}})"
                r"([eE][+-]?\d+)? ?[^\d.,]{0,8}$"
            )
            if mark not in marks and any_match(column, certain):
                marks.add(mark)
    return marks


def without_fraction_groups(column: pa.Array, decimal: str | None) -> pa.Array:
    """Some registers group the decimals too, so that 0.25 is 0.250,000 and 2 is 2.000,000.

    The second alone would be two thousand. So a column is read in this way only if a cell like
    the first shows it, or if `decimal` states the mark. Any other column is returned as it is.
    """
    for mark, other in (".,", ",."):
        grouped = rf"^([+\-−]?%s[{mark}]\d{{3}})[{other}](\d{{3}})(\D*)$"
        sure = r"\d+" if decimal else r"(0|\d{4,})"
        if decimal in (None, mark) and any_match(column, grouped % sure):
            return pc.replace_substring_regex(column, grouped % r"\d+", r"\1\2\3")
    return column


def any_match(column: pa.Array, pattern: str) -> bool:
    parts = (column[start : start + 50_000] for start in range(0, len(column), 50_000))
    return any(pc.any(pc.match_substring_regex(part, pattern)).as_py() for part in parts)


def plain_numbers(column: pa.Array, *, commas: bool) -> Floats | None:
    """Parse a column of bare numbers quickly. The result is None if it holds anything else."""
    empty = pc.equal(column, "")
    column = pc.replace_substring(column, ",", ".") if commas else column
    try:
        values = np.array(pc.cast(pc.if_else(empty, None, column), pa.float64()), np.float64)
    except pa.ArrowInvalid:
        return None
    return values if (np.isfinite(values) | truths(empty)).all() else None


class UnknownWordError(ValueError):
    """A word that the user can translate. `choices` are those that it could stand for."""

    def __init__(self, cause: str, choices: Iterable[str]) -> None:
        super().__init__(cause)
        self.choices = list(choices)


def one_of(choices: Mapping[str, str]) -> Callable[[str], str]:
    """A parser of the words that stand for each choice."""
    known = {word: key for key, words in choices.items() for word in [squash(key), *words.split()]}

    def parse(text: str) -> str:
        if (word := squash(re.sub(r"(?<=\d)[.,]0+$", "", text))) not in known:
            raise UnknownWordError(f"{text!r:.60} is not one of {', '.join(choices)}", choices)
        return known[word]

    return parse


_yes_or_no = one_of({"yes": _YES, "no": _NO})
status = one_of(
    {
        "on_air": f"active operational inservice inoperation operating live up czynny enservice "
        f"actif inbetrieb aktiv enservicio activo inesercizio attivo {_YES}",
        "off_air": f"inactive outofservice down failed fault closed silent nieczynny horsservice "
        f"arrete inactif ausserbetrieb inaktiv fueradeservicio inactivo spento {_NO}",
        "planned": "plan proposed future projected planowany geplant enprojet projet prevu "
        "inplanung enproyecto previsto planificado pianificato underconstruction",
    }
)
polarisation = one_of(
    {
        "H": "horizontal hor horiz hp pozioma orizzontale horizontale",
        "V": "vertical ver vert vp pionowa vertikal verticale",
        "M": "mixed hv vh circular c elliptical e slant dual both mieszana",
    }
)
feed = one_of(
    {
        "transposer": "translator",
        "on_channel": "ocr onchannelrepeater",
        "line": "link fibre fiber satellite microwave ip",
    }
)
standard = one_of({"DVB-T": "t t1 dvbt1", "DVB-T2": "t2 dvbt2hd dvbt2hevc"})


def name(text: str) -> str:
    """A name on one line and with its accents composed, so that equal-looking names are equal."""
    return " ".join(unicodedata.normalize("NFC", re.sub(r"[\x00-\x1f]", " ", text)).split())


def yes_or_no(text: str) -> bool:
    return text in ("✓", "✔", "☑") or _yes_or_no(text) == "yes"


def counted(text: str) -> int:
    """The whole number in "29", "29.0", "K29", "Ch. 29", "29+" or "Wave 2"."""
    found = re.fullmatch(r"(?:[^\W\d]{1,8}[ .#]*)?(\d[\d.,]*(?:[eE][+-]?\d\d?)?) ?[+-]?", text)
    value, _ = split_number(found[1], "," if "," in text else ".") if found else (0.5, "")
    if value % 1 or value > 1e9:
        raise ValueError(f"{text!r:.60} is not a whole number")
    return int(value)


_NUMERIC_DATE = re.compile(r"(\d{1,4})([./ -]) ?(\d{1,2})\2 ?(\d{1,4})(?!\d)\.?[ ,T]*")
_YEAR_AT_EITHER_END = re.compile(r"\d\d-\d\d?-\d\d(?!\d)")
_WEEKDAY = r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_MONTH = r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_ZONE_HOURS = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}


def date_order(texts: Iterable[str]) -> str | None:
    """The order that a column's dates show, by a day above 12."""
    found = [m for text in texts if (m := _NUMERIC_DATE.search(text)) and len(m[1]) <= 2]
    if any(_YEAR_AT_EITHER_END.match(m[0]) for m in found):
        return None
    orders = {"dmy" for m in found if int(m[1]) > 12} | {"mdy" for m in found if int(m[3]) > 12}
    if not orders and all(m[2] == "." for m in found):
        return "dmy"  # no locale puts the month first between full stops
    return orders.pop() if len(orders) == 1 else None


def moment(text: str, order: str | None) -> dt.datetime:
    """A date or a time, with a zone only if the text has one."""
    try:
        value = _moment(re.sub(_WEEKDAY, "", text.translate(SIGNS)), order)
        if value.year < 1900:
            raise ValueError("a part of the date was taken for the year")
    except AmbiguousError:
        raise
    except (ValueError, ArithmeticError, OSError):
        cause = f"{text!r:.60} is not a date such as 2027-03-29"
        is_word = not re.search(r"\d", text)  # such as "indefinite"
        raise UnknownWordError(cause, [""]) if is_word else ValueError(cause) from None
    return value.replace(year=min(value.year, 9998))  # leaves room for a zone's offset


def _moment(text: str, order: str | None) -> dt.datetime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):  # a spreadsheet's count of days
        seconds = round(float(text.replace(",", ".")) * 86_400)
        return dt.datetime.fromisoformat("1899-12-30") + dt.timedelta(seconds=seconds)
    if re.fullmatch(r"1\d{9}(\d{3}|[.,]\d+)?", text):  # Unix time
        value = split_number(text, ".")[0]
        return dt.datetime.fromtimestamp(value / 1000 if value > 1e11 else value, dt.UTC)
    with suppress(ValueError):
        return dt.datetime.fromisoformat(text)
    if not (found := _NUMERIC_DATE.match(text)):
        if not re.search(_MONTH, text):
            raise ValueError("the order of its numbers is unknown")
        return _worded(text)
    orders = [order] if order else ["dmy", "mdy", *["ymd"] * bool(_YEAR_AT_EITHER_END.match(text))]
    dates = {}
    for each in ["ymd"] if len(found[1]) == 4 else orders:
        year, month, day = (int(found.group(1, 3, 4)[each.index(part)]) for part in "ymd")
        with suppress(ValueError):
            dates[each] = dt.date(year + 2000 * (year < 100), month, day)
    if len(set(dates.values())) > 1:
        doubt = f"{text!r:.40} is ambiguous: it may be {' or '.join(map(str, dates.values()))}"
        raise AmbiguousError(doubt, f'date_order = "{min(dates)}" (or "{max(dates)}")')
    time = re.sub(r"^(\d\d?)\.(\d\d)(\.|$)", r"\1:\2:", text[found.end() :]).rstrip(":")
    return _worded(f"{min(dates.values())} {time}")  # min refuses it if there is none


def _worded(text: str) -> dt.datetime:
    from dateutil import parser

    def zone(name: str | None, offset_s: int | None) -> int | None:
        if offset_s is None and name is not None and name not in _ZONE_HOURS:
            raise ValueError(name)
        return _ZONE_HOURS[name] * 3600 if name in _ZONE_HOURS else offset_s

    # dateutil reads "UTC+2" the POSIX way, as two hours behind. People mean ahead.
    text = re.sub(r"(?:UTC|GMT) ?(?=[+-]\d)", "", text[:100])
    day_first = not re.match(r"\d{4}", text)
    one, other = (
        parser.parse(text, default=dt.datetime.fromisoformat(d), tzinfos=zone, dayfirst=day_first)
        for d in ("2001-01-01", "2002-03-03")
    )
    one.utcoffset()  # refuses an impossible one
    if one != other:
        raise ValueError("the year, the month or the day is missing")
    return cast(dt.datetime, one)
