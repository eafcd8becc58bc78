"""A whole project that arrives as uploaded files. `importing` stores it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from muxplan.errors import InputError
from muxplan.files import Upload, read_stations
from muxplan.files.project.loading import Project, read_project
from muxplan.files.project.project_file import PATH_KEYS, read_project_file


def read(uploads: Sequence[Upload]) -> tuple[TemporaryDirectory[str], Project]:
    """Read a project that may name no file but those that were sent with it.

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
        _check_names(found[0], {upload.name: upload for upload in uploads})
        project = read_project(found[0])
    except InputError as error:
        folder.cleanup()
        raise InputError(problem.replace(f"{home}/", "") for problem in error.problems) from None
    return folder, replace(
        project, warnings=tuple(w.replace(f"{home}/", "") for w in project.warnings)
    )


def _is_plain(name: str) -> bool:
    return 0 < len(name.encode()) < 200 and name[0] not in ".~" and not set(name) & set("/\\\0")


def _check_names(path: Path, sent: dict[str, Upload]) -> None:
    given = read_project_file(path)
    named = [*(getattr(given, key) for key in PATH_KEYS), given.receivers.t2_table]
    names = {name for name in named if name}
    if names <= sent.keys():
        # Read as an upload, the table opens none of the files that its cells name.
        stations = read_stations(sent[given.stations], given.settings(), given.read.stations)
        names |= {station.prediction for station in stations.values if station.prediction}
    if missing := sorted(names - sent.keys()):
        raise InputError(
            f"{path}: {name!r:.80} is not among the uploaded files" for name in missing
        )
