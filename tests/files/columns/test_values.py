import datetime as dt

import pytest

from muxplan.files import Layout, read_measurements, read_station_rows, read_stations, read_waves
from tests.files.tables import as_csv, read, refusal, station, station_table, upload

WHOLE_DEGREES = {"lat": "52", "lon": "1"}


@pytest.mark.parametrize(
    ("header", "cell", "erp_kw"),
    [
        ("ERP (W)", "2000", 2),
        ("ERP[dBW]", "40", 10),
        ("erp_dbkw", "-10", 0.1),
        ("erpKw", "3", 3),
        ("Erp (K W)", "3", 3),
        ("ERP (dB W)", "30", 1),
        ("E.R.P. dB(W)", "30", 1),
        ("Effective radiated power in watts", "1 500", 1.5),
        ("EIRP (dBW)", "32.15", 1),
        ("ERP", "500 W", 0.5),
        ("ERP (kW)", "20dBW", 0.1),
        ("ERP", "32.15 dBW EIRP", 1),
        ("ERP (W)", "1,500.5", 1.5005),
        ("ERP (W)", "1.500,5", 1.5005),
        ("ERP (W)", "1'500", 1.5),
        ("ERP (kW)", "0,500", 0.5),
        ("ERP (dBkW)", "10-", 0.1),
    ],
)
def test_power_is_converted_from_the_unit_in_the_header_or_the_cell(header, cell, erp_kw):
    assert station({"erp_kw": None, header: cell}).erp_kw == pytest.approx(erp_kw)


@pytest.mark.parametrize(("cell", "erp_kw"), [("22.15", 0.1), ("32.15", 1), ("52.15", 100)])
def test_a_round_power_given_as_eirp_equals_the_clean_one(cell, erp_kw):
    assert station({"erp_kw": None, "EIRP (dBW)": cell}).erp_kw == erp_kw


@pytest.mark.parametrize("cell", ["0:1.0 90:0.5 180:0 270:0.5", "0:1;90:0,5;180:0;270:0,5"])
def test_the_bearings_of_a_relative_pattern_are_not_taken_for_decibels(cell):
    assert "units.pattern" in refusal(station, {"pattern": cell})
    plainly_a_field = {"id": "b", "pattern": "0:1 90:0.5 180:0.1 270:0.5"}
    north, east, south, _ = read({"pattern": cell}, plainly_a_field).values[0].pattern.horizontal_db
    assert (north, east) == pytest.approx((0, 6.02), abs=0.005)
    assert south > 100


def test_pairs_in_decibels_settle_the_unit_of_the_other_rows():
    mild, deep = "0:0 90:0.5 180:1 270:0.5", "0:0 90:6 180:20 270:6"
    rows = read_station_rows(upload(station_table({"pattern": mild}, {"id": "b", "pattern": deep})))
    assert rows.values[0]["pattern"].horizontal_db == (0, 0.5, 1, 0.5)


@pytest.mark.parametrize(
    ("change", "key", "value"),
    [
        ({"antenna_height_m": None, "Antenna Height (ft)": "1000"}, "antenna_height_m", 304.8),
        ({"antenna_height_m": "100 ft"}, "antenna_height_m", 30.48),
        (
            {"antenna_height_m": None, "Antenna height (m a.s.l.)": "900", "Altitude": "850"},
            "antenna_height_m",
            50,
        ),
        ({"channel": None, "Frequency (kHz)": "650000"}, "channel", 43),
        ({"channel": "650 MHz"}, "channel", 43),
        ({"channel": "K29"}, "frequency_mhz", 538),
        ({"Delay (ms)": "0,25"}, "delay_us", 250),
        ({"Static delay (µs)": "−12"}, "delay_us", -12),
        ({"Antenna gain (dBi)": "12.15"}, "antenna_gain_dbd", 10),
        ({"Antenna gain": "9"}, "extra", {"Antenna gain": "9"}),
        ({"Cable loss": "1,5"}, "feeder_loss_db", 1.5),
        ({"TPO (W)": "500"}, "transmitter_kw", 0.5),
        ({"Locked": "TRUE"}, "locked", True),
        ({"may switch off": "nie"}, "may_switch_off", False),
        ({"Status": "Off air"}, "status", "off_air"),
        ({"Pol.": "vertical"}, "polarisation", "V"),
        ({"Standard": "dvb t2"}, "standard", "DVB-T2"),
        ({"sfn": "None"}, "sfn", "none"),
        ({"fed_by": "n/a"}, "fed_by", None),
        ({"fed_by": "b", "Feed": "On-channel"}, "feed", "on_channel"),
        ({"fed_by": "b", "feed": ""}, "feed", None),
        ({"id": "007"}, "id", "007"),
        ({"id": "NA"}, "id", "NA"),
        ({"Owner": "Ours"}, "extra", {"Owner": "Ours"}),
        ({"erp_kw": None, "ERP": "200", "Power unit": "W"}, "erp_kw", 0.2),
    ],
)
def test_cells_are_read_in_their_usual_spellings(change, key, value):
    assert getattr(station(change), key) == pytest.approx(value)


@pytest.mark.parametrize(
    ("cell", "lon"),
    [
        ("-0,5", -0.5),
        ("−0.5", -0.5),
        ("0.5-", -0.5),
        ("0.5W", -0.5),
        ("W 0.5°", -0.5),
        ("-0°30'", -0.5),
        ("-0 30 00", -0.5),
        ("0°30′36″ W", -0.51),
        ("0d30m36s", 0.51),
        ("0:30:36W", -0.51),
        ("0E30", 0.5),
        ("15E40'48\"", 15.68),
        ("0154048W", -15.68),
        ("015W4048", -15.68),
        ("1° 30,6' West", -1.51),
        ("1.5E1", 15),
        ("21,125", 21.125),
    ],
)
def test_degrees_keep_their_sign_in_every_spelling(cell, lon):
    assert station({"lon": cell}).lon == pytest.approx(lon)


@pytest.mark.parametrize(
    "cell", ["-0.5E", "0°61'", "5N", "1.5°30'", "(0.5)", "0.5 O", "inf", "1-2-"]
)
def test_doubtful_degrees_are_refused_by_row_and_column(cell):
    assert "row 2, column 'lon'" in refusal(station, {"lon": cell})


@pytest.mark.parametrize(
    ("columns", "layout", "lat", "lon"),
    [
        # The Ordnance Survey's example, Caister water tower, and the summit of Divis.
        ({"NGR": "TG 51409 13177"}, {}, 52.65798, 1.71605),
        ({"Irish grid": "J 28077 75480"}, {}, 54.6108, -6.0183),
        # A transverse Mercator's central meridian at the equator, and EPSG:3035's origin.
        ({"Easting": "500000", "Northing": "0"}, {"crs": "EPSG:32633"}, 0, 15),
        ({"X (EPSG:3035)": "4321000", "Y (EPSG:3035)": "3210000"}, {}, 52, 10),
        ({"x": "4321000", "y": "3210000", "crs": "3035"}, {}, 52, 10),
        ({"Coordinates": "52°15'N 0°30'W"}, {}, 52.25, -0.5),
        ({"WKT": "POINT (-0.5 52.25)"}, {}, 52.25, -0.5),
        ({"Latitude": "52.25", "Longitude (W)": "0.5"}, {}, 52.25, -0.5),
        ({"Lat": "52.25", "Long": "0.5", "E/W": "W"}, {}, 52.25, -0.5),
        ({"lat_deg": "52", "lat_min": "15", "lon_deg": "-0", "lon_min": "30"}, {}, 52.25, -0.5),
    ],
)
def test_positions_come_from_whichever_columns_hold_them(columns, layout, lat, lon):
    found = station({"lat": None, "lon": None} | columns, **layout)
    assert (found.lat, found.lon) == pytest.approx((lat, lon), abs=1e-3)


def test_a_power_with_no_unit_names_the_setting_that_resolves_it():
    change = {"erp_kw": None, "ERP": "500"}
    message = refusal(station, change)
    assert "row 2, column 'ERP'" in message
    assert "units.erp_kw" in message
    assert station(change, units={"erp_kw": "W"}).erp_kw == 0.5


def test_one_comma_before_three_digits_needs_something_to_settle_it():
    change = WHOLE_DEGREES | {"erp_kw": "1,500"}
    assert 'decimal = ","' in refusal(station, change)
    assert station(change, decimal=",").erp_kw == 1.5
    assert station(change, decimal=".", units={"erp_kw": "W"}).erp_kw == 1.5
    assert station(change | {"lat": "52,125"}).erp_kw == 1.5
    assert read(change, WHOLE_DEGREES | {"id": "b", "erp_kw": "0,2"}).values[0].erp_kw == 1.5
    in_watts = station_table({"erp_kw": None, "ERP (W)": "1_500"})
    assert read_stations(upload(in_watts.replace("1_500", '"1,500"'))).values[0].erp_kw == 1.5
    pasted_degrees = in_watts.replace(",", ";").replace("1_500", "1,500")
    assert "ambiguous" in refusal(read_stations, upload(pasted_degrees))


def test_a_point_before_three_digits_is_doubtful_between_semicolons():
    table = station_table(WHOLE_DEGREES | {"erp_kw": "1.500"})
    assert read_station_rows(upload(table)).values[0]["erp_kw"] == 1.5
    assert "ambiguous" in refusal(read_station_rows, upload(table.replace(",", ";")))


def dates(*texts, **layout):
    rows = [["wave", "date", "multiplex", "region"], *([1, text, "A", "r"] for text in texts)]
    return [switch.date for switch in read_waves(upload(as_csv(rows)), Layout(**layout)).values]


@pytest.mark.parametrize(
    "text",
    ["2027-04-03", "03.04.2027", "2027/4/3", "3 April 2027", "Apr 3, 2027", "20270403", "46480"],
)
def test_dates_are_read_in_their_usual_spellings(text):
    assert dates(text) == [dt.date(2027, 4, 3)]


def test_day_and_month_are_settled_by_the_column_or_the_layout():
    for text in ("03/04/2027", "Sat 03/04/2027", "27-04-03"):
        assert "date_order" in refusal(dates, text)
    assert dates("03/04/2027", date_order="mdy") == [dt.date(2027, 3, 4)]
    assert dates("03/04/2027", "13/04/2027")[0] == dt.date(2027, 4, 3)
    assert dates("03/04/2027", "04/13/2027")[0] == dt.date(2027, 3, 4)
    assert "not a date" in refusal(dates, "April 2027")


@pytest.mark.parametrize(
    ("cells", "layout"),
    [
        ({"observed_at": "2027-07-01T12:30:00Z"}, {}),
        ({"Timestamp": "2027-07-01 14:30+02:00"}, {}),
        ({"Timestamp": "1 Jul 2027 2:30 PM UTC+2"}, {}),
        ({"Timestamp": "01.07.2027 14:30 CEST"}, {}),
        ({"Timestamp": "1814445000"}, {}),
        ({"Date": "01.07.2027", "Time": "14.30"}, {"timezone": "Europe/Warsaw"}),
    ],
)
def test_times_are_read_with_their_zone(cells, layout):
    row = {"Probe": "p", "Lat": 52, "Lon": 1, "Freq": 650, "Field (mV/m)": 1} | cells
    reading = read_measurements(upload(as_csv([row, row.values()])), Layout(**layout))
    (found,) = reading.values
    assert found.observed_at == dt.datetime(2027, 7, 1, 12, 30, tzinfo=dt.UTC)
    assert (found.channel, found.field_dbuvm, reading.warnings) == (43, 60, ())


def test_all_problems_are_reported_together_and_each_once():
    message = refusal(
        read,
        {"lon": "500000", "lat": "5700000"},
        {"id": "b", "lat": "NaN"},
        {"id": "c", "erp_kw": "high", "channel": "20"},
        {"id": "d", "antenna_height_m": "-5"},
    )
    assert sorted(line.split(":")[0] for line in message.splitlines()) == [
        "table.csv, row 2, column 'lat'",
        "table.csv, row 2, column 'lon'",
        "table.csv, row 3, column 'lat'",
        "table.csv, row 4, column 'channel'",
        "table.csv, row 4, column 'erp_kw'",
        "table.csv, row 5, column 'antenna_height_m'",
    ]
    assert "crs" in refusal(station, {"lon": "500000", "lat": "5700000"})


def test_a_mapping_settles_headers_and_words():
    change = {"erp_kw": None, "P_max": "33", "Zustand": "aus"}
    assert "columns.erp_kw" in refusal(station, change)
    found = station(
        change,
        columns={"erp_kw": "P_max", "status": "zustand"},
        units={"erp_kw": "dBW"},
        values={"status": {"Aus": "off_air"}},
    )
    assert (found.erp_kw, found.status) == (pytest.approx(10**0.3), "off_air")
    assert "did you mean 'erp_kw'" in refusal(station, {}, columns={"erp": "P"})


def test_two_columns_for_one_value_are_refused_unless_they_agree():
    assert "could both be lat" in refusal(station, {"lat": None, "Lat": "52", "LAT": "53"})
    assert station({"lat": None, "Lat": "52", "LAT": "52"}).lat == 52


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ([{"lat": "21", "lon": "52.2"}], "swapped"),
        ([{}, {"id": "b"}, {"id": "c", "lat": "-0.5", "lon": "52.25"}], "swapped"),
        ([{"lon": "-8"}, {"id": "b", "lon": "-8"}, {"id": "c", "lon": "8"}], "wrong sign"),
        ([{"antenna_height_m": "812", "site_height_m": "750"}], "above sea level"),
        ([{"erp_kw": "5000"}], "watts in a column of kilowatts"),
        ([{}, {"id": "b", "lat": "0", "lon": "0"}], "is the position missing?"),
        ([{"lockd": "yes"}], "it seems to be locked"),
        ([{"erp_kw": None, "TX power (kW)": "2"}], "the transmitter's output"),
        ([{"erp_kw": None, "Power (kW)": "2"}], "the transmitter's output"),
        ([{"erp_kw": None, "Leistung (W)": "2"}], "the transmitter's output"),
        ([{"channel": "8A", "frequency_mhz": 195.936}], "a block of DAB"),
        ([{"antenna_height_m": None, "Site Ht": 148, "In-Use Aerial Ht": 20}], "is it 'In-Use"),
        ([{"vertical_pattern": "standard"}], "a word is no pattern"),
        ([{"erp_kw": None, "ERP (kW)": "2", "ERP (dBW)": "40"}], "it disagrees"),
        ([{}, {"id": "b"}, {"id": "#c"}], "a row that is not in use"),
        ([{"tilt_deg": 2, "vertical_pattern": "-9:20 0:3 2:0 90:30"}], "has this tilt already"),
        ([{"Status": "Cancelled", "Valid to": "2099-01-01"}], 'values.status."Cancelled"'),
        ([{"Status": "not yet agreed, " * 5 + "but on air"}], "but on air"),
        ([{"Valid to": "indefinite"}], 'values.valid_to."indefinite"'),
    ],
)
def test_the_implausible_is_refused_with_its_cure(changes, doubt):
    assert doubt in refusal(read, *changes)
    assert not read({}, {"id": "b"}, {"id": "c"}).warnings


def test_a_feed_that_was_saved_as_a_decimal_finds_its_station():
    rows = read({"id": "12", "fed_by": ""}, {"id": "13", "fed_by": "12.0"}).values
    assert rows[1].fed_by == "12"


def test_different_stations_cannot_share_an_id():
    table = upload(station_table({}, {"lat": "53"}))
    assert "row 2, column 'id': duplicate id 'a'" in read_station_rows(table).warnings[0]
    assert "duplicate id 'a'" in refusal(read, {}, {"lat": "53"})
    assert "duplicate id 'a'" in refusal(read_station_rows, table, partial=True)
    history = upload("id,erp_kw,observed_at\na,1,2027-01-01T10:00Z\na,2,2027-01-01T11:00Z")
    assert [row["erp_kw"] for row in read_station_rows(history, partial=True).values] == [1, 2]


def test_partial_rows_hold_only_what_the_file_gives():
    rows = read_station_rows(upload("id;Status;ERP (W)\na;off air;\nb;;500\n"), partial=True)
    assert rows.values == ({"id": "a", "status": "off_air"}, {"id": "b", "erp_kw": 0.5})
    assert "row 2" in refusal(read_station_rows, upload("id,erp_kw\na,-1"), partial=True)


def test_a_header_s_hemisphere_is_not_applied_twice():
    assert station({"lon": None, "Longitude (west negative)": "0.5"}).lon == 0.5
    assert station({"lon": None, "Longitude (W)": "-0.5"}).lon == -0.5
    rows = ({"id": text, "lon": None, "Longitude (W)": text} for text in ("1", "-1"))
    assert "row 3" in refusal(read, *rows)


def test_dates_that_decide_nothing_do_not_stop_a_register():
    assert station({"Start date": "03/04/2019"}).status == "on_air"
    assert station({"Start date": "03/04/2099"}).status == "planned"
    this_year = dt.datetime.now(dt.UTC).year
    assert "date_order" in refusal(station, {"Start date": f"01/12/{this_year}"})


def test_a_header_with_a_known_word_is_offered_and_not_taken():
    assert "is it 'Studio latitude'?" in refusal(read, {"lat": None, "Studio latitude": "49"})
