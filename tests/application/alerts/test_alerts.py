import json
import logging
from datetime import timedelta
from functools import partial

import pytest

from muxplan.application import health
from muxplan.application.accounts import audit
from muxplan.application.alerts import destinations, sending, watch
from muxplan.application.errors import Conflict, Forbidden, NotFound
from muxplan.application.messaging import delivery, webhooks
from muxplan.application.plans import decisions
from muxplan.errors import InputError
from tests.application.world import ADMIN, APPROVER, DEG_PER_KM, ENGINEER, TOWN, VIEWER, World
from tests.services.mailbox import mailbox
from tests.services.receiver import post_due, webhook_receiver

DASHBOARD = "http://127.0.0.1:8501"
UNUSED = "json://127.0.0.1:9/never-called"


def turn(db, send=None):
    """Raise and deliver the alerts. With no `send`, returns each message's title and text."""
    messages = []
    watch.look_at_networks(db, DASHBOARD, timedelta(minutes=30))

    def keep(url, place, message):
        messages.append(
            (message.title, "".join(f"{p.text}\n{p.link}\n" for p in message.paragraphs))
        )

    for recipient in delivery.due(db):
        if recipient.destination_id:
            delivery.deliver(db, recipient.id, partial(sending.letter, send=send or keep))
    return messages


def test_an_outage_and_its_plan_are_each_mailed_once(world):
    with mailbox() as (url, mails):
        destinations.add(world.db, ADMIN, "Duty", url)
        world.post("west-main", status="off_air")
        world.worker.run_next("quick")
        turn(world.db, sending.send)
        world.settle()
        for _ in range(2):
            turn(world.db, sending.send)

    plan, (incident, waiting) = world.plans()[0], mails
    assert incident.subject == f"Muxplan: Incident in tiny: {TOWN:,} viewers have lost service"
    assert "west-main" in incident.body and incident.links == [
        f"{DASHBOARD}/network?network=tiny&incident={world.incidents()[0].id}"
    ]
    assert waiting.subject == f"Muxplan: Plan {plan.id} for tiny waits for a decision"
    assert plan.summary in waiting.body and waiting.links == [f"{DASHBOARD}/plan?id={plan.id}"]
    world.detect()
    published = [event["type"] for event in world.published if "title" in event]
    assert published == ["alert.incident", "alert.plan_waiting"]


def test_reminders_grow_rarer_and_end_with_the_decision(world):
    destinations.add(world.db, ADMIN, "Approvers", UNUSED, kinds=["reminder"])
    plan = world.fail()

    def after(minutes):
        world.sql("UPDATE plans SET created_at = now() - :age", age=timedelta(minutes=minutes))
        return len(turn(world.db))

    assert [after(minutes) for minutes in (29, 31, 119, 121, 479)] == [0, 1, 0, 1, 0]
    decisions.approve(world.db, APPROVER, plan.id)
    assert after(481) == 0


def test_a_halted_plan_is_told_of_with_its_reason(world):
    destinations.add(world.db, ADMIN, "Crew", UNUSED, kinds=["plan_halted"])
    plan = world.fail()
    decisions.approve(world.db, APPROVER, plan.id)
    world.post("west-spare", status="off_air")
    world.settle()
    ((title, text),) = turn(world.db)
    assert title == f"Muxplan: Plan {plan.id} for tiny is halted"
    assert "Do not carry out the rest" in text


def test_a_destination_gets_only_its_networks(world):
    other = World(world.db, "other")
    destinations.add(world.db, ADMIN, "Other", UNUSED, networks=["other"], kinds=["incident"])
    world.fail()
    assert turn(world.db) == []
    other.fail()
    assert [title[:26] for title, _ in turn(world.db)] == ["Muxplan: Incident in other"]


def test_a_storm_gives_a_few_messages_and_then_one_digest_of_what_still_matters(world):
    destinations.add(world.db, ADMIN, "Duty", UNUSED)
    sent = []
    for _ in range(delivery.BURST + 2):
        world.post("west-main", status="on_air")
        world.settle()
        plan = world.fail()
        sent += turn(world.db)
    assert len(sent) == delivery.BURST

    world.sql("UPDATE recipients SET due_at = due_at - :pace", pace=delivery.PACE)
    ((title, text),) = turn(world.db)
    assert title == "Muxplan: 1 plan waiting, 1 incident"
    assert text.count("/plan?id=") == 1 and f"/plan?id={plan.id}\n" in text
    assert destinations.list_destinations(world.db, ADMIN)[0].waiting == 0


def test_a_service_is_told_of_when_it_goes_down_and_when_it_is_back(world):
    destinations.add(world.db, ADMIN, "Systems", UNUSED, networks=["tiny"])

    def look():
        watch.look_at_services(world.db, DASHBOARD)
        return [title for title, _ in turn(world.db)]

    for name in health.SERVICES:
        health.beat(world.db, name, "copy")
    assert look() == []
    for _ in range(2):
        world.sql("UPDATE service_heartbeats SET seen_at = now() + interval '1 h'")
        world.sql("UPDATE service_heartbeats SET seen_at = '2020-01-01' WHERE name = 'detector'")
        assert [look(), look()] == [["Muxplan: The detector service is down"], []]
        health.beat(world.db, "detector", "copy")
        assert [look(), look()] == [["Muxplan: The detector service is back"], []]


def test_a_refused_alert_is_tried_again_and_its_secret_is_nowhere_to_be_read(world, caplog):
    caplog.set_level(logging.DEBUG, "muxplan")
    with webhook_receiver(refusals=2) as (address, accepted):
        url = address.replace("http://", "json://duty:open%20sesame@") + "/sesame-path"
        added = destinations.add(world.db, ADMIN, "Chat", url, kinds=["incident"])
        tested = destinations.send_test(world.db, ADMIN, added.id)
        world.fail()
        turn(world.db, sending.send)
        (failed,) = destinations.list_destinations(world.db, ADMIN)
        assert (failed.waiting, accepted) == (1, []) and "500" in failed.last_error

        world.sql("UPDATE recipients SET due_at = now()")
        turn(world.db, sending.send)
    (mended,) = destinations.list_destinations(world.db, ADMIN)
    assert (mended.waiting, mended.last_error) == (0, None)
    assert [f"{TOWN:,} viewers" in request.event["title"] for request in accepted] == [True]
    assert (
        "sesame" not in f"{added} {tested} {failed} {audit.search(world.db, ADMIN)} {caplog.text}"
    )


def test_an_error_that_quotes_the_url_loses_every_part_of_it():
    url = "slack://T0KEN/B0KEN/open%20sesame?to=room&key=k3y"
    said = sending._without_secrets("Failed for t0ken/B0KEN with open sesame, key k3y", url)
    assert said == "Failed for ***/*** with ***, key ***"


def test_a_name_stays_text_in_a_mail():
    name = "<b>Łysa</b>\r\nBcc: other@example.org"
    with mailbox() as (url, mails):
        sending.send(url, 0, sending.Message(name, [sending.Paragraph("", name)]))
    (mail,) = mails
    assert mail.subject == "<b>Łysa</b> Bcc: other@example.org" and mail.mail["Bcc"] is None
    assert "<b>Łysa</b>" in mail.body and mail.mail.get_body(("html",)) is None


def test_a_destination_that_could_never_be_sent_anything_is_refused(world):
    for url in ("", "sesame", "nothing://sesame", "mailto://", "json://[sesame", "json://a\nb"):
        with pytest.raises(InputError) as refusal:
            destinations.add(world.db, ADMIN, "Duty", url)
        assert "sesame" not in str(refusal.value)
    for kinds in ([], ["outage"]):
        with pytest.raises(InputError, match="incident, plan_waiting"):
            destinations.add(world.db, ADMIN, "Duty", UNUSED, kinds=kinds)
    with pytest.raises(NotFound, match="tinny"):
        destinations.add(world.db, ADMIN, "Duty", UNUSED, networks=["tinny"])
    with pytest.raises(Forbidden):
        destinations.add(world.db, ENGINEER, "Duty", UNUSED)
    destinations.add(world.db, ADMIN, "Duty", UNUSED)
    with pytest.raises(Conflict):
        destinations.add(world.db, ADMIN, "Duty", UNUSED)
    with pytest.raises(Forbidden):
        destinations.list_destinations(world.db, VIEWER)


def test_a_webhook_gets_alerts_only_if_it_asks_for_them(world):
    webhooks.add(world.db, ADMIN, "http://127.0.0.1:9/usual")
    webhooks.add(world.db, ADMIN, "http://127.0.0.1:9/pager", kinds=["incident", "plan_waiting"])
    plan = world.fail()
    turn(world.db)
    decisions.approve(world.db, APPROVER, plan.id)
    posts = [(url, json.loads(body)) for url, body, _ in post_due(world.db)]
    assert sorted((url[-5:], event["type"], event["plan_id"]) for url, event in posts) == [
        ("pager", "alert.incident", None),
        ("pager", "alert.plan_waiting", plan.id),
        ("usual", "plan.approved", plan.id),
    ]


def test_an_incident_gets_one_all_clear_and_a_program_only_if_it_asks(world):
    destinations.add(world.db, ADMIN, "Duty", UNUSED, kinds=["incident"])
    for kind in ("incident", "all_clear"):
        webhooks.add(world.db, ADMIN, f"http://127.0.0.1:9/{kind}", kinds=[kind])
    world.fail()
    turn(world.db)
    world.post("west-main", status="on_air")
    world.settle()
    ((title, text),), nothing = turn(world.db), turn(world.db)
    assert (title, nothing) == ("Muxplan: Incident 1 in tiny is over", [])
    assert f"affected {TOWN:,} viewers" in text and "west-main" in text
    assert [(url[19:], json.loads(body)["type"]) for url, body, _ in post_due(world.db)] == [
        ("incident", "alert.incident"),
        ("all_clear", "alert.all_clear"),
    ]


def test_an_incident_that_closes_before_its_message_is_never_told_as_current(world):
    destinations.add(world.db, ADMIN, "Duty", UNUSED)
    world.fail()
    watch.look_at_networks(world.db, DASHBOARD, timedelta(minutes=30))
    world.post("west-main", status="on_air")
    world.settle()
    (recipient,) = delivery.due(world.db)
    delivery.deliver(world.db, recipient.id, partial(sending.letter, send=pytest.fail))
    assert [title for title, _ in turn(world.db)] == ["Muxplan: Incident 1 in tiny is over"]


@pytest.mark.parametrize("second", [",gone@example.org", "&cc=gone@example.org"])
def test_a_refused_address_costs_the_other_no_copy_and_no_delay(world, second):
    refused = {"gone@example.org"}
    with mailbox(refused) as (url, mails):
        destinations.add(world.db, ADMIN, "Duty", url + second, kinds=["incident"])
        world.fail()
        for _ in range(3):
            world.sql("UPDATE recipients SET due_at = now()")
            turn(world.db, sending.send)
        (failing,) = destinations.list_destinations(world.db, ADMIN)
        assert "gone@example.org" in failing.last_error and "No such mailbox" in failing.last_error
        world.sql("UPDATE recipients SET due_at = now() + interval '5 min' WHERE failures > 0")
        world.fail("east-main")
        turn(world.db, sending.send)
        refused.clear()
        world.sql("UPDATE recipients SET due_at = now()")
        turn(world.db, sending.send)
    assert [(mail.to, len(mail.links)) for mail in mails] == [
        (["duty@example.org"], 1),
        (["duty@example.org"], 1),
        (["gone@example.org"], 2),
    ]


def test_a_broken_limit_is_told_once_and_so_is_its_end(db):
    border = {"name": "North", "lat": 50 + 30 * DEG_PER_KM, "lon": 10, "max_field_dbuvm": 92}
    world = World(db, limits={"border": [border]})  # 10 km from west-main: 89.9 at 2 kW, 92.9 at 4
    destinations.add(db, ADMIN, "Duty", UNUSED, kinds=["limit_broken"])
    for erp_kw, news in ((4, "is broken"), (2, "is kept again")):
        world.post("west-main", erp_kw=erp_kw)
        world.settle()
        ((title, text),), nothing = turn(db), turn(db)
        assert (title, nothing) == (f"Muxplan: A limit in tiny {news}", []) and "North" in text
