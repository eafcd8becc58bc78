"""Each lever's run beside another release's: the time, and the worth by today's rules.

Usage: MUXPLAN_EARLIER_DIR=CHECKOUT python -m benchmarks.optimiser.beside [RUN...] [--country NAME]

The runs are outages, powers, delays, clearing, fillers and migration. Each release makes a run in a
process of its own, with no time limit, and both at once, so that they share whatever else the
machine is doing. A run uses only what release 1.1 has too. The first time fills the caches.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import muxplan
from benchmarks.planning.levers import DELAYS, all_may_move
from benchmarks.support import print_table, reference_dir
from muxplan.files import read_waves
from muxplan.network import Station
from muxplan.network.levers import apply
from muxplan.planning.channels.study import study_channels
from muxplan.planning.channels.values import ChannelsRequest
from muxplan.planning.gaps.study import find_gap_fillers
from muxplan.planning.gaps.values import GapsRequest
from muxplan.planning.optimise.proposal import Request, propose
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.schedule import pending, resolve
from muxplan.planning.switchover.waves import plan_waves
from muxplan.planning.what_if.outages import costliest_stations

NO_HURRY = Request(time_limit_s=3600)


def network_for(run, country):
    path = reference_dir() / "data" / country
    with tempfile.TemporaryDirectory() as folder:
        if run == "clearing" and country == "poland":
            path = all_may_move(Path(folder))
        project = muxplan.load(path / "migration.toml" if run == "migration" else path)
    network, settings = project.network, project.network.settings
    if run == "delays":
        network = network.changed(
            settings=settings.changed(limits=settings.limits.changed(**DELAYS))
        )
    return PredictedNetwork(network, project.area)


def outages(healthy, count=20):
    for station, _ in costliest_stations(healthy)[:count]:
        failed = healthy.network.with_stations({station.id: {"status": "off_air"}})
        yield station, healthy.with_network(failed)


def after(predicted, plan):
    return apply(predicted.network, [change.adjustment() for change in plan.changes])


def offered(predicted, request):
    return [after(predicted, plan) for plan in propose(predicted, request).plans]


def waves_of(predicted):
    schedule = read_waves(reference_dir() / "data/poland/waves.csv").values
    return resolve(schedule, predicted.network, predicted.area.population.region_names)


def clearing(predicted):
    highest = max(s.channel for s in predicted.network.stations if s.channel and s.channel < 49)
    request = ChannelsRequest(allowed=f"21-{highest - 4}", time_limit_s=3600)
    return [after(predicted, study_channels(predicted, request)[0].plan)]


def fillers(predicted):
    network = predicted.network
    request = GapsRequest(count=20, multiplex=network.settings.optimised[0], time_limit_s=3600)
    added = find_gap_fillers(predicted, request)[0].stations
    return [network.changed(stations=(*network.stations, *added))]


# Each gives the networks that it offers, or for the migration the one after each wave.
RUNS = {
    "powers": lambda predicted: offered(predicted, NO_HURRY),
    "delays": lambda predicted: offered(predicted, NO_HURRY.changed(levers=("delay",))),
    "clearing": clearing,
    "fillers": fillers,
    "migration": lambda p: [each.network for each in plan_waves(p, waves_of(p), NO_HURRY)[1]],
}


def timed(work, *arguments, **named):
    began = time.perf_counter(), time.process_time()
    found = work(*arguments, **named)
    return found, time.perf_counter() - began[0], time.process_time() - began[1]


def make(run, country):
    predicted, networks, times = network_for(run, country), [], []
    warm_up()
    assert predicted.coverage
    if run == "outages":
        for _, failed in outages(predicted):
            assert failed.coverage  # the running system has it from the incident's impact
            times.append(timed(propose, failed, NO_HURRY, healthy=predicted)[1:])
    else:
        networks, *spent = timed(RUNS[run], predicted)
        times.append(spent)
    wall_s, processor_s = map(statistics.median, zip(*times, strict=True))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    stations = [[s.model_dump(mode="json") for s in each.stations] for each in networks]
    return {"wall_s": wall_s, "processor_s": processor_s, "gb": peak_gb, "stations": stations}


def worth(run, before, stations):
    """Of the best network that was offered, or summed over the waves."""
    from muxplan.planning.plans.expected import fresh_viewers  # the earlier release lacks it

    start, weight = before.network, before.network.settings.planning.loss_weight
    networks = [start.changed(stations=[Station(**s) for s in each]) for each in stations]

    def between(one, other, former=None):
        return round(fresh_viewers(one, other, former=former).between(other).worth(weight))

    if run != "migration":
        return max((between(before, before.changed_to(each)) for each in networks), default=0)
    total, unplanned = 0, start
    for wave, planned in zip(waves_of(before), networks, strict=True):
        unplanned = unplanned.with_stations(pending(wave.entries, unplanned))
        total += between(*(before.with_network(n, wave.date) for n in (unplanned, planned, start)))
    return total


def started(checkout, run, country, answer):
    command = [sys.executable, __file__, run, "--country", country, "--answer", answer]
    paths = [f"{checkout}/shared", str(Path(__file__).parents[2])]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)})


def compare(run, country):
    checkouts = {"today": Path(__file__).parents[2], "earlier": os.environ["MUXPLAN_EARLIER_DIR"]}
    with tempfile.TemporaryDirectory() as folder:
        answers = [Path(folder) / name for name in checkouts]
        pairs = zip(checkouts.values(), answers, strict=True)
        for process in [started(each, run, country, answer) for each, answer in pairs]:
            process.wait()
        found = [json.loads(answer.read_text()) for answer in answers]
    before = network_for(run, country)
    for name, each in zip(checkouts, found, strict=True):
        figures = (f"{each[key]:.2f}" for key in ("wall_s", "processor_s", "gb"))
        yield run, name, *figures, f"{worth(run, before, each['stations']):,}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=["outages", *RUNS])
    parser.add_argument("--country", default="poland")
    parser.add_argument("--answer", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.answer:
        arguments.answer.write_text(json.dumps(make(*arguments.runs, arguments.country)))
        sys.exit()
    print_table(["run", "release", "seconds", "processor seconds", "GB", "worth"], [])
    for run in arguments.runs:
        for row in compare(run, arguments.country):
            print(f"| {' | '.join(row)} |", flush=True)
