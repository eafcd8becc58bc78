"""Terrain and clutter heights in metres, whatever unit and flaws their files have."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio.features
import rasterio.warp
import shapely
from affine import Affine
from shapely.geometry.base import BaseGeometry

from muxplan.arrays import Floats
from muxplan.files.tabular.findings import Findings, Reading
from muxplan.files.tabular.layout import HeightsLayout, TerrainLayout
from muxplan.radio.terrain.raster import Raster, open_files
from muxplan.radio.terrain.raster_file import Conversion, RasterFile, Tile

LOWEST_LAND_M, HIGHEST_LAND_M = -500, 9000  # beyond the Dead Sea's shore and Everest
DEEPEST_SEA_M = -11_000
# Polders are shallower than this, and open-cast mines cover less than this share of a map.
SEA_FLOOR_M, SEA_FLOOR_SHARE = -15, 0.005
SPIKE_M = 500  # a spike stands this, plus two pixels' width, above the pixels on both sides

_METRES_IN = {
    r"(?i)(us|survey).*(ft|foot|feet)|(ft|foot|feet).?us": 1200 / 3937,
    r"(?i)\b(ft|foot|feet)\b": 0.3048,
    r"(?i)^(dm|decimet\w+)$": 0.1,
    r"(?i)^(cm|centimet\w+)$": 0.01,
}


@dataclass(frozen=True)
class ToMetres(Conversion):
    factor: float

    def __call__(self, values: Floats, tile: Tile, window: Any) -> Floats:
        return values * np.float32(self.factor)


@dataclass(frozen=True)
class OnlyPossible(Conversion):
    """A height that no land has is a gap: a spike, or a code for "no data"."""

    def __call__(self, values: Floats, tile: Tile, window: Any) -> Floats:
        values[_is_impossible(values)] = np.nan
        return values


class FillSea(Conversion):
    """Raises the sea floor to 0 m. Ground inside the `land` outlines stays as low as it is."""

    def __init__(self, land: Iterable[BaseGeometry]) -> None:
        self._land = list(land)
        self._shapes: dict[str, list[Any]] = {}  # the outlines, by coordinate system

    def __repr__(self) -> str:
        return f"FillSea({hashlib.sha256(b''.join(o.wkb for o in self._land)).hexdigest()})"

    def __call__(self, values: Floats, tile: Tile, window: Any) -> Floats:
        is_sea = (values < 0) & (values >= DEEPEST_SEA_M)
        if self._land and is_sea.any():
            corner = tile.transform @ Affine.translation(window.col_off, window.row_off)
            is_sea &= rasterio.features.geometry_mask(self._in(tile.crs), values.shape, corner)
        values[is_sea] = 0
        return values

    def _in(self, crs: Any) -> list[Any]:
        if (key := crs.to_wkt()) not in self._shapes:
            shapes = [shapely.geometry.mapping(outline) for outline in self._land]
            self._shapes[key] = rasterio.warp.transform_geom("EPSG:4326", crs, shapes)
        return self._shapes[key]


def read_terrain(
    path: Path, layout: TerrainLayout, land: Iterable[BaseGeometry] = ()
) -> Reading[Raster]:
    """Terrain in metres above sea level, with warnings about what cannot be ground.

    `path` is a file, an archive or a folder of them. `land` holds outlines in WGS84, inside
    which ground below sea level is never taken for the sea floor.
    """
    path, findings = path.absolute(), Findings(str(path), "terrain")
    tiles = _in_metres(_open(path, layout, findings), layout, findings)
    if layout.below_sea_level == "sea":
        tiles = list(map(FillSea(land).applied_to, tiles))
    _warn_of_flaws(Raster(path, tiles), layout, findings)
    return findings.finish(Raster(path, list(map(OnlyPossible().applied_to, tiles))))


def read_clutter(path: Path, layout: HeightsLayout) -> Reading[Raster]:
    """The heights of trees and buildings, in metres above the ground."""
    path, findings = path.absolute(), Findings(str(path), "clutter")
    files = _open(path, layout, findings)
    named = (re.search(r"(?i)worldcover|corine|clc_?\d", file.dataset.path.name) for file in files)
    if not layout.unit and (any(named) or any(file.has_palette for file in files)):
        findings.warn(
            "its values are read as heights, but it looks like land cover; if it is, name it "
            "with land_cover = in place of clutter =; if not, " + findings.setting('unit = "m"')
        )
    tiles = map(OnlyPossible().applied_to, _in_metres(files, layout, findings))
    return findings.finish(Raster(path, list(tiles)))


def _open(path: Path, layout: HeightsLayout, findings: Findings) -> list[RasterFile]:
    return open_files(path, layout.crs, findings.setting('crs = "EPSG:2180" or the like'))


def _in_metres(files: list[RasterFile], layout: HeightsLayout, findings: Findings) -> list[Tile]:
    tiles = []
    for file in files:
        unit = layout.unit or file.unit
        factor = next((m for name, m in _METRES_IN.items() if re.search(name, unit)), 1.0)
        if not unit and file.crs.is_projected and file.crs.linear_units_factor[1] < 0.5:
            fix = findings.setting('unit = "ft" (or "m")')
            findings.warn(f"its positions are in feet, but its heights are read as metres; {fix}")
        tiles.append(file if factor == 1 else ToMetres(factor).applied_to(file))
    return tiles


def _is_impossible(heights_m: Floats) -> Any:
    return (heights_m < LOWEST_LAND_M) | (heights_m > HIGHEST_LAND_M)


def _warn_of_flaws(terrain: Raster, layout: TerrainLayout, findings: Findings) -> None:
    found = terrain.remembered("flaws", lambda: _survey(terrain))

    def where(kind: str) -> str:
        count, height_m, lat, lon = found[kind]
        pixels = "1 pixel" if count == 1 else f"{count:,} pixels"
        return f"{pixels}, as at lat {lat:.4f}, lon {lon:.4f} ({height_m:,.0f} m)"

    if "impossible" in found:
        findings.warn(f"a height that no land has is read as a gap: {where('impossible')}")
    if "spike" in found:
        findings.warn(f"a spike is read as real ground, and blocks paths: {where('spike')}")
    is_deep = "deep" in found and found["deep"][0] > SEA_FLOOR_SHARE * found["known"][0]
    if is_deep and layout.below_sea_level is None:
        fix = findings.setting('below_sea_level = "sea" (or "land", if it is dry)')
        findings.warn(
            f"ground far below sea level is read as land: {where('deep')}. If it is the sea "
            f"floor, fields across it are far too strong; {fix}"
        )


def _survey(terrain: Raster) -> dict[str, list[float]]:
    """For each kind of pixel that occurs: their number, and the first one's height and place."""
    found: dict[str, list[float]] = {}
    for mosaic in terrain.mosaics:
        for transform, heights_m in mosaic.blocks():
            impossible = _is_impossible(heights_m)
            kinds = {
                "known": ~np.isnan(heights_m),
                "impossible": impossible,
                "deep": (heights_m < SEA_FLOOR_M) & (heights_m >= DEEPEST_SEA_M),
                "spike": _spikes(heights_m, SPIKE_M + 2000 * mosaic.pixel_km) & ~impossible,
            }
            for kind, pixels in kinds.items():
                if kind not in found and pixels.any():
                    row, col = divmod(int(pixels.argmax()), pixels.shape[1])
                    across, down = ~mosaic.transform @ transform @ (col + 0.5, row + 0.5)
                    found[kind] = [0, float(heights_m[row, col]), *mosaic.place(down, across)]
                if kind in found:
                    found[kind][0] += int(np.count_nonzero(pixels))
    return found


def _spikes(heights_m: Floats, rise_m: float) -> Any:
    """Pixels that stand far above both their neighbours in a row, or both in a column."""
    spikes = np.zeros(heights_m.shape, bool)
    for heights, marks in ((heights_m, spikes), (heights_m.T, spikes.T)):
        marks[1:-1] |= heights[1:-1] - np.maximum(heights[:-2], heights[2:]) > rise_m
    return spikes
