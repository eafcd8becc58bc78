from concurrent.futures import ThreadPoolExecutor

import pytest

from muxplan.store import outbox, queue
from muxplan.store.tables import JobRow, NetworkRow


def drain(db, send=lambda messages: None):
    sent = []
    with db.transaction() as session:
        outbox.drain(session, lambda messages: (send(messages), sent.extend(messages)), 100)
    return [message.value.decode() for message in sent]


def announce(db, key, value):
    with db.transaction() as session:
        outbox.add(session, "topic", key, value)


def test_a_transaction_that_commits_late_is_still_published(db):
    with db.transaction() as slow:
        outbox.add(slow, "topic", "a", "first")
        announce(db, "b", "second")
        assert drain(db) == ["second"]
    assert [drain(db), drain(db)] == [["first"], []]


def test_a_send_that_fails_marks_nothing(db):
    announce(db, "a", "first")
    with pytest.raises(ZeroDivisionError):
        drain(db, lambda messages: 1 / 0)
    assert drain(db) == ["first"]


def test_a_second_relay_takes_other_keys_and_never_overtakes(db):
    def meanwhile(messages):
        announce(db, "a", "second")
        announce(db, "b", "other")
        assert drain(db) == ["other"]

    announce(db, "a", "first")
    assert [drain(db, meanwhile), drain(db)] == [["first"], ["second"]]


def test_a_commit_wakes_a_listener(db):
    with db.listener(outbox.CHANNEL) as listener:
        assert [listener.wait(0), listener.wait(0)] == [True, False]
        announce(db, "a", "first")
        assert listener.wait(30)


@pytest.fixture
def add(db):
    with db.transaction() as session:
        session.add(NetworkRow(id=1, name="a", settings={}, area={}))

    def add(key=None, priority=0):
        job = {"network_id": 1, "kind": "k", "lane": "l", "parameters": {}, "trace_id": ""}
        with db.transaction() as session:
            return queue.add(session, key=key, priority=priority, **job)[0]

    return add


def claim(db, lease_s=600):
    with db.transaction() as session:
        job = queue.claim(session, "l", "worker", lease_s)
    return job and queue.Lease(job.id, job.attempt)


def test_each_job_goes_to_one_worker_and_the_urgent_one_first(db, add):
    ids, urgent = [add() for _ in range(12)], add(priority=1)
    assert claim(db).job_id == urgent
    with ThreadPoolExecutor(4) as pool:
        leases = list(pool.map(lambda _: claim(db), range(16)))
    assert sorted(lease.job_id for lease in leases if lease) == ids


def test_one_job_waits_for_each_key_but_a_running_one_does_not_count(db, add):
    first = add("run")
    assert add("run") == first
    claim(db)
    assert add("run") != first


def test_a_lease_that_ran_out_is_fenced_off(db, add):
    add()
    old, new = claim(db, lease_s=0), claim(db)
    with db.transaction() as session:
        assert [queue.extend(session, lease, 600, "", 0) for lease in (old, new)] == [False, True]
        assert queue.hold(session, old) is None


def test_an_expired_job_with_a_newer_one_queued_is_superseded(db, add):
    first = add("run")
    claim(db, lease_s=0)
    second = add("run")
    assert (claim(db).job_id, claim(db)) == (second, None)
    with db.transaction() as session:
        assert session.get(JobRow, first).state == "superseded"
