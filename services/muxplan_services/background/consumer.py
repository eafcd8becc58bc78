"""The consumer stores the station updates, measurements and readings that arrive over Kafka."""

import datetime as dt
from functools import partial
from typing import Any

from prometheus_client import Counter, Gauge

from muxplan.application.ingest import messages
from muxplan.application.messaging import events
from muxplan_services.background import notices
from muxplan_services.common.broker import commit
from muxplan_services.common.service import Service

TOPICS = list(events.INPUT_TOPICS)
STANDBY_S = 15

MESSAGES = Counter("muxplan_consumed_messages", "Updates read from Kafka", ["topic", "outcome"])
LAG = Gauge("muxplan_consumer_lag_messages", "Messages not yet read", ["topic", "partition"])


def set_up(service: Service) -> None:
    service.add("kafka", partial(_consume, service))
    notices.add_to(service, STANDBY_S)  # so that somebody is told when the relay is down


def _consume(service: Service) -> None:
    broker = service.broker()
    topics = {broker.name(topic): topic for topic in TOPICS}

    def joined() -> None:
        LAG.clear()  # its partitions may be another copy's now
        service.working("kafka")

    with broker.consumer("muxplan.consumer", TOPICS, tolerated_ms=700, on_join=joined) as consumer:
        while not service.stopping.is_set():
            batches = consumer.poll(timeout_ms=1000)
            for partition, records in batches.items():
                for record in records:
                    store = partial(_store, service, topics[record.topic], record)
                    if not service.despite_outages(store):
                        return
                end = consumer.highwater(partition) or 0
                LAG.labels(*partition).set(max(0, end - records[-1].offset - 1))
            if batches:
                commit(consumer)  # only now is every message of the batch in Postgres


def _store(service: Service, topic: str, record: Any) -> None:
    place = f"{record.partition}:{record.offset}"
    stored = messages.consume(service.db, topic, record.value, sent_at=_sent_at(record), key=place)
    MESSAGES.labels(topic, "stored" if stored else "dead_letter").inc()


def _sent_at(record: Any) -> dt.datetime | None:
    """The message's time, if it has a usable one. A sender may give -1, or any number at all."""
    try:
        sent_at = dt.datetime.fromtimestamp(record.timestamp / 1000, dt.UTC)
    except (TypeError, ValueError, OverflowError, OSError):
        return None
    return sent_at if record.timestamp > 0 else None
