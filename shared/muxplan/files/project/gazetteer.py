"""Reads a gazetteer: GeoNames' downloads, or any table of names or postcodes with positions."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from muxplan.files.columns import positions
from muxplan.files.columns.containers import open_table
from muxplan.files.columns.reader import ColumnReader, read_quantity
from muxplan.files.columns.vocabulary import GAZETTEER
from muxplan.files.project import regions
from muxplan.files.tabular import units
from muxplan.files.tabular.findings import Findings, Reading, some
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import as_utf8, load
from muxplan.files.tabular.table import TextTable, check_size
from muxplan.network import Population
from muxplan.radio.geodesy import EARTH_RADIUS_KM, distance_km, unit_vectors
from muxplan.radio.terrain.gazetteer import Gazetteer, Locality, middle_one

REACH_KM = 300  # places further than this from all people are left out
ONE_PLACE_KM = 20  # postcodes of one name and district are one place up to this distance
# Outside the outlines, a place has the region of the people this near to it. If its own file gives
# no name for its region, a guess from further away is better than none.
SAME_REGION_KM, GUESSED_REGION_KM = 5, 50

# GeoNames' two downloads, places and postcodes, are tab-separated and have no header.
_CELL, _DEGREES = rb"[^\t\r\n]*\t", rb" ?-?\d[\d.,eE+-]* ?"
_PLACE = re.compile(rb"(?m)^[\d.,]+\t(?:%s){3}%s\t%s\t[A-Z]?\t" % (_CELL, _DEGREES, _DEGREES))
_POSTCODE = re.compile(rb"(?m)^[A-Z]{2}\t(?:%s){8}%s\t%s" % (_CELL, _DEGREES, _DEGREES))
_FORMS = {  # the columns that are read
    _PLACE: {1: "name", 2: "ascii", 3: "other_names", 4: "lat", 5: "lon", 6: "kind", 7: "code"}
    | {8: "country", 10: "region", 11: "district", 14: "population"},
    _POSTCODE: {1: "postcode", 2: "name", 3: "region", 5: "district", 9: "lat", 10: "lon"},
}
_AS_TEXT = {"dtype": str, "na_filter": False, "skip_blank_lines": False, "quoting": csv.QUOTE_NONE}
# Feature codes of places that are abandoned, destroyed or only of history.
_GONE = {"PPLH", "PPLQ", "PPLW", "PPLCH"}
MOST_OTHER_NAMES = 200


def read_localities(path: Path, layout: Layout | None = None) -> Reading[list[Locality]]:
    """Read one file of a gazetteer. Its content decides the format."""
    if (reader := _open_geonames(path, layout or Layout())) is None:
        reader = open_table(path, GAZETTEER, layout)
    reader.require(*positions.NEEDS, ("name", "postcode"))
    lat, lon = positions.read_positions(reader)
    people = np.nan_to_num(read_quantity(reader, "population", units.COUNT)).clip(0, 1e9)
    name, postcode, region, district = (
        [(text or "")[:200] for text in reader.texts(key, optional=key != "name")]
        for key in ("name", "postcode", "region", "district")
    )
    postcode = [text.removesuffix(".0") for text in postcode]  # as pandas writes a number
    others = [
        [*dict.fromkeys(n for n in text.split(",") if n and n != own)][:MOST_OTHER_NAMES] or ()
        for own, text in zip(name, reader.use("other_names").to_pylist(), strict=True)
    ]
    columns = name, lat.tolist(), lon.tolist(), postcode, region, district, map(int, people), others
    found = list(map(Locality, *columns))
    is_whole = ~np.isnan(lat + lon) & np.array([bool(e.name or e.postcode) for e in found], bool)
    is_whole &= reader.good_rows()
    if not is_whole.any():
        reader.findings.problem("no row is whole; give each a position, and a name or a postcode")
    elif rows := reader.table.rows[~is_whole].tolist():
        reader.findings.warn(f"left out, as it has no name or no position: row {some(rows)}")
    return reader.findings.finish([found[i] for i in np.flatnonzero(is_whole)])


def gazetteer_of(
    localities: Sequence[Locality], population: Population, outlines: regions.Outlines
) -> Gazetteer:
    """Keep the localities round the people, and give them the project's own regions."""
    from scipy.spatial import KDTree

    if all(each.postcode for each in localities):
        localities = [*_places_of(localities), *localities]
    lat, lon = np.array([each[1:3] for each in localities]).reshape(-1, 2).T
    tree = KDTree(unit_vectors(population.lat, population.lon), balanced_tree=False)
    reach = REACH_KM / EARTH_RADIUS_KM
    chord, nearest = tree.query(unit_vectors(lat, lon), distance_upper_bound=reach)
    names, outline = [*outlines, ""], regions.locate(outlines, lat, lon)
    kept = []
    for i in np.flatnonzero(np.isfinite(chord)).tolist():
        each, region = localities[i], names[outline[i]]
        is_sure = outlines or (each.region and each.region[2:3] != ".")  # as in "PL.84"
        within_km = SAME_REGION_KM if is_sure else GUESSED_REGION_KM
        if not region and chord[i] * EARTH_RADIUS_KM <= within_km:
            region = population.region_names[population.region[nearest[i]]]
        kept.append(each._replace(region=region, other_region=each.region) if region else each)
    return Gazetteer(kept)


def _places_of(postcodes: Sequence[Locality]) -> Iterator[Locality]:
    """A town has many postcodes, and lies at the middle one."""
    alike = defaultdict(list)
    for each in (each for each in postcodes if each.name):
        alike[each.name, each.region, each.district].append(each)
    for left in alike.values():
        while len(left) > 1:
            middle = middle_one(left)
            away_km = distance_km(*middle[1:3], [e.lat for e in left], [e.lon for e in left])
            pairs = list(zip(left, away_km <= ONE_PLACE_KM, strict=True))
            people = sum(each.people for each, is_near in pairs if is_near)
            yield middle._replace(postcode="", people=people)
            left = [each for each, is_near in pairs if not is_near]
        yield from (each._replace(postcode="") for each in left)


def _open_geonames(path: Path, layout: Layout) -> ColumnReader | None:
    """None if the file is in neither of GeoNames' forms."""
    data = load(path, GAZETTEER.size.bytes)
    start = data[:100_000].translate(None, b'\0"\xef\xbb\xbf\xff\xfe').replace(b"\r", b"\n")
    if not (form := next((form for form in _FORMS if form.search(start)), None)):
        return None
    import pandas as pd

    findings = Findings(str(path), GAZETTEER.name, layout)
    text = io.BytesIO(b"x\t" * 20 + b"\n" + as_utf8(data, layout.encoding, findings))  # a header
    rows = pd.read_table(text, usecols=[*_FORMS[form]], nrows=GAZETTEER.size.rows + 1, **_AS_TEXT)
    rows.columns = [*_FORMS[form].values()]
    check_size(len(rows), 1, GAZETTEER, findings)
    for key in rows:  # GeoNames quotes nothing, but a spreadsheet that saves it again may
        cells = rows[key].str.strip().str.replace(r'^"(.*)"$', r"\1", regex=True)
        rows[key] = cells.str.replace('""', '"').str.normalize("NFC")
    if "kind" in rows:
        # A country's file names its divisions. A list of cities does not, so the code stays.
        region = (rows.country + "." + rows.region).str.rstrip(".")
        district = region + "." + rows.district
        for key, codes, level in (("region", region, "ADM1"), ("district", district, "ADM2")):
            names = dict(zip(codes[rows.code == level], rows.name[rows.code == level], strict=True))
            rows[key] = codes.map(names).astype("str").fillna(codes if key == "region" else "")
        rows["other_names"] = rows.pop("ascii") + "," + rows.other_names
        rows = rows[(rows.kind == "P") & ~rows.code.isin(_GONE)]
    rows = rows[(rows.lat != "latitude") & (rows != "").any(axis=1)]
    columns = [pa.array(rows[key].tolist(), pa.string()) for key in rows]
    table = TextTable([*rows], columns, rows.index.to_numpy() + 1)
    return ColumnReader(table, GAZETTEER, layout, findings)
