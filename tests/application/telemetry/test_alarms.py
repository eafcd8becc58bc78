import datetime as dt
import time
from dataclasses import replace

import pytest

from muxplan.application import health
from muxplan.application.detection import detector
from muxplan.application.ingest import importing
from muxplan.application.telemetry import alarms, witnesses
from muxplan.errors import InputError
from tests.application.world import ADMIN, ENGINEER, VIEWER, project
from tests.services.peers import alertmanager
from tests.services.receiver import webhook_receiver
from tests.services.stack import eventually


def alert(status="firing", name="RfLost", start="2020-01-01T00:00:00.123456789Z", **labels):
    end = "0001-01-01T00:00:00Z" if status == "firing" else "2020-01-01T01:00:00Z"
    labels = {"alertname": name} | (labels or {"station": "west-main"})
    return {"status": status, "labels": labels, "startsAt": start, "endsAt": end, "other": 1}


def send(world, *alerts, **labels):
    message = {"version": "4", "alerts": list(alerts)}
    return alarms.receive(world.db, ENGINEER, world.name, message, **labels)


def test_a_station_is_off_air_while_any_of_its_alerts_fires(world):
    assert send(world, alert(), alert(name="MainsLost")).off_air == ("west-main",)
    assert send(world, alert()).version == 2  # a repeat
    assert send(world, alert("resolved")).on_air == ()
    assert send(world, alert("resolved", "MainsLost")).on_air == ("west-main",)

    assert send(world, alert(start="2020-01-02T00:00:00Z")).off_air == ("west-main",)
    assert "late copy" in send(world, alert("resolved")).warnings[0]  # the end of the earlier one
    assert world.station("west-main").status == "off_air"


def test_a_site_names_all_its_stations_under_any_label(world):
    for key in ("west-main", "east-main"):
        world.post(key, site="Łysa Góra")
    receipt = send(world, alert(mast="łysa góra "), site_label="mast")
    assert set(receipt.off_air) == {"west-main", "east-main"}


def test_an_alert_that_cannot_be_used_is_named_and_costs_no_other(world):
    unusable = [alert(station="nowhere"), alert(job="node"), {"status": "odd"}]
    receipt = send(world, *unusable, alert(name="DatasourceNoData", station="east-main"), alert())
    assert receipt.off_air == ("west-main",) and len(receipt.warnings) == 4
    assert any("'nowhere'" in each for each in health.overview(world.db, VIEWER, "tiny").warnings)
    with pytest.raises(InputError, match="webhook"):
        alarms.receive(world.db, ENGINEER, world.name, [alert()])


def test_an_old_resolution_does_not_undo_a_newer_outage(world):
    world.post("west-main", status="off_air")
    assert send(world, alert("resolved")).on_air == ()
    assert world.station("west-main").status == "off_air"


def test_an_alert_whose_end_was_lost_does_not_hold_a_station_for_ever(world):
    send(world, alert(name="NeverResolved"))
    world.post("west-main", status="on_air")
    send(world, alert())
    assert send(world, alert("resolved")).on_air == ("west-main",)


def test_a_resolved_alert_does_not_put_back_a_station_that_reads_no_rf(world, reporter):
    send(world, alert())
    reporter.send({"station": "west-main", "rf_on": False})
    assert reporter.feed("west-main").alarms == ("RfLost",)
    assert send(world, alert("resolved")).on_air == ()


def status(world):
    return world.station("west-main").status


def shorten_window(world, window_s=0.2):
    given = project()
    settings = given.network.settings.changed(telemetry={"window_s": window_s})
    importing.import_project(
        world.db, ADMIN, replace(given, network=given.network.changed(settings=settings))
    )


def rf_for_a_window(reporter):
    for pause_s in (0.25, 0):
        reporter.send({"station": "west-main", "erp_kw": 2})
        time.sleep(pause_s)


def test_a_lost_series_is_no_repair(world, reporter):
    send(world, alert())
    missing = {"annotations": {"grafana_state_reason": "MissingSeries"}}
    assert send(world, alert("resolved") | missing).on_air == ()
    assert "for lack of data" in reporter.feed("west-main").disagreement
    send(world, alert())
    assert (status(world), reporter.feed("west-main").disagreement) == ("off_air", None)
    assert send(world, alert("resolved")).on_air == ("west-main",)


def test_an_alert_that_ends_while_the_readings_are_silent_is_no_repair(world, reporter):
    reporter.report({"west-main": 2})  # 50 minutes ago
    assert send(world, alert()).off_air == ("west-main",)
    assert send(world, alert("resolved")).on_air == ()
    assert "no reading has shown RF" in reporter.feed("west-main").disagreement


def test_an_alarm_that_fresh_readings_contradict_opens_no_incident(world, reporter):
    for _ in range(2):
        reporter.send({"station": "west-main", "erp_kw": 2})
        send(world, alert())
    assert world.incidents() == []
    assert "but the readings show RF" in str(health.overview(world.db, VIEWER, "tiny").warnings)


def test_an_alarm_that_is_never_repeated_is_forgotten_only_once_its_station_is_on_air(
    world, reporter, monkeypatch
):
    send(world, alert())
    monkeypatch.setattr(witnesses, "REPEATED_WITHIN", dt.timedelta(0))
    for reported, standing in (("off_air", ("RfLost",)), ("on_air", ())):
        world.post("west-main", status=reported)
        world.sql("UPDATE telemetry_feeds SET due_at = now()")
        detector.tick(world.db)
        feed = reporter.feed("west-main")
        assert (feed.alarms, bool(feed.disagreement)) == (standing, bool(standing))


def test_an_alarm_counts_when_the_readings_stop_with_it(world, reporter):
    shorten_window(world)
    reporter.send({"station": "west-main", "erp_kw": 2})
    send(world, alert())
    eventually(lambda: detector.tick(world.db) or status(world) == "off_air", 30)


@pytest.fixture
def monitoring(world):
    """Posts an alert to a real Alertmanager, and passes on its webhook up to the awaited status."""
    with webhook_receiver() as (url, accepted), alertmanager(url, "unused") as client:

        def post(awaited, **times):
            accepted.clear()
            given = {key: at.isoformat() for key, at in times.items()}
            body = [{"labels": {"alertname": "RfLost", "station": "west-main"}} | given]
            client.post("/api/v2/alerts", json=body).raise_for_status()
            if awaited:
                (message, *_) = eventually(
                    lambda: [r.event for r in accepted if r.event["status"] == awaited]
                )
                alarms.receive(world.db, ENGINEER, world.name, message)
                return message["alerts"][0]
            return None

        post.client, post.accepted = client, accepted
        yield post


def ago(seconds):
    return dt.datetime.now(dt.UTC) - dt.timedelta(seconds=seconds)


def test_an_alert_that_expires_and_fires_again_with_its_old_start_is_an_outage(world, monitoring):
    start = ago(60)
    monitoring("firing", startsAt=start)
    monitoring("resolved", startsAt=start, endsAt=ago(-1))
    monitoring("firing", startsAt=start)
    assert status(world) == "off_air"


def test_an_alert_whose_start_a_second_replica_moves_is_still_resolved(world, monitoring):
    first = monitoring("firing", startsAt=ago(30))
    monitoring(None, startsAt=ago(60))
    last = monitoring("resolved", startsAt=ago(30), endsAt=ago(0))
    assert last["startsAt"] < first["startsAt"] and status(world) == "on_air"


def test_an_alert_that_ends_under_a_silence_is_doubted_and_beaten_by_readings(
    world, reporter, monitoring
):
    shorten_window(world)
    start = ago(60)
    for _ in range(2):
        monitoring("firing", startsAt=start)
    silence = {"matchers": [{"name": "station", "value": "west-main", "isRegex": False}]}
    silence |= {"startsAt": start.isoformat(), "endsAt": ago(-600).isoformat()}
    silence |= {"createdBy": "crew", "comment": "repair"}
    monitoring.client.post("/api/v2/silences", json=silence).raise_for_status()
    monitoring(None, startsAt=start, endsAt=ago(0))
    doubt = eventually(lambda: detector.tick(world.db) or reporter.feed("west-main").disagreement)
    assert "no longer repeated" in doubt and status(world) == "off_air"
    assert all(request.event["status"] == "firing" for request in monitoring.accepted)

    rf_for_a_window(reporter)
    assert status(world) == "on_air"
    reporter.send({"station": "west-main", "rf_on": False})  # a dropout must not stick
    assert status(world) == "off_air"
    rf_for_a_window(reporter)
    assert status(world) == "on_air"
