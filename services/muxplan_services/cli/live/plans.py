"""Commands for the plans in the running system, and for the jobs that make them."""

import datetime as dt
from pathlib import Path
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
from muxplan_services.cli.output import print_table

if TYPE_CHECKING:
    from muxplan.application.views import JobView, WorkStep

ReasonOption = Annotated[str, typer.Option(help="It is kept in the audit log.")]
LIST_COLUMNS = "id", "run_id", "recommended", "state", "change_count", "gained", "lost", "summary"

group = typer.Typer(help="Ask for plans, read them, edit them and decide on them.")


@command(group, "list")
def list_plans(system: System, network: NetworkArgument, limit: LimitOption = 20) -> None:
    """List the plans: the newest run first, and its recommended plan first."""
    from muxplan.application.plans import proposals

    found = system.first(limit, proposals.list_plans, network)
    if not system.as_json:  # the table counts the same people as each plan's sentence
        found = [p.changed(gained=p.people[0], lost=p.people[1]) for p in found]
    system.table(found, *LIST_COLUMNS)


@command(group)
def show(system: System, plan: IdArgument) -> None:
    """Show a plan's changes, who gains and loses, and what it did not know."""
    from muxplan.application.plans import proposals

    found = system.call(proposals.get, plan)
    lines = (
        f"Plan {plan} ({found.state}): {found.summary}",
        found.cause,
        found.reason,
        found.warning,
    )
    system.say(found, "\n".join(filter(None, lines)))
    if not system.as_json and found.changes:
        from muxplan_services.cli.planning_text import print_details

        print_details(found)


@command(group)
def search(
    system: System,
    network: NetworkArgument,
    time_limit: Annotated[float | None, typer.Option(metavar="S")] = None,
    seed: int = 0,
    max_changes: Annotated[int | None, typer.Option(min=0)] = None,
    no_wait: NoWaitFlag = False,
) -> None:
    """Search the whole network for gains. Whoever asks cannot approve the result."""
    from muxplan.application.plans import proposals
    from muxplan.planning.optimise.request import Request

    request = Request(time_limit_s=time_limit, seed=seed, max_changes=max_changes)
    follow(system, system.call(proposals.request_search, network, request), no_wait)


@command(group)
def edit(
    system: System,
    plan: IdArgument,
    erp: Annotated[list[str] | None, typer.Option(metavar="ID=KW", help="Set a power.")] = None,
    delay: Annotated[list[str] | None, typer.Option(metavar="ID=US", help="Set a delay.")] = None,
    drop: Annotated[list[str] | None, typer.Option(metavar="ID", help="Drop a change.")] = None,
    no_wait: NoWaitFlag = False,
) -> None:
    """Have an altered copy scored, as a new plan. Whoever edits cannot approve it."""
    from muxplan.application.plans import proposals
    from muxplan.network.levers import Adjustment

    changes = system.call(proposals.get, plan).changes
    wanted = {c.id: {"erp_kw": c.erp_kw, "delay_us": c.delay_us} for c in changes}
    for station in drop or ():
        if wanted.pop(station, None) is None:
            raise typer.BadParameter(f"plan {plan} does not change {station!r}")
    for field, assignments in (("erp_kw", erp), ("delay_us", delay)):
        for station, value in map(_assignment, assignments or ()):
            wanted.setdefault(station, {})[field] = value
    settings = [Adjustment(id=station, **values) for station, values in wanted.items()]
    follow(system, system.call(proposals.edit, plan, settings), no_wait)


@command(group)
def again(system: System, incident: IdArgument, no_wait: NoWaitFlag = False) -> None:
    """Ask for new plans for an open incident. Whoever asks cannot approve them."""
    from muxplan.application.plans import responses

    follow(system, system.call(responses.plan_again, incident), no_wait)


@command(group, "departures")
def list_departures(
    system: System,
    network: NetworkArgument,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="First make this setting the normal one.")
    ] = None,
) -> None:
    """List the stations that are not at their normal setting."""
    from muxplan.application.plans import departures

    if accept:
        system.call(departures.accept, network, accept)
    found = system.call(departures.list_departures, network)
    system.table(found, "station", "site", "summary", "since", "why", "way_back_id")


@command(group)
def way_back(system: System, network: NetworkArgument, no_wait: NoWaitFlag = False) -> None:
    """Ask for a plan that returns to normal every station that no open outage needs."""
    from muxplan.application.plans import departures

    follow(system, system.call(departures.request_way_back, network), no_wait)


def _assignment(text: str) -> tuple[str, float]:
    station, _, value = text.rpartition("=")
    try:
        return station, float(value)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a station's id, '=' and a number") from None


def follow(system: System, job: "JobView", no_wait: bool) -> None:
    from muxplan.application.plans import proposals

    if no_wait:
        system.say(job, f"Job {job.id} is queued.")
        return
    result = system.finished(job).result or {}
    ids = result.get("plan_ids", ())
    if "summary" in result and not system.as_json:
        print(result["summary"])
    system.table([system.call(proposals.get, plan) for plan in ids], *LIST_COLUMNS)


@command(group)
def approve(
    system: System,
    plan: IdArgument,
    window_start: Annotated[dt.datetime | None, network_time_option("When work may start")] = None,
    window_end: Annotated[dt.datetime | None, network_time_option("When it must end")] = None,
) -> None:
    """Approve a plan. This needs an approver's token."""
    from muxplan.application.plans import decisions, proposals

    network = system.call(proposals.get, plan).network
    done = system.call(
        decisions.approve,
        plan,
        window_start=system.in_project_zone(network, window_start),
        window_end=system.in_project_zone(network, window_end),
        wait_s=decisions.WAIT_FOR_CHECK_S,
    )
    system.say(done, f"Plan {plan} is approved. Next: muxplan plans work-order {plan}")


@command(group)
def reject(system: System, plan: IdArgument, reason: ReasonOption) -> None:
    """Reject a plan. It is not proposed again until something changes."""
    from muxplan.application.plans import decisions

    system.say(system.call(decisions.reject, plan, reason), f"Plan {plan} is rejected.")


@command(group)
def roll_back(system: System, plan: IdArgument, reason: ReasonOption) -> None:
    """Call off an approved plan. Its work order has the steps that undo it."""
    from muxplan.application.plans import decisions

    done = system.call(decisions.roll_back, plan, reason)
    said = f"The approval of plan {plan} is cancelled."
    if done.rolling_back:
        said = f"Plan {plan} is being rolled back. Next: muxplan plans work-order {plan}"
    system.say(done, said)


@command(group)
def work_order(
    system: System,
    plan: IdArgument,
    out: Annotated[Path | None, typer.Option(help="A .html, .csv, .xlsx or .json file.")] = None,
) -> None:
    """Show an approved plan's steps and their rollback, or write them to a file."""
    from muxplan.application.plans import work_orders

    suffix = out.suffix[1:].lower() if out else ""
    if out and suffix not in list(work_orders.Format):
        raise typer.BadParameter("--out must end in .html, .csv, .xlsx or .json")
    order = system.call(work_orders.get, plan)
    if out:
        out.write_bytes(work_orders.rendered(order, work_orders.Format(suffix)))
    window = f"Maintenance window: {work_orders.window_in_words(order)}."
    system.say(order, "\n".join(filter(None, [order.summary, order.warning, window])))
    if system.as_json:
        return

    def row(step: "WorkStep") -> tuple[object, ...]:
        done = step.done_at and work_orders.time_in_words(step.done_at)
        return step.number, step.station, step.site, step.multiplex, step.instruction, done

    headings = "Step", "Station", "Site", "Multiplex", "What to do", "Done"
    print_table([*headings, "Lost so far"], [(*row(step), step.lost) for step in order.steps])
    print("To roll back:")
    print_table(headings, map(row, order.rollback))
