"""Commands that tell the poller which transmitters to read over SNMP."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from muxplan.errors import InputError
from muxplan_services.cli.live.connection import NetworkArgument, System, command
from muxplan_services.cli.output import print_json, print_table, printable

group = typer.Typer(help="Have transmitters read over SNMP.")

TomlFile = Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A TOML file.")]
COLUMNS = "station", "unit", "host", "port", "version", "profile", "every_s", "gain_db", "error"
SECRETS = "community", "auth_password", "privacy_password"


@command(group, "add")
def add_targets(system: System, network: NetworkArgument, file: TomlFile) -> None:
    """Poll the file's targets. Keys above the first target hold for all of them."""
    from muxplan.application.telemetry import snmp_targets
    from muxplan.files.project.project_file import read_toml

    shared = read_toml(file)
    listed = shared.pop("target", None)
    if not listed or not isinstance(listed, list) or not all(isinstance(t, dict) for t in listed):
        raise InputError(f"{file}: expected a [[target]] table for each station")
    targets, problems = [], []
    for number, own in enumerate(listed, 1):
        try:
            targets.append(snmp_targets.SnmpTarget.checked(**_with_secrets(shared | own)))
        except InputError as error:
            problems += [f"{file}, target {number}: {problem}" for problem in error.problems]
    if problems:
        raise InputError(problems)
    system.table(system.call(snmp_targets.save, network, targets), *COLUMNS)


@command(group, "list")
def list_targets(system: System, network: NetworkArgument) -> None:
    """List the polled stations, each with the error of its last poll."""
    from muxplan.application.telemetry import snmp_targets

    system.table(system.call(snmp_targets.list_targets, network), *COLUMNS)


@command(group, "remove", json=False)
def remove_target(
    system: System,
    network: NetworkArgument,
    station: str,
    unit: Annotated[str | None, typer.Option(help="Only this unit's target.")] = None,
) -> None:
    """Stop polling a station."""
    from muxplan.application.telemetry import snmp_targets

    system.call(snmp_targets.remove, network, station, unit)
    print(printable(f"{unit or station} is no longer polled."))


@command(group, "profiles")
def list_profiles(system: System) -> None:
    """List the profiles, which map OIDs to RF state and forward power."""
    from muxplan.application.telemetry import snmp_profiles

    found = system.call(snmp_profiles.list_profiles)
    if system.as_json:
        print_json(found)
    else:
        print_table(["name", "OIDs"], ([each.name, " ".join(each.oids)] for each in found))


@command(group, "add-profile")
def add_profile(system: System, file: TomlFile) -> None:
    """Add a profile, or replace your own of the same name."""
    from muxplan.application.telemetry import snmp_profiles
    from muxplan.files.project.project_file import read_toml

    profile = snmp_profiles.SnmpProfile.checked(**read_toml(file))
    system.call(snmp_profiles.save, profile)
    system.say(profile, f"The profile {profile.name} is saved.")


@command(group, "remove-profile", json=False)
def remove_profile(system: System, name: str) -> None:
    """Remove a profile that no target uses."""
    from muxplan.application.telemetry import snmp_profiles

    system.call(snmp_profiles.remove, name)
    print(printable(f"The profile {name} is removed."))


def _with_secrets(values: dict[str, Any]) -> dict[str, Any]:
    """A key such as `community_env` names the variable that holds the secret."""
    for key in SECRETS:
        if (variable := values.pop(f"{key}_env", None)) is not None:
            if not os.environ.get(str(variable)):
                raise InputError(f"{key}_env: the variable {variable} is not set")
            values[key] = os.environ[variable]
    return values
