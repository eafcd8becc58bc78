"""Commands for planned work, and for the calendar that it shares with waves."""

import datetime as dt
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from muxplan_services.cli.live.connection import (
    IdArgument,
    LimitOption,
    NetworkArgument,
    NoWaitFlag,
    TokenOption,
    all_pages,
    connected,
    finished,
    in_project_zone,
    network_time_option,
    print_view,
    print_views,
)
from muxplan_services.cli.output import JsonFlag, warn

if TYPE_CHECKING:
    from muxplan.application.views import WorkView

group = typer.Typer(help="Book maintenance, and see the calendar of works and waves.")


def register(app: typer.Typer) -> None:
    app.add_typer(group, name="works", no_args_is_help=True)


@group.command("book")
def book_work(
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
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Book stations or a site, and show who will be affected and what is proposed."""
    from muxplan.application.works import booking, calendar

    with connected(token) as (db, actor):
        start, end = (in_project_zone(db, actor, network, at) for at in (start, end))
        wanted = booking.Booking.checked(
            stations=stations or (), site=site, start=start, end=end, reduce_db=reduce_db, note=note
        )
        work = booking.book(db, actor, network, wanted)
        if not no_wait and (job := calendar.job_of(db, actor, work.id)):
            finished(db, actor, job)
            work = calendar.get(db, actor, work.id)
    _print(work, as_json)


@group.command("show")
def show_work(work: IdArgument, token: TokenOption = None, as_json: JsonFlag = False) -> None:
    """Show a work, with its impact and its plans."""
    from muxplan.application.works import calendar

    with connected(token) as (db, actor):
        _print(calendar.get(db, actor, work), as_json)


@group.command("list")
def list_works(
    network: NetworkArgument,
    limit: LimitOption = 50,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the works, past ones too, the newest booking first."""
    from muxplan.application.works import calendar

    with connected(token) as (db, actor):
        found = all_pages(partial(calendar.list_works, db, actor, network), limit)
    print_views(found, as_json, "id", "title", "start", "end", "state", "booked_by", "note")


@group.command("calendar")
def show_calendar(
    network: NetworkArgument, token: TokenOption = None, as_json: JsonFlag = False
) -> None:
    """List the works and the waves that are not over, the earliest first."""
    from muxplan.application.works import calendar

    with connected(token) as (db, actor):
        found = calendar.entries(db, actor, network)
    print_views(found, as_json, "kind", "id", "title", "start", "end", "state", "lost", "warnings")


@group.command("move-end")
def move_end(
    work: IdArgument,
    end: Annotated[dt.datetime, network_time_option("When it ends now")],
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Move the end of a work that will take longer, or less long."""
    from muxplan.application.works import booking, calendar

    with connected(token) as (db, actor):
        end = in_project_zone(db, actor, calendar.get(db, actor, work).network, end)
        _print(booking.move_end(db, actor, work, end), as_json)


@group.command("cancel")
def cancel_work(work: IdArgument, token: TokenOption = None, as_json: JsonFlag = False) -> None:
    """Withdraw a work and its plans."""
    from muxplan.application.works import booking

    with connected(token) as (db, actor):
        _print(booking.cancel(db, actor, work), as_json)


def _print(work: "WorkView", as_json: bool) -> None:
    start, end = (at.astimezone().isoformat(" ", "minutes") for at in (work.start, work.end))
    lines = [f"Work {work.id} ({_in_words(work.state)}): {work.title}, from {start} to {end}."]
    if work.impact:
        lines.append(f"With no compensation, {work.impact.people_lost:,} people lose service.")
    for label, plan in (("Compensation", work.plan), ("Way back", work.way_back)):
        if plan:
            lines.append(f"{label}, plan {plan.id} ({_in_words(plan.state)}): {plan.summary}")
    if not work.is_current:
        lines.append("Its impact and its plans are being worked out.")
    print_view(work, as_json, "\n".join(lines))
    for warning in work.warnings:
        warn(warning)


def _in_words(state: str) -> str:
    return state.replace("_", " ")
