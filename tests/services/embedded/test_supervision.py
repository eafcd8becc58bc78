"""Services that are told to stop, and a broker that stops answering."""

import os
import signal
import sys

import httpx
import psutil
import pytest

from muxplan.example import STATION_TO_FAIL
from muxplan_services.launch import KAFKA_SERVICES
from tests.services.stack import OWN_BROKERS, eventually

needs_embedded_broker = pytest.mark.skipif(bool(OWN_BROKERS), reason="it would stop your broker")


def wait_until_ready(system):
    eventually(lambda: all(map(system.is_ready, KAFKA_SERVICES)))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can aim a signal at a thread")
def test_a_sigterm_that_reaches_another_thread_still_stops_the_service(system):
    """A frozen process gives its pending signal to whichever thread wakes first."""

    def stops():
        return sum(line["message"] == "stopped" for line in system.log("relay"))

    wait_until_ready(system)
    pid, before = system.pid("relay"), stops()
    thread = min(each.id for each in psutil.Process(pid).threads() if each.id != pid)

    os.kill(thread, signal.SIGTERM)

    eventually(lambda: system.pid("relay") != pid)
    assert stops() == before + 1
    wait_until_ready(system)


@needs_embedded_broker
def test_a_frozen_service_is_replaced_when_the_broker_moves(system):
    frozen = system.pid("consumer")
    os.kill(frozen, signal.SIGSTOP)
    os.kill(system.pid("broker"), signal.SIGKILL)

    eventually(lambda: system.pid("consumer") != frozen)

    wait_until_ready(system)
    assert "no longer answers" not in system.output()  # that remedy takes a minute and a half


@needs_embedded_broker
def test_a_silent_broker_shows_in_readiness_and_work_goes_on_when_it_answers_again(system):
    def waits_for_the_broker(name):
        answer = httpx.get(f"{system.service(name)['url']}/readyz", timeout=60)
        return answer.status_code == 503 and "broker" in answer.json()["waiting_for"]

    system.import_example("silence")
    os.kill(broker := system.pid("broker"), signal.SIGSTOP)
    try:
        system.update("silence", {"id": STATION_TO_FAIL["small"], "status": "off_air"})
        eventually(lambda: all(map(waits_for_the_broker, ("relay", "consumer", "optimiser"))))
    finally:
        os.kill(broker, signal.SIGCONT)

    assert system.waiting_plan("silence")["gained"] > 0
    wait_until_ready(system)
