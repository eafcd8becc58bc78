"""The coverage report as one page and as a workbook, and the rows of `coverage --out`."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np

from muxplan.network.levers import power_in_words, rounded_kw
from muxplan.planning.plans.wording import counted
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.reporting.regions import RegionCounter
from muxplan.planning.reporting.report import SENSITIVITY_DB
from muxplan.planning.reporting.results import CoverageReport, Served, StationReport
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.terrain.area import Area
from muxplan.reports.exports import table_xlsx
from muxplan.reports.maps import layers
from muxplan.reports.maps.figure import MapSheet
from muxplan.reports.maps.layers import Layer
from muxplan.reports.pages import Picture, picture, render
from muxplan.shares import rounded_percent

_SIZE_PX = 900
Row = dict[str, Any]

_KINDS = {
    "region_floor": "Coverage of a region",
    "keep": "Service at a place",
    "border": "Field at the border",
    "station": "Licensed power",
}
DEFINITIONS = {
    "Viewers": "The people covered whose strongest wanted signal is this transmitter or one of "
    "its relays. So a relay's viewers are also among its parent's.",
    "No other": "Those of its viewers who lose the multiplex if it is silent, and with it any "
    "relays that it feeds. Their aerials stay as they are.",
    "Even if turned": "Those of them whom no other transmitter would serve if they turned their "
    "aerial to face it.",
    "Locations served": "The share of reception spots that have service, weighted by people. It "
    "counts part of each test point, where “covered” counts all of it or none.",
}


def report_html(report: CoverageReport, predicted: PredictedNetwork) -> str:
    """The report as one page, which loads nothing, runs no script and prints on A4.

    `predicted` is the network that the report was compiled from, for the maps.
    """
    sheet, parts = MapSheet(predicted.area, _SIZE_PX), predicted.coverage.multiplexes
    sending = zip(predicted.network.stations, predicted.reception.kw, strict=True)
    on_air = [station for station, kw in sending if kw > 0]

    def margins(name: str) -> Picture:
        own = [station for station in on_air if station.multiplex == name]
        return picture(sheet, layers.margin(parts[name].margin_db), own)

    return render(
        "coverage.html",
        report=report,
        overview=picture(sheet, _received(predicted)),
        margins=margins,
        verdict=verdict(report),
        floors={
            each.name.casefold(): each for each in report.obligations if each.kind == "region_floor"
        },
        definitions=DEFINITIONS,
        power=power_in_words,
        sensitivity_db=f"{SENSITIVITY_DB:g}",
        version=version("muxplan"),
    )


def _received(predicted: PredictedNetwork) -> Layer:
    """How many of the multiplexes most of the people at each test point receive."""
    people, parts = predicted.area.population.people, predicted.coverage.multiplexes.values()
    if len(parts) == 1:
        return layers.served(next(iter(parts)).served, people)
    count = np.sum([2 * part.served > people for part in parts], axis=0)
    conditions = [people == 0, count == len(parts), 2 * count >= len(parts), count > 0]
    labels = f"All {len(parts)} multiplexes", "Half or more", "Fewer than half", "None"
    colours = layers.SKY, layers.PALE_BLUE, layers.PALE_ORANGE, layers.ORANGE
    return layers.categories("", np.select(conditions, [-1, 0, 1, 2], 3), labels, colours)


def verdict(report: CoverageReport) -> str:
    """One sentence on all the obligations."""
    total, unmet = len(report.obligations), sum(not each.met for each in report.obligations)
    if not total:
        return "No licence obligation or limit is on record for this network, so none is checked."
    if unmet:
        return (
            f"{unmet:,} of {counted(total, 'obligation')} {'is' if unmet == 1 else 'are'} not met."
        )
    if total == 1:
        return "The one obligation on record is met."
    return f"All {total:,} obligations are met."


def coverage_rows(coverage: Coverage, area: Area) -> Iterator[Row]:
    """A row for each multiplex as a whole, with no region, and then one for each of its regions."""
    counter = RegionCounter(area)
    for name, part in coverage.multiplexes.items():
        for served in (counter.whole("", part), *counter.by_region(name, part)):
            yield {"multiplex": name, "region": served.name} | {
                "population": served.population,
                "covered": served.covered,
                "covered_percent": rounded_percent(served.covered, served.population),
                "area_km2": served.area_km2,
                "covered_km2": served.covered_km2,
            }


def report_xlsx(report: CoverageReport) -> bytes:
    """The report's figures as a workbook. No sheet mixes totals with their parts."""
    parts = report.multiplexes
    sheets: dict[str, list[Row]] = {
        "Summary": [{"Coverage report": key, "Value": value} for key, value in _summary(report)],
        "Obligations": [
            {"Kind": _KINDS[each.kind], "Name": each.name, "Required": each.required}
            | {"Found": each.found, "Met": each.met}
            for each in report.obligations
        ],
        "Multiplexes": [
            {"Multiplex": part.name}
            | _served(part)
            | {
                "Locations served (%)": rounded_percent(part.expected_covered, part.population),
                f"Covered, {SENSITIVITY_DB:g} dB worse": part.covered_if_worse,
                f"Covered, {SENSITIVITY_DB:g} dB better": part.covered_if_better,
            }
            for part in parts
        ],
        "Regions": [
            {
                "Region": region.name,
                "People": region.population,
                "Receive any": region.people_any,
                "Receive any (%)": rounded_percent(region.people_any, region.population),
                "Receive all": region.people_all,
                "Receive all (%)": rounded_percent(region.people_all, region.population),
                "Area assessed (km²)": region.area_km2,
                "Whole area (km²)": region.outline_km2,
            }
            for region in report.regions
        ],
        "Multiplexes by region": [
            {"Multiplex": part.name, "Region": region.name} | _served(region)
            for part in parts
            for region in part.regions
        ],
        "Not covered": [
            {"Multiplex": part.name, "Cause": cause, "People": people}
            for part in parts
            for cause, people in part.unserved.items()
        ],
        "Worst places": [
            {"Multiplex": part.name, "Place": each.name, "People not covered": each.people}
            for part in parts
            for each in part.worst_places
        ],
        "Transmitters": list(map(_station, report.stations)),
        "Modes": [
            {"Multiplex": part.name, "Standard": mode.standard, "Mode": mode.mode}
            | {"Width (MHz)": mode.bandwidth_mhz, "Capacity (Mbit/s)": mode.capacity_mbps}
            | {"Required C/N (dB)": mode.required_cn_db, "Channels": ", ".join(mode.channels)}
            for part in parts
            for mode in part.modes
        ],
        "Inputs": [
            {"Input": each.topic, "Content": each.text, "Fingerprint": each.fingerprint}
            for each in report.inputs
        ],
        "Assumptions": [{"Topic": n.topic, "Assumption": n.text} for n in report.assumptions]
        + [{"Topic": topic, "Assumption": text} for topic, text in DEFINITIONS.items()],
        "Known error": [{"Topic": n.topic, "What is known": n.text} for n in report.known_error],
    }
    return table_xlsx({title: rows for title, rows in sheets.items() if rows}, for_reading=True)


def _summary(report: CoverageReport) -> Iterator[tuple[str, object]]:
    yield "Network", report.network
    yield "Subject", report.subject
    yield "Prepared", f"{report.prepared_at:%Y-%m-%d %H:%M %Z}"
    if report.generated:
        yield "Caution", "This network is generated. Its people and transmitters are invented."
    yield "People", report.population
    for what, people in (("any", report.people_any), ("every", report.people_all)):
        yield f"Receive {what} multiplex", people
        yield f"Receive {what} multiplex (%)", rounded_percent(people, report.population)
    yield "Obligations", verdict(report)
    yield from (("Caution", caveat) for caveat in report.caveats)


def _served(served: Served) -> Row:
    return {
        "People": served.population,
        "Covered": served.covered,
        "Covered (%)": rounded_percent(served.covered, served.population),
        "Area assessed (km²)": served.area_km2,
        "Area covered (km²)": served.covered_km2,
        "Area covered (%)": rounded_percent(served.covered_km2, served.area_km2),
    }


def _station(station: StationReport) -> Row:
    return {
        "Id": station.id,
        "Site": station.site,
        "Multiplex": station.multiplex,
        "Viewers": station.people,
        "No other": station.people_no_other,
        "Even if turned": station.people_no_other_if_turned,
        "Status": station.status.replace("_", " "),
        "ERP (kW)": rounded_kw(station.erp_kw),
        "Licensed ERP (kW)": station.licensed_erp_kw and rounded_kw(station.licensed_erp_kw),
        "Channel": station.channel,
        "Frequency (MHz)": station.frequency_mhz,
        "Standard": station.standard,
        "Polarisation": station.polarisation,
        "Antenna height (m)": station.antenna_height_m,
        "Latitude": station.lat,
        "Longitude": station.lon,
        "Foreign": station.foreign,
    }
