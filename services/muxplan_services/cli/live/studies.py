"""Commands for the studies that the running system's workers make."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from muxplan import studies
from muxplan.errors import InputError
from muxplan_services.cli.live.connection import (
    IdArgument,
    LimitOption,
    NetworkArgument,
    NoWaitFlag,
    System,
    command,
    network_time_option,
    on_the_system,
)
from muxplan_services.cli.on_files.planning import prepare_folder
from muxplan_services.cli.output import console, print_json, print_table, warn
from muxplan_services.cli.studies import Command, MadeWhenUsed, values_of, with_flags
from muxplan_services.cli.studies import show as show_result

Out = Annotated[
    Path | None, typer.Option(help="Write the study's report, as HTML and XLSX, to this folder.")
]

group = typer.Typer(help="Have the workers study the live network or a scenario.")


@group.command(cls=MadeWhenUsed)
def run() -> Command:
    """Ask for a study, and wait for its answer."""
    return with_flags(on_the_system(_run), list(studies.by_kind().values()), on_files=False)


def _run(
    system: System,
    network: NetworkArgument,
    kind: Annotated[str, typer.Argument(help="As the command of the same name, or optimise.")],
    scenario: Annotated[
        str | None, typer.Option(help="Study this scenario, and not the live network.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(help="compare: the first of the two. By default it is the live network."),
    ] = None,
    at: Annotated[
        dt.datetime | None, network_time_option("report: the live network at this time")
    ] = None,
    wave: Annotated[int | None, typer.Option(help="report: the network after this wave.")] = None,
    *,
    out: Out = None,
    no_wait: NoWaitFlag = False,
    **given: object,
) -> None:
    from muxplan.application.studies import requests

    if (study := studies.by_kind().get(kind)) is None:
        raise InputError(
            f"there is no study {kind!r:.60}; there are {', '.join(studies.by_kind())}"
        )
    if out and (no_wait or not study.has_reports):
        raise InputError("--out is for a study that has a report, and that is waited for")
    values = values_of(study, given)
    prepare_folder(out)
    at = system.in_project_zone(network, at)
    subject = {"scenario": scenario, "against": against, "at": at, "wave": wave}
    values |= {name: value for name, value in subject.items() if value is not None}
    job = system.call(requests.request, network, study.of(values).request)
    if no_wait:
        system.say(job, f"Study {job.id} is queued.")
    else:
        _show(system, system.finished(job).id, out)


@command(group, "list")
def list_studies(system: System, network: NetworkArgument, limit: LimitOption = 20) -> None:
    """List the studies, the newest first."""
    from muxplan.application.studies import requests

    found = system.first(limit, requests.list_studies, network)
    if system.as_json:
        print_json(found)
    else:
        rows = [
            (str(s.id), s.kind, s.request["scenario"], s.job.state, s.is_current) for s in found
        ]
        print_table(["Id", "Kind", "Scenario", "State", "Current"], rows)


@command(group)
def show(system: System, study: IdArgument, out: Out = None) -> None:
    """Show a study's answer, once it has one."""
    from muxplan.application.studies import requests

    prepare_folder(out)
    _show(system, system.finished(system.call(requests.get, study).job).id, out)


@command(group)
def propose(system: System, study: IdArgument) -> None:
    """Offer a study's changes as a plan, for somebody else to approve."""
    from muxplan.application.ingest import study_plans
    from muxplan.application.plans import proposals

    job = system.finished(system.call(study_plans.propose, study))
    plan = system.call(proposals.get, (job.result or {})["plan_ids"][0])
    state = f"Plan {plan.id} is {plan.state.replace('_', ' ')}."
    system.say(plan, f"{state} {plan.reason or plan.summary}")


@command(group)
def keep(system: System, study: IdArgument) -> None:
    """Make a study's changes in its scenario."""
    from muxplan.application.ingest import study_plans

    scenario = system.call(study_plans.put_on_scenario, study)
    system.say(scenario, f"Scenario {scenario.name} has the changes of study {study} now.")


def _show(system: System, study_id: int, out: Path | None) -> None:
    from muxplan.application.studies import requests

    stored = system.call(requests.get, study_id)
    if not stored.is_current:
        warn("the network, the scenario or the schedule has changed since this study was made")
    study = studies.asked(stored.request)
    network = system.call(requests.network_of, stored)
    show_result(study, study.read(stored.result), network, system.as_json)
    if out:
        for format in requests.REPORTS:
            (out / f"report.{format}").write_bytes(system.call(requests.report, study_id, format))
        console.print(f"Wrote report.html and report.xlsx to {out}")
