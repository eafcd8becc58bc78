"""The geography that a network serves."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from shapely.geometry.base import BaseGeometry

from muxplan.network import Population
from muxplan.radio.terrain.raster import Raster


@dataclass(frozen=True, eq=False)
class Area:
    """The people, the ground and the regions. No plan changes any of them."""

    population: Population
    terrain: Raster | None = None  # metres above sea level
    clutter: Raster | None = None  # metres above the ground
    regions: Mapping[str, BaseGeometry] = field(default_factory=dict)  # outlines in WGS84
    predictions: Mapping[str, Raster] = field(default_factory=dict)  # by Station.prediction
    cell_km: float | None = None  # the size of the cells that the people were gathered into
