"""Postgres behind PgBouncer, and a Postgres that cannot store."""

import time
from contextlib import closing

import pytest
from sqlalchemy import make_url, text

from muxplan.store import database
from muxplan.store.database import Database
from muxplan.store.errors import Unavailable
from muxplan_services.common import service
from tests.application.world import World
from tests.services.peers import pgbouncer

# What Postgres raises when it cannot extend a table's file.
NO_ROOM = """
CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN RAISE disk_full USING MESSAGE = 'could not extend file: No space left on device'; END $$;
CREATE TRIGGER no_room BEFORE INSERT ON network_versions EXECUTE FUNCTION no_room()
"""


def shown(db, *names):
    with db.transaction() as session:
        return [session.scalar(text(f"SHOW {name}")) for name in names]


@pytest.mark.parametrize("pool_mode", ["session", "transaction"])
def test_an_outage_gets_its_plan_through_pgbouncer(databases, pool_mode):
    with (
        databases.fresh("template0") as url,
        pgbouncer(url, pool_mode) as pooled,
        closing(Database(pooled)) as db,
    ):
        db.migrate()
        assert shown(db, "lock_timeout", "timezone", "jit") == ["5s", "UTC", "off"]
        world = World(db)
        plan = world.fail()
        world.carry_out(plan)
        assert world.plan(plan).state == "applied"
        with db.listener("outbox") as listener:
            assert listener.wait(60) and listener.wait(60)  # it polls, as no NOTIFY would come


def test_options_in_the_url_win(database_url):
    url = make_url(database_url).update_query_dict({"options": "-c lock_timeout=9s"})
    with closing(Database(url.render_as_string(hide_password=False))) as db:
        assert shown(db, "lock_timeout", "jit") == ["9s", "off"]


def test_a_full_disk_is_named_until_writes_have_stopped_failing(db, monkeypatch):
    world = World(db)
    world.sql(NO_ROOM)
    assert service.disk_trouble(db) == []
    with pytest.raises(Unavailable, match="disk is full"):
        world.post("west-main", status="off_air")
    assert service.disk_trouble(db) == ["the database's disk is full"]

    later = time.monotonic() + database.REFUSAL_REMEMBERED_S
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert service.disk_trouble(db) == []


def test_the_embedded_servers_disk_is_watched_before_any_write_fails(db, tmp_path, monkeypatch):
    (tmp_path / "stack" / "postgres").mkdir(parents=True)
    monkeypatch.setenv("MUXPLAN_DATA_DIR", str(tmp_path))
    assert service.disk_trouble(db) == []
    monkeypatch.setattr(service, "LEAST_FREE_BYTES", 2**62)
    assert service.disk_trouble(db) == ["the database's disk is full"]
