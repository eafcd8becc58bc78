"""How every client reaches Kafka: security, timing, topics, and the embedded broker's quirks."""

import gc
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.net.compat import KafkaNetClient

from muxplan.errors import InputError
from muxplan_services import logs
from muxplan_services.deployment import Deployment, revealed

# The embedded broker does not answer a client that asks for its version in the modern way.
EMBEDDED_API_VERSION = (2, 3)
EMBEDDED_CLUSTER_ID = "mockCluster"
EMBEDDED_PARTITIONS = 4
EMBEDDED_LEADER_WAIT_S = 0.3
CONNECT_TIMEOUT_S, REQUEST_TIMEOUT_S = 5, 15


@dataclass(frozen=True)
class Broker:
    settings: Deployment
    embedded: bool

    @classmethod
    def reach(cls, settings: Deployment) -> "Broker":
        """Connect once, to learn which kind of broker this is."""
        if settings.kafka_security_protocol != "PLAINTEXT":
            return cls(settings, embedded=False)
        with closing(_opened(KafkaAdminClient, **cls(settings, embedded=True).options())) as admin:
            cluster_id = admin.describe_cluster()["cluster_id"] or ""
        return cls(settings, embedded=cluster_id.startswith(EMBEDDED_CLUSTER_ID))

    @property
    def session_timeout_s(self) -> int:
        """How long a dead member keeps its partitions. Kafka allows no less than 6 s."""
        return 3 if self.embedded else 10

    @property
    def heartbeat_s(self) -> float:
        return 1 if self.embedded else 3

    def fetch_wait_ms(self, tolerated_ms: int) -> int:
        """Kafka answers a waiting fetch when a message comes; the embedded broker sits it out."""
        return tolerated_ms if self.embedded else 1000

    def assignor(self, usual: Any) -> Any:
        """The embedded broker refuses a member that asks for its share after the leader has."""

        def assign(cluster: Any, members: Any) -> Any:
            time.sleep(EMBEDDED_LEADER_WAIT_S if len(members) > 1 else 0)
            return usual.assign(cluster, members)

        patient = type(usual.__name__, (usual,), {"assign": staticmethod(assign)})
        return patient if self.embedded else usual

    def name(self, topic_or_group: str) -> str:
        """The name under this deployment's prefix."""
        return self.settings.kafka_prefix + topic_or_group.removeprefix("muxplan")

    def options(self) -> dict[str, Any]:
        """What all of kafka-python's clients are given."""
        settings = self.settings
        return {
            "bootstrap_servers": settings.kafka_brokers,
            "api_version": EMBEDDED_API_VERSION if self.embedded else None,
            "bootstrap_timeout_ms": int(CONNECT_TIMEOUT_S * 1000),
            "request_timeout_ms": REQUEST_TIMEOUT_S * 1000,
            "reconnect_backoff_max_ms": 2000,
            "security_protocol": settings.kafka_security_protocol,
            "ssl_context": tls_context(settings),
            "sasl_mechanism": settings.kafka_sasl_mechanism if settings.uses_sasl else None,
            "sasl_plain_username": settings.kafka_username,
            "sasl_plain_password": revealed(settings.kafka_password),
        }

    @contextmanager
    def producer(self) -> Iterator[Any]:
        """Idempotent, and answered by every replica in sync: kafka-python's defaults."""
        producer = _opened(
            KafkaProducer,
            **self.options(),
            max_block_ms=5000,
            delivery_timeout_ms=(REQUEST_TIMEOUT_S + 5) * 1000,
            metrics_enabled=False,
        )
        try:
            yield producer
        finally:
            producer.close(timeout=1)

    @contextmanager
    def consumer(
        self, group: str, topics: list[str], *, tolerated_ms: int, on_join: Callable[[], object]
    ) -> Iterator[Any]:
        """A member of a group, which commits only when told to. It joins anew in each rebalance."""
        consumer = _opened(
            KafkaConsumer,
            **self.options(),
            group_id=self.name(group),
            partition_assignment_strategy=[self.assignor(RangePartitionAssignor)],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",  # a sender's aborted transaction is no update
            session_timeout_ms=self.session_timeout_s * 1000,
            heartbeat_interval_ms=int(self.heartbeat_s * 1000),
            fetch_max_wait_ms=self.fetch_wait_ms(tolerated_ms),
            fetch_max_bytes=8 * 2**20,
            max_poll_records=50,
            metrics_enabled=False,
        )
        try:
            consumer.subscribe([self.name(topic) for topic in topics], listener=_Joining(on_join))
            yield consumer
        finally:
            consumer.close(autocommit=False, timeout_ms=1000)

    def create_topics(self, topics: list[str]) -> None:
        """Create those that are missing. The embedded broker makes its own on first use."""
        if self.embedded:
            return
        settings = self.settings
        wanted = {
            "num_partitions": settings.kafka_partitions,
            "replication_factor": settings.kafka_replicas or -1,
            "configs": {"retention.ms": str(int(settings.kafka_retention_h * 3_600_000))},
        }
        with closing(_opened(KafkaAdminClient, **self.options())) as admin:
            for name in sorted(set(map(self.name, topics)) - set(admin.list_topics())):
                try:
                    admin.create_topics({name: wanted}, wait_for_metadata=True)
                except errors.TopicAlreadyExistsError:
                    continue  # another service was quicker
                logs.info("topic created", topic=name, partitions=settings.kafka_partitions)


class _Joining(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, on_join: Callable[[], object]) -> None:
        self._on_join = on_join

    def on_partitions_revoked(self, revoked: object) -> None:
        """What was read is committed already, or may come again."""

    def on_partitions_assigned(self, assigned: object) -> None:
        self._on_join()


def _opened(kind: Callable[..., Any], **options: Any) -> Any:
    """A client that fails to connect would leave its thread and sockets behind, at every retry."""
    links = []

    def link(**config: Any) -> Any:
        links.append(KafkaNetClient(**config))
        return links[-1]

    try:
        return kind(kafka_client=link, **options)
    except Exception:
        for each in links:
            each.close()
        gc.collect()  # nothing else closes the sockets that were refused
        raise


def commit(consumer: Any) -> None:
    """A commit fails during a rebalance. The messages then come again, which does no harm."""
    try:
        consumer.commit(timeout_ms=5000)
    except (errors.CommitFailedError, errors.RebalanceInProgressError) as error:
        logs.info("commit missed", cause=error)


def tls_context(settings: Deployment) -> ssl.SSLContext | None:
    """Checks the broker's certificate and name; offers our own if there is one."""
    if not settings.uses_tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ca_file)
        if settings.kafka_cert_file:
            password = revealed(settings.kafka_key_password) or ""  # None would prompt for it
            context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file, password)
    except OSError as error:
        raise InputError(f"Kafka's certificate files cannot be used: {error}") from None
    return context
