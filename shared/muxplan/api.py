"""The Python API: load, solve, and inspect the result."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from muxplan.errors import InputError
from muxplan.files.instance import read_instance
from muxplan.files.project.loading import Project, read_project
from muxplan.planning.coverage import explain as explaining
from muxplan.planning.coverage.summary import CoverageSummary
from muxplan.planning.optimise.instances import solve_instance
from muxplan.planning.optimise.proposal import propose
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.plan import Solution
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.reporting.report import summary_of
from muxplan.planning.what_if.failures import before_and_after
from muxplan.planning.what_if.results import Tradeoff, TradeoffRequest
from muxplan.planning.what_if.robust import Robustness, RobustRequest, plan_robustly
from muxplan.planning.what_if.tradeoff import tradeoff as trace_tradeoff
from muxplan.solver.instance import Instance
from muxplan.solver.robust import Band

Method = Literal["hybrid", "paper", "milp"]


def load(path: str | os.PathLike[str]) -> Project | Instance:
    """Read an instance file (.npz), a project file, or a folder that holds network.toml."""
    file = Path(path)
    return read_instance(file) if file.suffix.lower() == ".npz" else read_project(file)


def coverage(project: Project) -> CoverageSummary:
    """Score the network as it stands."""
    return summary_of(PredictedNetwork(project.network, project.area))


def explain(project: Project, *, lat: float, lon: float) -> explaining.Explanation:
    """Say why a place is served or not. `lat` and `lon` are in degrees, on WGS84."""
    return explaining.explain(project.network, project.area, lat, lon)


def optimise(
    subject: Project | Instance,
    *,
    time_limit_s: float | None = None,
    max_changes: int | None = None,
    seed: int = 0,
    method: Method = "hybrid",
    iterations: int | None = None,
    outage: Sequence[str] = (),
) -> Solution:
    """The recommended powers. For a project the result is a Plan, which says much more.

    Args:
        subject: What `load` gave.
        time_limit_s: The longest that the search may take; by default, the project's.
        max_changes: The most stations to change; by default, the project's.
        seed: Seeds the search.
        method: `hybrid`, or one of the two baselines.
        iterations: Stop after so many steps, to repeat a run exactly.
        outage: The ids or sites of stations that fail. The plan then wins their viewers back.
    """
    request = Request.checked(
        time_limit_s=time_limit_s,
        max_changes=max_changes,
        seed=seed,
        method=method,
        iterations=iterations,
    )
    if isinstance(subject, Instance):
        if outage:
            raise InputError("outage: it needs a project, not an instance")
        return solve_instance(subject, request)
    before, after = before_and_after(
        subject.network, [outage] if isinstance(outage, str) else outage
    )
    predicted = PredictedNetwork(after, subject.area)
    healthy = predicted.with_network(before) if outage else None
    return propose(predicted, request, healthy=healthy).plans[0]


def tradeoff(
    subject: Project | Instance,
    *,
    coverage_percent: float | None = None,
    points: int = 8,
    time_limit_s: float = 60,
    seed: int = 0,
) -> Tradeoff:
    """Coverage against power: the whole curve, or the least power for one coverage.

    Args:
        subject: What `load` gave.
        coverage_percent: The share of people to cover. Without it, the curve is traced.
        points: The most plans on the curve.
        time_limit_s: The time for all the searches together.
        seed: Seeds the searches.
    """
    request = TradeoffRequest.checked(
        coverage_percent=coverage_percent, points=points, time_limit_s=time_limit_s, seed=seed
    )
    return trace_tradeoff(_predicted(subject), request)


def robust(
    subject: Project | Instance,
    *,
    bands: Sequence[tuple[float, int]],
    link_sigma_db: float = 2,
    station_sigma_db: float = 1,
    draws: int = 200,
    time_limit_s: float = 60,
    seed: int = 0,
) -> Robustness:
    """A plan that allows for wrong predictions, beside the usual one.

    Args:
        subject: What `load` gave.
        bands: Pairs of dB and links: at each place, so many signals may be so far wrong.
        link_sigma_db: In the draws that rate both plans, the spread of each link's own error.
        station_sigma_db: The same, for the error that all of a station's links share.
        draws: How many times the errors are drawn.
        time_limit_s: The time for both searches together.
        seed: Seeds the searches and the draws.
    """
    request = RobustRequest.checked(
        link_sigma_db=link_sigma_db,
        station_sigma_db=station_sigma_db,
        draws=draws,
        time_limit_s=time_limit_s,
        seed=seed,
    )
    try:
        given = [Band(*band) for band in bands]
    except TypeError:
        given = []
    if not given:
        raise InputError("bands: give one or more pairs of dB and links, as in [(3, 1), (1, 2)]")
    return plan_robustly(_predicted(subject), given, request)


def _predicted(subject: Project | Instance) -> PredictedNetwork | Instance:
    return (
        subject
        if isinstance(subject, Instance)
        else PredictedNetwork(subject.network, subject.area)
    )
