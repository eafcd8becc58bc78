"""The upload of a whole project, which is how a first network arrives."""

from pathlib import Path
from tempfile import TemporaryDirectory

import streamlit as st

from muxplan import files
from muxplan.application.ingest import importing, project_upload, uploads
from muxplan.application.views import Receipt
from muxplan.files.project.loading import Project, read_project
from muxplan_dashboards.screens.data import headers, preview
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
                example = read_project(write_example(Path(folder)))
                _finish(visit.call(importing.import_project, example))
    sent = st.file_uploader(
        "The project file and the files that it names",
        accept_multiple_files=True,
        key=preview.uploader_key("project"),
    )
    if not sent:
        return
    sent_files = [files.Upload(file.name, file.getvalue()) for file in sent]
    ids, layout = "".join(file.file_id for file in sent), None
    if table := project_upload.stations_table(sent_files):
        layout = headers.match(visit, uploads.STATIONS, *table, ids)
    _, project = preview.read_once((ids, layout), lambda: project_upload.read(sent_files, layout))
    left, right = st.columns(2)
    with left:
        _understood(project)
    with right:
        store = visit.prepared(importing.import_project, project)
        if receipt := preview.review(store, needs_changes=False):
            _finish(receipt)


def _finish(receipt: Receipt) -> None:
    st.query_params["network"] = receipt.network
    preview.finish(
        f"Stored: version {receipt.version} of {receipt.network}. The Overview shows its coverage."
    )


def _understood(project: Project) -> None:
    network, area = project.network, project.area
    parts.section("How the project was understood")
    rows = [
        ("Name", network.name),
        ("Stations", f"{len(network.stations):,}"),
        ("Multiplexes", ", ".join(network.settings.multiplex)),
        ("People", f"{area.population.people.sum():,}, at {len(area.population):,} test points"),
        ("Regions", sum(map(bool, area.population.region_names))),
        ("Propagation", network.settings.propagation.model),
    ]
    parts.table(("What", "Found"), rows, text_columns=2)
