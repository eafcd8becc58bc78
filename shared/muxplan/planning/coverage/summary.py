"""A network's coverage in a few figures."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from muxplan.arrays import Ints
from muxplan.network import Population, Value
from muxplan.radio.reception.coverage import CAUSES, Coverage, MultiplexCoverage


class RegionSummary(Value):
    name: str
    population: int
    covered: int


class MultiplexSummary(RegionSummary):
    optimised: bool
    expected_covered: int  # each point's people, times the share of its locations served
    unserved: dict[str, int]  # by cause
    regions: tuple[RegionSummary, ...]


class Obligation(Value):
    """A term of a licence or of an agreement, and how the network stands against it."""

    kind: Literal["region_floor", "keep", "border", "station", "unjudged"]
    name: str
    met: bool
    required: str
    found: str

    def in_words(self) -> str:
        if self.kind == "unjudged":
            return f"The obligations cannot be checked: {self.found}."
        verdict = "Obligation met" if self.met else "Obligation not met"
        return f"{verdict}: {self.name} ({self.found}). The requirement is {self.required}."


class CoverageSummary(Value):
    """Counts of people. `population` and `covered` are sums over the optimised multiplexes."""

    population: int
    covered: int
    people: int  # in the area, each once
    people_any: int  # those who receive at least one listed multiplex
    people_all: int
    multiplexes: tuple[MultiplexSummary, ...]
    caveats: tuple[str, ...] = ()  # reasons to distrust the fields
    obligations: tuple[Obligation, ...] = ()


def summarise(
    coverage: Coverage, population: Population, caveats: Sequence[str] = ()
) -> CoverageSummary:
    """Count the people served and not served. `population` is the one that was scored."""
    parts = (_multiplex(name, part, population) for name, part in coverage.multiplexes.items())
    people_any, people_all = any_and_all(coverage)
    return CoverageSummary(
        people=coverage.people,
        people_any=int(people_any.sum()),
        people_all=int(people_all.sum()),
        population=coverage.population,
        covered=coverage.covered,
        multiplexes=tuple(parts),
        caveats=tuple(caveats),
    )


def any_and_all(coverage: Coverage) -> tuple[Ints, Ints]:
    """The people at each point who receive any multiplex, and those who receive all.

    At one point a multiplex serves nobody, those with DVB-T2 receivers, or everybody. Each of
    these groups holds the one before it, so the largest is their union.
    """
    served = np.array([part.served for part in coverage.multiplexes.values()])
    return served.max(axis=0), served.min(axis=0)


def _multiplex(name: str, part: MultiplexCoverage, population: Population) -> MultiplexSummary:
    people, regions = population.people, population.region_names
    unserved = np.bincount(part.cause, people - part.served, len(CAUSES))
    living, served = (
        np.bincount(population.region, n, len(regions)) for n in (people, part.served)
    )
    return MultiplexSummary(
        name=name,
        optimised=part.optimised,
        population=int(people.sum()),
        covered=int(part.served.sum()),
        expected_covered=round(float(people @ part.probability.astype(float))),
        unserved={cause: int(n) for cause, n in zip(CAUSES, unserved, strict=True) if n},
        regions=tuple(
            RegionSummary(name=region, population=int(living[n]), covered=int(served[n]))
            for n, region in enumerate(regions)
            if region
        ),
    )
