"""The two stations of `two_stations` in a real database, with a schedule to switch them."""

import datetime as dt

from muxplan.application.accounts import audit
from muxplan.application.ingest import importing
from muxplan.application.plans import decisions, work_orders
from muxplan.application.studies import requests as studies
from muxplan.application.studies import schedules
from muxplan.files.project.loading import Project
from tests.application.world import ADMIN, APPROVER, ENGINEER, VIEWER, World
from tests.planning.switchover import two_stations
from tests.planning.switchover.two_stations import switch

TODAY = dt.datetime.now(dt.UTC).date()


def day(offset):
    return TODAY + dt.timedelta(days=offset)


class Migrating(World):
    def __init__(self, db, first=3, second=10, rows=None, waves=None, **planning):
        self.connect(db, "test")
        predicted = two_stations.predict(
            rows, planning={"settle_s": 0, "time_limit_s": 120} | planning
        )
        usual = switch(1, day(first), region="west"), switch(2, day(second), region="east")
        self.project = Project(predicted.network, predicted.area, waves=waves or usual)
        importing.import_project(db, ADMIN, self.project)
        self.settle()

    def detect(self):
        self.sql("UPDATE chores SET due_at = now() WHERE name = 'check_schedules'")
        super().detect()

    def schedule(self):
        return schedules.get(self.db, VIEWER, self.name)

    def wave_plan(self):
        return self.plan(self.schedule().plan)

    def follow(self, steps):
        for step in steps:
            self.post(step.station, **step.after)
        self.settle()

    def approve(self, plan):
        decisions.approve(self.db, APPROVER, plan.id)
        return work_orders.get(self.db, VIEWER, plan.id)

    def study(self, request):
        job = studies.request(self.db, ENGINEER, self.name, request)
        self.settle()
        found = studies.get(self.db, VIEWER, job.id)
        assert found.job.state == "done", found.job.error
        return found

    def actions(self, prefix):
        return [entry.action for entry in audit.search(self.db, ADMIN, action=prefix).items]
