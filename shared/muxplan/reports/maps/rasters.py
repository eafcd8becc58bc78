"""Maps of all the land as files: GeoTIFFs with their colours, contours, KMZs and pictures."""

import json
import re
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pyproj
import rasterio
import rasterio.features
import rasterio.shutil
import shapely
from affine import Affine
from PIL import ImageColor
from rasterio.windows import Window

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.network import Network, Station
from muxplan.planning.land import CoverageMap, StationMap, draw_all
from muxplan.radio.reception.coverage import CAUSES
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.tiles import SIDE, Tile
from muxplan.reports.exports import table_csv
from muxplan.reports.gis import kmz
from muxplan.reports.maps import layers
from muxplan.reports.maps.figure import MapSheet
from muxplan.reports.maps.frame import Frame, raster_index
from muxplan.reports.maps.layers import Layer
from muxplan.runtime import Progress, core_count, no_progress

MOST_PIXELS = 3072  # along a side of what the contours and the pictures are made from
PICTURE_PIXELS = 1600
SMALLEST_PATCH = 8  # in pixels: a contour leaves out smaller islands and holes
STEPS_PER_UNIT = 64  # finer fractions of a decibel mean nothing, and would double a file's size
_CLASSES = {"server": ("uint16", 65535), "cause": ("uint8", 255)}  # the type, and "no data"


def write_map(
    folder: Path,
    source: StationMap | CoverageMap,
    network: Network,
    area: Area,
    pixel_m: float,
    progress: Progress = no_progress,
) -> list[Path]:
    """Write a map's files and list them. None in the folder is replaced until all are whole."""
    tiles = source.tiles(pixel_m)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
        (done := Path(name) / "done").mkdir()
        with rasterio.Env(GDAL_CACHEMAX=64 * 2**20):
            drafts = _drafts(Path(name), source, tiles, progress)
            progress("Writing the files", 0)
            prefixes = _prefixes([multiplex for multiplex, _ in drafts])
            stems = {key: done / f"{prefixes[key[0]]}{key[1]}" for key in drafts}
            with ThreadPoolExecutor(core_count()) as pool:
                jobs = [
                    pool.submit(_finish, draft, stems[key], key[1], network.stations)
                    for key, draft in drafts.items()
                ]
                pictures = _Pictures(area, next(iter(drafts.values())))
                for multiplex, prefix in prefixes.items():
                    if isinstance(source, StationMap):
                        shown, least, stations = "field", source.needed_dbuvm, [source.station]
                    else:
                        shown, least = "margin", 0
                        stations = [s for s in network.stations if s.multiplex == multiplex]
                    title = multiplex or stations[0].id
                    values = _overview(drafts[multiplex, shown])[0]
                    layer = layers.of_raster(shown, values)
                    pictures.write(stems[multiplex, shown], layer, stations, title)
                    if least is not None:
                        contour = pictures.contour(values >= least, title)
                        (done / f"{prefix}service.geojson").write_text(contour, "utf-8")
                for count, job in enumerate(jobs, 1):
                    job.result()
                    progress("Writing the files", count / len(jobs))
        if isinstance(source, CoverageMap):
            numbered = enumerate(network.stations, 1)
            rows = ({"server": n, "id": s.id, "site": s.label} for n, s in numbered)
            (done / "servers.csv").write_bytes(table_csv(rows))
        return [file.replace(folder / file.name) for file in sorted(done.iterdir())]


def _drafts(
    folder: Path, source: StationMap | CoverageMap, tiles: Sequence[Tile], progress: Progress
) -> dict[tuple[str, str], Path]:
    """Draw every tile into plain GeoTIFFs, by multiplex and layer."""
    rows, cols = [tile.row for tile in tiles], [tile.col for tile in tiles]
    corner = replace(tiles[0], row=min(rows), col=min(cols))
    size = SIDE * (max(cols) - corner.col + 1), SIDE * (max(rows) - corner.row + 1)
    options = {"tiled": True, "sparse_ok": True, "compress": "zstd", "zstd_level": 1}
    options |= {"crs": corner.crs, "transform": corner.transform, "bigtiff": "if_safer"}
    files: dict[tuple[str, str], Any] = {}
    with ExitStack() as stack:
        for tile, rasters in draw_all(source, tiles, progress):
            window = Window(
                SIDE * (tile.col - corner.col), SIDE * (tile.row - corner.row), SIDE, SIDE
            )
            for key, values in rasters.items():
                kind, nodata = _CLASSES.get(key[1], ("float32", np.nan))
                if key not in files:
                    path = folder / f"{len(files)}.tif"
                    file = rasterio.open(
                        path, "w", "GTiff", *size, 1, dtype=kind, nodata=nodata, **options
                    )
                    files[key] = stack.enter_context(file)
                # Rounding down keeps a margin on its own side of 0.
                rounded = np.floor(values * STEPS_PER_UNIT) / STEPS_PER_UNIT
                files[key].write(np.nan_to_num(rounded, nan=nodata).astype(kind), 1, window=window)
    return {key: Path(file.name) for key, file in files.items()}


def _prefixes(multiplexes: Sequence[str]) -> dict[str, str]:
    """Start each multiplex's files with its name, as far as any file system allows."""
    found: dict[str, str] = {}
    for number, name in enumerate(dict.fromkeys(multiplexes), 1):
        prefix = name and re.sub(r"[^\w-]+", "_", name)[:50] + "-"
        while prefix.casefold() in map(str.casefold, found.values()):
            prefix += f"{number}-"
        found[name] = prefix
    return found


def _overview(draft: Path, most: int = MOST_PIXELS) -> tuple[Floats, Affine, str]:
    """Read a whole raster, in fewer pixels if it is large, with its place."""
    with rasterio.open(draft) as file:
        shape = [max(1, round(side / max(1, max(file.shape) / most))) for side in file.shape]
        values = file.read(1, out_shape=tuple(shape), out_dtype="float32")
        values[values == file.nodata] = np.nan
        scale = Affine.scale(file.width / shape[1], file.height / shape[0])
        return values, file.transform @ scale, file.crs.to_wkt()


def _finish(draft: Path, stem: Path, name: str, stations: Sequence[Station]) -> None:
    """Write a draft as a Cloud-Optimised GeoTIFF, beside the style that QGIS looks for."""
    entries: list[tuple[object, str, str]]  # a value or its band's upper edge, a label, a colour
    if name == "server":
        values = _overview(draft, 1024)[0]
        layer, labels = layers.of_raster(name, values), ["No server", *(s.id for s in stations)]
        classes, known = np.arange(len(labels)) % (len(layer.colours) - 1), layer.classes >= 0
        classes[values.ravel()[known].astype(int)], classes[0] = layer.classes[known], -1
        entries = [(n, label, layer.colours[classes[n]]) for n, label in enumerate(labels)]
    else:
        layer = layers.of_raster(name, np.arange(len(CAUSES), dtype=float)[None])
        keys = (*layer.edges, "inf") if layer.edges else range(len(CAUSES))
        entries = [(key, *shown) for key, shown in zip(keys, layer.legend, strict=True)]
    source = stem.parent.parent / f"{draft.stem}.vrt"  # others read the draft meanwhile
    rasterio.shutil.copy(draft, source, driver="VRT")
    with rasterio.open(source, "r+") as file:
        file.set_band_description(1, layer.title.partition(":")[0])
        if name in _CLASSES:
            file.write_colormap(1, {n: ImageColor.getrgb(colour) for n, _, colour in entries})
    options = {"compress": "deflate", "level": 1, "resampling": "nearest", "bigtiff": "if_safer"}
    rasterio.shutil.copy(source, f"{stem}.tif", driver="COG", **options)
    Path(f"{stem}.qml").write_bytes(_style(entries, name in _CLASSES))


def _style(entries: Sequence[tuple[object, str, str]], is_classes: bool) -> bytes:
    root = Element("qgis", version="3.28", styleCategories="Symbology")
    kind = "paletted" if is_classes else "singlebandpseudocolor"
    parent = SubElement(
        SubElement(root, "pipe"), "rasterrenderer", type=kind, band="1", opacity="1"
    )
    if is_classes:
        parent = SubElement(parent, "colorPalette")
    else:
        shader = SubElement(parent, "rastershader")
        parent = SubElement(shader, "colorrampshader", colorRampType="DISCRETE", clip="0")
    for value, label, colour in entries:
        shown = {"value": str(value), "label": label, "color": colour, "alpha": "255"}
        SubElement(parent, "paletteEntry" if is_classes else "item", shown)
    return bytes(tostring(root, "utf-8"))


class _Pictures:
    """Draws the overviews of rasters that lie where this one does."""

    def __init__(self, area: Area, draft: Path) -> None:
        values, self._transform, crs = _overview(draft)
        self._project = pyproj.Proj(crs)
        rows, cols = np.nonzero(~np.isnan(values))
        if not len(rows):
            raise InputError("the map is empty: no pixel has a field; make the pixels smaller")
        some = slice(None, None, 1 + len(rows) // 20_000)
        lon, lat = self._degrees(np.column_stack([cols[some], rows[some]]) + 0.5).T
        size = int(np.clip(1.1 * max(np.ptp(rows), np.ptp(cols)), PICTURE_PIXELS, MOST_PIXELS))
        self._frame = Frame.around(lat, lon, size)
        self._index = raster_index(values.shape, self._transform, crs, self._frame)
        sheet = Frame.around(lat, lon, PICTURE_PIXELS)
        self._sheet = MapSheet(
            area, view=(sheet, raster_index(values.shape, self._transform, crs, sheet))
        )

    def write(self, stem: Path, layer: Layer, stations: Sequence[Station], title: str) -> None:
        self._sheet.image(layer, stations, title).save(f"{stem}.png", compress_level=2)
        Path(f"{stem}.kmz").write_bytes(kmz(self._frame, layer.png(self._index), layer, stations))

    def contour(self, is_served: Any, name: str) -> str:
        """Outline the served pixels, as GeoJSON."""
        served = rasterio.features.sieve(is_served.astype(np.uint8), SMALLEST_PATCH)
        patches = [
            shapely.geometry.shape(each) for each, _ in rasterio.features.shapes(served, served)
        ]
        outline = shapely.transform(shapely.MultiPolygon(patches), self._degrees)
        geometry = shapely.to_geojson(shapely.orient_polygons(outline))
        feature = (
            f'"type":"Feature","properties":{json.dumps({"name": name})},"geometry":{geometry}'
        )
        return f'{{"type":"FeatureCollection","features":[{{{feature}}}]}}\n'

    def _degrees(self, pixels: Floats) -> Floats:
        """Longitudes and latitudes, for rows of a column and a row."""
        a, _, west, _, e, north = self._transform[:6]
        x, y = west + a * pixels[:, 0], north + e * pixels[:, 1]
        return np.column_stack(self._project(x, y, inverse=True)).round(6)
