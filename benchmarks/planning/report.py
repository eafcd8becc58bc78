"""The coverage report of Poland's six multiplexes: its time and memory, and that its sums agree.

Usage: python -m benchmarks.planning.report [--out FOLDER]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.six_multiplexes import six_multiplexes
from benchmarks.support import print_table, run_muxplan

# Invented terms, so that every kind of obligation is judged.
LIMITS = {
    "headroom_db": 2,
    "region_floor_percent": {"dolnośląskie": 95, "mazowieckie": 90, "małopolskie": 95},
    "keep": [{"name": "Warszawa", "lat": 52.23, "lon": 21.01}],
    "border": [{"name": "Zgorzelec", "lat": 51.15, "lon": 15.0, "max_field_dbuvm": 70}],
}


def measure(folder):
    project = six_multiplexes(folder, limits=LIMITS, timezone="Europe/Warsaw")
    coverage = run_muxplan("coverage", project)  # it also warms the cache
    files = folder / "report.html", folder / "report.xlsx"
    run = run_muxplan("report", project, "--out", files[0], "--out", files[1])
    report = run.output
    covered = {part["name"]: part["covered"] for part in coverage.output["multiplexes"]}
    viewers = dict.fromkeys(covered, 0)
    for station in report["stations"]:
        viewers[station["multiplex"]] += station["people"]
    agree = viewers == covered == {part["name"]: part["covered"] for part in report["multiplexes"]}
    sizes = " and ".join(f"{file.stat().st_size / 1e6:.2f} MB" for file in files)
    return [
        ["Time, for the page and the workbook", f"{run.seconds:.1f} s", "at most 30 s"],
        ["Peak memory", f"{run.peak_gb:.2f} GB", ""],
        ["Their sizes", sizes, ""],
        ["Transmitters", len(report["stations"]), ""],
        ["Obligations", len(report["obligations"]), ""],
        ["The sums agree with `coverage`", "yes" if agree else "NO", "yes"],
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="Keep the project and the report in this folder.")
    out = parser.parse_args().out
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["Poland's report, warm", "Measured", "Target"], measure(out or Path(scratch)))
