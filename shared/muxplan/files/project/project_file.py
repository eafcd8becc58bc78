"""The project file itself: network.toml, checked, with none of the files that it names read."""

import os
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from muxplan.errors import InputError, field_problems
from muxplan.files.columns import cells
from muxplan.files.register.stations import STAND_INS
from muxplan.files.tabular.findings import Findings
from muxplan.files.tabular.layout import Layout, Layouts
from muxplan.files.tabular.source import MB, as_utf8, load
from muxplan.files.tabular.units import squash
from muxplan.network import Settings
from muxplan.network.settings import Receivers
from muxplan.network.value import Name

PROJECT_FILE = "network.toml"
PATH_KEYS = (
    "stations",
    "population",
    "terrain",
    "clutter",
    "land_cover",
    "regions",
    "area",
    "waves",
)


class _Receivers(Receivers):
    t2_table: Name | None = None


class ProjectFile(Settings):
    """The settings, with the keys that name files and say how to read them."""

    name: Name
    stations: str = Field(min_length=1)
    population: str = Field(min_length=1)
    terrain: str | None = Field(None, min_length=1)
    clutter: str | None = Field(None, min_length=1)
    land_cover: str | None = Field(None, min_length=1)
    estimate_clutter: bool = False  # from the density of people
    regions: str | None = Field(None, min_length=1)
    area: str | None = Field(None, min_length=1)  # an outline, outside which nobody is counted
    waves: str | None = Field(None, min_length=1)
    gazetteer: tuple[Annotated[str, Field(min_length=1)], ...] = Field((), max_length=20)
    cell_km: float | None = Field(None, ge=0.01, le=1000)
    generated: bool = False  # invented data, to be labelled as such wherever it is shown
    receivers: _Receivers = _Receivers()
    read: Layouts = Layouts()

    @field_validator("gazetteer", mode="before")
    @classmethod
    def _one_file_is_a_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_one_source_of_clutter(self) -> Self:
        given = [key for key in ("clutter", "land_cover", "estimate_clutter") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        return self

    def settings(self) -> Settings:
        values = {key: getattr(self, key) for key in Settings.model_fields}
        receivers = Receivers(t2_percent=self.receivers.t2_percent, shares=self.receivers.shares)
        return Settings.model_validate(values | {"receivers": receivers})


def find_project_file(path: Path | str) -> Path:
    return Path(path, PROJECT_FILE) if os.path.isdir(path) else Path(path)  # noqa: PTH112 (it never raises)


def read_toml(path: Path) -> dict[str, Any]:
    findings = Findings(str(path), "", Layout().given_in("nowhere"))
    text = as_utf8(load(path, 5 * MB), None, findings).decode()
    findings.stop_if_problems()
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        hint = " (write a path with / or in 'single quotes')" if "\\" in text else ""
        raise InputError(f"{path}: not a valid project file (TOML): {error}{hint}") from None


def read_project_file(path: Path) -> ProjectFile:
    within = ""
    try:
        project = ProjectFile.model_validate(_respelled(read_toml(path), ()))
        within, station = "defaults.", {"id": "-", "erp_kw": 0} | STAND_INS | project.defaults
        if "frequency_mhz" in project.defaults and "channel" not in project.defaults:
            del station["channel"]
        project.new_station(station)
    except ValidationError as error:
        found = ((f"{within}{key}".rstrip("."), cause) for key, cause in field_problems(error))
        raise InputError(f"{path}{key and f', key {key}'}: {why}" for key, why in found) from None
    return project


def _modulation(text: str) -> str:
    found = re.fullmatch(r"(\d+)qam|qam(\d+)", squash(text))
    return f"{found[1] or found[2]}-QAM" if found else text.upper()


def _lower(text: str) -> str:
    return re.sub(r"[ _]", "-", text.lower())


_SPELLINGS: dict[str, Callable[[str], str]] = {
    **{key: getattr(cells, key) for key in ("standard", "status", "polarisation", "feed")},
    "modulation": _modulation,
    "fft": lambda text: re.sub(r"(?<=K)(N|NORMAL)$", "", squash(text).upper()),
    **dict.fromkeys(("guard", "code_rate"), lambda text: text.replace(" ", "")),
    "pilots": lambda text: squash(text).upper(),
    "model": lambda text: "p1812" if squash(text).endswith("p1812") else _lower(text),
    **dict.fromkeys(("aerial", "channel_raster", "terrain_gaps"), _lower),
}


def _respelled(value: Any, keys: tuple[str, ...]) -> Any:
    """Put "32k", "256QAM", "dvb-t2" and the like into our own spelling."""
    if isinstance(value, dict) and keys[:1] != ("read",) and len(keys) < 4:
        return {key: _respelled(item, (*keys, key)) for key, item in value.items()}
    if isinstance(value, str) and keys[-1] in _SPELLINGS:
        with suppress(ValueError):
            return _SPELLINGS[keys[-1]](value.strip())
    return value
