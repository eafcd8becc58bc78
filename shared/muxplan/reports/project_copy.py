"""Writes a copy of a project whose stations have other values."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from muxplan.errors import InputError
from muxplan.files.project.loading import Project, resolve_path
from muxplan.files.project.project_file import PATH_KEYS, PROJECT_FILE, read_toml
from muxplan.network import Station
from muxplan.network.settings import BorderPoint
from muxplan.reports.exports import stations_csv


def write_project(project: Project, stations: Sequence[Station], folder: Path) -> Path:
    """Write stations.csv, and a network.toml that points to the project's other files."""
    home = project.path.parent.absolute()
    document: dict[str, Any] = read_toml(project.path)
    table = resolve_path(home, document["stations"])
    for target in (folder / "stations.csv", folder / PROJECT_FILE):
        if target.resolve() in (table.resolve(), project.path.resolve()):
            raise InputError(f"{target} is the project's own file; choose another folder")
    for values, keys in ((document, PATH_KEYS), (document.get("receivers", {}), ("t2_table",))):
        values.update({key: str(resolve_path(home, values[key])) for key in keys if key in values})
    if names := document.get("gazetteer"):
        listed = [names] if isinstance(names, str) else names
        document["gazetteer"] = [str(resolve_path(home, name)) for name in listed]
    document["stations"] = "stations.csv"
    document.get("read", {}).pop("stations", None)
    if left_out := project.network.settings.left_out:
        document["left_out"] = left_out

    def moved(s: Station) -> Station:
        return s.changed(prediction=s.prediction and str(resolve_path(table.parent, s.prediction)))

    for border in document.get("limits", {}).get("border", ()):
        if name := BorderPoint.model_validate(border).file:
            border["line"] = str(resolve_path(home, name))
    if normal := project.network.settings.limits.normal:  # or the copy would count from itself
        document["limits"]["normal"] = [moved(s).model_dump(exclude_defaults=True) for s in normal]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "stations.csv").write_bytes(stations_csv(map(moved, stations)))
        (folder / PROJECT_FILE).write_bytes(tomli_w.dumps(document).encode())
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return folder / PROJECT_FILE
