"""The coverage report as one page, which loads nothing, runs no script and prints on A4."""

from importlib.metadata import version

import numpy as np

from muxplan.network.levers.power import power_in_words
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.reporting.report import SENSITIVITY_DB
from muxplan.planning.reporting.results import CoverageReport
from muxplan.reports import pages
from muxplan.reports.coverage.tables import DEFINITIONS, verdict
from muxplan.reports.maps import layers
from muxplan.reports.maps.figure import MapSheet
from muxplan.reports.maps.layers import Layer
from muxplan.reports.pages import Picture

_SIZE_PX = 900


def report_html(report: CoverageReport, predicted: PredictedNetwork) -> str:
    """`predicted` is the network that the report was compiled from, for the maps."""
    sheet, parts = MapSheet(predicted.area, _SIZE_PX), predicted.coverage.multiplexes
    sending = zip(predicted.network.stations, predicted.reception.kw, strict=True)
    on_air = [station for station, kw in sending if kw > 0]

    def margins(name: str) -> Picture:
        own = [station for station in on_air if station.multiplex == name]
        return pages.picture(sheet, layers.margin(parts[name].margin_db), own)

    return pages.render(
        "coverage/report.html",
        report=report,
        overview=pages.picture(sheet, _received(predicted)),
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
