"""Values at test points as files that open in place in a GIS."""

import io
import json
import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import rasterio
from numpy.typing import NDArray

from muxplan.errors import InputError
from muxplan.network import Station
from muxplan.radio.terrain.area import Area
from muxplan.reports.maps.basemap import area_frame
from muxplan.reports.maps.frame import Frame, point_index
from muxplan.reports.maps.layers import Layer

FORMATS = ("tif", "geojson", "kmz", "png")
LEAST_PIXELS, MOST_PIXELS = 800, 4000  # along the longer side

Values = Mapping[str, NDArray[Any]]  # by name, a number or a text for each test point


def export_layer(
    format: str, area: Area, layer: Layer, values: Values, stations: Sequence[Station] = ()
) -> dict[str, bytes]:
    """One format's files, by suffix. GeoTIFF and GeoJSON hold values; the others, colours."""
    if format not in FORMATS:
        raise InputError(f"{format!r} is not one of {', '.join(FORMATS)}")
    if format == "geojson":
        return {".geojson": _geojson(area, values)}
    frame = _frame(area)
    index = point_index(area, frame)
    if format == "tif":
        return {".tif": _geotiff(frame, index, values)}
    if format == "kmz":
        return {".kmz": kmz(frame, layer.png(index), layer, stations)}
    return {".png": layer.png(index), ".pgw": _world_file(frame), ".png.aux.xml": _gdal_sidecar()}


def write_layer(
    stem: Path, area: Area, layer: Layer, values: Values, stations: Sequence[Station] = ()
) -> list[Path]:
    """Write the layer in every format, as stem.tif, stem.geojson and so on."""
    files = {
        stem.with_name(stem.name + suffix): content
        for format in FORMATS
        for suffix, content in export_layer(format, area, layer, values, stations).items()
    }
    for path, content in files.items():
        path.write_bytes(content)
    return list(files)


def _frame(area: Area) -> Frame:
    """A frame with about four pixels across each cell of people."""
    frame = area_frame(area, 1600)
    if not area.cell_km:
        return frame
    size = 4 * 1600 * frame.km_per_pixel / area.cell_km
    return area_frame(area, int(np.clip(size, LEAST_PIXELS, MOST_PIXELS)))


def _geotiff(frame: Frame, index: NDArray[Any], values: Values) -> bytes:
    """A band for each array of numbers, NaN where nobody lives."""
    bands = {name: array for name, array in values.items() if array.dtype.kind in "biuf"}
    with rasterio.MemoryFile() as file:
        with file.open(
            driver="GTiff",
            width=frame.width,
            height=frame.height,
            count=len(bands),
            dtype="float32",
            nodata=np.nan,
            crs="EPSG:4326",
            transform=frame.transform,
            compress="deflate",
            zlevel=3,
            interleave="band",
            tiled=True,
        ) as raster:
            for number, (name, array) in enumerate(bands.items(), 1):
                finite = np.where(np.isfinite(array), array, np.nan)
                raster.write(np.append(finite, np.nan).astype(np.float32)[index], number)
                raster.set_band_description(number, name)
        return bytes(file.read())


def _geojson(area: Area, values: Values) -> bytes:
    """A point for each test point, so that sums over it are exact."""
    population = area.population
    columns = {
        "population": population.people,
        "region": np.array(population.region_names)[population.region],
        "name": np.array(population.place_names)[population.place],
        **values,
    }
    arrays = [np.ma.masked_invalid(a) if a.dtype.kind == "f" else a for a in columns.values()]
    features = (
        json.dumps(
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [round(lon, 7), round(lat, 7)]},
                "properties": dict(zip(columns, row, strict=True)),
            },
            separators=(",", ":"),
        )
        for lon, lat, *row in zip(
            population.lon.tolist(),
            population.lat.tolist(),
            *(a.tolist() for a in arrays),
            strict=True,
        )
    )
    return ('{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n").encode()


def _world_file(frame: Frame) -> bytes:
    """The PNG's world file, which gives the centre of the first pixel and not its corner."""
    across, down = frame.transform.a, frame.transform.e
    terms = (across, 0, 0, down, frame.west + across / 2, frame.north + down / 2)
    return "".join(f"{term:.12f}\n" for term in terms).encode()


def _gdal_sidecar() -> bytes:
    """A world file cannot name its coordinate system; GDAL, and so QGIS, look for it here."""
    wkt = rasterio.crs.CRS.from_epsg(4326).to_wkt()
    return f'<PAMDataset><SRS dataAxisToSRSAxisMapping="2,1">{wkt}</SRS></PAMDataset>\n'.encode()


def kmz(frame: Frame, picture: bytes, layer: Layer, stations: Sequence[Station]) -> bytes:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=layer.title)
    legend = "; ".join(f"{label}: {colour}" for label, colour in layer.legend)
    # Google Earth shows a description as HTML.
    overlay = _add(
        document, "GroundOverlay", name=layer.title, description=legend.replace("<", "&lt;")
    )
    _add(overlay, "Icon", href="layer.png")
    _add(
        overlay, "LatLonBox", north=frame.north, south=frame.south, east=frame.east, west=frame.west
    )
    for station in stations:
        mark = _add(document, "Placemark", name=re.sub("[<>]", " ", station.label))
        _add(mark, "Point", coordinates=f"{station.lon},{station.lat}")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", tostring(root, "utf-8", xml_declaration=True))
        archive.writestr("layer.png", picture)
    return buffer.getvalue()


def _add(parent: Element, tag: str, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, value in children.items():
        SubElement(element, name).text = "".join(c if c.isprintable() else " " for c in str(value))
    return element
