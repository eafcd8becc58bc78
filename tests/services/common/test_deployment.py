"""The deployment settings, and what they do to the two Kafka clients and to the logs."""

import asyncio
import gc
import json
import logging
import os
import socket
import ssl
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial

import psutil
import pytest
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth
from kafka.errors import KafkaError

from muxplan.errors import InputError
from muxplan_services.background.detector import build_app
from muxplan_services.common import broker as broker_module
from muxplan_services.common.broker import Broker
from muxplan_services.common.deployment import Deployment, read_deployment
from muxplan_services.common.logs import JsonFormatter
from muxplan_services.common.service import OUTAGES, Service


@pytest.fixture(autouse=True)
def _no_kafka_of_the_users(monkeypatch):
    for name in [name for name in os.environ if name.startswith("MUXPLAN_KAFKA_")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("DATABASE_URL", "mysql://root:hunter2@db/x", "MUXPLAN_DATABASE_URL: it must look like"),
        ("KAFKA_BROKERS", "kafka://one:9092", "MUXPLAN_KAFKA_BROKERS: it must look like HOST:PORT"),
        ("KAFKA_PARTITIONS", "many", "MUXPLAN_KAFKA_PARTITIONS"),
        ("KAFKA_SECURITY_PROTOCOL", "sasl_ssl", "SASL needs MUXPLAN_KAFKA_USERNAME"),
        ("KAFKA_PASSWORD", "hunter2", "needs MUXPLAN_KAFKA_SECURITY_PROTOCOL"),
        ("KAFKA_CA_FILE", __file__, "certificates need MUXPLAN_KAFKA_SECURITY_PROTOCOL"),
    ],
)
def test_a_bad_setting_is_named_and_its_secret_is_not_repeated(monkeypatch, name, value, said):
    monkeypatch.setenv(f"MUXPLAN_{name}", value)
    with pytest.raises(InputError, match=said) as refused:
        read_deployment()
    assert "hunter2" not in str(refused.value)


def test_a_log_line_is_json_with_its_fields_and_without_secrets():
    error = OSError("postgresql://muxplan:p@ss@db/muxplan refused hunter2")
    fields = {"msg": "sent Bearer abc123", "job_id": 7, "exc_info": (OSError, error, None)}
    record = logging.makeLogRecord(fields | {"levelname": "INFO", "cause": error})

    text = JsonFormatter("relay", ["hunter2"]).format(record)

    line = json.loads(text)
    assert (line["service"], line["level"], line["job_id"]) == ("relay", "info", 7)
    assert line["cause"] == "postgresql://***@db/muxplan refused ***"
    assert not any(secret in text for secret in ("p@ss", "hunter2", "abc123"))


def test_a_webhook_address_is_not_logged_even_for_debugging():
    script = """
import httpx
from muxplan_services.common import deployment, logs
logs.configure("relay", deployment.Deployment(log_level="DEBUG"))
receiver = httpx.MockTransport(lambda request: httpx.Response(200))
httpx.Client(transport=receiver).post("http://receiver.invalid/hunter2")
logs.info("posted")
"""
    log = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "posted" in log and "hunter2" not in log


def test_failing_to_reach_kafka_leaves_no_thread_or_socket_behind(monkeypatch, caplog):
    caplog.set_level(logging.CRITICAL, "kafka")  # a record that is kept holds on to its socket
    monkeypatch.setattr(broker_module, "CONNECT_TIMEOUT_S", 0.1)
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        settings = Deployment(kafka_brokers=f"127.0.0.1:{refusing.getsockname()[1]}")
        broker, me = Broker(settings, embedded=False), psutil.Process()
        reader = partial(broker.consumer, "muxplan.test", [], tolerated_ms=1, on_join=list)
        threads, files = set(threading.enumerate()), me.num_fds()
        gc.disable()  # a quiet service may not collect for a long time
        try:
            for client in (partial(Broker.reach, settings), broker.producer, reader) * 3:
                with pytest.raises(KafkaError), client():
                    pass
            left = me.num_fds() - files
        finally:
            gc.enable()
    assert set(threading.enumerate()) <= threads
    assert left <= 4  # only the last attempt's sockets, which its exception held


def test_a_certificate_that_is_being_renewed_is_an_outage_and_not_a_bad_setting(tmp_path):
    (ca_file := tmp_path / "ca.pem").write_text("half written")
    settings = Deployment(
        database_url="postgresql://unused",
        kafka_brokers="unused:1",
        kafka_security_protocol="SSL",
        kafka_ca_file=ca_file,
    )
    with pytest.raises(OUTAGES, match="certificate files"):
        Service("relay", settings).check_broker()


def test_sasl_reaches_both_clients():
    settings = Deployment(
        kafka_brokers="127.0.0.1:1",
        kafka_security_protocol="SASL_SSL",
        kafka_sasl_mechanism="SCRAM-SHA-512",
        kafka_username="muxplan",
        kafka_password="hunter2",
    )
    broker = Broker(settings, embedded=False)
    for options in (broker.options(), faust_options(broker)):
        assert options["security_protocol"] == "SASL_SSL"
        assert options["sasl_mechanism"] == "SCRAM-SHA-512"
        assert options["sasl_plain_username"] == "muxplan"
        assert options["sasl_plain_password"] == "hunter2"
        assert options["ssl_context"].check_hostname


def faust_options(broker):
    return credentials_to_aiokafka_auth(build_app(broker).conf.broker_credentials)


@pytest.fixture
def tls_listener(tmp_path):
    """Demands a client certificate, and notes the first bytes that each client then sends."""
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -days 1"
    name = "subjectAltName=IP:127.0.0.1"
    command = [*request.split(), "-addext", name, "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=cert)
    context.load_cert_chain(cert, key)
    context.verify_mode = ssl.CERT_REQUIRED
    heard = []

    def serve(server):
        while server.fileno() != -1:
            with suppress(OSError), context.wrap_socket(server.accept()[0], True) as connection:
                heard.append(connection.recv(1000))

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.2)
        threading.Thread(target=serve, args=[server], daemon=True).start()
        files = {"kafka_ca_file": cert, "kafka_cert_file": cert, "kafka_key_file": key}
        address = f"127.0.0.1:{server.getsockname()[1]}"
        yield Deployment(kafka_brokers=address, kafka_security_protocol="SSL", **files), heard


def test_both_clients_speak_tls_with_our_certificate(tls_listener):
    from aiokafka import AIOKafkaClient, errors
    from kafka import KafkaAdminClient

    settings, heard = tls_listener
    broker = Broker.reach(settings)

    async def as_faust_does():
        options = faust_options(broker)
        client = AIOKafkaClient(bootstrap_servers=settings.kafka_brokers, **options)
        await client.bootstrap()

    with pytest.raises(KafkaError):
        KafkaAdminClient(**broker.options() | {"bootstrap_timeout_ms": 1500})
    with pytest.raises(errors.KafkaConnectionError):
        asyncio.run(as_faust_does())

    assert any(b"kafka-python" in request for request in heard)
    assert any(b"aiokafka" in request for request in heard)


def test_missing_topics_are_created_with_the_stated_partitions_and_retention(monkeypatch):
    """The embedded broker cannot create topics, so this checks the request that Kafka is sent."""
    from kafka import KafkaAdminClient

    asked = []

    class Admin:
        def __init__(self, **options): ...

        def close(self): ...

        def list_topics(self):
            return ["staging.jobs.v1"]

        def create_topics(self, topics, wait_for_metadata):
            asked.extend(KafkaAdminClient._process_create_topics_input(topics))

    monkeypatch.setattr(broker_module, "KafkaAdminClient", Admin)
    settings = Deployment(kafka_prefix="staging", kafka_partitions=6, kafka_retention_h=2)

    Broker(settings, embedded=False).create_topics(["muxplan.jobs.v1", "muxplan.plans.v1"])

    (topic,) = asked
    assert (topic.name, topic.num_partitions) == ("staging.plans.v1", 6)
    assert topic.replication_factor == -1  # the broker's default
    assert [(c.name, c.value) for c in topic.configs] == [("retention.ms", "7200000")]
