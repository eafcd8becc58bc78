"""Weigh coverage against power, in kW of ERP and estimated MWh a year."""

import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from muxplan.network import Network
from muxplan.network.levers import Adjustment, apply
from muxplan.planning.what_if.results import Powers, Tradeoff, TradeoffRequest
from muxplan.runtime import Progress
from muxplan.shares import percent, rounded_percent
from muxplan.studies.display import Block, Chart, Table, signed
from muxplan.studies.study import SEED, TIME_LIMIT, Answer, Input, Inquiry, Question, Study

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project
    from muxplan.planning.predicted import PredictedNetwork
    from muxplan.solver.instance import Instance

ERP, SERVED = "Total ERP (kW)", "People served (%)"


class CurveRequest(TradeoffRequest, Question):
    kind: Literal["tradeoff"] = "tradeoff"


class CoverageAndPower(Study[CurveRequest, Tradeoff]):
    title, page, position = "Coverage and power", "What if", 1
    purpose = "The most coverage that each amount of power buys."
    button = "Work out the curve"
    inputs = (
        Input("coverage_percent", "Find the least power that covers this share."),
        Input("points", "How many plans make the curve."),
        TIME_LIMIT,
        SEED,
    )
    takes_instance = True
    out, out_help = "folder", "Write each plan as a project, in folders under this one."

    def run(self, inquiry: Inquiry) -> Answer[Tradeoff]:
        return Answer(self.run_on_instance(inquiry.predicted, inquiry.stop, inquiry.progress))

    def run_on_instance(
        self, instance: "Instance | PredictedNetwork", stop: threading.Event, progress: Progress
    ) -> Tradeoff:
        from muxplan.planning.what_if.tradeoff import tradeoff

        return tradeoff(instance, self.request, stop=stop, progress=progress)

    def show(self, result: Tradeoff, network: Network) -> Iterator[Block]:
        people, on_air = result.population, result.on_air
        named = {"On air": on_air} | {f"Plan {n}": p for n, p in enumerate(result.points, 1)}
        points = [
            {
                "Kind": "On air" if each is on_air else "Best found",
                ERP: round(each.erp_kw, 2),
                SERVED: rounded_percent(each.covered, people),
            }
            for each in named.values()
        ]
        yield Chart(points, ERP, SERVED, joined="Best found")
        yield Table(
            ("", ERP, "MWh a year, estimated", "Served", "Against now (people)", "Changes"),
            [
                (
                    *(name, p.erp_kw, round(p.energy_mwh_per_year), percent(p.covered, people)),
                    *(signed(p.covered - on_air.covered), len(_adjustments(p))),
                )
                for name, p in named.items()
            ],
        )

    def write(self, out: Path, project: "Project", answer: Answer[Tradeoff]) -> Sequence[str]:
        from muxplan.reports.project_copy import write_project

        for number, point in enumerate(answer.result.points, 1):
            network = apply(project.network, _adjustments(point))
            write_project(project, network.stations, out / f"plan-{number}")
        return ()


def _adjustments(point: Powers) -> list[Adjustment]:
    moved = (each for each in point.stations if each.erp_kw != each.erp_kw_before)
    return [Adjustment(id=each.id, erp_kw=each.erp_kw) for each in moved]
