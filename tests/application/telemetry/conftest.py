import pytest

from tests.application.telemetry.reporting import Reporter


@pytest.fixture
def reporter(world):
    return Reporter(world)
