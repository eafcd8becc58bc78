"""A steady feed for the fault harness. It keeps its own record of all that was acknowledged."""

import datetime as dt
import itertools
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace

import httpx
from kafka.errors import KafkaError

from muxplan.application.errors import Overloaded, Unavailable
from muxplan.application.ingest import importing
from muxplan.application.messaging import events
from tests.application import world
from tests.services.stack import eventually

# One network takes numbered updates, one takes outages, on one the plans are approved, and on one
# a transmitter is polled over SNMP. They are tiny, so that planning leaves the cores to recovery.
LEDGER, OUTAGES, APPROVALS, POLLED = "ledger", "outages", "approvals", "polled"
AGENT = "transmitter"
BY_HTTP, BY_KAFKA, FAILING = "east-main", "east-spare", "west-main"
READINGS_IN_A_BATCH = 20


def now():
    return dt.datetime.now(dt.UTC).isoformat()


def with_retries(ask, timeout_s=120, pause_s=0.25):
    """`eventually`, through outages of the API, Postgres and the broker."""

    def attempt():
        with suppress(httpx.TransportError, Unavailable, Overloaded, KafkaError):
            return ask()

    return eventually(attempt, timeout_s, pause_s)


class SteadyFeed:
    def __init__(self, stack, agents):
        self.stack, self.agents = stack, agents
        self.numbers = itertools.count(1)
        self.labels = []  # of acknowledged updates
        self.readings = 0
        self.transmitter_readings = 0
        self.switches = 0  # of the polled transmitter, off and on in turn
        self.changes = []  # versions of OUTAGES
        self.approved = []
        self.in_order = threading.Lock()  # or one sender's update would outdate another's
        self._stopping = threading.Event()
        self._changing = threading.Lock()
        for role in ("engineer", "approver", "admin"):
            stack.client(role)
        for name in (LEDGER, OUTAGES, APPROVALS, POLLED):
            project = world.project(name=name, settle_s=0.3, max_settle_s=1)
            settings = project.network.settings.changed(telemetry={"window_s": 0.2})
            network = project.network.changed(settings=settings)
            importing.import_project(stack.db, world.ADMIN, replace(project, network=network))
        target = {"station": FAILING, "host": "127.0.0.1", "port": agents.port, "community": AGENT}
        target |= {"profile": "irt", "every_s": 1}
        self.request("POST", f"networks/{POLLED}/snmp", [target], role="admin")

    @contextmanager
    def flowing(self):
        def repeat(work, pause_s):
            while not self._stopping.wait(pause_s):
                work()

        sources = {self.label: 0.2, self.measure: 0.5, self.change: 2.5, self.operate: 0.5}
        sources[self.report] = 0.5
        with ThreadPoolExecutor(len(sources)) as pool:
            running = [pool.submit(repeat, *source) for source in sources.items()]
            try:
                yield
            finally:
                self._stopping.set()
            for source in running:
                source.result()

    def request(self, method, path, body=None, role="engineer"):
        """Sent again until it is answered, as a careful sender does."""

        def attempt():
            response = self.stack.client(role).request(method, f"/v1/{path}", json=body)
            return response.status_code not in (429, 503) and response

        response = with_retries(attempt)
        assert response.status_code in (200, 202, 409), response.text
        return response

    def label(self):
        label = f"http {next(self.numbers)}"
        self._update(LEDGER, BY_HTTP, site=label)
        self.labels.append(label)

    def measure(self):
        place = {"lat": 0, "lon": 0, "channel": 60, "field_dbuvm": 50, "observed_at": now()}
        batch = [place | {"probe": f"probe {n}"} for n in range(READINGS_IN_A_BATCH)]
        self.request("POST", f"networks/{LEDGER}/measurements", batch).raise_for_status()
        self.readings += len(batch)

    def report(self):
        reading = {"station": BY_HTTP, "rf_on": True, "observed_at": now()}
        self.request("POST", f"networks/{LEDGER}/telemetry", [reading]).raise_for_status()
        self.transmitter_readings += 1

    def switch_transmitter(self):
        self.switches += 1
        self.agents.set_power(AGENT, 0 if self.switches % 2 else 50)

    def switches_seen(self):
        return len(self.request("GET", f"networks/{POLLED}/history?limit=1000").json()) - 1

    def change(self):
        """Derate a station, never to the same power twice in a row. Returns the new version."""
        with self._changing:
            available_kw = 0.1 * (1 + len(self.changes) % 3)
            self.changes.append(self._update(OUTAGES, FAILING, available_erp_kw=available_kw))
            return self.changes[-1]

    def operate(self):
        """One move in the round of outage, approval, steps, repair, approval and steps."""
        overview = self.request("GET", f"networks/{APPROVALS}/overview").json()
        # The overview lists halted plans too, and a crew leaves those alone.
        if under_way := [plan for plan in overview["under_way"] if plan["state"] != "halted"]:
            steps = self.request("GET", f"plans/{under_way[0]['id']}/work-order").json()["steps"]
            step = next(step for step in steps if step["done_at"] is None)
            self._update(APPROVALS, step["station"], **step["after"])
        elif overview["waiting"]:
            plan = overview["waiting"][0]["id"]
            if self.request("POST", f"plans/{plan}/approve", role="approver").is_success:
                self.approved.append(plan)
        elif not overview["jobs"] and not overview["network"]["settling"]:
            stations = self.request("GET", f"networks/{APPROVALS}/stations").json()
            is_on = next(s["status"] == "on_air" for s in stations if s["id"] == FAILING)
            self._update(APPROVALS, FAILING, status="off_air" if is_on else "on_air")

    def message(self):
        """A numbered update for the input topic, and its label."""
        label = f"kafka {next(self.numbers)}"
        item = {"id": BY_KAFKA, "site": label, "observed_at": now()}
        return label, json.dumps({"network": LEDGER, "items": [item]}).encode()

    def send_until(self, has_arrived, *values, topic=events.STATIONS_TOPIC):
        with_retries(lambda: self.stack.send(topic, *values) or True)
        with_retries(has_arrived)

    def deliver(self, label, *values):
        self.send_until(lambda: label in self.stored_labels(BY_KAFKA), *values)
        self.labels.append(label)

    def stored_labels(self, station):
        """In the order in which they were stored."""
        rows = self.stack.sql(
            "SELECT change FROM station_history JOIN networks n ON n.id = network_id "
            "WHERE n.name = :name AND station_id = :id AND station_history.version > 1 "
            "ORDER BY station_history.version",
            name=LEDGER,
            id=station,
        )
        return [field["after"] for (change,) in rows for field in change["fields"]]

    def _update(self, network, station, **values):
        item = {"id": station, "observed_at": now(), **values}
        receipt = self.request("POST", f"networks/{network}/stations", [item])
        return receipt.raise_for_status().json()["version"]
