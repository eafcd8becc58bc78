"""A whole project that arrives as uploaded files. `importing` stores it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import tomli_w

from muxplan.errors import InputError
from muxplan.files import Layout, Upload, read_stations
from muxplan.files.project.loading import Project, read_project
from muxplan.files.project.project_file import PATH_KEYS, read_project_file, read_toml
from muxplan.files.tabular.source import SHAPEFILE_START, SMALL, load


def stations_table(uploads: Sequence[Upload]) -> tuple[Upload, Layout] | None:
    """The project's table of stations and its reading settings. If None, `read` says why."""
    found = [upload for upload in uploads if upload.name.endswith(".toml")]
    if len(found) != 1:
        return None
    with TemporaryDirectory() as folder, suppress(InputError):
        (path := Path(folder) / "project.toml").write_bytes(found[0].data)
        given = read_project_file(path)
        for upload in uploads:
            if upload.name == given.stations and not upload.data.startswith(SHAPEFILE_START):
                return upload, given.read.stations
    return None


def read(
    uploads: Sequence[Upload], stations_layout: Layout | None = None
) -> tuple[TemporaryDirectory[str], Project]:
    """Read a project that may name no file but those that were sent with it.

    `stations_layout` replaces the project file's own [read.stations].

    Rasters are read from disk as they are needed, so keep the folder for as long as the project.
    """
    folder = TemporaryDirectory()
    home = Path(folder.name)
    try:
        for upload in uploads:
            if not _is_plain(upload.name):
                raise InputError(f"{upload.name!r:.80} is not a plain file name")
            (home / upload.name).write_bytes(upload.data)
        found = sorted(home.glob("*.toml"))
        if len(found) != 1:
            raise InputError(f"Upload one project file, such as network.toml, not {len(found)}.")
        if stations_layout:
            document = read_toml(found[0])
            document.setdefault("read", {})["stations"] = stations_layout.model_dump(
                exclude_none=True
            )
            found[0].write_text(tomli_w.dumps(document), "utf-8")
        _check_names(found[0], {upload.name for upload in uploads})
        project = read_project(found[0])
    except InputError as error:
        folder.cleanup()
        raise InputError(problem.replace(f"{home}/", "") for problem in error.problems) from None
    return folder, replace(
        project, warnings=tuple(w.replace(f"{home}/", "") for w in project.warnings)
    )


def _is_plain(name: str) -> bool:
    return 0 < len(name.encode()) < 200 and name[0] not in ".~" and not set(name) & set("/\\\0")


def _check_names(path: Path, sent: set[str]) -> None:
    given = read_project_file(path)
    named = [
        *(getattr(given, key) for key in PATH_KEYS),
        *given.gazetteer,
        given.receivers.t2_table,
        *(border.file for border in given.limits.border),
    ]
    names = {name for name in named if name}
    if names <= sent:
        # Read as an upload, the table opens none of the files that its cells name.
        table = Upload(given.stations, load(path.parent / given.stations, SMALL.bytes))
        stations = read_stations(table, given.settings(), given.read.stations)
        names |= {station.prediction for station in stations.values if station.prediction}
    if missing := sorted(names - sent):
        raise InputError(
            f"{path}: {name!r:.80} is not among the uploaded files" for name in missing
        )
