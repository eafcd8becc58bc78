"""The fault harness: seeded volleys of overlapping faults, under a steady feed."""

import os
import random
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from muxplan.application.messaging import events
from tests.services.faults.feed import (
    AGENT,
    APPROVALS,
    BY_HTTP,
    BY_KAFKA,
    LEDGER,
    OUTAGES,
    SteadyFeed,
    with_retries,
)
from tests.services.peers import snmpsim
from tests.services.receiver import webhook_receiver
from tests.services.stack import Stack

SERVICES = ("ingest", "consumer", "relay", "detector", "optimiser", "poller", "dashboard")
VOLLEY_WITHIN_S = 2
SEARCHED = "searched"  # large enough that a fault finds a search of it under way
NETWORK = "(SELECT id FROM networks WHERE name = :name)"


@dataclass
class Outcome:
    recovery_s: list = field(default_factory=list)  # a (kind, seconds) for each fault
    counts: dict = field(default_factory=dict)  # what there was to lose
    broken: list = field(default_factory=list)  # the promises that were not kept


def run_faults(folder, count, seed, lease_s, tell=lambda news: None):
    with Stack(folder, "up", "--optimisers", "2", kafka=True, lease_s=lease_s) as stack:
        stack.start()
        with webhook_receiver() as (url, delivered), snmpsim(None, [AGENT]) as agents:
            stack.client("admin").post("/v1/webhooks", json={"url": url}).raise_for_status()
            harness = Harness(stack, agents, lease_s)
            with harness.feed.flowing():
                with_retries(lambda: harness.feed.approved, 300)
                for volley in volleys(list(harness.faults), count, seed):
                    tell(f"{harness.fire(volley):5.1f} s  {', '.join(k for k, _ in volley)}")
            tell(f"{harness.restore():5.1f} s  restore")
            harness.audit(delivered)
    return harness.outcome


def volleys(kinds, count, seed):
    """Lists of (kind, delay). The kinds are shuffled and cut in two, so each comes as often."""
    dice = random.Random(seed)
    while count > 0:
        deck = [(kind, dice.uniform(0, VOLLEY_WITHIN_S)) for kind in dice.sample(kinds, len(kinds))]
        cut, deck = dice.randrange(1, len(deck)), deck[:count]
        count -= len(deck)
        yield from filter(None, (deck[:cut], deck[cut:]))


class Harness:
    def __init__(self, stack, agents, lease_s):
        self.stack, self.lease_s = stack, lease_s
        self.feed = SteadyFeed(stack, agents)
        stack.import_example(SEARCHED, time_limit_s=1.5, max_changes=3)
        self.searches = []
        self.outcome = Outcome()
        self.faults = {f"kill {name}": partial(self.end, name) for name in SERVICES}
        self.faults |= {"freeze": self.freeze, "repeat": self.repeat}
        self.faults |= {"reorder": self.reorder, "corrupt": self.corrupt}
        embedded = {service["name"] for service in stack.state()["services"]}
        if "postgres" in embedded:
            self.faults["kill postgres"] = partial(self.end, "postgres")
            self.faults["restart postgres"] = partial(self.end, "postgres", signal.SIGINT)

    def fire(self, volley):
        """Each fault is timed until the whole system works again, whatever else struck it."""

        def strike(kind, delay_s):
            time.sleep(delay_s)
            started = time.monotonic()
            return kind, self.faults[kind]() or started

        self.feed.switch_transmitter()  # so that the faults strike while this is on its way
        with ThreadPoolExecutor(len(volley)) as pool:
            struck = [done.result() for done in [pool.submit(strike, *each) for each in volley]]
        self.wait_until_working()
        seconds = [(kind, time.monotonic() - at) for kind, at in struck]
        self.outcome.recovery_s += seconds
        return max(time_s for _, time_s in seconds)

    def restore(self):
        """Lose the database after a backup and some more messages, which Kafka must give again.

        The feed over HTTP has ended by then, since only its sender could repeat it.
        """
        dump = self.stack.folder / "backup.dump"
        assert self.stack.cli("backup", dump).returncode == 0
        for _ in range(3):
            self.feed.deliver(*self.feed.message())
        started = time.monotonic()
        self.stack.restore(dump)
        with_retries(lambda: self.feed.labels[-1] in self.feed.stored_labels(BY_KAFKA))
        self.outcome.recovery_s.append(("restore", time.monotonic() - started))
        return self.outcome.recovery_s[-1][1]

    def wait_until_working(self):
        """A change gets its run, a message is stored, struck jobs are done, and all are ready."""
        version = self.feed.change()
        self.feed.deliver(*self.feed.message())
        with_retries(lambda: self.runs_from(version))
        with_retries(self.searches_done)
        with_retries(lambda: self.feed.switches_seen() >= self.feed.switches)
        with_retries(lambda: all(map(self.stack.is_ready, (*SERVICES, "optimiser-2"))))

    def end(self, name, how=signal.SIGKILL):
        pid = self.busy_worker() if name == "optimiser" else self.stack.pid(name)
        struck_at = time.monotonic()
        with suppress(ProcessLookupError):  # another fault of the volley was quicker
            os.kill(pid, how)
        with_retries(lambda: all(each["pid"] != pid for each in self.stack.state()["services"]))
        return struck_at

    def freeze(self):
        pid = self.busy_worker()
        struck_at = time.monotonic()
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGSTOP)
            time.sleep(self.lease_s + 5)  # until another worker has looked
            os.kill(pid, signal.SIGCONT)
        return struck_at

    def busy_worker(self):
        """Ask for a search, and return the process that has it in hand."""
        job = self.feed.request("POST", f"networks/{SEARCHED}/runs").json()["id"]
        self.searches.append(job)
        taken = partial(self.stack.sql, "SELECT worker FROM jobs WHERE id = :id AND attempt > 0")
        ((worker,),) = with_retries(partial(taken, id=job), pause_s=0.05)
        pids = [self.stack.pid(name) for name in ("optimiser", "optimiser-2")]
        return next((pid for pid in pids if worker.endswith(f":{pid}")), pids[0])

    def searches_done(self):
        made = self.stack.sql("SELECT job_id FROM runs WHERE kind = 'search'")
        return {job for (job,) in made} >= set(self.searches)

    def repeat(self):
        with self.feed.in_order:
            label, value = self.feed.message()
            self.feed.deliver(label, value, value, value)
        self.replay_news("ASC")

    def reorder(self):
        with self.feed.in_order:
            (_, older), (label, newer) = self.feed.message(), self.feed.message()
            self.feed.deliver(label, newer, older)
        self.replay_news("DESC")

    def replay_news(self, order):
        """The system's own recent events, once more."""
        for topic in (events.NETWORK_TOPIC, events.JOBS_TOPIC):
            recent = "SELECT id, value FROM outbox WHERE topic = :topic ORDER BY id DESC LIMIT 10"
            ask = partial(self.stack.sql, f"SELECT * FROM ({recent}) r ORDER BY id {order}")
            values = [value.encode() for _, value in with_retries(partial(ask, topic=topic))]
            self.feed.send_until(lambda: True, *values, topic=topic)

    def corrupt(self):
        torn = self.feed.message()[1][:-3]
        listed = "SELECT 1 FROM dead_letters WHERE topic = :topic AND value = :value"
        for topic in (events.STATIONS_TOPIC, events.NETWORK_TOPIC):
            is_listed = partial(self.stack.sql, listed, topic=topic, value=torn)
            self.feed.send_until(is_listed, torn, topic=topic)

    def runs_from(self, version):
        runs = f"SELECT id FROM runs WHERE network_id = {NETWORK} AND network_version >= :version"
        return self.stack.sql(runs, name=OUTAGES, version=version)

    def audit(self, delivered):
        """Compare what the feed was told with what is stored."""
        feed, sql = self.feed, self.stack.sql
        with suppress(TimeoutError):
            with_retries(lambda: self.runs_from(feed.changes[-1]), 60)
            with_retries(lambda: not sql("SELECT 1 FROM deliveries"), 60)
        by_kafka = feed.stored_labels(BY_KAFKA)
        numbers = [int(label.split()[1]) for label in by_kafka]
        stored = Counter(feed.stored_labels(BY_HTTP) + by_kafka)
        readings = f"SELECT count(*) FROM measurements WHERE network_id = {NETWORK}"
        raw = f"SELECT count(*) FROM telemetry_readings WHERE network_id = {NETWORK}"
        thinned = f"SELECT sum(readings) FROM telemetry_summaries WHERE network_id = {NETWORK}"
        ((kept,),) = sql(f"SELECT ({raw}) + coalesce(({thinned}), 0)", name=LEDGER)
        plans = self.stack.get(f"/v1/networks/{APPROVALS}/plans")
        approved = {plan["id"] for plan in plans if plan["decided_by"] == "approver"}
        told = {r.event["plan_id"] for r in delivered if r.event["type"] == "plan.approved"}
        audited = self.stack.get("/v1/audit", action="plan.approved")
        twice = "SELECT 1 FROM plans JOIN runs r ON r.id = run_id WHERE recommended GROUP BY job_id"
        promises = {
            "every acknowledged update is stored once": stored == Counter(feed.labels),
            "no older update overwrote a newer": numbers == sorted(numbers),
            "every reading is stored once": sql(readings, name=LEDGER) == [(feed.readings,)],
            "every transmitter's reading is stored once": kept == feed.transmitter_readings,
            "every loss or return of RF is one version": feed.switches_seen() == feed.switches,
            "every material change has a run": bool(self.runs_from(max(feed.changes))),
            "no job has two plans": not sql(f"{twice} HAVING count(*) > 1"),
            "no job failed": not sql("SELECT 1 FROM jobs WHERE state IN ('failed', 'set_aside')"),
            "no plan is halted with nothing in its way": all(p["state"] != "halted" for p in plans),
            "no approval is lost": approved >= set(feed.approved),
            "every approval is audited once": len(audited) == len(approved),
            "every approval reached the webhook": told == approved,
        }
        self.outcome.broken = [promise for promise, is_kept in promises.items() if not is_kept]
        self.outcome.counts = {
            "updates": len(feed.labels),
            "readings": feed.readings + feed.transmitter_readings,
            "losses and returns of RF": feed.switches,
            "material changes": len(feed.changes),
            "approvals": len(approved),
            "jobs taken over": len(sql("SELECT 1 FROM jobs WHERE attempt > 1")),
        }
