"""The running system under load. Name the rows to measure, or none for all of them."""

import argparse
import datetime as dt
import itertools
import json
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import psutil

from benchmarks.support import print_table
from muxplan.example import STATION_TO_FAIL
from muxplan.files.project.loading import read_project
from muxplan_services.demo.equipment import Probes
from tests.services.stack import Stack, eventually

FAILING = STATION_TO_FAIL["demo"]
DEFAULTS = {"settle_s": 5, "time_limit_s": 30}  # a project's, in place of the tests' own
PROBES = 300
SENDERS = 3
ITERATIONS = 20


@contextmanager
def started(*command, **settings):
    with tempfile.TemporaryDirectory() as folder, Stack(folder, *command, **settings) as stack:
        yield stack.start()


def wait_until_idle(stack):
    eventually(stack.solvers_are_loaded, 600)
    busy = "SELECT 1 FROM jobs WHERE state IN ('queued', 'running') UNION "
    busy += "SELECT 1 FROM networks WHERE run_due_at IS NOT NULL"
    eventually(lambda: not stack.sql(busy), 900, pause_s=0.25)


def total(processes, figure):
    found = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += figure(process)
    return found


def memory_gb(processes):
    """Proportional set size: a page that several processes share is counted once."""
    return total(processes, lambda process: process.memory_full_info().pss) / 1e9


def cpu_s(processes):
    return total(processes, lambda process: sum(process.cpu_times()[:4]))


def start(scale):
    with started() as stack:
        wait_until_idle(stack)  # the first start compiles the solver, which is part of installing
    began = time.perf_counter()
    with started() as stack:
        ready_s = time.perf_counter() - began
        yield "`muxplan up` to `Ready`, in a new folder", f"{ready_s:.1f} s", "15 s"
        wait_until_idle(stack)
        stack.db.close()
        time.sleep(5)
        seconds, before = 60 * scale, cpu_s(stack.processes())
        time.sleep(seconds)
        processes = stack.processes()
        yield "idle CPU, of one core", f"{100 * (cpu_s(processes) - before) / seconds:.1f} %", "5 %"
        resident_gb = total(processes, lambda process: process.memory_info().rss) / 1e9
        both = f"{memory_gb(processes):.2f} GB ({resident_gb:.2f} as a plain sum of RSS)"
        yield "idle memory", both, "a third less than 1.1"


def latency(scale):
    """Material updates, ten a second, each of which has the worker score its impact."""
    with started() as stack:
        stack.import_example("load", size="demo", **DEFAULTS | {"max_settle_s": 3600})
        stack.update("load", {"id": FAILING, "site": "warm"})
        wait_until_idle(stack)
        answers_ms, acknowledged = [], {}
        for number in range(int(1000 * scale)):
            began = time.perf_counter()
            receipt = stack.update("load", derated(number))
            answers_ms.append(1000 * (time.perf_counter() - began))
            acknowledged[receipt["version"]] = dt.datetime.now(dt.UTC)
            time.sleep(0.1)
        p99_ms = statistics.quantiles(answers_ms, n=100, method="inclusive")[-1]
        both = f"{p99_ms:.0f} ms (median {statistics.median(answers_ms):.0f})"
        yield "one station update, acknowledged, 99th percentile", both, "50 ms"

        eventually(lambda: not stack.sql("SELECT 1 FROM network_versions WHERE noticed_at IS NULL"))
        noticed = dict(stack.sql("SELECT version, noticed_at FROM network_versions"))
        waits_s = [(noticed[version] - at).total_seconds() for version, at in acknowledged.items()]
        median_ms = f"{1000 * statistics.median(waits_s):.0f} ms"
        yield "from the acknowledgement to the detector, median", median_ms, "200 ms"


def derated(number):
    return {"id": FAILING, "available_erp_kw": 0.1 * (1 + number % 5)}


def burst(scale):
    count = int(1000 * scale)
    with started() as stack:
        stack.import_example("load", size="demo", **DEFAULTS)
        wait_until_idle(stack)
        began = time.perf_counter()
        for number in range(count):
            stack.update("load", derated(number))
        seconds = time.perf_counter() - began
        wait_until_idle(stack)
        runs = len(stack.sql("SELECT 1 FROM jobs WHERE kind = 'incident'"))
        yield f"{count:,} updates in a burst of {seconds:.0f} s", runs, "at most 2 runs"


def measurements(scale):
    seconds, numbers, stopping = 300 * scale, itertools.count(), threading.Event()
    with started() as stack, ThreadPoolExecutor(SENDERS) as pool:
        template = batch_template(stack.import_example("load", size="demo", **DEFAULTS))
        client = stack.client("engineer")
        wait_until_idle(stack)
        first_at = dt.datetime.now(dt.UTC) - dt.timedelta(hours=1)

        def send():
            stored = 0
            while not stopping.is_set():
                at = first_at + dt.timedelta(milliseconds=100 * next(numbers))
                body = template.replace("WHEN", at.isoformat())
                answer = client.post("/v1/networks/load/measurements", content=body)
                if answer.status_code == 429:
                    time.sleep(int(answer.headers["Retry-After"]))
                else:
                    stored += answer.raise_for_status().json()["stored"]
            return stored

        began, senders = time.perf_counter(), [pool.submit(send) for _ in range(SENDERS)]
        try:
            time.sleep(seconds / 10)
            failed_at = time.perf_counter()
            stack.update("load", {"id": FAILING, "status": "off_air"})
            eventually(lambda: stack.sql("SELECT 1 FROM plans WHERE gained > 0"), 300, 0.5)
            plan_s = time.perf_counter() - failed_at
            early_gb = services_gb(stack)
            time.sleep(max(0, began + seconds - time.perf_counter()))
            late_gb = services_gb(stack)
        finally:
            stopping.set()
        stored, took_s = sum(sender.result() for sender in senders), time.perf_counter() - began
        assert stack.sql("SELECT count(*) FROM measurements") == [(stored,)]
    yield (
        f"measurements over HTTP, for {took_s:.0f} s",
        f"{stored / took_s:,.0f} a second",
        "10,000",
    )
    for name, gb in early_gb.items():
        both = f"{gb:.2f} and {late_gb[name]:.2f} GB"
        yield f"memory of {name}, after the outage's plan and at the end", both, "flat"
    yield "an outage's plan meanwhile", f"{plan_s:.0f} s", "it comes"


def batch_template(folder):
    """What simulated probes hear of the stations that stay on air: up to four readings each."""
    project = read_project(folder)
    readings = Probes(project, PROBES).readings(project.network)
    return json.dumps([r | {"observed_at": "WHEN"} for r in readings if r["station"] != FAILING])


def services_gb(stack):
    api = psutil.Process(stack.pid("ingest"))
    return {"the API": memory_gb([api]), "the whole stack": memory_gb(stack.processes())}


def scale_out(scale):
    """Runs bound by iterations: ones bound by the clock would scale even on a single core."""
    names = [f"network-{number}" for number in range(max(2, int(20 * scale)))]
    request = {"iterations": ITERATIONS, "time_limit_s": 3600, "ladder": False}
    per_minute = []
    for workers in (1, 2):
        with started("up", "--optimisers", str(workers), threads=1) as stack:
            for name in names:
                stack.import_example(name, size="demo")
            wait_until_idle(stack)
            began = time.perf_counter()
            for name in names:
                path = f"/v1/networks/{name}/runs"
                stack.client("engineer").post(path, json=request).raise_for_status()
            wait_until_idle(stack)
            per_minute.append(60 * len(names) / (time.perf_counter() - began))
            assert stack.sql("SELECT count(*) FROM runs") == [(len(names),)]
    one, two = per_minute
    gain = f"{two / one:.2f} times ({two:.1f} runs a minute against {one:.1f})"
    yield f"{len(names)} networks, two single-core workers against one", gain, "1.7 times"


ROWS = {row.__name__: row for row in (start, latency, burst, measurements, scale_out)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--scale", type=float, default=1, help="0.1 for a quick try")
    options = parser.parse_args()
    if unknown := set(options.rows) - ROWS.keys():
        parser.error(f"there is no row {unknown.pop()}")
    rows = [row for name in options.rows or ROWS for row in ROWS[name](options.scale)]
    print_table(["", "measured", "target"], rows)


if __name__ == "__main__":
    main()
