"""Commands for planned work, and for the calendar that it shares with waves."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from muxplan_services.cli.live.connection import (
    IdArgument,
    LimitOption,
    NetworkArgument,
    NoWaitFlag,
    System,
    command,
    network_time_option,
)
from muxplan_services.cli.output import warn

if TYPE_CHECKING:
    from muxplan.application.views import WorkView

group = typer.Typer(help="Book maintenance, and see the calendar of works and waves.")


@command(group, "book")
def book_work(
    system: System,
    network: NetworkArgument,
    start: Annotated[dt.datetime, network_time_option("When it starts")],
    end: Annotated[dt.datetime, network_time_option("When it ends")],
    stations: Annotated[
        list[str] | None, typer.Option("--station", help="A station's id. Can be repeated.")
    ] = None,
    site: Annotated[str | None, typer.Option(help="Every station of this site.")] = None,
    reduce_db: Annotated[
        float | None, typer.Option(help="Reduce their power by this much. Without it they go off.")
    ] = None,
    note: Annotated[str, typer.Option(help="What is to be done.")] = "",
    no_wait: NoWaitFlag = False,
) -> None:
    """Book stations or a site, and show who will be affected and what is proposed."""
    from muxplan.application.works import booking, calendar

    start, end = (system.in_project_zone(network, at) for at in (start, end))
    wanted = booking.Booking.checked(
        stations=stations or (), site=site, start=start, end=end, reduce_db=reduce_db, note=note
    )
    work = system.call(booking.book, network, wanted)
    if not no_wait and (job := system.call(calendar.job_of, work.id)):
        system.finished(job)
        work = system.call(calendar.get, work.id)
    _print(system, work)


@command(group, "show")
def show_work(system: System, work: IdArgument) -> None:
    """Show a work, with its impact and its plans."""
    from muxplan.application.works import calendar

    _print(system, system.call(calendar.get, work))


@command(group, "list")
def list_works(system: System, network: NetworkArgument, limit: LimitOption = 50) -> None:
    """List the works, past ones too, the newest booking first."""
    from muxplan.application.works import calendar

    found = system.first(limit, calendar.list_works, network)
    system.table(found, "id", "title", "start", "end", "state", "booked_by", "note")


@command(group, "calendar")
def show_calendar(system: System, network: NetworkArgument) -> None:
    """List the works and the waves that are not over, the earliest first."""
    from muxplan.application.works import calendar

    found = system.call(calendar.entries, network)
    system.table(found, "kind", "id", "title", "start", "end", "state", "lost", "warnings")


@command(group, "move-end")
def move_end(
    system: System,
    work: IdArgument,
    end: Annotated[dt.datetime, network_time_option("When it ends now")],
) -> None:
    """Move the end of a work that will take longer, or less long."""
    from muxplan.application.works import booking, calendar

    end = system.in_project_zone(system.call(calendar.get, work).network, end)
    _print(system, system.call(booking.move_end, work, end))


@command(group, "cancel")
def cancel_work(system: System, work: IdArgument) -> None:
    """Withdraw a work and its plans."""
    from muxplan.application.works import booking

    _print(system, system.call(booking.cancel, work))


def _print(system: System, work: "WorkView") -> None:
    start, end = (at.astimezone().isoformat(" ", "minutes") for at in (work.start, work.end))
    lines = [f"Work {work.id} ({_in_words(work.state)}): {work.title}, from {start} to {end}."]
    if work.impact:
        lines.append(f"With no compensation, {work.impact.people_lost:,} people lose service.")
    for label, plan in (("Compensation", work.plan), ("Way back", work.way_back)):
        if plan:
            lines.append(f"{label}, plan {plan.id} ({_in_words(plan.state)}): {plan.summary}")
    if not work.is_current:
        lines.append("Its impact and its plans are being worked out.")
    system.say(work, "\n".join(lines))
    warn(*work.warnings)


def _in_words(state: str) -> str:
    return state.replace("_", " ")
