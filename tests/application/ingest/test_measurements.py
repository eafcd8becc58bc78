import math
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pytest

from muxplan.application.errors import Forbidden
from muxplan.application.ingest import measurements
from muxplan.errors import InputError
from muxplan.store import readings
from tests.application.world import DEG_PER_KM, ENGINEER, VIEWER


def reading(probe, observed_at, field_dbuvm=80.0, **values):
    place = {"lat": 50, "lon": 10, "channel": 30}
    return place | {"probe": probe, "observed_at": observed_at, "field_dbuvm": field_dbuvm} | values


def listen(world, station, erp_kw, minutes, offsets_db=(0, 0, 0, 0), every_s=60):
    """Probes 10, 11... km north of a station, with 1 dB of noise, over these minutes from now."""
    noise, now, lat = (
        np.random.default_rng(minutes.start % 1000),
        datetime.now(UTC),
        world.station(station).lat,
    )
    batch = []
    for km, offset_db in enumerate(offsets_db, 10):
        field_dbuvm = 106.92 + 10 * math.log10(erp_kw) - 20 * math.log10(km) + offset_db
        place = {"lat": lat + km * DEG_PER_KM, "station": station}
        for second in range(minutes.start * 60, minutes.stop * 60, every_s):
            time = now + timedelta(seconds=second)
            batch.append(reading(f"{station}-{km}", time, field_dbuvm + noise.normal(), **place))
    measurements.add(world.db, ENGINEER, "tiny", batch)
    world.sql("DELETE FROM chores; UPDATE findings SET rests_until = NULL")
    world.settle()
    return measurements.summary(world.db, VIEWER, "tiny")


def test_a_reading_that_arrives_twice_is_stored_once(world):
    now = datetime.now(UTC).isoformat()
    batch = [reading("a", now), reading("a", now), reading("a", now, channel=40), reading("b", now)]
    assert measurements.add(world.db, ENGINEER, "tiny", batch, dry_run=True).stored == 3
    receipts = [measurements.add(world.db, ENGINEER, "tiny", batch) for _ in range(2)]
    assert [(each.stored, each.duplicates) for each in receipts] == [(3, 1), (0, 4)]
    assert measurements.summary(world.db, VIEWER, "tiny").stored == 3
    assert sorted(m.channel for m in measurements.series(world.db, VIEWER, "tiny", "a")) == [30, 40]


def test_one_bad_reading_is_named_and_nothing_is_stored(world):
    now = datetime.now(UTC)
    for bad, message in [
        (reading("a", now, "strong"), "item 2, field_dbuvm"),
        (reading("a", 0), "item 2, observed_at: the year 1970"),
        (reading("a\0", now), "item 2, probe"),
        (7, "item 2: "),
    ]:
        with pytest.raises(InputError, match=message):
            measurements.add(world.db, ENGINEER, "tiny", [reading("a", now), bad])
    assert measurements.summary(world.db, VIEWER, "tiny").stored == 0


@pytest.mark.parametrize("every_s", [60, 1])
def test_a_lasting_deviation_names_the_station_and_a_run_follows(world, every_s, monkeypatch):
    monkeypatch.setattr(readings, "SAMPLED_OF_A_PROBE", 200)  # at 1 s, less than counts as lasting
    assert listen(world, "west-main", 2, range(-200, -20)).drifting == ()
    (drift,) = listen(world, "west-main", 0.5, range(-20, 0), every_s=every_s).drifting
    assert drift.message == "west-main is 6 dB below its set power at 4 probes"
    (plan,) = world.plans()
    assert (plan.cause, [change.id for change in plan.changes]) == (drift.message, ["west-spare"])


def test_one_bad_probe_and_silent_probes_start_no_run(world):
    listen(world, "west-main", 2, range(-300, -180))
    view = listen(world, "west-main", 2, range(-180, 0), offsets_db=(-20, 0, 0))
    assert [probe.silent for probe in view.probes] == [False, False, False, True]
    assert view.comparisons[1].predicted_dbuvm == pytest.approx(109.93 - 20.83, abs=0.05)
    assert (view.drifting, world.plans(), world.incidents()) == ((), [], [])


@pytest.mark.parametrize(("erp_kw", "state"), [(1, "verified"), (0.1, "applied")])
def test_probes_verify_an_applied_plan_or_warn(world, erp_kw, state):
    listen(world, "west-spare", 0.1, range(-60, -1))
    plan = world.fail()
    world.carry_out(plan)
    listen(world, "west-spare", erp_kw, range(5), every_s=20)
    assert world.plan(plan).state == state
    assert ("Probes disagree" in (world.plan(plan).warning or "")) == (state == "applied")


def test_a_drive_test_corrects_the_model_and_opens_no_incident(world):
    now, lat = datetime.now(UTC), world.station("west-main").lat
    drive = [
        reading("car", now, 109.93 - 20 * math.log10(km) - 3, lat=lat + km * DEG_PER_KM)
        | {"station": "west-main"}
        for km in range(2, 42)
    ]
    measurements.add(world.db, ENGINEER, "tiny", drive)
    measurements.request_calibration(world.db, ENGINEER, "tiny")
    world.settle()
    view = measurements.summary(world.db, VIEWER, "tiny")
    assert [(c.station, c.correction_db) for c in view.corrections] == [("west-main", -3)]
    assert (len(view.comparisons), view.probes[0].fixed) == (40, False)
    assert world.incidents() == world.plans() == []


def test_old_readings_are_thinned_to_each_hours_median(world):
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    batch = [
        reading(probe, now - timedelta(days=days, minutes=-minute), field, lat=50 + moves * minute)
        for probe, moves in [("fixed", 0), ("car", 0.01)]
        for days in (500, 30, 3, 1)
        for minute, field in enumerate([90, 60, 70])
    ]
    for _ in range(2):  # what is sent again is thinned again
        measurements.add(world.db, ENGINEER, "tiny", batch)
        with world.db.transaction() as session:
            while readings.thin(session):
                pass
        kept = measurements.series(world.db, VIEWER, "tiny", "fixed")
        assert [each.field_dbuvm for each in kept] == [70, 70, 90, 60, 70]
        assert measurements.summary(world.db, VIEWER, "tiny").stored == 5 + 12


def drive_test(world, error_db=0, **values):
    now, lat = datetime.now(UTC), world.station("west-main").lat
    return [
        reading("car", now + timedelta(seconds=km), lat=lat + km * DEG_PER_KM, station="west-main")
        | {"field_dbuvm": 109.93 - 20 * math.log10(km) + error_db}
        | values
        for km in range(2, 42)
    ]


def errors_db(world):
    world.sql("DELETE FROM chores; UPDATE findings SET rests_until = NULL")
    world.settle()
    pairs = measurements.summary(world.db, VIEWER, "tiny").comparisons
    return [pair.measured_dbuvm - pair.predicted_dbuvm for pair in pairs]


def test_a_drive_test_alone_is_compared_and_the_figures_follow_a_fit(world):
    measurements.add(world.db, ENGINEER, "tiny", drive_test(world, -3))
    assert errors_db(world) == pytest.approx([-3] * 40, abs=0.05)
    measurements.request_calibration(world.db, ENGINEER, "tiny")
    assert errors_db(world) == pytest.approx([0] * 40, abs=0.1)


def test_readings_that_cannot_be_used_are_named(world):
    now = datetime.now(UTC)
    batch = [
        reading("a", now, station="West-Main"),
        reading("b", now, station="West-Main"),
        reading("a", now, station="east-main"),
        reading("a", now, channel=21),
        reading("a", now, station="west-main"),
    ]
    assert measurements.add(world.db, ENGINEER, "tiny", batch, dry_run=True).warnings == (
        "2 of the readings cannot be used: there is no station 'West-Main'; "
        "did you mean 'west-main'?",
        "1 of the readings cannot be used: station 'east-main' is not on channel 30",
        "1 of the readings cannot be used: no station is on channel 21",
    )


def test_wrong_readings_are_removed_with_what_was_concluded_from_them(world):
    drive = drive_test(world)
    drive[5]["field_dbuvm"] += 30
    measurements.add(world.db, ENGINEER, "tiny", drive)
    assert max(errors_db(world)) == pytest.approx(30, abs=0.05)
    remove = partial(measurements.remove, world.db, ENGINEER, "tiny", "car")
    wrong = dict.fromkeys(("since", "until"), drive[5]["observed_at"])
    with pytest.raises(Forbidden):
        measurements.remove(world.db, VIEWER, "tiny", "car")

    assert [remove(**wrong, dry_run=True), remove(**wrong), remove(**wrong)] == [1, 1, 0]

    assert errors_db(world) == pytest.approx([0] * 39, abs=0.05)
    assert [remove(station="east-main"), remove()] == [0, 39]
    view = measurements.summary(world.db, VIEWER, "tiny")
    assert (view.stored, view.probes, view.comparisons) == (0, (), ())


def test_a_probe_that_died_before_a_log_ended_stands_out(world):
    now = datetime.now(UTC)
    batch = [
        reading(probe, now - timedelta(minutes=last + ago))
        for probe, last in [("a", 120), ("b", 121), ("dead", 600)]
        for ago in range(10)
    ]
    measurements.add(world.db, ENGINEER, "tiny", batch)
    probes = measurements.summary(world.db, VIEWER, "tiny").probes
    assert [(p.silent, p.stopped_early) for p in probes] == [(True, False)] * 2 + [(True, True)]
