"""How soon each page is usable on the example, Poland and Wales, with 1,000 plans stored."""

import argparse
import datetime as dt
import os
import signal
import tempfile
import time

import numpy as np
from sqlalchemy import insert, select

from benchmarks.support import print_table, reference_dir
from benchmarks.system.load import wait_until_idle
from muxplan import studies
from muxplan.application.accounts import access
from muxplan.application.ingest import measurements
from muxplan.application.networks import history
from muxplan.application.studies import requests, scenarios, schedules
from muxplan.application.works import booking
from muxplan.example import write_example
from muxplan.files import read_waves
from muxplan.planning.what_if.variants import Variant
from muxplan.radio.propagation import fields
from muxplan.store.tables import JobRow, PlanRow, RunRow
from tests.dashboard.browser import CHART, Visitor, chromium
from tests.services.stack import Stack, eventually

PLANS, PROBES = 1000, 100
MEASUREMENTS = {"example": 10_000, "poland": 1_000_000, "wales": 10_000}
WELSH_FAILURE = "MoelyParc-PSB1"  # elsewhere the strongest fails, but nothing makes up for Wenvoe
MAP = "canvas[role=img]"
# A page is usable once it has run to its end and these are on the screen.
PAGES = {
    "Overview": ("/?", "text=Review plan", CHART, MAP),
    "Plan review": ("/plan?id={plan}", "button:has-text('Approve')", "text=Limits checked", MAP),
    "Network": ("/network?", "[data-testid=stDataFrame] canvas", MAP),
    "Network, a place": ("/network?lat={lat}&lon={lon}", "text=Arrives", MAP),
    "Network, a station": ("/network?station={station}", "text=Pixels of", MAP),
    "Network, an incident": ("/network?incident={incident}", "text=If it lasts", MAP),
    "Look-up": ("/lookup?place={lat},{lon}", "text=Outages and planned work"),
    "Planned work": ("/works?id={work}", "text=Who is affected", MAP),
    "Alerts": ("/alerts?", "text=waits for a decision"),
    "History": ("/history?", "text=Plan: proposed"),
    "Migration": ("/migration?", "text=/Losses by cause|No schedule/"),
    "Reconfigure": ("/reconfigure?", "text=worked out on"),
    "What if": ("/what-if?", "text=What differs", MAP),
    "Reports": ("/reports?", "text=Printable page"),
    "Data": ("/data?", "text=File of stations"),
    "Measurements": ("/measurements?", "text=latest readings", CHART, MAP),
}
# As the browser's Back button does, so that the dashboard's scripts are not loaded again.
GO_TO = "url => { history.pushState({}, '', url); dispatchEvent(new PopStateEvent('popstate')) }"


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


def ask(stack, network, kind, **values):
    requests.request(stack.db, access.LOCAL, network, studies.by_kind()[kind].of(values).request)


def prepare(stack, name):
    """Give every page something to show. Returns each page's address."""
    folder = reference_dir() / "data" / name
    if name == "example":
        folder = write_example(stack.folder / name).parent
    stack.cli_json("import", folder)
    migrating = name
    if name == "poland":
        migrating = stack.cli_json("import", folder / "migration.toml")["network"]
        schedules.store(stack.db, access.LOCAL, migrating, read_waves(folder / "waves.csv").values)
    if name != "wales":
        ask(stack, migrating, "waves", time_limit_s=1)

    network = history.get(stack.db, access.LOCAL, name)
    planned = [s for s in network.stations if s.multiplex in network.settings.optimised]
    ranked = sorted(planned, key=lambda station: (station.id != WELSH_FAILURE, -station.erp_kw))
    failing, *watched = ranked[: PROBES + 1]
    worked_on = next(station for station in watched if station.site != failing.site)
    add_measurements(stack, name, watched, MEASUREMENTS[name])
    scenarios.create(stack.db, access.LOCAL, name, "dark")
    off_air = {"id": failing.id, "status": "off_air"}
    scenarios.change(stack.db, access.LOCAL, name, "dark", Variant.checked(stations=[off_air]))
    ask(stack, name, "compare", scenario="dark")
    ask(stack, name, "delays", max_delay_us=50, time_limit_s=1)
    ask(stack, name, "report")
    wait_until_idle(stack)

    stack.update(name, off_air)
    wait_until_idle(stack)
    plan = stack.waiting_plan(name)
    copy_plans(stack, plan["id"], PLANS)
    start = dt.datetime.now(dt.UTC) + dt.timedelta(days=7)
    terms = booking.Booking(stations=[worked_on.id], start=start, end=start + dt.timedelta(hours=4))
    ids = {
        "plan": plan["id"],
        "incident": plan["incident_id"],
        "work": booking.book(stack.db, access.LOCAL, name, terms).id,
        "station": min(watched, key=lambda station: station.erp_kw).id,
        "lat": round(worked_on.lat + 0.045, 4),
        "lon": round(worked_on.lon, 4),
    }
    return {
        title: f"{path.format(**ids)}&network={migrating if title == 'Migration' else name}"
        for title, (path, *_) in PAGES.items()
    }


def seconds_until_usable(stack, visitor, title, go):
    wait_until_idle(stack)
    started = time.perf_counter()
    go()
    for selector in PAGES[title][1:]:
        eventually(visitor.page.locator(selector).count, pause_s=0.02)
    visitor.settle()
    return time.perf_counter() - started


def time_pages(stack, browser, addresses, repeats):
    """By page, the first visit to a new dashboard process, and the slowest of the later ones."""
    visitor = Visitor(browser, stack.dashboard_url)
    form = {"username": "admin", "password": stack.token("admin")}
    visitor.context.request.post("/sign-in", form=form, max_redirects=0)
    old = stack.pid("dashboard")
    os.kill(old, signal.SIGTERM)
    eventually(lambda: stack.pid("dashboard") not in (None, old) and stack.is_ready("dashboard"))
    link = addresses["Plan review"]
    cold_s = seconds_until_usable(stack, visitor, "Plan review", lambda: visitor.page.goto(link))

    def visit(title):
        visitor.open("History" if title == "Data" else "Data")
        return seconds_until_usable(
            stack, visitor, title, lambda: visitor.page.evaluate(GO_TO, addresses[title])
        )

    first_s = {title: cold_s if title == "Plan review" else visit(title) for title in PAGES}
    warm_s = {title: max(visit(title) for _ in range(repeats)) for title in PAGES}
    visitor.context.close()
    return [f"{first_s[title]:.1f} / {warm_s[title]:.1f}" for title in PAGES]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=list(MEASUREMENTS))
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--cache", help="a data folder's cache, to spare predicting the fields")
    options, columns = parser.parse_args(), []
    for name in options.networks:
        with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack, chromium() as browser:
            if options.cache:
                stack.data_dir.mkdir()
                (stack.data_dir / "cache").symlink_to(options.cache)
            addresses = prepare(stack.start(), name)
            columns.append(time_pages(stack, browser, addresses, options.repeats))
    print_table(["page: first / warm (s)", *options.networks], zip(PAGES, *columns, strict=True))


if __name__ == "__main__":
    main()
