"""Gazetteers in GeoNames' forms and as plain tables. The places are invented."""

import zipfile

import numpy as np
import pytest

from muxplan.errors import InputError
from muxplan.files import Upload, read_population
from muxplan.files.project.loading import read_project
from muxplan.files.project.places import read_places, typed
from muxplan.planning.plans.delta import place_tallies
from muxplan.radio.terrain.gazetteer import Gazetteer

PROJECT = """
name = "named"
stations = "stations.csv"
population = "population.csv"
gazetteer = {}
[propagation]
model = "free-space"
"""
# A degree of latitude is 111.2 km. The city's radius is sqrt(300,000 / 3,000 / pi) = 5.6 km.
PEOPLE = """lat,lon,population,region
50.045,20,900,south
50.09,20,80,south
50.50,20,70,south
52.00,20,60,north
52.10,20,50,north
53.00,20,40,north
"""


def place(name, lat, lon=20, people=0, code="P.PPL", others="", admin=("01", "")):
    cells = [7, name, name, others, lat, lon, *code.split("."), "XX", "", *admin, "", ""]
    return "\t".join(map(str, [*cells, people, "", 100, "Europe/Warsaw", "2024-01-01"])) + "\n"


def postcode(code, name, lat, lon=20):
    return f"XX\t{code}\t{name}\tUpland\t01\tShire\t\t\t\t{lat}\t{lon}\t4\n"


PLACES = "".join(
    [
        place("Łęgburg", 50, people=300_000, others="Legborough,Ленгбург"),
        place("Old Quarter", 50.04, code="P.PPLX"),
        place('The "Peak"', 50.09, code="T.MT"),
        place("Lost Village", 50.09, code="P.PPLQ"),
        place("Nowa Wola", 50.51),
        place("Nowa Wola", 52.01, admin=("02", "21")),
        place("Nowa Wola", 52.02, 20.02, admin=("02", "22")),
        place("Łęgburg", 52.03, 19.97, admin=("02", "21")),
        place("Lake District", 52, code="A.ADM2", admin=("02", "21")),
        place("Hill District", 52, code="A.ADM2", admin=("02", "22")),
        place("Antipodes", -50),
    ]
)
POSTCODES = "".join(
    postcode(*row)
    for row in [
        ("00-950", "Łęgburg", 50),
        ("00-951", "Łęgburg", 50.01),
        ("00-952", "Łęgburg", 50.02),
        ("26-008", "Górka", 50.4),
        ("26-008", "Nowa Wola", 50.51),
        ("26-008", "Dolna", 50.6),
        ("87-100", "Nowa Wola", 52.01),
    ]
)


def load(folder, **files):
    files = {name.replace("_", "."): text for name, text in files.items()}
    for name, text in files.items():
        if name.endswith(".zip"):
            with zipfile.ZipFile(folder / name, "w") as archive:
                archive.writestr("readme.txt", "About these data")
                archive.writestr("XX.txt", text)
        else:
            (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    (folder / "population.csv").write_text(PEOPLE)
    stations = "id,lat,lon,antenna_height_m,multiplex,channel,erp_kw\ns,51,20,100,A,30,1\n"
    (folder / "stations.csv").write_text(stations)
    named = list(files) if len(files) > 1 else next(iter(files))
    (folder / "network.toml").write_text(PROJECT.format(repr(named)))
    return read_project(folder)


@pytest.fixture(scope="module")
def area(tmp_path_factory):
    return load(tmp_path_factory.mktemp("named"), places_zip=PLACES, codes_zip=POSTCODES).area


def test_plans_name_places_and_not_coordinates(area):
    people = area.population.people
    assert [each.name for each in place_tallies(area.population, 0 * people, people)] == [
        "Łęgburg (south)",  # not its quarter, which is nearer
        "near Old Quarter",  # not the mountain or the abandoned village
        "Nowa Wola (south)",
        "Nowa Wola (Lake District, north)",
        "near Łęgburg (north)",
        "near 53.00° N, 20.00° E (north)",  # over 100 km from any name
    ]


@pytest.mark.parametrize(
    ("asked", "lat"),
    [
        (["LEGBURG"], 50),  # the city, since its namesake is a hamlet
        (["Ленгбург"], 50),
        (["łęgburg, north"], 52.03),
        (["Nowa-Wola", "", "South"], 50.51),
        (["Nowa Wola (Hill District, north)"], 52.02),
        (["26008"], 50.51),  # the middle one of its villages
        (["Dolna", "26-008"], 50.6),
        (["ul. Długa 5, 26-008 Górka"], 50.4),
        (["Anna Smith", "951"], 50.01),  # a spreadsheet has dropped the zeros
    ],
)
def test_a_name_or_a_postcode_is_found_as_people_write_it(area, asked, lat):
    stored = Gazetteer.from_bytes(area.gazetteer.to_bytes())
    assert area.gazetteer.locate(*asked).lat == stored.locate(*asked).lat == lat


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (["Nowa Wola"], r"is 3 places \(.*Nowa Wola \(south\)"),
        (["Nowa Wola, east"], "has no 'Nowa Wola, east'"),
        (["Antipodes"], "has no"),
        (["Łęgburg", "99-999"], "has no '99-999 Łęgburg'"),
    ],
)
def test_a_name_is_never_guessed(area, asked, cause):
    with pytest.raises(InputError, match=cause):
        area.gazetteer.locate(*asked)


def test_a_search_completes_names_with_the_largest_first(area):
    assert [each.label for each in area.gazetteer.search("leg")] == [
        "Łęgburg (south)",
        "Łęgburg (north)",
    ]


@pytest.mark.parametrize(
    "saved",
    [
        POSTCODES,
        POSTCODES.replace("\n", "\r\n").encode("utf-16"),
        "country;postal code;place name;admin name1;a;admin name2;b;c;d;latitude;longitude;e\n"
        + POSTCODES.replace("\t", ";").replace(".", ","),
    ],
)
def test_postcodes_alone_also_name_their_towns(tmp_path, saved):
    gazetteer = load(tmp_path, codes_txt=saved).area.gazetteer
    assert gazetteer.locate("Łęgburg") == ("Łęgburg", 50.01, 20)
    assert gazetteer.names_at(np.array([50.5, 52]), np.array([20, 20])) == [
        "Nowa Wola (south)",
        "Nowa Wola (north)",
    ]


def test_a_damaged_row_is_left_out_with_a_warning(tmp_path):
    project = load(tmp_path, codes_txt=POSTCODES + "XX\t11-111\tCut short\n")
    assert any("no position: row 8" in warning for warning in project.warnings)


def test_a_table_of_places_keeps_each_rows_cells_and_its_own_problem():
    rows = ["Ref;Lat;Lon;Ref;Town", "007;50,5;20,25;a;", *["x;north;20;;"] * 150, "y;1;2;3;4;5"]
    found = list(read_places(Upload("p.csv", "\n".join([*rows, "12 High St"]).encode())).values)
    assert found[0].columns == {
        "Ref": "007",
        "Lat": "50,5",
        "Lon": "20,25",
        "Ref (4)": "a",
        "Town": "",
    }
    assert (found[0].row, found[0].lat, found[0].lon, found[0].problem) == (2, 50.5, 20.25, None)
    assert all("'north'" in each.problem for each in found[1:151])
    assert "6 cells" in found[151].problem and found[152].columns["Ref"] == "12 High St"


def test_a_table_with_nothing_to_place_is_refused():
    with pytest.raises(InputError, match="no column for lat"):
        read_places(Upload("p.csv", b"ref,caller\n1,Anna\n"))


@pytest.mark.parametrize(
    ("text", "position"),
    [
        ("50.87, 20.63", (50.87, 20.63)),
        ("50°30'N 20°15'W", (50.5, -20.25)),
        ("110 00", (None, None)),
        ("St. Mary, north", (None, None)),
    ],
)
def test_typed_text_is_a_position_or_else_a_name(text, position):
    assert (typed(text).lat, typed(text).lon) == position


def test_a_name_that_two_regions_share_shows_each():
    table = b"lat,lon,pop,region,name\n50,20,9,south,Wola\n52,20,5,north,Wola\n53,20,1,north,Ale\n"
    points = read_population(Upload("people.csv", table)).values
    names = [each.name for each in place_tallies(points, 0 * points.people, points.people)]
    assert names == ["Wola (south)", "Wola (north)", "Ale"]
