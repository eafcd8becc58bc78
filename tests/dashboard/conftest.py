import pytest
from playwright.sync_api import expect

from tests.conftest import unavailable
from tests.dashboard.browser import PATIENCE_MS, NoBrowser, Visitor, chromium

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    try:
        with chromium() as running:
            yield running
    except NoBrowser as missing:
        unavailable(str(missing))


@pytest.fixture
def enter(stack, browser):
    """Signs somebody in. Whatever they do, no page may fail or ask another host for anything."""
    visitors = []

    def as_user(role, path="/", secret=None):
        stack.token(role)
        visitors.append(Visitor(browser, stack.dashboard_url))
        return visitors[-1].sign_in(role, secret or stack.password(role), path)

    yield as_user
    failed = [visitor.page.url for visitor in visitors if visitor.has_failed()]
    for visitor in visitors:
        visitor.context.close()
    assert [url for visitor in visitors for url in visitor.strays] == []
    assert failed == []
