"""Reads the layers of a GeoPackage, or of a zip of shapefiles."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from muxplan.errors import InputError
from muxplan.files.tabular import source
from muxplan.files.tabular.findings import Findings
from muxplan.files.tabular.headers import TableKind
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.table import TextTable
from muxplan.files.tabular.workbook import Sheet, cell_text, read_best_sheet

_SHAPEFILE_NAME_LENGTH = 10  # a longer header is cut to this


@dataclass(frozen=True)
class GisLayer:
    title: str
    fields: dict[str, list[Any]]  # a value for each feature, by the field's name
    shapes: Any  # Shapely geometries, or None. They are in WGS84 unless the layout has a crs.


def is_gis(data: bytes, name: str) -> bool:
    is_geopackage = data.startswith(b"SQLite format 3") and data[68:70] == b"GP"
    return is_geopackage or any(n.lower().endswith(".shp") for n in source.names_in_zip(data, name))


def read_layers(data: bytes, layout: Layout, findings: Findings, most_rows: int) -> list[GisLayer]:
    """Every layer in what `source.load` returned."""
    import pyogrio

    name = findings.name
    with TemporaryDirectory() as folder, _gis_errors(findings, folder):
        if data.startswith(b"SQLite"):
            (path := Path(folder) / "layers.gpkg").write_bytes(data)
            places = {str(title): (path, str(title)) for title, _ in pyogrio.list_layers(path)}
        else:
            places = _unpack_shapefiles(data, Path(folder), name)
        layers = []
        for title, (path, layer) in places.items():
            coded = layout.encoding or (None if layer else _unstated_encoding(path, findings))
            about, table = pyogrio.read_arrow(
                path, layer, encoding=coded, max_features=most_rows + 1
            )
            if len(table) > most_rows:
                raise source.beyond_limit(name, "more rows", most_rows)
            fields = table.to_pydict()
            shapes = fields.pop(about["geometry_name"] or "wkb_geometry", None)
            crs = None if layout.crs else about["crs"]
            layers.append(GisLayer(title, fields, None if shapes is None else _shapes(shapes, crs)))
    if not layers:
        raise InputError(f"{name}: it holds no layer of features")
    return layers


def read_gis(data: bytes, kind: TableKind, layout: Layout, findings: Findings) -> TextTable:
    """The best layer as a table, with each feature's point, or the centre of its outline."""
    import shapely

    def rows(layer: GisLayer, _width: int | None) -> Iterator[list[str]]:
        is_cut = not data.startswith(b"SQLite")
        headers = [_uncut(name, kind, findings) if is_cut else name for name in layer.fields]
        columns = list(layer.fields.values())
        if layer.shapes is not None:
            centres = shapely.centroid(layer.shapes)
            headers.append("geometry")
            columns.append([f"POINT ({c.x!r} {c.y!r})" if c else "" for c in centres])
        yield headers
        yield from ([cell_text(value) for value in row] for row in zip(*columns, strict=True))

    layers = read_layers(data, layout, findings, kind.size.rows)
    sheets = [Sheet(layer.title, partial(rows, layer)) for layer in layers]
    table = read_best_sheet(sheets, kind, layout, findings)
    table.rows = table.rows - 1
    findings.note("GIS layer: a row is a feature's number, counted from 1")
    return table


def _uncut(header: str, kind: TableKind, findings: Findings) -> str:
    """Our name for a column, if a shapefile has cut that name short."""
    if len(header) != _SHAPEFILE_NAME_LENGTH or kind.recognise(header):
        return header
    keys = [key for key in kind.names if key.startswith(header.lower())]
    if len(keys) == 1:
        findings.note(f"{header!r} is {keys[0]}, which a shapefile cuts short")
    return keys[0] if len(keys) == 1 else header


def _unpack_shapefiles(data: bytes, folder: Path, name: str) -> dict[str, tuple[Path, Any]]:
    """Each shapefile's title and path. The files get names of our own, so none can escape."""
    members = {PurePosixPath(member.lower()): member for member in source.names_in_zip(data, name)}
    places: dict[str, tuple[Path, Any]] = {}
    with source.archive_errors(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        for number, shp in enumerate(path for path in members if path.suffix == ".shp"):
            for suffix in source.SHAPEFILE_PARTS:
                if member := members.get(shp.with_suffix(suffix)):
                    (folder / f"{number}{suffix}").write_bytes(archive.read(member))
                elif suffix in (".shx", ".dbf"):
                    raise InputError(
                        f"{name}: the shapefile has no {suffix} file; copy that beside it"
                    )
            path = folder / f"{number}.shp"
            # GDAL chooses its driver by content, and some drivers follow links to other files.
            if not path.read_bytes().startswith(source.SHAPEFILE_START):
                raise InputError(f"{name}: {members[shp]!r:.80} is not a shapefile")
            places[members[shp][: -len(".shp")]] = path, None
    return places


def _unstated_encoding(shapefile: Path, findings: Findings) -> str | None:
    """None if a .cpg file or the .dbf file's header states it. Code 87 says only "Windows"."""
    table = shapefile.with_suffix(".dbf").read_bytes()
    if shapefile.with_suffix(".cpg").exists() or table[29] not in (0, 87):
        return None
    records = table[int.from_bytes(table[8:10], "little") :].rstrip(b"\x1a")
    return source.encoding_of(records, findings)


def _shapes(wkb: list[bytes | None], crs: str | None) -> Any:
    import pyproj
    import shapely

    shapes = shapely.from_wkb(np.array(wkb, object))
    if not crs or (system := pyproj.CRS(crs)).is_engineering:  # as an undefined system is
        return shapes
    to_wgs84 = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    return shapely.transform(shapes, to_wgs84.transform, interleaved=False)


@contextmanager
def _gis_errors(findings: Findings, folder: str) -> Iterator[None]:
    name = findings.name
    try:
        with warnings.catch_warnings(action="ignore"):  # about versions and conformance
            yield
    except InputError:
        raise
    except UnicodeError:
        fix = findings.setting('encoding = "cp1250" or the like')
        raise InputError(f"{name}: its text is in another encoding; {fix}") from None
    except Exception as error:  # GDAL, Arrow, PROJ and GEOS each have errors of their own
        cause = str(error).replace(f"{folder}/", "")
        raise InputError(
            f"{name}: not a readable GeoPackage or shapefile ({cause:.200}); save it again"
        ) from None
