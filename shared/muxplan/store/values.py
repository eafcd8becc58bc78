"""The typed values that columns hold: the kinds of jobs and plans, and a plan's steps."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import PlainSerializer, field_validator

from muxplan.network import Pattern, Value
from muxplan.timeline.ledger import StationValues

JobKind = Literal[
    "impact",
    "edit",
    "check_plans",
    "incident",
    "predict",
    "search",
    "check_measurements",
    "calibrate",
    "wave",
    "stragglers",
    "study",
    "study_plan",
    "planned_work",
    "map",
]
JobState = Literal["queued", "running", "done", "failed", "set_aside", "superseded", "cancelled"]
WorkState = Literal["booked", "under_way", "overrun", "deviated", "done", "cancelled"]
PlanKind = Literal[
    "incident", "way_back", "search", "edit", "wave", "stragglers", "planned_work", "study", "mend"
]
PlanState = Literal[
    "no_change",
    "proposed",
    "approved",
    "applying",
    "applied",
    "verified",
    "halted",
    "rejected",
    "superseded",
    "expired",
    "rolled_back",
]

_Moment = Annotated[datetime, PlainSerializer(datetime.isoformat, when_used="json")]


class PlanStep(Value):
    """One station's change in a stored plan, and whether reports have confirmed it."""

    station: str
    site: str
    lost: int | None  # viewers without service after this step who had it before the first
    before: StationValues
    after: StationValues
    done_at: _Moment | None = None
    undone_at: _Moment | None = None  # when its rollback was confirmed

    @field_validator("before", "after")
    @classmethod
    def _with_pattern(cls, values: StationValues) -> StationValues:
        given = values.get("pattern")
        return values | {"pattern": Pattern.model_validate(given)} if given else values

    @property
    def is_switch(self) -> bool:
        """Whether it is one of a wave's switches, to another standard or channel."""
        return "standard" in self.after or "channel" in self.after

    def reversed(self) -> "PlanStep":
        """The step of a rollback that undoes this one."""
        return self.changed(
            before=self.after, after=self.before, lost=None, done_at=self.undone_at, undone_at=None
        )


class PlanningRequest(Value):
    """The parameters of an "incident" job. With none, it takes what is most urgent."""

    incident_id: int | None = None
    way_back: bool = False
    mend: bool = False  # a limit that the live network breaks
    is_head_start: bool = False  # begun before its burst settled; of no use if that went on
