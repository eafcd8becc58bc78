"""A worker's peak memory as a network grows to 6,000 stations over the same 3,000 test points.

Memory that grows in proportion rises by the same amount from each size to the next.
"""

import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.support import print_table
from muxplan.application.ingest import importing
from muxplan.application.plans import proposals
from muxplan.network import Population
from muxplan.planning.optimise.request import Request
from muxplan.radio.terrain.area import Area
from muxplan.store.database import Database
from tests.application.world import ADMIN, World, project
from tests.store.databases import server

SIZES, POINTS = (2000, 4000, 6000), 3000


def generated(count):
    """Small stations on 28 channels in free space, with people near the first 2,000 of them."""
    random = np.random.default_rng(0)
    lat, lon = (random.uniform((40, 0), (55, 25), (max(SIZES), 2))).T
    shared = {"antenna_height_m": 50, "multiplex": "A", "erp_kw": 0.05, "max_erp_kw": 0.2}
    rows = [
        shared | {"id": f"s{n}", "lat": lat[n], "lon": lon[n], "channel": 21 + n % 28}
        for n in range(count)
    ]
    near = np.arange(POINTS) % min(SIZES)
    north, east = random.normal(0, 0.015, (2, POINTS))
    people = Population.at(lat[near] + north, lon[near] + east, [1000] * POINTS)
    return replace(project(rows, time_limit_s=5), area=Area(people))


def peak_mib(url, count):
    """Import the network, answer an outage, and search all of it, in this one process."""
    world = World.__new__(World)
    world.connect(Database(url), "tiny")
    importing.import_project(world.db, ADMIN, generated(count))
    world.settle()
    world.post("s0", status="off_air")
    world.settle()
    proposals.request_search(world.db, ADMIN, world.name, Request(ladder=False))
    world.settle()
    assert not world.sql("SELECT error FROM jobs WHERE state NOT IN ('done', 'superseded')")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    peaks = []
    with tempfile.TemporaryDirectory() as folder, server(Path(folder)) as databases:
        for count in SIZES:
            with databases.fresh() as url, ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                peaks.append(fresh.submit(peak_mib, url, count).result())
    rises = ["", *(f"{rise:+.0f} MiB" for rise in np.diff(peaks))]
    rows = zip((f"{n:,}" for n in SIZES), (f"{peak:.0f} MiB" for peak in peaks), rises, strict=True)
    print_table(["stations", "peak memory", "rise"], rows)


if __name__ == "__main__":
    main()
