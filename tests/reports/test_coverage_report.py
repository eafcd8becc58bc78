"""`muxplan report`, and what `coverage` says of obligations, as a planner meets them."""

import csv
import json
import re
import shutil
from html.parser import HTMLParser

import openpyxl
import pytest
from typer.testing import CliRunner

from muxplan.errors import InputError
from muxplan.reports.exports import table_csv, table_xlsx
from muxplan_services.cli import app
from tests.planning.networks import place, station

SCRIPT, FORMULA, MUX = "<script>alert(1)</script>", "=HYPERLINK(1)", '$\\x$ {{7*7}} "<i>'
MODE = """
standard = "DVB-T2"
fft = "32K"
guard = "1/8"
modulation = "256-QAM"
code_rate = "2/3"
pilots = "PP2"
required_cn_db = 20.0
noise_dbuvm = 60.0
"""
PROJECT = f"""
name = "</title><b>tiny"
stations = "stations.xlsx"
population = "population.csv"
waves = "waves.csv"
propagation.model = "free-space"
reception = {{ locations_percent = 50, aerial = "omni" }}
limits.region_floor_percent = {{ '{SCRIPT}' = 95 }}

[multiplex.A]{MODE}
[multiplex.'{MUX}']{MODE}optimise = false
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """1 kW reaches 22.1 km, so A has the first two places, and the other multiplex the second."""
    folder = tmp_path_factory.mktemp("project")
    (folder / "network.toml").write_text(PROJECT)
    stations = [station("a", 0, site=FORMULA), station("b", 30, multiplex=MUX, channel=30)]
    (folder / "stations.xlsx").write_bytes(table_xlsx({"Stations": stations}))
    people = [(-5, 7255, SCRIPT), (15, 500, FORMULA), (90, 2745, SCRIPT)]
    rows = [
        place(f"{x} km <u>out", x, population=count, region=region) for x, count, region in people
    ]
    (folder / "population.csv").write_bytes(table_csv(rows))
    (folder / "waves.csv").write_text("wave,date,multiplex,station,channel\n1,2031-05-04,A,a,30\n")
    return folder


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def written(project, tmp_path_factory):
    out = tmp_path_factory.mktemp("out") / "new folder"
    result = run("report", project, "--out", out / "r.html", "--out", out / "r.XLSX", "--json")
    book = openpyxl.load_workbook(out / "r.XLSX")
    return json.loads(result.stdout), (out / "r.html").read_text("utf-8"), book


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(page)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += f" {data}"


def test_the_json_has_the_people_the_stations_and_the_obligations(written):
    report, _, _ = written
    assert (report["people_any"], report["people_all"]) == (7755, 500)
    assert [(s["id"], s["people"]) for s in report["stations"]] == [("a", 7755), ("b", 500)]
    assert [(o["name"], o["met"]) for o in report["obligations"]] == [(f"{SCRIPT}, A", False)]


def test_the_page_is_one_file_that_names_the_breach_and_keeps_text_as_text(written, project):
    page = Parsed(written[1])
    assert "1 of 1 obligation is not met" in page.text
    assert f"{SCRIPT}, A: 72.55 %, 2,245 people short" in page.text
    assert "(below its floor)" in page.text and MUX in page.text and FORMULA in page.text
    assert "Where most live: 90 km <u>out, 2,745." in page.text
    assert not page.tags & {"script", "u", "link", "iframe"} and "<b>tiny" not in written[1]
    assert sum(address.startswith("data:image/png") for address in page.addresses) == 3
    for address in (each for each in page.addresses if not each.startswith("data:")):
        assert f'id="{address.removeprefix("#")}"' in written[1]
    assert str(project) not in page.text


def test_the_workbook_has_numbers_as_numbers_and_no_formula(written):
    book = written[2]
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == FORMULA} == {"s"}
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert ("A", SCRIPT, 10_000, 7255, 72.55, 2, 1, 50) in book["Multiplexes by region"].values
    assert ("Receive any multiplex", 7755) in book["Summary"].values
    assert [row[-1] for row in book["Obligations"].values] == ["Met", "no"]


def test_coverage_names_a_broken_obligation_and_writes_a_table(project, tmp_path):
    result = run("coverage", project, "--out", tmp_path)
    assert re.search(r"Obligation not met: .*72\.55 %.*at least 95 %", result.stdout)
    said = json.loads(run("coverage", project, "--json").stdout)
    assert [each["met"] for each in said["obligations"]] == [False]
    rows = list(csv.DictReader((tmp_path / "coverage.csv").read_text().splitlines()))
    assert [(row["region"], row["covered"], row["covered_percent"]) for row in rows[:3]] == [
        ("", "7755", "73.85"),
        (f"'{FORMULA}", "500", "100"),
        (SCRIPT, "7255", "72.55"),
    ]
    assert "2,245 people short" in (tmp_path / "obligations.csv").read_text()


def test_after_a_wave_that_moves_it_onto_the_other_s_channel_a_multiplex_loses_its_viewers(project):
    result = run("report", project, "--wave", 1)
    assert "A forecast for 4 May 2031" in result.stdout
    assert "0 of 10,500 people receive any multiplex" in result.stdout  # C/I is 16.9 dB at best


def test_a_report_takes_the_place_of_no_input_and_needs_a_known_format(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "copy")
    for out, cause in (("stations.xlsx", "own files"), ("r.pdf", "print"), ("", ".html or .xlsx")):
        with pytest.raises(InputError, match=cause):
            run("report", copy, "--out", copy / out)
    assert (copy / "stations.xlsx").read_bytes() == (project / "stations.xlsx").read_bytes()
