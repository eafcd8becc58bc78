"""Commands that load a network into the running system, update it, read it and put it right."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from muxplan_services.cli.live.connection import (
    DryRunFlag,
    IdArgument,
    LimitOption,
    NetworkArgument,
    System,
    command,
    network_time_option,
)
from muxplan_services.cli.on_files.projects import SetOption
from muxplan_services.cli.output import print_table, warn

if TYPE_CHECKING:
    from muxplan.application.views import FileReceipt, Receipt

TakeOption = Annotated[
    list[str] | None,
    typer.Option(metavar="[ID:]FIELD", help="Change this although it would be left alone."),
]
ConfirmOption = Annotated[
    str | None,
    typer.Option(metavar="FINGERPRINT", help="Store what this dry run showed, or nothing."),
]
StationArgument = Annotated[str, typer.Argument(help="The station's id.")]

LEFT_ALONE_SHOWN = 20  # outside a dry run

group = typer.Typer(help="Read and update the networks in the running system.")


def import_project(
    system: System,
    project: Path,
    dry_run: DryRunFlag = False,
    take: TakeOption = None,
    confirm: ConfirmOption = None,
) -> None:
    """Load or update a network in the running system. Live status and powers are kept."""
    from muxplan.application.ingest import importing
    from muxplan.files.project.loading import read_project

    read = read_project(project)
    receipt = system.call(
        importing.import_project, read, dry_run=dry_run, take=take or (), confirm=confirm
    )
    print_receipt(system, receipt, dry_run)


@command(group, "list")
def list_networks(system: System) -> None:
    """List them."""
    from muxplan.application.networks import history as networks

    found = system.call(networks.list_networks)
    system.table(found, "name", "version", "stations", "updated_at")


@command(group)
def stations(
    system: System,
    network: NetworkArgument,
    at: Annotated[dt.datetime | None, network_time_option("As it was then")] = None,
    version: Annotated[int | None, typer.Option(min=0, max=2**31 - 1)] = None,
) -> None:
    """Show the stations now, or as they were at a time or in a version."""
    from muxplan.application.networks import history as networks

    at = system.in_project_zone(network, at)
    found = system.call(networks.get, network, at=at, version=version).stations
    columns = "id", "site", "multiplex", "channel", "status", "erp_kw", "min_erp_kw", "max_erp_kw"
    system.table(found, *columns)


@command(group)
def update(
    system: System,
    network: NetworkArgument,
    stations: Annotated[Path | None, typer.Option(help="Whole or partial stations.")] = None,
    measurements: Annotated[Path | None, typer.Option(help="Readings.")] = None,
    settings: SetOption = None,
    dry_run: DryRunFlag = False,
    take: TakeOption = None,
    confirm: ConfirmOption = None,
) -> None:
    """Store a file of station updates, or one of measurements."""
    from muxplan.application.ingest import uploads

    if (stations is None) == (measurements is None):
        raise typer.BadParameter("give either --stations or --measurements")
    if measurements and (take or confirm):
        raise typer.BadParameter("--take and --confirm go with --stations")
    if stations:
        receipt = system.call(
            uploads.STATIONS.upload,
            network,
            stations,
            settings or [],
            dry_run=dry_run,
            take=take or (),
            confirm=confirm,
        )
        print_receipt(system, receipt, dry_run)
    elif measurements:
        added = system.call(
            uploads.MEASUREMENTS.upload, network, measurements, settings or [], dry_run=dry_run
        )
        warn(*added.warnings)
        stored = "would be stored" if dry_run else "stored"
        system.say(added, f"{added.stored:,} {stored}, {added.duplicates:,} repeats.")


@command(group)
def history(
    system: System, network: NetworkArgument, station: str | None = None, limit: LimitOption = 50
) -> None:
    """List the versions, the newest first."""
    from muxplan.application.networks import history as networks

    found = system.first(limit, networks.history, network, station=station)
    system.table(found, "version", "at", "actor", "material", "summary")


@command(group, "incidents")
def list_incidents(system: System, network: NetworkArgument, limit: LimitOption = 50) -> None:
    """List the incidents, the newest first."""
    from muxplan.application.incidents import listing

    found = system.first(limit, listing.list_incidents, network)
    system.table(found, "id", "opened_at", "closed_at", "failures", "summary")


@command(group)
def close_incident(system: System, incident: IdArgument) -> None:
    """Accept the network as it now is: no way back will be proposed."""
    from muxplan.application.plans import responses

    system.say(system.call(responses.close_incident, incident), f"Incident {incident} is closed.")


@command(group)
def calibration(
    system: System,
    network: NetworkArgument,
    fit: Annotated[bool, typer.Option("--fit", help="First fit the corrections again.")] = False,
) -> None:
    """Show what the measurements say: corrections, drifting stations and silent probes."""
    from muxplan.application.ingest import measurements

    if fit:
        system.finished(system.call(measurements.request_calibration, network))
    found = system.call(measurements.summary, network)
    lines = [f"{found.stored:,} readings from {len(found.probes):,} probes. {found.calibration}"]
    lines += [drift.message for drift in found.drifting]
    lines += [f"Probe {probe.name} is silent." for probe in found.probes if probe.silent]
    system.say(found, "\n".join(lines))
    if found.corrections and not system.as_json:
        system.table(found.corrections, "station", "site", "correction_db")


@command(group)
def rename_station(
    system: System, network: NetworkArgument, station: StationArgument, new_id: str
) -> None:
    """Give a station another id. It keeps its state and its history."""
    from muxplan.application.ingest import renaming

    print_receipt(system, system.call(renaming.rename_station, network, station, new_id), False)


@command(group)
def remove_station(
    system: System, network: NetworkArgument, station: StationArgument, dry_run: DryRunFlag = False
) -> None:
    """Take a station out of the network. Its history stays."""
    from muxplan.application.ingest import removing

    receipt = system.call(removing.remove_station, network, station, dry_run=dry_run)
    print_receipt(system, receipt, dry_run)


@command(group)
def remove_measurements(
    system: System,
    network: NetworkArgument,
    probe: str,
    station: Annotated[str | None, typer.Option(help="Only those of this station.")] = None,
    since: Annotated[dt.datetime | None, network_time_option("From this time")] = None,
    until: Annotated[dt.datetime | None, network_time_option("Up to this time")] = None,
    dry_run: DryRunFlag = False,
) -> None:
    """Remove wrong readings of one probe or drive test."""
    from muxplan.application.ingest import measurements

    since, until = (system.in_project_zone(network, at) for at in (since, until))
    removed = system.call(
        measurements.remove,
        network,
        probe,
        station=station,
        since=since,
        until=until,
        dry_run=dry_run,
    )
    system.say({"removed": removed}, f"{removed:,} {'would be removed' if dry_run else 'removed'}.")


@command(group)
def delete(
    system: System,
    network: NetworkArgument,
    confirm: Annotated[str, typer.Option(prompt="Type its name to confirm", help="Its name.")],
) -> None:
    """Delete a network with its history, plans and measurements, for good."""
    from muxplan.application.ingest import removing

    system.call(removing.delete_network, network, confirm=confirm)
    system.say({"deleted": network}, f"The network {network} is deleted.")


def print_receipt(system: System, receipt: "Receipt", dry_run: bool) -> None:
    from muxplan.application.views import FileReceipt

    warn(*receipt.warnings)
    actions = [change.action for change in receipt.changes]
    kinds = dict.fromkeys(["added", "changed", "removed", *actions])
    counts = ", ".join(f"{actions.count(action):,} {action}" for action in kinds)
    outcome = "nothing was stored" if dry_run else f"it is at version {receipt.version}"
    system.say(receipt, f"{receipt.network}: stations {counts}; {outcome}.")
    if isinstance(receipt, FileReceipt) and not system.as_json:
        _print_differences(receipt, dry_run)


def _print_differences(receipt: "FileReceipt", dry_run: bool) -> None:
    rows = [
        ("(project)", f.field, _shown(f.before), _shown(f.after)) for f in receipt.project_changes
    ]
    for change in receipt.changes if dry_run else ():
        if change.action in ("added", "removed"):
            values = ", ".join(f"{f.field} {_shown(f.after)}" for f in change.fields)
            rows.append((change.id, change.action, "", values))
        else:
            rows += [(change.id, f.field, _shown(f.before), _shown(f.after)) for f in change.fields]
    if rows:
        print_table(("Station", "Field", "Before", "After"), rows)
    if left := receipt.left_alone:
        print(f"Left alone: {len(left):,}. To change one after all, add --take ID:FIELD.")
        print_table(
            ("ID:FIELD", "Stored", "In the file", "Why"),
            [
                (each.key, _shown(each.stored), _shown(each.in_file), each.why)
                for each in left[: None if dry_run else LEFT_ALONE_SHOWN]
            ],
        )
    if dry_run:
        print(f"To store exactly this, add --confirm {receipt.fingerprint}")


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return "none" if value is None else f"{value!s:.100}"
