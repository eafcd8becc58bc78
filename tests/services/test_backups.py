import stat
import subprocess
from pathlib import Path
from unittest.mock import Mock
from urllib.parse import quote

import pytest
from sqlalchemy import make_url

from muxplan.errors import InputError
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


def test_a_key_s_password_is_handed_over_in_a_private_file(monkeypatch):
    url = "postgresql://unused/db?sslpassword=hunter2"
    with backups._for_libpq(url) as (_, variables):
        file = Path(variables["PGSERVICEFILE"])
        assert file.read_text() == f"[{variables['PGSERVICE']}]\nsslpassword=hunter2\n"
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
    monkeypatch.setenv("PGSERVICE", "the user's own")
    with pytest.raises(InputError, match="Move sslpassword"), backups._for_libpq(url):
        pass
