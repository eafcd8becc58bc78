"""Region outlines, and the region of each test point and station."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.files.columns import cells
from muxplan.files.columns.positions import to_wgs84
from muxplan.files.tabular.encoding import as_utf8
from muxplan.files.tabular.findings import Findings, some
from muxplan.files.tabular.gis_layers import is_gis, read_layers
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.nested import parse_json, stated_crs
from muxplan.files.tabular.source import SMALL, Source, load, name_of
from muxplan.files.tabular.units import squash
from muxplan.network import Population, Station

Outlines = Mapping[str, BaseGeometry]

_NAME_WORDS = ("region", "name", "nazwa", "nom", "naam", "navn", "namn", "nimi", "nazev", "gen")


def read_regions(source: Source, layout: Layout, known: Sequence[str] = ()) -> Outlines:
    """Outlines from GeoJSON or a GIS layer, under the `known` spelling of a name if it has one."""
    findings = Findings(name_of(source), "regions")
    data = load(source, SMALL.bytes)
    if is_gis(data, findings.name):
        document = _layer_as_geojson(data, layout, findings)
    else:
        document = parse_json(as_utf8(data, layout.encoding, findings), findings.name)
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(features, list) or not all(isinstance(f, dict) for f in features):
        raise InputError(f"{findings.name}: not a GeoJSON collection of outlines")
    properties: list[Any] = [
        f["properties"] if isinstance(f.get("properties"), dict) else {} for f in features
    ]
    spellings = {squash(name): name for name in known if name}
    key = layout.columns.get("region") or _name_property(properties, spellings)
    parts = defaultdict(list)
    for number, (feature, values) in enumerate(zip(features, properties, strict=True), 1):
        name = cells.name(str(values.get(key) or ""))[:200]
        if not name:
            fix = findings.setting('columns.region = "the property"')
            findings.problem(f"feature {number} has no name; {fix}")
        try:
            outline = _outline(feature, layout.crs or stated_crs(document), findings)
            parts[spellings.get(squash(name), name)].append(outline)
        except (ValueError, shapely.errors.ShapelyError) as error:
            findings.problem(f"feature {number} has no usable outline: {error}")
    if not features:
        findings.problem("it holds no outlines")
    findings.stop_if_problems()
    return {name: shapely.union_all(outlines) for name, outlines in parts.items()}


def _layer_as_geojson(data: bytes, layout: Layout, findings: Findings) -> Any:
    """The layer that the layout names, or else the only one that holds polygons."""
    layers = [
        layer
        for layer in read_layers(data, layout, findings.name, SMALL.rows)
        if layer.shapes is not None and (shapely.area(layer.shapes) > 0).any()
    ]
    chosen = [each for each in layers if squash(layout.sheet or each.title) == squash(each.title)]
    if len(chosen) != 1:
        titles = some([layer.title for layer in layers], 20) or "none"
        fix = findings.setting('sheet = "the layer"')
        raise InputError(f"{findings.name}: its layers of polygons are {titles}; {fix}")
    fields = chosen[0].fields
    features = [
        {
            "properties": {name: values[i] for name, values in fields.items()},
            "geometry": shapely.geometry.mapping(shape) if shape else None,
        }
        for i, shape in enumerate(chosen[0].shapes)
    ]
    return {"features": features}


def _outline(feature: dict[str, Any], crs: str | None, findings: Findings) -> BaseGeometry:
    outline = shapely.from_geojson(json.dumps(feature.get("geometry")))
    if crs:
        outline = shapely.transform(
            outline, lambda xy: np.column_stack(to_wgs84(xy[:, 0], xy[:, 1], crs, findings.name))
        )
    if not (abs(shapely.get_coordinates(outline)) <= (180, 90)).all():
        raise ValueError(f"it is not in degrees; {findings.setting('crs')}")
    outline = shapely.make_valid(outline, method="structure", keep_collapsed=False)
    if not outline.area:
        raise ValueError("it is not a polygon")
    return outline


def _name_property(properties: list[dict[str, Any]], known: Mapping[str, str]) -> str:
    """The property that holds the population's regions, else the most varied one called a name."""

    def merit(key: str) -> tuple[int, bool, bool, int]:
        values = {str(item.get(key) or "") for item in properties}
        is_text = all(any(c.isalpha() for c in value) for value in values)
        is_name = any(word in squash(key) for word in _NAME_WORDS)
        return sum(squash(value) in known for value in values), is_text, is_name, len(values)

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
    return dataclasses.replace(
        population, region=region.astype(np.int32), region_names=tuple(names[i] for i in used)
    )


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
