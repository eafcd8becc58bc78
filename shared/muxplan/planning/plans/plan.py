"""A plan and its effects, as they are shown, stored and sent. Counts are people."""

from typing import Literal

from muxplan.network import Standard, Value
from muxplan.network.levers import Adjustment


class Tally(Value):
    name: str
    gained: int
    lost: int


class PlaceTally(Tally):
    lat: float
    lon: float


class Counts(Value):
    """Summed over the optimised multiplexes, but for `lost_protected`."""

    population: int
    covered_before: int
    covered: int
    gained: int
    lost: int
    lost_protected: int


class Delta(Counts):
    """The difference between two states. The breakdowns include protected multiplexes."""

    by_multiplex: tuple[Tally, ...]
    by_region: tuple[Tally, ...]
    by_cause: tuple[Tally, ...]  # why the losers are, or the gainers were, without service
    by_place: tuple[PlaceTally, ...]  # the places that lose most, and those that gain most


class StationPower(Value):
    id: str
    erp_kw_before: float
    erp_kw: float


class Move(StationPower):
    site: str
    delay_us_before: float
    delay_us: float
    # Only a wave's plan has these, and only where they change.
    standard_before: Standard | None = None
    standard: Standard | None = None
    channel_before: int | None = None
    channel: int | None = None

    @property
    def is_switch(self) -> bool:
        return self.standard is not None or self.channel is not None

    @property
    def is_adjusted(self) -> bool:
        return (self.erp_kw, self.delay_us) != (self.erp_kw_before, self.delay_us_before)

    def adjustment(self) -> Adjustment:
        """The power and the delay that it asks for, where they change."""
        return Adjustment(
            id=self.id,
            erp_kw=None if self.erp_kw == self.erp_kw_before else self.erp_kw,
            delay_us=None if self.delay_us == self.delay_us_before else self.delay_us,
        )

    def reversed(self) -> "Move":
        values = self.model_dump(include={"id", "site"})
        for name in ("erp_kw", "delay_us", "standard", "channel"):
            values[name] = getattr(self, f"{name}_before")
            values[f"{name}_before"] = getattr(self, name)
        return Move(**values)


class Change(Move):
    contribution: int  # how much less the plan would be worth without it; losses are weighed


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


class Solution(Counts):
    """The powers that a search chose, and how far from the best they can be."""

    summary: str  # one plain sentence
    bound: int  # no powers within the limits cover more
    optimal: bool  # only if it is proved
    stations: tuple[StationPower, ...]
    phases: tuple[Phase, ...]


class Plan(Solution, Delta):
    """A set of changes, recounted by the scorer. With no changes it says "leave it alone"."""

    changes: tuple[Change, ...]
    steps: tuple[Step, ...]
    rollback: tuple[Move, ...]
    limits: tuple[LimitCheck, ...]
    unknowns: tuple[str, ...]  # what the plan did not know

    @property
    def keeps_limits(self) -> bool:
        return all(check.state != "broken" for check in self.limits)
