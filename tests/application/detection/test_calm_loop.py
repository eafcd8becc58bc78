import pytest

from muxplan.application import health
from muxplan.application.detection import detector
from muxplan.application.messaging import relay
from muxplan.application.networks import coverage
from muxplan.application.plans import decisions, proposals, responses
from tests.application.world import APPROVER, ENGINEER, HAMLET, TOWN, VIEWER, World

# 0.1 kW raised in steps of 1 dB: the first level above the 0.81 kW that the town needs.
REMEDY_KW = 1.0


def changes(plan):
    return {change.id: pytest.approx(change.erp_kw) for change in plan.changes}


def test_an_import_is_scored_and_starts_no_run(world):
    (point,) = health.overview(world.db, VIEWER, "tiny").coverage
    assert point.covered == point.population == 2 * (TOWN + HAMLET)
    assert world.plans() == world.incidents() == []


def test_outage_plan_approval_steps_return_way_back_and_silence(world):
    plan = world.fail()
    assert (plan.state, plan.kind, plan.requested_by) == ("proposed", "incident", None)
    assert (changes(plan), plan.gained, plan.lost) == ({"west-spare": REMEDY_KW}, TOWN, 0)

    world.carry_out(plan)
    assert (world.plan(plan).state, world.runs()) == ("applied", 1)
    assert len(world.incidents(open_only=True)) == 1

    world.post("west-main", status="on_air")
    world.settle()
    back = world.plans()[0]
    assert (back.kind, back.recommended, changes(back)) == ("way_back", True, {"west-spare": 0.1})

    world.carry_out(back)
    assert [each.state for each in world.plans()] == ["applied", "applied"]
    assert (len(world.incidents()), world.incidents(open_only=True)) == (1, [])
    covered = [point.covered for point in coverage.trend(world.db, VIEWER, "tiny")]
    everyone = 2 * (TOWN + HAMLET)
    assert covered == [everyone, everyone - TOWN, everyone, everyone, everyone]


def test_the_impact_does_not_wait_for_the_burst_to_settle(db):
    world = World(db, settle_s=600)
    world.post("west-main", status="off_air")
    world.settle()
    (incident,) = world.incidents()
    assert (incident.impact.lost, incident.summary) == (TOWN, "west-main (A) is off air")
    assert coverage.load(db, VIEWER, incident.coverage_after).covered == TOWN + 2 * HAMLET
    assert world.plans() == []


def test_one_trace_id_follows_an_update_to_its_plan(world):
    receipt = world.post("west-main", status="off_air")
    world.settle()
    assert world.plans()[0].trace_id == receipt.trace_id
    types = {event["type"] for event in world.published if event["trace_id"] == receipt.trace_id}
    assert types == {"network.changed", "job.queued", "incident.impact", "plan.proposed"}


def test_a_burst_gives_one_incident_and_one_run(db, one_outage):
    world = World(db, settle_s=600)
    for tenths in range(10, 0, -1):
        world.post("west-main", available_erp_kw=tenths / 100)
        world.post("east-main", available_erp_kw=tenths / 100)
        world.detect()
    world.sql("UPDATE networks SET run_due_at = now()")
    world.settle()
    assert (world.runs(), len(world.incidents())) == (1, 1)
    assert [len(plan.changes) for plan in world.plans()] == [2, 1]


def test_a_steady_stream_cannot_put_a_run_off_for_ever(db):
    world = World(db, settle_s=600, max_settle_s=900)
    world.post("west-main", available_erp_kw=0.2)
    world.sql("UPDATE networks SET burst_started_at = now() - interval '901 s'")
    world.post("west-main", available_erp_kw=0.1)
    world.settle()
    assert world.runs() == 1


def test_what_cannot_affect_coverage_starts_no_run_and_makes_nothing_stale(world):
    plan = world.fail()
    assert not world.post("east-main", site="East Hill", erp_kw=2, status="on_air").material
    world.settle()
    assert world.runs() == 1
    assert decisions.approve(world.db, APPROVER, plan.id).state == "approved"


def test_a_flapping_transmitter_gives_one_incident(world):
    for status in ["off_air", "on_air"] * 3:
        world.post("west-main", status=status)
        world.settle()
    (incident,) = world.incidents()
    assert (incident.failures, incident.impact.lost) == (3, TOWN)
    assert incident.closed_at is not None
    assert world.plans(state="proposed") == []


def test_a_failure_long_after_the_last_is_a_new_incident(world):
    world.fail()
    world.post("west-main", status="on_air")
    world.settle()
    world.sql("UPDATE incidents SET closed_at = now() - interval '1 day'")
    world.fail()
    assert [incident.failures for incident in world.incidents()] == [1, 1]


def test_a_plan_leaves_an_earlier_incident_that_was_decided_alone(world):
    decisions.reject(world.db, APPROVER, world.fail("west-main").id, "the crew is on its way")
    assert changes(world.fail("east-main")) == {"east-spare": REMEDY_KW}
    assert [incident.impact.lost for incident in world.incidents()] == [TOWN, TOWN]


def test_rejecting_an_alternative_leaves_the_incident_waiting_for_its_plan(world, one_outage):
    world.post("east-main", status="off_air")
    world.fail("west-main")
    both, one = world.plans()
    decisions.reject(world.db, APPROVER, one.id, "it is too little")
    world.post("east-spare", delay_us=5)
    world.settle()
    assert world.plan(both).state == "superseded"
    assert changes(world.plans(state="proposed")[0]) == changes(both)


def test_an_alternative_that_outlives_the_recommended_plan_holds_up_no_new_run(world, one_outage):
    world.post("east-main", status="off_air")
    world.fail("west-main")
    both, one = world.plans()
    [other_spare] = changes(both).keys() - changes(one).keys()
    world.post(other_spare, delay_us=5)
    assert (world.plan(both).state, world.plan(one).state) == ("superseded", "proposed")
    [outage] = (each for each in world.incidents() if each.id in both.incident_ids)
    said = f"A plan is being looked for. Plan {one.id}, an alternative, is still open."
    assert outage.response == said

    world.settle()

    [best] = (plan for plan in world.plans(state="proposed") if plan.recommended)
    assert changes(best) == {"east-spare": REMEDY_KW, "west-spare": REMEDY_KW}
    assert world.plan(one).state == "superseded"


def test_the_way_back_undoes_only_what_made_up_for_the_station_that_returned(world, one_outage):
    world.post("east-main", status="off_air")
    world.carry_out(world.fail("west-main"))
    for side in ("east", "west"):
        world.post(f"{side}-main", status="on_air")
        world.settle()
        assert changes(world.plans()[0]) == {f"{side}-spare": 0.1}
        world.carry_out(world.plans()[0])
    assert world.incidents(open_only=True) == world.plans(state="proposed") == []


def test_a_way_back_that_had_to_wait_for_a_new_outage_is_offered_again(world):
    world.carry_out(world.fail("west-main"))
    world.post("west-main", status="on_air")
    world.settle()
    remedy = world.fail("east-main")
    assert changes(remedy) == {"east-spare": REMEDY_KW}
    world.carry_out(remedy)
    assert [changes(plan) for plan in world.plans(state="proposed")] == [{"west-spare": 0.1}]


def test_a_derated_station_has_not_returned_just_because_it_is_set_lower(world):
    world.post("west-main", available_erp_kw=0.3)
    world.settle()
    world.carry_out(world.plans()[0])
    world.post("west-main", erp_kw=0.3)
    world.settle()
    assert (world.plans()[0].kind, len(world.incidents(open_only=True))) == ("incident", 1)
    world.post("west-main", available_erp_kw=None, erp_kw=2)
    world.settle()
    assert changes(world.plans()[0]) == {"west-spare": 0.1}


def test_closing_an_incident_makes_its_remedy_the_new_normal(world):
    world.carry_out(world.fail())
    responses.close_incident(world.db, ENGINEER, world.incidents()[0].id)
    world.post("west-main", status="on_air")
    world.settle()
    assert world.plans()[0].state == "no_change"


def test_a_rejected_plan_is_not_proposed_again_until_something_changes(world):
    rejected = world.fail()
    decisions.reject(world.db, APPROVER, rejected.id, "not tonight")
    proposals.request_search(world.db, ENGINEER, "tiny")
    world.settle()
    assert world.plans()[0].state == "no_change"
    assert f"plan {rejected.id} was turned down" in world.plans()[0].summary

    world.post("east-spare", erp_kw=0.05)
    proposals.request_search(world.db, ENGINEER, "tiny")
    world.settle()
    assert [changes(plan) for plan in world.plans(state="proposed")] == [changes(rejected)]


def test_a_scheduled_search_has_no_requester(db):
    world = World(db, search_every_h=24)
    world.sql("UPDATE networks SET search_due_at = now()")
    world.settle()
    assert [(plan.kind, plan.requested_by) for plan in world.plans()] == [("search", None)]


def test_news_that_the_broker_lost_is_sent_again(world):
    world.post("west-main", status="off_air")
    relay.publish(world.db, lambda lost: None)
    world.settle()
    assert (world.plans(), relay.sweep(world.db)) == ([], 0)
    world.sql("UPDATE outbox SET sent_at = sent_at - interval '1 minute'")
    assert [relay.sweep(world.db), relay.sweep(world.db)] == [1, 0]
    world.settle()
    assert world.runs() == 1


def test_news_that_comes_twice_or_late_starts_no_second_run(world):
    world.fail()
    for (value,) in world.sql("SELECT value FROM outbox WHERE topic LIKE '%networks%'")[::-1]:
        detector.notice(world.db, value.encode())
    world.settle()
    assert world.runs() == 1
