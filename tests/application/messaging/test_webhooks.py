import hashlib
import hmac
import json

import pytest

from muxplan.application.messaging import webhooks
from muxplan.application.plans import decisions
from muxplan.errors import InputError
from tests.application.world import ADMIN, APPROVER

URL = "http://127.0.0.1:9/hook?key=secret"


def test_an_approval_is_signed_and_retried_in_order_until_it_is_delivered(world):
    _, secret = webhooks.add(world.db, ADMIN, URL)
    decisions.approve(world.db, APPROVER, world.fail().id)
    world.post("west-spare", status="off_air")  # its own station, so the plan is halted
    received = []

    def refuse(url, body, headers):
        raise ConnectionError(f"{url} is down")

    assert webhooks.deliver_due(world.db, refuse) == 0
    (hook,) = webhooks.list_webhooks(world.db, ADMIN)
    assert (hook.waiting, hook.last_error) == (2, "ConnectionError: 127.0.0.1 is down")
    world.sql("UPDATE webhook_deliveries SET due_at = now() + interval '1 h' WHERE attempts > 0")
    assert webhooks.deliver_due(world.db, lambda *call: received.append(call)) == 0

    world.sql("UPDATE webhook_deliveries SET due_at = now()")
    assert webhooks.deliver_due(world.db, lambda *call: received.append(call)) == 2
    assert [json.loads(body)["type"] for _, body, _ in received] == ["plan.approved", "plan.halted"]
    for url, body, headers in received:
        signed = headers["Muxplan-Timestamp"].encode() + b"." + body
        digest = hmac.new(secret.encode(), signed, hashlib.sha256).hexdigest()
        assert (url, headers["Muxplan-Signature"]) == (URL, f"sha256={digest}")
    assert webhooks.list_webhooks(world.db, ADMIN)[0].waiting == 0

    webhooks.remove(world.db, ADMIN, hook.id)
    assert webhooks.list_webhooks(world.db, ADMIN) == []


def test_only_web_addresses_are_taken(db):
    for url in ("file:///hook", "http://", "http://127.0.0.1:port/", "http://127.0.0.1/\r\nx: y"):
        with pytest.raises(InputError):
            webhooks.add(db, ADMIN, url)
