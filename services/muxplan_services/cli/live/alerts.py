"""Commands for alerts, and for the places that they are sent to."""

import sys
from functools import partial
from typing import Annotated

import typer

from muxplan_services.cli.live.connection import (
    IdArgument,
    LimitOption,
    TokenOption,
    all_pages,
    connected,
    print_view,
    print_views,
)
from muxplan_services.cli.output import JsonFlag

group = typer.Typer(help="Have people told of incidents and plans, by e-mail, Slack and the like.")

NetworksOption = Annotated[
    list[str] | None, typer.Option("--network", help="Only this network's. Can be repeated.")
]
KINDS = "incident, plan_waiting, reminder, plan_halted, service_down, limit_broken or equipment"


def register(app: typer.Typer) -> None:
    app.add_typer(group, name="alerts", no_args_is_help=True)


@group.command("add")
def add_destination(
    name: Annotated[str, typer.Argument(help="What people call it.")],
    url: Annotated[str, typer.Argument(help="An Apprise URL, or - to read it from stdin.")],
    networks: NetworksOption = None,
    kinds: Annotated[
        list[str] | None, typer.Option("--kind", help=f"Only {KINDS}. Can be repeated.")
    ] = None,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Add a destination for alerts. Its URL cannot be read back."""
    from muxplan.application.alerts import destinations
    from muxplan.application.views import ALERT_KINDS

    url = sys.stdin.readline() if url == "-" else url
    with connected(token) as (db, actor):
        added = destinations.add(
            db, actor, name, url, networks=networks or (), kinds=kinds or ALERT_KINDS
        )
    print_view(
        added, as_json, f"Destination {added.id} is added. Try: muxplan alerts test {added.id}"
    )


@group.command("list")
def list_destinations(token: TokenOption = None, as_json: JsonFlag = False) -> None:
    """List the destinations, with the alerts that wait for each."""
    from muxplan.application.alerts import destinations

    with connected(token) as (db, actor):
        found = destinations.list_destinations(db, actor)
    columns = "id", "name", "service", "networks", "kinds", "waiting", "last_sent_at", "last_error"
    print_views(found, as_json, *columns)


@group.command("test")
def send_test(destination: IdArgument, token: TokenOption = None) -> None:
    """Send a test message now."""
    from muxplan.application.alerts import destinations

    with connected(token) as (db, actor):
        tested = destinations.send_test(db, actor, destination)
    if tested.last_error:
        raise OSError(f"the test was not sent. {tested.last_error}")
    print(f"Destination {destination} took the test message.")


@group.command("remove")
def remove_destination(destination: IdArgument, token: TokenOption = None) -> None:
    """Remove a destination, with the alerts that wait for it."""
    from muxplan.application.alerts import destinations

    with connected(token) as (db, actor):
        destinations.remove(db, actor, destination)
    print(f"Destination {destination} is removed.")


@group.command("history")
def list_alerts(
    limit: LimitOption = 50, token: TokenOption = None, as_json: JsonFlag = False
) -> None:
    """List the alerts that were raised, the newest first."""
    from muxplan.application.alerts import watch

    with connected(token) as (db, actor):
        found = all_pages(partial(watch.list_alerts, db, actor), limit)
    print_views(found, as_json, "at", "kind", "title", "link")
