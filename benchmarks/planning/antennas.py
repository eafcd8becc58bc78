"""Antennas on Poland's MUX1 with its licensed patterns: 3 dB less along the western border.

Usage: python -m benchmarks.planning.antennas [--out FOLDER] [--only patterns|powers|times]
"""

import argparse
import csv
import json
import resource
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import shapely
import tomli_w

from benchmarks.six_multiplexes import DVB_T2
from benchmarks.support import print_table, reference_dir, run_muxplan
from muxplan.files.project.loading import read_project
from muxplan.network.levers import apply
from muxplan.planning.plans.limits import borders
from muxplan.planning.plans.plan import Plan
from muxplan.radio.propagation.border import positions

WEST = {"name": "West", "line": "west.geojson", "max_rise_db": -3}
# From the point where three countries meet to the Baltic, less the coast and the Czech border.
BESIDE_GERMANY = shapely.Polygon(
    [
        (14, 50.87),
        (15.1, 50.87),
        (15.1, 53.3),
        (14.45, 53.3),
        (14.45, 53.7),
        (14.3, 53.7),
        (14.3, 53.92),
        (14, 53.92),
    ]
)
STATION = "Jemiolow"  # 80 kW all round, 45 km from the Oder


def project(folder, name, **tables):
    poland = reference_dir().resolve() / "data" / "poland"
    with (poland / "uke-licences.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["multiplex"] == "MUX1"]
    # One emission may have two licences.
    rows = {row["site"]: {"id": row["site"]} | row for row in rows}
    with (folder / "mux1.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[STATION]))
        writer.writeheader()
        writer.writerows(rows.values())
    regions = json.loads((poland / "regions.geojson").read_bytes())["features"]
    land = shapely.union_all(
        [shapely.geometry.shape(each["geometry"]).buffer(0) for each in regions]
    )
    edge = max(shapely.get_parts(land), key=shapely.area).exterior
    parts = shapely.get_parts(shapely.line_merge(edge & BESIDE_GERMANY))
    (folder / "west.geojson").write_text(shapely.to_geojson(max(parts, key=shapely.length)))
    given = tomllib.loads((poland / "network.toml").read_text(encoding="utf-8"))
    given |= {key: str(poland / given[key]) for key in ("population", "terrain", "regions")}
    given |= {"stations": "mux1.csv", "multiplex": {"MUX1": DVB_T2}, "limits": {}} | tables
    (folder / f"{name}.toml").write_text(tomli_w.dumps(given), encoding="utf-8")
    return folder / f"{name}.toml"


def timed(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = run_muxplan(*arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    processor_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return run.output, f"{run.seconds:.0f} s ({processor_s:.0f} of processor), {run.peak_gb:.1f} GB"


def between_points(path, plan):
    """How far over the limit each channel is, halfway between the points that were checked."""
    loaded = read_project(path)
    after = apply(loaded.network, [change.adjustment() for change in plan.changes])
    [limit] = after.settings.limits.border
    lat, lon = ((each[1:] + each[:-1]) / 2 for each in positions(limit))
    halfway = limit.changed(line=shapely.LineString(np.column_stack([lon, lat])).wkt)
    settings = after.settings.changed(limits=after.settings.limits.changed(border=[halfway]))
    fields, kw = (
        borders(after.changed(settings=settings), loaded.area),
        np.array(after.radiated_kw()),
    )
    over_db = 10 * np.log10(np.concatenate([field.shares(kw) for field in fields]))
    return f"{100 * (over_db > 0).mean():.1f} % over, by at most {over_db.max():.2f} dB"


def border(folder, only):
    """Both plans come from the same search, and lose as few as they can, whatever they win."""
    for name, limits in (("patterns", {}), ("powers", {"max_notch_db": 0})):
        if only not in (None, name):
            continue
        planning = {"loss_weight": 100, "retune_weight": 0, "time_limit_s": 15}
        path = project(folder, name, limits=limits | {"border": [WEST]}, planning=planning)
        found, took = timed("antenna", path, "--count", 83)
        (folder / f"{name}.json").write_text(json.dumps(found))
        plan = Plan.model_validate(found["plan"])
        is_met = all(each["is_met"] for each in found["borders"][0]["channels"])
        lost = f"{plan.expected.lost:,}", f"{plan.lost:,}"
        yield (
            name,
            len(plan.changes),
            "yes" if is_met else "NO",
            *lost,
            between_points(path, plan),
            took,
        )


def times(folder):
    """Each runs twice, and the second run is warm."""
    plain, limited = project(folder, "plain"), project(folder, "west", limits={"border": [WEST]})
    for name, *arguments in (
        (f"{STATION}, with the border", limited, "--station", STATION),
        ("The best five, with the border", limited),
        ("The best five, with no border", plain),
    ):
        first, _ = timed("antenna", *arguments)
        found, took = timed("antenna", *arguments)
        yield name, took, "yes" if first == found else "NO", found["plan"]["summary"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="Keep the projects in this folder.")
    parser.add_argument("--only", choices=["patterns", "powers", "times"])
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (out := asked.out or Path(scratch)).mkdir(parents=True, exist_ok=True)
        if asked.only != "times":
            headings = "Plan", "Stations", "Limit met", "Lost, expected", "Lost, planning count"
            print_table([*headings, "Between the points", "Time"], border(out, asked.only))
        if asked.only in (None, "times"):
            print_table(["Design", "Warm", "The same twice", "Plan"], times(out))
