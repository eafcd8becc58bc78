import pytest

from tests.conftest import unavailable
from tests.dashboard.browser import NoBrowser, chromium


@pytest.fixture(scope="module")
def browser():
    try:
        with chromium() as running:
            yield running
    except NoBrowser as missing:
        unavailable(str(missing))
