import csv
import gzip
import json
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from muxplan import files
from muxplan.errors import InputError
from muxplan.files import read_population, read_stations
from muxplan.files.tabular.source import SMALL
from tests.files.tables import STATION, as_csv, as_xlsx, refusal, station_table, upload, zipped

HEADERS = {
    "id": ["id", "Station ID", "identyfikator"],
    "site": ["site", "Site Name", "Nazwa stacji"],
    "lat": ["lat", "Latitude (WGS84)", "Breite"],
    "lon": ["lon", "Longitude", "lng"],
    "antenna_height_m": ["antenna_height_m", "Antenna height [m AGL]"],
    "multiplex": ["multiplex", "Mux"],
    "channel": ["channel", "Ch."],
    "erp_kw": ["erp_kw", "ERP (kW)"],
    "locked": ["locked"],
}
NAMES = {
    "cp1250": ["Łódź", "Gdańsk; Chwaszczyno", 'Święty "Krzyż"'],
    "cp1252": ["Besançon", "A Coruña, Ares", "Münster"],
    "cp1251": ["Київ", "Пловдив"],
}


@st.composite
def registers(draw):
    page = draw(st.sampled_from(sorted(NAMES)))
    rows = [
        {
            "id": f"{n:03}",
            "site": draw(st.sampled_from(NAMES[page])),
            "lat": draw(st.integers(-80 * 64, 80 * 64)) / 64 + 1 / 128,
            "lon": draw(st.integers(-179 * 64, 179 * 64)) / 64,
            "antenna_height_m": draw(st.integers(8, 2400)) / 8,
            "multiplex": "MUX 1",
            "channel": draw(st.integers(21, 48)),
            "erp_kw": draw(st.integers(1, 150_000)) / 1000,
            "locked": draw(st.booleans()),
        }
        for n in range(draw(st.integers(1, 5)))
    ]
    return page, rows


def sixtieths(value, letters, form):
    minutes, seconds = divmod(abs(value) * 3600, 60)
    return form.format(*divmod(int(minutes), 60), seconds, letters[value < 0])


@st.composite
def dialects(draw, page, rows):
    """The rows as somebody might have saved them."""

    def pick(*options):
        return draw(st.sampled_from(options))

    keys = draw(st.permutations(list(HEADERS)))
    case, mark, pad = pick(str, str.upper, str.lower), pick(".", ","), pick("", " ", "\xa0")
    form = pick(None, "{0}°{1}'{2}\"{3}", "{3} {0} {1} {2}", "{0}{3}{1:02}'{2}\"")
    flags, in_watts = pick(("no", "yes"), ("FALSE", "TRUE"), ("0", "1")), pick(False, True)
    header = [case("ERP [W]" if k == "erp_kw" and in_watts else pick(*HEADERS[k])) for k in keys]

    def cell(key, value):
        if key == "locked":
            return flags[value]
        if key in ("lat", "lon") and form:
            return sixtieths(value, "NS" if key == "lat" else "EW", form).replace(".", mark)
        if key == "erp_kw" and in_watts:
            return f"{value * 1000:,.1f}".translate({44: {".": ",", ",": "."}[mark], 46: mark})
        if key in ("erp_kw", "antenna_height_m") and form:
            return f"{value:.4f}".replace(".", mark)
        return str(value).replace(".", mark) if isinstance(value, float) else str(value)

    table = [*pick([], [["Transmitters in service"], []]), header]
    for row in rows:
        table += [[pad + cell(key, row[key]) + pad for key in keys], *pick([], [[]], [header])]
    if pick(False, False, False, True):
        return as_xlsx({"About": [["Read me"]], "Data": table})
    quoting, ending = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n", "\r")
    text = as_csv(table, pick(",", ";", "\t", "|"), quoting=quoting, lineterminator=ending)
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]
    data = text.encode(pick(*encodings, *[page] * (page != "cp1251" or not form)))
    return pick(data, gzip.compress(data, mtime=0))


@settings(max_examples=120)
@given(st.data())
def test_a_table_reads_the_same_in_any_dialect(data):
    page, rows = data.draw(registers())
    # A name or two may be too few to tell a code page by, and the positions are anywhere on Earth.
    saved, layout = upload(data.draw(dialects(page, rows))), files.Layout(trust={"lat": True})
    try:
        reading = read_stations(saved, layout=layout)
    except InputError:
        assert "set encoding =" in refusal(read_stations, saved, layout=layout)
        reading = read_stations(saved, layout=layout.changed(encoding=page))
    stations = reading.values
    for found, row in zip(stations, rows, strict=True):
        assert {key: getattr(found, key) for key in row} == pytest.approx(row)


RICH = {"pattern": "0 3 " * 18, "Valid from": "01.02.2020", "valid_to": "2099-01-01"}
FEATURE = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1.5, 52]}}
SAMPLES = [
    (files.read_stations, station_table(RICH, RICH | {"id": "b", "lat": "52°1'2\"N"}).encode()),
    (files.read_stations, b"Site,NGR,Height,A Ch,A ERP W,B Ch,B ERP W\ns,TL2047,9,21,5,22,6\n"),
    (files.read_stations, json.dumps({"sites": [{"id": 1, "muxes": [STATION] * 2}]}).encode()),
    (files.read_stations, as_xlsx({"s": [list(STATION), list(STATION.values())]})),
    (files.read_population, json.dumps([FEATURE | {"properties": {"pop": 3}}]).encode()),
    (files.read_population, gzip.compress(b"GRD_ID;T\n1kmN2684E4334;1,5\n", mtime=0)),
    (files.read_population, "x,y,crs,pop\n4321000,3210000,3035,7\n".encode("utf-16")),
    (files.read_waves, b"wave,date,multiplex,region,channel\n1,29/03/2027,A,r,21\n"),
    (files.read_measurements, b"probe,time,lat,lon,ch,field\np,3 May 2027 1:05 CET,5,1,21,6\n"),
]
SCRAPS = [*(bytes([c]) for c in b"\0\n\r\"',;:[]{}-.e9 \xff\x81"), b"9" * 400, b"1e999", b"null"]
DAMAGE = st.tuples(st.integers(0, 5000), st.integers(0, 6), st.sampled_from([b"", *SCRAPS]))


@pytest.mark.parametrize(("reader", "sample"), SAMPLES, ids=range(len(SAMPLES)))
@settings(max_examples=50)
@given(st.lists(DAMAGE, min_size=1, max_size=4))
def test_damage_gives_a_result_or_a_message_and_never_a_traceback(reader, sample, damage):
    for place, length, scrap in damage:
        at = place % (len(sample) + 1)
        sample = sample[:at] + scrap + sample[at + length :]
    try:
        assert reader(upload(sample)).values is not None
    except InputError as error:
        assert all(problem.startswith("table.csv") for problem in error.problems)


@pytest.mark.parametrize(("reader", "sample"), SAMPLES, ids=range(len(SAMPLES)))
def test_the_undamaged_samples_are_read(reader, sample):
    assert len(reader(upload(sample)).values)


POINT = {"type": "Point", "coordinates": [-0.5, 52.25]}
NO_POSITION = {key: value for key, value in STATION.items() if key not in ("lat", "lon")}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([STATION]),
        json.dumps([STATION], indent=0),
        json.dumps(STATION) + "\n" + json.dumps(STATION),
        json.dumps({"meta": {"links": [{"to": 1}]}, "result": {"rows": [STATION]}}),
        json.dumps([list(STATION), list(STATION.values())]),
        json.dumps({"a": STATION, "again": STATION}),
        json.dumps([NO_POSITION | {"where": {"lat": 52.25, "lng": -0.5}}]),
        json.dumps({"features": [{"properties": NO_POSITION, "geometry": POINT}]}),
        "sep=;\n" + station_table({}).replace(",", ";") + "\nSource: the regulator\n",
        station_table({}).replace(",", "   "),
        station_table({}) + "Total,52.25,-0.5,100,,30,2\n",
        "id,lat,lon,height,mux,ch,ERP\n,deg,deg,m,,,W\na,52.25,-0.5,100,A,30,2000\n",
    ],
)
def test_other_shapes_give_the_same_stations(text):
    assert read_stations(upload(text)).values == read_stations(upload(station_table({}))).values


def test_a_workbook_s_own_numbers_are_never_taken_for_thousands():
    row = STATION | {"lat": "52,25", "lon": "-0,5", "erp_kw": 1.125}
    data = as_xlsx({"s": [list(row), list(row.values())]})
    assert read_stations(upload(data)).values[0].erp_kw == 1.125


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (station_table({}).replace("52.25", "52,25"), "row 2: 8 cells, but the header has 7"),
        (station_table({}, {"id": "b"}).replace("\na", '\n"a'), "row 2: a quotation mark"),
        (station_table({}).splitlines()[0], "no rows"),
        (gzip.compress(station_table({}).encode(), mtime=0)[:-9], "damaged or cut short"),
        (b"[" * 100_000, "recursion limit exceeded"),
        (b'{"a":' * 300 + b"1" + b"}" * 300, "recursion limit exceeded"),
        (b"\xd0\xcf\x11\xe0", "too old or password-protected"),
    ],
    ids=range(7),
)
def test_a_broken_file_is_refused_with_its_cause(text, message):
    assert message in refusal(read_stations, upload(text))


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_long_file_keeps_its_row_numbers(quote):
    lines = ["Census", "lat;lon;pop;name", "", *[f"52,5;1,5;3;{quote}x{quote}"] * 6000]
    assert read_population(upload("\n".join(lines))).values.people.sum() == 18_000
    lines[5500] = "52,5;1,5;many;x"
    assert "row 5501, column 'pop'" in refusal(read_population, upload("\n".join(lines)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"0" * 10**7) * 500,
        lambda: zipped({"[Content_Types].xml": "", "xl/sharedStrings.xml": b" " * 3 * 10**7}),
        lambda: gzip.compress(b"van-1,2027-03-01T10:00Z,52.1,21.2,30,70\n" * 10**6),
        lambda: b"id,lat\n" + b"a,1\n" * (SMALL.rows + 200),
        lambda: b"id,lat" + b",x" * 5000 + b"\n1",
        lambda: b"id,lat\n" + b"," * 2 * 10**6,
    ],
)
def test_input_past_a_limit_is_refused_in_little_memory(make):
    data = make()
    read_stations(upload(station_table({})))  # so that imports are not counted
    tracemalloc.start()
    message = refusal(read_stations, upload(data))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert "than the limit of" in message
    assert peak < 30e6


def test_a_letter_far_down_a_long_file_is_read_or_asks_for_its_encoding():
    text = "lat,lon,pop,name\n" + f"52.5,1.5,3,{'x' * 1000}\n" * 5500 + "52.5,1.5,3,Łódź"
    assert "Łódź" in read_population(upload(text)).values.place_names
    assert "set encoding =" in refusal(read_population, upload(text.encode("cp1250")))


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(SMALL.bytes + 1)
    assert "larger than the limit of 100 MB" in refusal(read_stations, tmp_path / "big.csv")
