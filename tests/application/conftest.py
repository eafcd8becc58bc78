import pytest

from tests.application.world import World


@pytest.fixture
def world(db):
    return World(db)
