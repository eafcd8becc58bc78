"""`muxplan init` and `muxplan read`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from muxplan_services.cli.output import console, printable, warn

if TYPE_CHECKING:
    from muxplan.files import Reading
    from muxplan.network import Settings

SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A setting for reading, such as units.erp_kw=W."
    ),
]


class TableChoice(StrEnum):
    stations = "stations"
    population = "population"
    measurements = "measurements"
    waves = "waves"
    land_cover = "land-cover"


def register(app: typer.Typer) -> None:
    app.command()(init)
    app.command()(read)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")]) -> None:
    """Write a small generated project, named `example`, to edit."""
    from muxplan.example import write_example

    path = write_example(folder, overwrite=False)
    print(printable(f"Wrote {path}, with generated data. Next: muxplan coverage {folder}"))


def read(
    table: Annotated[TableChoice, typer.Argument(help="What the file holds.")],
    file: Annotated[Path, typer.Argument(help="A table, a workbook, a GIS layer or a raster.")],
    project: Annotated[
        Path | None, typer.Option(help="Use this project's defaults and its settings for reading.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Print a file as it is understood, as CSV. How it was read goes to standard error."""
    from muxplan.files import Layouts
    from muxplan.files.project.project_file import find_project_file, read_project_file

    given = read_project_file(find_project_file(project)) if project else None
    layout = getattr(given.read if given else Layouts(), table.name)
    reading, text = _read(table, file, given and given.settings(), layout.amended(settings or []))
    renamed = [f"{key} = {header!r}" for key, header in reading.columns.items() if key != header]
    for note in (*reading.notes, *([f"Columns: {', '.join(renamed)}"] if renamed else [])):
        console.print(printable(note))
    warn(*reading.warnings)
    if sys.stdout.isatty():
        print(printable(text.decode()), end="")
    else:
        sys.stdout.buffer.write(text)


def _read(
    table: TableChoice, file: Path, settings: "Settings | None", layout: Any
) -> "tuple[Reading[Any], bytes]":
    from muxplan import files
    from muxplan.reports import exports

    if table == TableChoice.stations:
        stations = files.read_station_rows(file, settings, layout)
        defaults = settings.defaults if settings else {}
        rows = exports.station_rows(defaults | row for row in stations.values)
        return stations, exports.table_csv(rows)
    if table == TableChoice.population:
        people = files.read_population(file, layout)
        return people, exports.population_csv(people.values)
    if table == TableChoice.land_cover:
        from muxplan.files.rasters.land_cover import read_land_cover

        cover = read_land_cover(file, layout)
        return cover, exports.table_csv(row._asdict() for row in cover.values.classes)
    reading: Reading[Any] = (
        files.read_waves(file, layout)
        if table == TableChoice.waves
        else files.read_measurements(file, layout, settings.timezone if settings else None)
    )
    return reading, exports.table_csv(v.model_dump(exclude={"source"}) for v in reading.values)
