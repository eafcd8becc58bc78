import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


# A test gets a marker if it uses one of these fixtures, directly or through another.
MARKED_BY = {
    "server": {"databases", "stack", "system", "browser"},
    "reference": {"reference"},
}


def pytest_configure(config):
    config.addinivalue_line("markers", "server: needs Postgres, the services or a browser")
    config.addinivalue_line("markers", "reference: needs the reference data")


@pytest.hookimpl(tryfirst=True)  # before -m selects by marker
def pytest_collection_modifyitems(items):
    for item in items:
        for marker, fixtures in MARKED_BY.items():
            if fixtures.intersection(item.fixturenames):
                item.add_marker(marker)


def unavailable(reason):
    """Skip a test whose needs are not met, except in CI, where nothing may be skipped."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def reference():
    """The folder of reference data: real registers, the ITU's cases, optimiser instances."""
    folder = os.environ.get("MUXPLAN_REFERENCE_DIR")
    if not folder or not Path(folder).is_dir():
        unavailable("MUXPLAN_REFERENCE_DIR does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def _own_data_dir(tmp_path_factory):
    """Keep tests away from the user's own state and caches."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MUXPLAN_DATA_DIR", str(tmp_path_factory.mktemp("data")))
        yield


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """`muxplan up`, in real processes, shared by the tests of one file."""
    from tests.services.stack import Stack

    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running.start()


@pytest.fixture(scope="session")
def databases(tmp_path_factory):
    """Makes databases on MUXPLAN_DATABASE_URL's server or, without that, on an embedded one."""
    from tests.store.databases import server

    with server(tmp_path_factory.mktemp("postgres")) as running:
        yield running


@pytest.fixture
def database_url(databases):
    """A fresh, migrated database."""
    with databases.fresh() as url:
        yield url


@pytest.fixture
def db(database_url):
    from muxplan.store.database import Database

    database = Database(database_url)
    yield database
    database.close()
