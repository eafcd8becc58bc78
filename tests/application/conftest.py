import pytest

from muxplan.application.incidents import tracking
from tests.application.world import World


@pytest.fixture
def world(db):
    return World(db)


@pytest.fixture
def one_outage(monkeypatch):
    """Failures in the two clusters count as near, so one burst gives them one incident."""
    monkeypatch.setattr(tracking, "ONE_OUTAGE_KM", 1000)
