"""A study's command on files, and the flags that it shares with `studies run`.

Both are made from the study's declaration, and only once they are used.
"""

import datetime as dt
import inspect
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from muxplan import studies
from muxplan.errors import InputError
from muxplan_services.cli.on_files.planning import (
    ProjectPath,
    SubjectPath,
    interruptible,
    load_project,
    load_schedule,
    load_subject,
    prepare_folder,
)
from muxplan_services.cli.on_files.projects import SetOption
from muxplan_services.cli.output import (
    JsonFlag,
    console,
    print_blocks,
    print_json,
    printable,
    progress_bar,
    warn,
)

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project
    from muxplan.network import Network, Value
    from muxplan.studies.study import Answer, Input, Study

    AnyStudy = Study[Any, Any]

Command = Callable[..., None]
_REPORT_FORMATS = {".html": "html", ".htm": "html", ".xlsx": "xlsx"}
_METAVARS = {int: "N", float: "NUMBER", dt.date: "DATE"}


class MadeWhenUsed(TyperCommand):
    """A command whose function returns the real one, so that listing it imports nothing."""

    def made(self) -> Any:
        app = typer.Typer(add_completion=False)
        assert self.callback
        app.command(self.name, help=self.help)(self.callback())
        return typer.main.get_command(app)

    def make_context(self, *arguments: Any, **options: Any) -> Any:
        return self.made().make_context(*arguments, **options)


def register(app: typer.Typer) -> None:
    for name, help in studies.commands().items():
        app.command(name, cls=MadeWhenUsed, help=help)(_maker(name))


def _maker(name: str) -> Callable[[], Command]:
    return lambda: _command_on_files(studies.of_command(name))


def with_flags(command: Command, kinds: "Sequence[type[AnyStudy]]", *, on_files: bool) -> Command:
    """Add the flags of these studies, ahead of the command's own keyword-only parameters."""
    users: dict[str, list[tuple[type[AnyStudy], Input]]] = {}
    for kind in kinds:
        for each in kind.inputs:
            if not (on_files and each.name in kind.given_on_files):
                users.setdefault(_parameter_name(each), []).append((kind, each))
    flags = [_flag(name, used, name_kinds=len(kinds) > 1) for name, used in users.items()]
    if any(each.read for kind in kinds for each in kind.inputs):
        flags.append(parameter("settings", SetOption))
    own = list(inspect.signature(command).parameters.values())
    arguments = [p for p in own if p.kind != p.KEYWORD_ONLY]
    return with_parameters(command, [*arguments, *flags, *own[len(arguments) :]])


def _parameter_name(each: "Input") -> str:
    return each.flag.replace("-", "_") or each.name


def _flag(
    name: str, used: "list[tuple[type[AnyStudy], Input]]", *, name_kinds: bool
) -> inspect.Parameter:
    """Values stay text, since it is the request that reads and checks them."""
    from muxplan.studies.study import plain_type

    (kind, first), flag = used[0], "--" + name.replace("_", "-")
    field = kind.fields()[first.name]
    plain, help = plain_type(field)[0], first.help
    if name_kinds:
        help = f"{', '.join(user.kind() for user, _ in used)}: {help[0].lower()}{help[1:]}"
    elif plain in (int, float) and field.default is not None:
        help += f" By default {field.default:g}."
    if plain is bool:
        return parameter(name, Annotated[bool, typer.Option(flag, help=help)], False)
    metavar = "FILE" if first.read else _METAVARS.get(plain, "TEXT")
    option = typer.Option(flag, help=help, metavar=metavar)
    return parameter(name, Annotated[list[str] | None, option])


def parameter(name: str, annotation: object, default: object = None) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def with_parameters(command: Command, parameters: Sequence[inspect.Parameter]) -> Command:
    """Typer reads a function's signature, so give it these in place of its own."""

    def call(**given: object) -> None:
        command(**given)

    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in parameters}
    return call


def values_of(kind: "type[AnyStudy]", given: Mapping[str, Any]) -> dict[str, object]:
    """Turn the flags that `with_flags` added into values of a study's request."""
    from muxplan.files import Layout

    left = {name: value for name, value in given.items() if value}
    settings, values = left.pop("settings", ()), dict[str, object]()
    for each in kind.inputs:
        if not (texts := left.pop(_parameter_name(each), None)):
            continue
        if each.parse:
            values |= each.parse(texts)
        elif each.read:
            reading = each.read(Path(texts[-1]), Layout().amended(settings))
            for note in reading.notes:
                console.print(printable(note))
            warn(*reading.warnings)
            values[each.name] = reading.values
        else:
            values[each.name] = texts if isinstance(texts, bool) else texts[-1]
    if left:
        raise InputError(f"--{next(iter(left)).replace('_', '-')} is not for {kind.kind()}")
    if settings and not any(each.read and each.name in values for each in kind.inputs):
        raise InputError("--set is for reading a table, such as that of --sites")
    return values


def show(study: "AnyStudy", result: "Value", network: "Network", as_json: bool) -> None:
    from muxplan.studies.display import Text

    blocks = study.show(result, study.with_planned(network, result))
    if not as_json:
        print_blocks(blocks)
        return
    print_json(result)
    for block in blocks:
        if isinstance(block, Text) and block.style == "bad":
            warn(block.words)


def _command_on_files(kind: "type[AnyStudy]") -> Command:
    command = with_parameters(partial(_run, kind), list(_own_parameters(kind)))
    return with_flags(command, [kind], on_files=True)


def _own_parameters(kind: "type[AnyStudy]") -> Iterator[inspect.Parameter]:
    """Those that say which network is meant, and where the answer goes."""

    def argument(name: str, annotation: object, **default: Any) -> inspect.Parameter:
        positional = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Parameter(name, positional, annotation=annotation, **default)

    schedule = "The schedule of waves; by default the project's own."
    if "against" in kind.fields():
        yield argument(
            "against", Annotated[Path, typer.Argument(metavar="FIRST", help="A project.")]
        )
    yield argument("path", SubjectPath if kind.takes_instance else ProjectPath)
    if kind.needs_schedule:
        file = typer.Argument(metavar="[WAVES.csv]", help=schedule)
        yield argument("schedule", Annotated[Path | None, file], default=None)
    elif "wave" in kind.fields():
        wave = typer.Option(help="Study the network as it will be after this wave.")
        yield parameter("wave", Annotated[int | None, wave])
        yield parameter("schedule", Annotated[Path | None, typer.Option(help=schedule)])
    if kind.out:
        out = typer.Option(help=kind.out_help, metavar="DIR" if kind.out == "folder" else "FILE")
        yield parameter("out", Annotated[list[Path] | None, out])
    yield parameter("as_json", JsonFlag, False)


def _run(
    kind: "type[AnyStudy]",
    path: Path,
    as_json: bool,
    against: Path | None = None,
    schedule: Path | None = None,
    wave: int | None = None,
    out: list[Path] | None = None,
    **given: object,
) -> None:
    from muxplan.network import Network, Settings
    from muxplan.planning.predicted import PredictedNetwork
    from muxplan.planning.reporting.subject import ReportSubject
    from muxplan.solver.instance import Instance
    from muxplan.studies.study import Inquiry

    if schedule and wave is None and not kind.needs_schedule:
        raise InputError("--schedule needs --wave")
    after_wave = {} if wave is None else {"wave": wave}
    study = kind.of(values_of(kind, given) | dict(kind.given_on_files) | after_wave)
    other = load_project(against) if against else None
    project = load_subject(path) if kind.takes_instance else load_project(path)
    if isinstance(project, Instance):
        if out:
            raise InputError("--out needs a project, not an instance file; --json gives the powers")
        with progress_bar() as progress, interruptible() as stop:
            result = study.run_on_instance(project, stop, progress)
        show(study, result, Network(name="instance", settings=Settings(), stations=()), as_json)
        return
    waves = load_schedule(project, schedule) if kind.needs_schedule or after_wave else []
    for target in out or ():
        _prepare(target, study, project, schedule)
    today = dt.datetime.now(dt.UTC).date()
    subject = ReportSubject(project.network, today, "The network as its project files describe it")
    subject = subject if wave is None else subject.after_wave(waves, wave)
    with progress_bar() as progress:
        predict = partial(PredictedNetwork, date=subject.date, progress=progress)
        first = (predict(other.network, other.area), str(against)) if other else None
        predicted = predict(subject.network, project.area)
        is_search = "time_limit_s" in kind.fields()
        with interruptible() if is_search else nullcontext(threading.Event()) as stop:
            inquiry = Inquiry(
                predicted=predicted,
                name=str(path),
                subject=subject,
                against=first,
                waves=waves,
                origin=None,
                today=None if waves and waves[-1].date < today else today,
                generated=project.generated,
                is_kept=bool(out),
                stop=stop,
                progress=progress,
            )
            answer = study.run(inquiry)
    show(study, answer.result, project.network, as_json)
    for target in out or ():
        _write(target, study, project, answer)


def _is_folder(out: Path, study: "AnyStudy") -> bool:
    """A study that has reports and a plan writes its project where no kind of file is named."""
    return study.out == "folder" or bool(study.plans_for and not out.suffix)


def _prepare(out: Path, study: "AnyStudy", project: "Project", schedule: Path | None) -> None:
    """Refuse a bad --out before the work starts. No input may be written over."""
    from muxplan.files.project.loading import resolve_path
    from muxplan.files.project.project_file import PATH_KEYS, read_project_file

    if _is_folder(out, study):
        writes_project = study.plans_for or study.changes_scenario
        if writes_project and out.resolve() == project.path.parent.resolve():
            raise InputError(f"--out: {out} is the project's own folder; choose another")
        prepare_folder(out)
        return
    if study.out == "reports" and (out.suffix.lower() not in _REPORT_FORMATS or out.is_dir()):
        raise InputError(f"--out: {out} must be a .html or .xlsx file; print the first for a PDF")
    if out.is_dir():
        raise InputError(f"--out: {out} is a folder; name a file")
    given = read_project_file(project.path)
    names = [
        *(getattr(given, key) for key in PATH_KEYS),
        *given.gazetteer,
        given.receivers.t2_table,
    ]
    inputs = [schedule, project.path, *(resolve_path(project.path.parent, n) for n in names if n)]
    if out.exists() and any(each and each.exists() and each.samefile(out) for each in inputs):
        raise InputError(f"--out: {out} is one of the project's own files; name another")
    prepare_folder(out.parent)


def _write(out: Path, study: "AnyStudy", project: "Project", answer: "Answer[Any]") -> None:
    if study.out == "reports" and not _is_folder(out, study):
        out.write_bytes(answer.reports[_REPORT_FORMATS[out.suffix.lower()]]())
    else:
        warn(*study.write(out, project, answer))
    console.print(printable(f"Wrote {out}"))
