"""Region outlines, and the region of each test point and station."""

import dataclasses
import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.files.columns import cells
from muxplan.files.columns.positions import to_wgs84
from muxplan.files.tabular.findings import Findings, some
from muxplan.files.tabular.gis_layers import GisLayer, is_gis, read_layers
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.nested import parse_json, stated_crs
from muxplan.files.tabular.source import SMALL, Source, as_utf8, load, name_of
from muxplan.files.tabular.units import squash
from muxplan.network import Population, Station

Outlines = Mapping[str, BaseGeometry]

_NAME_WORDS = "region|name|nazwa|nom|naam|navn|namn|nimi|nazev|gen|nm$"


def read_regions(source: Source, layout: Layout, known: Sequence[str] = ()) -> Outlines:
    """Outlines from GeoJSON or a GIS layer, under the `known` spelling of a name if it has one."""
    findings = Findings(name_of(source), "regions", layout)
    properties, shapes = _features(source, layout, findings)
    spellings = {squash(name): name for name in known if name}
    best = _name_property(properties, spellings)
    key, parts = layout.columns.get("region") or best, defaultdict(list)
    for number, (values, shape) in enumerate(zip(properties, shapes, strict=True), 1):
        if not (name := cells.name(str(values.get(key) or ""))[:200]):
            findings.ask(f"feature {number} has no name", f'columns.region = "{best}" or the like')
        parts[spellings.get(squash(name), name)].append(shape)
    findings.stop_if_problems()
    whole = np.array([shapely.union_all(each) for each in parts.values()])
    outlines, area = dict(zip(parts, whole, strict=True)), shapely.area(whole)
    for outer, inner in shapely.STRtree(whole).query(whole).T:  # an enclave's hole may not be cut
        if area[inner] < area[outer] and whole[outer].contains(whole[inner].point_on_surface()):
            outlines[[*parts][outer]] -= whole[inner]
    return {name: outline for name, outline in outlines.items() if outline.area}


def read_outline(source: Source, layout: Layout) -> BaseGeometry:
    """All the polygons of a file as one, whether or not they have names."""
    _, shapes = _features(source, layout, Findings(name_of(source), "area", layout))
    return shapely.union_all(shapes)


def read_line(source: Source, layout: Layout) -> BaseGeometry:
    """All the lines of a file, and the edge of its polygons taken together."""
    _, shapes = _features(source, layout, Findings(name_of(source), "border", layout), lines=True)
    parts = shapely.get_parts(shapely.get_parts(shapes))
    kind = shapely.get_dimensions(parts)
    land = shapely.union_all(shapely.make_valid(parts[kind == 2], method="structure"))
    if any(shape is None for shape in shapes) or not (land.area or shapely.length(parts).any()):
        raise InputError(f"{name_of(source)}: give only lines or outlines, and at least one")
    return shapely.union_all([*parts[kind == 1], land.boundary])


def _features(
    source: Source, layout: Layout, findings: Findings, *, lines: bool = False
) -> tuple[list[Any], list[Any]]:
    """Each feature's properties, and its outline in WGS84. With `lines`, any shape will do."""
    data, crs = load(source, SMALL.bytes), layout.crs
    if is_gis(data, findings.name):
        layer = _layer_of_shapes(data, layout, findings, lines)
        shapes = layer.shapes
        properties = [{key: v[i] for key, v in layer.fields.items()} for i in range(len(shapes))]
    else:
        document = parse_json(as_utf8(data, layout.encoding, findings), findings.name)
        features = document.get("features", [document]) if isinstance(document, dict) else None
        if not isinstance(features, list) or not all(isinstance(f, dict) for f in features):
            raise InputError(f"{findings.name}: not a GeoJSON collection of outlines")
        properties = [p if isinstance(p := f.get("properties"), dict) else {} for f in features]
        shapes = [
            shapely.from_geojson(json.dumps(f.get("geometry", f)), "ignore") for f in features
        ]
        crs = crs or stated_crs(document)
    if crs:
        move = partial(to_wgs84, crs=crs, place=findings.name)
        shapes = shapely.transform(shapes, move, interleaved=False)
    if not (abs(shapely.get_coordinates(shapes)) <= (360, 90)).all():
        findings.ask("its outlines are not in degrees", 'crs = "EPSG:2180" or the like')
        findings.stop_if_problems()
    if lines:
        return properties, list(shapes)
    outlines = [shapely.union_all([*map(_cut_at_180, shapely.get_parts(s))]) for s in shapes]
    for number in np.flatnonzero(shapely.area(outlines) == 0) if outlines else ():
        findings.problem(f"feature {number + 1} has no usable outline: it is not a polygon")
    if not outlines:
        findings.problem("it holds no outlines")
    findings.stop_if_problems()
    return properties, outlines


def _layer_of_shapes(data: bytes, layout: Layout, findings: Findings, lines: bool) -> GisLayer:
    """The layer that the layout names, or else the only one that holds polygons, or `lines` too."""
    size, what = (shapely.length, "lines or polygons") if lines else (shapely.area, "polygons")
    layers = read_layers(data, layout, findings, SMALL.rows)
    layers = [e for e in layers if e.shapes is not None and (size(e.shapes) > 0).any()]
    chosen = [each for each in layers if squash(layout.sheet or each.title) == squash(each.title)]
    if len(chosen) != 1:
        if not (titles := [layer.title for layer in layers]):
            raise InputError(f"{findings.name}: it has no layer of {what}")
        fix = findings.setting(f'sheet = "{titles[0]}" or the like')
        raise InputError(f"{findings.name}: its layers of {what} are {some(titles, 20)}; {fix}")
    return chosen[0]


def _cut_at_180(polygon: BaseGeometry) -> BaseGeometry:
    """A valid polygon. One whose side seems to go round the Earth crosses the 180th meridian."""
    steps = abs(np.diff(shapely.get_coordinates(polygon)[:, 0]))
    if 180 < steps.max(initial=0) < 360:
        polygon = shapely.transform(polygon, lambda xy: xy + (xy < 0) * (360, 0))
    polygon = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    if not polygon.bounds[2] > 180:  # as an empty one's NaN is not
        return polygon
    beyond = shapely.box(180, -90, 540, 90)
    return (polygon - beyond) | shapely.transform(polygon & beyond, lambda xy: xy - (360, 0))


def _name_property(properties: list[dict[str, Any]], known: Mapping[str, str]) -> str:
    """The property that holds the population's regions, else the most varied one of words."""

    def merit(key: str) -> tuple[int, bool, bool, int]:
        values = {str(item.get(key) or "") for item in properties}
        is_words = all(sum(map(str.isalpha, text)) > sum(map(str.isdigit, text)) for text in values)
        is_name = bool(re.search(_NAME_WORDS, squash(key)))
        return sum(squash(value) in known for value in values), is_words, is_name, len(values)

    return max(dict.fromkeys(key for item in properties for key in item), key=merit, default="")


def locate(outlines: Outlines, lat: Floats, lon: Floats) -> Ints:
    """The index of the outline that holds each point, or -1."""
    found = np.full(len(lat), -1, np.int32)
    for index, outline in enumerate(outlines.values()):
        west, south, east, north = outline.bounds
        rows = (found < 0) & (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)
        shapely.prepare(outline)
        found[np.flatnonzero(rows)[shapely.intersects_xy(outline, lon[rows], lat[rows])]] = index
    return found


def with_regions(population: Population, outlines: Outlines) -> Population:
    """Give points that have no region the outline that holds them, or one within about 5 km."""
    rows = np.flatnonzero(np.array([not n for n in population.region_names])[population.region])
    if not outlines or not len(rows):
        return population
    lat, lon = population.lat[rows], population.lon[rows]
    found = locate(outlines, lat, lon)
    outside = np.flatnonzero(found < 0)
    points, nearest = shapely.STRtree(list(outlines.values())).query_nearest(
        shapely.points(lon[outside], lat[outside]), max_distance=0.05, all_matches=False
    )
    found[outside[points]] = nearest
    names = list(dict.fromkeys([*population.region_names, *outlines]))
    region = population.region.copy()
    region[rows] = np.array([names.index(name) for name in [*outlines, ""]])[found]
    used, region = np.unique(region, return_inverse=True)
    kept = tuple(names[i] for i in used)
    return dataclasses.replace(population, region=region.astype(np.int32), region_names=kept)


def place_stations(
    stations: Sequence[Station], population: Population, outlines: Outlines
) -> tuple[Station, ...]:
    """Give each station a region: its own, its outline's, or that of the nearest people."""
    spellings = {squash(name): name for name in [*outlines, *population.region_names] if name}
    if not spellings:
        return tuple(stations)
    lat, lon = np.array([[s.lat, s.lon] for s in stations]).reshape(-1, 2).T
    names = [*outlines, ""]
    has_region = np.array([bool(name) for name in population.region_names])[population.region]
    placed = []
    for station, index in zip(stations, locate(outlines, lat, lon), strict=True):
        region = spellings.get(squash(station.region or ""), station.region) or names[index]
        if not region and has_region.any():
            east = (population.lon - station.lon) * np.cos(np.radians(station.lat))
            squares = np.where(has_region, east**2 + (population.lat - station.lat) ** 2, np.inf)
            region = population.region_names[population.region[squares.argmin()]]
        placed.append(station.changed(region=region or None))
    return tuple(placed)
