import datetime as dt
import json
import re
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from muxplan.example import STATION_TO_FAIL, write_example
from muxplan.files import read_population
from muxplan.files.project.loading import read_project
from muxplan.files.project.project_file import ProjectFile
from muxplan.network import Station
from muxplan.planning.predicted import PredictedNetwork
from muxplan.reports.project_copy import write_project as save_project
from tests.files.tables import refusal, station_table, upload, write_project
from tests.radio.rasters import write_tif


def edit(folder, old, new):
    path = folder / "network.toml"
    path.write_text(path.read_text().replace(old, new))
    return folder


def test_the_least_project_is_read_and_nothing_is_written(tmp_path):
    project = read_project(write_project(tmp_path, tables="[limits]\nheadroom_db = 10"))
    (station,) = project.network.stations
    assert (station.min_erp_kw, station.max_erp_kw) == pytest.approx((0.2, 20))
    assert (project.network.name, project.area.population.people.tolist()) == ("tiny", [9])
    assert (project.warnings, len(list(tmp_path.iterdir()))) == ((), 3)


def test_a_mode_may_be_spelled_in_other_ways(tmp_path):
    clean = read_project(write_project(tmp_path)).network
    for pair in [("32K", "32k"), ("256-QAM", "qam 256"), ("DVB-T2", "dvbt2"), ("PP2", "pp2")]:
        edit(tmp_path, *pair)
    assert read_project(tmp_path / "network.toml").network == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("population =", "populaton =", "unknown key 'populaton', did you mean 'population'?"),
        ("guard =", "gaurd =", "key multiplex.A: unknown key 'gaurd', did you mean 'guard'?"),
        ("1/8", "1/4", "key multiplex.A: DVB-T2 32K has no guard interval of 1/4"),
        ("free-space", "p1812", "needs terrain"),
        ("stations.csv", "gone.csv", "key stations:"),
        ('"tiny"', "tiny", "line 2"),
        ("[propagation]", "[defaults]\nheight = 3\n[propagation]", "key defaults: unknown key"),
    ],
)
def test_a_mistake_in_the_project_file_is_named(tmp_path, old, new, message):
    found = refusal(read_project, edit(write_project(tmp_path), old, new))
    assert "network.toml" in found
    assert message in found


def test_the_problems_of_all_files_are_reported_together(tmp_path):
    stations, people = station_table({"erp_kw": "x"}), "lat,lon,population\n52,1,-4"
    message = refusal(
        read_project, write_project(tmp_path, stations_csv=stations, population_csv=people)
    )
    assert "stations.csv, row 2, column 'erp_kw'" in message
    assert "population.csv, row 2, column 'population'" in message


def test_a_cycle_of_relays_is_refused(tmp_path):
    stations = station_table({"fed_by": "b"}, {"id": "b", "fed_by": "a"})
    assert "a -> b -> a" in refusal(read_project, write_project(tmp_path, stations_csv=stations))


def test_a_station_far_from_the_population_is_refused_if_a_sign_would_bring_it_back(tmp_path):
    write_project(tmp_path, stations_csv=station_table({"lat": "-52.25"}))
    assert "the population: has the latitude the wrong sign?" in refusal(read_project, tmp_path)
    write_project(tmp_path, stations_csv=station_table({}, {"id": "abroad", "lat": "45"}))
    assert "abroad is far from the population" in read_project(tmp_path).warnings[0]
    write_project(tmp_path, stations_csv=station_table({"lat": "45"}))
    assert "far from the population. If it is right" in refusal(read_project, tmp_path)


def test_a_multiplex_that_is_nearly_the_project_s_does_not_just_interfere(tmp_path):
    write_project(tmp_path, stations_csv=station_table({"multiplex": "a."}))
    assert 'values.multiplex."a." = "A"' in refusal(read_project, tmp_path)


def test_fractions_of_people_keep_their_total():
    table = "lat,lon,population\n" + "52.1,1,0.4\n" * 10 + "52.1,1,7\n"
    people = read_population(upload(table)).values.people
    assert (people[:10].sum(), people[10], people.max()) == (4, 7, 7)


@pytest.mark.parametrize(
    "cell",
    ["CRS3035RES1000mN3210000E4321000", "1kmN3210E4321", "DE_CRS3035RES1000mN3210000E4321000"],
)
def test_a_census_cell_stands_at_its_centre(cell):
    found = read_population(upload(f"cell,TOT_P_2021\n{cell},12\n")).values
    lat, lon = pyproj.Transformer.from_crs(3035, 4326).transform(3_210_500, 4_321_500)
    assert (found.lat[0], found.lon[0], found.people[0]) == pytest.approx((lat, lon, 12))


def test_population_is_read_from_a_geotiff(tmp_path):
    grid = {"width": 2, "height": 2, "crs": "EPSG:4326", "count": 1, "dtype": "float32"}
    transform = rasterio.Affine(1, 0, -1, 0, -1, 53)
    with rasterio.open(tmp_path / "p.tif", "w", nodata=-99, transform=transform, **grid) as raster:
        raster.write(np.array([[[10.25, -99], [0, 4.75]]], np.float32))
    found = read_population(tmp_path / "p.tif").values
    assert np.c_[found.lat, found.lon, found.people].tolist() == [[52.5, -0.5, 10], [51.5, 0.5, 5]]
    assert "GeoTIFF" in refusal(read_population, upload((tmp_path / "p.tif").read_bytes()[:60]))


def test_cells_are_split_by_region_and_stand_at_the_centre_of_their_people(tmp_path):
    people = "lat,lon,population,region,name\n52.3,-0.5,1,r,Hamlet\n52.304,-0.496,3,r,Town\n"
    people += "52.3,-0.5,5,s,\n53,-0.5,7,r,Far\n53.5,1,0,r,Empty\n"
    found = read_project(write_project(tmp_path, "cell_km = 10", population_csv=people))
    found = found.area.population
    assert found.people.tolist() == [4, 5, 7]
    assert (found.lat[0], found.lon[0]) == pytest.approx((52.303, -0.497))
    assert [found.region_names[i] for i in found.region] == ["r", "s", "r"]
    assert [found.place_names[i] for i in found.place] == ["Town", "", "Far"]


def test_outlines_give_regions_to_people_and_stations(tmp_path):
    features = [
        {"properties": {"code": code, "NAME_1": name}, "geometry": box.__geo_interface__}
        for code, name, box in [
            ("w1", "West", shapely.box(-1, 52, 0, 53)),
            ("e1", "East", shapely.box(0, 52, 1, 53)),
        ]
    ]
    project = read_project(
        write_project(
            tmp_path,
            'regions = "r.geojson"',
            '[receivers]\nt2_table = "t2.csv"',
            r_geojson=json.dumps({"features": features}),
            t2_csv="Region;Date;DVB-T2 share\nEAST;01.03.2027;62,5 %\n",
            population_csv="lat,lon,population\n52.5,-0.5,1\n52.5,1.01,1\n",
            stations_csv=station_table({}, {"id": "offshore", "lon": "1.5"}),
        )
    )
    population = project.area.population
    assert [population.region_names[i] for i in population.region] == ["West", "East"]
    assert [station.region for station in project.network.stations] == ["West", "East"]
    receivers = project.network.settings.receivers
    assert receivers.t2_share("East", dt.date(2027, 3, 1)) == 0.625
    assert receivers.t2_share("East", dt.date(2027, 2, 1)) == 1


@pytest.mark.parametrize("population", ["population.csv", "p.tif"])
def test_an_area_cuts_the_population(tmp_path, population):
    people = np.arange(1.0, 17).reshape(4, 4)
    write_tif(tmp_path / "p.tif", people, rasterio.Affine(1, 0, -2, 0, -1, 55), "EPSG:4326")
    rows = [f"{54.5 - r},{c - 1.5},{people[r, c]}" for r, c in np.ndindex(4, 4)]
    files = {"population_csv": "\n".join(["lat,lon,population", *rows])}
    write_project(tmp_path, 'area = "a.json"', **files)
    edit(tmp_path, "population.csv", population)
    (tmp_path / "a.json").write_text(shapely.to_geojson(outline := shapely.box(-1, 51, 1, 53)))
    area = read_project(tmp_path).area
    assert (area.population.people.tolist(), area.outline.equals(outline)) == (
        [10, 11, 14, 15],
        True,
    )
    (tmp_path / "a.json").write_text(shapely.to_geojson(shapely.box(30, 10, 31, 11)))
    assert re.search("holds (nobody|no people)", refusal(read_project, tmp_path))


def test_poland_is_read_with_all_its_people(reference):
    project = read_project(reference / "data/poland/migration.toml")
    assert (len(project.network.stations), project.warnings) == (587, ())
    assert project.area.population.people.sum() == 37_022_587
    assert {s.region for s in project.network.stations} == set(project.area.regions)


def test_a_written_project_reads_back_with_the_original_geography(tmp_path):
    project = read_project(write_example(tmp_path / "first"))
    network = project.network.with_stations({"main-1": {"erp_kw": 10**0.1}})
    again = read_project(save_project(project, network.stations, tmp_path / "second"))
    assert again.network == network
    assert again.area.population.to_bytes() == project.area.population.to_bytes()
    assert again.area.terrain.digest == project.area.terrain.digest
    assert "own file" in refusal(save_project, project, network.stations, tmp_path / "first")


@pytest.mark.parametrize("size", ["small", "demo"])
def test_a_generated_network_covers_well_and_can_make_up_for_a_failure(tmp_path, size):
    project = read_project(write_example(tmp_path, size))
    assert (project.generated, project.warnings) == (True, ())
    healthy = PredictedNetwork(project.network, project.area)
    failed = project.network.with_stations({STATION_TO_FAIL[size]: {"status": "off_air"}})
    raised = failed.with_stations(
        {s.id: {"erp_kw": s.max_erp_kw} for s in failed.stations if s.multiplex == "MUX-A"}
    )
    before, after, mended = (
        healthy.with_network(n).coverage.covered for n in (project.network, failed, raised)
    )
    assert before > 0.9 * healthy.coverage.population
    assert mended - after > (before - after) / 3 > 3000


def keys_of(schema):
    """`limits.normal` holds stations, whose keys are those of the register's own page."""
    tables = [schema, *(t for n, t in schema["$defs"].items() if n not in ("Station", "Pattern"))]
    return {key for table in tables for key in table.get("properties", ())}


@pytest.mark.parametrize(
    ("page", "keys"),
    [
        ("project-file.md", keys_of(ProjectFile.model_json_schema())),
        ("tables.md", Station.model_fields.keys() - {"extra"}),
    ],
)
def test_the_reference_names_every_key(page, keys):
    text = (Path(__file__).parents[3] / "docs/reference" / page).read_text("utf-8")
    assert [key for key in keys if not re.search(rf"`\[?{key}\b", text)] == []
