"""Tables in XLS, ODS, GeoPackage and shapefiles, as other programs write them."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

from muxplan.files import Layout, Upload, read_stations
from muxplan.files.project.regions import read_regions
from tests.files.tables import refusal, station_table, upload, zipped

ROWS = [{"id": "Łódź", "erp_kw": 1.125}, {"id": "007", "lat": 52.5, "erp_kw": 2}]
CLEAN = read_stations(upload(station_table(*ROWS))).values


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_a_workbook_from_libreoffice_gives_the_stations_of_the_csv(suffix):
    # LibreOffice Calc saved these. ROWS start at B3 of the third sheet, under a title.
    data = (Path(__file__).parent / "samples" / f"register.{suffix}").read_bytes()
    assert "Data, Faulty could each be the table" in refusal(read_stations, Upload("s", data))
    assert read_stations(Upload("s", data), layout=Layout(sheet="Data")).values == CLEAN
    assert "row 4, column 'lat'" in refusal(
        read_stations, upload(data), None, Layout(sheet="Faulty")
    )
    assert "table.csv: " in refusal(read_stations, upload(data[: len(data) // 2]))


def ods_with_a_stray_cell(rows_down, columns_across):
    """The sample, with a word that far below the title of its sheet "About"."""
    stray = (
        f'</table:table-row><table:table-row table:number-rows-repeated="{rows_down - 1}">'
        "<table:table-cell/></table:table-row><table:table-row>"
        f'<table:table-cell table:number-columns-repeated="{columns_across}"/>'
        '<table:table-cell office:value-type="string"><text:p>x</text:p></table:table-cell>'
    )
    title = b"Read me</text:p></table:table-cell>"
    with zipfile.ZipFile(Path(__file__).parent / "samples" / "register.ods") as sample:
        parts = {name: sample.read(name) for name in sample.namelist()}
    parts["content.xml"] = parts["content.xml"].replace(title, title + stray.encode())
    return upload(zipped(parts))


def test_a_stray_cell_in_an_ods_file_is_located_before_it_can_fill_the_memory(monkeypatch):
    assert read_stations(ods_with_a_stray_cell(500, 50), None, Layout(sheet="Data")).values == CLEAN
    monkeypatch.delattr("python_calamine.CalamineWorkbook")
    message = refusal(read_stations, ods_with_a_stray_cell(59_999, 1023))
    assert "'About' has something in row 60000, and in column 1024 of row 60000" in message


def test_a_binary_workbook_is_told_how_to_be_saved():
    binary = zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""})
    assert "save it as XLSX" in refusal(read_stations, upload(binary))


def write_layer(path, shapes, fields, crs="EPSG:27700", **options):
    to_crs = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    shapes = shapely.transform(shapes, to_crs.transform, interleaved=False)
    values = [np.array(v, object if isinstance(v[0], str) else None) for v in fields.values()]
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), values, list(fields), crs=crs, geometry_type=kind, **options
    )
    return path


def write_stations(path):
    keys = ("id", "antenna_height_m", "multiplex", "channel", "erp_kw")
    points = [shapely.Point(each.lon, each.lat) for each in CLEAN]
    return write_layer(path, points, {key: [getattr(s, key) for s in CLEAN] for key in keys})


def assert_clean(stations):
    for found, clean in zip(stations, CLEAN, strict=True):
        assert (found.lat, found.lon) == pytest.approx((clean.lat, clean.lon), abs=1e-6)
        assert found.changed(lat=clean.lat, lon=clean.lon) == clean


def test_a_geopackage_gives_its_stations_and_its_outlines(tmp_path):
    west = shapely.box(-1, 52, 0, 53)
    path = write_layer(tmp_path / "all.gpkg", [west], {"name": ["West"]}, layer="regions")
    assert_clean(read_stations(write_stations(path)).values)
    assert read_regions(path, Layout())["West"].bounds == pytest.approx(west.bounds, abs=1e-6)
    assert "not a readable GeoPackage" in refusal(read_stations, upload(path.read_bytes()[:5000]))


@pytest.mark.filterwarnings("ignore:Normalized/laundered field name")
def test_a_shapefile_is_read_from_disk_or_from_a_zip(tmp_path):
    path = write_stations(tmp_path / "masts [1].shp")
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for part in tmp_path.iterdir():
            archive.write(part, f"data/{part.name.upper()}")
    for source in (path, upload(buffer.getvalue())):
        reading = read_stations(source)
        assert_clean(reading.values)
        assert "'antenna_he' is antenna_height_m" in " ".join(reading.notes)
    assert "send a zip" in refusal(read_stations, upload(path.read_bytes()))
    path.with_suffix(".dbf").unlink()
    assert "no .dbf file" in refusal(read_stations, path)
