import subprocess
import sys

from muxplan.files.project.loading import read_project
from tests.files.tables import station_table, write_project


def muxplan(*arguments):
    command = [sys.executable, "-m", "muxplan_services", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


def test_init_writes_the_example_and_overwrites_nothing(tmp_path):
    assert muxplan("init", tmp_path / "new").returncode == 0
    assert read_project(tmp_path / "new").network.name == "example"
    (tmp_path / "stations.csv").write_text("mine")
    refused = muxplan("init", tmp_path)
    assert (refused.returncode, (tmp_path / "stations.csv").read_text()) == (2, "mine")
    assert not (tmp_path / "network.toml").exists()


def test_read_prints_the_table_or_the_setting_that_it_needs(tmp_path):
    table = station_table({"erp_kw": None, "ERP": "500"})
    write_project(tmp_path, tables='[read.stations]\nunits.erp_kw = "W"', stations_csv=table)
    command = ("read", "stations", tmp_path / "stations.csv")
    refused = muxplan(*command)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "units.erp_kw" in refused.stderr
    for options in (("--project", tmp_path), ("--set", "units.erp_kw=W")):
        assert muxplan(*command, *options).stdout.splitlines() == [
            "id,lat,lon,antenna_height_m,multiplex,channel,frequency_mhz,erp_kw",
            "a,52.25,-0.5,100,A,30,546,0.5",
        ]
