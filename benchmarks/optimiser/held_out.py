"""The optimiser on instances that no setting was chosen on. Keep it so: never tune on these.

Each is a part of the United Kingdom, with its real sites, people and terrain on one frequency.
"""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.optimiser.runs import recount
from benchmarks.radio.uk import write_project
from benchmarks.support import print_table, run_muxplan
from muxplan.files.project.loading import read_project
from muxplan.radio.propagation.fields import predict_at

# South, north, west and east edges, and how many of the strongest sites there are used.
PARTS = {
    "Northern Ireland": (54.0, 55.3, -8.2, -5.4, 40),
    "Wales": (51.4, 53.4, -5.3, -3.0, 100),
    "northern England": (53.3, 55.1, -3.0, 0.0, 120),
}
CHANNEL = 36
# As in the reference instances.
THRESHOLD_DB, NOISE_DBUVM, STEPS_DB = 20.0, 34.3, np.append(-np.inf, np.arange(-30, 1, 3))


def write_instance(path, project, south, north, west, east, sites):
    def is_inside(lat, lon):
        return (south <= lat) & (lat <= north) & (west <= lon) & (lon <= east)

    inside = (s for s in project.network.stations if is_inside(s.lat, s.lon))
    masts = {(s.lat, s.lon): s for s in sorted(inside, key=lambda s: s.erp_kw)}
    stations = sorted(masts.values(), key=lambda s: -s.erp_kw)[:sites]
    stations = [s.changed(channel=CHANNEL, frequency_mhz=None) for s in stations]
    people = project.area.population
    points = is_inside(people.lat, people.lon)
    field_dbuvm, _ = predict_at(
        stations, project.area, project.network.settings, people.lat[points], people.lon[points]
    )
    top_dbkw = np.clip(10 * np.log10([s.erp_kw for s in stations]), -10, 10).round()
    np.savez(
        path,
        field_dbuvm=field_dbuvm.T,
        population=people.people[points],
        levels_dbkw=top_dbkw[:, None] + STEPS_DB,
        threshold_db=THRESHOLD_DB,
        noise_dbuvm=NOISE_DBUVM,
    )
    return f"{points.sum():,} points, {len(stations)} stations"


def measure(path, seeds):
    plans = [
        run_muxplan("optimise", path, "--time-limit", seconds, "--seed", seed).output
        for seed, seconds in enumerate([*[10] * seeds, 60, 180])
    ]
    best = max(plan["covered"] for plan in plans)
    # The scorer holds each bound to the figure in this file.
    path.with_name("best-known.json").write_text(json.dumps({path.stem: best}))
    for plan in plans:
        recount(path, plan)
    short, minute = [plan["covered"] for plan in plans[:seeds]], plans[seeds]
    shares = best / minute["population"], mean(short) / best, min(short) / best
    return *(f"{share:.2%}" for share in shares), f"{minute['bound'] / minute['covered'] - 1:.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds, rows = parser.parse_args().seeds, []
    with tempfile.TemporaryDirectory() as folder:
        write_project(Path(folder))
        project, path = read_project(folder), Path(folder) / "instance.npz"
        for name, part in PARTS.items():
            rows.append((name, write_instance(path, project, *part), *measure(path, seeds)))
    headings = "size", "best found", "10 s: mean share of that", "worst seed", "the bound at 60 s"
    print_table(["", *headings], rows)


if __name__ == "__main__":
    main()
