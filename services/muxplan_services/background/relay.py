"""The relay carries the outbox to Kafka, sends notices, and repeats news that nobody handled."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

from prometheus_client import Counter

from muxplan.application.messaging import events, relay
from muxplan.store.outbox import Message
from muxplan_services.background import notices
from muxplan_services.common import logs
from muxplan_services.common.broker import Broker
from muxplan_services.common.service import Service

POLL_S = 2.0  # a NOTIFY is lost when nobody listens
SWEEP_S = 3.0

PUBLISHED = Counter("muxplan_published_events", "Events that Kafka acknowledged", ["topic"])


def set_up(service: Service) -> None:
    service.add("kafka", partial(_publish, service))
    service.every(SWEEP_S, "sweep", partial(relay.sweep, service.db))
    notices.add_to(service, POLL_S)


def _publish(service: Service) -> None:
    broker = service.broker()
    with broker.producer() as producer, service.db.listener("outbox") as listener:
        for topic in events.TOPICS:
            producer.partitions_for(broker.name(topic))  # so that no event waits for it
        publish = partial(relay.publish, service.db, partial(send, broker, producer))
        while not service.stopping.is_set():
            sent = publish()
            service.working("kafka")
            if sent < relay.BATCH:
                listener.wait(POLL_S)


def send(broker: Broker, producer: Any, messages: Sequence[Message]) -> None:
    """Publish the messages, and raise unless the broker has acknowledged every one."""
    answers = [producer.send(broker.name(m.topic), key=m.key, value=m.value) for m in messages]
    for message, answer in zip(messages, answers, strict=True):
        answer.get(timeout=producer.config["delivery_timeout_ms"] / 1000)
        PUBLISHED.labels(message.topic).inc()
        if message.topic != events.READINGS_TOPIC:  # those come every few seconds
            event = json.loads(message.value)
            logs.info("published", **{key: event[key] for key in ("type", "network", "trace_id")})
