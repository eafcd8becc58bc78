"""Commands for copies of a live network."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from muxplan.errors import InputError
from muxplan_services.cli.live.connection import NetworkArgument, System, command
from muxplan_services.cli.on_files.projects import SetOption
from muxplan_services.cli.output import printable, warn

ScenarioArgument = Annotated[str, typer.Argument(help="The scenario's name.")]

group = typer.Typer(help="Copy a network and change the copy. What is live is not touched.")


@command(group, "list")
def list_scenarios(system: System, network: NetworkArgument) -> None:
    """List the scenarios."""
    from muxplan.application.studies import scenarios

    found = system.call(scenarios.list_scenarios, network)
    system.table(found, "name", "date", "revision", "created_by", "updated_at")


@command(group)
def add(
    system: System,
    network: NetworkArgument,
    name: ScenarioArgument,
    copy_of: Annotated[str | None, typer.Option(help="Copy this scenario instead.")] = None,
) -> None:
    """Copy the live network."""
    from muxplan.application.studies import scenarios

    view = system.call(scenarios.create, network, name, copy_of=copy_of)
    system.say(view, f"Added scenario {name}.")


@command(group)
def change(
    system: System,
    network: NetworkArgument,
    name: ScenarioArgument,
    stations: Annotated[
        Path | None, typer.Option(help="A table of whole or partial stations.")
    ] = None,
    mode: Annotated[
        list[str] | None, typer.Option(help='Such as "MUX-A=32K 1/16 256-QAM 2/3 PP4".')
    ] = None,
    t2_percent: Annotated[
        float | None, typer.Option(help="Households that can receive DVB-T2, everywhere.")
    ] = None,
    receivers: Annotated[
        Path | None, typer.Option(help="A table of those shares, by region and date.")
    ] = None,
    settings: SetOption = None,
    after_wave: Annotated[
        int | None, typer.Option(help="Switch the schedule's stations up to this wave.")
    ] = None,
    date: Annotated[
        dt.datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The day of the shares.")
    ] = None,
) -> None:
    """Change a scenario's stations, modes or receiver shares."""
    from muxplan.application.studies import scenarios
    from muxplan.files import Layout, read_station_rows
    from muxplan.files.project.records import read_receivers
    from muxplan.planning.what_if.variants import Variant, parse_mode

    if any("=" not in text for text in mode or ()):
        raise InputError('--mode: name the multiplex, as in "MUX-A=32K 1/16 256-QAM 2/3 PP4"')
    modes = {key: parse_mode(text) for key, _, text in (m.rpartition("=") for m in mode or ())}
    values: dict[str, object] = {
        "modes": modes,
        "after_wave": after_wave,
        "date": date and date.date(),
    }
    own = system.call(scenarios.get, network, name).settings
    layout = Layout().amended(settings or ())
    if stations:
        reading = read_station_rows(stations, own, layout, partial=True)
        values["stations"] = reading.values
        warn(*reading.warnings)
    if receivers or t2_percent is not None:
        values["receivers"] = {
            "t2_percent": own.receivers.t2_percent if t2_percent is None else t2_percent,
            "shares": read_receivers(receivers, layout).values if receivers else (),
        }
    view = system.call(scenarios.change, network, name, Variant.checked(**values))
    warn(*view.warnings)
    system.say(view, f"Changed scenario {name}.")


@command(group, json=False)
def remove(system: System, network: NetworkArgument, name: ScenarioArgument) -> None:
    """Remove a scenario. Its finished studies stay, and the others are cancelled."""
    from muxplan.application.studies import scenarios

    system.call(scenarios.remove, network, name)
    print(printable(f"Removed scenario {name}."))
