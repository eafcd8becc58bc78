"""A project or an instance as one thing: a Problem, and the scorer's count of any answer to it."""

from collections.abc import Callable
from dataclasses import dataclass

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.network.settings import Planning
from muxplan.planning.optimise.instances import instance_powers
from muxplan.planning.optimise.model import build_model
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.what_if.results import Powers
from muxplan.solver.instance import Instance
from muxplan.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class Subject:
    """What a study of power works on, whether it came from a project or from an instance file."""

    population: int
    certain_people: int  # covered whatever the plan, and not in the Problem
    problem: Problem
    recount: Callable[[Floats], Powers | None]  # None if the scorer finds a limit broken

    @property
    def on_air(self) -> Powers:
        powers = self.recount(self.problem.erp_kw(self.problem.start))
        assert powers, "the network on air makes no limit worse"
        return powers


def subject_of(source: PredictedNetwork | Instance, *, uncertainty_db: float = 0) -> Subject:
    """Build the problem, in which any number of stations may change."""
    return (
        _of_network(source, uncertainty_db)
        if isinstance(source, PredictedNetwork)
        else _of_instance(source)
    )


def _of_instance(instance: Instance) -> Subject:
    def recount(erp_kw: Floats) -> Powers:
        return Powers(
            covered=instance.covered_people(erp_kw),
            erp_kw=erp_kw.sum(),
            energy_mwh_per_year=Planning().energy_mwh_per_year(erp_kw.sum()),
            stations=instance_powers(instance, erp_kw),
        )

    return Subject(int(instance.population.sum()), 0, instance.problem(), recount)


def _of_network(predicted: PredictedNetwork, uncertainty_db: float) -> Subject:
    network, assessor = predicted.network, Assessor(HardLimits(predicted))
    if all(len(levels_kw) == 1 for levels_kw in assessor.limits.levels_kw):
        raise InputError("the limits allow no station to change its power")
    model = build_model(assessor.limits, len(network.stations), uncertainty_db=uncertainty_db)
    optimised = network.settings.optimised
    own = [s.multiplex in optimised and not s.foreign for s in network.stations]

    def recount(erp_kw: Floats) -> Powers | None:
        adjustments = model.adjustments(erp_kw)
        if not assessor.keeps_limits(adjustments):
            return None
        after = predicted.adjusted(adjustments)
        return Powers(
            covered=after.coverage.covered,
            erp_kw=after.reception.kw[own].sum(),
            energy_mwh_per_year=energy_mwh_per_year(after),
            stations=assessor.powers(after),
        )

    return Subject(predicted.coverage.population, model.certain_people, model.problem, recount)


def energy_mwh_per_year(predicted: PredictedNetwork) -> float:
    """Estimate what our stations on the optimised multiplexes take from the mains."""
    settings = predicted.network.settings
    return sum(
        settings.planning.energy_mwh_per_year(kw, station)
        for station, kw in zip(predicted.network.stations, predicted.reception.kw, strict=True)
        if station.multiplex in settings.optimised and not station.foreign
    )
