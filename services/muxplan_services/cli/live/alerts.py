"""Commands for alerts, and for the places that they are sent to."""

import sys
from typing import Annotated

import typer

from muxplan_services.cli.live.connection import IdArgument, LimitOption, System, command

group = typer.Typer(help="Have people told of incidents and plans, by e-mail, Slack and the like.")

NetworksOption = Annotated[
    list[str] | None, typer.Option("--network", help="Only this network's. Can be repeated.")
]
KINDS = "incident, plan_waiting, reminder, plan_halted, service_down, limit_broken or equipment"


@command(group, "add")
def add_destination(
    system: System,
    name: Annotated[str, typer.Argument(help="What people call it.")],
    url: Annotated[str, typer.Argument(help="An Apprise URL, or - to read it from stdin.")],
    networks: NetworksOption = None,
    kinds: Annotated[
        list[str] | None, typer.Option("--kind", help=f"Only {KINDS}. Can be repeated.")
    ] = None,
) -> None:
    """Add a destination for alerts. Its URL cannot be read back."""
    from muxplan.application.alerts import destinations
    from muxplan.application.views import ALERT_KINDS

    url = sys.stdin.readline() if url == "-" else url
    added = system.call(
        destinations.add, name, url, networks=networks or (), kinds=kinds or ALERT_KINDS
    )
    system.say(added, f"Destination {added.id} is added. Try: muxplan alerts test {added.id}")


@command(group, "list")
def list_destinations(system: System) -> None:
    """List the destinations, with the alerts that wait for each."""
    from muxplan.application.alerts import destinations

    found = system.call(destinations.list_destinations)
    columns = "id", "name", "service", "networks", "kinds", "waiting", "last_sent_at", "last_error"
    system.table(found, *columns)


@command(group, "test", json=False)
def send_test(system: System, destination: IdArgument) -> None:
    """Send a test message now."""
    from muxplan.application.alerts import destinations

    tested = system.call(destinations.send_test, destination)
    if tested.last_error:
        raise OSError(f"the test was not sent. {tested.last_error}")
    print(f"Destination {destination} took the test message.")


@command(group, "remove", json=False)
def remove_destination(system: System, destination: IdArgument) -> None:
    """Remove a destination, with the alerts that wait for it."""
    from muxplan.application.alerts import destinations

    system.call(destinations.remove, destination)
    print(f"Destination {destination} is removed.")


@command(group, "history")
def list_alerts(system: System, limit: LimitOption = 50) -> None:
    """List the alerts that were raised, the newest first."""
    from muxplan.application.alerts import watch

    found = system.first(limit, watch.list_alerts)
    system.table(found, "at", "kind", "title", "link")
