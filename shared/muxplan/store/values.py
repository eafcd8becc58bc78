"""The typed values that columns hold: the kinds of jobs and plans, a plan's steps, and remedies."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import PlainSerializer

from muxplan.network import Value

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
]
PlanKind = Literal[
    "incident", "way_back", "search", "edit", "wave", "stragglers", "planned_work", "study"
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

StationValues = dict[str, Any]  # some of a Station's fields, by name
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

    def reversed(self) -> "PlanStep":
        """The step of a rollback that undoes this one."""
        return self.changed(
            before=self.after, after=self.before, lost=None, done_at=self.undone_at, undone_at=None
        )


class Remedy(Value):
    """What plans have changed at one station to make up for failed ones."""

    before: StationValues
    after: StationValues
    causes: tuple[str, ...]  # the ids of the failed stations
    plan_ids: tuple[int, ...] = ()  # of the plans that made the change
    work_id: int | None = None  # the planned work that it is for, until that is over
    since: datetime | None = None
    held: str | None = None  # why no way back is on offer, although its causes are back
    declined: bool = False  # the reason is that its way back was turned down


class PlanningRequest(Value):
    """The parameters of an "incident" job. With none, it takes what is most urgent."""

    incident_id: int | None = None
    way_back: bool = False
    is_head_start: bool = False  # begun before its burst settled; of no use if that went on


class OffSetting(Value):
    """A station reports a power that is not its setting, and that no plan has ordered."""

    setting_kw: float
    since: datetime


class Notice(Value):
    """Something doubtful in a report, which the overview shows for a while."""

    text: str
    at: datetime
