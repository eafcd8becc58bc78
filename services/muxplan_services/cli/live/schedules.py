"""Commands for the schedule of a network in the running system."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from muxplan_services.cli.live import plans
from muxplan_services.cli.live.connection import (
    NetworkArgument,
    NoWaitFlag,
    TokenOption,
    connected,
    print_views,
)
from muxplan_services.cli.live.register import DryRunFlag
from muxplan_services.cli.on_files.projects import SetOption
from muxplan_services.cli.output import JsonFlag, print_json, printable, warn

if TYPE_CHECKING:
    from muxplan.application.views import ScheduleView

group = typer.Typer(help="Store a migration's waves, follow them, and plan the next one.")


def register(app: typer.Typer) -> None:
    app.add_typer(group, name="schedule", no_args_is_help=True)


@group.command()
def show(network: NetworkArgument, token: TokenOption = None, as_json: JsonFlag = False) -> None:
    """Show how far the waves have come, and the stations that are early or late."""
    from muxplan.application.studies import schedules

    with connected(token) as (db, actor):
        _show(schedules.get(db, actor, network), as_json)


@group.command("set")
def store(
    network: NetworkArgument,
    file: Annotated[Path, typer.Argument(metavar="WAVES.csv")],
    settings: SetOption = None,
    dry_run: DryRunFlag = False,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Replace the schedule. An approved plan whose wave moves is withdrawn."""
    from muxplan.application.ingest import uploads

    with connected(token) as (db, actor):
        schedule = uploads.SCHEDULE.upload(
            db, actor, network, file, settings or [], dry_run=dry_run
        )
    _show(schedule, as_json)


@group.command()
def undo(network: NetworkArgument, token: TokenOption = None, as_json: JsonFlag = False) -> None:
    """Bring back the schedule that the present one replaced."""
    from muxplan.application.studies import schedules

    with connected(token) as (db, actor):
        _show(schedules.undo(db, actor, network), as_json)


@group.command()
def remove(network: NetworkArgument, token: TokenOption = None, as_json: JsonFlag = False) -> None:
    """Remove the schedule."""
    from muxplan.application.studies import schedules

    with connected(token) as (db, actor):
        _show(schedules.store(db, actor, network, ()), as_json)


@group.command()
def plan(
    network: NetworkArgument,
    no_wait: NoWaitFlag = False,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan the next wave now, and keep its plan current from now on."""
    from muxplan.application.studies import schedules

    with connected(token) as (db, actor):
        plans.follow(db, actor, schedules.request_plan(db, actor, network), no_wait, as_json)


def _show(schedule: "ScheduleView", as_json: bool) -> None:
    for warning in schedule.warnings:
        warn(warning)
    if as_json:
        print_json(schedule.model_dump(mode="json"))
        return
    if schedule.waves:
        print_views(
            schedule.waves, False, "wave", "date", "groups", "stations", "switched", "state"
        )
    lines = [*schedule.problems, *(each.message for each in schedule.off_schedule)]
    if not schedule.rows:
        lines.append("There is no schedule.")
    if schedule.next_wave is not None:
        lines.append(f"Wave {schedule.next_wave} is kept planned from {schedule.planned_from} on.")
    if plan := schedule.plan:
        lines.append(f"Plan {plan.id} ({plan.state}): {plan.summary}")
    print(printable("\n".join(lines)))
