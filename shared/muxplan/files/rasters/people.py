"""People from a raster, as a count or as a density in each pixel."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio.warp
from rasterio.windows import Window

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.files.columns.positions import to_wgs84
from muxplan.files.columns.vocabulary import POPULATION
from muxplan.files.tabular.findings import Findings
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import beyond_limit
from muxplan.files.tabular.units import area_of_density_km2
from muxplan.radio.terrain.formats import Dataset, without_place_warning

MAX_PEOPLE_A_PIXEL = 2_000_000_000
MAX_PIXELS = 2_000_000_000

_UINT16_VOID = 65535
_FIX = 'units.population = "per km2" (or "per ha", or "people" for a count)'


def read_people(
    dataset: Dataset, layout: Layout, findings: Findings, bounds: Sequence[float] | None
) -> tuple[Floats, Floats, Floats]:
    """The latitude, longitude and people of each populated pixel. People may be fractions."""
    with without_place_warning(), dataset.opened() as file:
        fix = findings.setting('crs = "EPSG:3035" or the like')
        crs = dataset.crs(file, layout.crs, fix).to_wkt()
        per_km2 = _area_of_unit_km2(file, layout, findings)
        window, transform = Window(0, 0, file.width, file.height), file.transform
        if bounds and not (file.crs and file.crs.is_geographic and file.bounds.right > 181):
            west, south, east, north = rasterio.warp.transform_bounds("EPSG:4326", crs, *bounds)
            cols, rows = ~transform @ np.meshgrid([west, east], [south, north])
            spans = ((max(0, int(each.min()) - 1), int(each.max()) + 2) for each in (rows, cols))
            window = Window.from_slices(*spans, boundless=True).crop(file.height, file.width)
        col, row, people = _populated_pixels(file, window, findings)

    def place(across: float, down: float) -> tuple[Floats, Floats]:
        x, y = transform @ (col + across, row + down)
        return to_wgs84(x, y, crs, findings.name)

    lon, lat = place(0.5, 0.5)
    lon = np.where((lon > 180) & (lon <= 360), lon - 360, lon)
    if not ((abs(lat) <= 90) & (abs(lon) <= 180)).all():
        raise InputError(f"{findings.name}: its people lie off the globe; {fix}")
    if not len(people):
        raise InputError(f"{findings.name}: it holds no people here; choose one that does")
    if per_km2:
        earth, west, north = pyproj.Geod(ellps="WGS84"), place(0, 0.5), place(0.5, 0)
        across_deg, _, across_m = earth.inv(lon, lat, *west)
        down_deg, _, down_m = earth.inv(lon, lat, *north)
        area_km2 = 4e-6 * across_m * down_m * abs(np.sin(np.radians(across_deg - down_deg)))
        people = people * area_km2 / per_km2
    return lat, lon, people


def _area_of_unit_km2(file: Any, layout: Layout, findings: Findings) -> float | None:
    """The area that a pixel's value is the people of. None means the pixel itself."""
    stated = layout.units.get("population")
    tags = {key.lower(): text for key, text in (file.tags() | file.tags(1)).items()}
    labels = [file.units[0], tags.get("units"), tags.get("unit"), file.descriptions[0]]
    unit = stated or " ".join(filter(None, labels))
    if area_km2 := area_of_density_km2(unit):
        findings.note(f"Each pixel is a density ({unit:.60}), and is multiplied by its area")
        return area_km2
    if stated and stated.lower() not in ("people", "persons", "count"):
        raise InputError(f"{findings.name}: {stated!r:.60} is unknown; {findings.setting(_FIX)}")
    findings.note("Each pixel of the first band is a count of people, not a density")
    if not stated and re.search(r"(?i)densit|_pd_", f"{Path(findings.name).name} {unit}"):
        findings.ask("it is named a density, but gives no unit", _FIX)
    return None


def _populated_pixels(file: Any, within: Any, findings: Findings) -> list[Floats]:
    """The column, row and value of each pixel above zero."""
    if within.width * within.height > MAX_PIXELS or within.width > 1_000_000:
        raise beyond_limit(findings.name, "more pixels", MAX_PIXELS)
    most = _UINT16_VOID - 1 if file.dtypes[0] == "uint16" else MAX_PEOPLE_A_PIXEL
    (first, last), (left, right) = within.toranges()
    parts: list[tuple[Any, ...]] = [(np.zeros(0),) * 3]
    count, step = 0, max(1, 4_000_000 // max(1, right - left))
    for top in range(first, last, step):
        window = ((top, min(top + step, last)), (left, right))
        values = file.read(1, window=window, masked=True).filled(0)
        rows, columns = np.nonzero((values > 0) & (values <= most))
        if (values < 0).any():
            findings.warn("pixels below zero are read as holding nobody")
        if (values > most).any():
            findings.warn(f"pixels above {most:,} are read as having no data")
        if (count := count + len(rows)) > POPULATION.size.rows:
            raise beyond_limit(findings.name, "more populated pixels", POPULATION.size.rows)
        people = values[rows, columns].astype(np.float64) * file.scales[0]
        parts.append((columns + left, rows + top, people))
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
