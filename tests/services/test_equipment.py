"""The operator's equipment, through the real processes: SNMP, Alertmanager and the topic."""

import datetime as dt
import json
import random
from pathlib import Path

import pytest
import tomli_w

from muxplan.application.messaging import events
from muxplan.example import STATION_TO_FAIL
from tests.services.peers import SNMP_USER, alertmanager, snmpsim
from tests.services.stack import eventually

FAILING = STATION_TO_FAIL["small"]
FORWARD_W = 50  # the recorded transmitter's, which here stands for each station's nominal ERP


def stations(system, network):
    return {each["id"]: each for each in system.get(f"/v1/networks/{network}/stations")}


def test_a_transmitter_that_loses_rf_gets_a_plan_that_wobbling_readings_confirm(
    system, reference, tmp_path
):
    system.import_example("polled", window_s=3)
    on_air = {k: s for k, s in stations(system, "polled").items() if s["status"] == "on_air"}
    nominal_kw = {key: station["nominal_erp_kw"] for key, station in on_air.items()}
    set_kw, dice = {key: station["erp_kw"] for key, station in on_air.items()}, random.Random(0)
    agent_of = {key: f"secret-{number}" for number, key in enumerate(on_air)}

    def wobbling_until(ask):
        def wobble_and_ask():
            for key, kw in set_kw.items():
                wobble = 10 ** (dice.uniform(-0.3, 0.3) / 10)
                agents.set_power(agent_of[key], FORWARD_W * kw / nominal_kw[key] * wobble)
            return ask()

        return eventually(wobble_and_ask, 240, 0.5)

    def feeds():
        return {each["station"]: each for each in system.get("/v1/networks/polled/telemetry")}

    with snmpsim(reference / "data" / "snmp" / "rs.snmprec", agent_of.values()) as agents:
        shared = {"host": "127.0.0.1", "port": agents.port, "profile": "rohde-schwarz"}
        shared |= {"nominal_forward_w": FORWARD_W, "every_s": 1}
        v2c = [{"station": k, "community": agent_of[k]} for k in on_air if k != FAILING]
        (file := tmp_path / "snmp.toml").write_text(tomli_w.dumps(shared | {"target": v2c}))
        assert len(system.cli_json("snmp", "add", "polled", file)) == len(v2c)
        v3 = shared | SNMP_USER | {"station": FAILING, "context": agent_of[FAILING]}
        v3["auth_protocol"] = "sha256"

        def save(target, role="admin"):
            return system.client(role).post("/v1/networks/polled/snmp", json=[target])

        assert save(v3, "engineer").status_code == 403
        save(v3 | {"auth_password": "a wrong secret"}).raise_for_status()
        wobbling_until(lambda: feeds()[FAILING]["poll_error"])
        save(v3).raise_for_status()
        wobbling_until(lambda: all(f["erp_kw"] and not f["poll_error"] for f in feeds().values()))
        assert feeds()[FAILING]["erp_kw"] == pytest.approx(set_kw[FAILING], rel=0.08)
        assert len(system.get("/v1/networks/polled/history")) == 1

        set_kw[FAILING] = 0
        plan = wobbling_until(lambda: system.get("/v1/networks/polled/plans", state="proposed"))[0]
        path = f"/v1/plans/{plan['id']}"
        system.client("approver").post(f"{path}/approve").raise_for_status()
        for step in system.get(f"{path}/work-order")["steps"]:
            set_kw[step["station"]] = step["after"]["erp_kw"]
        wobbling_until(lambda: system.get(path)["state"] in ("applied", "verified"))

        assert len(system.get("/v1/networks/polled/incidents")) == 1
        shown = [system.get("/v1/networks/polled/snmp"), system.get("/v1/audit"), feeds()]
        logs = [Path(each["log"]).read_text() for each in system.state()["services"]]
        assert not any(word in f"{shown}{logs}" for word in ("secret-", "auth secret", "y secret"))
        for key in on_air:
            system.client("admin").delete("/v1/networks/polled/snmp", params={"station": key})
        assert not system.get("/v1/networks/polled/snmp")


def test_alertmanager_takes_a_station_off_air_and_puts_it_back(system):
    system.import_example("alarmed")
    url = f"{system.api_url}/v1/networks/alarmed/alarms?station_label=tx"
    alerts = [{"labels": {"alertname": "RfLost", "tx": key}} for key in ("unknown", FAILING)]

    def sent(client):
        lines = client.get("/metrics").text.splitlines()
        name = 'alertmanager_notifications_total{integration="webhook"}'
        return next(int(line.split()[1]) for line in lines if line.startswith(name))

    with alertmanager(url, system.token("engineer")) as client:
        client.post("/api/v2/alerts", json=alerts).raise_for_status()
        eventually(lambda: stations(system, "alarmed")[FAILING]["status"] == "off_air")
        eventually(lambda: sent(client) >= 3)  # it repeats what is firing
        ended = alerts[1] | {"endsAt": dt.datetime.now(dt.UTC).isoformat()}
        client.post("/api/v2/alerts", json=[ended]).raise_for_status()
        eventually(lambda: stations(system, "alarmed")[FAILING]["status"] == "on_air")
    assert len(system.get("/v1/networks/alarmed/history")) == 3
    assert "'unknown'" in str(system.get("/v1/networks/alarmed/overview")["warnings"])


def test_readings_come_by_the_route_and_the_topic_and_a_return_needs_no_more_of_them(system):
    name, path = "a?b#c", "/v1/networks/a%3Fb%23c"
    system.import_example(name, window_s=1)
    lost = {"network": name, "items": [{"station": FAILING, "rf_on": False}]}
    system.send(events.TELEMETRY_TOPIC, json.dumps(lost).encode())
    eventually(lambda: stations(system, "a%3Fb%23c")[FAILING]["status"] == "off_air")

    back = [{"station": FAILING, "rf_on": True}]
    assert system.client("viewer").post(f"{path}/telemetry", json=back).status_code == 403
    assert system.client("engineer").post(f"{path}/telemetry", json=back).json()["stored"] == 1
    eventually(lambda: stations(system, "a%3Fb%23c")[FAILING]["status"] == "on_air")
    points = system.get(f"{path}/telemetry/readings", station=FAILING)["points"]
    assert [sum(p[key] for p in points) for key in ("readings", "without_rf")] == [2, 1]

    # Each page's Link header leads to the next, whatever the network's name holds.
    assert system.get(f"{path}/stations", limit=2) == system.get(f"{path}/stations")
