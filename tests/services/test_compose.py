"""No engine is needed: docker-compose reads the file, and the tests read what it understood."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from muxplan_services.cli.live.stack import ServiceName
from tests.conftest import unavailable

ROOT = Path(__file__).parents[2]


def compose_config(**variables):
    program = shutil.which("docker-compose")
    if program is None:
        unavailable("docker-compose is not installed")
    command = [program, "--env-file", os.devnull, "config", "--format", "json"]
    return subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True)


@pytest.fixture(scope="module")
def services():
    done = compose_config(POSTGRES_PASSWORD="p@ss/word")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["services"]


def test_there_is_no_default_password():
    done = compose_config()
    assert done.returncode != 0
    assert "POSTGRES_PASSWORD" in done.stderr


def test_every_service_is_run_beside_postgres_and_kafka(services):
    assert services.keys() == {"postgres", "kafka", *ServiceName}
    for name in ServiceName:
        assert services[name]["command"][:2] == ["run", name]


def test_only_the_api_and_the_dashboard_are_published_and_only_on_loopback(services):
    published = {name: each["ports"] for name, each in services.items() if "ports" in each}
    assert published.keys() == {"ingest", "dashboard"}
    assert {port["host_ip"] for ports in published.values() for port in ports} == {"127.0.0.1"}


def test_copies_of_a_service_share_no_disk(services):
    volumes = [volume for name in ServiceName for volume in services[name].get("volumes", ())]
    assert volumes and not any("source" in volume for volume in volumes)


def test_nothing_runs_as_root_or_unchecked_and_the_data_is_on_volumes(services):
    for name, service in services.items():
        assert service["user"] not in ("root", "0")
        assert name == "migrate" or service["healthcheck"]["test"]
    for name in ("postgres", "kafka"):
        assert services[name]["volumes"][0]["source"] == name
