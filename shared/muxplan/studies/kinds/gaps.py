"""Choose the best gap fillers, each with its site, channel and power.

`muxplan design` is the case in which the candidates stand in the register as planned stations.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

from muxplan.files.project.records import read_sites
from muxplan.network import Network, Station
from muxplan.planning.gaps.values import GapFiller, GapFillers, GapsRequest
from muxplan.planning.plans.wording import on_average
from muxplan.radio.propagation.antenna import STOCK
from muxplan.reports.exports import table_csv, table_xlsx
from muxplan.studies.display import Block, Download, Map, Named, Noted, Table, Text, signed
from muxplan.studies.plan_display import caveats
from muxplan.studies.study import SEED, TIME_LIMIT, Answer, Input, Inquiry, Question, Study


class GapsStudyRequest(GapsRequest, Question):
    kind: Literal["gaps"] = "gaps"


class Gaps(Study[GapsStudyRequest, GapFillers]):
    title, page, position = "Gap fillers", "Reconfigure", 3
    purpose = "Small repeaters for the people who have no service."
    button = "Find gap fillers"
    inputs = (
        Input(
            "multiplex",
            "Needed if several are optimised.",
            "Multiplex",
            choices=lambda network: {name: name for name in network.settings.optimised},
        ),
        Input("count", "The most fillers to build.", "Fillers"),
        Input("max_erp_kw", "The power of a site that gives none.", "Up to (kW)"),
        Input("antenna_height_m", "The antenna's height at a site that gives none."),
        Input(
            "allowed",
            "The channels to use, as in 21-44,47. By default, up to 694 MHz.",
            "Allowed channels",
            empty="Up to 694 MHz",
        ),
        TIME_LIMIT,
        SEED,
        Input(
            "sites",
            "A table with each candidate site's position, and perhaps its name, antenna height and "
            "power. Without it, sites are proposed.",
            "Choose from a list of sites",
            read=read_sites,
        ),
    )
    plans_for = "gap fillers"
    out, out_help = "folder", "Write the project with its fillers to this folder."

    def run(self, inquiry: Inquiry) -> Answer[GapFillers]:
        from muxplan.planning.gaps.study import find_gap_fillers

        found, after = find_gap_fillers(
            inquiry.predicted, self.request, stop=inquiry.stop, progress=inquiry.progress
        )
        return Answer(found, {"before": inquiry.predicted.coverage, "after": after})

    def show(self, result: GapFillers, network: Network) -> Iterator[Block]:
        yield Text(result.summary, "lead")
        if result.sites:
            yield Map(plan=result.plan)
            yield Table(
                ("Filler", "Channel", "ERP (W)", "Gain", "Must turn", "Lose", "Worth"),
                [_row(filler, network) for filler in result.sites],
            )
            count = max(1, len(result.plan.optimised))
            yield Text(
                f"Covered{on_average(count)}: {result.covered_before // count:,} before, and "
                f"{result.covered // count:,} with the fillers. Worth is expected. The other "
                "figures are the planning count.",
                "note",
            )
            rows = [site.model_dump() for site in result.sites]
            yield Download("CSV", "gap-fillers.csv", lambda: table_csv(rows, bom=True))
            yield Download("XLSX", "gap-fillers.xlsx", lambda: table_xlsx({"gap-fillers": rows}))
        yield from (Text(note, "note") for note in result.notes)
        yield from caveats(result.plan)

    def new_stations(self, result: GapFillers) -> Sequence[Station]:
        return result.stations


def _row(filler: GapFiller, network: Network) -> tuple[object, ...]:
    parent = network.by_id().get(filler.fed_by)
    feed = f"From {parent.label if parent else filler.fed_by}"
    if filler.is_on_channel:
        feed += ", on its channel"
    if filler.isolation_db is not None:
        feed += f", with {filler.isolation_db:.0f} dB of isolation"
    station = network.by_id().get(filler.id)
    for name, pattern in STOCK.items():
        if station and station.pattern == pattern:
            feed += f"; {name}, aimed at {station.azimuth_deg:g}°"
    return (
        Noted(Named(filler.site, filler.id), feed),
        filler.channel,
        1000 * filler.erp_kw,
        filler.gained,
        filler.gained_by_turning + filler.kept_by_turning,
        filler.lost,
        signed(filler.worth),
    )
