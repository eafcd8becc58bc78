"""A town at 50 km is jammed on its station's channel, and a list offers two sites for a filler."""

import pytest

from muxplan.reports.exports import table_csv
from tests.planning.networks import KM_PER_DEGREE, place, station
from tests.services.cli.test_planning_commands import PROJECT, run, run_json


@pytest.fixture
def project(tmp_path):
    (tmp_path / "network.toml").write_text(PROJECT.replace("25.3", "60"))
    jammer = station("jammer", 100, multiplex="X", erp_kw=5, foreign=True)
    main = station("main", 0, erp_kw=100, foreign=False)
    (tmp_path / "stations.csv").write_bytes(table_csv([main, jammer]))
    people = [place("Near", 1, population=9000), place("Far", 53, population=500)]
    (tmp_path / "population.csv").write_bytes(table_csv(people))
    return tmp_path


def test_fillers_are_chosen_from_a_spreadsheets_list_and_written_as_a_project(project):
    rows = [("Wieża", 50), ("Too far", 300)]
    text = "Site;Latitude;Longitude;ERP (W)\r\n" + "".join(
        f"{name};0;{km / KM_PER_DEGREE:.5f};50\r\n".replace(".", ",") for name, km in rows
    )
    sites, out = project / "sites.csv", project / "out"
    sites.write_text(text, "utf-8-sig")
    found = run_json("gaps", project, "--sites", sites, "--allowed", "30", "--out", out)
    (filler,) = found["sites"]
    wanted = {
        "site": "Wieża filler",
        "channel": 30,
        "erp_kw": 0.05,
        "fed_by": "main",
        "gained": 500,
    }
    assert wanted.items() <= filler.items()
    assert "Too far" in found["notes"][0]
    assert found["covered"] == run_json("coverage", out)["covered"] == 9500

    again = run("gaps", out, "--sites", sites)
    assert (again.returncode, "No gap filler is worth building" in again.stdout) == (0, True)


def test_a_list_with_no_positions_is_refused(project):
    (project / "sites.csv").write_text("name\nHill\n")
    done = run("gaps", project, "--sites", project / "sites.csv")
    assert (done.returncode, "lat" in done.stderr) == (2, True)
