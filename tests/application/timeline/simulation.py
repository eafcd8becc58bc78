"""A seeded run of everything that can happen to a network, judged by `oracle` after every step.

Two districts lie 600 km either side of a border point. In each, a main station serves two towns,
and each town has a spare that can take it over. They all share a channel, and the border has room
for only one district's spares, so plans that are far apart compete. A third district, on a channel
of its own, has a wave to make, and channels to clear.

`Station` holds the truth. Muxplan learns of it only through reports.
"""

import datetime as dt
import math
import random
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from muxplan.application import health
from muxplan.application.errors import Conflict
from muxplan.application.ingest import importing, renaming, station_updates, uploads
from muxplan.application.ingest.previews import downloads
from muxplan.application.plans import decisions, departures, responses, work_orders
from muxplan.application.studies import next_wave, schedules
from muxplan.application.workers.worker import LANES
from muxplan.application.works import booking, calendar, progress
from muxplan.files import Upload
from muxplan.files.project.loading import Project
from muxplan.network import Network, Population, Settings, Switch
from muxplan.radio.terrain.area import Area
from muxplan.reports import exports
from muxplan.store.database import now
from tests.application.timeline import oracle
from tests.application.timeline.oracle import Place, Sender
from tests.application.world import ADMIN, APPROVER, DEG_PER_KM, ENGINEER, MODE, VIEWER, World
from tests.store.clock import set_clock_ahead

BORDER, CHANNEL, ROOM_KW = Place(0, 10), 50, 0.7
MAIN_KW, SPARE_KW, WOBBLE_DB = 2.0, 0.1, 0.2
OLD_MODE = MODE | {"standard": "DVB-T", "fft": "8K", "guard": "1/4", "modulation": "64-QAM"}
HOUR = dt.timedelta(hours=1)
# How a main fails: its status, and the share of its power that it still reports.
FAULTS = [("off_air", 1), ("on_air", 0), ("on_air", 0.1)]
WEIGHTS = {"wobble": 1, "outage": 4, "repair": 3, "book": 2, "go_out": 3, "move_or_cancel": 1}
WEIGHTS |= {"approve": 14, "crews_step": 14, "unwarned_crew": 4, "reject": 1, "roll_back": 2}
WEIGHTS |= {"ask_again": 1, "wave_or_clearing": 1, "spreadsheet": 2, "rename": 0.5}
WEIGHTS |= {"time_passes": 2}


@dataclass
class Station:
    id: str
    place: Place
    channel: int
    normal_kw: float
    kw: float
    standard: str = "DVB-T2"
    fault: tuple | None = None
    work: int | None = None  # that it is out for

    def sender(self, kw):
        return Sender(self.place, self.channel, kw, self.standard)

    @property
    def sent_kw(self):
        status, share = self.fault or ("on_air", 1)
        return self.kw * share if status == "on_air" else 0


def place(east_km, north_km):
    return Place(north_km * DEG_PER_KM, BORDER.lon + east_km * DEG_PER_KM)


def habits(dice):
    """Each run has its own: how often each thing happens, and how far off approvers put windows."""
    weights = {name: weight * dice.choice([0.2, 1, 1, 4]) for name, weight in WEIGHTS.items()}
    return weights, dice.choice([(0, 0, 0, 0, 1, 9), (0, 0, 0, 0, 1, 9), (9,)])


class Simulation(World):
    def __init__(self, db, seed):
        self.connect(db, f"run-{seed}")
        self.random, self.seen = random.Random(seed), Counter()
        self.weights, self.windows_h = habits(self.random)
        self.ahead, self.file, self.orders, self.works = dt.timedelta(), None, {}, []
        self.mains, self.spares, self.towns = [], [], {}
        for name, east_km in {"west": -600, "east": 600}.items():
            self.mains.append(Station(name, place(east_km, 0), CHANNEL, MAIN_KW, MAIN_KW))
            for side, sign in {"south": -1, "north": 1}.items():
                self.towns[place(east_km, 20 * sign)] = 5000 + 1000 * len(self.towns)
                at = place(east_km, 30 * sign)
                self.spares.append(Station(f"{name}-{side}", at, CHANNEL, SPARE_KW, SPARE_KW))
        self.island = Station("island", place(0, 900), 30, MAIN_KW, MAIN_KW, "DVB-T")
        self.towns[place(0, 910)] = 3000
        self.stations = [*self.mains, *self.spares, self.island]
        extra = Sender(self.mains[0].place, CHANNEL, ROOM_KW)
        self.limit_dbuvm = oracle.field_dbuvm(BORDER, [*self.normal(), extra], CHANNEL)
        set_clock_ahead(db, self.ahead)
        importing.import_project(db, ADMIN, self.project())
        self.settle()

    def project(self):
        border = BORDER._asdict() | {"name": "Border", "channel": CHANNEL}
        settings = Settings(
            propagation={"model": "free-space"},
            reception={"locations_percent": 50, "aerial": "omni"},
            multiplex={"A": OLD_MODE | {"pilots": None, "after": MODE}},
            limits={"step_db": 3, "border": [border | {"max_field_dbuvm": self.limit_dbuvm}]},
            planning={"settle_s": 0, "time_limit_s": 120},
            defaults={"antenna_height_m": 100, "multiplex": "A"},
        )
        rows = [
            each.place._asdict()
            | {"id": each.id, "channel": each.channel, "standard": each.standard}
            | {"erp_kw": each.kw, "min_erp_kw": each.kw, "max_erp_kw": max(each.kw, 0.4)}
            for each in self.stations
        ]
        network = Network(
            name=self.name, settings=settings, stations=tuple(map(settings.new_station, rows))
        )
        people = Population.at(*zip(*self.towns, strict=True), list(self.towns.values()))
        return Project(network, Area(people), ())

    # The run

    def run(self, steps):
        for _ in range(steps):
            last, events = self.last_news(), dict(self.weights)
            while True:  # an event that cannot happen now is no step
                [event] = self.random.choices(list(events), list(events.values()))
                if getattr(self, event)() is not False and self.last_news() != last:
                    break
                del events[event]
            if self.random.random() < 0.7:
                self.judge()
            else:  # the services have no time to catch up
                self.detect()
                self.worker.run_next(self.random.choice(LANES[:2]))

    def last_news(self):
        return self.sql("SELECT max(id) FROM audit_log"), self.ahead

    def judge(self):
        self.settle()
        query = "SELECT id, error FROM jobs WHERE state NOT IN ('done', 'superseded')"
        assert self.sql(query) == []
        overview = health.overview(self.db, VIEWER, self.name)
        on_air = [each.sender(each.sent_kw) for each in self.stations]
        fewest, most = (
            oracle.without_picture(self.towns, self.normal(), on_air, db) for db in (0.05, -0.05)
        )
        assert fewest <= overview.viewers_affected <= most
        self.seen["viewers in planned work"] += bool(overview.viewers_in_planned_work)
        in_incidents = {key for each in overview.incidents for key in each.stations}
        for station in (each for each in self.mains if each.fault):
            if station.id not in in_incidents:
                out = (calendar.get(self.db, VIEWER, key) for key in self.works)
                assert any(station.id in w.out and self.clock() < w.end for w in out), station
        assert in_incidents.isdisjoint(each.id for each in self.spares)
        worst_db = self.excess_db([step for _, step in self.in_hand()])
        assert worst_db <= max(self.excess_db(), 0), "the approved steps can break the border"
        if self.excess_db() > 0:
            [(broken,)] = self.sql(
                "SELECT broken_limits FROM networks WHERE name = :n", n=self.name
            )
            assert broken or any(each.fault for each in self.mains)

    def finish(self):
        """All is repaired. Every station must be offered its way back, and end up at normal."""
        for station in self.mains:
            station.fault = station.work = None
        self.report(self.mains)
        for key in self.works:
            with suppress(Conflict):
                booking.cancel(self.db, ENGINEER, key)
        self.judge()
        while self.crews_step():
            self.judge()
        away = {each.id for each in self.spares if not math.isclose(each.kw, SPARE_KW)}
        listed = {e.station: e for e in departures.list_departures(self.db, VIEWER, self.name)}
        assert listed.keys() == away
        for each in listed.values():
            assert each.way_back_id or any(w in each.why for w in ("reject", "rolled", "expired"))
        if away:
            departures.request_way_back(self.db, ENGINEER, self.name)
            self.judge()
        while self.approve(at_once=True) or self.crews_step() or self.wait_for_a_window():
            self.judge()
        assert all(math.isclose(each.kw, each.normal_kw) for each in self.stations)
        assert departures.list_departures(self.db, VIEWER, self.name) == []
        assert self.incidents(open_only=True) == []

    def wait_for_a_window(self):
        starts = [order.window_start for order, _ in self.in_hand() if order.window_start]
        if waits := [start - self.clock() for start in starts if start > self.clock()]:
            self.ahead += min(waits)
            set_clock_ahead(self.db, self.ahead)
        return bool(waits)

    def normal(self):
        return [each.sender(each.normal_kw) for each in self.stations]

    def excess_db(self, steps=()):
        """How far the border is over its limit with every station on air, and these rises made."""
        kw = {each.id: each.kw for each in self.stations}
        for step in (step for step in steps if step.station in kw):
            kw[step.station] = max(kw[step.station], step.after.get("erp_kw", 0))
        senders = [each.sender(kw[each.id]) for each in self.stations]
        return oracle.field_dbuvm(BORDER, senders, CHANNEL) - self.limit_dbuvm - 0.005

    def detect(self):
        with self.db.transaction() as session:
            progress.advance(session)
            next_wave.check_schedules(session)
        super().detect()

    def clock(self):
        with self.db.transaction() as session:
            return now(session)

    def report(self, stations):
        items = []
        for each in stations:
            status, share = each.fault or ("on_air", 1)
            kw = each.kw * share * 10 ** (self.random.uniform(-WOBBLE_DB, WOBBLE_DB) / 10)
            values = {"channel": each.channel, "standard": each.standard, "erp_kw": kw}
            items.append(values | {"id": each.id, "status": status})
        return station_updates.update_stations(self.db, ENGINEER, self.name, items)

    def some(self, found):
        return self.random.choice(found) if found else None

    def some_plan(self, *states):
        query = "SELECT p.id FROM plans p JOIN networks n ON n.id = network_id WHERE name = :name"
        query += " AND state = ANY(:states) ORDER BY 1 DESC LIMIT 10"
        found = self.some(self.sql(query, name=self.name, states=list(states)))
        return found and self.plan(found)

    # What happens

    def wobble(self):
        assert not self.report(self.stations).material

    def outage(self):
        if station := self.some([each for each in self.mains if not each.fault]):
            station.fault = self.random.choice(FAULTS)
            self.report([station])

    def repair(self):
        if station := self.some([each for each in self.mains if each.fault]):
            station.fault = station.work = None
            self.report([station])

    def book(self):
        start = self.clock() + self.random.choice([0.1, 1, 8]) * HOUR
        ids = [self.random.choice(self.mains).id]
        terms = booking.Booking(stations=ids, start=start, end=start + 4 * HOUR)
        self.works = [*self.open_works(), booking.book(self.db, ENGINEER, self.name, terms).id]

    def open_works(self):
        found = calendar.list_works(self.db, VIEWER, self.name, is_open=True).items
        return [work.id for work in found]

    def go_out(self):
        """A little early, on time or late."""
        works = (calendar.get(self.db, VIEWER, key) for key in self.works)
        soon = self.clock() + HOUR / 4
        due = [w for w in works if w.state in ("booked", "under_way") and w.start < soon < w.end]
        if work := self.some(due):
            for station in (s for s in self.mains if s.id in work.stations and not s.fault):
                station.fault, station.work = FAULTS[0], work.id
                self.report([station])
                works = (calendar.get(self.db, VIEWER, key) for key in self.works)
                assert any(station.id in each.out for each in works)
                self.seen["early"] += self.clock() < work.start

    def move_or_cancel(self):
        if key := self.some(self.works):
            with suppress(Conflict):
                if self.random.random() < 0.5:
                    booking.cancel(self.db, ENGINEER, key)
                else:
                    end = max(calendar.get(self.db, VIEWER, key).end, self.clock()) + HOUR
                    booking.move_end(self.db, ENGINEER, key, end)

    def time_passes(self):
        self.ahead += self.random.choice([0.5, 2, 5, 13]) * HOUR
        set_clock_ahead(self.db, self.ahead)
        self.settle()
        works = (calendar.get(self.db, VIEWER, key) for key in self.works)
        self.seen["overrun"] += any(work.state == "overrun" for work in works)

    def approve(self, at_once=False):
        if not (plan := self.some_plan("proposed")):
            return False
        hours = 0 if at_once or plan.work_id else self.random.choice(self.windows_h)
        start = self.clock() + hours * HOUR if hours else None
        try:
            decisions.approve(self.db, APPROVER, plan.id, window_start=start)
        except Conflict:
            self.seen["refused"] += 1
            assert not at_once or self.in_hand()
            return not at_once
        self.seen[f"{plan.kind} approved"] += 1
        self.in_hand()
        return True

    def in_hand(self):
        """The steps that crews have been told to do, with their windows."""
        query = "SELECT p.id FROM plans p JOIN networks n ON n.id = network_id WHERE name = :name"
        query += " AND (state IN ('approved', 'applying') OR rolling_back) ORDER BY 1"
        found = []
        for (key,) in self.sql(query, name=self.name):
            order = work_orders.get(self.db, VIEWER, key)
            steps = order.rollback if order.rolling_back else order.steps
            if not (order.warning or "").startswith("Wait"):
                found += [(order, step) for step in steps if not step.done_at]
        self.orders |= {(o.plan_id, s.station): s for o, s in found if not o.rolling_back}
        return found

    def crews_step(self):
        """Any step whose window has opened: crews are slow, late, and keep to no order."""
        moment, known = self.clock(), {each.id: each for each in self.stations}
        ready = [
            step
            for order, step in self.in_hand()
            if order.rolling_back or (order.window_start or moment) <= moment
            if step.station in known
            if math.isclose(
                step.before.get("erp_kw", 0) or known[step.station].kw, known[step.station].kw
            )
        ]
        if step := self.some(ready):
            before_db = self.excess_db()
            self.do(step)
            assert self.excess_db() <= max(before_db, 0), "an approved step has broken the border"
        return bool(step)

    def do(self, step):
        [station] = (each for each in self.stations if each.id == step.station)
        station.kw = step.after.get("erp_kw", station.kw)
        station.channel = step.after.get("channel", station.channel)
        station.standard = step.after.get("standard", station.standard)
        self.report([station])

    def unwarned_crew(self):
        """It raises a spare, although the plan has just been stopped."""
        if not (plan := self.some_plan("halted", "rolled_back")) or plan.steps_done:
            return
        [(age,)] = self.sql("SELECT now() - state_at FROM plans WHERE id = :id", id=plan.id)
        if age > 11 * HOUR:
            return
        in_hand, known = self.in_hand(), {each.id: each for each in self.spares}
        for (key, name), step in self.orders.items():
            is_free = name in known and all(name != other.station for _, other in in_hand)
            is_rise = step.after.get("erp_kw", 0) > step.before.get("erp_kw", 0)
            if key == plan.id and is_free and is_rise and known[name].kw == step.before["erp_kw"]:
                self.do(step)
                self.seen["late step"] += 1
                self.judge()  # crews cannot be held to a check that has had no time
                return

    def reject(self):
        if plan := self.some_plan("proposed"):
            decisions.reject(self.db, APPROVER, plan.id, "not tonight")

    def roll_back(self):
        if plan := self.some_plan("approved", "applying", "applied", "halted"):
            with suppress(Conflict):
                decisions.roll_back(self.db, APPROVER, plan.id, "complaints")
                self.seen["rolled back" if plan.steps_done else "cancelled"] += 1

    def ask_again(self):
        if incident := self.some(self.incidents(open_only=True)):
            with suppress(Conflict):
                responses.plan_again(self.db, ENGINEER, incident.id)

    def wave_or_clearing(self):
        """The island switches by a schedule. Once it has, it may be moved to another channel."""
        waves = schedules.get(self.db, VIEWER, self.name).waves
        if not waves:
            row = {"wave": 1, "multiplex": "A", "station": self.island.id, "channel": 33}
            switch = Switch(date=self.clock().date() + dt.timedelta(days=1), **row)
            schedules.store(self.db, ENGINEER, self.name, [switch])
        elif waves[0].state == "done":
            self.settle()
            self.island.channel = self.random.choice([22, 26, 40])
            self.report([self.island])
            self.settle()
            assert schedules.get(self.db, VIEWER, self.name).waves[0].state == "done"
            self.seen["clearing"] += 1

    def spreadsheet(self):
        """A download is kept for a while, and comes back with one note edited."""
        if self.file is None:
            self.file = downloads.rows(self.db, VIEWER, self.name)
            return
        rows, self.file = self.file, None
        row = self.random.choice(rows)
        row["site"] = f"{row['id']} hill {self.random.randrange(10**6)}"
        sent = Upload("stations.csv", exports.table_csv(rows))
        receipt = uploads.STATIONS.upload(self.db, ENGINEER, self.name, sent)
        assert {f.field for change in receipt.changes for f in change.fields} <= {"site"}
        self.seen["upload"] += 1

    def rename(self):
        station = self.random.choice(self.stations)
        with suppress(Conflict):
            new_id = f"{station.id.partition('#')[0]}#{self.random.randrange(10**6)}"
            renaming.rename_station(self.db, ADMIN, self.name, station.id, new_id)
            station.id = new_id
            self.seen["rename"] += 1
