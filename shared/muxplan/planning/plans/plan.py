"""A plan and its effects, as they are shown, stored and sent. Counts are people."""

from typing import Any, Literal, Self

from muxplan.network import Pattern, Standard, Value
from muxplan.network.levers import ANTENNA, DELAY, LEVERS, POWER, Adjustment, Lever


class Tally(Value):
    name: str
    gained: int
    lost: int
    retune: int = 0  # only in a lasting plan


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
    """The difference between two states.

    A region, a place or a cause counts each person once, however many multiplexes they gain or
    lose. A plan's gains there are those on the optimised multiplexes.
    """

    optimised: tuple[str, ...] = ()  # the multiplexes that the counts are summed over
    by_multiplex: tuple[Tally, ...]
    by_region: tuple[Tally, ...]
    by_cause: tuple[Tally, ...]  # why the losers are, or the gainers were, without service
    by_place: tuple[PlaceTally, ...]  # the places that lose most, and those that gain most

    @property
    def people_gained(self) -> int:
        """The people who gain at least one multiplex."""
        return sum(region.gained for region in self.by_region)

    @property
    def people_lost(self) -> int:
        """The people who lose at least one multiplex."""
        return sum(region.lost for region in self.by_region)


class Affected(Value):
    """The people who have lost a picture, each once. The last three add up to the first."""

    affected: int
    can_retune: int
    must_turn_aerial: int
    no_service: int


class Impact(Delta):
    """What an outage or a work does to sets that stay tuned. Here `lost` is `affected`.

    The four counts are None in an impact that was stored before they were made.
    """

    __qualname__ = "Delta"  # its name in the API's schema, from which clients are generated

    affected: int | None = None
    can_retune: int | None = None
    must_turn_aerial: int | None = None
    no_service: int | None = None


class Expected(Value):
    """What a change is expected to do, given that the predicted fields are wrong.

    Each person counts once, however many multiplexes they gain or lose, and `lost` includes the
    protected ones. A range leaves a chance of one in ten on either side.
    """

    gained: int
    regained: int  # in an outage, those who get their picture back without touching their set
    lost: int
    retune: int = 0
    worth: int  # `gained`, less the weighed losses and retunes
    worth_low: int
    worth_high: int
    won_low: int  # the range of `gained`
    won_high: int
    lost_low: int
    lost_high: int
    exact: bool  # the prediction was taken as exact, so this is the planning count
    by_multiplex: tuple[Tally, ...] = ()
    by_region: tuple[Tally, ...] = ()
    by_place: tuple[PlaceTally, ...] = ()

    @classmethod
    def exactly(cls, gained: int, lost: int, *, worth: int) -> Self:
        """For an instance, whose fields have no errors."""
        figures = {"worth": worth, "won": gained, "lost": lost}
        ranges = {f"{name}_{end}": n for name, n in figures.items() for end in ("low", "high")}
        return cls(gained=gained, regained=0, lost=lost, worth=worth, exact=True, **ranges)


class StationPower(Value):
    id: str
    erp_kw_before: float
    erp_kw: float


class Move(StationPower):
    """An adjustment as it is shown and stored: each lever's value before it and after it."""

    site: str
    delay_us_before: float
    delay_us: float
    # These are given only where they change.
    standard_before: Standard | None = None
    standard: Standard | None = None
    channel_before: int | None = None
    channel: int | None = None
    pattern_before: Pattern | None = None
    pattern: Pattern | None = None
    azimuth_deg_before: float | None = None
    azimuth_deg: float | None = None
    tilt_deg_before: float | None = None
    tilt_deg: float | None = None

    def by_lever(self) -> dict[Lever, tuple[Any, Any]]:
        """The levers that it moves, each with its value before and after."""
        pairs = {lever: self._pair(lever) for lever in LEVERS}
        return {lever: pair for lever, pair in pairs.items() if pair[0] != pair[1]}

    def adjustment(self) -> Adjustment:
        values = {lever.field: after for lever, (_, after) in self.by_lever().items()}
        return Adjustment(id=self.id, **values)

    @property
    def is_switch(self) -> bool:
        """It changes the station's standard or channel, so viewers must retune."""
        return self.standard is not None or self.channel is not None

    @property
    def is_mast_work(self) -> bool:
        """It changes the station's antenna."""
        return any(lever in ANTENNA for lever in self.by_lever())

    @property
    def is_adjusted(self) -> bool:
        """It changes the station's power or delay."""
        return any(lever in (POWER, DELAY) for lever in self.by_lever())

    def reversed(self) -> "Move":
        values = self.model_dump(include={"id", "site"})
        for lever in LEVERS:
            values[lever.field], values[f"{lever.field}_before"] = self._pair(lever)
        return Move(**values)

    def _pair(self, lever: Lever) -> tuple[Any, Any]:
        return getattr(self, f"{lever.field}_before"), getattr(self, lever.field)


class Change(Move):
    # How much less the plan would be worth without it, with a viewer counted for each multiplex.
    # Changes that can only be made together, such as an SFN's new channel, share theirs equally.
    contribution: int
    reason: str = ""  # why it helps, whom, and how far away they are


class Step(Move):
    lost: int  # viewers served before the first step and not after this one


LimitKind = Literal["station", "border", "keep", "region_floor", "max_lost", "feed", "conflict"]
LimitState = Literal["kept", "already_broken", "broken"]  # already_broken: and made no worse


class LimitCheck(Value):
    kind: LimitKind
    name: str
    state: LimitState
    message: str


class Phase(Value):
    name: str
    seconds: float
    covered: int
    worth: int | None = None  # what it added, on the search's own samples


class CurvePoint(Value):
    """The best plan found of one size, on the search's own samples."""

    changes: int
    worth: int


class Solution(Counts):
    """The powers that a search chose, and how far from the best they can be."""

    summary: str  # one plain sentence
    bound: int  # no powers within the limits cover more
    optimal: bool  # only if it is proved
    stations: tuple[StationPower, ...]
    phases: tuple[Phase, ...]
    expected: Expected | None = None  # None only in a plan that release 1.0 stored
    worth_searched: int | None = None  # the plan's worth on the search's own samples
    worth_bound: int | None = None  # on those samples no plan is worth more; None if not proved
    curve: tuple[CurvePoint, ...] = ()
    finished: bool = True  # False: the search was cut short while it was still gaining

    @property
    def percent_of_best(self) -> int | None:
        """On the search's samples, the plan is worth at least this share of the best possible."""
        if not self.worth_searched or not self.worth_bound or self.worth_searched < 0:
            return None
        return 100 * self.worth_searched // self.worth_bound


class Plan(Solution, Delta):
    """A set of changes, recounted by the scorer. With no changes it says "leave it alone".

    In a plan for an outage or a work, those who gain and lose are those whose picture comes and
    goes. `covered` is always the count of licences, in which any channel serves.
    """

    changes: tuple[Change, ...]
    steps: tuple[Step, ...]
    rollback: tuple[Move, ...]
    limits: tuple[LimitCheck, ...]
    unknowns: tuple[str, ...]  # what the plan did not know
    retune: int | None = None  # the people whom it forces to retune; None if they were not counted
    outage: Affected | None = None  # before the plan; only in one for an outage or a work

    @property
    def people(self) -> tuple[int, int]:
        """Those who gain and those who lose, as the first sentence counts them."""
        if self.expected:
            return self.expected.regained or self.expected.gained, self.expected.lost
        return self.people_gained, self.people_lost

    @property
    def keeps_limits(self) -> bool:
        return all(check.state != "broken" for check in self.limits)
