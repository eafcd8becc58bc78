import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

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
