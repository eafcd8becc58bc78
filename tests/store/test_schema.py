import os
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import exc, text

from muxplan.errors import InputError
from muxplan.store.database import Database
from muxplan.store.errors import Overloaded, Unavailable
from muxplan.store.tables import Row

# Postgres's own account. Alembic's comparison misses CHECK constraints and partial indexes.
CATALOGUE = text("""
SELECT table_name::text, concat_ws(' ', column_name, data_type, is_nullable, column_default,
                                   is_identity)
FROM information_schema.columns WHERE table_schema = 'public'
UNION SELECT conrelid::regclass::text, conname || ' ' || pg_get_constraintdef(oid)
FROM pg_constraint WHERE connamespace = 'public'::regnamespace
UNION SELECT tablename, indexdef FROM pg_indexes WHERE schemaname = 'public'
""")


def catalogue(session):
    return {tuple(row) for row in session.execute(CATALOGUE) if row[0] != "alembic_version"}


def empty(db):
    with db.transaction() as session:
        session.execute(text("DROP SCHEMA public CASCADE; CREATE SCHEMA public"))


def test_the_migrations_match_the_models(db):
    with db.transaction() as session:
        migrated = catalogue(session)
    empty(db)
    with db.transaction() as session:
        Row.metadata.create_all(session.connection())
        assert catalogue(session) == migrated
    details = " ".join(detail for _, detail in migrated)
    assert "plans_not_self_approved CHECK" in details and "WHERE (sent_at IS NULL)" in details


def test_several_services_may_migrate_at_once(db):
    empty(db)
    assert not db.is_ready()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: db.migrate(), range(3)))
    assert db.is_ready()


def test_the_audit_log_is_append_only(db):
    with db.transaction() as session:
        columns = "audit_log (actor, action, subject, detail)"
        session.execute(text(f"INSERT INTO {columns} VALUES ('a', 'b', 'c', '{{}}')"))
    for change in (
        "UPDATE audit_log SET actor = 'x'",
        "DELETE FROM audit_log",
        "TRUNCATE audit_log",
    ):
        with pytest.raises(exc.DBAPIError, match="append-only"), db.transaction() as session:
            session.execute(text(change))


def test_a_lost_connection_is_a_passing_trouble(db):
    with pytest.raises(Unavailable), db.transaction() as session:
        session.execute(text("SELECT pg_terminate_backend(pg_backend_pid())"))
    assert db.is_ready()


@pytest.mark.skipif(sys.platform != "linux", reason="these socket options are Linux's")
def test_a_server_that_vanishes_is_given_up_within_30_s(db):
    with db.engine.connect() as connection:
        number = os.dup(connection.connection.driver_connection.fileno())
    with socket.socket(fileno=number) as link:
        idle_s, interval_s, count = (
            link.getsockopt(socket.IPPROTO_TCP, option)
            for option in (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT)
        )
        assert idle_s + interval_s * count <= 30
        assert 0 < link.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) <= 30_000


def test_a_lock_that_is_held_too_long_is_overload(db):
    with db.transaction() as holder:
        holder.execute(text("LOCK networks"))
        with pytest.raises(Overloaded), db.transaction() as session:
            session.execute(text("SET LOCAL lock_timeout = 1; SELECT * FROM networks"))


@pytest.mark.parametrize("url", ["user:secret@host", "mysql://user:secret@127.0.0.1/db"])
def test_a_bad_url_is_refused_without_repeating_its_password(url):
    with pytest.raises(InputError) as refusal:
        Database(url)
    assert "secret" not in str(refusal.value)
