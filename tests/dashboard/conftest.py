from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from muxplan.application.accounts import access
from muxplan.application.alerts import destinations
from muxplan.application.ingest import removing
from muxplan.application.networks import history
from tests.application.world import World
from tests.conftest import unavailable
from tests.dashboard import presses
from tests.dashboard.browser import PATIENCE_MS, NoBrowser, Visitor, chromium
from tests.services.stack import Stack

expect.set_options(timeout=PATIENCE_MS)
RUNNING = pytest.StashKey[Stack]()


@pytest.fixture(scope="module")
def stack(request, tmp_path_factory):
    """One `muxplan up` for this whole folder. Each file finds it with no network."""
    folder = request.node.parent
    if RUNNING not in folder.stash:
        ending = ExitStack()
        folder.addfinalizer(ending.close)
        new = ending.enter_context(Stack(tmp_path_factory.mktemp("stack")))
        new.env |= presses.environment()
        folder.stash[RUNNING] = new.start()
        ending.callback(folder.stash.__delitem__, RUNNING)
    running = folder.stash[RUNNING]
    for network in history.list_networks(running.db, access.LOCAL):
        removing.delete_network(running.db, access.LOCAL, network.name, confirm=network.name)
    for destination in destinations.list_destinations(running.db, access.LOCAL):
        destinations.remove(running.db, access.LOCAL, destination.id)
    return running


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

    def as_user(role, path="/", secret=None, **window):
        stack.token(role)
        visitors.append(Visitor(browser, stack.dashboard_url, **window))
        return visitors[-1].sign_in(role, secret or stack.password(role), path)

    yield as_user
    failed = [visitor.page.url for visitor in visitors if visitor.has_failed()]
    for visitor in visitors:
        visitor.context.close()
    assert [url for visitor in visitors for url in visitor.strays] == []
    assert failed == []


@pytest.fixture
def open_page(db, database_url, monkeypatch):
    """Opens a page as an actor, with no browser."""
    from muxplan_dashboards import config
    from muxplan_dashboards.ui import map_view, visit
    from tests.dashboard.pages import Page

    monkeypatch.setenv("MUXPLAN_DATABASE_URL", database_url)
    monkeypatch.setattr(visit, "database", lambda: db)

    def opened(actor, path, **query):
        monkeypatch.setattr(visit.sign_in, "authenticate", lambda db, token: actor)
        map_view._component.cache_clear()  # each AppTest has a register of components of its own
        return Page(path, query)

    yield opened
    config.config.cache_clear()


@pytest.fixture
def world(db):
    return World(db)
