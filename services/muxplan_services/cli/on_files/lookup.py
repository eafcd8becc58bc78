"""`muxplan lookup`."""

import datetime as dt
import json
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from muxplan.errors import InputError
from muxplan_services.cli.on_files.planning import (
    ProjectPath,
    load_project,
    load_schedule,
    prepare_folder,
)
from muxplan_services.cli.output import (
    JsonFlag,
    console,
    print_table,
    printable,
    progress_bar,
    warn,
)

if TYPE_CHECKING:
    from muxplan.planning.lookup.answers import PlaceAnswer
    from muxplan.reports.lookup_table import AnswerTable

TABLES_UP_TO = 10  # places; more get only their sentence
MOST_XLSX_ROWS = 1_000_000


def register(app: typer.Typer) -> None:
    app.command()(lookup)


def lookup(
    path: ProjectPath,
    places: Annotated[
        Path | None,
        typer.Argument(metavar="[PLACES]", help="A table of positions, names or postcodes."),
    ] = None,
    place: Annotated[
        list[str] | None,
        typer.Option(help='A name, a postcode or "LAT, LON", instead of a table. Repeatable.'),
    ] = None,
    waves: Annotated[
        Path | None, typer.Option(help="The schedule; by default the project's own.")
    ] = None,
    date: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="Answer for this day, with its waves done."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="How to read the table, as in crs=2180."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the answers to this CSV or XLSX file.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say what each place receives, where to point its aerial, and what the waves change."""
    from muxplan.files.project.places import Enquiries, Enquiry, read_places, typed
    from muxplan.planning.lookup.look_up import Lookup
    from muxplan.planning.lookup.situation import Situation
    from muxplan.reports.lookup_table import AnswerTable

    if bool(places) == bool(place):
        raise InputError("give a table of places or --place, one of the two")
    _check_target(out, places)
    project = load_project(path)
    enquiries: Enquiries | list[Enquiry] = [typed(t, n) for n, t in enumerate(place or (), 1)]
    headers = ["asked"]
    if places:
        reading = read_places(places, project.layouts.places.amended(settings or ()))
        enquiries, headers = reading.values, reading.values.headers
        warn(*reading.warnings)
    if out and out.suffix.lower() == ".xlsx" and len(enquiries) > MOST_XLSX_ROWS:
        raise InputError(f"--out: a workbook holds {MOST_XLSX_ROWS:,} places; write a CSV file")
    schedule = load_schedule(project, waves) if waves or project.waves else []
    situation = Situation.of(project.network, schedule)
    found = Lookup(situation.on(date.date()) if date else situation, project.area)
    answers = _counted(
        found.answers(enquiries), len(enquiries), bool(out) or not sys.stdout.isatty()
    )
    if as_json:
        answers = _printed_as_json(answers, found.caveats)
    else:
        warn(*found.caveats)
        answers = answers if out else _printed(answers, len(enquiries) <= TABLES_UP_TO)
    if out:
        network, numbers = project.network, [wave.number for wave in found.situation.waves]
        table = AnswerTable(headers, network.settings.multiplex, numbers, network.settings.zone)
        _write(out, table, answers)
    else:
        for _ in answers:
            pass


def _check_target(out: Path | None, places: Path | None) -> None:
    if out is None:
        return
    if out.suffix.lower() not in (".csv", ".xlsx") or out.is_dir():
        raise InputError(f"--out: {out} must be a .csv or an .xlsx file")
    if places and out.resolve() == places.resolve():
        raise InputError(f"--out: {out} is the table of places itself; name another file")
    prepare_folder(out.parent)


def _write(out: Path, table: "AnswerTable", answers: Iterable["PlaceAnswer"]) -> None:
    """Written aside and then renamed, so that a run which is cut short spoils no earlier file."""
    draft = out.with_name(f".{out.name}.part")
    try:
        with draft.open("wb") as file:
            (table.write_csv if out.suffix.lower() == ".csv" else table.write_xlsx)(file, answers)
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)
    console.print(f"Wrote the answers to {out}")


def _counted(
    answers: Iterator["PlaceAnswer"], count: int, shows_progress: bool
) -> Iterator["PlaceAnswer"]:
    """Show the progress of a long table, and say at the end how many rows have no answer."""
    unanswered = 0
    if shows_progress and count > 1000:
        answers = _with_progress(answers, count)
    for answer in answers:
        unanswered += answer.error is not None
        yield answer
    if unanswered:
        warn(f"{unanswered:,} of {count:,} places could not be answered; each says why")


def _with_progress(answers: Iterator["PlaceAnswer"], count: int) -> Iterator["PlaceAnswer"]:
    with progress_bar() as progress:
        for done in range(0, count, 1000):
            progress("Looking up", done / count)
            yield from islice(answers, 1000)


def _printed_as_json(
    answers: Iterator["PlaceAnswer"], caveats: list[str]
) -> Iterator["PlaceAnswer"]:
    """Print one document, a place to a line, as the answers come."""
    before = f'{{"caveats": {json.dumps(caveats)}, "places": [\n'
    for answer in answers:
        sys.stdout.write(before + answer.model_dump_json(ensure_ascii=True))
        before = ",\n"
        yield answer
    print("\n]}")


def _printed(answers: Iterator["PlaceAnswer"], with_tables: bool) -> Iterator["PlaceAnswer"]:
    for answer in answers:
        own = ", ".join(str(cell) for cell in islice(filter(None, answer.columns.values()), 3))
        title = own if answer.place in (None, own) else f"{own} [{answer.place}]"
        said = answer.advice or f"No answer: {answer.error}."
        print(printable(f"{title or f'Row {answer.row}'}: {said}".replace("\n", " ")))
        if with_tables and answer.multiplexes:
            _print_multiplexes(answer)
        yield answer


def _print_multiplexes(answer: "PlaceAnswer") -> None:
    headings = "multiplex", "reception", "from", "bearing", "km", "channel", "polarisation"
    rows = [
        (
            *(each.name, each.cause, each.site),
            None if each.bearing_deg is None else round(each.bearing_deg) % 360,
            None if each.distance_km is None else round(each.distance_km, 1),
            *(each.channel, each.polarisation, each.standard),
            round(each.margin_db, 1) if each.station else None,
            round(100 * each.chance),
        )
        for each in answer.multiplexes
    ]
    print_table((*headings, "standard", "margin (dB)", "chance (%)"), rows)
