"""The optimiser does the queued jobs. A message only wakes it: a lease in Postgres owns the job.

So a long solve never holds up the consumer's poll, and a lost message costs a short wait.
"""

import threading
from functools import partial

from prometheus_client import Gauge

from muxplan.application.jobs import LANES
from muxplan.application.messaging import events
from muxplan.application.workers import worker
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.runtime import return_freed_memory
from muxplan.store.queue import Lease
from muxplan_services.common import logs
from muxplan_services.common.broker import commit
from muxplan_services.common.service import OUTAGES, Service

POLL_S = 1.0  # nothing announces a lease that has run out, or a job's second attempt
IDLE_S = 10.0  # an idle worker looks for a network to load

LOADED = Gauge("muxplan_solver_loaded", "Whether the solver is compiled and in memory")


def set_up(service: Service) -> None:
    jobs = worker.Worker(service.db, service.instance, lease_s=service.deployment.lease_s)
    news, is_warm = threading.Event(), threading.Event()
    service.add("loading", partial(_load, service, jobs, is_warm))
    service.add("queue", partial(_start_jobs, jobs, news, is_warm))
    service.add("kafka", partial(_listen_to_kafka, service, news))
    service.add("notifications", partial(_listen_to_postgres, service, news))
    service.on_stop.append(news.set)
    service.on_stop.append(jobs.shut_down)


def _load(service: Service, jobs: worker.Worker, is_warm: threading.Event) -> None:
    service.working("loading")
    warm_up()  # before the first outage's job, whose time limit is not for compiling
    return_freed_memory()
    LOADED.set(1)
    is_warm.set()
    while not service.stopping.is_set():
        if not jobs.prepare_a_network():
            service.stopping.wait(IDLE_S)


def _start_jobs(jobs: worker.Worker, news: threading.Event, is_warm: threading.Event) -> None:
    """Give each job that may start a thread, and wait for news."""

    def run(lease: Lease) -> None:
        try:
            jobs.run(lease)
        except OUTAGES as error:  # the job falls due again
            logs.warning("waiting for a server", part="job", cause=error)
        news.set()

    news.clear()
    due = jobs.lanes_due() - (set() if is_warm.is_set() else {"plan"})
    for lane in LANES:
        if lane in due and (lease := jobs.claim(lane)):
            threading.Thread(target=run, args=[lease], name=lane, daemon=True).start()
    news.wait(POLL_S)


def _listen_to_kafka(service: Service, news: threading.Event) -> None:
    member = service.broker().consumer(
        "muxplan.optimiser",
        [events.JOBS_TOPIC],
        tolerated_ms=1000,
        on_join=partial(service.working, "kafka"),
    )
    with member as consumer:
        while not service.stopping.is_set():
            if consumer.poll(timeout_ms=1000):
                news.set()
                commit(consumer)


def _listen_to_postgres(service: Service, news: threading.Event) -> None:
    """Kafka wakes one worker of the group, which may be busy. Postgres tells the idle ones."""
    with service.db.listener("jobs") as listener:
        service.working("notifications")
        while not service.stopping.is_set():
            if listener.wait(1):
                news.set()
