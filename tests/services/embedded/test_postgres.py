import os
import stat

import psycopg2
import pytest

from muxplan_services.embedded import postgres_binaries
from muxplan_services.embedded.postgres import Postgres, embedded_postgres


def ask(url, statement):
    connection = psycopg2.connect(url.replace("+psycopg2", ""))
    try:
        with connection, connection.cursor() as cursor:
            cursor.execute(statement)
            return cursor.fetchall() if cursor.description else None
    finally:
        connection.close()


@pytest.mark.server
def test_data_survives_a_kill_in_a_private_folder_which_stays_private(tmp_path):
    private = tmp_path / "a private folder"
    private.mkdir(mode=0o700)
    server = Postgres(private / "postgres", durable=False)
    process = server.start()
    server.wait_until_ready(process)
    ask(server.url, "CREATE TABLE kept AS SELECT 'Łódź' AS name")
    process.kill()
    process.wait()
    # The stale lock names a process that exists, as it may after a reboot.
    (stale,) = private.glob("postgres/*/postmaster.pid")
    stale.write_text("\n".join([str(os.getppid()), *stale.read_text().splitlines()[1:]]))

    with embedded_postgres(private / "postgres", durable=False) as url:
        assert ask(url, "SELECT name FROM kept") == [("Łódź",)]
        assert ask(url, "SHOW listen_addresses") == [("127.0.0.1",)]
        with pytest.raises(psycopg2.OperationalError, match="password"):
            ask(url.replace("@", "wrong@"), "SELECT 1")

    assert stat.S_IMODE(private.stat().st_mode) == 0o700
    with pytest.raises(psycopg2.OperationalError):
        ask(url, "SELECT 1")


@pytest.mark.server
def test_postgres_is_fetched_when_none_is_installed(tmp_path, monkeypatch):
    monkeypatch.setattr(postgres_binaries, "installed", list)
    with embedded_postgres(tmp_path, durable=False) as url:
        assert ask(url, "SHOW server_version")[0][0].startswith("18.")
