"""Commands for the studies that the running system's workers make."""

import datetime as dt
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from muxplan import studies
from muxplan.errors import InputError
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
)
from muxplan_services.cli.on_files.planning import prepare_folder
from muxplan_services.cli.output import JsonFlag, console, print_json, print_table, warn
from muxplan_services.cli.studies import Command, MadeWhenUsed, values_of, with_flags
from muxplan_services.cli.studies import show as show_result

if TYPE_CHECKING:
    from muxplan.application.accounts.access import Actor
    from muxplan.store.database import Database

Out = Annotated[
    Path | None, typer.Option(help="Write the study's report, as HTML and XLSX, to this folder.")
]

group = typer.Typer(help="Have the workers study the live network or a scenario.")


def register(app: typer.Typer) -> None:
    app.add_typer(group, name="studies", no_args_is_help=True)


@group.command(cls=MadeWhenUsed)
def run() -> Command:
    """Ask for a study, and wait for its answer."""
    return with_flags(_run, list(studies.by_kind().values()), on_files=False)


def _run(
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
    token: TokenOption = None,
    as_json: JsonFlag = False,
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
    with connected(token) as (db, actor):
        at = in_project_zone(db, actor, network, at)
        subject = {"scenario": scenario, "against": against, "at": at, "wave": wave}
        values |= {name: value for name, value in subject.items() if value is not None}
        job = requests.request(db, actor, network, study.of(values).request)
        if no_wait:
            print_view(job, as_json, f"Study {job.id} is queued.")
        else:
            _show(db, actor, finished(db, actor, job).id, out, as_json)


@group.command("list")
def list_studies(
    network: NetworkArgument,
    limit: LimitOption = 20,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the studies, the newest first."""
    from muxplan.application.studies import requests

    with connected(token) as (db, actor):
        found = all_pages(partial(requests.list_studies, db, actor, network), limit)
    if as_json:
        print_json([study.model_dump(mode="json") for study in found])
    else:
        rows = [
            (str(s.id), s.kind, s.request["scenario"], s.job.state, s.is_current) for s in found
        ]
        print_table(["Id", "Kind", "Scenario", "State", "Current"], rows)


@group.command()
def show(
    study: IdArgument, out: Out = None, token: TokenOption = None, as_json: JsonFlag = False
) -> None:
    """Show a study's answer, once it has one."""
    from muxplan.application.studies import requests

    prepare_folder(out)
    with connected(token) as (db, actor):
        _show(db, actor, finished(db, actor, requests.get(db, actor, study).job).id, out, as_json)


@group.command()
def propose(study: IdArgument, token: TokenOption = None, as_json: JsonFlag = False) -> None:
    """Offer a study's changes as a plan, for somebody else to approve."""
    from muxplan.application.ingest import study_plans
    from muxplan.application.plans import proposals

    with connected(token) as (db, actor):
        job = finished(db, actor, study_plans.propose(db, actor, study))
        plan = proposals.get(db, actor, (job.result or {})["plan_ids"][0])
    state = f"Plan {plan.id} is {plan.state.replace('_', ' ')}."
    print_view(plan, as_json, f"{state} {plan.reason or plan.summary}")


@group.command()
def keep(study: IdArgument, token: TokenOption = None, as_json: JsonFlag = False) -> None:
    """Make a study's changes in its scenario."""
    from muxplan.application.ingest import study_plans

    with connected(token) as (db, actor):
        scenario = study_plans.put_on_scenario(db, actor, study)
    print_view(scenario, as_json, f"Scenario {scenario.name} has the changes of study {study} now.")


def _show(db: "Database", actor: "Actor", study_id: int, out: Path | None, as_json: bool) -> None:
    from muxplan.application.studies import requests

    stored = requests.get(db, actor, study_id)
    if not stored.is_current:
        warn("the network, the scenario or the schedule has changed since this study was made")
    study = studies.asked(stored.request)
    show_result(study, study.read(stored.result), requests.network_of(db, actor, stored), as_json)
    if out:
        for format in requests.REPORTS:
            (out / f"report.{format}").write_bytes(requests.report(db, actor, study_id, format))
        console.print(f"Wrote report.html and report.xlsx to {out}")
