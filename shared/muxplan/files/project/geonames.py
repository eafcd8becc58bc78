"""Reads GeoNames' two downloads, places and postcodes. Both are tab-separated, with no header."""

import io
import re
import zipfile
from collections.abc import Iterator

from muxplan.files.columns import cells
from muxplan.files.tabular.encoding import as_utf8
from muxplan.files.tabular.findings import Findings, some
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import SizeLimit, archive_errors, beyond_limit
from muxplan.radio.terrain.gazetteer import Locality

_CELL, _DEGREES = rb"[^\t\r\n]*\t", rb"-?\d+(?:[.,]\d+)?"
_PLACE = re.compile(rb"(?m)^\d+\t(?:%s){3}%s\t%s\t[A-Z]?\t" % (_CELL, _DEGREES, _DEGREES))
_POSTCODE = re.compile(rb"(?m)^[A-Z]{2}\t(?:%s){8}%s\t%s" % (_CELL, _DEGREES, _DEGREES))
# Feature codes of places that are abandoned, destroyed or only of history.
_GONE = {"PPLH", "PPLQ", "PPLW", "PPLCH"}
MOST_OTHER_NAMES = 200


def unpacked(data: bytes, name: str, size: SizeLimit) -> bytes | None:
    """The table of a zip that holds it beside a readme.txt, as GeoNames' zips do."""
    if not data.startswith(b"PK\x03\x04"):
        return None
    with archive_errors(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        others = [m for m in archive.infolist() if m.filename.lower() != "readme.txt"]
        if len(others) != 1 or len(archive.infolist()) != 2:
            return None
        if others[0].file_size > size.bytes:
            raise beyond_limit(name, "unpacked, the file is larger", size.bytes // 10**6, "MB")
        return archive.read(others[0])


def read_geonames(
    data: bytes, layout: Layout, size: SizeLimit, findings: Findings
) -> list[Locality] | None:
    """None if the data is in neither of GeoNames' forms."""
    start = data[:100_000].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    start = start.replace(b"\r", b"\n").replace(b'"', b"")
    has_places = bool(_PLACE.search(start))
    if not has_places and not _POSTCODE.search(start):
        return None
    text = as_utf8(data, layout.encoding, findings).decode()
    if text.count("\n") > size.rows:
        raise beyond_limit(findings.name, "more rows", size.rows)
    findings.note(f"Format: GeoNames' {'places' if has_places else 'postcodes'}")
    found: list[Locality] = []
    divisions: dict[tuple[str, ...], str] = {}
    unread = []
    for number, row in _rows(text):
        try:
            locality = _place(row, divisions) if has_places else _postcode(row)
        except (ValueError, IndexError):
            unread.append(number)
            continue
        if locality:
            found.append(locality)
    if unread:
        findings.warn(f"left out, as it has no name or no position: row {some(unread)}")
    return [_with_divisions(each, divisions) for each in found] if has_places else found


def is_nameless(region: str) -> bool:
    """Whether a region is empty, or known only by a code such as "PL.84"."""
    return not region or region[2:3] == "."


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """GeoNames quotes nothing, but a spreadsheet that saves the file again may."""
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if line.strip():
            row = line.split("\t")
            yield number, [_unquoted(cell.strip()) for cell in row] if '"' in line else row


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell


def _place(row: list[str], divisions: dict[tuple[str, ...], str]) -> Locality | None:
    """Until all rows are read, its region and its district hold their codes."""
    position, kind, code = _position(row[4], row[5]), row[6], row[7]
    country, first, second = row[8], row[10], row[11]
    if code in ("ADM1", "ADM2"):
        divisions[country, first, second if code == "ADM2" else ""] = _name(row[1])
    if kind != "P" or code in _GONE:
        return None
    others = dict.fromkeys(name for name in (row[2], *row[3].split(",")) if name and name != row[1])
    return Locality(
        _name(row[1]),
        *position,
        region=f"{country}.{first}",
        district=second,
        people=int(row[14].strip() or 0),
        other_names=list(others)[:MOST_OTHER_NAMES],
    )


def _with_divisions(place: Locality, divisions: dict[tuple[str, ...], str]) -> Locality:
    """A country's file names its divisions. A list of cities does not, so the code stays."""
    country, _, first = place.region.partition(".")
    return place._replace(
        region=divisions.get((country, first, ""), place.region.rstrip(".")),
        district=divisions.get((country, first, place.district), "") if place.district else "",
    )


def _postcode(row: list[str]) -> Locality:
    return Locality(
        cells.name(row[2])[:200],
        *_position(row[9], row[10]),
        postcode=_name(row[1]),
        region=cells.name(row[3])[:200],
        district=cells.name(row[5])[:200],
    )


def _name(text: str) -> str:
    if not (name := cells.name(text)[:200]):
        raise ValueError("no name")
    return name


def _position(lat_text: str, lon_text: str) -> tuple[float, float]:
    lat, lon = float(lat_text.replace(",", ".")), float(lon_text.replace(",", "."))
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise ValueError("no position")
    return lat, lon
