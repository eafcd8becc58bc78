import csv
import json
import os
from types import SimpleNamespace

import openpyxl
import pytest
from typer.testing import CliRunner

from muxplan.errors import InputError
from muxplan.example import write_example
from muxplan_services.cli import app
from tests.docs.test_guides import follow

FORMULA = '=HYPERLINK("x")'


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return write_example(tmp_path_factory.mktemp("example"))


@pytest.fixture(scope="module")
def town(project):
    with (project.parent / "places.csv").open(encoding="utf-8") as file:
        return next(csv.DictReader(file))


@pytest.fixture
def places(tmp_path, town):
    rows = [
        ["caller", "error", "lat", "lon", "postcode"],
        [FORMULA, "#N/A", town["lat"], town["lon"], ""],
        ["\x1b[31mAnna", "", "91", "0", ""],
        ["Bo", "", "", "", town["postcode"].lower()],
    ]
    with (tmp_path / "calls.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return tmp_path / "calls.csv"


def lookup(*arguments):
    return CliRunner().invoke(app, ["lookup", *map(str, arguments)], catch_exceptions=False)


def test_each_row_comes_back_in_order_with_its_own_columns(project, places, town):
    done = lookup(project, places, "--json")
    by_position, bad, by_postcode = json.loads(done.stdout)["places"]
    assert done.exit_code == 0 and "1 of 3 places could not be answered" in done.stderr
    assert (by_position["columns"]["caller"], by_position["place"]) == (FORMULA, town["name"])
    assert "not between -90 and 90" in bad["error"] and bad["multiplexes"] == []
    assert by_postcode["multiplexes"] == by_position["multiplexes"] != []
    assert [wave["wave"] for wave in by_position["waves"]] == [1, 2]
    promised = {"name", "covered", "station", "bearing_deg", "channel", "margin_db"}
    assert promised <= by_position["multiplexes"][0].keys()


def test_a_callers_text_stays_text_in_every_output(project, places, tmp_path):
    assert "\x1b" not in lookup(project, places).stdout
    lookup(project, places, "--out", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        first, bad, _ = csv.DictReader(file)
    assert (first["caller"], first["error"], first["answer error"]) == (f"'{FORMULA}", "#N/A", "")
    assert first["MUX-A covered"] == "yes" and "-90 and 90" in bad["answer error"]

    lookup(project, places, "--out", tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet[2][:2]] == [
        (FORMULA, "s"),
        ("#N/A", "s"),
    ]
    assert sheet.max_row == 4


def test_one_place_needs_no_file(project, town):
    assert lookup(project, "--place", town["name"]).stdout.startswith(f"{town['name']}: Point the")


def test_the_table_itself_is_never_overwritten(project, places):
    with pytest.raises(InputError, match="the table of places itself"):
        lookup(project, places, "--out", places)


def test_the_guide_runs_as_it_is_written(tmp_path):
    assert "Point the aerial" in follow("look-up.md", SimpleNamespace(env=os.environ), tmp_path)
    rows = openpyxl.load_workbook(tmp_path / "answers.xlsx").active.iter_rows(2, values_only=True)
    assert [row[4] for row in rows] == [None, None, "the gazetteer has no 'X99'"]
