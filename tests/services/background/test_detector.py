"""When the detector gives up on Faust. No broker can be made to cause these at will."""

import asyncio
from types import SimpleNamespace

import pytest

from muxplan_services.background import detector
from muxplan_services.common.deployment import Deployment
from muxplan_services.common.service import Service


def is_given_up(*, joined=True, rebalancing=False, crash=None):
    service = Service("detector", Deployment(database_url="postgresql://unused"))
    service.add("faust", list)
    if joined:
        service.working("faust")
    app = SimpleNamespace(should_stop=False, rebalancing=rebalancing)

    async def watch():
        running = asyncio.Future()
        if crash:
            running.set_exception(crash)
        watching = asyncio.ensure_future(detector._watch(service, app, running))
        done, _ = await asyncio.wait([watching], timeout=1.2)
        service.stopping.set()
        await watching
        return bool(done)

    return asyncio.run(watch())


def test_only_a_member_that_stays_out_of_its_group_is_given_up(monkeypatch):
    assert not is_given_up(rebalancing=True)
    monkeypatch.setattr(detector, "JOIN_WITHIN_S", 0)
    assert not is_given_up()
    assert is_given_up(rebalancing=True)
    assert is_given_up(joined=False)


def test_a_crash_of_faust_is_passed_on():
    with pytest.raises(OSError, match="gone"):
        is_given_up(crash=OSError("gone"))
