"""Commands for the plans in the running system, and for the jobs that make them."""

import datetime as dt
from functools import partial
from pathlib import Path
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
from muxplan_services.cli.output import JsonFlag, print_table

if TYPE_CHECKING:
    from muxplan.application.accounts.access import Actor
    from muxplan.application.views import JobView, PlanView, WorkStep
    from muxplan.store.database import Database

ReasonOption = Annotated[str, typer.Option(help="It is kept in the audit log.")]
LIST_COLUMNS = "id", "run_id", "recommended", "state", "change_count", "gained", "lost", "summary"

group = typer.Typer(help="Ask for plans, read them, edit them and decide on them.")


def register(app: typer.Typer) -> None:
    app.add_typer(group, name="plans", no_args_is_help=True)


@group.command("list")
def list_plans(
    network: NetworkArgument,
    limit: LimitOption = 20,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the plans: the newest run first, and its recommended plan first."""
    from muxplan.application.plans import proposals

    with connected(token) as (db, actor):
        found = all_pages(partial(proposals.list_plans, db, actor, network), limit)
    if not as_json:  # the table counts the same people as each plan's sentence
        found = [p.changed(gained=p.people[0], lost=p.people[1]) for p in found]
    print_views(found, as_json, *LIST_COLUMNS)


@group.command()
def show(plan: IdArgument, token: TokenOption = None, as_json: JsonFlag = False) -> None:
    """Show a plan's changes, who gains and loses, and what it did not know."""
    from muxplan.application.plans import proposals

    with connected(token) as (db, actor):
        _show(proposals.get(db, actor, plan), as_json)


def _show(plan: "PlanView", as_json: bool) -> None:
    lines = [
        f"Plan {plan.id} ({plan.state}): {plan.summary}",
        plan.cause,
        plan.reason,
        plan.warning,
    ]
    print_view(plan, as_json, "\n".join(filter(None, lines)))
    if not as_json and plan.changes:
        from muxplan_services.cli.planning_text import print_details

        print_details(plan)


@group.command()
def search(
    network: NetworkArgument,
    time_limit: Annotated[float | None, typer.Option(metavar="S")] = None,
    seed: int = 0,
    max_changes: Annotated[int | None, typer.Option(min=0)] = None,
    no_wait: NoWaitFlag = False,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Search the whole network for gains. Whoever asks cannot approve the result."""
    from muxplan.application.plans import proposals
    from muxplan.planning.optimise.request import Request

    with connected(token) as (db, actor):
        request = Request(time_limit_s=time_limit, seed=seed, max_changes=max_changes)
        follow(db, actor, proposals.request_search(db, actor, network, request), no_wait, as_json)


@group.command()
def edit(
    plan: IdArgument,
    erp: Annotated[list[str] | None, typer.Option(metavar="ID=KW", help="Set a power.")] = None,
    delay: Annotated[list[str] | None, typer.Option(metavar="ID=US", help="Set a delay.")] = None,
    drop: Annotated[list[str] | None, typer.Option(metavar="ID", help="Drop a change.")] = None,
    no_wait: NoWaitFlag = False,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Have an altered copy scored, as a new plan. Whoever edits cannot approve it."""
    from muxplan.application.plans import proposals
    from muxplan.network.levers import Adjustment

    with connected(token) as (db, actor):
        changes = proposals.get(db, actor, plan).changes
        wanted = {c.id: {"erp_kw": c.erp_kw, "delay_us": c.delay_us} for c in changes}
        for station in drop or ():
            if wanted.pop(station, None) is None:
                raise typer.BadParameter(f"plan {plan} does not change {station!r}")
        for field, assignments in (("erp_kw", erp), ("delay_us", delay)):
            for station, value in map(_assignment, assignments or ()):
                wanted.setdefault(station, {})[field] = value
        settings = [Adjustment(id=station, **values) for station, values in wanted.items()]
        follow(db, actor, proposals.edit(db, actor, plan, settings), no_wait, as_json)


@group.command()
def again(
    incident: IdArgument,
    no_wait: NoWaitFlag = False,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Ask for new plans for an open incident. Whoever asks cannot approve them."""
    from muxplan.application.plans import responses

    with connected(token) as (db, actor):
        follow(db, actor, responses.plan_again(db, actor, incident), no_wait, as_json)


@group.command("departures")
def list_departures(
    network: NetworkArgument,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="First make this setting the normal one.")
    ] = None,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the stations that are not at their normal setting."""
    from muxplan.application.plans import departures

    with connected(token) as (db, actor):
        if accept:
            departures.accept(db, actor, network, accept)
        found = departures.list_departures(db, actor, network)
    print_views(found, as_json, "station", "site", "summary", "since", "why", "way_back_id")


@group.command()
def way_back(
    network: NetworkArgument,
    no_wait: NoWaitFlag = False,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Ask for a plan that returns to normal every station that no open outage needs."""
    from muxplan.application.plans import departures

    with connected(token) as (db, actor):
        follow(db, actor, departures.request_way_back(db, actor, network), no_wait, as_json)


def _assignment(text: str) -> tuple[str, float]:
    station, _, value = text.rpartition("=")
    try:
        return station, float(value)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a station's id, '=' and a number") from None


def follow(db: "Database", actor: "Actor", job: "JobView", no_wait: bool, as_json: bool) -> None:
    from muxplan.application.plans import proposals

    if no_wait:
        print_view(job, as_json, f"Job {job.id} is queued.")
        return
    result = finished(db, actor, job).result or {}
    ids = result.get("plan_ids", ())
    if "summary" in result and not as_json:
        print(result["summary"])
    print_views([proposals.get(db, actor, plan) for plan in ids], as_json, *LIST_COLUMNS)


@group.command()
def approve(
    plan: IdArgument,
    window_start: Annotated[dt.datetime | None, network_time_option("When work may start")] = None,
    window_end: Annotated[dt.datetime | None, network_time_option("When it must end")] = None,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Approve a plan. This needs an approver's token."""
    from muxplan.application.plans import decisions, proposals

    with connected(token) as (db, actor):
        network = proposals.get(db, actor, plan).network
        done = decisions.approve(
            db,
            actor,
            plan,
            window_start=in_project_zone(db, actor, network, window_start),
            window_end=in_project_zone(db, actor, network, window_end),
            wait_s=decisions.WAIT_FOR_CHECK_S,
        )
    print_view(done, as_json, f"Plan {plan} is approved. Next: muxplan plans work-order {plan}")


@group.command()
def reject(
    plan: IdArgument, reason: ReasonOption, token: TokenOption = None, as_json: JsonFlag = False
) -> None:
    """Reject a plan. It is not proposed again until something changes."""
    from muxplan.application.plans import decisions

    with connected(token) as (db, actor):
        print_view(decisions.reject(db, actor, plan, reason), as_json, f"Plan {plan} is rejected.")


@group.command()
def roll_back(
    plan: IdArgument, reason: ReasonOption, token: TokenOption = None, as_json: JsonFlag = False
) -> None:
    """Call off an approved plan. Its work order has the steps that undo it."""
    from muxplan.application.plans import decisions

    with connected(token) as (db, actor):
        done = decisions.roll_back(db, actor, plan, reason)
    said = f"The approval of plan {plan} is cancelled."
    if done.rolling_back:
        said = f"Plan {plan} is being rolled back. Next: muxplan plans work-order {plan}"
    print_view(done, as_json, said)


@group.command()
def work_order(
    plan: IdArgument,
    out: Annotated[Path | None, typer.Option(help="A .html, .csv, .xlsx or .json file.")] = None,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show an approved plan's steps and their rollback, or write them to a file."""
    from muxplan.application.plans import work_orders
    from muxplan.application.plans.work_orders import Format, rendered

    suffix = out.suffix[1:].lower() if out else ""
    if out and suffix not in list(Format):
        raise typer.BadParameter("--out must end in .html, .csv, .xlsx or .json")
    with connected(token) as (db, actor):
        order = work_orders.get(db, actor, plan)
        if out:
            out.write_bytes(rendered(order, Format(suffix)))
    window = f"Maintenance window: {work_orders.window_in_words(order)}."
    print_view(order, as_json, "\n".join(filter(None, [order.summary, order.warning, window])))
    if as_json:
        return

    def row(step: "WorkStep") -> tuple[object, ...]:
        done = step.done_at and work_orders.time_in_words(step.done_at)
        return step.number, step.station, step.site, step.multiplex, step.instruction, done

    headings = "Step", "Station", "Site", "Multiplex", "What to do", "Done"
    print_table([*headings, "Lost so far"], [(*row(step), step.lost) for step in order.steps])
    print("To roll back:")
    print_table(headings, map(row, order.rollback))
