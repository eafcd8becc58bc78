"""How fast maps of Wales are drawn, and how closely they agree with exact paths.

python -m benchmarks.radio.maps [station] [splat] [wales] [explain] [coverage] [--keep DIR]

`splat` needs Debian's package of that name, and `coverage` a checkout of release 1.1 in
MUXPLAN_EARLIER_DIR. `--keep` leaves the maps and the cache in a folder.
"""

import argparse
import csv
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyproj
import rasterio

from benchmarks.support import print_table, reference_dir, run_muxplan
from muxplan.example import write_example
from muxplan.files.project.loading import read_project
from muxplan.network.settings import Place
from muxplan.planning.predicted import PredictedNetwork, reception_at
from muxplan.radio.propagation import fields
from muxplan.radio.reception.scorer import score

WENVOE = "Wenvoe-PSB1"
SAMPLES = 400


def processor_s():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def cost(*arguments):
    before_s = processor_s()
    run = run_muxplan(*arguments)
    return f"{run.seconds:.1f} s; {processor_s() - before_s:.1f} processor s; {run.peak_gb:.2f} GB"


def some_pixels(path):
    """The centres and the values of some of a raster's pixels."""
    with rasterio.open(path) as file:
        values = file.read(1)
        known = np.argwhere(~np.isnan(values))
        rows, cols = np.random.default_rng(0).choice(known, SAMPLES).T
        lon, lat = pyproj.Proj(file.crs.to_wkt())(*file.xy(rows, cols), inverse=True)
    return lat, lon, values[rows, cols]


def spread(errors_db):
    sizes = np.percentile(np.abs(errors_db), [50, 95])
    return f"median {sizes[0]:.2f}, 95 % within {sizes[1]:.2f}, bias {errors_db.mean():+.2f} dB"


def station(wales, folder):
    arguments = "map", wales, "--station", WENVOE, "--radius-km", 100, "--out", folder / "wenvoe"
    run_muxplan(*arguments, "--pixel-m", 1000)  # compiles the kernels, and resamples the terrain
    yield "Wenvoe's field to 100 km at 100 m", cost(*arguments), "5 s"
    project = read_project(wales)
    wenvoe = project.network.by_id()[WENVOE]
    lat, lon, mapped = some_pixels(folder / "wenvoe/field.tif")
    [exact], _ = fields.predict_at([wenvoe], project.area, project.network.settings, lat, lon)
    errors_db = mapped - exact - 10 * np.log10(wenvoe.erp_kw)
    yield "its pixels against exact paths", spread(errors_db), "median 0.5 dB, no bias"


def splat(wales, folder):
    """The same circle by Longley-Rice, in SPLAT!'s own pixels of 3 arc-seconds."""
    project = read_project(wales)
    wenvoe, steps = project.network.by_id()[WENVOE], np.arange(1200) / 1200
    for south in (50, 51, 52):
        for east in (1, 2, 3, 4):
            lat, lon = np.meshgrid(south + steps, -east - steps, indexing="ij")
            ground_m = np.nan_to_num(project.area.terrain.sample(lat, lon)).astype(int).ravel()
            lines = [east + 1, south, east, south + 1, *ground_m.tolist()]
            name = f"{south}:{south + 1}:{east}:{east + 1}.sdf"
            (folder / name).write_text("\n".join(map(str, lines)) + "\n")
    (folder / "w.qth").write_text(f"W\n{wenvoe.lat}\n{-wenvoe.lon}\n{wenvoe.antenna_height_m} m\n")
    (folder / "w.lrp").write_text(f"15\n0.005\n301\n{wenvoe.frequency_mhz}\n5\n0\n0.5\n0.5\n1e5\n")
    command = "splat -t w.qth -metric -L 10 -R 100 -olditm -ngs -o w.ppm"
    before_s, started = processor_s(), time.perf_counter()
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    seconds = time.perf_counter() - started
    yield (
        "SPLAT! for it",
        f"{seconds:.1f} s; {processor_s() - before_s:.1f} processor s",
        "10 times",
    )


def with_weaker(wales, folder, is_chosen):
    """A copy of the project in which one station has half its power."""
    shutil.copytree(wales, folder, copy_function=os.symlink)
    folder.chmod(0o755)
    with (wales / "stations.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    row = next(filter(is_chosen, rows))
    row["erp_kw"] = float(row["erp_kw"]) / 2
    (folder / "stations.csv").unlink()
    with (folder / "stations.csv").open("w", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(row))
        table.writeheader()
        table.writerows(rows)
    return folder


def whole(wales, folder):
    yield "all of Wales at 100 m, from cold", cost("map", wales, "--out", folder / "wales"), "300 s"
    changes = {"a relay's": lambda row: row["fed_by"], "Wenvoe's": lambda row: row["id"] == WENVOE}
    for number, (name, is_chosen) in enumerate(changes.items()):
        changed = with_weaker(wales, folder / f"changed-{number}", is_chosen)
        yield f"after {name} power changes", cost("map", changed, "--out", folder / "again"), "20 s"
    tenth = cost("map", wales, "--pixel-m", 316, "--out", folder / "tenth")
    yield "a tenth of the pixels, at 316 m", tenth, "a twelfth of the time or more"

    project = read_project(wales)
    network, area, people = project.network, project.area, project.area.population
    lat, lon, _ = some_pixels(folder / "wales/PSB1-margin.tif")
    places = [Place(name="pixel", lat=y, lon=x) for y, x in zip(lat, lon, strict=True)]
    exact = score(reception_at(network, area, places)).multiplexes
    for name, part in PredictedNetwork(network, area).coverage.multiplexes.items():
        path = folder / f"wales/{name}-margin.tif"
        errors_db = (at(path, lat, lon) - exact[name].margin_db)[exact[name].margin_db > -10]
        yield f"{name}: margins against exact paths", spread(errors_db), "median 0.5 dB, no bias"
        mapped = people.people[at(path, people.lat, people.lon) >= 0].sum()
        shares = 100 * np.array([mapped, part.served.sum()]) / people.people.sum()
        found = "{:.2f} and {:.2f} %".format(*shares)
        yield f"{name}: people covered, on the map and by coverage", found, "within 0.3"


def at(path, lat, lon):
    with rasterio.open(path) as file:
        xy = pyproj.Proj(file.crs.to_wkt())(lon, lat)
        return file.read(1)[rasterio.transform.rowcol(file.transform, *xy)]


def explain(wales, folder):
    for name in ("explain", "the same again"):
        yield name, cost("explain", wales, "--lat", 52.41, "--lon", -4.08), "2 s"
    yield "a look-up's first answer", cost("lookup", wales, "--place", "51.66, -3.45"), "2 s"


def coverage(wales, folder):
    """Both releases run at once, each with an empty cache, so that they meet the same load."""
    checkouts = {"today": Path(__file__).parents[2], "earlier": os.environ["MUXPLAN_EARLIER_DIR"]}
    write_example(folder / "example")  # on which each compiles its kernels
    for project in (folder / "example", wales, wales.parent / "poland"):
        command, running = [sys.executable, "-m", "muxplan_services", "coverage", project], {}
        for name, checkout in checkouts.items():
            paths = os.pathsep.join(f"{checkout}/{part}" for part in ("shared", "services"))
            own = {"PYTHONPATH": paths, "MUXPLAN_DATA_DIR": tempfile.mkdtemp(dir=folder)}
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            running[name] = subprocess.Popen(command, env=os.environ | own, **quiet)
        for name, process in running.items():
            before_s = processor_s()
            if process.wait():
                sys.exit(f"coverage of {project} failed in {checkouts[name]}")
            used = f"{processor_s() - before_s:.1f} processor s"
            yield f"coverage of {project.name} from cold, {name}", used, "half"


def main():
    parts = {"station": station, "splat": splat, "wales": whole, "explain": explain}
    parts["coverage"] = coverage
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, wales = (arguments.keep or Path(name)).absolute(), reference_dir() / "data/wales"
        folder.mkdir(parents=True, exist_ok=True)
        os.environ["MUXPLAN_DATA_DIR"] = str(folder)
        rows = (row for part in arguments.parts for row in parts[part](wales, folder))
        print_table(["Measure", "Measured", "Target"], [])
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
