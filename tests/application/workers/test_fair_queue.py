"""Outages first, networks in turn, a repeat joins the first, and anything can be cancelled."""

import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from muxplan.application import health, jobs, workers
from muxplan.application.errors import Conflict, Forbidden
from muxplan.application.plans import proposals, responses
from muxplan.application.workers import worker
from muxplan.application.workers.task import PredictionCache, Task
from muxplan.planning.optimise.request import Request
from muxplan.store.tables import JobRow
from tests.application.world import ADMIN, ENGINEER, VIEWER, World
from tests.services.stack import eventually


def search(world, seed=0):
    return proposals.request_search(world.db, ENGINEER, world.name, Request(seed=seed))


@contextmanager
def endless(world, monkeypatch, kind):
    """Runs the next job of this kind in a thread, counting its steps until it is ended."""
    work, handler = SimpleNamespace(steps=0, is_over=False), workers.HANDLERS[kind]

    def count(task):
        monkeypatch.setitem(workers.HANDLERS, kind, handler)
        work.task = task
        while not work.is_over:
            task.progress("Counting", 0)
            work.steps += 1
            time.sleep(0.01)
        return lambda session, row: {}

    monkeypatch.setitem(workers.HANDLERS, kind, count)
    work.thread = threading.Thread(target=world.worker.run_next, args=[jobs.KINDS[kind].lane])
    work.thread.start()
    try:
        eventually(lambda: work.steps, 30)
        yield work
    finally:
        work.is_over = True
        work.thread.join()


def test_a_repeated_request_joins_the_first_but_another_users_does_not(world):
    world.fail()
    (first,) = {responses.plan_again(world.db, ENGINEER, 1).id for _ in range(25)}
    world.worker.claim("plan")
    assert responses.plan_again(world.db, ENGINEER, 1).id == first
    assert responses.plan_again(world.db, ADMIN, 1).id != first
    world.post("east-main", status="off_air")
    assert responses.plan_again(world.db, ENGINEER, 1).id != first  # that one lacks this change


def test_networks_take_turns(world):
    other = World(world.db, "other")
    busy, quiet = (
        [search(world, seed).id for seed in range(3)],
        [search(other, n).id for n in (0, 1)],
    )
    order = [
        worker.Worker(world.db, "worker", lease_s=600).claim("background").job_id for _ in range(5)
    ]
    assert order == [busy[0], quiet[0], busy[1], quiet[1], busy[2]]


def test_a_request_pauses_for_a_new_outage_and_carries_on_where_it_was(world, monkeypatch):
    monkeypatch.setattr(worker, "TURN_S", 600)
    monkeypatch.setattr(worker, "MOST_PAUSED", 1e9)
    other = World(world.db, "other")
    world.fail()
    asked = responses.plan_again(world.db, ENGINEER, 1)
    with endless(world, monkeypatch, "incident") as request:
        other.post("west-main", status="off_air")
        other.detect()
        with endless(world, monkeypatch, "incident") as outage:
            eventually(lambda: request.task.status[0].startswith("Waiting"), 30)
            paused_at, seen = request.steps, outage.steps
            eventually(lambda: outage.steps > seen + 20, 30)
            assert request.steps == paused_at
        eventually(lambda: request.steps > paused_at, 30)
    job = jobs.get(world.db, VIEWER, asked.id)
    assert (job.state, job.attempt) == ("done", 1)


def test_outages_without_end_do_not_stop_other_work_for_good(world, monkeypatch):
    monkeypatch.setattr(worker, "TURN_S", 600)
    world.post("west-main", status="off_air")
    world.detect()
    search(world)
    with endless(world, monkeypatch, "incident"), endless(world, monkeypatch, "search") as work:
        eventually(lambda: work.steps > 10, 60)


def test_long_work_lets_another_network_in_after_its_turn_but_not_more_of_its_own(
    world, monkeypatch
):
    other = World(world.db, "other")
    _, own, others = search(world, 1), search(world, 2), search(other)
    monkeypatch.setattr(worker, "TURN_S", 600)
    with endless(world, monkeypatch, "search"):
        assert not world.worker.run_next("background")
        monkeypatch.setattr(worker, "TURN_S", 0)
        while world.worker.run_next("background"):
            pass
        assert [jobs.get(world.db, VIEWER, j.id).state for j in (own, others)] == ["queued", "done"]


def test_a_cancelled_job_stops_stores_nothing_and_can_be_retried(world, monkeypatch):
    running, waiting = search(world, 1), search(world, 2)
    with pytest.raises(Forbidden):
        jobs.cancel(world.db, VIEWER, waiting.id)
    with endless(world, monkeypatch, "search") as work:
        for job in (waiting, running):
            assert jobs.cancel(world.db, ENGINEER, job.id).state == "cancelled"
        work.thread.join(30)
        assert not work.thread.is_alive()
    world.settle()
    assert world.plans() == [] and health.overview(world.db, VIEWER, "tiny").jobs == ()

    jobs.retry(world.db, ENGINEER, waiting.id)
    world.settle()
    assert world.runs() == 1
    with pytest.raises(Conflict, match="done"):
        jobs.cancel(world.db, ENGINEER, waiting.id)


def test_work_that_muxplan_needs_is_shown_as_undone_once_it_is_cancelled(world):
    world.post("west-main", status="off_air")
    (job,) = health.overview(world.db, VIEWER, "tiny").jobs
    jobs.cancel(world.db, ENGINEER, job.id)
    said = f"The impact job {job.id} is left undone: engineer cancelled it."
    assert said in health.overview(world.db, VIEWER, "tiny").warnings


def test_a_retry_joins_the_same_request_that_has_been_made_again(world):
    cancelled = jobs.cancel(world.db, ENGINEER, search(world).id)
    again = search(world)
    assert jobs.retry(world.db, ENGINEER, cancelled.id).id == again.id
    world.settle()
    assert world.runs() == 1


def test_a_job_that_pauses_while_it_predicts_the_normal_network_holds_up_no_other(world):
    with world.db.transaction() as session:
        job = session.get_one(JobRow, search(world).id)
    paused, urgent = (Task.read(world.db, PredictionCache(), job) for _ in range(2))
    has_paused, may_go_on = threading.Event(), threading.Event()
    paused.predicted = lambda network: (has_paused.set(), may_go_on.wait())
    first, second = (threading.Thread(target=getattr, args=[t, "normal"]) for t in (paused, urgent))
    first.start()
    try:
        assert has_paused.wait(30)
        second.start()
        second.join(30)
        assert not second.is_alive()
    finally:
        may_go_on.set()
