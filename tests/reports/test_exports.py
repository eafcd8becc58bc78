import csv
import io
import json
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

from muxplan.files import read_population, read_stations
from muxplan.network import Pattern, Population, Settings
from muxplan.radio.terrain.area import Area
from muxplan.reports.exports import station_rows, stations_csv, table_csv, table_xlsx
from muxplan.reports.gis import write_layer
from muxplan.reports.maps import layers
from tests.files.tables import STATION, upload

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "'=x", '="7"']
TEXTS = st.sampled_from([*FORMULAS, "007", "1,500", 'a "b", c;', "Łódź", "#1", "Total", "NA"])
KEYS = st.sampled_from(["Status", "name", "lat", "10°", "Owner", "=A1", "extra:x", "Valid to"])
CUTS = st.sampled_from([4, 7, 36]).flatmap(
    lambda n: st.lists(st.sampled_from([0, 0.5, 1, 12.125, 100]), min_size=n, max_size=n)
)
STATIONS = st.fixed_dictionaries(
    {
        "id": TEXTS,
        "lat": st.floats(-90, 90),
        "erp_kw": st.floats(0, 1000) | st.just(1.125),
        "status": st.sampled_from(["on_air", "planned"]),
    },
    optional={
        "site": TEXTS,
        "locked": st.booleans(),
        "delay_us": st.floats(-1000, 1000),
        "available_erp_kw": st.floats(0, 1),
        "sfn": st.just("none"),
        "pattern": st.builds(Pattern, horizontal_db=CUTS, vertical_db=st.none() | CUTS),
        "extra": st.dictionaries(KEYS, TEXTS, max_size=3),
    },
)


@settings(max_examples=40)
@given(st.lists(STATIONS, min_size=1, max_size=3, unique_by=lambda row: row["id"]))
def test_exported_stations_read_back_the_same_whatever_the_limits(rows):
    stations = tuple(Settings().new_station(STATION | row) for row in rows)
    other = Settings(limits={"headroom_db": 6})
    assert read_stations(upload(stations_csv(stations)), other).values == stations


def test_no_cell_runs_as_a_formula():
    rows = [{"=name": text, "change_db": -1.5} for text in FORMULAS]
    for name, change_db in csv.reader(io.StringIO(table_csv(rows).decode())):
        assert name[0] == "'"
        assert change_db in ("change_db", "-1.5")
    sheet = openpyxl.load_workbook(io.BytesIO(table_xlsx({"Plan: 1/2": rows}))).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(t, "s") for t in FORMULAS]
    assert sheet["B2"].value == -1.5


def test_stations_read_back_from_a_workbook():
    stations = tuple(Settings().new_station(STATION | {"id": text}) for text in FORMULAS)
    assert read_stations(upload(table_xlsx({"s": station_rows(stations)}))).values == stations


LAT, LON, PEOPLE = [51.5, 51.5, 51.7], [-0.1, 0.1, 0.0], [10, 20, 30]
MARGIN_DB = np.array([12.5, -4.0, 1.0])


@pytest.fixture(scope="module")
def layer(tmp_path_factory):
    stem = tmp_path_factory.mktemp("layer") / "margin"
    area = Area(Population.at(LAT, LON, PEOPLE), cell_km=2)
    values = {"margin_db": MARGIN_DB, "cnir_db": np.array([1, -np.inf, np.nan])}
    station = Settings().new_station(STATION | {"site": "<b>&"})
    write_layer(stem, area, layers.margin(MARGIN_DB), values, [station])
    return stem


def test_a_geotiff_has_each_value_in_its_place(layer):
    with rasterio.open(layer.with_suffix(".tif")) as raster:
        assert (raster.crs.to_epsg(), raster.descriptions) == (4326, ("margin_db", "cnir_db"))
        *found, between = raster.sample([*zip(LON, LAT, strict=True), (0, 51.6)], 1)
    assert np.concatenate(found).tolist() == MARGIN_DB.tolist()
    assert np.isnan(between)


def test_a_png_opens_in_place_and_a_kmz_covers_the_same_ground(layer):
    with rasterio.open(layer.with_suffix(".png")) as png:
        assert png.crs.to_epsg() == 4326
        colours = [png.colormap(1)[i] for (i,) in png.sample(zip(LON, LAT, strict=True))]
        bounds = png.bounds
    legend = dict(layers.margin(MARGIN_DB).legend)
    expected = [legend[band] for band in ("10 or more", "−10 to −3", "0 to 3")]
    assert [f"#{bytes(colour[:3]).hex()}" for colour in colours] == expected
    with zipfile.ZipFile(layer.with_suffix(".kmz")) as kmz:
        kml = ElementTree.fromstring(kmz.read("doc.kml"))
        assert kmz.read(kml.findtext(".//{*}href")) == layer.with_suffix(".png").read_bytes()
    box = [float(kml.findtext(f".//{{*}}{side}")) for side in ("west", "south", "east", "north")]
    assert box == pytest.approx(bounds, abs=1e-8)


def test_geojson_is_strict_and_reads_back(layer):
    path = layer.with_suffix(".geojson")
    features = json.loads(path.read_text(), parse_constant=pytest.fail)["features"]
    assert [feature["properties"]["cnir_db"] for feature in features] == [1, None, None]
    found = read_population(path).values
    assert (found.lat.tolist(), found.lon.tolist(), found.people.tolist()) == (LAT, LON, PEOPLE)
