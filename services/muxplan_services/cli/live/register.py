"""Commands that put a network's records right, and how a change to stations is printed."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated

import typer

from muxplan_services.cli.live.connection import (
    NetworkArgument,
    TokenOption,
    connected,
    in_project_zone,
    network_time_option,
    print_view,
)
from muxplan_services.cli.output import JsonFlag, print_json, print_table, printable, warn

if TYPE_CHECKING:
    from muxplan.application.views import FileReceipt, Receipt

DryRunFlag = Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")]
StationArgument = Annotated[str, typer.Argument(help="The station's id.")]

LEFT_ALONE_SHOWN = 20  # outside a dry run

group = typer.Typer()


@group.command()
def rename_station(
    network: NetworkArgument,
    station: StationArgument,
    new_id: str,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Give a station another id. It keeps its state and its history."""
    from muxplan.application.ingest import renaming

    with connected(token) as (db, actor):
        print_receipt(renaming.rename_station(db, actor, network, station, new_id), False, as_json)


@group.command()
def remove_station(
    network: NetworkArgument,
    station: StationArgument,
    dry_run: DryRunFlag = False,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Take a station out of the network. Its history stays."""
    from muxplan.application.ingest import removing

    with connected(token) as (db, actor):
        receipt = removing.remove_station(db, actor, network, station, dry_run=dry_run)
    print_receipt(receipt, dry_run, as_json)


@group.command()
def remove_measurements(
    network: NetworkArgument,
    probe: str,
    station: Annotated[str | None, typer.Option(help="Only those of this station.")] = None,
    since: Annotated[dt.datetime | None, network_time_option("From this time")] = None,
    until: Annotated[dt.datetime | None, network_time_option("Up to this time")] = None,
    dry_run: DryRunFlag = False,
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Remove wrong readings of one probe or drive test."""
    from muxplan.application.ingest import measurements

    with connected(token) as (db, actor):
        since, until = (in_project_zone(db, actor, network, at) for at in (since, until))
        removed = measurements.remove(
            db, actor, network, probe, station=station, since=since, until=until, dry_run=dry_run
        )
    if as_json:
        print_json({"removed": removed})
    else:
        print(f"{removed:,} {'would be removed' if dry_run else 'removed'}.")


@group.command()
def delete(
    network: NetworkArgument,
    confirm: Annotated[str, typer.Option(prompt="Type its name to confirm", help="Its name.")],
    token: TokenOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Delete a network with its history, plans and measurements, for good."""
    from muxplan.application.ingest import removing

    with connected(token) as (db, actor):
        removing.delete_network(db, actor, network, confirm=confirm)
    if as_json:
        print_json({"deleted": network})
    else:
        print(printable(f"The network {network} is deleted."))


def print_receipt(receipt: "Receipt", dry_run: bool, as_json: bool) -> None:
    from muxplan.application.views import FileReceipt

    for warning in receipt.warnings:
        warn(warning)
    actions = [change.action for change in receipt.changes]
    kinds = dict.fromkeys(["added", "changed", "removed", *actions])
    counts = ", ".join(f"{actions.count(action):,} {action}" for action in kinds)
    outcome = "nothing was stored" if dry_run else f"it is at version {receipt.version}"
    print_view(receipt, as_json, f"{receipt.network}: stations {counts}; {outcome}.")
    if isinstance(receipt, FileReceipt) and not as_json:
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
