"""`optimise --levers`, `channels` and `arrivals`, on an SFN whose two signals are 600 us apart."""

import csv

import pytest

from muxplan.errors import InputError
from muxplan.reports.exports import table_csv
from muxplan_services.cli.on_files.planning import levers_in
from tests.planning import networks as make
from tests.planning.networks import kw_for, station
from tests.services.cli.test_planning_commands import PROJECT, run, run_json


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Channel 30 has another network's station on it, which is as strong at the town."""
    folder = tmp_path_factory.mktemp("echo")
    limits = "max_delay_us = 400\nmax_reduction_db = 0"
    (folder / "network.toml").write_text(PROJECT.replace("headroom_db = 3", limits))
    stations = [
        station("near", 10, erp_kw=kw_for(60, 10), channel=47),
        station("far", 190, erp_kw=kw_for(60, 190), channel=47),
        station("other", -10, erp_kw=kw_for(60, 10), channel=30, multiplex="X"),
    ]
    (folder / "stations.csv").write_bytes(table_csv(stations))
    (folder / "population.csv").write_bytes(table_csv([make.place("Town", 0, population=800)]))
    return folder


def test_a_delay_is_planned_drawn_and_kept_through_a_change_of_channel(project, tmp_path):
    timed, cleared = tmp_path / "timed", tmp_path / "cleared"
    plan = run_json("optimise", project, "--levers", "power,delay", "--out", timed)
    # (1 + w) / (1 - w) is 19.3 dB at 490 us, and 20.4 dB at 480.
    assert [(change["id"], change["delay_us"]) for change in plan["changes"]] == [("near", 120)]
    assert (timed / "arrivals.png").read_bytes().startswith(b"\x89PNG")

    dates = "--start", "2040-01-02"
    found = run_json("channels", timed, "--allowed", "30,40", "--out", cleared, *dates)
    assert {change["id"]: change["channel"] for change in found["changes"]} == {
        "near": 40,
        "far": 40,
    }
    assert (found["retune"], found["plan"]["covered"]) == (800, 800)
    rows = csv.DictReader((cleared / "waves.csv").read_text("utf-8-sig").splitlines())
    assert {(row["date"], row["station"], row["channel"]) for row in rows} == {
        ("2040-01-02", "near", "40"),
        ("2040-01-02", "far", "40"),
    }


def test_a_stations_channels_are_ranked(project):
    found = run_json("channels", project, "--station", "far", "--allowed", "40,47")
    assert [(row["channel"], row["worth"]) for row in found["channels"]] == [(40, 800), (47, 0)]


def test_a_set_of_channels_that_cannot_be_read_is_bad_input(project):
    done = run("channels", project, "--allowed", "48-21")
    assert done.returncode == 2 and "rising ranges" in done.stderr


def test_levers_are_read_as_people_write_them():
    assert levers_in("Delays, power") == levers_in("power,delay") == ["power", "delay"]
    for text in ("", "channel"):
        with pytest.raises(InputError, match="give power, delay or power,delay"):
            levers_in(text)
