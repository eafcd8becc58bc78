"""A large network is planned for while its burst settles, and nothing else changes."""

import pytest

from muxplan.application.detection import detector
from muxplan.application.workers import runs
from tests.application.world import World


@pytest.fixture
def large(db, monkeypatch):
    monkeypatch.setattr(detector, "HEAD_START_STATIONS", 4)
    return World(db, settle_s=600)


def during_the_first_search(monkeypatch, action):
    """Returns a list that gets an entry for each search."""
    searches, propose = [], runs.propose

    def watched(*arguments, **options):
        searches.append(None)
        if len(searches) == 1:
            action()
        return propose(*arguments, **options)

    monkeypatch.setattr(runs, "propose", watched)
    return searches


def let_it_settle(world):
    world.sql("UPDATE networks SET run_due_at = now()")
    world.detect()


def test_a_burst_that_settles_during_the_search_gets_its_plan_from_it(large, monkeypatch):
    searches = during_the_first_search(monkeypatch, lambda: let_it_settle(large))
    plan = large.fail()
    assert (plan.state, [change.id for change in plan.changes]) == ("proposed", ["west-spare"])
    assert (len(searches), large.runs()) == (1, 1)


def test_no_plan_is_offered_before_the_burst_has_settled(large):
    large.post("west-main", status="off_air")
    large.settle()
    assert large.plans() == []
    let_it_settle(large)
    large.settle()
    assert [plan.state for plan in large.plans()] == ["proposed"]


def test_a_search_that_the_burst_has_overtaken_offers_nothing(large, monkeypatch):
    def the_spare_fails_too():
        large.post("west-spare", status="off_air")
        let_it_settle(large)

    during_the_first_search(monkeypatch, the_spare_fails_too)
    large.fail()
    assert [plan.changes for plan in large.plans()] == [()]


def test_a_change_elsewhere_after_the_burst_does_not_waste_the_search(large, monkeypatch):
    def another_fails_later():
        let_it_settle(large)
        large.post("east-main", status="off_air")
        large.sql("UPDATE network_versions SET at = at + interval '11 min' WHERE version = 3")

    during_the_first_search(monkeypatch, another_fails_later)
    large.post("west-main", status="off_air")
    large.detect()
    large.worker.run_next("plan")
    assert [(plan.state, plan.steps[0].id) for plan in large.plans()] == [
        ("proposed", "west-spare")
    ]
