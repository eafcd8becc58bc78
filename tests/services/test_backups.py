import subprocess
from unittest.mock import Mock
from urllib.parse import quote

from sqlalchemy import make_url

from muxplan_services import backups


def test_a_url_s_options_reach_pg_dump_and_its_secrets_stay_off_the_command_line(
    database_url, tmp_path, monkeypatch
):
    url = make_url(database_url)
    password = url.password or "unused"
    query = f"password={quote(password)}&sslpassword=hunter2&options=-c%20work_mem%3D8MB"
    monkeypatch.setenv("MUXPLAN_DATABASE_URL", f"{url._replace(password=None, query={})}?{query}")
    monkeypatch.setattr(subprocess, "run", run := Mock(wraps=subprocess.run))

    backups.back_up(tmp_path / "night.dump")

    assert (tmp_path / "night.dump").read_bytes().startswith(b"PGDMP")
    command = " ".join(map(str, run.call_args.args[0]))
    assert "pg_dump" in command and "work_mem=8MB" in command
    assert "password=" not in command and "hunter2" not in command
