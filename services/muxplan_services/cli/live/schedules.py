"""Commands for the schedule of a network in the running system."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from muxplan_services.cli.live import plans
from muxplan_services.cli.live.connection import (
    DryRunFlag,
    NetworkArgument,
    NoWaitFlag,
    System,
    command,
)
from muxplan_services.cli.on_files.projects import SetOption
from muxplan_services.cli.output import print_json, printable, warn

if TYPE_CHECKING:
    from muxplan.application.views import ScheduleView

group = typer.Typer(help="Store a migration's waves, follow them, and plan the next one.")


@command(group)
def show(system: System, network: NetworkArgument) -> None:
    """Show how far the waves have come, and the stations that are early or late."""
    from muxplan.application.studies import schedules

    _show(system, system.call(schedules.get, network))


@command(group, "set")
def store(
    system: System,
    network: NetworkArgument,
    file: Annotated[Path, typer.Argument(metavar="WAVES.csv")],
    settings: SetOption = None,
    dry_run: DryRunFlag = False,
) -> None:
    """Replace the schedule. An approved plan whose wave moves is withdrawn."""
    from muxplan.application.ingest import uploads

    schedule = system.call(uploads.SCHEDULE.upload, network, file, settings or [], dry_run=dry_run)
    _show(system, schedule)


@command(group)
def undo(system: System, network: NetworkArgument) -> None:
    """Bring back the schedule that the present one replaced."""
    from muxplan.application.studies import schedules

    _show(system, system.call(schedules.undo, network))


@command(group)
def remove(system: System, network: NetworkArgument) -> None:
    """Remove the schedule."""
    from muxplan.application.studies import schedules

    _show(system, system.call(schedules.store, network, ()))


@command(group)
def plan(system: System, network: NetworkArgument, no_wait: NoWaitFlag = False) -> None:
    """Plan the next wave now, and keep its plan current from now on."""
    from muxplan.application.studies import schedules

    plans.follow(system, system.call(schedules.request_plan, network), no_wait)


def _show(system: System, schedule: "ScheduleView") -> None:
    warn(*schedule.warnings)
    if system.as_json:
        print_json(schedule)
        return
    if schedule.waves:
        system.table(schedule.waves, "wave", "date", "groups", "stations", "switched", "state")
    lines = [*schedule.problems, *(each.message for each in schedule.off_schedule)]
    if not schedule.rows:
        lines.append("There is no schedule.")
    if schedule.next_wave is not None:
        lines.append(f"Wave {schedule.next_wave} is kept planned from {schedule.planned_from} on.")
    if plan := schedule.plan:
        lines.append(f"Plan {plan.id} ({plan.state}): {plan.summary}")
    print(printable("\n".join(lines)))
