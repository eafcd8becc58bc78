import csv
import datetime as dt

import numpy as np
import pyproj
import pytest

from muxplan.files import Layout, read_station_rows, read_stations
from muxplan.network import Settings
from muxplan.reports.exports import stations_csv
from tests.files.tables import as_csv, read, refusal, station, station_table, upload


def test_poland_s_nested_json_gives_the_stations_of_the_clean_table(reference):
    clean, nested = (
        read_station_rows(reference / "data/poland" / name).values
        for name in ("stations.csv", "transmitters.json")
    )
    assert len(clean) == 587
    assert {r["id"]: r for r in clean} == {
        r["id"]: {key: value for key, value in r.items() if key != "extra"} for r in nested
    }


def test_the_polish_regulator_s_export_is_read_unedited(reference):
    stations = read_stations(reference / "data/poland/uke-sample.csv").values
    by_id = {s.id: s for s in stations}
    assert len(stations) == len(by_id) == 10
    found = by_id["870011"]
    assert (found.site, found.erp_kw, found.channel) == ("Częstochowa Wręczyca Wielka", 89.13, 29)
    assert (found.lat, found.lon) == pytest.approx((50 + 3049 / 3600, 18 + 3108 / 3600))
    assert (found.site_height_m, found.antenna_height_m) == (270, 313)
    assert found.pattern.horizontal_db[:3] == (6.1, 7.7, 6.9)
    assert len(found.pattern.horizontal_db) == 36
    assert by_id["870017"].standard == "DVB-T2"  # its DVB-T licence has ended
    assert read_stations(upload(stations_csv(stations))).values == stations


def test_ofcom_s_wide_table_is_read_unedited_from_csv_and_xlsx(reference):
    path = reference / "data/uk/700-plan-clearance.csv"
    stations = read_stations(path).values
    with path.open(encoding="utf-8-sig") as file:
        _, *rows = csv.reader(file)
    expected = [
        (row[5], int(row[i]), float(row[i + 2]), int(row[8]), int(row[9]))
        for row in rows
        for i in range(16, 34, 3)
        if row[i]
    ]
    assert [(s.site, s.channel, s.erp_kw) for s in stations] == [
        (" ".join(row[0].split()), *row[1:3]) for row in expected
    ]
    # The letters and digits of each grid reference must lead to the table's own eastings.
    to_grid = pyproj.Transformer.from_crs(4326, 27700)
    found = np.column_stack(
        to_grid.transform(*zip(*((s.lat, s.lon) for s in stations), strict=True))
    )
    assert abs(found - [row[3:] for row in expected]).max() < 200
    workbook = read_stations(path.with_suffix(".xlsx"))
    assert workbook.values == stations
    assert "NonDSO" in workbook.warnings[0]


def test_ofcom_s_second_sheet_has_a_height_for_each_multiplex(reference):
    path = reference / "data/uk/700-plan-clearance.xlsx"
    first = read_station_rows(path, layout=Layout(sheet="700 MHz Plan - NonDSO Muxes")).values[0]
    assert (first["multiplex"], first["erp_kw"], first["antenna_height_m"]) == ("LTVMux", 1, 117)


@pytest.mark.parametrize(
    "header",
    [
        [["M1 channel", "M1 ERP W", "M2 CHANNEL", "m2 erp w"]],
        [["channel_M1", "erp_w_M1", "channel_M2", "erp_w_M2"]],
        [["M1", "", "M2", ""], ["Channel", "ERP (W)", "Channel", "ERP (W)"]],
    ],
)
def test_a_group_of_columns_for_each_multiplex_gives_a_row_for_each(header):
    rows = [[""] * 4 + row for row in header[:-1]] + [["Site", "Lat", "Lon", "Height", *header[-1]]]
    rows += [["x", 52, 1, 30, 21, 500, 22, 250], ["y", 53, 1, 30, "", "", 23, 100]]
    stations = read_stations(upload(as_csv(rows))).values
    assert {s.id: s.erp_kw for s in stations} == {"x-M1-21": 0.5, "x-M2-22": 0.25, "y-M2-23": 0.1}


def test_the_licence_in_force_today_counts():
    def licence(key, erp_kw, *years):
        start, end = (dt.datetime.now(dt.UTC).date() + dt.timedelta(365 * n) for n in years)
        return {"id": key, "erp_kw": erp_kw, "Valid from": start, "Valid to": end}

    rows = [("a", 1, -5, -2), ("a", 2, -1, 5), ("a", 3, -3, 5), ("a", 4, 1, 9)]
    rows += [("ended", 5, -5, -1), ("coming", 6, 1, 5)]
    stations = read(*(licence(*row) for row in rows)).values
    assert [(s.erp_kw, s.status) for s in stations] == [
        (2, "on_air"),
        (5, "off_air"),
        (6, "planned"),
    ]


ATTENUATIONS = tuple(n / 2 for n in range(36))


@pytest.mark.parametrize(
    "change",
    [
        {"pattern": " ".join(map(str, ATTENUATIONS))},
        {"pattern": str(list(ATTENUATIONS))},
        {"pattern": ";".join(map(str, ATTENUATIONS)).replace(".", ",")},
        {"pattern": " ".join(str(-value) for value in ATTENUATIONS)},
        {"pattern": " ".join(str(10 ** (-value / 20)) for value in ATTENUATIONS)},
        {"Pattern (%)": " ".join(str(100 * 10 ** (-value / 20)) for value in ATTENUATIONS)},
        {f"{10 * n}°": value for n, value in enumerate(ATTENUATIONS)},
        {f"att_{10 * n:03}": ATTENUATIONS[n] for n in reversed(range(36))},
    ],
)
def test_a_pattern_is_read_in_decibels_from_any_form(change):
    assert station(change).pattern.horizontal_db == pytest.approx(ATTENUATIONS)


def test_a_relative_field_of_zero_is_a_null_and_not_a_full_beam():
    pattern = station({"pattern_relative": "0:1 90:0.5 180:0 270:0.5"}).pattern
    assert pattern.horizontal_db == pytest.approx((0, 6.0206, 200, 6.0206), abs=1e-4)
    doubtful = {"pattern": "1 0.5 0 " * 12}
    assert "units.pattern" in refusal(read, doubtful)
    assert station(doubtful, units={"pattern": "dB"}).pattern.horizontal_db[:3] == (1, 0.5, 0)


@pytest.mark.parametrize(
    "change",
    [
        {"pattern": "0 3 " * 17 + "0"},
        {f"{10 * n}°": "" if n == 7 else n for n in range(36)},
        {f"{10 * n}°": n for n in range(35)},
    ],
)
def test_a_pattern_of_the_wrong_length_is_named(change):
    assert "the pattern has 35" in refusal(station, change)


@pytest.mark.parametrize("word", ["directional", "kierunkowa", "4x4 panel"])
def test_a_mere_word_is_no_pattern_and_must_be_accepted(word):
    assert "trust.pattern = true" in refusal(read, {"pattern": word}, skip_bad_rows=True)
    found = station({"pattern": word}, trust={"pattern": True})
    assert (found.pattern, found.extra) == (None, {"pattern": word})
    assert station({"pattern": word} | {f"{10 * n}°": n for n in range(36)}).pattern
    assert [station({"pattern": omni}).pattern for omni in ("ND", "Omni")] == [None, None]


def test_a_cell_may_name_an_msi_file_with_its_azimuth_and_tilt(reference, tmp_path):
    msi = reference / "data/antenna/SV460-SF2SNM_0890_00T.msi"
    (tmp_path / "s.csv").write_text(station_table({"pattern": msi, "Azimuth": 120, "Tilt": 1.5}))
    (found,) = read_stations(tmp_path / "s.csv", Settings()).values
    assert (found.azimuth_deg, found.tilt_deg) == (120, 1.5)
    assert found.pattern.horizontal_db[:4] == (0, 0.1, 0.4, 0.7)
    assert found.pattern.vertical_db[:4] == (0, 0.1, 0.1, 0.2)
    assert len(found.pattern.horizontal_db) == len(found.pattern.vertical_db) == 360


def test_only_a_local_table_may_name_a_pattern_file(tmp_path):
    (tmp_path / "p.csv").write_text("azimuth;attenuation dB\n0;0\n90;4,5\n180;20\n270;4,5\n")
    (tmp_path / "cut.msi").write_text("HORIZONTAL 360\n0 0\n1 0.1\n")
    for name in ("p.csv", "cut.msi"):
        (tmp_path / f"{name}.table").write_text(station_table({"pattern": name}))
    (found,) = read_stations(tmp_path / "p.csv.table").values
    assert found.pattern.horizontal_db == (0, 4.5, 20, 4.5)
    assert "2 of 360 values" in refusal(read_stations, tmp_path / "cut.msi.table")
    assert "an upload cannot name a file" in refusal(station, {"pattern": tmp_path / "p.csv"})
