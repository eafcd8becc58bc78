"""Poland's migration: its time from cold, a better order, and what static delays add to powers.

Usage: python -m benchmarks.planning.waves [cold] [levers]
"""

import sys
import tempfile
from pathlib import Path
from time import perf_counter

import muxplan
from benchmarks.planning.levers import DELAYS, poland_with
from benchmarks.support import print_table, reference_dir, run_muxplan
from muxplan.files import read_waves
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.expected import expected_between
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.schedule import pending, resolve
from muxplan.planning.switchover.waves import plan_waves


def schedule():
    return reference_dir() / "data" / "poland" / "waves.csv"


def cold(folder):
    files = poland_with(folder, "migration.toml"), schedule()
    run = run_muxplan("waves", *files, "--out", folder / "report", data_dir=folder)
    order = run_muxplan("order", *files, data_dir=folder)
    least = min(wave["covered"] - wave["covered_unplanned"] for wave in run.output["waves"])
    print_table(
        ["Poland's migration", "Measured", "Target"],
        [
            ["Time from cold, with the report", f"{run.seconds:.0f} s", "at most 300 s"],
            ["Peak memory", f"{run.peak_gb:.2f} GB", "at most 4 GB"],
            ["Least gain of a wave over no power changes", f"{least:,}", "at least 0"],
            ["Viewer-days lost, own order", f"{order.output['own']['viewer_days']:,}", ""],
            ["The same, best order", f"{order.output['recommended']['viewer_days']:,}", ""],
            ["Time for the order", f"{order.seconds:.0f} s", ""],
        ],
    )


def levers(folder):
    for name, limits in (("powers", {}), ("powers and delays", DELAYS)):
        project = muxplan.load(poland_with(folder, "migration.toml", limits=limits))
        origin, regions = project.network, project.area.population.region_names
        predicted = PredictedNetwork(origin, project.area)
        waves = resolve(read_waves(schedule()).values, origin, regions)
        started = perf_counter()
        migration, stages = plan_waves(predicted, waves, Request())
        title = f"{name}, in {perf_counter() - started:.0f} s"
        rows, unplanned = [], origin
        for wave, result, stage in zip(waves, migration.waves, stages, strict=True):
            unplanned = unplanned.with_stations(pending(wave.entries, unplanned))
            networks = unplanned, stage.network, origin
            expected = expected_between(*(predicted.with_network(n, wave.date) for n in networks))
            saved = result.without_service_unplanned - result.without_service
            rows.append([wave.number, expected.regained, expected.lost, expected.worth, saved])
        rows.append(["all", *map(sum, list(zip(*rows, strict=True))[1:])])
        headings = "expected to keep service", "to lose it", "worth", "saved, planning count"
        print_table([title, *headings], rows)


PARTS = {"cold": cold, "levers": levers}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder))
