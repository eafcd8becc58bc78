"""Reads a project: its file, and the tables and rasters that it names."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from muxplan.errors import InputError, field_problems
from muxplan.files.columns import plausibility
from muxplan.files.project import project_file, regions
from muxplan.files.project.gather import estimate_clutter, gather
from muxplan.files.project.gazetteer import gazetteer_of, read_localities
from muxplan.files.project.population import read_population
from muxplan.files.project.project_file import PROJECT_FILE, ProjectFile, read_project_file
from muxplan.files.project.records import read_receivers, read_waves
from muxplan.files.rasters.heights import read_clutter, read_terrain
from muxplan.files.rasters.land_cover import read_land_cover
from muxplan.files.register.stations import read_stations
from muxplan.files.tabular.findings import Findings, Reading, some
from muxplan.files.tabular.layout import Layout, Layouts
from muxplan.files.tabular.units import squash
from muxplan.network import Network, Population, Station, Switch
from muxplan.network.doubts import impossible_modes, unsettled_widths
from muxplan.network.settings import Limits, ReceiverShare, Settings
from muxplan.radio.terrain.area import Area, ClutterSource
from muxplan.radio.terrain.raster import Raster

T = TypeVar("T")

_BY_POINT = ("lat", "lon", "people", "region", "place")


@dataclass(frozen=True)
class Project:
    """A network and its geography, as a project's files describe them."""

    network: Network
    area: Area
    warnings: tuple[str, ...] = ()
    waves: tuple[Switch, ...] = ()
    layouts: Layouts = field(default_factory=Layouts)  # for other files of the same operator
    generated: bool = False
    path: Path = Path(PROJECT_FILE)


@dataclass
class _Files:
    """Opens a project's files, and gathers the problems of them all."""

    path: Path
    given: ProjectFile
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)

    def open(
        self, key: str, reader: Callable[..., T], *more: Any, name: str | None = ""
    ) -> T | None:
        """Call a reader with the file that the key or `name` gives, its layout, and any `more`."""
        if (name := getattr(self.given, key) if name == "" else name) is None:
            return None
        path = resolve_path(self.path.parent, name)
        try:
            if not os.path.exists(path):  # noqa: PTH110 (unlike Path's, it never raises)
                raise InputError(f"{self.path}, key {key}: {path} does not exist")
            return reader(path, getattr(self.given.read, key, None), *more)
        except InputError as error:
            self.problems += error.problems
            return None

    def read(
        self, key: str, reader: Callable[..., Reading[T]], *more: Any, name: str | None = ""
    ) -> T | None:
        found = self.open(key, reader, *more, name=name)
        self.warnings += found.warnings if found else ()
        self.left_out |= found.left_out if found else {}
        return found.values if found else None

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path}: {text}")


def resolve_path(folder: Path, name: str) -> Path:
    return folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (likewise)


def read_project(path: Path | str) -> Project:
    """Read a project, or raise `InputError` with the problems of all its files.

    `path` is a project file, or the folder that holds network.toml. Nothing is written there.
    """
    given = read_project_file(path := project_file.find_project_file(path))
    files, settings, read = _Files(path, given), given.settings(), given.read
    stations = files.read("stations", lambda file, layout: read_stations(file, settings, layout))
    waves = files.read("waves", read_waves) or ()
    shares = files.read("receivers", read_receivers, name=given.receivers.t2_table) or ()
    area = _read_area(files, given, stations or ())
    limits = _with_borders(files, settings, stations or ())
    if files.problems or stations is None or area is None:
        raise InputError(files.problems)
    spelled = _spelled(settings.receivers.shares + shares, area, files)
    receivers = settings.receivers.changed(shares=spelled)
    settings = settings.changed(
        receivers=receivers, limits=limits, left_out=settings.left_out | files.left_out
    )
    findings = Findings(str(resolve_path(path.parent, given.stations)), "stations", read.stations)
    plausibility.check_distances(stations, area.population, read.stations, findings)
    plausibility.check_names(stations, settings, findings)
    files.warnings += findings.finish(None).warnings
    if area.outline:
        from muxplan.radio.propagation.reach import reaching

        if far := len(stations) - len(stations := reaching(stations, area, settings)):
            files.warn(f"{far:,} stations cannot reach the area, and are left out")
    try:
        placed = regions.place_stations(stations, area.population, area.regions)
        network = Network(name=given.name, settings=settings, stations=placed)
    except ValidationError as error:
        raise InputError(f"{findings.name}: {why}" for _, why in field_problems(error)) from None
    used = sorted({station.multiplex for station in stations})
    for name in (name for name in settings.multiplex if name not in used):
        files.warn(f"no station is on multiplex {name!r}; the table has {some(used, 12)}")
    if not settings.multiplex:
        files.warn("no [multiplex.NAME] is listed, so nobody is counted")
    if doubts := unsettled_widths(network):
        raise InputError(f"{path}: {doubt}" for doubt in doubts)
    for doubt in impossible_modes(network):
        files.warn(doubt)
    return Project(network, area, tuple(files.warnings), waves, read, given.generated, path)


def _with_borders(files: _Files, settings: Settings, stations: Sequence[Station]) -> Limits:
    """The limits with their lines read, and with the stations from which a rise counts."""
    limits = settings.limits
    own = [s for s in stations if not s.foreign and s.multiplex in settings.multiplex]

    def line(path: Path, layout: Layout) -> str:
        from muxplan.radio.propagation.border import line_to_check

        return line_to_check(regions.read_line(path, layout), own)

    read = ((each, files.open("border", line, name=each.file)) for each in limits.border)
    limits = limits.changed(border=[each.changed(line=wkt) if wkt else each for each, wkt in read])
    if limits.normal or all(each.max_rise_db is None for each in limits.border):
        return limits
    usual = dict[str, Any](status="on_air", available_erp_kw=None, deviation_db=0, extra={})
    built = (station for station in own if station.status != "planned")
    return limits.changed(normal=[s.changed(erp_kw=s.nominal_erp_kw, **usual) for s in built])


def _read_area(files: _Files, given: ProjectFile, stations: Sequence[Station]) -> Area | None:
    outline = files.open("area", regions.read_outline)
    people = files.read("population", read_population, outline and outline.bounds)
    if outline and people is not None:
        inside = regions.locate({"": outline}, people.lat, people.lon) == 0
        people = replace(people, **{key: getattr(people, key)[inside] for key in _BY_POINT})
    known = people.region_names if people is not None else ()
    outlines = files.open("regions", regions.read_regions, known) or {}
    terrain = files.read("terrain", read_terrain, outlines.values(), people)
    clutter, source = _read_clutter(files, people)
    named = (files.read("gazetteer", read_localities, name=name) for name in given.gazetteer)
    localities = [each for found in named for each in found or ()]
    beside = resolve_path(Path(), given.stations).parent  # the table, whose cells name these files
    predictions = {
        name: raster
        for name in dict.fromkeys(s.prediction for s in stations if s.prediction)
        if (raster := files.open("prediction", _open_raster, name=str(resolve_path(beside, name))))
    }
    is_modelled = not stations or any(station.prediction is None for station in stations)
    if given.propagation.model == "p1812" and given.terrain is None and is_modelled:
        files.problems.append(
            f'{files.path}: the model "p1812" needs terrain = "..."; to do without, set '
            'model = "free-space" under [propagation]'
        )
    if people is not None and not people.people.any():
        within = f" inside {given.area}" if outline else ""
        files.problems.append(
            f"{files.path}: {given.population} holds nobody{within}; choose a file that does"
        )
    if people is None or files.problems:
        return None
    people = regions.with_regions(people, outlines)
    names = gazetteer_of(localities, people, outlines) if localities else None
    if names and not names.localities:
        files.warn("no place of the gazetteer is near the population")
    people = gather(people, given.cell_km) if given.cell_km else people
    people = names.named(people) if names else people
    ground = terrain, clutter, outlines, predictions
    return Area(people, *ground, given.cell_km, source, names, outline)


def _open_raster(path: Path, _layout: None) -> Raster:
    return Raster.open(path)


def _read_clutter(files: _Files, people: Population | None) -> tuple[Raster | None, ClutterSource]:
    """Clutter heights, from whichever source the project names."""
    if files.given.estimate_clutter and people is not None and people.people.any():
        return estimate_clutter(people), "estimate"
    cover = files.read("land_cover", read_land_cover)
    clutter = cover.heights if cover else files.read("clutter", read_clutter)
    layout = getattr(files.given.read, key := "land_cover" if cover else "clutter")
    if clutter and people is not None and not layout.outside:
        outside = ~clutter.spans(people.lat, people.lon)
        if count := people.people[outside].sum():
            lat, lon = people.lat[outside][0], people.lon[outside][0]
            fix = layout.cure('outside = "bare"', key)
            files.problems.append(
                f"{clutter.path}: {count:,} people live outside it, as at lat {lat:.4f}, "
                f"lon {lon:.4f}; add the missing tile, or {fix}"
            )
    return clutter, "land cover" if cover else "heights"


def _spelled(shares: Sequence[ReceiverShare], area: Area, files: _Files) -> list[ReceiverShare]:
    """Spell the receiver table's regions as the population does."""
    known = {squash(name): name for name in area.population.region_names}
    if unknown := sorted({s.region for s in shares if s.region and squash(s.region) not in known}):
        files.warn(f"nobody lives in the receivers' region {some(unknown)}")
    return [s.changed(region=s.region and known.get(squash(s.region), s.region)) for s in shares]
