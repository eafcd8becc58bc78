"""What a project says about a file that does not explain itself: [read.stations] and the like."""

import codecs
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, field_validator

from muxplan.errors import InputError, field_problems
from muxplan.network import Value
from muxplan.network.settings import ZoneName


class ReadingSettings(Value):
    """Settings that can also be given as lines, by `--set` or `?set=`."""

    def amended(self, lines: Iterable[str]) -> Self:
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
            table[key] = value.strip(" ").strip('"')
        try:
            return self.model_validate(values)
        except ValidationError as error:
            found = field_problems(error)
            raise InputError(f"{key or 'settings'}: {cause}" for key, cause in found) from None


class Layout(ReadingSettings):
    """The reading settings of one table. Whatever is left out is found from the file itself."""

    columns: dict[str, str] = Field(default_factory=dict)  # our name: the file's; "" for none
    units: dict[str, str] = Field(default_factory=dict)  # our name: its unit
    values: dict[str, dict[str, str]] = Field(default_factory=dict)  # our name: {their word: ours}
    defaults: dict[str, str] = Field(default_factory=dict)  # our name: a cell for rows with none
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: ZoneName | None = None
    crs: str | None = None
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


class HeightsLayout(Value):
    """The reading settings of a raster of heights."""

    unit: Literal["m", "ft"] | None = None
    crs: str | None = None


class TerrainLayout(HeightsLayout):
    below_sea_level: Literal["land", "sea"] | None = None  # None: land, with a warning if deep


class LandCoverLayout(ReadingSettings):
    """The reading settings of a raster of land-cover classes."""

    heights_m: dict[int, Annotated[float, Field(ge=0, le=500)]] = Field(default_factory=dict)
    crs: str | None = None


class Layouts(Value):
    """The project file's [read] table: a layout for each kind of file."""

    stations: Layout = Layout()
    population: Layout = Layout()
    measurements: Layout = Layout()
    waves: Layout = Layout()
    receivers: Layout = Layout()
    regions: Layout = Layout()
    gazetteer: Layout = Layout()
    places: Layout = Layout()
    terrain: TerrainLayout = TerrainLayout()
    clutter: HeightsLayout = HeightsLayout()
    land_cover: LandCoverLayout = LandCoverLayout()
