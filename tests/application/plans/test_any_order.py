"""Random updates, decisions and races, judged against a record that the test keeps itself."""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from muxplan.application import jobs
from muxplan.application.accounts import audit
from muxplan.application.errors import Conflict, Forbidden
from muxplan.application.plans import decisions, proposals
from muxplan.network.levers import Adjustment
from tests.application.world import ADMIN, APPROVER, ENGINEER, VIEWER, World

# Each station's range in kW: 10 dB below its nominal power, up to its licence.
RANGES_KW = {"main": (0.2, 2), "spare": (0.01, 2)}
SIDES = st.sampled_from(["west", "east"])
DECIDERS = st.sampled_from([APPROVER, ADMIN])
PICKS = st.integers(0, 2)
FAULTS = st.sampled_from(
    [{"status": "off_air"}, {"status": "on_air"}, {"available_erp_kw": 0.5}, {"site": "Hill"}]
)


class Operations(RuleBasedStateMachine):
    def __init__(self, db, seen):
        super().__init__()
        self.db, self.seen = db, seen
        self.world = World(db, uuid.uuid4().hex)
        self.material = set()  # the versions that the test's own material updates made
        self.requests = {}  # who asked for each job, and for an edit, of which plan

    def pick(self, number, *states):
        """Any plan may be tried, but those in the given states are likelier."""
        found = sorted(self.world.plans(), key=lambda plan: plan.state not in states)
        return found[number % len(found)]

    def post(self, station, **values):
        receipt = self.world.post(station, **values)
        if receipt.changes and values.keys() != {"site"} and receipt.material:
            self.material.add(receipt.version)

    def approve(self, actor, plan):
        try:
            decisions.approve(self.db, actor, plan.id)
            self.seen.add("approved")
        except (Conflict, Forbidden) as refusal:
            self.seen.add(type(refusal).__name__)

    def at_once(self, *calls):
        start = threading.Barrier(len(calls))
        with ThreadPoolExecutor(len(calls)) as pool:
            list(pool.map(lambda call: (start.wait(), call()), calls))

    @initialize()
    def outage(self):
        self.post("east-main", status="off_air")
        self.post("west-main", status="off_air")
        self.world.settle()

    @rule(side=SIDES, fault=FAULTS, settle=st.booleans())
    def update(self, side, fault, settle):
        self.post(f"{side}-main", **fault)
        if settle:
            self.world.settle()

    @rule(pick=PICKS, actors=st.tuples(DECIDERS, DECIDERS), other=PICKS)
    def two_approvers(self, pick, actors, other):
        first, second = self.pick(pick, "proposed"), self.pick(other, "proposed")
        self.at_once(
            lambda: self.approve(actors[0], first), lambda: self.approve(actors[1], second)
        )

    @rule(pick=PICKS, actor=DECIDERS, side=SIDES, fault=FAULTS)
    def approval_races_an_update_and_a_worker(self, pick, actor, side, fault):
        plan = self.pick(pick, "proposed")
        self.at_once(
            lambda: self.approve(actor, plan),
            lambda: self.post(f"{side}-main", **fault),
            self.world.settle,
        )

    @rule(pick=PICKS, decide=st.sampled_from([decisions.reject, decisions.roll_back]))
    def turn_down(self, pick, decide):
        with suppress(Conflict):
            decide(self.db, APPROVER, self.pick(pick, "applying", "applied", "halted").id, "no")

    @rule(pick=PICKS)
    def a_station_fails_just_after_its_plan_is_approved(self, pick):
        plan = self.pick(pick, "proposed")
        self.approve(APPROVER, plan)
        for status in ("off_air", "on_air"):
            for change in plan.changes[:1]:
                self.post(change.id, status=status)
            self.world.settle()

    @rule(count=st.integers(1, 2))
    def confirm_steps(self, count):
        for step in self.pick(0, "approved", "applying").steps[:count]:
            if step.erp_kw <= 2:
                self.post(step.id, erp_kw=step.erp_kw)

    @rule(actor=st.sampled_from([ENGINEER, ADMIN]), erp_kw=st.sampled_from([None, 1, 30, 0.001]))
    def ask_and_then_approve_it_oneself(self, actor, erp_kw):
        """A search or, with a power, an edit."""
        plan, change = self.pick(0, "proposed"), Adjustment(id="west-spare", erp_kw=erp_kw)
        with suppress(Conflict):
            if erp_kw:
                self.requests[proposals.edit(self.db, actor, plan.id, [change]).id] = (
                    actor.name,
                    plan.id,
                )
            else:
                job = proposals.request_search(self.db, actor, self.world.name)
                self.requests[job.id] = actor.name, None
        self.world.settle()
        self.approve(ADMIN, max(self.world.plans(), key=lambda plan: plan.id))

    def authors(self):
        found = {}
        for job_id, (name, parent) in self.requests.items():
            for plan_id in (jobs.get(self.db, VIEWER, job_id).result or {}).get("plan_ids", []):
                found[plan_id] = {name} | found.get(parent, set())
        return found

    @invariant()
    def no_approval_is_stale_or_ones_own_or_beyond_a_limit(self):
        by_id, authors = {plan.id: plan for plan in self.world.plans()}, self.authors()
        under_way = [plan for plan in by_id.values() if plan.state in ("approved", "applying")]
        busy = [step.id for plan in under_way for step in plan.steps]
        assert len(busy) == len(set(busy))
        checked = dict(self.world.sql("SELECT id, checked_version FROM plans"))
        newest, approved = 0, []
        # Entries are written under the network's lock, so the log has the order of events.
        for entry in audit.search(self.db, VIEWER, network=self.world.name, limit=1000).items[::-1]:
            if entry.action == "network.updated" and entry.detail["version"] in self.material:
                newest = entry.detail["version"]
            if entry.action == "plan.approved":
                plan = by_id[int(entry.subject.split()[1])]
                approved.append(plan.id)
                assert checked[plan.id] >= newest
                assert entry.actor not in authors.get(plan.id, ())
                for change in plan.changes:
                    lowest_kw, highest_kw = RANGES_KW[change.id.split("-")[1]]
                    assert lowest_kw * 0.9999 <= change.erp_kw <= highest_kw * 1.0001
        assert len(approved) == len(set(approved))
        on_offer = [p for p in by_id.values() if p.state == "proposed" and not p.checking]
        assert all(checked[plan.id] >= newest for plan in on_offer)

    def teardown(self):
        self.world.settle()
        listed = jobs.list_jobs(self.db, VIEWER, self.world.name, limit=1000).items
        assert [job for job in listed if job.state != "done" and job.kind != "edit"] == []
        self.seen |= {plan.state for plan in self.world.plans()}


def walk_through_every_outcome(operations):
    """A short random run may miss a rare outcome, so one order of the same steps is fixed."""
    for step in (
        operations.outage,
        lambda: operations.turn_down(0, decisions.reject),
        lambda: operations.update("east", {"status": "on_air"}, settle=True),
        lambda: operations.update("west", {"status": "on_air"}, settle=True),
        operations.outage,
        lambda: operations.ask_and_then_approve_it_oneself(ADMIN, None),
        lambda: operations.a_station_fails_just_after_its_plan_is_approved(0),
        lambda: operations.two_approvers(0, (APPROVER, APPROVER), 0),
    ):
        step()
        operations.no_approval_is_stale_or_ones_own_or_beyond_a_limit()
    operations.teardown()


def test_no_stale_self_approved_or_unlawful_plan_is_ever_approved(db):
    seen = set()
    walk_through_every_outcome(Operations(db, seen))
    assert seen >= {"approved", "Conflict", "Forbidden", "halted", "superseded", "rejected"}
    quick = settings(max_examples=12, stateful_step_count=12)
    run_state_machine_as_test(lambda: Operations(db, seen), settings=quick)
