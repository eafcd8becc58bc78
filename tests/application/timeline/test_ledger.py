"""The ledger's rules, with no database. MUXPLAN_TEST_STEPS sets the length of the random run."""

import os
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import combinations

import pytest

from muxplan.timeline import reports, safety
from muxplan.timeline.ledger import Booking, Cause, Ledger, Order
from tests.application.world import project

AT, HOUR = datetime(2030, 1, 1, tzinfo=UTC), timedelta(hours=1)
OUTAGE, WORK = Cause("incident", 1), Cause("work", 1)
NORMAL = project().network
STEPS = int(os.environ.get("MUXPLAN_TEST_STEPS", "2000"))


class Book:
    """A ledger, with what the use cases do around it."""

    def __init__(self):
        self.ledger, self.reported, self.plans = Ledger(NORMAL), NORMAL, 0

    def report(self, key, **values):
        self.reported = self.reported.with_stations({key: values})
        reading = reports.read(self.ledger, self.reported, [key], AT)
        left = tuple(order for order in self.ledger.orders if order not in reading.done)
        self.ledger = replace(reading.ledger, orders=left)
        if key in self.ledger.faults and self.ledger.faults[key].cause is None:
            self.ledger = self.ledger.put_down({key: Cause("incident", 1 + key.startswith("east"))})
        return reading

    def order(self, key, erp_kw, effect="temporary", causes=(OUTAGE,), undoes=()):
        self.plans += 1
        before, after = {"erp_kw": self.ledger.settings[key].erp_kw}, {"erp_kw": erp_kw}
        order = Order(key, before, after, self.plans, effect, AT, AT, "due", causes, undoes)
        self.ledger = replace(self.ledger, orders=(*self.ledger.orders, order))
        return self.plans

    def kw(self, key="west-spare", **how):
        return self.ledger.network(**how).by_id()[key].output_kw


@pytest.fixture
def book():
    """west-main has failed, and west-spare makes up for it at 0.5 kW."""
    book = Book()
    book.report("west-main", status="off_air")
    book.order("west-spare", 0.5)
    book.report("west-spare", erp_kw=0.51)
    return book


def test_one_function_gives_the_network_with_or_without_a_cause(book):
    def powers(**how):
        return book.kw("west-main", **how), book.kw(**how)

    assert powers() == (0, 0.5)
    assert powers(repaired=[OUTAGE]) == (2, 0.5)
    assert powers(undone=[OUTAGE]) == (0, 0.1)
    assert book.ledger.network(without=[OUTAGE]) == book.ledger.normal == NORMAL


def test_a_way_back_leads_to_what_a_cause_that_is_still_open_has_ordered(book):
    work = Booking(WORK, ("east-main",), AT, AT + HOUR)
    book.ledger = replace(book.ledger, bookings=(work,))
    plan = book.order("west-spare", 1, causes=(WORK,))
    book.report("west-spare", erp_kw=1)
    assert book.ledger.ways_back == {}
    book.ledger = replace(book.ledger, bookings=())
    assert book.ledger.back_to("west-spare") == {"erp_kw": 0.5}
    book.order("west-spare", 0.5, "back", (), (plan,))
    book.report("west-spare", erp_kw=0.5)
    book.report("west-main", status="on_air")
    assert book.ledger.back_to("west-spare") == {"erp_kw": 0.1}


def test_a_later_time_has_the_works_and_the_lasting_orders_of_that_time(book):
    book.order("east-spare", 0.2, "lasting", ())
    work = Booking(WORK, ("east-main",), AT + HOUR, AT + 2 * HOUR, reduce_db=10)
    ledger = replace(book.ledger, bookings=(work,))
    assert ledger.on(AT + HOUR).radiated_kw() == pytest.approx([2, 0.1, 0.2, 0.2])
    assert ledger.on(AT + 2 * HOUR).radiated_kw() == [2, 0.1, 2, 0.2]


@pytest.mark.parametrize("how", [{"causes": (WORK,)}, {"is_rollback": True}])
def test_undoing_a_cut_to_normal_does_not_make_the_temporary_power_normal(book, how):
    cut = book.order("west-spare", 0.1, causes=(WORK,))
    book.report("west-spare", erp_kw=0.1)
    book.order("west-spare", 0.5, "back", (), (cut,))
    book.ledger = replace(book.ledger, orders=(replace(book.ledger.orders[-1], **how),))
    book.report("west-spare", erp_kw=0.5)
    book.report("west-main", status="on_air")
    assert (book.kw(), book.ledger.normal) == (0.5, NORMAL)
    assert book.ledger.back_to("west-spare") == {"erp_kw": 0.1}


def test_no_mix_of_steps_is_louder_on_any_channel_than_the_highest_state(book):
    steps = [("west-spare", {"erp_kw": 0.2}), ("east-spare", {"erp_kw": 1, "channel": 30})]
    steps.append(("east-main", {"erp_kw": 1}))
    highest = safety.highest(book.ledger, steps).stations
    most_kw = {(station.id, station.channel): station.output_kw for station in highest}
    reached = {}
    for done in (each for count in range(4) for each in combinations(steps, count)):
        for station in safety.done(book.ledger.network(repaired=[OUTAGE]), done).stations:
            where = station.id, station.channel
            reached[where] = max(reached.get(where, 0), station.output_kw)
    # A station that is to move and to rise may rise first.
    assert most_kw == reached | {("east-spare", 40): 1}


def test_the_ledger_follows_the_truth_through_any_mix_of_reports_and_orders():
    book, chance = Book(), random.Random(0)
    normal_kw = {station.id: station.erp_kw for station in NORMAL.stations}
    set_kw, share, is_on = (
        dict(normal_kw),
        dict.fromkeys(normal_kw, 1),
        dict.fromkeys(normal_kw, True),
    )
    for _ in range(STEPS):
        side, event = chance.choice(["west", "east"]), chance.randrange(6)
        key = f"{side}-{'main' if event < 2 else 'spare'}"
        order = next((each for each in book.ledger.orders if each.station == key), None)
        level_kw = chance.choice([kw for kw in (0.1, 0.2, 0.5, 1) if kw != set_kw[key]])
        if event == 0:
            is_on[key], share[key] = chance.choice([(False, 1), (True, 0), (True, 0.1)])
        elif event == 1:
            is_on[key], share[key] = True, 1
        elif order:
            set_kw[key] = order.after["erp_kw"]
            if order.effect == "lasting":
                normal_kw[key] = set_kw[key]
        elif event == 2:
            book.order(key, level_kw, "lasting", ())
        elif ended := book.ledger.ways_back.get(key):
            plans = tuple(plan for entry in ended for plan in entry.plan_ids)
            book.order(key, book.ledger.back_to(key)["erp_kw"], "back", (), plans)
        elif fault := book.ledger.faults.get(f"{side}-main"):
            book.order(key, level_kw, causes=(fault.cause,))
        kw = set_kw[key] * share[key] * 10 ** (chance.uniform(-0.2, 0.2) / 10)
        book.report(key, erp_kw=kw, status="on_air" if is_on[key] else "off_air")

        ledger = book.ledger
        assert {s.id: s.erp_kw for s in ledger.normal.stations} == normal_kw
        assert {key: station.erp_kw for key, station in ledger.settings.items()} == set_kw
        assert ledger.faults.keys() == {key for key in set_kw if not is_on[key] or share[key] < 1}
        truth_kw = [set_kw[key] * share[key] * is_on[key] for key in set_kw]
        assert ledger.now.radiated_kw() == pytest.approx(truth_kw, rel=0.05)
        if not ledger.faults:
            away = {key: {"erp_kw": kw} for key, kw in normal_kw.items() if kw != set_kw[key]}
            assert {key: ledger.back_to(key) for key in ledger.ways_back} == away
