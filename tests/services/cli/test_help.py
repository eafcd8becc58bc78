"""The list of commands."""

import subprocess
import sys

import pytest
from typer.testing import CliRunner

from muxplan import studies
from muxplan_services.cli import JOBS, PARTS_OF_OTHERS, app


def test_help_lists_the_commands_by_job_and_loads_no_study():
    program = (
        "import sys; from muxplan_services.cli import app;"
        "app(['--help'], standalone_mode=False);"
        "assert not {'numpy', 'muxplan.studies.study'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    places = [done.stdout.index(f" {job} ") for job in JOBS]
    assert places == sorted(places)
    listed = {line.split()[1] for line in done.stdout.splitlines() if len(line.split()) > 2}
    assert set(studies.commands()) - set(PARTS_OF_OTHERS) <= listed


@pytest.mark.parametrize("name", studies.commands())
def test_a_studys_inputs_are_flags_on_files_and_in_the_running_system(name):
    study, runner = studies.of_command(name), CliRunner(env={"COLUMNS": "200"})
    on_files, live = (
        runner.invoke(app, [*w, "--help"]).stdout for w in ([name], ["studies", "run"])
    )
    assert "--json" in on_files
    for each in study.inputs:
        flag = f"--{each.flag or each.name.replace('_', '-')} "
        assert flag in live and (flag in on_files) != (each.name in study.given_on_files)
