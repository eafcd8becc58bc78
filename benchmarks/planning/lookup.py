"""Look-ups on Poland with six multiplexes and four waves: long tables, and one place over HTTP."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.six_multiplexes import six_multiplexes
from benchmarks.support import print_table, reference_dir
from muxplan.files import read_population
from muxplan.reports.exports import table_csv

# A small process stands between, since Linux counts a parent's memory in its child's peak.
_MEASURE = """
import resource, subprocess, sys
with open(sys.argv[1], "wb") as out:
    subprocess.run(sys.argv[2:], stdout=out, stderr=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9)
"""


def addresses(count):
    """Distinct places, anywhere within the inhabited square kilometres."""
    cells = read_population(reference_dir() / "data" / "poland" / "population.csv.gz").values
    random = np.random.default_rng(count)
    at = random.choice(len(cells), count)
    lat, lon = (each[at] + random.uniform(-0.004, 0.004, count) for each in (cells.lat, cells.lon))
    return [{"ref": n, "lat": round(lat[n], 6), "lon": round(lon[n], 6)} for n in range(count)]


def on_files(project, count):
    places, answers = project.with_name("places.csv"), project.with_name("answers.json")
    places.write_bytes(table_csv(addresses(count)))
    command = [sys.executable, "-m", "muxplan_services", "lookup", project, places, "--json"]
    started = time.perf_counter()
    measured = subprocess.check_output([sys.executable, "-c", _MEASURE, answers, *command])
    seconds, (cpu_s, peak_gb) = time.perf_counter() - started, map(float, measured.split())
    with answers.open() as file:
        answered = sum('"error":null' in line and '"wave":4' in line for line in file)
    return [
        f"{count:,}",
        f"{answered:,}",
        f"{seconds:.0f} s",
        f"{cpu_s:.0f} s",
        f"{peak_gb:.2f} GB",
    ]


def over_http(project, requests, cache):
    from benchmarks.system.load import wait_until_idle
    from tests.services.stack import Stack

    with Stack(project.parent) as stack:
        if cache:
            stack.data_dir.mkdir()
            (stack.data_dir / "cache").symlink_to(cache)
        stack.start().cli_json("import", project)
        wait_until_idle(stack)
        client, times_ms = stack.client("viewer"), []
        for place in addresses(requests + 1):
            started = time.perf_counter()
            response = client.post("/v1/networks/poland-migration/lookup", json=[place])
            times_ms.append(1000 * (time.perf_counter() - started))
            [answer] = response.json()["places"]
            assert (len(answer["multiplexes"]), len(answer["waves"])) == (6, 4)
    first, *later = times_ms
    figures = first, statistics.median(later), np.percentile(later, 95), max(later)
    return [*(f"{each:,.0f} ms" for each in figures), f"{os.getloadavg()[0]:.1f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--places", type=int, nargs="*", default=[10_000, 100_000])
    parser.add_argument("--requests", type=int, default=50, help="0 starts no system")
    parser.add_argument("--cache", help="a data folder's cache, to spare predicting the fields")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        project = six_multiplexes(Path(folder), migrating=True)
        rows = [on_files(project, count) for count in options.places]
        print_table(["places", "answered", "time", "CPU time", "peak memory"], rows)
        if options.requests:
            headings = ["first request", "median", "95th percentile", "slowest", "load"]
            print_table(headings, [over_http(project, options.requests, options.cache)])


if __name__ == "__main__":
    main()
