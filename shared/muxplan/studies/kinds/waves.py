"""Plan a migration: powers for each wave, and who loses service and why.

`muxplan order` recommends the order in which to take the waves.
"""

from collections.abc import Iterator
from functools import partial
from typing import Literal

from muxplan.network import Network
from muxplan.network.labels import label
from muxplan.planning.plans.wording import counted, on_average, planning_count
from muxplan.planning.switchover.results import Migration, WaveResult
from muxplan.planning.switchover.schedule import pending
from muxplan.shares import percent
from muxplan.studies.display import (
    Block,
    Map,
    Named,
    Noted,
    Parts,
    Table,
    Tabs,
    Text,
    day,
    signed,
)
from muxplan.studies.study import SEED, Answer, Input, Inquiry, SearchQuestion, Study


class WavesRequest(SearchQuestion):
    kind: Literal["waves"] = "waves"


class Waves(Study[WavesRequest, Migration]):
    title, page, position = "Waves", "Migration", 1
    purpose = "Each wave's plan, with its map, losses and capacity."
    button = "Study every wave"
    inputs = (
        Input("time_limit_s", "Seconds of search for each plan.", flag="time-limit"),
        Input("max_changes", "The most stations to give a new power in each plan."),
        SEED,
    )
    needs_schedule = has_reports = True
    out, out_help = "folder", "Write the report, as HTML and XLSX, to this folder."

    def run(self, inquiry: Inquiry) -> Answer[Migration]:
        from muxplan.planning.switchover.waves import plan_waves
        from muxplan.reports.switchover import report_html, report_xlsx

        predicted, waves, start = inquiry.predicted, inquiry.waves, ""
        network, area = predicted.network, predicted.area
        if inquiry.origin:  # the running system knows which waves are done
            waves = [wave for wave in waves if pending(wave.entries, network)]
            what = f"scenario “{inquiry.name}”" if self.request.scenario else "the live network"
            start = f"This report starts from {what} as it was on {inquiry.today}."
            if len(waves) < len(inquiry.waves):
                start += " It leaves out the waves that were done by then."
        migration, stages = plan_waves(
            predicted,
            waves,
            self.request.for_each_plan(),
            origin=inquiry.origin,
            stop=inquiry.stop,
            progress=inquiry.progress,
        )
        maps = {
            f"{wave.number}/{name}": getattr(stage, name)
            for wave, stage in zip(waves, stages, strict=True)
            for name in ("before", "unplanned", "planned")
        }
        page = partial(report_html, migration, stages, network, area, inquiry.generated, start)
        reports = {"html": lambda: page().encode(), "xlsx": lambda: report_xlsx(migration)}
        return Answer(migration, maps, reports)

    def show(self, result: Migration, network: Network) -> Iterator[Block]:
        count = result.multiplex_count
        covered = f"{result.covered_before // count:,} of {result.population // count:,}"
        yield Text(f"Covered before the first wave{on_average(count)}: {covered}.", "lead")
        for wave in result.waves:
            broken = (check for check in wave.plan.limits if check.state == "broken")
            yield from (Text(f"Wave {wave.wave}: {check.message}", "bad") for check in broken)
        served = "Served, powers unchanged", "Served with the plan", "Former viewers saved"
        yield Table(
            ("Wave", "Date", *served, "Lose service", "Must retune", "Mbit/s"),
            [
                (
                    *(f"Wave {w.wave}", day(w.date), percent(w.covered_unplanned, w.population)),
                    *(percent(w.covered, w.population), signed(w.saved), w.lost, w.retune),
                    f"{w.capacity_mbps:.1f}",
                )
                for w in result.waves
            ],
            text_columns=2,
        )
        yield Text(
            "Saved: former viewers who have service only through the plans, net.",
            "note",
        )
        yield Parts("Wave", {f"Wave {w.wave}": partial(_wave, w) for w in result.waves})
        modes = [
            (each.multiplex, Noted(each.standard, each.mode), f"{each.capacity_mbps:.1f}")
            for each in result.capacities
        ]
        yield Table(("Multiplex", "Mode", "Mbit/s"), modes, text_columns=2, title="Capacity")


def _wave(wave: WaveResult) -> Iterator[Block]:
    yield Map(f"{wave.wave}/before", f"{wave.wave}/planned", whole=True)
    yield Text(wave.plan.summary)
    if wave.plan.expected and not wave.plan.expected.exact:
        yield Text(f"{label(planning_count(wave.plan))}, as the tables show.", "note")
    lost = sorted(wave.lost_by_cause.items(), key=lambda item: -item[1])
    causes = [(label(cause), people) for cause, people in lost if people]
    regions = [
        (region.name, percent(region.covered, region.population), region.lost, region.retune)
        for region in sorted(wave.regions, key=lambda region: -region.lost)
    ]
    powers = [(Named(d.site, d.id), d.normal_erp_kw, d.erp_kw) for d in wave.departures]
    yield Tabs(
        [
            Table(("Cause", "Lose service"), causes, title="Losses by cause"),
            Table(("Region", "Served", "Lose service", "Must retune"), regions, title="Regions"),
            Table(("Transmitter", "Normal (kW)", "After this wave (kW)"), powers, title="Powers"),
        ]
    )
    away, undone = counted(len(powers), "station"), counted(len(wave.undone), "temporary change")
    yield Text(f"{away} away from normal settings; {undone} undone.", "note")
