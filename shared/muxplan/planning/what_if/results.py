"""What the what-if questions find. Counts are people."""

from pydantic import Field

from muxplan.network import Mode, Value
from muxplan.planning.plans.plan import Change, Delta, StationPower


class Side(Value):
    """The totals of one of two networks that are compared."""

    name: str
    population: int
    covered: int
    on_air: int  # stations of the optimised multiplexes
    erp_kw: float
    energy_mwh_per_year: float  # an estimate
    capacity_mbps: float  # what a served viewer receives, on average


class RegionSides(Value):
    name: str
    first: int  # covered
    second: int


class Difference(Value):
    """A value that differs: a field of the station, or a setting if there is no station."""

    station: str | None
    field: str
    first: str
    second: str


class NetworkComparison(Value):
    first: Side
    second: Side
    delta: Delta  # from the first to the second
    regions: tuple[RegionSides, ...]
    differences: tuple[Difference, ...]

    def in_words(self) -> str:
        """Each person counts once, as in the delta's tables by region and by cause."""
        people = f"{self.delta.people_gained:,} gain service, {self.delta.people_lost:,} lose it"
        return f"From {self.first.name} to {self.second.name}: {people}."


class ModeResult(Value):
    name: str
    mode: Mode
    required_cn_db: float
    capacity_mbps: float
    covered: int
    is_present: bool  # the project's own DVB-T2 mode
    is_efficient: bool  # no other candidate beats it on both capacity and coverage


class Modes(Value):
    """The modes, each scored with all the multiplex in it and every receiver able to use it."""

    multiplex: str
    population: int
    covered_now: int
    modes: tuple[ModeResult, ...]  # by rising capacity


class Powers(Value):
    """A set of powers, recounted. The totals are those of the optimised multiplexes."""

    covered: int
    erp_kw: float
    energy_mwh_per_year: float  # an estimate
    stations: tuple[StationPower, ...]


class TradeoffRequest(Value):
    """With `coverage_percent`, one plan: the cheapest that reaches it. Otherwise a curve."""

    coverage_percent: float | None = Field(None, ge=0, le=100)
    points: int = Field(8, ge=2, le=100)
    time_limit_s: float = Field(60, gt=0, le=86_400)
    seed: int = Field(0, ge=0, lt=2**31)


class Tradeoff(Value):
    population: int
    on_air: Powers
    points: tuple[Powers, ...]  # by rising power and coverage


class Outage(Value):
    station: str
    site: str
    multiplex: str
    lost: int  # their picture, each person once
    lost_with_remedy: int
    remedy: str  # one sentence
    changes: tuple[Change, ...]


class Outages(Value):
    examined: int  # stations
    outages: tuple[Outage, ...]  # the costliest first
