"""People and area, in all and by region."""

import math
from dataclasses import replace

import numpy as np
import pyproj
import shapely

from muxplan.arrays import Floats, Ints
from muxplan.files.project.gather import project
from muxplan.files.project.regions import locate
from muxplan.files.tabular.units import words
from muxplan.network import Population
from muxplan.planning.coverage.summary import any_and_all
from muxplan.planning.land import land_of
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.reporting.results import RegionReport, Served
from muxplan.radio.geodesy import unit_vectors
from muxplan.radio.reception.coverage import Coverage, MultiplexCoverage
from muxplan.radio.reception.tuned_channel import is_enough
from muxplan.radio.terrain.area import Area
from muxplan.runtime import Progress, cached_property

USUAL_CELL_KM = 1.0  # a census grid's; for test points that were not gathered into cells
LAND_POINTS = 10_000  # about so many, evenly spread, stand for all the land
NO_REGION = "In no region"


class RegionCounter:
    """Sums people and area by region. A project with no regions gets no rows.

    The area is that of the cells where people live, until `survey_land` finds more.
    """

    def __init__(self, area: Area) -> None:
        self._area, self._population = area, area.population
        self._ground = area.population
        self._land_coverage: Coverage | None = None
        cell_km, positions = area.cell_km or USUAL_CELL_KM, (self._ground.lat, self._ground.lon)
        east, north = (np.floor(m / (1000 * cell_km)) for m in project(*positions, positions))
        _, cell, sharing = np.unique(east + 1j * north, return_inverse=True, return_counts=True)
        # What each point of the ground stands for: its equal share of its cell.
        self.point_km2: Floats = cell_km**2 / sharing[cell]

    def survey_land(self, predicted: PredictedNetwork, progress: Progress) -> None:
        """Count area over all the land from now on, if an outline or the regions say what it is."""
        from scipy.spatial import KDTree

        area, people, land = self._area, self._population, land_of(self._area)
        if not land.is_outlined:
            return
        step_m = math.sqrt(land.shape.area / LAND_POINTS)
        lat, lon = land.lattice(step_m)
        # Where no outline names a region that has people, the nearest people's region does.
        sites = KDTree(unit_vectors(people.lat, people.lon))
        region = people.region[sites.query(unit_vectors(lat, lon))[1]]
        km2, holder = np.full(len(lat), step_m**2 / 1e6), locate(area.regions, lat, lon)
        for number, (name, outline) in enumerate(area.regions.items()):
            if name in people.region_names and (inside := holder == number).any():
                region[inside] = people.region_names.index(name)
                km2[inside] = (land.projected(outline) & land.shape).area / 1e6 / inside.sum()
        self._ground = replace(
            Population.at(lat, lon), region=region, region_names=people.region_names
        )
        # Terrain that serves for the people's paths need not reach every corner of the land.
        settings = predicted.network.settings
        settings = settings.changed(propagation=settings.propagation.changed(terrain_gaps="sea"))
        everywhere = PredictedNetwork(
            predicted.network.changed(settings=settings),
            replace(area, population=self._ground),
            date=predicted.date,
            progress=lambda _, share: progress("Predicting fields over all the land", share),
        )
        self.point_km2 = km2 * (land.shape.area / 1e6 / km2.sum())
        self._land_coverage = everywhere.coverage

    def whole(self, name: str, part: MultiplexCoverage) -> Served:
        columns = (
            self._population.people,
            part.served,
            self.point_km2,
            self._covered_km2(name, part),
        )
        return _served(name, *(values.sum() for values in columns))

    def by_region(self, multiplex: str, part: MultiplexCoverage) -> list[Served]:
        sums = [self._sums(values) for values in (self._population.people, part.served)]
        sums += map(self._areas, (self.point_km2, self._covered_km2(multiplex, part)))
        return [_served(name, *(each[n] for each in sums)) for n, name in self._regions]

    def all_multiplexes(self, coverage: Coverage) -> list[RegionReport]:
        people, area_km2 = self._sums(self._population.people), self._areas(self.point_km2)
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

    @cached_property
    def _regions(self) -> list[tuple[int, str]]:
        """Each region's number and name. Those who live in none come last, so that sums agree."""
        names = self._population.region_names
        named = [(n, name) for n, name in enumerate(names) if name]
        named.sort(key=lambda region: words(region[1]))  # so that Ł stands with L
        rest = [(n, NO_REGION) for n in np.unique(self._population.region) if not names[n]]
        return named + rest if named else []

    def _covered_km2(self, multiplex: str, part: MultiplexCoverage) -> Floats:
        """Land is covered by a signal, whatever receivers its people own."""
        part = self._land_coverage.multiplexes[multiplex] if self._land_coverage else part
        return self.point_km2 * is_enough(part.margin_db)

    def _areas(self, km2: Floats) -> Floats:
        return np.asarray(np.bincount(self._ground.region, km2, len(self._ground.region_names)))

    def _sums(self, values: Ints | Floats) -> Floats:
        population = self._population
        return np.asarray(np.bincount(population.region, values, len(population.region_names)))

    def _outline_km2(self, region: str) -> float | None:
        if (outline := self._area.regions.get(region)) is None:
            return None
        oriented = shapely.orient_polygons(outline)  # a ring's direction gives its area's sign
        area_m2, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(oriented)
        return round(area_m2 / 1e6, 2)


def _served(name: str, people: float, covered: float, km2: float, covered_km2: float) -> Served:
    return Served(
        name=name,
        population=int(people),
        covered=int(covered),
        area_km2=round(km2, 2),
        covered_km2=round(covered_km2, 2),
    )
