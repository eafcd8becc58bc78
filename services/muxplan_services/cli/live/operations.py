"""Commands for running the system: jobs, dead letters, webhooks, alerts and the audit log."""

import datetime as dt
import sys
from pathlib import Path
from typing import Annotated

import typer

from muxplan_services.cli.live.connection import (
    IdArgument,
    LimitOption,
    System,
    command,
    time_option,
)

job_group = typer.Typer(help="See the optimisers' jobs, cancel them, and retry those that failed.")
letter_group = typer.Typer(help="See and replay the Kafka messages that could not be read.")
webhook_group = typer.Typer(help="Have approvals and alerts posted to other systems.")
alert_group = typer.Typer(
    help="Have people told of incidents and plans, by e-mail, Slack and the like."
)

NetworksOption = Annotated[
    list[str] | None, typer.Option("--network", help="Only this network's. Can be repeated.")
]
KINDS = "incident, plan_waiting, reminder, plan_halted, service_down, limit_broken or equipment"


@command(job_group, "list")
def list_jobs(system: System, network: str | None = None, limit: LimitOption = 50) -> None:
    """List the jobs, the newest first."""
    from muxplan.application import jobs

    found = system.first(limit, jobs.list_jobs, network)
    system.table(found, "id", "network", "kind", "state", "attempt", "created_at", "error")


@command(job_group, "retry")
def retry_job(system: System, job: IdArgument) -> None:
    """Queue a job that failed, was set aside or was cancelled."""
    from muxplan.application import jobs

    queued = system.call(jobs.retry, job)
    system.say(queued, f"Job {queued.id} is queued.")


@command(job_group, "cancel")
def cancel_job(system: System, job: IdArgument) -> None:
    """End a job or a study that waits or runs."""
    from muxplan.application import jobs

    cancelled = system.call(jobs.cancel, job)
    system.say(cancelled, f"Job {cancelled.id} is cancelled.")


@command(letter_group, "list")
def list_letters(system: System, limit: LimitOption = 50) -> None:
    """List the messages, each with the reason that it was refused."""
    from muxplan.application.messaging import dead_letters

    found = system.first(limit, dead_letters.list_dead_letters)
    system.table(found, "id", "at", "topic", "error", "text", "replayed_at")


@command(letter_group, "replay")
def replay_letter(
    system: System,
    letter: IdArgument,
    mended: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="A message to use instead.")
    ] = None,
) -> None:
    """Handle a message again, once its cause is mended."""
    from muxplan.application.ingest import messages

    done = system.call(messages.replay, letter, mended.read_bytes() if mended else None)
    system.say(done, f"Message {letter} is handled.")


@command(webhook_group, "add")
def add_webhook(
    system: System,
    url: str,
    networks: NetworksOption = None,
    kinds: Annotated[
        list[str] | None,
        typer.Option(
            "--kind", help=f"approvals (the default), all_clear, {KINDS}. Can be repeated."
        ),
    ] = None,
) -> None:
    """Add a webhook. The secret that signs its requests is shown this once."""
    from muxplan.application.messaging import webhooks

    webhook, secret = system.call(
        webhooks.add, url, networks=networks or (), kinds=kinds or [webhooks.APPROVALS]
    )
    system.say(
        webhook.model_dump(mode="json") | {"secret": secret},
        f"Webhook {webhook.id} is added. Its secret is {secret}",
    )


@command(webhook_group, "list")
def list_webhooks(system: System) -> None:
    """List the webhooks, with the deliveries that wait."""
    from muxplan.application.messaging import webhooks

    found = system.call(webhooks.list_webhooks)
    system.table(found, "id", "url", "networks", "kinds", "waiting", "last_error")


@command(webhook_group, "remove", json=False)
def remove_webhook(system: System, webhook: IdArgument) -> None:
    """Remove a webhook, with the deliveries that wait."""
    from muxplan.application.messaging import webhooks

    system.call(webhooks.remove, webhook)
    print(f"Webhook {webhook} is removed.")


def search_audit(
    system: System,
    network: str | None = None,
    user: str | None = None,
    action: Annotated[str | None, typer.Option(help="Its start is enough.")] = None,
    since: Annotated[dt.datetime | None, time_option("From then on")] = None,
    until: Annotated[dt.datetime | None, time_option("Up to then")] = None,
    limit: LimitOption = 50,
) -> None:
    """Show who did what, the newest first."""
    from muxplan.application.accounts import audit

    which = {"network": network, "user": user, "action": action, "since": since, "until": until}
    found = system.first(limit, audit.search, **which)
    system.table(found, "at", "actor", "action", "network", "subject")


@command(alert_group, "add")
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


@command(alert_group, "list")
def list_destinations(system: System) -> None:
    """List the destinations, with the alerts that wait for each."""
    from muxplan.application.alerts import destinations

    found = system.call(destinations.list_destinations)
    columns = "id", "name", "service", "networks", "kinds", "waiting", "last_sent_at", "last_error"
    system.table(found, *columns)


@command(alert_group, "test", json=False)
def send_test(system: System, destination: IdArgument) -> None:
    """Send a test message now."""
    from muxplan.application.alerts import destinations

    tested = system.call(destinations.send_test, destination)
    if tested.last_error:
        raise OSError(f"the test was not sent. {tested.last_error}")
    print(f"Destination {destination} took the test message.")


@command(alert_group, "remove", json=False)
def remove_destination(system: System, destination: IdArgument) -> None:
    """Remove a destination, with the alerts that wait for it."""
    from muxplan.application.alerts import destinations

    system.call(destinations.remove, destination)
    print(f"Destination {destination} is removed.")


@command(alert_group, "history")
def list_alerts(system: System, limit: LimitOption = 50) -> None:
    """List the alerts that were raised, the newest first."""
    from muxplan.application.alerts import watch

    found = system.first(limit, watch.list_alerts)
    system.table(found, "at", "kind", "title", "link")
