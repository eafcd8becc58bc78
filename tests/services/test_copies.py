"""Second copies of the services, each with a data folder of its own."""

import json
import re
import subprocess
from collections import Counter

import httpx
import pytest

from muxplan.application.messaging import events
from muxplan.example import STATION_TO_FAIL
from muxplan_services.embedded.processes import Port
from tests.services.stack import eventually, is_ready

COPIED = ("consumer", "detector", "relay", "ingest")
NETWORKS = [f"copied-{number}" for number in range(6)]


@pytest.fixture
def copies(system, tmp_path):
    """The process and the address of each."""
    state, running, ports = system.state(), {}, {name: Port.free() for name in COPIED}
    servers = {
        "MUXPLAN_DATABASE_URL": state["database_url"],
        "MUXPLAN_KAFKA_BROKERS": state["kafka_brokers"],
    }
    try:
        for name, port in ports.items():
            command = [*system.program, "run", name, "--port", str(port.number)]
            env = system.env | servers | {"MUXPLAN_DATA_DIR": str(tmp_path / name)}
            running[name] = subprocess.Popen(command, env=env), f"http://127.0.0.1:{port.number}"
        yield running
    finally:
        for process, _ in running.values():
            process.terminate()
        for process, _ in running.values():
            process.wait(30)


def counted(url, metric):
    text = httpx.get(f"{url}/metrics", timeout=60).text
    return sum(map(float, re.findall(rf"^muxplan_{metric}_total\S* (\S+)$", text, re.M)))


def test_copies_share_the_work_do_nothing_twice_and_take_over_from_each_other(system, copies):
    for name in NETWORKS:
        system.import_example(name, time_limit_s=0.5)
    eventually(lambda: all(is_ready(url) for _, url in copies.values()))
    shared = {"consumer": "consumed_messages", "detector": "noticed_events"}
    pairs = [
        (url, metric)
        for name, metric in shared.items()
        for url in (system.service(name)["url"], copies[name][1])
    ]
    at_first, sent = [counted(*pair) for pair in pairs], Counter()

    def rename_everywhere(label):
        for name in NETWORKS:
            message = {"network": name, "items": [{"id": "main-1", "site": label}]}
            system.send(events.STATIONS_TOPIC, json.dumps(message).encode(), key=name.encode())
            sent[name, label] += 1

    def stored():
        versions = ((n, v) for n in NETWORKS for v in system.get(f"/v1/networks/{n}/history")[:-1])
        fields = ((name, version["changes"][0]["fields"][0]) for name, version in versions)
        return Counter((name, field["after"]) for name, field in fields if field["field"] == "site")

    def all_have_worked():
        """While a group is still forming, one member may get a whole round."""
        rename_everywhere(f"round {len(sent)}")
        eventually(lambda: stored() == sent)
        return all(counted(*pair) > n for pair, n in zip(pairs, at_first, strict=True))

    eventually(all_have_worked)

    outage = [{"id": STATION_TO_FAIL["small"], "status": "off_air"}]
    for name, api_url in zip(NETWORKS, [system.api_url, copies["ingest"][1]] * 3, strict=True):
        path = f"{api_url}/v1/networks/{name}/stations"
        system.client("engineer").post(path, json=outage).raise_for_status()
    for name in NETWORKS:
        system.waiting_plan(name)
        assert len({plan["run_id"] for plan in system.get(f"/v1/networks/{name}/plans")}) == 1

    for process, _ in copies.values():
        process.kill()
    rename_everywhere("taken over")
    eventually(lambda: stored() == sent)
    for name in NETWORKS:
        eventually(lambda n=name: system.get(f"/v1/networks/{n}/history")[0]["noticed_at"])
