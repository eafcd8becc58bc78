"""pycraf's side of benchmarks.radio.propagation. pycraf is GPL, so it runs in a Python of its own.

Arguments: a folder of .hgt tiles, and the map to draw as JSON. Prints the seconds as JSON.
"""

import json
import sys
import time

from astropy import units as u
from pycraf import pathprof


def draw(lat, lon, size_deg, pixel_deg, tx_m, frequency_mhz):
    started = time.perf_counter()
    place = (value * u.deg for value in (lon, lat, size_deg, size_deg))
    profiles = pathprof.height_map_data(*place, map_resolution=pixel_deg * u.deg)
    profiled = time.perf_counter()
    weather = 290 * u.K, 1013 * u.hPa
    losses = pathprof.atten_map_fast(
        frequency_mhz * u.MHz, *weather, tx_m * u.m, 10 * u.m, 1 * u.percent, profiles
    )
    return {
        "profiles_s": profiled - started,
        "losses_s": time.perf_counter() - profiled,
        "paths": losses["L_b"].size,
        "lat": profiles["ycoords"].tolist(),
        "lon": profiles["xcoords"].tolist(),
    }


if __name__ == "__main__":
    pathprof.SrtmConf.set(srtm_dir=sys.argv[1], download="never")
    wanted = json.loads(sys.argv[2])
    draw(**wanted | {"pixel_deg": 10 * wanted["pixel_deg"]})  # so that the tiles are loaded
    print(json.dumps(draw(**wanted)))
