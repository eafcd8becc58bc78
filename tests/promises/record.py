"""Records what a release stores, for every later release to read.

Usage: python -m tests.promises.record NAME     (once, when a stored format changes)
"""

import gzip
import json
import shutil
import socket
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from muxplan.application.messaging import events
from muxplan.example import STATION_TO_FAIL
from tests.services.stack import Stack, eventually

RELEASES = Path(__file__).parent / "releases"
NETWORK = "/v1/networks/example"
PASSWORD = "the same in every release"


def live_through_an_outage(stack, snmp_port):
    """Leave something in every table."""
    admin, engineer, approver = (stack.client(role) for role in ("admin", "engineer", "approver"))

    def send(client, method, path, body=None):
        return client.request(method, path, json=body).raise_for_status().json()

    def finish(job):
        eventually(lambda: stack.get(f"/v1/jobs/{job['id']}")["state"] == "done")
        return stack.get(f"/v1/jobs/{job['id']}")

    project = stack.import_example()
    send(admin, "POST", "/v1/users", {"name": "keeper", "role": "admin", "password": PASSWORD})
    send(admin, "POST", "/v1/webhooks", {"url": f"{stack.api_url}/not-there"})
    nowhere = {"name": "Duty", "url": f"{stack.api_url.replace('http', 'json')}/not-there"}
    send(admin, "POST", "/v1/alerts/destinations", nowhere)
    stack.send(events.STATIONS_TOPIC, b'{"id":')
    rows = stack.get(f"{NETWORK}/schedule")["rows"]
    far_off = [row | {"date": f"2090-0{row['wave']}-01"} for row in rows]
    send(engineer, "PUT", f"{NETWORK}/schedule", far_off)
    send(engineer, "POST", f"{NETWORK}/scenarios", {"name": "copy"})
    finish(send(engineer, "POST", f"{NETWORK}/studies", {"kind": "waves", "time_limit_s": 1}))
    near = stack.get(f"{NETWORK}/stations")[0]
    reading = {"probe": "roof", "lat": near["lat"] + 0.02, "lon": near["lon"], "field_dbuvm": 80}
    reading |= {"channel": near["channel"], "observed_at": datetime.now(UTC).isoformat()}
    send(engineer, "POST", f"{NETWORK}/measurements", [reading])
    finish(send(engineer, "POST", f"{NETWORK}/calibration"))
    telemetry = {"station": near["id"], "erp_kw": near["erp_kw"], "rf_on": True}
    send(engineer, "POST", f"{NETWORK}/telemetry", [telemetry])
    target = {"station": near["id"], "host": "127.0.0.1", "port": snmp_port, "community": "public"}
    send(admin, "POST", f"{NETWORK}/snmp", [target | {"profile": "rohde-schwarz", "gain_db": 10}])
    start, end = ((datetime.now(UTC) + timedelta(days=days)).isoformat() for days in (30, 31))
    booking = {"stations": [near["id"]], "start": start, "end": end}
    work = send(engineer, "POST", f"{NETWORK}/works", booking)
    eventually(lambda: stack.get(f"{NETWORK}/works")[0]["impact"])
    # An open work would read differently once its day has passed.
    send(engineer, "POST", f"/v1/works/{work['id']}/cancel", {"reason": "No crew."})

    stack.update("example", {"id": STATION_TO_FAIL["small"], "status": "off_air"})
    [plan] = eventually(
        lambda: [
            each
            for each in stack.get(f"{NETWORK}/plans", state="proposed")
            if each["kind"] == "incident" and each["recommended"]
        ]
    )
    changes = plan["changes"]
    edit = [{"id": change["id"], "erp_kw": change["erp_kw"]} for change in changes[:1]]
    edited = finish(send(engineer, "POST", f"/v1/plans/{plan['id']}/edit", edit))
    send(approver, "POST", f"/v1/plans/{edited['result']['plan_ids'][0]}/reject", {"reason": "No."})
    send(approver, "POST", f"/v1/plans/{plan['id']}/approve")
    stack.update("example", *({"id": c["id"], "erp_kw": c["erp_kw"]} for c in changes))
    eventually(
        lambda: not any(job["state"] in ("queued", "running") for job in stack.get("/v1/jobs"))
    )
    eventually(lambda: stack.get("/v1/dead-letters"))
    return project, plan["id"]


def record(folder):
    with (
        tempfile.TemporaryDirectory() as scratch,
        Stack(scratch, kafka=True) as stack,
        socket.socket(type=socket.SOCK_DGRAM) as silent_transmitter,
    ):
        silent_transmitter.bind(("127.0.0.1", 0))
        project, plan_id = live_through_an_outage(
            stack.start(), silent_transmitter.getsockname()[1]
        )
        [study] = stack.get(f"{NETWORK}/studies")
        reads = "stations", "stations?version=1", "settings", "history", "coverage", "incidents"
        reads += "plans", "scenarios", "scenarios/copy", "studies", "works", "departures", "snmp"
        paths = [f"{NETWORK}/{read}" for read in reads]
        paths += [f"/v1/{read}" for read in ("networks", "users", "audit", "dead-letters", "jobs")]
        paths += ["/v1/alerts", f"/v1/plans/{plan_id}/work-order", f"/v1/studies/{study['id']}"]

        def at_rest():
            """The answers, unless a job that a settled burst asks for is still to change them."""
            answers = {path: stack.get(path) for path in paths}
            is_due = stack.sql("SELECT 1 FROM networks WHERE run_due_at IS NOT NULL")
            jobs = stack.get("/v1/jobs")
            is_busy = is_due or any(job["state"] in ("queued", "running") for job in jobs)
            return not is_busy and jobs == answers["/v1/jobs"] and answers

        answers = eventually(at_rest)
        sent = stack.sql("SELECT topic, value::jsonb FROM outbox ORDER BY id")
        recorded = {"answers": answers, "events": list(map(list, sent))}
        stack.stop()
        folder.mkdir(parents=True)
        assert stack.cli("backup", folder / "database.dump").returncode == 0
        (folder / "recorded.json.gz").write_bytes(gzip.compress(json.dumps(recorded).encode()))
        shutil.copytree(project, folder / "project")


if __name__ == "__main__":
    record(RELEASES / sys.argv[1])
