"""The optimiser does the queued jobs. A message only wakes it: a lease in Postgres owns the job.

So a long solve never holds up the consumer's poll, and a lost message costs a short wait.
"""

import threading
from functools import partial

from prometheus_client import Gauge

from muxplan.application.messaging import events
from muxplan.application.workers import worker
from muxplan.planning.optimise.warm_up import warm_up
from muxplan_services.common.broker import commit
from muxplan_services.common.service import Service

POLL_S = 1.0  # nothing announces a lease that has run out, or a job's second attempt
IDLE_S = 30.0  # an idle lane looks for a network to load

LOADED = Gauge("muxplan_solver_loaded", "Whether the solver is compiled and in memory")


def set_up(service: Service) -> None:
    jobs = worker.Worker(service.db, service.instance, lease_s=service.deployment.lease_s)
    wake_ups = {lane: threading.Event() for lane in worker.LANES}
    for lane, wake_up in wake_ups.items():
        service.add(lane, partial(_work, service, jobs, lane, wake_up))
        service.on_stop.append(wake_up.set)
    news = threading.Event()
    service.add("queue", partial(_wake_lanes, jobs, news, wake_ups))
    service.add("kafka", partial(_listen_to_kafka, service, news))
    service.add("notifications", partial(_listen_to_postgres, service, news))
    service.on_stop.append(news.set)
    service.on_stop.append(jobs.shut_down)


def _work(service: Service, jobs: worker.Worker, lane: str, wake_up: threading.Event) -> None:
    service.working(lane)
    if lane == "plan":
        warm_up()  # before the first job, whose time limit is not for compiling
        LOADED.set(1)
    while not service.stopping.is_set():
        wake_up.clear()
        if not jobs.run_next(lane):
            wake_up.wait(IDLE_S)


def _wake_lanes(
    jobs: worker.Worker, news: threading.Event, wake_ups: dict[str, threading.Event]
) -> None:
    """Wake only the lanes with work. The others would slow a lane that has a network locked."""
    news.clear()
    for lane in jobs.lanes_due() & wake_ups.keys():
        wake_ups[lane].set()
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
