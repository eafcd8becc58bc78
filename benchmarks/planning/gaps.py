"""Poland's gap fillers from no list, against fillers at the largest unserved places."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.support import print_table, reference_dir, run_muxplan
from muxplan.files.project.loading import read_project
from muxplan.planning.gaps.sites import largest_gaps
from muxplan.planning.plans.delta import compare
from muxplan.planning.plans.expected import expected_between
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.propagation import fields

ERP_KW, HEIGHT_M, CHANNELS = 0.1, 30, range(21, 49)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20)
    count = parser.parse_args().count
    path = reference_dir() / "data" / "poland" / "network.toml"
    project = read_project(path)
    before = PredictedNetwork(project.network, project.area)
    after = with_fillers_at_the_largest_gaps(before, count)  # this also warms the cache
    delta = compare(before.coverage, after.coverage, project.area.population)
    expected = expected_between(before, after)
    with tempfile.TemporaryDirectory() as folder:
        run = run_muxplan("gaps", path, "--count", count, "--out", folder)
        covered = run_muxplan("coverage", Path(folder)).output["covered"]
    found, plan = run.output, run.output["plan"]
    rows = [
        ["Fillers", len(found["sites"]), count],
        ["Gained, by the planning count", found["gained"], delta.gained],
        ["Lost, by the planning count", found["lost"], delta.lost],
        ["Expected to gain", plan["expected"]["gained"], expected.gained],
        ["Expected to lose", plan["expected"]["lost"], expected.lost],
        ["Expected worth", plan["expected"]["worth"], expected.worth],
    ]
    print_table(
        ["People", "`muxplan gaps`", "At the largest unserved places"],
        [[name, f"{ours:,}", f"{plain:,}"] for name, ours, plain in rows],
    )
    print(f"\n{run.seconds:.0f} s with --out, against a target of 180 s; {run.peak_gb:.2f} GB.")
    print(f"{found['examined']:,} sites. {found['gained_by_turning']:,} gain by turning an aerial.")
    print(f"It claims {found['covered']:,} covered, and `coverage` gives {covered:,}.")
    print(*found["notes"])


def with_fillers_at_the_largest_gaps(predicted, count):
    """Each has the full power, the channel that is quietest there, and no need of a feed."""
    network, area, [name] = predicted.network, predicted.area, predicted.network.settings.optimised
    points = area.population
    unserved = points.people - predicted.coverage.multiplexes[name].served
    for number, (lat, lon) in enumerate(largest_gaps(points, unserved, count)):
        near = geodesy.distance_km(lat, lon, points.lat, points.lon) < 10
        heard = dict.fromkeys(CHANNELS, 0.0)
        known = fields.predict(network.stations, area, network.settings)
        for station, field, kw in zip(network.stations, known, network.radiated_kw(), strict=True):
            if station.channel in heard:
                heard[station.channel] += kw * np.median(10 ** (field.interfering_dbuvm[near] / 10))
        values = {"id": f"plain-{number}", "lat": lat, "lon": lon, "multiplex": name, "sfn": "none"}
        values |= {"channel": min(heard, key=heard.get), "erp_kw": ERP_KW}
        filler = network.settings.new_station(values | {"antenna_height_m": HEIGHT_M})
        network = network.changed(stations=(*network.stations, filler))
    return predicted.with_network(network)


if __name__ == "__main__":
    main()
