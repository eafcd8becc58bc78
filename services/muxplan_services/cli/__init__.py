"""The `muxplan` command.

`on_files` has the commands that need only a project's files, and `live` those that need the running
system. `studies` makes a command of each study. `output` and `planning_text` print results. Heavy
libraries are imported late, so that --help is instant.
"""

import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from muxplan.errors import InputError
from muxplan_services.cli import studies as studies_on_files
from muxplan_services.cli.live import (
    connection,
    networks,
    operations,
    plans,
    scenarios,
    schedules,
    snmp,
    stack,
    studies,
    users,
    works,
)
from muxplan_services.cli.on_files import lookup, maps, planning, projects, research
from muxplan_services.cli.output import console, printable

# The commands, in the order of --help. A study that is not named here is listed under "Planning".
JOBS = {
    "On duty": "plans networks works lookup explain jobs status",
    "Planning": "coverage optimise map report outages compare modes tradeoff scenarios studies",
    "Changing the network": "waves schedule channels delays arrivals gaps",
    "Setting up": "demo init read fetch up run import snmp alerts webhooks",
    "Administration": "users tokens audit backup restore dead-letters",
    "Research": "robust",
}
PARTS_OF_OTHERS = ("design", "order")  # the help of `gaps` and of `waves` tells of them
_JOB_OF = {name: job for job, names in JOBS.items() for name in names.split()}


class ByJob(TyperGroup):
    """Lists the commands by the job that they serve."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.commands = {name: self.commands[name] for name in (*_JOB_OF, *self.commands)}
        for name, command in self.commands.items():
            command.rich_help_panel = _JOB_OF.get(name, "Planning")  # type: ignore[attr-defined]
            command.hidden |= name in PARTS_OF_OTHERS


app = typer.Typer(
    cls=ByJob,
    help="Keep the powers of a DVB-T and DVB-T2 network right while the network changes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback(invoke_without_command=True)
def _options(show: Annotated[bool, typer.Option("--version", help="Print it.")] = False) -> None:
    if show:
        print(version("muxplan"))
        raise typer.Exit


GROUPS = {
    "networks": networks.group,
    "plans": plans.group,
    "works": works.group,
    "schedule": schedules.group,
    "scenarios": scenarios.group,
    "studies": studies.group,
    "users": users.user_group,
    "tokens": users.token_group,
    "snmp": snmp.group,
    "alerts": operations.alert_group,
    "jobs": operations.job_group,
    "dead-letters": operations.letter_group,
    "webhooks": operations.webhook_group,
}
for module in (planning, maps, lookup, studies_on_files, research, projects, stack):
    module.register(app)
for name, group in GROUPS.items():
    app.add_typer(group, name=name, no_args_is_help=True)
connection.command(app, "import")(networks.import_project)
connection.command(app, "audit")(operations.search_audit)


def main() -> None:
    try:
        app()
    except (InputError, OSError) as error:
        console.print(f"Error: {printable(str(error))}", style="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
