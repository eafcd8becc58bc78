"""From raw readings to incidents and confirmed steps, and what is kept of the readings."""

import datetime as dt
import json

import pytest

from muxplan.application import health
from muxplan.application.accounts import audit
from muxplan.application.detection import detector
from muxplan.application.ingest import messages, readings
from muxplan.application.messaging import events
from muxplan.application.plans import decisions
from muxplan.application.telemetry import snmp_targets, status
from muxplan.application.telemetry.snmp_targets import SnmpTarget
from muxplan.errors import InputError
from muxplan.store import telemetry
from tests.application.telemetry.reporting import alerts
from tests.application.world import ADMIN, APPROVER, ENGINEER, TOWN, VIEWER

HEALTHY = {"west-main": 2, "west-spare": 0.1, "east-main": 2, "east-spare": 0.1}


def warnings(world):
    return " ".join(health.overview(world.db, VIEWER, world.name).warnings)


def records(world):
    tables = ("network_versions", "audit_log", "incidents", "station_history")
    return [world.sql(f"SELECT count(*) FROM {table}") for table in tables]


def let_time_pass(world, seconds):
    earlier = "received_at = received_at - :by, due_at = due_at - :by"
    world.sql(f"UPDATE telemetry_feeds SET {earlier}", by=dt.timedelta(seconds=seconds))
    detector.tick(world.db)


def test_wobble_makes_no_version_and_no_audit_row(world, reporter):
    before = records(world)
    reporter.report(HEALTHY, times=12)
    assert records(world) == before
    assert world.sql("SELECT count(*) FROM telemetry_readings") == [(48,)]


def test_readings_carry_an_outage_through_its_plan_to_the_way_back(world, reporter):
    powers = HEALTHY | {"west-main": 0}
    reporter.report(powers)
    assert world.station("west-main").status == "off_air"
    world.settle()
    plan = world.plans()[0]
    reporter.report(powers, times=8)
    decisions.approve(world.db, APPROVER, plan.id)
    reporter.report(powers, times=8)
    assert world.plan(plan).state == "approved"

    powers |= {step.id: step.erp_kw for step in plan.steps}
    reporter.report(powers, times=8)
    world.settle()
    assert world.plan(plan).state == "applied"

    reporter.report(powers | {"west-main": 2}, times=8)
    world.settle()
    (step,) = world.plans()[0].steps
    assert (step.id, step.erp_kw) == ("west-spare", pytest.approx(0.1))


def test_a_derated_station_is_made_up_for_and_its_recovery_ends_the_incident(world, reporter):
    reporter.report({"west-main": 0.4}, times=8)
    world.settle()
    assert [step.id for step in world.plans()[0].steps] == ["west-spare"]
    reporter.report({"west-main": 2}, times=8)
    world.settle()
    assert world.station("west-main").erp_kw == 2
    assert not world.incidents(open_only=True)


def test_silence_is_shown_and_is_no_outage(world, reporter):
    reporter.report(HEALTHY)
    before = records(world)
    let_time_pass(world, 61)
    assert reporter.feed("west-main").trouble == "silent"
    assert "Readings have stopped from 4 stations" in warnings(world)
    assert records(world) == before
    reporter.report(HEALTHY)
    assert "stopped" not in warnings(world)


def test_flapping_is_shown_and_makes_one_outage(world, reporter):
    reporter.at = dt.datetime.now(dt.UTC) - dt.timedelta(seconds=14)
    for number in range(12):
        at = reporter.at + dt.timedelta(seconds=number)
        reporter.send({"station": "west-main", "rf_on": number % 2 == 1, "observed_at": at})
    assert reporter.feed("west-main").trouble == "flapping"
    assert "keeps coming and going at west-main" in warnings(world)
    assert world.sql("SELECT max(version) FROM network_versions") == [(2,)]


def test_the_timer_finds_readings_whose_news_was_lost(world):
    readings.add(world.db, ENGINEER, world.name, [{"station": "west-main", "rf_on": False}])
    world.sql("DELETE FROM outbox")
    let_time_pass(world, 4)
    assert world.station("west-main").status == "off_air"


def test_late_and_repeated_readings_change_nothing(world, reporter):
    late = reporter.reading("west-main", 0)
    reporter.report(HEALTHY, times=2)
    assert reporter.send(late).stored == 1
    assert reporter.send(late).repeated == 1
    assert world.station("west-main").status == "on_air"


def test_a_reading_from_the_future_hides_no_outage(world, reporter):
    ahead = dt.datetime.now(dt.UTC) + dt.timedelta(days=365)
    receipt = reporter.send({"station": "west-main", "rf_on": True, "observed_at": ahead})
    assert "future" in receipt.warnings[0] and "future" in warnings(world)
    reporter.send({"station": "west-main", "rf_on": True}, {"station": "west-main", "erp_kw": 0})
    assert world.station("west-main").status == "off_air"


@pytest.mark.parametrize("ahead", [dt.timedelta(days=365), dt.timedelta(minutes=4)])
def test_a_guessed_time_gives_way_to_a_slightly_older_loss_of_rf(world, reporter, ahead):
    now = dt.datetime.now(dt.UTC)
    reporter.send({"station": "west-main", "rf_on": True, "observed_at": now + ahead})
    reporter.send({"station": "east-main", "rf_on": True, "observed_at": now})
    lost = {"rf_on": False, "observed_at": now - dt.timedelta(seconds=20)}
    reporter.send(lost | {"station": "west-main"}, lost | {"station": "east-main"})
    assert world.station("west-main").status == "off_air"
    assert world.station("east-main").status == "on_air"  # its RF is truly the newer news


def test_watts_for_kilowatts_are_set_aside_and_hide_no_outage(world, reporter):
    assert not reporter.send({"station": "west-main", "erp_kw": 2.5}).warnings
    receipt = reporter.send({"station": "west-spare", "erp_kw": 100})
    assert (receipt.stored, receipt.refused) == (0, 1)
    assert "'west-spare' was set aside: it is far above its licence of 2 kW" in warnings(world)
    reporter.report({"west-spare": 100}, times=8)
    assert world.station("west-spare").erp_kw == 0.1 and reporter.feed("west-spare").rf_on
    world.fail()
    assert world.incidents()[0].impact.lost == TOWN


def test_a_false_value_that_goes_on_raises_one_alert_and_its_end_an_all_clear(world, reporter):
    def after(minutes):
        earlier = "UPDATE telemetry_ignored SET at = at - :by, alert_from = alert_from - :by"
        world.sql(earlier, by=dt.timedelta(minutes=minutes))

    reporter.report({"west-spare": 100})
    after(1)
    assert alerts(world) == []
    for _ in range(2):
        reporter.report({"west-spare": 100})
        assert alerts(world) == ["False values in tiny keep coming"]
    after(61)
    assert alerts(world)[0] == "False values in tiny have stopped"


def test_an_outage_that_began_and_ended_while_the_detector_was_down_is_in_the_history(
    world, reporter
):
    reporter.report({"west-main": 2})
    backlog, began_at = [], None
    for kw in [2] * 5 + [0] * 20 + [2] * 600:  # more than one judgement reads
        reporter.at += dt.timedelta(seconds=3)
        began_at = began_at or (reporter.at if kw == 0 else None)
        backlog.append(reporter.reading("west-main", kw))
    reporter.send(*backlog)
    world.settle()
    (incident,) = world.incidents()
    assert incident.closed_at and world.station("west-main").status == "on_air"
    assert world.plans(state="proposed") == []
    late = audit.search(world.db, ADMIN, action="station.judged_late").items
    assert [entry.subject for entry in late] == [
        f"west-main had RF again at {began_at + dt.timedelta(minutes=1):%F %T} UTC",
        f"west-main lost RF at {began_at:%F %T} UTC",
    ]


def test_a_relay_that_loses_rf_with_its_parent_has_not_failed(world, reporter):
    world.post("west-spare", fed_by="west-main")
    reporter.send(*({"station": key, "rf_on": False} for key in ("west-spare", "west-main")))
    assert [world.station(k).status for k in ("west-spare", "west-main")] == ["on_air", "off_air"]


def test_a_feed_that_has_ended_is_not_silent_for_ever(world, reporter):
    target = SnmpTarget(station="west-main", host="127.0.0.1", profile="irt", community="secret")
    snmp_targets.save(world.db, ADMIN, world.name, [target])
    keys = "west-main", "east-main", "east-spare"
    reporter.send(*({"station": key, "rf_on": True} for key in keys))
    world.sql("UPDATE telemetry_feeds SET received_at = now() - interval '1 h', due_at = now()")
    world.detect()
    assert [reporter.feed(key).trouble for key in keys] == ["silent"] * 3

    snmp_targets.remove(world.db, ADMIN, world.name, "west-main")
    long_ago = "UPDATE telemetry_feeds SET received_at = now() - interval '31 days'"
    world.sql(f"{long_ago} WHERE station_id = 'east-main'")
    with world.db.transaction() as session:
        telemetry.forget(session)
    world.detect()
    assert [reporter.feed(key).trouble for key in keys] == [None, None, "silent"]


def test_a_bad_reading_is_named_and_costs_no_other(world, reporter):
    bad = [{"station": "nowhere", "rf_on": True}, {"station": "east-main", "erp_kw": -1}, 7]
    bad += [{"station": "east-spare"}, {"station": "east-main", "erp": 1}]
    receipt = reporter.send(*bad, {"station": "west-main", "rf_on": False})
    assert (receipt.stored, receipt.refused, len(receipt.warnings)) == (1, 5, 5)
    assert world.station("west-main").status == "off_air"
    assert "A reading of 'nowhere' was refused" in warnings(world)
    with pytest.raises(InputError, match=r"'nowhere'.*no such station"):
        reporter.send(bad[0])


def test_a_loss_of_rf_counts_although_its_power_is_unusable(world, reporter):
    receipt = reporter.send({"station": "west-main", "rf_on": False, "erp_kw": -0.001})
    assert "without its power" in receipt.warnings[0]
    assert world.station("west-main").status == "off_air"


def test_a_message_that_comes_twice_is_stored_once(world, reporter):
    value = json.dumps({"network": world.name, "items": [{"station": "west-main", "erp_kw": 0}]})
    delivery = {"sent_at": dt.datetime.now(dt.UTC), "key": "0:1"}
    for _ in range(2):
        assert messages.consume(world.db, events.TELEMETRY_TOPIC, value.encode(), **delivery)
    reporter.stream()
    assert world.sql("SELECT count(*) FROM telemetry_readings") == [(1,)]
    assert world.station("west-main").status == "off_air"


def test_old_readings_are_thinned_to_five_minutes_and_still_plotted(world, reporter):
    now = dt.datetime.now(dt.UTC)
    hour = now.replace(minute=0, second=0, microsecond=0) - dt.timedelta(hours=3)
    powers_kw = [1.9, 2.0, 2.1, 0, 2.05, 1.0, 1.2, 1.1, 1.3, 1.4]
    old = [
        {"station": "west-main", "erp_kw": kw, "observed_at": hour + dt.timedelta(minutes=minute)}
        for minute, kw in enumerate(powers_kw)
    ]
    reporter.send(*old, {"station": "west-main", "erp_kw": 2})
    with world.db.transaction() as session:
        assert telemetry.thin(session) and not telemetry.thin(session)

    assert world.sql("SELECT count(*) FROM telemetry_readings") == [(1,)]
    points = status.readings_of(world.db, VIEWER, world.name, "west-main", hours=24).points
    assert [(p.readings, p.without_rf, p.low_kw, p.erp_kw, p.high_kw) for p in points] == [
        pytest.approx(row) for row in [(5, 1, 0, 2, 2.1), (5, 0, 1, 1.2, 1.4), (1, 0, 2, 2, 2)]
    ]
    world.sql("UPDATE telemetry_summaries SET start = start - interval '30 days'")
    with world.db.transaction() as session:
        telemetry.forget(session)
    assert not world.sql("SELECT 1 FROM telemetry_summaries")
