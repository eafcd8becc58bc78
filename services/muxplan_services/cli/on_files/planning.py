"""`coverage`, `explain`, `arrivals` and `optimise`, and what the commands on files share."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from muxplan.errors import InputError
from muxplan_services.cli.output import JsonFlag, console, print_json, progress_bar, warn

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project
    from muxplan.planning.switchover.schedule import Wave
    from muxplan.solver.instance import Instance


class Method(StrEnum):
    hybrid = "hybrid"
    paper = "paper"
    milp = "milp"


ProjectPath = Annotated[
    Path, typer.Argument(metavar="PROJECT", help="A project file, or the folder of network.toml.")
]
SubjectPath = Annotated[
    Path, typer.Argument(metavar="PROJECT|INSTANCE.npz", help="A project, or a ready instance.")
]
Seed = Annotated[int, typer.Option(min=0, help="Seeds the search.")]
Levers = Annotated[
    str | None,
    typer.Option(metavar="power,delay", help="What may change; by default all that is allowed."),
]


def register(app: typer.Typer) -> None:
    for command in (coverage, explain, arrivals, optimise):
        app.command()(command)
    app.command("optimize", hidden=True)(optimise)


def coverage(
    path: ProjectPath,
    out: Annotated[
        Path | None, typer.Option(help="Write tables, and maps for a GIS, to this folder.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Score the network as it stands."""
    from muxplan.planning.predicted import PredictedNetwork
    from muxplan.planning.reporting.report import summary_of
    from muxplan_services.cli import planning_text

    project = load_project(path)
    prepare_folder(out)
    with progress_bar() as progress:
        predicted = PredictedNetwork(project.network, project.area, progress=progress)
        summary = summary_of(predicted)
    if out:
        from muxplan.reports.folders import write_coverage

        write_coverage(out, project, predicted.coverage, summary.obligations)
        console.print(f"Wrote the tables and the maps to {out}")
    if as_json:
        print_json(summary)
    else:
        planning_text.print_coverage(summary)


def explain(
    path: ProjectPath,
    lat: Annotated[float, typer.Option(help="Degrees north.")],
    lon: Annotated[float, typer.Option(help="Degrees east.")],
    plot: Annotated[Path | None, typer.Option(help="Draw the terrain profile in this PNG.")] = None,
    station: Annotated[
        str | None, typer.Option(help="Draw it from this station, not from the server.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say why a place is served or not."""
    from muxplan.planning.coverage import explain as explaining
    from muxplan.radio.propagation.fields import profile
    from muxplan_services.cli import planning_text

    project = load_project(path)
    network, stations = project.network, project.network.by_id()
    if station and station not in stations:
        raise InputError(f"--station: the project has no station {station!r}")
    found = explaining.explain(network, project.area, lat, lon)
    station = station or found.main_station
    if plot:
        from muxplan.reports.plots import profile_png

        if not station:
            raise InputError("no station is on air; name one to draw with --station")
        prepare_folder(plot.parent)
        plot.write_bytes(profile_png(network, project.area, station, lat, lon))
    if as_json:
        print_json(found)
        return
    planning_text.print_explanation(found)
    if station and network.settings.propagation.model == "p1812":
        ground = profile(stations[station], project.area, network.settings, lat, lon)
        planning_text.print_profile(station, ground)


def arrivals(
    path: ProjectPath,
    lat: Annotated[float, typer.Option(help="Degrees north.")],
    lon: Annotated[float, typer.Option(help="Degrees east.")],
    out: Annotated[Path, typer.Option(help="The PNG file to write.")],
    after: Annotated[
        Path | None, typer.Option(help="A second project, such as the --out of a plan.")
    ] = None,
    multiplex: Annotated[
        str | None, typer.Option(help="By default, the one that changes most.")
    ] = None,
) -> None:
    """Draw the signals that arrive at a place against the guard interval."""
    from muxplan.reports.plots import arrivals_png

    project = load_project(path)
    later = load_project(after).network if after else None
    image = arrivals_png(project.network, later, project.area, lat, lon, multiplex)
    prepare_folder(out.parent)
    out.write_bytes(image)
    console.print(f"Wrote {out}")


def optimise(
    path: SubjectPath,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds, once the fields are predicted.")
    ] = None,
    seed: Seed = 0,
    method: Annotated[Method, typer.Option(help="paper and milp are baselines.")] = Method.hybrid,
    max_changes: Annotated[
        int | None, typer.Option(min=0, help="The most stations to change.")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(min=1, help="Stop after so many rounds, to repeat a run exactly.")
    ] = None,
    outage: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID_OR_SITE", help="Plan for the failure of this station or site. Repeatable."
        ),
    ] = None,
    levers: Levers = None,
    sfn: Annotated[
        str | None, typer.Option(help="Change only this SFN: its name, or one of its stations.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the plan to this folder.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Propose a plan. Ctrl-C ends the search and keeps the best plan so far."""
    from muxplan.planning.optimise.instances import solve_instance
    from muxplan.planning.optimise.proposal import propose
    from muxplan.planning.optimise.request import Request
    from muxplan.planning.plans.impact import impact_of
    from muxplan.planning.predicted import PredictedNetwork
    from muxplan.planning.what_if.failures import before_and_after
    from muxplan.solver.instance import Instance
    from muxplan_services.cli import planning_text

    request = Request.checked(
        time_limit_s=time_limit,
        seed=seed,
        method=method.value,
        max_changes=max_changes,
        iterations=iterations,
        levers=levers_in(levers),
        sfn=sfn,
    )
    subject = load_subject(path)
    prepare_folder(out)
    if isinstance(subject, Instance):
        if outage or sfn or "delay" in (request.levers or ()):
            option = "--outage" if outage else "--sfn" if sfn else "--levers delay"
            raise InputError(f"{option} needs a project, not an instance file")
        with progress_bar() as progress, interruptible() as stop:
            best = solve_instance(subject, request, stop=stop, progress=progress)
        alternatives = []
    else:
        if out and out.resolve() == subject.path.parent.resolve():
            raise InputError(f"--out: {out} is the project's own folder; choose another")
        before, after = before_and_after(subject.network, outage or [])
        subject = replace(subject, network=after)
        pairs = zip(before.stations, after.stations, strict=True)
        if failed := [new.id for old, new in pairs if old != new]:
            console.print(f"Off air: {', '.join(failed)}", markup=False)
        with progress_bar() as progress:
            predicted = PredictedNetwork(after, subject.area, progress=progress)
            healthy = predicted.with_network(before) if outage else None
            with interruptible() as stop:
                proposal = propose(
                    predicted, request, healthy=healthy, stop=stop, progress=progress
                )
        best, *alternatives = proposal.plans
    if as_json:
        ladder = [plan.model_dump(mode="json", exclude={"stations"}) for plan in alternatives]
        print_json(best.model_dump(mode="json") | {"alternatives": ladder})
    else:
        planning_text.print_solution(best, alternatives)
    if out:
        from muxplan.reports import folders

        if isinstance(subject, Instance):
            folders.write_solution(out, best)
        else:
            plan, states = proposal.plans[0], (predicted.coverage, proposal.coverages[0])
            if healthy:  # its maps are of the picture, as its figures are
                remedied = predicted.adjusted([change.adjustment() for change in plan.changes])
                expected = (
                    None if plan.expected and plan.expected.exact else states[1].expected_change
                )
                pictures = replace(impact_of(healthy, remedied)[1], expected_change=expected)
                states = impact_of(healthy, predicted)[1], pictures
            folders.write_plan(out, subject, plan, *states)
        console.print(f"Wrote the plan to {out}")


def levers_in(text: str | None) -> list[str] | None:
    """Read the value of --levers, as people write it: "power,delay", or "Powers, delays"."""
    if text is None:
        return None
    names = {name.removesuffix("s") for name in text.lower().replace(",", " ").split()}
    if not names or names - {"power", "delay"}:
        raise InputError(
            f"--levers: give power, delay or power,delay, not {text!r:.60}; "
            "channels and gap fillers have commands of their own"
        )
    return sorted(names, reverse=True)


def load_project(path: Path) -> "Project":
    from muxplan.files.project.loading import read_project
    from muxplan.radio.propagation.caveats import caveats

    if path.suffix.lower() == ".npz":
        raise InputError(f"{path}: this command needs a project, not an instance file")
    project = read_project(path)
    warn(*project.warnings, *caveats(project.area, project.network.settings))
    return project


def load_subject(path: Path) -> "Project | Instance":
    from muxplan.files.instance import read_instance

    return read_instance(path) if path.suffix.lower() == ".npz" else load_project(path)


def load_schedule(project: "Project", path: Path | None) -> list["Wave"]:
    from muxplan.files import read_waves
    from muxplan.planning.switchover.schedule import resolve

    rows, warnings = project.waves, list[str]()
    if path:
        reading = read_waves(path, project.layouts.waves)
        rows, warnings = reading.values, list(reading.warnings)
    if not rows:
        raise InputError(f"{path or project.path}: there are no waves; name a schedule with some")
    found = resolve(rows, project.network, project.area.population.region_names)
    empty = (entry for wave in found for entry in wave.entries if not entry.stations)
    warnings += [entry.why_empty for entry in empty]
    warn(*warnings)
    return found


def prepare_folder(folder: Path | None) -> None:
    """Make the folder before the work starts, so that a bad one does not cost the result."""
    try:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, and a second one ends the command."""
    stop = threading.Event()

    def interrupt(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, previous)
