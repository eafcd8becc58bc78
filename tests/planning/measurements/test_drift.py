"""Drift detection against a hidden truth, with 5.5 dB of scatter and 5 % of wild readings."""

import numpy as np
import pytest

from tests.planning.measurements.probes import World

seeds = pytest.mark.parametrize("seed", range(3))


@seeds
@pytest.mark.parametrize("named", [True, False])
def test_a_healthy_week_names_nobody(seed, named):
    world = World(seed)
    world.station_db = world.random.normal(0, 2, 6)
    assert world.watch(12, every_h=1, named=named) == []
    assert world.watch(156, every_h=12, named=named) == []


@seeds
@pytest.mark.parametrize("named", [True, False])
def test_a_station_6_db_down_is_named_and_so_is_its_recovery(seed, named):
    world = World(seed)
    assert world.watch(48, every_h=24, named=named) == []
    world.station_db[2] = -6
    changes = world.watch(24, every_h=2, named=named)
    assert {change.station for change in changes} == {"S2"}
    assert len(changes) <= 2
    assert changes[-1].deviation_db == pytest.approx(-6, abs=2)
    world.station_db[2] = 0
    changes = world.watch(24, every_h=2, named=named)
    assert [(change.station, change.deviation_db) for change in changes][-1] == ("S2", 0)


def test_the_message_gives_the_station_the_size_and_the_probes_once():
    world = World(0, noise_db=1)
    world.run(24)
    world.station_db[1] = -6
    world.run(3)
    assert [c.message for c in world.check()] == ["S1 is 6 dB below its set power at 4 probes"]
    assert world.check() == []
    world.station_db[1] = 0
    world.run(1)
    assert [c.message for c in world.check()] == ["S1 is back at its set power at 4 probes"]


@seeds
def test_a_station_that_was_never_heard_healthy_is_found_where_the_model_is_good(seed):
    world = World(seed, place_db=0)
    world.station_db[0] = -6
    world.run(12)
    [change] = world.check()
    assert (change.station, change.deviation_db) == ("S0", pytest.approx(-6, abs=1.5))
    world.station_db[0] = 0
    assert world.watch(24, every_h=12)[-1].deviation_db == 0


def test_a_fault_that_outlasts_the_kept_readings_does_not_become_normal():
    world = World(0, noise_db=2)
    world.watch(24, every_h=12, last_hours=24)
    world.station_db[0] = -6
    assert len(world.watch(96, every_h=12, last_hours=24)) == 1
    assert world.network.stations[0].deviation_db == pytest.approx(-6, abs=0.7)


def test_a_slow_decline_is_found():
    world = World(0, noise_db=2)
    for _ in range(12):
        world.watch(12, every_h=12, last_hours=24)
        world.station_db[3] -= 0.5
    assert world.network.stations[3].deviation_db < -3


@pytest.mark.parametrize("probes", [1, 2, 4])
@pytest.mark.parametrize("fault_db", [-30, -8, 12])
def test_one_bad_probe_names_nobody(probes, fault_db):
    world = World(probes, probes=probes)
    world.watch(48, every_h=24)
    world.place_db[0] += fault_db
    assert world.watch(48, every_h=8) == []


def test_a_bad_probe_and_a_silent_one_do_not_hide_a_fault():
    world = World(0, probes=5)
    world.watch(48, every_h=24)
    world.place_db[0] += 20
    world.silent[1] = True
    assert world.watch(24, every_h=12) == []
    world.station_db[0] = -6
    [change] = world.watch(24, every_h=24)
    assert change.deviation_db == pytest.approx(-6, abs=1.5)
    assert change.message.endswith("at 3 probes")


def test_silence_names_nobody_and_heals_nobody():
    world = World(0, noise_db=1)
    world.run(12)
    world.station_db[0] = -6
    assert len(world.watch(2, every_h=2)) == 1
    world.silent[:8] = True
    assert world.watch(48, every_h=12, last_hours=24) == []


def test_a_dip_of_a_few_minutes_names_nobody():
    world = World(0, noise_db=1)
    world.watch(2, every_h=2, every_min=1)
    world.station_db[0] = -20
    assert world.watch(0.1, every_h=0.05, every_min=1) == []
    world.station_db[0] = 0
    assert world.watch(0.5, every_h=0.05, every_min=1) == []


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    "update", [{"erp_kw": 0.2}, {"status": "off_air"}, {"available_erp_kw": 0.1}]
)
def test_a_change_that_was_reported_is_no_drift(update, named):
    world = World(0, noise_db=1)
    world.watch(12, every_h=12, named=named)
    world.change({"S0": update})
    assert world.watch(12, every_h=4, named=named) == []


def test_a_new_correction_or_antenna_is_no_drift():
    world = World(0, noise_db=1)
    world.watch(12, every_h=12)
    world.change({"S0": {"correction_db": 5}, "S1": {"pattern": {"horizontal_db": np.full(4, 7)}}})
    world.station_db[1] = -7
    assert world.watch(12, every_h=4) == []


def test_slow_fading_once_a_day_of_it_is_known_names_nobody_and_hides_nobody():
    world = World(0, noise_db=0.5)
    world.fade(24, size_db=3, memory_h=1)
    for _ in range(18):
        world.fade(4, size_db=3, memory_h=1)
        assert world.check() == []
    world.station_db[4] = -6
    world.fade(24, size_db=3, memory_h=1)
    assert [change.station for change in world.check()] == ["S4"]


@seeds
def test_old_readings_thinned_to_calm_medians_do_not_make_todays_noise_a_fault(seed):
    world = World(seed, noise_db=1)
    world.run(500, every_min=60, wild=0)
    world.noise_db = 5.5
    world.run(48)
    assert world.watch(24, every_h=1) == []
