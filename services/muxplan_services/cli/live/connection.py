"""How commands reach the running system: straight to Postgres, as a user or as its owner."""

import datetime as dt
import inspect
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Concatenate, ParamSpec, TypeVar, cast
from zoneinfo import ZoneInfo

import typer

from muxplan.errors import InputError, field_problems
from muxplan.runtime import cached_property
from muxplan_services.cli.output import (
    JsonFlag,
    print_json,
    print_table,
    printable,
    progress_bar,
    warn,
)
from muxplan_services.cli.studies import Command, parameter, with_parameters

if TYPE_CHECKING:
    from pydantic import BaseModel

    from muxplan.application.accounts.access import Actor
    from muxplan.application.views import JobView, Page
    from muxplan.store.database import Database

Given = ParamSpec("Given")
Item = TypeVar("Item")
Time = TypeVar("Time", bound=dt.datetime | None)

TokenOption = Annotated[
    str | None,
    typer.Option("--token", envvar="MUXPLAN_TOKEN", help="Act as the user with this token."),
]
NetworkArgument = Annotated[str, typer.Argument(help="The network's name.")]
IdArgument = Annotated[int, typer.Argument(min=0, max=2**31 - 1)]
LimitOption = Annotated[int, typer.Option(min=1, help="List at most this many.")]
NoWaitFlag = Annotated[bool, typer.Option("--no-wait", help="Queue the job and return.")]

DryRunFlag = Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")]
UNCLAIMED_AFTER_S = 30


class System:
    """What a command is given: the use cases as its user may call them, and a way to answer.

    It connects at the first call, so a command's own mistakes are named before any outage.
    """

    def __init__(self, token: str | None, as_json: bool, closing_later: ExitStack) -> None:
        self.as_json = as_json
        self._token, self._closing_later = token, closing_later

    @cached_property
    def _connection(self) -> tuple["Database", "Actor"]:
        from muxplan.application.accounts import access, sign_in
        from muxplan.store.database import Database
        from muxplan_services.embedded.state import joined_settings

        db = Database(joined_settings().database)
        self._closing_later.callback(db.close)
        with db.transaction() as session:
            session.connection()  # says why, if Postgres is away
        if not db.is_ready():
            raise OSError("The database is not migrated. Run `muxplan run migrate` first.")
        return db, access.LOCAL if self._token is None else sign_in.authenticate(db, self._token)

    def call(
        self,
        use_case: "Callable[Concatenate[Database, Actor, Given], Item]",
        *arguments: Given.args,
        **options: Given.kwargs,
    ) -> Item:
        return use_case(*self._connection, *arguments, **options)

    def first(
        self, limit: int, use_case: Callable[..., "Page[Item]"], *arguments: Any, **options: Any
    ) -> list[Item]:
        """The first so many items of a list that comes in pages."""
        items: list[Item] = []
        cursor = None
        while True:
            page = self.call(use_case, *arguments, **options, cursor=cursor, limit=min(limit, 1000))
            items += page.items
            cursor = page.next
            if cursor is None or len(items) >= limit:
                return items[:limit]

    def finished(self, job: "JobView") -> "JobView":
        """Follow a job to its end. One that was superseded or failed is an error."""
        from muxplan.application import jobs

        warn_at = time.monotonic() + UNCLAIMED_AFTER_S
        with progress_bar() as progress:
            while job.state in ("queued", "running"):
                progress(job.task or f"Job {job.id} is {job.state}", job.progress)
                if job.state == "queued" and time.monotonic() > warn_at:
                    warn("no optimiser has taken the job yet; Ctrl-C leaves it in the queue")
                    warn_at = float("inf")
                time.sleep(0.25)
                job = self.call(jobs.get, job.id)
        if job.state != "done":
            raise OSError(f"job {job.id}: {job.state}. {job.error or ''}")
        return job

    def in_project_zone(self, network: str, moment: Time) -> Time:
        """A project that names no time zone goes by this machine's."""
        from muxplan.application.networks import history

        if moment is None or moment.tzinfo:
            return moment
        return cast(Time, _in_zone(moment, self.call(history.get, network).settings.timezone))

    def say(self, answer: object, sentence: str) -> None:
        """Print the sentence or, with --json, the answer: a view, or plain values."""
        if self.as_json:
            print_json(answer)
        else:
            print(printable(sentence))

    def table(self, views: Sequence["BaseModel"], *columns: str) -> None:
        if self.as_json:
            print_json(views)
        else:
            print_table(columns, ([_shown(getattr(view, c), c) for c in columns] for view in views))


def command(
    group: typer.Typer, name: str | None = None, *, json: bool = True
) -> Callable[[Command], None]:
    """Add a function to the group's commands. Its first parameter is given the `System`."""

    def add(function: Command) -> None:
        named = name or function.__name__.replace("_", "-")
        group.command(named, help=inspect.getdoc(function))(on_the_system(function, json=json))

    return add


def on_the_system(function: Command, *, json: bool = True) -> Command:
    """Put --token and, unless there is no `json`, --json in the place of the `System`."""

    def call(token: str | None, as_json: bool = False, **given: object) -> None:
        with plain_errors(), ExitStack() as closing_later:
            function(System(token, as_json, closing_later), **given)

    _, *own = (
        p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD
    )
    own.append(parameter("token", TokenOption))
    if json:
        own.append(parameter("as_json", JsonFlag, False))
    return with_parameters(call, own)


def time_option(meaning: str) -> Any:
    """For a time that belongs to no one network. With no offset, it is this machine's."""
    return typer.Option(
        parser=lambda text: _in_zone(_time(text), None),
        metavar="TIME",
        help=f"{meaning}, in ISO 8601.",
    )


def network_time_option(meaning: str) -> Any:
    """For a time that the command hands to `System.in_project_zone`."""
    text = f"{meaning}, in ISO 8601. With no offset, it is in the project's time zone."
    return typer.Option(parser=_time, metavar="TIME", help=text)


def _time(text: str) -> dt.datetime:
    try:
        (moment := dt.datetime.fromisoformat(text)).astimezone()  # which refuses the year 1
    except (ValueError, OverflowError):
        raise typer.BadParameter(f"{text!r} is not a time like 2030-01-31T22:00+01:00") from None
    return moment


def _in_zone(moment: dt.datetime, zone: str | None) -> dt.datetime:
    from dateutil import tz

    from muxplan.network.times import in_zone

    return in_zone(moment, ZoneInfo(zone) if zone else tz.tzlocal())


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn refusals and outages into the two errors that `main` prints without a traceback."""
    from pydantic import ValidationError

    from muxplan.application import errors

    try:
        yield
    except ValidationError as error:
        raise InputError(f"{name}: {cause}" for name, cause in field_problems(error)) from None
    except errors.NotFound as error:
        raise InputError(str(error)) from None
    except (errors.Refused, errors.Unavailable, errors.Overloaded) as error:
        raise OSError(str(error)) from None


def _shown(value: object, column: str) -> object:
    if isinstance(value, dt.datetime):
        return value.astimezone().isoformat(" ", "seconds")
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    is_id = column in ("id", "version") or column.endswith("_id")
    return str(value) if is_id and value is not None else value  # with no thousands separator
