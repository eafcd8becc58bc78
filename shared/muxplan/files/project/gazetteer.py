"""Reads a gazetteer: GeoNames' downloads, or any table of names or postcodes with positions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from muxplan.files.columns import positions
from muxplan.files.columns.containers import open_table
from muxplan.files.columns.quantities import read_quantity
from muxplan.files.columns.vocabulary import GAZETTEER
from muxplan.files.project import geonames, regions
from muxplan.files.tabular import units
from muxplan.files.tabular.findings import Findings, Reading, some
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import Upload, load, read_bytes
from muxplan.network import Population
from muxplan.radio.geodesy import EARTH_RADIUS_KM, distance_km, unit_vectors
from muxplan.radio.terrain.gazetteer import Gazetteer, Locality, middle_one

REACH_KM = 300  # places further than this from all people are left out
ONE_PLACE_KM = 20  # postcodes of one name and district are one place up to this distance
# Outside the outlines, a place has the region of the people this near to it. If its own file gives
# no name for its region, a guess from further away is better than none.
SAME_REGION_KM, GUESSED_REGION_KM = 5, 50


def read_localities(path: Path, layout: Layout | None = None) -> Reading[list[Locality]]:
    """Read one file of a gazetteer. Its content decides the format."""
    layout, size = layout or Layout(), GAZETTEER.size
    findings = Findings(str(path), GAZETTEER.name)
    inner = geonames.unpacked(read_bytes(path, size.bytes), str(path), size)
    source = path if inner is None else Upload(str(path), inner)
    found = geonames.read_geonames(load(source, size.bytes), layout, size, findings)
    if found is None:
        return _read_table(source, layout)
    if not found:
        findings.problem("it holds no inhabited place and no postcode")
    return findings.finish(found)


def _read_table(source: Path | Upload, layout: Layout) -> Reading[list[Locality]]:
    reader = open_table(source, GAZETTEER, layout)
    positions.find_grid_columns(reader)
    reader.require(*positions.NEEDS, ("name", "postcode"))
    lat, lon = positions.read_positions(reader)
    people = np.nan_to_num(read_quantity(reader, "population", units.COUNT)).clip(0, 1e9)
    name, postcode, region, district = (
        [(text or "")[:200] for text in reader.texts(key, optional=key != "name")]
        for key in ("name", "postcode", "region", "district")
    )
    columns = name, lat.tolist(), lon.tolist(), postcode, region, district, map(int, people)
    found = list(map(Locality, *columns))
    is_whole = ~np.isnan(lat + lon) & np.array([bool(e.name or e.postcode) for e in found], bool)
    if not is_whole.any():
        reader.findings.problem("no row has a position and a name or a postcode")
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
        is_sure = outlines or not geonames.is_nameless(each.region)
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
