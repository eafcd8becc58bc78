"""A tiny network in a real database, and the services' loops turned by hand.

Two clusters lie far apart on different channels. In each, a main station serves a town, and a
spare at low power can take the town over. In free space a field is 106.92 + 10 log(kW)
- 20 log(km) dBuV/m, and service needs 60 + 20 dBuV/m. The town is 20 km from both stations, so it
needs 0.81 kW from them together. A hamlet 1 km from the spare is always served.
"""

import json

from sqlalchemy import text

from muxplan.application.accounts.access import Actor
from muxplan.application.detection import detector
from muxplan.application.incidents import listing
from muxplan.application.ingest import importing, station_updates
from muxplan.application.messaging import events, relay
from muxplan.application.networks import history
from muxplan.application.plans import decisions, proposals
from muxplan.application.workers.worker import LANES, Worker
from muxplan.files.project.loading import Project
from muxplan.network import Network, Population, Settings
from muxplan.radio.terrain.area import Area

VIEWER, ENGINEER = Actor("viewer", "viewer"), Actor("engineer", "engineer")
APPROVER, ADMIN = Actor("approver", "approver"), Actor("admin", "admin")
TOWN, HAMLET = 5000, 200
DEG_PER_KM = 1 / 111.195
MODE = {"standard": "DVB-T2", "fft": "32K", "guard": "1/8", "modulation": "256-QAM"}
MODE |= {"code_rate": "2/3", "pilots": "PP2", "required_cn_db": 20, "noise_dbuvm": 60}
CLUSTERS = {"west": (10.0, 30), "east": (20.0, 40)}  # longitude and channel


def station_rows():
    rows = []
    for name, (lon, channel) in CLUSTERS.items():
        site = {"lon": lon, "antenna_height_m": 100, "multiplex": "A", "channel": channel}
        rows.append(site | {"id": f"{name}-main", "lat": 50 + 20 * DEG_PER_KM, "erp_kw": 2})
        spare = {"id": f"{name}-spare", "lat": 50 - 20 * DEG_PER_KM, "erp_kw": 0.1}
        rows.append(site | spare | {"max_erp_kw": 2})
    return rows


def project(rows=None, *, name="tiny", limits=None, town=TOWN, **planning):
    settings = Settings(
        propagation={"model": "free-space"},
        reception={"locations_percent": 50, "aerial": "omni"},
        multiplex={"A": MODE},
        limits=limits or {},
        planning={"settle_s": 0, "time_limit_s": 120} | planning,
    )
    stations = tuple(settings.new_station(row) for row in rows or station_rows())
    lon = [lon for lon, _ in CLUSTERS.values() for _ in range(2)]
    people = Population.at([50, 50 - 21 * DEG_PER_KM] * 2, lon, [town, HAMLET] * 2)
    return Project(Network(name=name, settings=settings, stations=stations), Area(people), ())


class World:
    def __init__(self, db, name="tiny", **settings):
        self.connect(db, name)
        importing.import_project(db, ADMIN, project(name=name, **settings))
        self.settle()

    def connect(self, db, name):
        self.db, self.name, self.published = db, name, []
        self.worker = Worker(db, "worker", lease_s=10)

    def post(self, station, actor=ENGINEER, **values):
        return station_updates.update_stations(
            self.db, actor, self.name, [{"id": station} | values]
        )

    def detect(self):
        """The relay's and the detector's turn."""
        messages = []
        while relay.publish(self.db, messages.extend) == relay.BATCH:
            pass
        for message in messages:
            self.published.append(json.loads(message.value))
            if message.topic == events.NETWORK_TOPIC:
                detector.notice(self.db, message.value)
        detector.tick(self.db)

    def settle(self):
        """Turn everything until nothing is left to do."""
        self.detect()
        while any(map(self.worker.run_next, sorted(self.worker.lanes_due(), key=LANES.index))):
            self.detect()

    def fail(self, station="west-main"):
        """Take a station off air. Returns the recommended plan of its incident."""
        self.post(station, status="off_air")
        self.settle()
        own = {each.id for each in self.incidents(open_only=True) if station in each.stations}
        return next(plan for plan in self.plans() if own.intersection(plan.incident_ids))

    def carry_out(self, plan):
        decisions.approve(self.db, APPROVER, plan.id)
        for step in plan.steps:
            self.post(step.id, erp_kw=step.erp_kw)
        self.settle()

    def plans(self, **filters):
        return proposals.list_plans(self.db, VIEWER, self.name, **filters).items

    def plan(self, plan):
        return proposals.get(self.db, VIEWER, plan.id)

    def runs(self):
        return len({plan.run_id for plan in self.plans()})

    def incidents(self, **filters):
        return listing.list_incidents(self.db, VIEWER, self.name, **filters).items

    def station(self, key):
        return history.get(self.db, VIEWER, self.name).by_id()[key]

    def sql(self, statement, **values):
        """For what only time would do, and for looking behind the use cases."""
        with self.db.transaction() as session:
            result = session.execute(text(statement), values)
            return result.all() if result.returns_rows else None
