"""What the commands print for a person, from the tiny world's database."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from muxplan.application.plans import decisions
from muxplan.errors import InputError
from muxplan_services.cli import app
from tests.application.world import APPROVER


@pytest.fixture
def cli(world):
    url = world.db.engine.url.render_as_string(hide_password=False)
    runner = CliRunner(env={"MUXPLAN_DATABASE_URL": url, "MUXPLAN_TOKEN": None})
    return lambda *arguments: runner.invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_printed_work_order_names_each_station_and_the_window(world, cli):
    plan, start = world.fail(), datetime.now(UTC) + timedelta(days=1)
    decisions.approve(world.db, APPROVER, plan.id, window_start=start)
    steps, rollback = cli("plans", "work-order", plan.id).stdout.split("To roll back:")
    assert "west-spare" in steps and "west-spare" in rollback
    assert f"window: from {start:%Y-%m-%d %H:%M} UTC." in steps


def test_readings_whose_times_have_no_zone_need_one_if_the_project_has_none(cli, tmp_path):
    file = tmp_path / "readings.csv"
    file.write_text(
        "probe,observed_at,lat,lon,channel,field_dbuvm\np,2024-03-01 12:00,50,10,30,80\n"
    )
    update = "networks", "update", "tiny", "--measurements", file
    with pytest.raises(InputError, match='add --set timezone="UTC"'):
        cli(*update)
    assert cli(*update, "--set", 'timezone="UTC"').stdout.startswith("1 stored")


def test_every_list_has_as_many_items_as_its_limit_allows_and_a_table(world, cli):
    world.fail()
    world.fail("east-main")
    lists = "plans list tiny", "networks history tiny", "networks incidents tiny", "jobs list"
    for words in map(str.split, (*lists, "audit")):
        every, first = (json.loads(cli(*words, "--json", "--limit", n).stdout) for n in (2000, 1))
        assert len(every) > 1 and first == every[:1]
        one, two = (cli(*words, "--limit", n).stdout.splitlines() for n in (1, 2))
        assert len(one) < len(two)
    for empty in ("works list tiny", "studies list tiny", "alerts history", "dead-letters list"):
        assert json.loads(cli(*empty.split(), "--json").stdout) == []
