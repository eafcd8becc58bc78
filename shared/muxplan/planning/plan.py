"""A plan and its effects, as they are shown, stored and sent. Counts are people."""

from typing import Literal

from muxplan.network import Value


class Tally(Value):
    name: str
    gained: int
    lost: int


class PlaceTally(Tally):
    lat: float
    lon: float


class Delta(Value):
    """The difference between two states. The breakdowns include protected multiplexes."""

    population: int
    covered_before: int
    covered: int
    gained: int
    lost: int
    lost_protected: int
    by_multiplex: tuple[Tally, ...]
    by_region: tuple[Tally, ...]
    by_cause: tuple[Tally, ...]  # why the losers are, or the gainers were, without service
    by_place: tuple[PlaceTally, ...]  # the places that lose most, and those that gain most


class Setting(Value):
    """What a plan asks of one station. None leaves that value alone."""

    id: str
    erp_kw: float | None = None
    delay_us: float | None = None


class StationPower(Value):
    id: str
    erp_kw_before: float
    erp_kw: float


class Move(StationPower):
    site: str
    delay_us_before: float
    delay_us: float


class Change(Move):
    contribution: int  # the net gain that the plan would lose without this change


class Step(Move):
    lost: int  # viewers served before the first step and not after this one


class LimitCheck(Value):
    kind: Literal["station", "border", "keep", "region_floor", "max_lost", "conflict"]
    name: str
    state: Literal["kept", "already_broken", "broken"]  # already_broken: and made no worse
    message: str


class Phase(Value):
    name: str
    seconds: float
    covered: int


class Plan(Delta):
    """A set of changes, recounted by the scorer. With no changes it says "leave it alone"."""

    summary: str  # one plain sentence
    bound: int
    optimal: bool
    stations: tuple[StationPower, ...]
    changes: tuple[Change, ...]
    steps: tuple[Step, ...]
    rollback: tuple[Move, ...]
    limits: tuple[LimitCheck, ...]
    unknowns: tuple[str, ...]  # what the plan did not know
    phases: tuple[Phase, ...]

    @property
    def keeps_limits(self) -> bool:
        return all(check.state != "broken" for check in self.limits)
