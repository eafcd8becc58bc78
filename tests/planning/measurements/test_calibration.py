"""Corrections fitted to readings, and plans verified by them, against a hidden truth."""

import numpy as np
import pytest

from muxplan.network import Measurement, Settings
from muxplan.planning.measurements import calibration, drift, residuals, verification
from muxplan.radio.terrain.area import Area
from tests.planning.measurements.probes import AREA, World, at
from tests.radio.rasters import draw, hills

TRUTH_DB = [-6, 4, 0, -3, 7, 2]


def drive_test(seed, places=150, truth_db=TRUTH_DB, named=True):
    world = World(seed, probes=places, noise_db=0)
    world.station_db = np.array(truth_db, float)
    world.run(1, every_min=60, named=named)
    return world


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("named", [True, False])
def test_a_drive_test_recovers_each_stations_error_despite_wild_readings(seed, named):
    world = drive_test(seed, named=named)
    found = calibration.fit(world.residuals())
    assert found.adopted
    assert found.error_after_db < found.error_before_db
    fitted_db = [found.corrections_db.get(f"S{n}", 0) for n in range(6)]
    assert fitted_db == pytest.approx(TRUTH_DB, abs=1.6)
    world.change({key: {"correction_db": db} for key, db in found.corrections_db.items()})
    assert not calibration.fit(world.residuals()).adopted


@pytest.mark.parametrize("seed", range(10))
def test_a_model_that_is_right_is_left_alone(seed):
    found = calibration.fit(drive_test(seed, places=20, truth_db=[0] * 6).residuals())
    assert (found.adopted, found.corrections_db) == (False, {})


def test_one_probe_is_thin_evidence_however_much_it_sends():
    world = World(0, probes=150, noise_db=0)
    world.station_db, world.place_db[0] = np.array([-10, *TRUTH_DB[1:]]), 0
    world.silent[1:150] = True
    world.run(1, every_min=60)
    world.silent[1:] = True
    world.run(100)
    assert -4 < calibration.fit(world.residuals()).corrections_db["S0"] < -1


def test_a_faulty_station_keeps_its_correction():
    world = drive_test(0)
    world.change({"S0": {"deviation_db": -6}})
    found = calibration.fit(world.residuals())
    assert found.adopted
    assert "S0" not in found.corrections_db


def reading(**values):
    usual = {"probe": "P", "observed_at": at(1), "lat": 52.0899322, "lon": 20, "channel": 43}
    return Measurement(**usual | {"field_dbuvm": 80, "station": "S0"} | values)


def compared(world, *measurements):
    return residuals.compare(residuals.Readings.of(measurements), world.history, AREA)


def test_a_reading_is_compared_with_the_power_of_its_own_time():
    world = World(0, stations=1)
    world.hour = 2
    world.change({"S0": {"erp_kw": 0.1, "correction_db": 2}})
    found = compared(world, reading(), reading(probe="Q", observed_at=at(3))).comparisons()
    assert [(c.probe, round(c.predicted_dbuvm, 2)) for c in found] == [("P", 88.9), ("Q", 78.9)]


def test_a_reading_with_no_station_is_the_sum_on_its_channel():
    midway = reading(lat=52, lon=20.45, station=None)
    world = World(0, stations=2)
    [both] = compared(world, midway).comparisons()
    [one] = compared(world, midway.changed(station="S0")).comparisons()
    assert both.predicted_dbuvm - one.predicted_dbuvm == pytest.approx(3.01, abs=0.01)


@pytest.mark.parametrize("unusable", [[], [{"station": "unknown"}, {"channel": 21}]])
def test_no_usable_reading_finds_nothing(unusable):
    nothing = compared(World(0), *(reading(**values) for values in unusable))
    assert nothing.comparisons() == []
    assert drift.detect(nothing, {}).changes == ()
    assert "too few" in calibration.fit(nothing).summary
    assert verification.verify(nothing, ["S0"]).state == "waiting"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("missed_db", "state"), [(0, "verified"), (4, "contradicted")])
def test_probes_tell_whether_a_cut_of_4_db_was_made(seed, missed_db, state):
    world = World(seed)
    world.run(24)
    world.change({"S0": {"erp_kw": 0.4}, "S1": {"erp_kw": 0.4}})
    world.station_db[1] = missed_db
    assert verification.verify(world.residuals(), ["S0", "S1"]).state == "waiting"
    world.run(24)
    verdict = verification.verify(world.residuals(), ["S0", "S1"])
    assert verdict.state == state
    assert ("S1 is" in verdict.summary) == bool(missed_db)


def test_new_probes_verify_a_plan_by_the_prediction_alone():
    world = World(0, place_db=0, noise_db=0.5)
    world.change({"S0": {"erp_kw": 0.5}})
    world.run(1, wild=0)
    assert verification.verify(world.residuals(), ["S0"]).state == "verified"


def test_a_reading_off_the_terrain_is_left_out_and_the_rest_are_used(tmp_path):
    area = Area(AREA.population, draw(tmp_path / "a.tif", hills))
    network = World(0, stations=1).network.changed(settings=Settings())
    readings = residuals.Readings.of([reading(lat=53.5), reading(height_m=0.5), reading(lat=60)])
    [found] = residuals.compare(readings, [(None, network)], area).comparisons()
    assert found.lat == reading().lat
