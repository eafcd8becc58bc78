"""People and area, in all and by region."""

from functools import cached_property

import numpy as np
import pyproj
import shapely

from muxplan.arrays import Floats, Ints
from muxplan.files.project.gather import project
from muxplan.files.tabular.units import words
from muxplan.planning.reporting.results import RegionReport, Served
from muxplan.radio.reception.coverage import Coverage, MultiplexCoverage
from muxplan.radio.reception.tuned_channel import is_enough
from muxplan.radio.terrain.area import Area

USUAL_CELL_KM = 1.0  # a census grid's; for test points that were not gathered into cells
NO_REGION = "In no region"


class RegionCounter:
    """Sums values at test points by region. A project with no regions gets no rows."""

    def __init__(self, area: Area) -> None:
        self._area, self._population = area, area.population

    @cached_property
    def point_km2(self) -> Floats:
        """Each test point's cell, or its equal share of a cell that holds several."""
        cell_km, positions = self._area.cell_km or USUAL_CELL_KM, self._positions
        east, north = (np.floor(m / (1000 * cell_km)) for m in project(*positions, positions))
        _, cell, sharing = np.unique(east + 1j * north, return_inverse=True, return_counts=True)
        return np.asarray(cell_km**2 / sharing[cell])

    def whole(self, name: str, part: MultiplexCoverage) -> Served:
        return _served(name, *(values.sum() for values in self._columns(part)))

    def by_region(self, part: MultiplexCoverage) -> list[Served]:
        sums = [self._sums(values) for values in self._columns(part)]
        return [_served(name, *(each[n] for each in sums)) for n, name in self._regions]

    def all_multiplexes(self, coverage: Coverage) -> list[RegionReport]:
        people, area_km2 = self._sums(self._population.people), self._sums(self.point_km2)
        people_any, people_all = (self._sums(values) for values in any_and_all(coverage))
        return [
            RegionReport(
                name=name,
                population=int(people[n]),
                people_any=int(people_any[n]),
                people_all=int(people_all[n]),
                area_km2=round(area_km2[n], 2),
                outline_km2=self._outline_km2(self._population.region_names[n]),
            )
            for n, name in self._regions
        ]

    @property
    def _positions(self) -> tuple[Floats, Floats]:
        return self._population.lat, self._population.lon

    @cached_property
    def _regions(self) -> list[tuple[int, str]]:
        """Each region's number and name. Those who live in none come last, so that sums agree."""
        names = self._population.region_names
        named = [(n, name) for n, name in enumerate(names) if name]
        named.sort(key=lambda region: words(region[1]))  # so that Ł stands with L
        rest = [(n, NO_REGION) for n in np.unique(self._population.region) if not names[n]]
        return named + rest if named else []

    def _columns(self, part: MultiplexCoverage) -> tuple[Ints, Ints, Floats, Floats]:
        """Land is covered by a signal, whatever receivers its people own."""
        covered_km2 = self.point_km2 * is_enough(part.margin_db)
        return self._population.people, part.served, self.point_km2, covered_km2

    def _sums(self, values: Ints | Floats) -> Floats:
        population = self._population
        return np.asarray(np.bincount(population.region, values, len(population.region_names)))

    def _outline_km2(self, region: str) -> float | None:
        if (outline := self._area.regions.get(region)) is None:
            return None
        oriented = shapely.orient_polygons(outline)  # a ring's direction gives its area's sign
        area_m2, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(oriented)
        return round(area_m2 / 1e6, 2)


def any_and_all(coverage: Coverage) -> tuple[Ints, Ints]:
    """The people at each point who receive any multiplex, and those who receive all.

    At one point a multiplex serves nobody, those with DVB-T2 receivers, or everybody. Each of
    these groups holds the one before it, so the largest is their union.
    """
    served = np.array([part.served for part in coverage.multiplexes.values()])
    return served.max(axis=0), served.min(axis=0)


def _served(name: str, people: float, covered: float, km2: float, covered_km2: float) -> Served:
    return Served(
        name=name,
        population=int(people),
        covered=int(covered),
        area_km2=round(km2, 2),
        covered_km2=round(covered_km2, 2),
    )
