"""`muxplan map` and `muxplan fetch`."""

from pathlib import Path
from typing import Annotated

import typer

from muxplan.errors import InputError
from muxplan_services.cli.on_files.planning import ProjectPath, load_project, prepare_folder
from muxplan_services.cli.output import JsonFlag, console, print_json, printable, progress_bar, warn

TERRAIN_URL = "https://copernicus-dem-90m.s3.amazonaws.com"
POPULATION_URL = (
    "https://jeodpp.jrc.ec.europa.eu/ftp/jrc-opendata/GHSL/GHS_POP_GLOBE_R2023A/"
    "GHS_POP_E2025_GLOBE_R2023A_4326_30ss/V1-0/GHS_POP_E2025_GLOBE_R2023A_4326_30ss_V1_0.zip"
)


def register(app: typer.Typer) -> None:
    app.command("map")(draw_map)
    app.command()(fetch)


def draw_map(
    path: ProjectPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")],
    pixel_m: Annotated[float, typer.Option(help="The width of a pixel.")] = 100,
    multiplex: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this one. Repeatable.")
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="ID", help="Map this station's field instead.")
    ] = None,
    radius_km: Annotated[
        float | None, typer.Option(help="This far round the station; by default, all the land.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Map the coverage of all the land, or one station's field, for a GIS."""
    from muxplan.planning.land import CoverageMap, StationMap
    from muxplan.radio.propagation.caveats import caveats
    from muxplan.reports.maps.rasters import write_map

    if station is None and radius_km is not None:
        raise InputError("--radius-km needs --station")
    if station is not None and multiplex:
        raise InputError("give --station or --multiplex, not both")
    project = load_project(path)
    network, area = project.network, project.area
    source = (
        CoverageMap(network, area, multiplex or ())
        if station is None
        else StationMap(network, area, station, radius_km)
    )
    prepare_folder(out)
    try:
        with progress_bar() as progress:
            files = write_map(out, source, network, area, pixel_m, progress)
    except KeyboardInterrupt:
        console.print("Stopped. The same command goes on from the tiles that are done.")
        raise typer.Exit(130) from None
    warn(*caveats(area, network.settings))
    _list(files, as_json)


def fetch(
    path: ProjectPath,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only say what it would fetch.")
    ] = False,
    terrain_url: Annotated[
        str, typer.Option(envvar="MUXPLAN_TERRAIN_URL", help="A mirror of Copernicus GLO-90.")
    ] = TERRAIN_URL,
    population_url: Annotated[
        str, typer.Option(envvar="MUXPLAN_POPULATION_URL", help="A copy of GHS-POP's zip.")
    ] = POPULATION_URL,
    as_json: JsonFlag = False,
) -> None:
    """Download the terrain and the population that a project names and does not have yet."""
    from muxplan.files.project.fetch import Fetcher

    files: list[Path] = []
    with Fetcher(path, terrain_url, population_url) as fetcher:
        with progress_bar() as progress:
            batches = fetcher.plan(progress)
        for batch in batches:
            console.print(printable(str(batch)))
        warn(*fetcher.warnings)
        if not batches:
            console.print("There is nothing to fetch.")
        elif not dry_run:
            with progress_bar() as progress:
                files = [file for batch in batches for file in fetcher.fetch(batch, progress)]
    _list(files, as_json)


def _list(files: list[Path], as_json: bool) -> None:
    if as_json:
        print_json({"files": files})
    elif files:
        print(printable("\n".join(map(str, files))))
