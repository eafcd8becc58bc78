"""Finds how a text file is encoded."""

import codecs
import re
from collections import Counter

from muxplan.errors import InputError
from muxplan.files.tabular.findings import Findings

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an Excel file",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"SQLite": "a database, but no GeoPackage",
}
# A table has too little prose for statistical detectors. But the right code page turns its few
# high bytes into the letters of one language.
_ALPHABETS = (
    ("cp1252", "äöüß àâçéèêëîïôùûüœ áéíóúñü àèéìòù ãõáàâçéêíóôú åäöé æøåé áðéíóúýþæö àçèéíïòóúü"),
    ("cp1250", "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ"),
    ("cp1257", "ąčęėįšųūž āčēģīķļņšūž äõöüšž"),
    ("cp1254", "çğıöşüi̇"),
    ("cp1251", "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґђјљњћџ"),
    ("cp1253", "αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ"),
    ("iso8859-2", "ąćęłńóśźż áčďéěíňóřšťúůýž"),
)
_SIGNS = "°µº´–—‘’“”„…€±×§\xa0"
_NEVER_WRITTEN = re.compile(
    r"ñ(?![aeiouáéíóú])|ń[aeiou]|[a-z][α-ωа-я]|[α-ωа-я][a-z]|\b[èêæø][a-z]{3}|[èê][aeiouy]|[aeiou]č\b"
)


def as_utf8(data: bytes, stated: str | None, findings: Findings) -> bytes:
    """The text in UTF-8, without a byte-order mark."""
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{findings.name}: this is {what}; save the table as XLSX or CSV")
    encoding = stated or _unicode_form(data) or _code_page(data, findings)
    findings.note(f"Encoding: {encoding}")
    if stated or encoding != "utf-8":
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(f"{findings.name}: not {encoding} text, or damaged: {error}") from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    data = data.rstrip(b"\x1a\x00")  # DOS ends a file with Ctrl-Z
    if (at := data.find(b"\x00")) >= 0:
        row = data.count(b"\n", 0, at) + 1
        raise InputError(f"{findings.name}, row {row}: a NUL byte; the file is damaged or not text")
    return data


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.isascii() or data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(data: bytes, findings: Findings) -> str:
    words = re.finditer(rb"[A-Za-z]{0,3}[\x80-\xff][A-Za-z\x80-\xff]{0,40}", data)
    sample = b" ".join(word[0] for word, _ in zip(words, range(5000), strict=False))
    as_unicode = sample.decode(errors="replace")
    if sum("\x7f" < c < "\ufffd" for c in as_unicode) > 2 * as_unicode.count("\ufffd"):
        return "utf-8-sig"  # damaged UTF-8: decoding it will say where
    readings = {page: sample.decode(page, "replace").lower() for page, _ in _ALPHABETS}
    faults = {page: _faults(readings[page], alphabets) for page, alphabets in _ALPHABETS}
    best = min(faults, key=lambda page: faults[page])
    rivals = [p for p in faults if faults[p] == faults[best] and readings[p] != readings[best]]
    if rivals:
        fix = findings.setting(f'encoding = "{rivals[0]}"')
        findings.warn(f"read as {best}; if names look wrong, {fix}")
    return best


def _faults(text: str, alphabets: str) -> int:
    counts = Counter(c for c in text if c > "\x7f" and c not in _SIGNS)
    foreign = min(sum(n for c, n in counts.items() if c not in a) for a in alphabets.split())
    return foreign + len(_NEVER_WRITTEN.findall(text)) + 1000 * counts["\ufffd"]
