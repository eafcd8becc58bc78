"""Files that could be misread in silence, or refused with no way on. The inputs are invented.

The station has 1 kW on a mast of 100 m. In free space that gives 106.9 - 20 log10(km) dBµV/m.
"""

import datetime as dt
import json
import re

import numpy as np
import pyproj
import pytest
import shapely

from muxplan.errors import InputError
from muxplan.files import (
    Layout,
    read_measurements,
    read_population,
    read_station_rows,
    read_stations,
)
from muxplan.files.project.loading import read_project
from muxplan.files.project.regions import read_regions
from muxplan.radio import geodesy
from muxplan.radio.propagation import fields
from muxplan.radio.propagation.caveats import caveats
from muxplan.radio.terrain.gazetteer import Gazetteer, Locality
from muxplan.reports.project_copy import write_project as save_project
from tests.files.tables import read, refusal, station, station_table, upload, write_project
from tests.files.tabular.test_office_and_gis import write_layer

MAST = {"lat": 50, "lon": 20, "erp_kw": 1}
PEOPLE = "lat,lon,population\n50.1,20,9"


def project_of(folder, *changes, top="", tables="", **files):
    table = station_table(*(MAST | change for change in changes))
    files = {"stations_csv": table, "population_csv": PEOPLE} | files
    return read_project(write_project(folder, top, tables, **files))


def field_dbuvm(project, north_km):
    network, lat = project.network, 50 + north_km / geodesy.KM_PER_DEGREE
    return fields.predict_at(network.stations, project.area, network.settings, lat, 20)[0].item()


def lines(pairs, between=" "):
    return "".join(f"{angle}{between}{value}\n" for angle, value in pairs)


def nsma(unit, across, down):
    cuts = [("H", "H/H", across), ("H", "H/V", [(0, -30), (180, -40)]), ("V", "H/H", down)]
    body = "".join(
        f"PATCUT:,{name}\nPOLARI:,{pol}\nNUPOIN:,{len(pairs)}\n{lines(pairs, ',')}"
        for name, pol, pairs in cuts
    )
    return f"REVNUM:,NSMA WG16.99.050\nGUNITS:,DBI/{unit}\nMDGAIN:,12\n{body}ENDFIL:,EOF\n"


FIELDS = [(0, 1), (90, 0.5), (180, 0.1), (270, 0.5)]
GAINS = [(0, 12), (90, 6), (180, -8), (270, 6)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("beam.az", "0.0\n" + lines(FIELDS, "\t")),
        ("beam.az", "90 ; rotation\n" + lines((a - 90, v) for a, v in FIELDS)),
        ("beam.txt", "0\n" + lines(FIELDS)),
        ("beam.adf", nsma("DBR", [(a, v - 12) for a, v in GAINS], [(-90, 0), (0, 0), (90, 0)])),
        ("beam.adf", nsma("DBI", GAINS, [(-90, 12), (0, 12), (90, 12)])),
        ("beam.adf", nsma("LIN", FIELDS, [(-90, 1), (0, 1), (90, 1)])),
        ("beam.csv", "azimuth,gain_dBi\n" + lines(GAINS, ",")),
        ("beam.csv", "Gain: 12 dBi\n" + lines(((a, 12 - v) for a, v in GAINS), ",")),
    ],
)
def test_a_pattern_file_of_any_kind_turns_the_beam_north(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    project = project_of(tmp_path, {"pattern": name})
    assert [field_dbuvm(project, km) for km in (10, -10)] == pytest.approx([86.9, 66.9], abs=0.05)


@pytest.mark.parametrize("name", ["beam.pafx", "beam", "gone.xyz"])
def test_a_cell_that_names_a_file_is_never_taken_for_a_word(tmp_path, name):
    for file in ("beam.pafx", "beam"):
        (tmp_path / file).write_text("<Antenna>\n0 1\n</Antenna>")
    assert f"column 'pattern': {name}: " in refusal(project_of, tmp_path, {"pattern": name})


DOWNWARDS = [(-10, 0.1), (0, 0.5), (6, 1), (7, 1), (20, 0.1), (90, 0)]
IN_THE_BEAM = pytest.approx(106.9 - 20 * np.log10(0.856), abs=0.1)  # 90 m below it, at 6 degrees


@pytest.mark.parametrize(
    ("column", "name", "text"),
    [
        ("vertical_pattern", "beam.el", "0.0 0.0\n" + lines(DOWNWARDS)),
        ("vertical_pattern", "beam.txt", "0.0 130.0\n" + lines(DOWNWARDS)),
        ("vertical_pattern", "beam.el", "4 0\n" + lines((a - 4, v) for a, v in DOWNWARDS)),
        ("pattern", "beam.el", "0.0 0.0\n" + lines(DOWNWARDS)),
        ("pattern", "beam.adf", nsma("LIN", FIELDS, [(-a, v) for a, v in DOWNWARDS])),
    ],
)
def test_a_vertical_cut_is_read_with_its_own_sense_of_down(tmp_path, column, name, text):
    (tmp_path / name).write_text(text)
    project = project_of(tmp_path, {column: name})
    assert field_dbuvm(project, 0.856) == IN_THE_BEAM
    assert project.network.stations[0].pattern.vertical_db[0] == pytest.approx(6.02, abs=0.01)


def test_splat_s_two_files_of_one_name_are_one_antenna(tmp_path):
    files = {"beam_az": "0\n" + lines(FIELDS), "beam_el": "0 0\n" + lines(DOWNWARDS)}
    (found,) = project_of(tmp_path, {"pattern": "beam"}, **files).network.stations
    assert (found.pattern.horizontal_db[2], found.pattern.vertical_db[20]) == pytest.approx(
        (20, 20)
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"pattern (dBi)": "0:12 90:6 180:2 270:6"},
        {"pattern": "0:12 90:6 180:2 270:6 dBd"},
        {f"gain_{b:03}": 2 + abs(b - 180) / 18 for b in range(0, 360, 10)},
    ],
)
def test_gains_are_not_taken_for_attenuations(tmp_path, columns):
    project = project_of(tmp_path, columns)
    assert [field_dbuvm(project, km) for km in (10, -10)] == pytest.approx([86.9, 76.9], abs=0.05)
    assert 'units.pattern = "dBi"' in refusal(station, {"pattern": "0:12 90:6 180:2 270:6"})


def test_a_second_group_of_bearings_is_not_dropped():
    def group(label, value):
        return {f"{label} {b}": value(b) for b in range(0, 360, 10)}

    vertical = group("att V", lambda b: b / 10)
    assert station(group("att H", lambda b: "") | vertical).pattern.horizontal_db[9] == 9
    both = group("att H", lambda b: 0) | vertical
    assert "two horizontal patterns" in refusal(station, both)
    assert station(both, columns={"pattern": "att V 0"}).pattern.horizontal_db[9] == 9
    header, row = station_table(both).splitlines()
    alike = upload(re.sub("att [HV] ", "", header) + "\n" + row)
    assert 'columns.pattern = "0 (8)" or "0 (44)"' in refusal(read_stations, alike)
    (found,) = read_stations(alike, layout=Layout(columns={"pattern": "0 (44)"})).values
    assert found.pattern.horizontal_db[9] == 9


def test_a_tilt_counts_once(tmp_path):
    down = [(a, min(abs((a - 6 + 180) % 360 - 180), 30)) for a in range(360)]
    msi = f"HORIZONTAL 360\n{lines((a, 6) for a in range(360))}VERTICAL 360\n{lines(down)}"
    assert field_dbuvm(project_of(tmp_path, {"pattern": "t.msi"}, t_msi=msi), 0.856) == IN_THE_BEAM
    cells = {"pattern": "0:6 90:6 180:6 270:6 dB", "vertical_pattern": "-9:15 0:6 6:0 90:30"}
    assert field_dbuvm(project_of(tmp_path, cells), 0.856) == IN_THE_BEAM


def test_a_column_that_matters_is_found_by_its_header_or_given_away_by_its_values():
    found = station({"Statut": "en projet", "POLARIZ": "V"})
    assert (found.status, found.polarisation) == ("planned", "V")
    assert station({"Estado actual": "previsto"}).status == "planned"
    for header, cell, key in (("Fase", "Planned", "status"), ("Ebene", "V", "polarisation")):
        assert f'columns.{key} = "{header}"' in refusal(station, {header: cell})
        assert station({header: cell}, columns={key: ""}).extra == {header: cell}
    harmless = {"State": "NE", "County": "x", "Shared": "no", "Class": "C"}
    assert (station(harmless).status, station(harmless).polarisation) == ("on_air", "H")
    update = read_station_rows(upload("id,state\na,off"), partial=True)
    assert update.values == ({"id": "a", "status": "off_air"},)


def test_another_country_s_channels_keep_their_numbers(tmp_path):
    def numbers(*rows, **layout):
        changes = ({"id": n, "channel": c, "frequency_mhz": f} for n, (c, f) in enumerate(rows))
        return [(s.channel, s.frequency_mhz) for s in read(*changes, **layout).values]

    right = [(6, 177.5), (None, 205.5)]  # 9A has no whole number
    assert numbers((6, 177.5), ("9A", 205.5)) == right
    assert numbers(("", 177.5), ("", 536.5)) == [(6, 177.5), (29, 536.5)]
    assert 'channel_raster = "australia"' in refusal(numbers, (6, ""), ("9A", ""))
    assert numbers((6, ""), ("9A", ""), defaults={"channel_raster": "australia"}) == right
    assert 'channel_raster = "americas"' in refusal(numbers, (14, ""))
    assert numbers(("", 105.3), ("", 105.5), ("", 195.0))[2] == (
        None,
        195.0,
    )  # not the Americas' 10
    assert "channel_raster" in refusal(numbers, (14, ""), (34, ""), skip_bad_rows=True)
    sydney = {"lat": -33.8, "lon": 151.2, "channel": None, "frequency_mhz": 177.5}
    people = "lat,lon,population\n-33.9,151.2,9"
    assert "channel_raster" in refusal(project_of, tmp_path, sydney, population_csv=people)


def geojson(*features):
    listed = [{"properties": p, "geometry": shape.__geo_interface__} for p, shape in features]
    return json.dumps({"features": listed})


def people_by_region(area):
    people = area.population
    return {n: people.people[people.region == i].sum() for i, n in enumerate(people.region_names)}


@pytest.mark.parametrize("order", [1, -1])
def test_an_enclave_keeps_its_people(tmp_path, order):
    county, town = shapely.box(19, 49, 21, 51), shapely.box(19.9, 50, 20.1, 50.2)
    outlines = geojson(*[({"name": "County"}, county), ({"name": "Town"}, town)][::order])
    files = {"r_json": outlines, "population_csv": "lat,lon,population\n50.1,20,1000\n50.5,20,30"}
    area = project_of(tmp_path, {}, top='regions = "r.json"', **files).area
    assert people_by_region(area) == {"County": 30, "Town": 1000}


def test_an_outline_may_cross_the_180th_meridian(tmp_path):
    lon, lat = [179.7, -179.7, -179.7, 179.7], [-17, -17, -16.6, -16.6]
    x, y = pyproj.Transformer.from_crs(4326, 3460, always_xy=True).transform(lon, lat)
    outline = json.loads(geojson(({"name": "Isle"}, shapely.Polygon(zip(x, y, strict=True)))))
    outline["crs"] = {"properties": {"name": "EPSG:3460"}}
    people = "lat,lon,population\n-16.8,179.9,1000\n-16.8,-179.9,30\n-16.8,179,7"
    files = {"r_json": json.dumps(outline), "population_csv": people}
    area = project_of(
        tmp_path, {"lat": -16.8, "lon": 179.9}, top='regions = "r.json"', **files
    ).area
    assert people_by_region(area) == {"Isle": 1030, "": 7}
    earth = pyproj.Geod(ellps="WGS84")
    parts_m2 = [earth.geometry_area_perimeter(p)[0] for p in area.regions["Isle"].geoms]
    assert abs(sum(parts_m2)) / 1e6 == pytest.approx(2831, abs=2)


def test_outlines_with_a_code_and_a_name_go_by_the_name():
    outlines = geojson(
        ({"LAD13CD": "W06000001", "LAD13NM": "Northshire"}, shapely.box(0, 0, 1, 1)),
        ({"LAD13CD": "W06000002", "LAD13NM": "Southshire"}, shapely.box(1, 0, 2, 1)),
    )
    assert list(read_regions(upload(outlines), Layout())) == ["Northshire", "Southshire"]


TOWNS = Gazetteer(
    [
        *(Locality(name, lat, 20) for name, lat in (("Newtown", 50), ("Oldtown", 50.32))),
        *(Locality("Newtown", 50, 20, "5678"), Locality("Oldtown", 50.32, 20, "2340")),
        Locality("Farville", 53, 20, "56780"),
    ]
)


@pytest.mark.parametrize(
    ("text", "lat"),
    [
        ("2340 Long Road, Newtown", 50),
        ("Long Road 2340, Newtown", 50),
        ("2340 Long Road, Newtown 5678", 50),
        ("5678 Long Road, 2340 Oldtown", 50.32),
        ("Long Road 1, 2340", 50.32),
        ("5678.0", 50),
    ],
)
def test_a_house_number_is_no_postcode(text, lat):
    assert TOWNS.locate(text).lat == lat
    with pytest.raises(InputError, match="has no"):
        TOWNS.locate("2340 Long Road")


def test_a_postcode_as_pandas_writes_it_is_found():
    assert TOWNS.locate("", postcode="5678.0").label == "5678 Newtown"


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("koi8-r", "Москва Тверь Казань"),
        ("cp1251", "Москва Тверь Казань"),
        ("cp852", "Łódź Gdańsk Kraków Poznań"),
        ("cp1250", "Łódź Gdańsk Kraków Poznań"),
        ("cp850", "München Köln Gießen"),
        ("cp1252", "München Köln Gießen"),
        ("cp1252", "Málaga Córdoba León Logroño Cádiz Coruña"),
        ("iso8859-2", "Śląsk Dąbrowa Oświęcim Łódź"),
        ("cp1253", "Αθήνα Πάτρα Βόλος"),
        ("cp1255", "ירושלים חיפה אילת"),
    ],
)
def test_names_are_read_in_their_code_page(page, names):
    table = station_table(*({"id": n, "site": name} for n, name in enumerate(names.split())))
    assert [s.site for s in read_stations(upload(table.encode(page))).values] == names.split()


def test_a_name_that_two_code_pages_could_spell_is_asked_about(tmp_path):
    table = upload(station_table({"site": "Sète"}).encode("cp1252"))
    assert "'Sète' in Windows-1252" in refusal(read_stations, table)
    assert read_stations(table, layout=Layout(encoding="cp1252")).values[0].site == "Sète"
    path = write_project(tmp_path) / "network.toml"
    path.write_bytes(path.read_text().replace("tiny", "Sète").encode("cp1252"))
    assert refusal(read_project, tmp_path).endswith("save the file as UTF-8")


def test_degrees_and_micro_need_no_code_page():
    table = station_table({"lat": "50°15'N", "Delay (µs)": "12\xa0"}).encode("cp1252")
    (found,) = read_stations(upload(table)).values
    assert (found.lat, found.delay_us) == (50.25, 12)


@pytest.mark.filterwarnings("ignore:Normalized/laundered field name")
def test_a_shapefile_with_no_cpg_file_is_read(tmp_path):
    names = ["Łódzkie", "Śląskie", "Małopolskie", "Świętokrzyskie"]
    boxes = [shapely.box(n, 50, n + 1, 51) for n in range(4)]
    path = write_layer(tmp_path / "r.shp", boxes, {"name": names}, "EPSG:4326", encoding="cp1250")
    path.with_suffix(".cpg").unlink()
    assert list(read_regions(path, Layout())) == names
    path.with_suffix(".cpg").write_text("UTF-8")
    assert 'encoding = "cp1250"' in refusal(read_regions, path, Layout())


def measured_at(time, timezone=None, **layout):
    table = upload(f"probe,time,lat,lon,channel,field\np,{time},50,20,30,70")
    return read_measurements(table, Layout(**layout), timezone).values[0].observed_at


def test_a_time_with_no_zone_is_the_project_s_and_must_exist_once():
    noon = dt.datetime(2027, 7, 1, 12, tzinfo=dt.UTC)
    assert measured_at("2027-07-01 14:00", "Europe/Warsaw") == noon
    table = upload("probe,time,lat,lon,channel,field\np,2027-07-01 14:00,50,20,30,70")
    assert 'timezone = "UTC"' in refusal(read_measurements, table)
    assert "does not exist in Europe/Warsaw" in refusal(
        measured_at, "2027-03-28 02:30", "Europe/Warsaw"
    )
    assert "02:30+02:00 or 2027-10-31 02:30+01:00" in refusal(
        measured_at, "2027-10-31 02:30", "Europe/Warsaw"
    )


BAD_ROWS = [
    {"id": "flat", "antenna_height_m": "0"},
    {"id": "link", "channel": "", "frequency_mhz": 24_000},
    {"id": "relay", "fed_by": "link"},
]


def test_a_few_bad_rows_are_left_out_on_request_and_stay_listed(tmp_path):
    changes = [{"id": f"s{n}"} for n in range(8)] + BAD_ROWS
    table = station_table(*(MAST | {"frequency_mhz": "", "fed_by": ""} | c for c in changes))
    files = {"stations_csv": table + "half,50,20\n", "population_csv": PEOPLE}
    message = refusal(read_project, write_project(tmp_path, **files))
    assert "set skip_bad_rows = true under [read.stations]" in message.splitlines()[-1]

    skip = "[read.stations]\nskip_bad_rows = true\n"
    project = read_project(write_project(tmp_path, tables=skip, **files))
    settings = project.network.settings
    assert (len(project.network.stations), len(project.warnings)) == (8, 4)
    assert list(settings.left_out) == ["flat", "link", "relay", "half"]
    assert settings.left_out["flat"].endswith(
        "row 10: column 'antenna_height_m': it must be greater than 0"
    )
    (caveat,) = caveats(project.area, settings)
    assert caveat.startswith("4 rows are left out") and "link (stations.csv, row 11" in caveat
    copy = read_project(save_project(project, project.network.stations, tmp_path / "copy"))
    assert copy.network == project.network

    write_project(tmp_path, tables=skip + "[defaults]\nantenna_height_m = 25", **files)
    assert read_project(tmp_path).network.by_id()["flat"].antenna_height_m == 25


def test_skipping_hides_no_doubt_about_the_whole_file():
    watts = [{"id": n, "erp_kw": value} for n, value in enumerate((20, 50, 5000))]
    assert "watts" in refusal(read, *watts, skip_bad_rows=True)
    assert "every row is bad" in refusal(station, {"erp_kw": "x"}, skip_bad_rows=True)
    assert "skip_bad_rows" not in refusal(station, {"erp_kw": "x"})


def test_one_bad_emission_does_not_take_its_site_with_it():
    table = "Site,Lat,Lon,Height,A Ch,A ERP W,B Ch,B ERP W\nx,52,1,9,21,5,22,lots\n"
    reading = read_stations(upload(table), layout=Layout(skip_bad_rows=True))
    assert ([s.id for s in reading.values], [*reading.left_out]) == (["x-A-21"], ["x-B-22"])


def test_bad_rows_of_people_can_be_left_out():
    table = upload("lat,lon,pop,name\n50,20,5,a\n50,20,many,b\n50,20,7,c")
    assert "skip_bad_rows" in refusal(read_population, table)
    reading = read_population(table, Layout(skip_bad_rows=True))
    assert (reading.values.people.tolist(), [*reading.left_out]) == ([5, 7], ["table.csv, row 3"])


def test_the_id_is_a_column_that_is_unique():
    def rows(header):
        return ({"id": None, "lat": 50 + n, "site_number": 0, header: f"k{n}"} for n in (1, 2))

    for header in ("uid", "site code"):
        assert [s.id for s in read(*rows(header)).values] == ["k1", "k2"]
    assert 'columns.id = "licence ref"' in refusal(read, *rows("licence ref"))
    no_id = ({"id": None, "owner code": "x", "licence ref": n} for n in (1, 2))
    assert "is it 'licence ref'?" in refusal(read, *no_id)


def test_packed_coordinates_and_an_unsigned_west_have_their_settings():
    packed = {"lat": "403000", "lon": "1051500"}
    message = refusal(station, packed)
    assert 'angles = "DDMMSS"' in message and 'defaults.lon_hemisphere = "W"' in message
    found = station(packed, angles="DDMMSS", defaults={"lon_hemisphere": "W"})
    assert (found.lat, found.lon) == (40.5, -105.25)
    found = station({"lat": "513036.0", "lon": "-736"}, angles="DDMMSS")
    assert (found.lat, found.lon) == pytest.approx((51.51, -7.6 / 60))


@pytest.mark.parametrize(("lat", "lon"), [(52.2, 21), (-33.8, 151.2)])
def test_a_file_with_swapped_axes_has_a_setting(lat, lon):
    assert "swap_axes = true" in refusal(station, {"lat": lon, "lon": lat})
    found = station({"lat": lon, "lon": lat}, swap_axes=True)
    assert (found.lat, found.lon) == (lat, lon)


@pytest.mark.parametrize(
    ("where", "cure"),
    [
        ("project", 'set decimal = "," (or ".") under [read.stations] in the project file'),
        ("command", 'add --set decimal="," (or ".")'),
        ("api", "add ?set=decimal=, (or .)"),
        ("page", 'write decimal = "," (or ".") in the reading settings on this page'),
    ],
)
def test_a_cure_is_worded_for_the_place_where_the_user_is(where, cure):
    table, layout = upload("id;erp_kw\nmain-4;1,500"), Layout().given_in(where).changed(sheet="s")
    assert refusal(read_station_rows, table, None, layout, partial=True).endswith(cure)
    followed = read_station_rows(table, None, layout.amended(['decimal=","']), partial=True)
    assert followed.values == ({"id": "main-4", "erp_kw": 1.5},)
