"""Antennas in free space, where service needs 80 dBuV/m: 22.1 km from 1 kW."""

import itertools
import json
import math

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

from muxplan.errors import InputError
from muxplan.files.project.loading import read_project
from muxplan.network import Pattern
from muxplan.network.levers import Adjustment
from muxplan.planning.antennas.study import design_antennas
from muxplan.planning.antennas.values import AntennaRequest
from muxplan.planning.plans.assess import assess
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation import antenna
from muxplan_services.cli import app
from tests.planning import networks as make
from tests.planning.networks import KM_PER_DEGREE, T2, place, station

MULTIPLEX = {"A": T2 | {"noise_dbuvm": 60}}
EAST_KM, HALF_KM = 30, 24  # the border runs from north to south, east of the station


def at(bearing_deg, km, people):
    return (
        km * math.sin(math.radians(bearing_deg)),
        km * math.cos(math.radians(bearing_deg)),
        people,
    )


def design(stations, points, limits=None, **request):
    predicted = make.study(stations, points, multiplex=MULTIPLEX, limits=limits or {})
    return design_antennas(predicted, AntennaRequest(**request))[0]


def field_dbuvm(erp_kw, horizontal_db, x_km, y_km):
    bearing_deg = np.degrees(np.arctan2(x_km, y_km))
    loss_db = np.interp(bearing_deg, np.arange(0, 360, 10), horizontal_db, period=360)
    return 106.9 + 10 * np.log10(erp_kw) - 20 * np.log10(np.hypot(x_km, y_km)) - loss_db


def project(folder, **limit):
    """A station of 1 kW, with a town on every 10° at each 2 km out to 22."""
    towns = [at(deg, km, 100) for deg in range(0, 360, 10) for km in range(2, 23, 2)]
    rows = [f"{y / KM_PER_DEGREE},{x / KM_PER_DEGREE},{people}" for x, y, people in towns]
    (folder / "people.csv").write_text("\n".join(["lat,lon,population", *rows]))
    (folder / "stations.csv").write_text(
        "id,lat,lon,antenna_height_m,multiplex,channel,erp_kw\nmast,0.0000001,0,100,A,43,1\n"
    )
    ends = np.array([(EAST_KM, HALF_KM), (EAST_KM, -HALF_KM)]) / KM_PER_DEGREE
    line = {"type": "LineString", "coordinates": ends.tolist()}
    (folder / "east.geojson").write_text(json.dumps(line))
    document = {"name": "test", "stations": "stations.csv", "population": "people.csv"} | {
        "propagation": {"model": "free-space"},
        "reception": {"locations_percent": 50, "aerial": "omni"},
        "multiplex": MULTIPLEX,
        "limits": {"border": [{"name": "East", "line": "east.geojson"} | limit]},
    }
    (folder / "network.toml").write_text(tomli_w.dumps(document))
    return folder


def muxplan(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_the_design_for_a_line_follows_from_the_formulas_and_reads_back(tmp_path):
    out = tmp_path / "out"
    found = muxplan(
        "antenna", project(tmp_path, max_field_dbuvm=70), "--station", "mast", "--out", out
    )
    loss_db = np.array(found["horizontal_db"])
    # The line lies between 51.3° and 128.7°, at 30 km / sin(bearing).
    bearings = np.arange(60, 121, 10)
    needed_db = 106.9 - 20 * np.log10(EAST_KM / np.sin(np.radians(bearings))) - 70
    assert (found["erp_kw"], found["tilt_deg"]) == (1, 0)
    assert loss_db[6:13].tolist() == np.ceil(needed_db).tolist()
    assert not loss_db[15:].any() and not loss_db[:4].any()
    assert abs(loss_db - np.roll(loss_db, 1)).max() <= 5
    between_km = np.linspace(-HALF_KM, HALF_KM, 50_001)
    assert field_dbuvm(1, loss_db, EAST_KM, between_km).max() <= 70
    allowed_kw = found["sheets"][0]["bearings"][9]["allowed_erp_kw"]
    assert allowed_kw == pytest.approx(make.kw_for(70, EAST_KM), rel=1e-3)

    towns = np.array([at(deg, km, 100) for deg in range(0, 360, 10) for km in range(2, 23, 2)])
    served = 100 * (field_dbuvm(1, loss_db, *towns.T[:2]) >= 80).sum()
    assert (found["plan"]["covered"], found["plan"]["lost"]) == (served, 100 * len(towns) - served)
    assert muxplan("coverage", out)["covered"] == served
    for ending in ("msi", "csv"):
        (tmp_path / "stations.csv").write_text(
            "id,lat,lon,antenna_height_m,multiplex,channel,erp_kw,pattern\n"
            f"mast,0.0000001,0,100,A,43,1,out/antenna-1-mast.{ending}\n"
        )
        assert muxplan("coverage", tmp_path)["covered"] == served
    assert "GE06" in (out / "antenna-1-mast.html").read_text()


def test_a_rise_counts_from_the_same_network_once_the_plan_is_written(tmp_path):
    out = tmp_path / "out"
    [before] = muxplan("border", project(tmp_path, max_rise_db=-3))["borders"][0]["channels"]
    assert not before["is_met"] and before["stations"][0]["percent"] == 100
    found = muxplan("antenna", tmp_path, "--out", out)
    assert found["horizontal_db"][6:13] == [3] * 7 and not any(found["horizontal_db"][14:])
    [after] = muxplan("border", out)["borders"][0]["channels"]
    assert after["is_met"] and after["max_dbuvm"] == before["max_dbuvm"]
    assert muxplan("antenna", out, "--station", "mast")["plan"]["changes"] == []


def test_a_line_is_one_row_of_any_plans_limits(tmp_path):
    loaded = read_project(project(tmp_path, max_rise_db=-3))
    predicted = PredictedNetwork(loaded.network, loaded.area)
    for cut_db, state in ((2, "already_broken"), (3, "kept")):
        plan, _ = assess(predicted, [Adjustment(id="mast", erp_kw=10 ** (-cut_db / 10))])
        assert [check.state for check in plan.limits if check.kind == "border"] == [state]


@pytest.mark.parametrize("content", ['{"type": "Point", "coordinates": [1, 1]}', "{}", "[1"])
def test_a_file_with_no_line_is_refused_by_name(tmp_path, content):
    (project(tmp_path, max_rise_db=0) / "east.geojson").write_text(content)
    with pytest.raises(InputError, match=r"east\.geojson"):
        read_project(tmp_path)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("may_try_all", [True, False])
def test_with_a_few_sectors_the_design_equals_brute_force(seed, may_try_all, monkeypatch):
    """Our station jams a rival SFN's towns between 70° and 110°, and has towns of its own there."""
    if not may_try_all:
        monkeypatch.setattr("muxplan.planning.antennas.options.Antennas.few_plans", 0)
    rng = np.random.default_rng(seed)
    near = [at(rng.uniform(71, 109), rng.uniform(3, 9), rng.integers(100, 400)) for _ in range(12)]
    far = [at(rng.uniform(81, 99), rng.uniform(80, 92), rng.integers(100, 999)) for _ in range(12)]
    x_km, y_km, people = np.array(near + far).T
    stations = [station("mast", 0, sfn="a"), station("rival", 100, sfn="b", locked=True)]
    rival = 10**10.69 / ((x_km - 100) ** 2 + y_km**2)

    def served(loss_db):
        own = 10 ** (field_dbuvm(1, loss_db, x_km, y_km) / 10)
        return np.maximum(own / (1e6 + rival), rival / (1e6 + own)) >= 100

    def worth(loss_db):
        before, after = served(np.zeros(36)), served(loss_db)
        return people @ (after & ~before) - 2 * people @ (before & ~after)

    def keeps(loss_db):
        return field_dbuvm(1, loss_db, *at(93, 50, 0)[:2]) <= 69

    best = -np.inf
    for depths in itertools.product((0, 4, 8, 12), repeat=5):
        loss_db = np.array([0] * 7 + [*depths] + [0] * 24)
        if abs(np.diff(depths)).max() <= 8 and keeps(loss_db):
            best = max(best, worth(loss_db))
    limits = {"step_db": 4, "max_notch_db": 12, "max_sector_step_db": 8, "max_reduction_db": 0}
    post_km = at(93, 50, 0)[:2]
    most = 10**6.9 + 10**10.69 / math.dist(post_km, (100, 0)) ** 2  # the rival's field counts too
    limits["border"] = [place("Post", *post_km, max_field_dbuvm=10 * math.log10(most))]
    found = design(stations, near + far, limits, station="mast")
    assert keeps(found.horizontal_db)
    assert worth(found.horizontal_db) == found.plan.expected.worth == best


JAMMING = [station("mast", 0, sfn="a"), station("rival", 100, sfn="b", locked=True)]


def test_work_on_a_mast_needs_a_real_gain():
    towns = [(-10, 0, 5000), (88, 0, 900)]
    assert design(JAMMING, towns, min_gain=1000).plan.summary.startswith("Leave the network alone")
    found = design(JAMMING, towns, min_gain=800)
    assert (found.plan.gained, found.plan.lost) == (900, 0)
    assert np.argmax(found.horizontal_db) == 9


def test_the_few_that_gain_most_are_chosen():
    pairs = [(0, 43, 300), (1000, 30, 900), (2000, 25, 600), (3000, 21, 100), (4000, 35, 200)]
    stations = [
        station(f"{name} {channel}", x_km + east_km, channel=channel, sfn=name, locked=east_km > 0)
        for x_km, channel, _ in pairs
        for name, east_km in (("mast", 0), ("rival", 100))
    ]
    plan = design(stations, [(x_km + 88, 0, people) for x_km, _, people in pairs], count=2).plan
    assert ([change.id for change in plan.changes], plan.gained) == (["mast 30", "mast 25"], 1500)


def test_a_tilt_spares_the_horizon_and_says_that_its_pattern_is_assumed():
    """The town is 2.1° below the mast, on the bearing of the border, and has 0.9 dB to spare."""
    mast = [station("mast", 0, antenna_height_m=750)]
    limits = {"border": [place("Post", 200, max_field_dbuvm=58)]}
    assert design(mast, [(20, 0, 1000)], limits, station="mast").plan.lost == 1000
    found = design(mast, [(20, 0, 1000)], limits, station="mast", tiers=16)
    assert found.plan.lost == 0 and found.plan.keeps_limits and 1.5 <= found.tilt_deg <= 2.75
    assert found.sheets[0].is_vertical_assumed and "assumed" in found.plan.unknowns[0]
    # Sixteen tiers a wavelength apart are 3 dB down at asin(0.443 / 16) from the beam.
    [loss_db] = antenna.cut_db(antenna.vertical_db(16), np.degrees(np.arcsin([0.443 / 16])))
    assert loss_db == pytest.approx(3, abs=0.15)


def test_a_design_sends_no_more_than_the_licence_on_any_bearing():
    fine_db = np.zeros(360)
    fine_db[200:203] = 15  # a null that lies between two bearings of 10°
    mast = station("mast", 0, pattern={"horizontal_db": fine_db.tolist()}, azimuth_deg=3)
    limits = {"border": [place("Post", 50, max_field_dbuvm=69)]}
    found = design([mast], [(0, 21, 100)], limits, station="mast")
    new_db = np.interp(np.arange(360), np.arange(0, 360, 10), found.horizontal_db, period=360)
    assert found.plan.keeps_limits and (new_db >= np.roll(fine_db, 3)).all()

    predicted = make.study([mast], [(0, 10, 100)], multiplex=MULTIPLEX)
    filled = [Adjustment(id="mast", pattern=Pattern(horizontal_db=[0] * 36))]
    assert not assess(predicted, filled)[0].keeps_limits
    notched = [change.adjustment() for change in found.plan.changes]
    assert assess(predicted, notched)[0].keeps_limits
    assert not assess(predicted, notched, healthy=predicted)[0].keeps_limits


def test_a_new_station_is_designed_as_it_is_built():
    limits = {"border": [place("Post", 50, max_field_dbuvm=69)]}
    found = design([station("new", 0, status="planned")], [(-21, 0, 100)], limits, station="new")
    assert found.plan.keeps_limits and (found.plan.gained, found.horizontal_db[9]) == (100, 4)


def test_a_notch_leaves_a_relay_its_feed():
    relay = station("relay", 0, 400, channel=30, fed_by="mast", erp_kw=0.1)
    stations = [JAMMING[0], JAMMING[1] | {"lat": 100 / KM_PER_DEGREE, "lon": 0}, relay]
    found = design(stations, [(0, 85, 5000), (0, 401, 10)], station="mast")
    assert found.plan.keeps_limits and found.plan.lost == 0
