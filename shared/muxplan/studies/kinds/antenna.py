"""Design the pattern and tilt of one station's antenna, or of the few that gain most."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from muxplan.network import Network
from muxplan.network.levers import power_in_words
from muxplan.planning.antennas.values import AntennaDesigns, AntennaRequest, Sheet
from muxplan.reports.exports import table_xlsx
from muxplan.studies.border_display import NO_NOTICE, along, as_page, download, write_borders
from muxplan.studies.display import Block, Download, Parts, Picture, Table, Text, signed
from muxplan.studies.plan_display import whole_plan
from muxplan.studies.study import (
    SEED,
    TIME_LIMIT,
    Answer,
    Input,
    Inquiry,
    Question,
    Study,
    own_stations,
)

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project
    from muxplan.radio.terrain.area import Area


class AntennaStudyRequest(AntennaRequest, Question):
    kind: Literal["antenna"] = "antenna"


class Antennas(Study[AntennaStudyRequest, AntennaDesigns]):
    title, page, position = "Antennas", "Reconfigure", 4
    purpose = "Notches and tilts that keep a border's limit, or that win viewers."
    button = "Design the antennas"
    inputs = (
        Input(
            "station",
            "Design only this station's antenna.",
            "Station",
            empty="Those that gain most",
            choices=own_stations,
        ),
        Input("count", "With no station named, the most antennas to change.", "Antennas"),
        Input(
            "tiers",
            "Where there is no vertical pattern, assume that of so many tiers and design the tilt.",
            "Tiers",
            empty="Not known",
        ),
        Input(
            "min_gain", "The viewers that a new antenna must win; by default 10 × the project's."
        ),
        TIME_LIMIT,
        SEED,
    )
    plans_for, has_reports = "antennas", True
    out, out_help = "folder", "Write the plan, the patterns and the sheets to this folder."

    def run(self, inquiry: Inquiry) -> Answer[AntennaDesigns]:
        from muxplan.planning.antennas.study import design_antennas

        found, after = design_antennas(
            inquiry.predicted,
            self.request,
            is_live=inquiry.subject.is_reported,
            stop=inquiry.stop,
            progress=inquiry.progress,
        )
        maps = {"before": inquiry.predicted.coverage, "after": after}
        network, area = inquiry.predicted.network, inquiry.predicted.area
        rows = [{"id": s.station.id} | dict(row) for s in found.sheets for row in s.bearings]
        reports = {
            "html": lambda: _page(found, found.sheets, network, area),
            "xlsx": lambda: table_xlsx({"Bearings": rows}),
        }
        return Answer(found, maps, reports)

    def show(self, result: AntennaDesigns, network: Network) -> Iterator[Block]:
        # The borders' own tables say where the network exceeds them already.
        checks = [c for c in result.plan.limits if c.kind != "border" or c.state == "broken"]
        yield from whole_plan(result.plan.changed(limits=checks))
        for border in result.borders:
            yield from along(border, network)
        if result.borders:
            yield download(result.borders)
        sheets = {
            f"{each.station.label} ({each.station.id})": partial(_sheet, result, each, network)
            for each in result.sheets
        }
        yield Parts("Sheet for the other side", sheets)

    def write(self, out: Path, project: "Project", answer: Answer[AntennaDesigns]) -> Sequence[str]:
        result, network, area = answer.result, project.network, project.area
        write_borders(out, result.borders, network, area)
        for sheet in result.sheets:
            files = {each.file_name: each.make() for each in _downloads(result, sheet)}
            files[f"{_stem(result, sheet)}.png"] = _polar(sheet, area)
            files[f"{_stem(result, sheet)}.html"] = _page(result, [sheet], network, area)
            for name, content in files.items():
                (out / name).write_bytes(content)
        return super().write(out, project, Answer(result, answer.maps))


def _page(result: AntennaDesigns, sheets: Sequence[Sheet], network: Network, area: "Area") -> bytes:
    blocks = [block for sheet in sheets for block in _sheet(result, sheet, network)]
    names = ", ".join(sheet.station.label for sheet in sheets) or "no station changes"
    return as_page(f"For coordination: {names}", blocks, area)


def _sheet(result: AntennaDesigns, sheet: Sheet, network: Network) -> Iterator[Block]:
    s = sheet.station
    tuning = f"channel {s.channel}" if s.channel else f"{s.centre_mhz:g} MHz"
    ground = "" if sheet.ground_m is None else f", which is {sheet.ground_m:g} m above the sea"
    was = f" ({sheet.tilt_deg_before:g}° before)" * (sheet.tilt_deg_before != s.tilt_deg)
    assumed = ", with a vertical pattern that is assumed" * sheet.is_vertical_assumed
    yield Text(
        f"{s.label} is at {s.lat:.5f}, {s.lon:.5f} (WGS84). Its antenna is "
        f"{s.antenna_height_m:g} m above the ground{ground}. "
        f"It sends {s.multiplex} on {tuning} ({s.frequency_mhz:g} MHz), "
        f"with polarisation {s.polarisation}, an ERP of {power_in_words(s.erp_kw)} and a tilt of "
        f"{s.tilt_deg:g}°{was}{assumed}."
    )
    yield Picture(partial(_polar, sheet))
    yield Table(
        ("Bearing", "ERP before (dBW)", "ERP (dBW)", "Allowed (dBW)", "Effective height (m)"),
        [
            (
                f"{row.bearing_deg}°",
                *map(_dbw, (row.erp_kw_before, row.erp_kw, row.allowed_erp_kw)),
                "" if row.effective_height_m is None else f"{row.effective_height_m:.0f}",
            )
            for row in sheet.bearings
        ],
    )
    licence = "an assumed licence" if s.assumed_limits else "the licence"
    note = f"What is allowed follows from {licence}, and from the borders within 5° of the bearing."
    shared = [(b, c) for b in result.borders for c in b.channels if c.tuning == tuning]
    yield Text(note if shared else f"{note} {NO_NOTICE}", "note")
    for border, channel in shared:
        change_db = np.subtract(channel.field_dbuvm, channel.field_dbuvm_before)
        if max(channel.field_dbuvm_before) > -100:
            span = f"{signed(change_db.min(), 1)} to {signed(change_db.max(), 1)} dB"
            yield Text(f"Along {border.name} the field on {tuning} changes by {span}.")
        yield from along(border.changed(channels=[channel]), network)
    yield from _downloads(result, sheet)


def _downloads(result: AntennaDesigns, sheet: Sheet) -> Iterator[Download]:
    from muxplan.reports.antennas import pattern_csv, pattern_msi

    stem = _stem(result, sheet)
    yield Download("Pattern (MSI)", f"{stem}.msi", partial(pattern_msi, sheet.station))
    yield Download("Pattern (CSV)", f"{stem}.csv", partial(pattern_csv, sheet))


def _stem(result: AntennaDesigns, sheet: Sheet) -> str:
    """The number keeps apart two ids that make the same file name."""
    name = re.sub(r"[^\w-]+", "_", sheet.station.id)[:60]
    return f"antenna-{1 + result.sheets.index(sheet)}-{name}"


def _polar(sheet: Sheet, area: "Area") -> bytes:
    from muxplan.reports.antennas import polar_png

    return polar_png(sheet)


def _dbw(erp_kw: float) -> str:
    return f"{10 * np.log10(1000 * erp_kw):.1f}".replace("-", "−") if erp_kw else "none"
