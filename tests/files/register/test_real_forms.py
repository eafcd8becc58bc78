"""Forms that real registers and pattern files have."""

import numpy as np
import pytest

from muxplan.files import Layout, read_measurements, read_station_rows, read_stations
from muxplan.files.project.unknown_headers import survey_headers
from muxplan.radio.propagation.antenna import attenuation_db
from muxplan.reports.exports import stations_csv
from tests.files.tables import read, refusal, station, station_table, upload


def loss_db(found, bearing_deg, below_horizon_deg):
    return attenuation_db(found, np.array([bearing_deg]), -np.array([below_horizon_deg])).item()


def test_a_radio_mobile_file_holds_two_cuts(tmp_path):
    across = [-min(bearing, 360 - bearing) / 10 for bearing in range(360)]
    from_zenith = [-abs(angle - 92) / 5 for angle in range(360)]  # the beam is 2 degrees down
    (tmp_path / "a.ant").write_text("\r\n".join(map(str, across + from_zenith)))
    (tmp_path / "s.csv").write_text(station_table({"pattern": "a.ant"}))
    (found,) = read_stations(tmp_path / "s.csv").values
    directions = [(0, 2), (90, 2), (180, 2), (0, 12), (0, -3)]
    assert [loss_db(found, *each) for each in directions] == pytest.approx([0, 9, 18, 2, 1])


def test_a_vertical_cut_may_cover_only_the_angles_that_matter(tmp_path):
    pairs = "-10:20 0:1 1:0 5:25 90:40"
    (tmp_path / "v.csv").write_text(pairs.replace(" ", "\n").replace(":", ","))
    (tmp_path / "s.csv").write_text(station_table({"vertical_pattern": "v.csv"}))
    for found in (station({"vertical_pattern": pairs}), *read_stations(tmp_path / "s.csv").values):
        losses = [loss_db(found, 0, angle) for angle in (-60, -10, 0, 1, 3, 90)]
        assert losses == pytest.approx([20, 20, 1, 0, 12.5, 40])
    upwards = {"vertical_pattern": "-90:40 -5:25 -1:0 0:1 10:20"}
    assert "positive_elevation" in refusal(station, upwards)
    assert station(upwards, positive_elevation="up") == found
    assert "positive is down" in refusal(station, {"vertical_pattern": "80:9 90:0 100:9"})


@pytest.mark.parametrize(
    "text",
    [
        '"angle","dB"\n"-10","20.5"\n"0","0"\n"90","40"',
        "Attenuation (dB);Angle\n20,5;-10\n0;0\n40;90",
        "angle,loss,remark\n-10,20.5,first null\n0,0,\n90,40,ok",
        "# Type 7\n-10 20,5\n0 0\n90 40",
    ],
)
def test_a_table_of_angles_may_be_saved_in_other_ways(tmp_path, text):
    (tmp_path / "s.csv").write_text(station_table({"vertical_pattern": "v.csv"}))
    (tmp_path / "v.csv").write_text(text)
    reading = read_stations(tmp_path / "s.csv")
    clean = station({"vertical_pattern": "-10:20.5 0:0 90:40"})
    assert (reading.values, reading.warnings) == ((clean,), ())
    (tmp_path / "v.csv").write_text(f"{text}\n#REF!;3")
    assert "'#REF!;3' is no angle and value" in refusal(read_stations, tmp_path / "s.csv")


def test_a_finely_sampled_beam_keeps_its_nulls_even_through_an_export():
    angles = np.arange(-100, 901) / 10
    losses = np.minimum(-20 * np.log10(abs(np.sinc(angles / 2.45))), 25).round(2)
    pairs = " ".join(f"{angle}:{abs(loss)}" for angle, loss in zip(angles, losses, strict=True))
    found = station({"vertical_pattern": pairs})
    assert [loss_db(found, 0, angle) for angle in angles] == pytest.approx(losses, abs=1e-6)
    assert read_stations(upload(stations_csv([found]))).values == (found,)


def test_a_vertical_cut_in_relative_field_is_not_taken_for_decibels():
    found = station({"vertical_pattern": "-10:0.1 0:1 10:0.5 90:0.1"})
    assert loss_db(found, 0, 10) == pytest.approx(6.02, abs=0.01)


def by_bearing(header, value=lambda dbw: dbw):
    return {header.format(10 * n): value(40 - abs(n - 9) / 2) for n in range(36)}


@pytest.mark.parametrize(
    ("columns", "units"),
    [
        (by_bearing("ERP_{}"), {"erp_kw": "dBW"}),
        (by_bearing("ERP_{}_dBW"), {}),
        (by_bearing("ERP ({}°) dBW"), {}),
        (by_bearing("PAR {:03} (kW)", lambda dbw: 10 ** (dbw / 10 - 3)), {}),
        (by_bearing("EIRP {} (dBW)", lambda dbw: dbw + 2.15), {}),
        (by_bearing("ERP H {} dBW", lambda dbw: "") | by_bearing("ERP V {} dBW"), {}),
        (by_bearing("ERP_{}") | {"erp_kw": 10}, {"pattern": "dBW"}),
    ],
)
def test_the_largest_erp_by_bearing_is_the_erp_and_the_rest_a_pattern(columns, units):
    reading = read({"erp_kw": None} | columns, units=units)
    (found,) = reading.values
    assert (found.erp_kw, found.extra, reading.warnings) == (pytest.approx(10), {}, ())
    assert found.pattern.horizontal_db == pytest.approx([abs(n - 9) / 2 for n in range(36)])


def test_erp_by_bearing_is_never_guessed_at():
    bare = {"erp_kw": None} | by_bearing("ERP_{}")
    assert 'units.erp_kw = "dBW"' in refusal(station, bare)
    assert "empty on others" in refusal(station, bare | {"ERP_20": ""}, units={"erp_kw": "dBW"})
    assert "peaks at another power" in refusal(read, by_bearing("ERP_{} dBW"))


def test_hemisphere_letters_settle_columns_that_are_swapped_in_some_rows():
    right, swapped = {"lat": "45N3012", "lon": "004E5010"}, {"lat": "004E5010", "lon": "45N3012"}
    reading = read(right, swapped | {"id": "b"})
    for found in reading.values:
        assert (found.lat, found.lon) == pytest.approx((45.503333, 4.836111))
    assert reading.warnings[0].endswith("by their letters: row 3")


def test_grouped_decimals_are_read_where_a_cell_or_the_setting_shows_them():
    found = read({"erp_kw": "0.250,000"}, {"id": "b", "erp_kw": "2.000,000"}).values
    assert [each.erp_kw for each in found] == [0.25, 2]
    assert station({"erp_kw": "2.000,000"}, decimal=".").erp_kw == 2
    assert station({"erp_kw": "2.000,000"}, units={"erp_kw": "kW"}).erp_kw == 2000


@pytest.mark.parametrize(
    ("key", "header", "cell"),
    [
        ("antenna_height_m", "Hauteur de l'antenne", "100"),
        ("antenna_height_m", "Ae Ht", "100"),
        ("erp_kw", "PAR (dBW)", "30"),
        ("multiplex", "Identifiant Multiplex", "A"),
        ("multiplex", "Ensemble", "A"),
    ],
)
def test_a_regulator_s_header_is_found(key, header, cell):
    assert station({"erp_kw": 1} | {key: None, header: cell}) == station({"erp_kw": 1})


def test_a_header_that_could_mean_something_else_is_offered_and_not_taken():
    table = upload(station_table({"antenna_height_m": None, "H_TRAN": 100, "Owner": "x"}))
    assert "is it 'H_TRAN'?" in refusal(read_stations, table)
    layout = Layout().amended(['columns.antenna_height_m = "H_TRAN"'])
    assert read_stations(table, layout=layout).values[0].antenna_height_m == 100
    unknown = survey_headers(table, "stations", Layout()).unknown
    assert [(each.header, each.samples, each.likely) for each in unknown] == [
        ("H_TRAN", ("100",), "antenna_height_m"),
        ("Owner", ("x",), None),
    ]


def test_one_setting_supplies_a_column_that_a_table_lacks():
    table = upload(station_table({"multiplex": None}))
    assert 'defaults.multiplex = "VALUE"' in refusal(read_station_rows, table)
    layout = Layout().amended(["defaults.multiplex=R1", "defaults.channel=21"])
    (row,) = read_station_rows(table, layout=layout).values
    assert (row["multiplex"], row["channel"]) == ("R1", 30)
    drive = upload("time,lat,lon,channel,field\n2026-01-01T10:00Z,52,1,,70")
    layout = Layout(defaults={"probe": "van", "channel": 21})
    (reading,) = read_measurements(drive, layout).values
    assert (reading.probe, reading.channel) == ("van", 21)


def test_undated_licences_of_one_emission_count_once_only_if_they_agree():
    first = {"id": None, "site": "x", "licence": "old"}
    assert read(first, first | {"licence": "new"}).values[0].extra == {"licence": "new"}
    assert "duplicate id" in refusal(read, first, first | {"erp_kw": 3})
    reading = read(first, first | {"erp_kw": 3}, skip_bad_rows=True)
    assert ([s.erp_kw for s in reading.values], [*reading.left_out]) == ([3], ["table.csv, row 2"])


def test_poland_s_licences_are_read_with_their_patterns(reference):
    stations = read_stations(reference / "data/poland/uke-licences.csv").values
    assert len(stations) == 240  # two of its 241 rows are one emission
    assert {each.multiplex for each in stations} == {"MUX1", "MUX2", "MUX8"}
    found = next(each for each in stations if each.id == "Wreczyca-MUX1-29")
    assert found.pattern.horizontal_db[:3] == (6.1, 7.7, 6.9)
