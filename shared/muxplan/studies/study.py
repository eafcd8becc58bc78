"""What every study declares: its question, how it runs, how it is shown, and its plan."""

import datetime as dt
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import NoneType, UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    Literal,
    Self,
    TypeVar,
    Union,
    get_args,
    get_origin,
)

from pydantic import Field, TypeAdapter
from pydantic.fields import FieldInfo

from muxplan.network import Network, Station, Value
from muxplan.network.levers import Adjustment
from muxplan.network.value import Name
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.plan import Plan
from muxplan.runtime import Progress
from muxplan.studies.display import Block

if TYPE_CHECKING:
    from muxplan.files import Layout, Reading, Upload
    from muxplan.files.project.loading import Project
    from muxplan.planning.plans.assess import Assessor
    from muxplan.planning.predicted import PredictedNetwork
    from muxplan.planning.reporting.subject import ReportSubject
    from muxplan.planning.switchover.schedule import Wave
    from muxplan.radio.reception.coverage import Coverage
    from muxplan.solver.instance import Instance

Seconds = Annotated[float, Field(gt=0, le=86_400)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]


class Question(Value):
    """The base of every study's request. With no scenario, it is about the live network.

    A subclass sets its `kind`. Three more fields, if it has them, also say which network is meant:
    `against` (a second scenario), `at` (a past time) and `wave` (once that wave has switched).
    With an `incident`, the study's plan makes up for that incident, and lasts only as long.
    """

    kind: str
    scenario: Name | None = None


class SearchQuestion(Question):
    """A study that makes plans. Its limits hold for each, and default to those of [planning]."""

    time_limit_s: Seconds | None = None
    max_changes: int | None = Field(None, ge=0)
    seed: Seed = 0

    def for_each_plan(self) -> Request:
        values = self.model_dump(include={"time_limit_s", "max_changes", "seed"})
        return Request(**values, ladder=False)


@dataclass(frozen=True)
class Input:
    """A field of the request, as a flag and on the form. Its type and limits are the field's.

    Args:
        name: The field's name. The flag is this with dashes, unless `flag` says otherwise.
        help: A sentence or two.
        label: Puts it on the dashboard's form.
        flag: The command's flag, without its leading dashes.
        empty: What the form shows when no value is given.
        initial: The form's first value for a network, in place of the field's default.
        choices: The values that the form offers for a network, each with its label.
        parse: For a flag that may be repeated: turns its texts into fields of the request.
        read: For a flag that names a table: reads it. The form takes an upload.
    """

    name: str
    help: str
    label: str = ""
    flag: str = ""
    empty: str = ""
    initial: Callable[[Network], object] | None = None
    choices: Callable[[Network], Mapping[str, str]] | None = None
    parse: Callable[[list[str]], dict[str, object]] | None = None
    read: "Callable[[Path | Upload, Layout], Reading[Any]] | None" = None


def own_stations(network: Network) -> dict[str, str]:
    """The choice of the optimised multiplexes' stations."""
    own = (s for s in network.stations if s.multiplex in network.settings.optimised)
    return {s.id: f"{s.label} ({s.id})" for s in own if not s.foreign}


TIME_LIMIT = Input("time_limit_s", "Seconds of search.", "Search for (s)", "time-limit")
SEED = Input("seed", "Seeds the search.")


@dataclass(frozen=True)
class Inquiry:
    """What a study works on, whether that is a project's files or a network in the running system.

    Args:
        predicted: The network that the request names, with its fields.
        name: That of its scenario or its project file, or "live".
        subject: The same network, with its date and a description for a report.
        against: The other network and its name, if the request has an `against`.
        healthy: The network without the request's `incident`, if it names one.
        waves: The schedule, for a study that `needs_schedule`.
        origin: The network before the migration, if the running system knows it.
        today: None for a schedule on files that lies wholly in the past, and so keeps its dates.
        generated: The data is invented, and a report must say so.
        is_kept: The answer's plan and maps will be stored or written, and not only printed.
        stop: Once it is set, a search ends with the best that it has.
        progress: Is told the task and the share of it that is done.
    """

    predicted: "PredictedNetwork"
    name: str
    subject: "ReportSubject"
    against: "tuple[PredictedNetwork, str] | None"
    waves: "Sequence[Wave]"
    origin: Network | None
    today: dt.date | None
    generated: bool
    is_kept: bool
    stop: threading.Event
    progress: Progress
    healthy: "PredictedNetwork | None" = None


Asked = TypeVar("Asked", bound=Question)
Result = TypeVar("Result", bound=Value)


@dataclass(frozen=True)
class Answer(Generic[Result]):
    """What a run gives.

    Args:
        result: What `--json` prints and the running system stores.
        maps: Coverages for `display.Map`. A plan's are "before" and "after".
        reports: By format, "html" or "xlsx". Each is made only if it is wanted.
    """

    result: Result
    maps: "Mapping[str, Coverage]" = field(default_factory=dict)
    reports: Mapping[str, Callable[[], bytes]] = field(default_factory=dict)


class Study(ABC, Generic[Asked, Result]):
    """A kind of study. A subclass names its request and its result: `Study[Request, Result]`.

    Attributes:
        title: Its tab.
        page: The dashboard's page that has the tab.
        position: Among that page's tabs.
        purpose: A sentence, for a tab with no answer yet.
        button: What starts it on the page.
        inputs: Its flags and its form.
        given_on_files: Values of the request that the command on files sets itself.
        needs_schedule: It is about the waves that are to come.
        plans_for: Such as "gap fillers", if its `plan` may be proposed or put on a scenario.
        changes_scenario: Its `plan` is put on its scenario as soon as it is found.
        has_reports: Its answer has an "html" and an "xlsx" report.
        takes_instance: It has a `run_on_instance`.
        out: What `--out` names: a folder or a file for `write`, or files for its reports.
        out_help: That flag's help.
    """

    title: ClassVar[str]
    page: ClassVar[Literal["Migration", "Reconfigure", "What if", "Reports"] | None]
    position: ClassVar[int] = 100
    purpose: ClassVar[str]
    button: ClassVar[str]
    inputs: ClassVar[Sequence[Input]] = ()
    given_on_files: ClassVar[Mapping[str, object]] = {}
    needs_schedule: ClassVar[bool] = False
    plans_for: ClassVar[str] = ""
    changes_scenario: ClassVar[bool] = False
    has_reports: ClassVar[bool] = False
    takes_instance: ClassVar[bool] = False
    out: ClassVar[Literal["folder", "file", "reports"] | None] = None
    out_help: ClassVar[str] = ""

    def __init__(self, request: Asked) -> None:
        self.request = request

    @abstractmethod
    def run(self, inquiry: Inquiry) -> Answer[Result]:
        """Work out the answer. An InputError says what is wrong with the question."""

    def run_on_instance(
        self, instance: "Instance", stop: threading.Event, progress: Progress
    ) -> Result:
        raise NotImplementedError

    @abstractmethod
    def show(self, result: Result, network: Network) -> Iterable[Block]:
        """The answer's sentence, tables and maps, for the terminal and the page alike.

        `network` is the one that was studied, as it is now, with the answer's `new_stations`.
        """

    def plan(self, result: Result) -> Plan | None:
        """The changes that the answer calls for, if any: the result itself, or its `plan`."""
        return result if isinstance(result, Plan) else getattr(result, "plan", None)

    def new_stations(self, result: Result) -> Sequence[Station]:
        """The stations that the plan builds, and that the network lacks."""
        return ()

    def why_not_use(self, result: Result) -> str | None:
        """Say why the plan can be neither proposed nor put on a scenario, if that is so."""
        if not self.plans_for or (plan := self.plan(result)) is None or not plan.changes:
            return "has found no change to make"
        return None if plan.keeps_limits else "has a plan that breaks a hard limit"

    def recount(
        self, result: Result, assessor: "Assessor", adjustments: Sequence[Adjustment]
    ) -> "tuple[Plan, Coverage]":
        """Make the plan that is proposed, of those adjustments that the network still lacks."""
        return assessor.plan(adjustments)

    def write(self, out: Path, project: "Project", answer: Answer[Result]) -> Sequence[str]:
        """Write what `--out` asks for: by default the reports and the plan. Return any warnings."""
        for format, make in answer.reports.items():
            (out / f"report.{format}").write_bytes(make())
        if plan := self.plan(answer.result):
            from muxplan.reports.folders import write_plan

            planned = replace(project, network=self.with_planned(project.network, answer.result))
            write_plan(out, planned, plan, answer.maps["before"], answer.maps["after"])
        return ()

    def with_planned(self, network: Network, result: Result) -> Network:
        """The network with the answer's new stations in it, as planned ones."""
        known = network.by_id()
        new = [s.changed(status="planned") for s in self.new_stations(result) if s.id not in known]
        known_too = known.keys() | {station.id for station in new}
        # The parent may have been removed since.
        new = [s if s.fed_by in known_too else s.changed(fed_by=None, feed=None) for s in new]
        return network.changed(stations=(*network.stations, *new)) if new else network

    @classmethod
    def request_type(cls) -> type[Asked]:
        return get_args(cls.__orig_bases__[0])[0]  # type: ignore[attr-defined,no-any-return]

    @classmethod
    def read(cls, stored: object) -> Result:
        """Return a stored result as its value."""
        result_type = get_args(cls.__orig_bases__[0])[1]  # type: ignore[attr-defined]
        return TypeAdapter[Result](result_type).validate_python(stored)

    @classmethod
    def of(cls, values: Mapping[str, object]) -> Self:
        """Ask it with a user's values, or raise an InputError that says what is wrong."""
        return cls(cls.request_type().checked(**values))

    @classmethod
    def fields(cls) -> dict[str, FieldInfo]:
        return cls.request_type().model_fields

    @classmethod
    def kind(cls) -> str:
        return str(cls.fields()["kind"].default)


def plain_type(of: FieldInfo) -> tuple[Any, dict[str, float]]:
    """Return a field's type without its None, and its bounds: any of `gt`, `ge`, `lt` and `le`."""
    annotation, marks = of.annotation, list(of.metadata)
    if get_origin(annotation) in (Union, UnionType):
        annotation = next(each for each in get_args(annotation) if each is not NoneType)
    if get_origin(annotation) is Annotated:
        inner = FieldInfo.from_annotation(annotation)  # type: ignore[arg-type]
        annotation, marks = inner.annotation, marks + inner.metadata
    names = "gt", "ge", "lt", "le"
    return annotation, {n: getattr(mark, n) for mark in marks for n in names if hasattr(mark, n)}
