"""Poland's costliest transmitters fail, one after another, in the running system."""

import argparse
import datetime as dt
import statistics
import tempfile

import muxplan
from benchmarks.support import print_table, reference_dir
from benchmarks.system.load import wait_until_idle
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.what_if.outages import costliest_stations
from tests.services.stack import Stack, eventually

NETWORK = "/v1/networks/poland"


def seconds(start, end):
    return (dt.datetime.fromisoformat(end) - dt.datetime.fromisoformat(start)).total_seconds()


def fail_and_repair(stack, station):
    sent_at = dt.datetime.now(dt.UTC).isoformat()
    version = stack.update("poland", {"id": station.id, "status": "off_air"})["version"]
    stored = "SELECT 1 FROM runs WHERE network_version = :v"
    eventually(lambda: stack.sql(stored, v=version), 600, 0.1)
    planned_s = seconds(sent_at, dt.datetime.now(dt.UTC).isoformat())
    plans = stack.get(f"{NETWORK}/plans")
    [plan] = [p for p in plans if p["network_version"] == version and p["recommended"]]
    assert plan["state"] == "proposed" and not plan["checking"]
    (incident,) = stack.get(f"{NETWORK}/incidents", open_only=True)
    stack.update("poland", {"id": station.id, "status": "on_air"})
    wait_until_idle(stack)
    impact_s = seconds(sent_at, incident["impact_at"])
    return station.label, incident["impact"]["lost"], round(impact_s, 1), round(planned_s, 1)


def costliest(count):
    project = muxplan.load(reference_dir() / "data" / "poland")
    found = costliest_stations(PredictedNetwork(project.network, project.area))
    return [station for station, _ in found[:count]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outages", type=int, default=20)
    parser.add_argument("--cache", help="a data folder's cache, to spare predicting the fields")
    parser.add_argument("--every", type=int, default=1, help="take every nth of the outages")
    options = parser.parse_args()
    stations = costliest(options.outages)[:: options.every]
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        if options.cache:
            stack.data_dir.mkdir()
            (stack.data_dir / "cache").symlink_to(options.cache)
        stack.start().cli_json("import", reference_dir() / "data" / "poland")
        wait_until_idle(stack)
        rows = [fail_and_repair(stack, station) for station in stations]
    print_table(["failed", "people lost", "update to impact, s", "update to plan, s"], rows)
    planned_s = [row[-1] for row in rows]
    print(f"Median {statistics.median(planned_s):.1f} s, worst {max(planned_s)} s; target 12, 20.")


if __name__ == "__main__":
    main()
