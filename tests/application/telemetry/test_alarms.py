import pytest

from muxplan.application import health
from muxplan.application.telemetry import alarms
from muxplan.errors import InputError
from tests.application.world import ENGINEER, VIEWER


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

    assert "late copy" in send(world, alert()).warnings[0]
    assert send(world, alert(start="2020-01-02T00:00:00Z")).off_air == ("west-main",)
    assert send(world, alert("resolved")).on_air == ()  # the end of the earlier one


def test_a_site_names_all_its_stations_under_any_label(world):
    for key in ("west-main", "east-main"):
        world.post(key, site="Łysa Góra")
    receipt = send(world, alert(mast="łysa góra "), site_label="mast")
    assert set(receipt.off_air) == {"west-main", "east-main"}


def test_an_alert_that_cannot_be_used_is_named_and_costs_no_other(world):
    unusable = [alert(station="nowhere"), alert(job="node"), {"status": "odd"}]
    receipt = send(world, *unusable, alert(name="DatasourceNoData", station="east-main"), alert())
    assert receipt.off_air == ("west-main",) and len(receipt.warnings) == 4
    assert any("Telemetry" in each for each in health.overview(world.db, VIEWER, "tiny").warnings)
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
