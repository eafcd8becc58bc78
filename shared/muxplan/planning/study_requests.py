"""The studies that a person can ask for. With no scenario, they are of the live network."""

from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from muxplan.network import Mode, Value
from muxplan.network.value import Name
from muxplan.planning.channels.values import ChannelsRequest
from muxplan.planning.gaps.values import GapsRequest
from muxplan.planning.optimise.request import Request

Seconds = Annotated[float, Field(gt=0, le=86_400)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]


class _OfOneNetwork(Value):
    scenario: Name | None = None


class _Searching(_OfOneNetwork):
    """A study that makes plans. Its limits hold for each, and default to those of [planning]."""

    time_limit_s: Seconds | None = None
    max_changes: int | None = Field(None, ge=0)
    seed: Seed = 0

    def for_each_plan(self) -> Request:
        values = self.model_dump(include={"time_limit_s", "max_changes", "seed"})
        return Request(**values, ladder=False)


class WavesRequest(_Searching):
    kind: Literal["waves"] = "waves"


class OrderRequest(_OfOneNetwork):
    """With `sites_per_wave` the schedule's rows are regrouped; without, its waves stay whole."""

    kind: Literal["order"] = "order"
    sites_per_wave: int | None = Field(None, ge=1)
    time_limit_s: Seconds = 60


class CompareRequest(_OfOneNetwork):
    kind: Literal["compare"] = "compare"
    against: Name | None = None  # the first of the two


class ModesRequest(_OfOneNetwork):
    kind: Literal["modes"] = "modes"
    multiplex: Name | None = None  # None: the only optimised one
    modes: tuple[Mode, ...] = Field((), max_length=100)  # none: variations of its own


class OutagesRequest(_Searching):
    kind: Literal["outages"] = "outages"
    time_limit_s: Seconds | None = 5
    count: int = Field(5, ge=1, le=100)


class OptimiseRequest(_Searching):
    """A plan to put on the scenario. A design chooses which planned stations to build."""

    kind: Literal["optimise"] = "optimise"
    scenario: Name
    design: bool = False
    change_existing: bool = False  # a design may change the stations on air too


class DelaysRequest(_Searching):
    """A plan of static delays, for one SFN or for all."""

    kind: Literal["delays"] = "delays"
    sfn: Name | None = None  # its name, or the id of one of its stations
    max_delay_us: float | None = Field(None, gt=0, le=10_000)  # None: that of [limits]
    with_powers: bool = False

    def for_each_plan(self) -> Request:
        levers = ("power", "delay") if self.with_powers else ("delay",)
        return super().for_each_plan().changed(levers=levers, sfn=self.sfn)


class ChannelsStudyRequest(ChannelsRequest, _OfOneNetwork):
    kind: Literal["channels"] = "channels"


class GapsStudyRequest(GapsRequest, _OfOneNetwork):
    kind: Literal["gaps"] = "gaps"


class CurveRequest(_OfOneNetwork):
    kind: Literal["tradeoff"] = "tradeoff"
    points: int = Field(8, ge=2, le=30)
    time_limit_s: Seconds = 60
    seed: Seed = 0


class ReportRequest(_OfOneNetwork):
    """The coverage report: of the network as it is, as it was `at` a time, or after a `wave`."""

    kind: Literal["report"] = "report"
    at: AwareDatetime | None = None
    wave: int | None = None

    @model_validator(mode="after")
    def _is_one_state(self) -> Self:
        if self.at and (self.scenario or self.wave is not None):
            raise ValueError("'at' is for the live network, and goes with no scenario or wave")
        return self


StudyRequest = Annotated[
    WavesRequest
    | OrderRequest
    | CompareRequest
    | ModesRequest
    | OutagesRequest
    | OptimiseRequest
    | DelaysRequest
    | ChannelsStudyRequest
    | GapsStudyRequest
    | CurveRequest
    | ReportRequest,
    Field(discriminator="kind"),
]
