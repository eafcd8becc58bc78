"""What a project says about a file that does not explain itself: [read.stations] and the like."""

import codecs
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator

from muxplan.errors import InputError
from muxplan.network import Value
from muxplan.network.settings import ZoneName

# Where the user can give a setting, and so how a message words its cure.
Where = Literal["project", "command", "api", "page", "nowhere"]


class ReadingSettings(Value):
    """What the user says about a file, in a project file, by `--set` or `?set=`, or on a page."""

    crs: str | None = None
    _where: Where = "project"

    def given_in(self, where: Where) -> Self:
        (copy := self.model_copy())._where = where
        return copy

    def changed(self, **values: Any) -> Self:
        return super().changed(**values).given_in(self._where)

    def cure(self, line: str, kind: str) -> str:
        """Tell the user to give this line of TOML, in the way that works where they are."""
        joined = line.replace(" = ", "=", 1)
        return {
            "project": f"set {line} under [read.{kind}] in the project file",
            "command": f"add --set {joined}",
            "api": "add ?set=" + joined.replace('"', ""),
            "page": f"write {line} in the reading settings on this page",
            "nowhere": "save the file as UTF-8",  # the project file's own encoding
        }[self._where]

    def amended(self, lines: Iterable[str], where: Where = "command") -> Self:
        """A copy with settings such as `decimal=,` and `units.erp_kw=W`."""
        values = self.model_dump()
        for line in lines:
            path, equals, value = line.partition("=")
            *outer, key = path.strip().split(".", 2)
            table = values
            for name in outer:
                table = table.setdefault(name, {})
                if not isinstance(table, dict):
                    raise InputError(f"{line!r}: {name} has no settings inside it")
            if not equals:
                raise InputError(f"{line!r} is not of the form KEY=VALUE")
            table[key.strip('"')] = value.strip(" ").strip('"')
        return self.checked(**values).given_in(where)


class Layout(ReadingSettings):
    """The reading settings of one table. Whatever is left out is found from the file itself."""

    columns: dict[str, str] = Field(default_factory=dict)  # our name: the file's; "" for none
    units: dict[str, str] = Field(default_factory=dict)  # our name: its unit
    values: dict[str, dict[str, str]] = Field(default_factory=dict)  # our name: {their word: ours}
    defaults: dict[str, str] = Field(default_factory=dict)  # our name: a cell for rows with none
    trust: dict[str, bool] = Field(default_factory=dict)  # our name: its unlikely values are right
    skip_bad_rows: bool = False
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: ZoneName | None = None
    angles: Literal["DDMMSS"] | None = None
    swap_axes: bool = False
    positive_elevation: Literal["down", "up"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = Field(None, pattern=r"^[\t !#-/:-@|~^]$")

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            return name and "".encode(name).decode(name) + codecs.lookup(name).name
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding such as 'cp1250'") from None


class HeightsLayout(ReadingSettings):
    """The reading settings of a raster of heights."""

    unit: Literal["m", "ft"] | None = None


class ClutterLayout(HeightsLayout):
    outside: Literal["bare"] | None = None


class TerrainLayout(HeightsLayout):
    below_sea_level: Literal["land", "sea"] | None = None
    spikes: Literal["keep", "level"] | None = None


class LandCoverLayout(ReadingSettings):
    """The reading settings of a raster of land-cover classes."""

    heights_m: dict[int, Annotated[float, Field(ge=0, le=500)]] = Field(default_factory=dict)
    outside: Literal["bare"] | None = None


class Layouts(Value):
    """The project file's [read] table: a layout for each kind of file."""

    stations: Layout = Layout()
    population: Layout = Layout()
    measurements: Layout = Layout()
    waves: Layout = Layout()
    receivers: Layout = Layout()
    regions: Layout = Layout()
    area: Layout = Layout()
    border: Layout = Layout()
    gazetteer: Layout = Layout()
    places: Layout = Layout()
    terrain: TerrainLayout = TerrainLayout()
    clutter: ClutterLayout = ClutterLayout()
    land_cover: LandCoverLayout = LandCoverLayout()
