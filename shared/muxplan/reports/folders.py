"""Writes the folders that `--out` asks for."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from muxplan.files.project.loading import Project
from muxplan.network.levers import DELAY, apply
from muxplan.planning.coverage.summary import Obligation
from muxplan.planning.plans.delta import change_map
from muxplan.planning.plans.plan import Plan, Solution
from muxplan.radio.reception.coverage import CAUSES, Coverage
from muxplan.reports.coverage import coverage_rows
from muxplan.reports.exports import table_csv, table_xlsx
from muxplan.reports.gis import write_layer
from muxplan.reports.maps import layers
from muxplan.reports.plots import arrivals_png
from muxplan.reports.project_copy import write_project


def write_solution(folder: Path, solution: Solution) -> None:
    """Write the solution of an instance file, whose stations have nothing but a power."""
    _write_json(folder, solution)
    (folder / "stations.csv").write_bytes(table_csv(dict(row) for row in solution.stations))


def write_plan(
    folder: Path, project: Project, plan: Plan, before: Coverage, after: Coverage
) -> None:
    """Write the plan, its map, and a project of the network as the plan leaves it.

    `before` and `after` are the coverage without the plan and with it.
    """
    network = apply(project.network, [change.adjustment() for change in plan.changes])
    write_project(project, network.stations, folder)
    _write_json(folder, plan)
    expected = plan.expected
    assert expected, "only a plan that release 1.0 stored has none"
    sheets = {
        "Changes": plan.changes,
        "Steps": plan.steps,
        "Rollback": plan.rollback,
        "Expected by multiplex": expected.by_multiplex,
        "Expected by region": expected.by_region,
        "Expected by place": expected.by_place,
        "Regions": plan.by_region,
        "Places": plan.by_place,
        "Causes": plan.by_cause,
        "Limits": plan.limits,
    }
    tables = {
        title: [row.model_dump(exclude_none=True) for row in rows] for title, rows in sheets.items()
    }
    columns = [
        "id",
        "site",
        "erp_kw_before",
        "erp_kw",
        "delay_us_before",
        "delay_us",
        "contribution",
        "reason",
    ]
    if any(change.channel for change in plan.changes):
        columns += ["channel_before", "channel"]
    (folder / "plan.csv").write_bytes(table_csv(tables["Changes"], columns))
    figures = plan.model_dump(include={*Solution.model_fields} - {"stations", "phases", "expected"})
    figures |= {f"expected_{name}": value for name, value in expected if isinstance(value, int)}
    (folder / "plan.xlsx").write_bytes(table_xlsx({"Summary": [figures]} | tables))
    change = change_map(before, after)
    values = {"people_gained": change_map(before, replace(after, expected_change=None))}
    if after.expected_change is not None:
        values["expected_people_gained"] = change
    write_layer(
        folder / "delta",
        project.area,
        layers.change(change, project.area.population.people),
        values,
        network.stations,
    )
    retimed = any(DELAY in change.by_lever() for change in plan.changes)
    if retimed and values["people_gained"].max() > 0:
        cells, point = project.area.population, values["people_gained"].argmax()
        image = arrivals_png(
            project.network, network, project.area, cells.lat[point], cells.lon[point]
        )
        (folder / "arrivals.png").write_bytes(image)


def write_coverage(
    folder: Path, project: Project, coverage: Coverage, obligations: Sequence[Obligation] = ()
) -> None:
    """Write the figures as tables, and a map of each multiplex in every format."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "coverage.csv").write_bytes(table_csv(coverage_rows(coverage, project.area)))
    # It is written even if it is empty, so that an earlier run's verdicts do not stay behind.
    verdicts = table_csv(map(dict, obligations), list(Obligation.model_fields))
    (folder / "obligations.csv").write_bytes(verdicts)
    people, stems = project.area.population.people, set()
    for number, (name, part) in enumerate(coverage.multiplexes.items(), 1):
        stem = "coverage-" + re.sub(r"[^\w-]+", "_", name)
        if stem.casefold() in stems:
            stem += f"-{number}"
        stems.add(stem.casefold())
        values = {
            "served": part.served,
            "margin_db": part.margin_db,
            "cnir_db": part.cnir_db,
            "probability": part.probability,
            "cause": np.array(CAUSES)[part.cause],
            "server": np.array([*coverage.station_ids, ""])[part.server],
        }
        layer = layers.served(part.served, people)
        write_layer(folder / stem, project.area, layer, values, project.network.stations)


def _write_json(folder: Path, solution: Solution) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plan.json").write_text(solution.model_dump_json(indent=2), encoding="utf-8")
