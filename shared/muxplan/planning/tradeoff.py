"""Coverage against power: the least power for a required coverage, and the whole curve."""

import math
import threading
from collections.abc import Callable

from pydantic import Field

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.network import Value
from muxplan.network.settings import Planning
from muxplan.planning.assess import Assessor
from muxplan.planning.instances import instance_powers
from muxplan.planning.limits import Limits
from muxplan.planning.model import build_model
from muxplan.planning.plan import StationPower
from muxplan.planning.study import Study
from muxplan.runtime import Progress, no_progress
from muxplan.solver import tradeoff as search
from muxplan.solver.instance import Instance
from muxplan.solver.problem import Problem

# Rounded rows can miscount a few viewers, so a required coverage may need another try.
_TRIES = 3


class TradeoffRequest(Value):
    """With `coverage_percent`, one plan: the cheapest that reaches it. Otherwise a curve."""

    coverage_percent: float | None = Field(None, ge=0, le=100)
    points: int = Field(8, ge=2, le=search.MAX_POINTS)
    time_limit_s: float = Field(60, gt=0, le=86_400)
    seed: int = Field(0, ge=0, lt=2**31)


class TradeoffPoint(Value):
    """The power is that of the optimised multiplexes' stations. Any number of them may change."""

    covered: int
    erp_kw: float
    energy_mwh_per_year: float  # an estimate
    stations: tuple[StationPower, ...]


class Tradeoff(Value):
    population: int
    on_air: TradeoffPoint
    points: tuple[TradeoffPoint, ...]  # by rising power and coverage


# The solver's powers as a recounted point; None if the scorer finds a limit broken.
Recount = Callable[[Floats], TradeoffPoint | None]


def tradeoff(
    subject: Study | Instance,
    request: TradeoffRequest,
    *,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Tradeoff:
    population, certain, problem, recount = (
        _of_study(subject) if isinstance(subject, Study) else _of_instance(subject)
    )
    on_air = recount(problem.erp_kw(problem.start))
    assert on_air, "the network on air makes no limit worse"
    found = [on_air]
    if request.coverage_percent is None:
        results = search.tradeoff_curve(
            problem,
            points=request.points,
            time_limit_s=request.time_limit_s,
            seed=request.seed,
            stop=stop,
            progress=progress,
        )
        found += filter(None, (recount(result.erp_kw) for result in results))
        return Tradeoff(population=population, on_air=on_air, points=_efficient(found))

    required = math.ceil(population * request.coverage_percent / 100 - 1e-9)
    target, starts = required - certain, []
    for share in (0.8, *[0.2 / (_TRIES - 1)] * (_TRIES - 1)):
        result = search.least_power(
            problem,
            max(0, target),
            time_limit_s=request.time_limit_s * share,
            seed=request.seed,
            warm_starts=starts,
            stop=stop,
            progress=progress,
        )
        starts.append(result.erp_kw)
        found.append(point := recount(result.erp_kw) or on_air)
        if point.covered >= required or result.covered < target:
            break
        target += 2 * (required - point.covered)
    if enough := [point for point in found if point.covered >= required]:
        return Tradeoff(population=population, on_air=on_air, points=_efficient(enough)[:1])
    most_percent = 100 * max(point.covered for point in found) / population
    raise InputError(
        f"no plan within the limits was found that covers {request.coverage_percent:g} %; "
        f"the best covers {most_percent:.2f} %"
    )


def _efficient(found: list[TradeoffPoint]) -> tuple[TradeoffPoint, ...]:
    curve: list[TradeoffPoint] = []
    for point in sorted(found, key=lambda point: (point.erp_kw, -point.covered)):
        if not curve or point.covered > curve[-1].covered:
            curve.append(point)
    return tuple(curve)


def _point(
    covered: int, erp_kw: float, planning: Planning, stations: tuple[StationPower, ...]
) -> TradeoffPoint:
    energy = planning.energy_mwh_per_year(erp_kw)
    return TradeoffPoint(
        covered=covered, erp_kw=erp_kw, energy_mwh_per_year=energy, stations=stations
    )


def _of_instance(instance: Instance) -> tuple[int, int, Problem, Recount]:
    def recount(erp_kw: Floats) -> TradeoffPoint:
        covered = instance.covered_people(erp_kw)
        return _point(covered, erp_kw.sum(), Planning(), instance_powers(erp_kw))

    return int(instance.population.sum()), 0, instance.problem(), recount


def _of_study(study: Study) -> tuple[int, int, Problem, Recount]:
    network, assessor = study.network, Assessor(Limits(study))
    model = build_model(assessor.limits, len(network.stations))
    if not len(model.stations):
        raise InputError("the limits allow no station to change its power")
    optimised = {name for name, mode in network.settings.multiplex.items() if mode.optimise}
    own = [s.multiplex in optimised and not s.foreign for s in network.stations]

    def recount(erp_kw: Floats) -> TradeoffPoint | None:
        settings = model.settings(erp_kw)
        if not assessor.keeps_limits(settings):
            return None
        after = assessor.after(settings)
        own_kw, planning = after.airwaves.kw[own].sum(), network.settings.planning
        return _point(after.coverage.covered, own_kw, planning, assessor.powers(after))

    return study.coverage.population, model.certain_people, model.problem, recount
