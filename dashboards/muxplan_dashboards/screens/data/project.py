"""The upload of a whole project, which is how a first network arrives."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import streamlit as st

from muxplan import files
from muxplan.application.ingest import importing
from muxplan.errors import InputError
from muxplan.files.project.loading import Project, read_project
from muxplan.files.project.project_file import PATH_KEYS, read_project_file
from muxplan_dashboards.screens.data import preview
from muxplan_dashboards.ui import parts
from muxplan_dashboards.ui.visit import Visit

GUIDE = """
1. **Make a project.** `muxplan init DIR` writes a small one to edit: `network.toml`, a register
   of stations, the population and the terrain.
2. **Upload its files below, all together.** Or run `muxplan import DIR`, which also takes folders
   of terrain tiles and antenna files.
3. **Check what was understood, and confirm.** The coverage follows, and plans as things change.
"""


def show(visit: Visit) -> None:
    with st.container(border=True, key="card-guide"):
        st.markdown(GUIDE)
        if not visit.network and st.button("Try it with a generated example"):
            from muxplan.example import write_example

            with TemporaryDirectory() as folder, st.spinner("Generating"):
                _store(visit, read_project(write_example(Path(folder))))
    sent = st.file_uploader(
        "The project file and the files that it names",
        accept_multiple_files=True,
        key=preview.uploader_key("project"),
    )
    if not sent:
        return
    # Rasters are read from disk as they are needed, so the folder lives as long as the reading.
    _, project = preview.read_once(
        [file.file_id for file in sent],
        lambda: read_uploads([files.Upload(file.name, file.getvalue()) for file in sent]),
    )
    left, right = st.columns(2)
    with left:
        _understood(project)
    with right:
        preview.station_changes(visit.call(importing.import_project, project, dry_run=True))
        if preview.confirmed():
            with st.spinner("Storing"):
                _store(visit, project)


def _store(visit: Visit, project: Project) -> None:
    receipt = visit.call(importing.import_project, project)
    st.query_params["network"] = receipt.network
    preview.finish(
        f"Stored: version {receipt.version} of {receipt.network}. The Overview shows its coverage."
    )


def _understood(project: Project) -> None:
    network, area = project.network, project.area
    parts.section("How the project was understood")
    preview.warnings(project.warnings)
    rows = [
        ("Name", network.name),
        ("Stations", f"{len(network.stations):,}"),
        ("Multiplexes", ", ".join(network.settings.multiplex)),
        ("People", f"{area.population.people.sum():,}, at {len(area.population):,} test points"),
        ("Regions", sum(map(bool, area.population.region_names))),
        ("Propagation", network.settings.propagation.model),
    ]
    parts.table(("What", "Found"), rows, text_columns=2)


def read_uploads(uploads: Sequence[files.Upload]) -> tuple[TemporaryDirectory[str], Project]:
    """Read a project that may name no file but those that were sent with it."""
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


def _check_names(path: Path, sent: dict[str, files.Upload]) -> None:
    given = read_project_file(path)
    named = [*(getattr(given, key) for key in PATH_KEYS), given.receivers.t2_table]
    names = {name for name in named if name}
    if names <= sent.keys():
        # Read as an upload, the table opens none of the files that its cells name.
        stations = files.read_stations(sent[given.stations], given.settings(), given.read.stations)
        names |= {station.prediction for station in stations.values if station.prediction}
    if missing := sorted(names - sent.keys()):
        raise InputError(
            f"{path}: {name!r:.80} is not among the uploaded files" for name in missing
        )
