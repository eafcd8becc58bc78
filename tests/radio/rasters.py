"""Small rasters for tests, drawn from a function of latitude and longitude."""

import numpy as np
import pyproj
import rasterio
from affine import Affine

from muxplan.radio.terrain.raster import Raster


def write_tif(path, values, transform, crs="EPSG:4326", **options):
    path.parent.mkdir(exist_ok=True)
    height, width = values.shape
    shape = {"height": height, "width": width, "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **shape, **options) as f:
        f.write(values, 1)
    return path


def draw(path, function, west=19.5, north=53.0, pixel=0.005, shape=(400, 400), crs="EPSG:4326"):
    """The corner and the pixel are in the units of the coordinate system. NaN is no data."""
    transform = Affine(pixel, 0, west, 0, -pixel, north)
    rows, cols = np.indices(shape) + 0.5
    to_wgs84 = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    lon, lat = to_wgs84.transform(*transform @ (cols, rows))
    values = np.nan_to_num(np.full(shape, function(lat, lon), np.float32), nan=-9999)
    return Raster.open(write_tif(path, values, transform, crs, nodata=-9999))


def slope(lat, lon):
    return 500 + 100 * (lat - 52) + 50 * (lon - 20)


def hills(lat, lon):
    return 300 + 150 * np.sin(31 * lat) * np.cos(17 * lon) + 40 * np.sin(140 * lat + 90 * lon)
