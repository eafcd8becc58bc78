"""Recoveries from the loss of a site: in Poland beside the plain choice, and for Bilsdale.

Usage: python -m benchmarks.planning.contingency [outages] [book] [bilsdale] [--pages N]
"""

import argparse
import resource
import tempfile
import threading
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import muxplan
from benchmarks.radio import uk
from benchmarks.support import print_table, reference_dir, run_muxplan
from muxplan.network import Population
from muxplan.network.settings import ASSUMED_EQUIPMENT
from muxplan.network.station import Site
from muxplan.planning.contingency.placements import free_ids, placement
from muxplan.planning.contingency.recovery import Planner, site_of, switched
from muxplan.planning.contingency.search import adding
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.impact import hardship, outage_of
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.what_if.failures import named
from muxplan.planning.what_if.outages import costliest_stations
from muxplan.radio import geodesy
from muxplan.runtime import no_progress

POLAND = reference_dir() / "data" / "poland"
EVERY = 8  # of the census areas around Bilsdale, one in so many stands for the others
PLANNER = Planner(Request(ladder=False), (), False, threading.Event())


def plain_mast(failed, lost):
    """The larger mast at the lost site, at its full power."""
    site = Site(lat=lost[0].lat, lon=lost[0].lon, site_height_m=lost[0].site_height_m)
    stations = placement(site, ASSUMED_EQUIPMENT[1], lost, free_ids(failed.network)).stations
    return [s.changed(status="on_air", erp_kw=s.max_erp_kw) for s in stations]


def alone(healthy, failed, masts):
    """Those whom only these masts restore: with nothing done at home, and with a retune to them."""
    before, after = hardship(healthy, failed), hardship(healthy, adding(failed, masts))
    untouched, served = before.affected - after.affected, before.unserved - after.unserved
    return round(untouched.sum()), round(np.where(untouched, untouched, served).sum())


def outages(_):
    project, rows = muxplan.load(POLAND), []
    healthy = PredictedNetwork(project.network, project.area)
    warm_up()
    headings = ["site", "affected", "plain mast alone", "and retuned", "masts alone", "and retuned"]
    print_table([*headings, "powers", "retune", "temporary", "processor seconds"], [])
    for station, _ in costliest_stations(healthy)[:20:2]:
        lost, began_s = site_of(healthy.network, station), time.process_time()
        failed = switched(healthy, lost, "off_air")
        found = PLANNER.recover(healthy, failed, lost, no_progress).recovery
        seconds = round(time.process_time() - began_s)
        choices = plain_mast(failed, lost), [s for mast in found.masts for s in mast.stations]
        people = [found.affected, *(n for each in choices for n in alone(healthy, failed, each))]
        rows.append([*people, *(measure.restored for measure in found.measures)])
        print(
            f"| {found.site} | {' | '.join(f'{n:,}' for n in rows[-1])} | {seconds} |", flush=True
        )
    totals = [sum(column) for column in zip(*rows, strict=True)]
    print(f"| all | {' | '.join(f'{n / totals[0]:.1%}' for n in totals)} | |")


def book(arguments):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "book.html")
        run = run_muxplan("contingency", POLAND, "--count", arguments.pages, "--out", out)
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        figures = run.seconds, used.ru_utime + used.ru_stime, run.peak_gb, out.stat().st_size / 1e6
    row = [len(run.output["sites"]), *(f"{each:.1f}" for each in figures)]
    print_table(["pages", "seconds", "processor seconds", "GB", "MB of HTML"], [row])


def bilsdale(_):
    """With the assumed stock, and then with as many masts as were built."""
    with tempfile.TemporaryDirectory() as folder:
        uk.write_project(Path(folder))
        project = muxplan.load(folder)
    whole, settings = project.area.population, project.network.settings
    [station, *_] = named(project.network, "Bilsdale")
    away_km = partial(geodesy.distance_km, station.lat, station.lon)
    near = np.flatnonzero(away_km(whole.lat, whole.lon) < 110)[::EVERY]
    people = Population.at(whole.lat[near], whole.lon[near], EVERY * whole.people[near])
    heard = {s.id: s for s in project.network.stations if away_km(s.lat, s.lon) < 180}
    stations = [s if s.fed_by in heard else s.changed(fed_by=None) for s in heard.values()]
    settings = settings.changed(multiplex={"PSB1": settings.multiplex["PSB1"]})
    network = project.network.changed(settings=settings, stations=stations)
    small = ASSUMED_EQUIPMENT[0].changed(count=3)
    healthy = PredictedNetwork(network, replace(project.area, population=people))
    for stock in ((), (small, ASSUMED_EQUIPMENT[1])):
        healthy = healthy.with_network(network.changed(settings=settings.changed(equipment=stock)))
        lost = site_of(healthy.network, station)
        failed = switched(healthy, lost, "off_air")
        found = PLANNER.recover(healthy, failed, lost, no_progress).recovery
        print(found.affected, found.measures, found.untouched, found.remaining, sep="\n")
        print(f"{len(found.relays_fed_again)} of {len(found.relays_silenced)} relays fed again")
        sent = [mast.stations[0] for mast in found.masts]
        rows = [
            (s.site, s.lat, s.lon, s.antenna_height_m, s.erp_kw, s.channel, s.delay_us)
            for s in sent
        ]
        print_table(["place", "lat", "lon", "m", "kW", "channel", "delay"], rows)
    with_plain = outage_of(healthy, adding(failed, plain_mast(failed, lost)))
    print(f"With only 80 m and 10 kW at the site: {with_plain}")


if __name__ == "__main__":
    runs = {"outages": outages, "book": book, "bilsdale": bilsdale}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=list(runs))
    parser.add_argument("--pages", type=int, default=50)
    arguments = parser.parse_args()
    for name in arguments.runs:
        runs[name](arguments)
