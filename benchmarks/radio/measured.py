"""Compares predicted fields with measured ones: a drive test, and the ITU's long paths.

Every figure is the predicted level less the measured one, so a positive bias is too strong.
"""

import csv
import gzip
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import rasterio
from rasterio import warp
from scipy import ndimage, stats

from benchmarks.support import print_table, reference_dir
from muxplan.network import Population, Settings
from muxplan.network.settings import Propagation
from muxplan.radio import geodesy
from muxplan.radio.propagation import fields
from muxplan.radio.propagation.p1812 import model
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.profiles import COASTAL, INLAND, SEA, Profiles
from muxplan.radio.terrain.raster import Raster

SCAR_HILL = {"id": "Scar Hill", "lat": 57.1887, "lon": -2.8547, "antenna_height_m": 17}
SCAR_HILL |= {"multiplex": "-", "frequency_mhz": 915.95, "erp_kw": 1, "polarisation": "V"}
EIRP_DBM, FLOOR_DBM, RECEIVER_M = 46.9, -118, 1.5
COARSER = {
    "100 m": ("EPSG:27700", 100),
    "250 m": ("EPSG:27700", 250),
    "500 m": ("EPSG:27700", 500),
    "30 arc-seconds": ("EPSG:4326", 30 / 3600),
}
ZONES = {"sea": SEA, "coastal": COASTAL, "inland": INLAND}


def loss_db(field_dbuvm, frequency_mhz):
    """The basic transmission loss that gives this field from 1 kW ERP."""
    return 139.36 + 20 * np.log10(frequency_mhz) - field_dbuvm


def read_rows(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def plain(errors_db):
    return f"{errors_db.mean():+.1f}", f"{errors_db.std(ddof=1):.1f}"


def with_limits(errors_db, is_limit):
    """The likeliest normal distribution, where an error at the floor is known only from below."""
    data = stats.CensoredData(uncensored=errors_db[~is_limit], right=errors_db[is_limit])
    bias_db, spread_db = stats.norm.fit(data)
    return f"{bias_db:+.1f}", f"{spread_db:.1f}"


def averaged(source, target, crs, pixel):
    """Make coarse terrain as it is published: each pixel is the mean of the ground in it."""
    with rasterio.open(source) as fine:
        transform, width, height = warp.calculate_default_transform(
            fine.crs, crs, fine.width, fine.height, *fine.bounds, resolution=pixel
        )
        grid = {"crs": crs, "transform": transform, "width": width, "height": height}
        with rasterio.open(target, "w", count=1, dtype="float32", nodata=-9999, **grid) as coarse:
            bands = rasterio.band(fine, 1), rasterio.band(coarse, 1)
            warp.reproject(*bands, resampling=warp.Resampling.average)
    return target


def drive_test(data, scratch):
    readings = read_rows(data / "scar-hill.csv")
    lat, lon, measured_dbm = (
        np.array([float(row[key]) for row in readings]) for key in ("lat", "lon", "local_mean_dbm")
    )
    is_limit = measured_dbm <= FLOOR_DBM
    km = geodesy.distance_km(SCAR_HILL["lat"], SCAR_HILL["lon"], lat, lon)
    terrains = {"50 m": data / "scar-hill-terrain.tif"}
    for name, grid in COARSER.items():
        terrains[name] = averaged(terrains["50 m"], scratch / f"{name}.tif", *grid)

    def row(terrain, what, near_km=0, far_km=np.inf, aerial="omni"):
        settings = Settings(reception={"aerial": aerial, "height_m": RECEIVER_M})
        area = Area(Population.at(lat, lon), Raster.open(terrains[terrain]))
        [field], _ = fields.predict_at([settings.new_station(SCAR_HILL)], area, settings, lat, lon)
        predicted_dbm = EIRP_DBM - loss_db(field, SCAR_HILL["frequency_mhz"])
        chosen = (km >= near_km) & (km < far_km)
        errors_db = (predicted_dbm - np.maximum(measured_dbm, FLOOR_DBM))[chosen]
        limits = is_limit[chosen]
        counts = (~limits).sum(), limits.sum()
        return terrain, what, *counts, *plain(errors_db[~limits]), *with_limits(errors_db, limits)

    rows = [row(terrain, "all") for terrain in terrains]
    for terrain in ("50 m", "30 arc-seconds"):
        rows += [row(terrain, f"{a} to {b} km", a, b) for a, b in ((0, 5), (5, 15), (15, 33))]
    rows += [row(t, "all, as portable", aerial="portable") for t in ("50 m", "30 arc-seconds")]
    columns = ["bias", "spread", "bias with limits", "spread with limits"]
    print_table(["terrain", "readings", "values", "limits", *columns], rows)


def path_errors(link, profile, pixel_km):
    """Yield the time percentage and the error, for each loss that was measured on one path."""
    km, ground_m = (
        np.array([float(p[key]) for p in profile]) for key in ("distance_km", "ground_m")
    )
    zone = np.array([ZONES[point["zone"]] for point in profile], np.int8)
    if pixel_km:
        ends_m = ground_m[[0, -1]]  # a register gives the height of a site
        ground_m = ndimage.uniform_filter1d(ground_m, round(pixel_km / np.diff(km).mean()))
        ground_m[[0, -1]] = ends_m
        kept = np.unique(np.searchsorted(km, [*np.arange(0, km[-1], pixel_km / 2), km[-1]]))
        km, ground_m, zone = km[kept], ground_m[kept], zone[kept]
    values = {key: float(text) for key, text in link.items() if text and key not in ("tx", "rx")}
    middle_lat = np.array([(values["tx_lat"] + values["rx_lat"]) / 2])
    ground_m = ground_m.astype(np.float32)
    cut = Profiles(np.array([0, len(km)]), km, ground_m, 0 * ground_m, zone, middle_lat)
    for percent in (50, 10, 1):
        if measured_db := values.get(f"loss_{percent}_percent_db"):
            settings = Propagation(
                refractivity_gradient_n_per_km=values["delta_n"],
                surface_refractivity_n=values["n0"],
                interference_time_percent=percent,
            )
            heights_m = values["tx_height_m"], np.array([values["rx_height_m"]])
            paths = model.analyse(cut, *heights_m, settings)
            field = model.field_dbuvm(paths, values["frequency_mhz"], "H", settings)[1, 0]
            yield percent, measured_db - loss_db(field, values["frequency_mhz"])


def long_paths(data):
    profiles = defaultdict(list)
    for point in read_rows(data / "itu-profiles.csv.gz"):
        profiles[point["link"]].append(point)
    errors_db = defaultdict(list)
    for link in read_rows(data / "itu-links.csv"):
        profile = profiles[link["link"]]
        length = "under 300 km" if float(profile[-1]["distance_km"]) < 300 else "300 km or more"
        is_sea = np.mean([point["zone"] == "sea" for point in profile]) > 0.5
        for percent, error_db in path_errors(link, profile, None):
            for paths in ("all", length, "mostly sea" if is_sea else "mostly land"):
                errors_db[percent, paths].append(error_db)
        for percent, error_db in path_errors(link, profile, 0.9):
            errors_db[percent, "all, terrain at 900 m"].append(error_db)
    rows = [
        (f"{percent} %", paths, len(found), *plain(np.array(found)))
        for (percent, paths), found in sorted(errors_db.items(), key=lambda e: (-e[0][0], e[0][1]))
    ]
    print_table(["time", "paths", "number", "bias", "spread"], rows)


if __name__ == "__main__":
    measured = reference_dir() / "data" / "measured"
    with tempfile.TemporaryDirectory() as folder:
        drive_test(measured, Path(folder))
    print()
    long_paths(measured)
