"""What a study of antennas or of the borders is asked, and what it answers."""

import numpy as np
from pydantic import Field

from muxplan.arrays import Floats
from muxplan.network import Station, Value
from muxplan.network.value import Name
from muxplan.planning.plans.plan import Plan
from muxplan.radio.geodesy import distance_km


class AntennaRequest(Value):
    station: Name | None = None
    count: int = Field(5, ge=1, le=200)  # with no station named, the most that may change
    tiers: int | None = Field(None, ge=1, le=32)
    min_gain: int | None = Field(None, ge=0)  # None: ten times that of [planning]
    time_limit_s: float | None = Field(None, gt=0, le=86_400)
    seed: int = Field(0, ge=0, lt=2**31)


class Share(Value):
    id: str
    site: str
    percent: float  # of the summed power


class BorderChannel(Value):
    """One channel along one border. Each list has a value for each of the border's points."""

    tuning: str
    field_dbuvm: tuple[float, ...]
    field_dbuvm_before: tuple[float, ...]
    max_dbuvm: tuple[float, ...]
    is_met: bool
    worst: int  # the point that is nearest to its limit, or furthest over it
    stations: tuple[Share, ...]  # those that make the field there

    def over_db(self, point: int) -> float:
        return self.field_dbuvm[point] - self.max_dbuvm[point]


class BorderFields(Value):
    name: str
    time_percent: float
    height_m: float
    lat: tuple[float, ...]
    lon: tuple[float, ...]
    channels: tuple[BorderChannel, ...]  # the worst first

    def along_km(self) -> Floats:
        """How far each point lies along the line. The gap between two of its parts is left out."""
        steps_km = distance_km(self.lat[:-1], self.lon[:-1], self.lat[1:], self.lon[1:])
        return np.append(0, np.where(steps_km > 2, 0, steps_km).cumsum())


class Borders(Value):
    borders: tuple[BorderFields, ...]


class Bearing(Value):
    bearing_deg: int
    erp_kw_before: float
    erp_kw: float
    allowed_erp_kw: float  # by the licence and the borders, with the other stations as planned
    effective_height_m: float | None  # over the mean ground from 3 to 15 km; None with no terrain


class Sheet(Value):
    """What a neighbour is told of one station, as the plan leaves it."""

    station: Station
    ground_m: float | None
    tilt_deg_before: float
    is_vertical_assumed: bool
    bearings: tuple[Bearing, ...]


class AntennaDesigns(Borders):
    """The first three values are those of the first sheet's station, if there is one."""

    erp_kw: float | None = None
    horizontal_db: tuple[float, ...] | None = None  # 36 attenuations, from north
    tilt_deg: float | None = None
    plan: Plan
    sheets: tuple[Sheet, ...]
