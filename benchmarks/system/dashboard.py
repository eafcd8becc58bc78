"""How soon each page is usable on Poland, with 1,000 plans and a million measurements stored."""

import argparse
import datetime as dt
import os
import signal
import statistics
import tempfile
import time

import numpy as np
from sqlalchemy import insert, select

from benchmarks.support import print_table, reference_dir
from benchmarks.system.load import wait_until_idle
from muxplan.application.accounts import access
from muxplan.application.ingest import measurements
from muxplan.application.networks import history
from muxplan.application.studies import requests, schedules
from muxplan.files import read_waves
from muxplan.files.project.loading import read_project
from muxplan.radio.propagation import fields
from muxplan.store.tables import JobRow, PlanRow, RunRow
from muxplan.studies.kinds.waves import WavesRequest
from tests.dashboard.browser import CHART, Visitor, chromium
from tests.services.stack import Stack, eventually

PROBES = 100
# A page is usable once it has run to its end and these are on the screen.
MAP = "canvas[role=img]"
PAGES = {
    "Overview": ("text=Review plan", CHART),
    "Plan review": ("button:has-text('Approve')", "text=Limits checked", MAP),
    "Network": ("[data-testid=stDataFrame] canvas", MAP),
    "Measurements": ("text=latest readings", CHART, MAP),
    "Migration": ("text=Losses by cause", MAP),
    "Data": ("text=File of stations",),
    "History": ("text=Plan: proposed",),
}


def add_measurements(stack, name, stations, count):
    """Healthy probes, each 5 km from a station, that report every ten seconds."""
    area, network = (read(stack.db, access.LOCAL, name) for read in (history.area, history.get))
    random, now = np.random.default_rng(0), dt.datetime.now(dt.UTC)
    for station in stations:
        lat, lon = station.lat + 0.045, station.lon
        median_dbuvm, _ = fields.predict_at([station], area, network.settings, lat, lon)
        level_dbuvm = median_dbuvm[0, 0] + 10 * np.log10(station.erp_kw) + random.normal(0, 4)
        probe = {"probe": f"near {station.id}", "lat": lat, "lon": lon, "station": station.id}
        probe["channel"] = station.channel
        items = [
            probe | {"observed_at": now - dt.timedelta(seconds=10 * n), "field_dbuvm": value}
            for n, value in enumerate(random.normal(level_dbuvm, 1, count // len(stations)))
        ]
        measurements.add(stack.db, access.LOCAL, name, items)


def copy_plans(stack, plan_id, count):
    """Fill the history with copies of a real plan, each in a run of its own."""
    with stack.db.transaction() as session:

        def row(table, key):
            found = session.execute(select(table.__table__).where(table.id == key)).one()
            return {name: value for name, value in found._mapping.items() if name != "id"}

        def add(table, values):
            return session.scalar(insert(table).values(values).returning(table.id))

        plan = row(PlanRow, plan_id) | {"state": "superseded"}
        run = row(RunRow, plan["run_id"])
        job = row(JobRow, run["job_id"])
        for _ in range(count):
            add(PlanRow, plan | {"run_id": add(RunRow, run | {"job_id": add(JobRow, job)})})


def prepare(stack, options):
    folder = reference_dir() / "data" / "poland"
    stack.cli_json("import", folder)
    stack.cli_json("import", folder / "migration.toml")
    migration = read_project(folder / "migration.toml").network.name
    schedules.store(stack.db, access.LOCAL, migration, read_waves(folder / "waves.csv").values)
    requests.request(stack.db, access.LOCAL, migration, WavesRequest(time_limit_s=1))
    network = history.get(stack.db, access.LOCAL, "poland")
    planned = [s for s in network.stations if s.multiplex in network.settings.multiplex]
    failing, *watched = sorted(planned, key=lambda station: -station.erp_kw)[: PROBES + 1]
    add_measurements(stack, "poland", watched, options.measurements)
    wait_until_idle(stack)
    stack.update("poland", {"id": failing.id, "status": "off_air"})
    plan = stack.waiting_plan("poland", 600)
    copy_plans(stack, plan["id"], options.plans)
    wait_until_idle(stack)
    return plan["id"], migration


def seconds_until_usable(visitor, title, act):
    started = time.perf_counter()
    act()
    for selector in PAGES[title]:
        visitor.page.locator(selector).first.wait_for()
    visitor.settle()
    return time.perf_counter() - started


def cold(stack, browser, plan_id):
    """A new dashboard process, and a browser with nothing cached but its session."""
    visitor = Visitor(browser, stack.dashboard_url)
    form = {"username": "admin", "password": stack.token("admin")}
    visitor.context.request.post("/sign-in", form=form, max_redirects=0)
    old = stack.pid("dashboard")
    os.kill(old, signal.SIGTERM)
    eventually(lambda: stack.pid("dashboard") not in (None, old) and stack.is_ready("dashboard"))
    seconds = seconds_until_usable(
        visitor, "Plan review", lambda: visitor.page.goto(f"/plan?id={plan_id}")
    )
    visitor.context.close()
    return seconds


def warm(stack, browser, title, network, repeats):
    """From a click in the navigation, after a first visit."""
    visitor = Visitor(browser, stack.dashboard_url)
    visitor.sign_in("admin", stack.token("admin"), f"/data?network={network}")
    link = visitor.page.get_by_test_id("stSidebarNav").get_by_role("link", name=title)
    times = []
    for _ in range(1 + repeats):
        visitor.open("History" if title == "Data" else "Data")
        times.append(seconds_until_usable(visitor, title, link.click))
    visitor.context.close()
    return times[1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", type=int, default=1000)
    parser.add_argument("--measurements", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cache", help="a data folder's cache, to spare predicting the fields")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack, chromium() as browser:
        if options.cache:
            stack.data_dir.mkdir()
            (stack.data_dir / "cache").symlink_to(options.cache)
        plan_id, migration = prepare(stack.start(), options)
        times = {
            ("Plan review, cold", 4): [
                cold(stack, browser, plan_id) for _ in range(options.repeats)
            ]
        }
        for title in PAGES:
            network = migration if title == "Migration" else "poland"
            times[f"{title}, warm", 2] = warm(stack, browser, title, network, options.repeats)
    rows = [
        [name, f"{statistics.median(found):.1f} s", f"{max(found):.1f} s", f"{target_s} s"]
        for (name, target_s), found in times.items()
    ]
    print_table(["page", "median", "worst", "target"], rows)


if __name__ == "__main__":
    main()
