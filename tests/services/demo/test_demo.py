"""One stack's life: the demo, Ctrl-C, a second start, a kill, and a move to a new folder."""

import re
import signal
import stat

import pytest

from muxplan.application.accounts import sign_in
from muxplan_services.embedded.processes import Port
from tests.services.stack import Stack, eventually, is_running


def sign_in_as_printed(stack):
    name, password = re.search(r"sign in as (\S+approver), password (\S+)", stack.output()).groups()
    return sign_in.with_password(stack.db, name, password)


@pytest.mark.timeout(600)
@pytest.mark.server
def test_the_demo_keeps_its_approval_through_a_restart_a_kill_and_a_restore(tmp_path):
    backup = tmp_path / "night.dump"
    with Stack(tmp_path / "demo", "demo") as demo:
        demo.start()
        assert re.search(f"^Ready.*{demo.dashboard_url}", demo.output(), re.MULTILINE)
        plan = demo.waiting_plan("demo")
        path, session = f"/v1/plans/{plan['id']}", sign_in_as_printed(demo)
        assert plan["gained"] > 1000
        headers = {"Authorization": f"Bearer {session}"}
        demo.client("viewer").post(f"{path}/approve", headers=headers).raise_for_status()
        eventually(lambda: demo.get(path)["state"] == "applying" or len(plan["changes"]) == 1)
        eventually(lambda: demo.get("/v1/networks/demo/calibration")["stored"])

        processes = demo.processes()
        demo.stop(signal.SIGINT)
        assert demo.process.returncode == 0 and "Traceback" not in demo.output()
        assert not any(map(is_running, processes))

        demo.start()
        assert sign_in.authenticate(demo.db, session).name == "demo-approver"
        assert sign_in_as_printed(demo)
        assert demo.get(path)["decided_by"] == "demo-approver"
        eventually(lambda: demo.get(path)["state"] in ("applied", "verified"))
        stations = demo.get("/v1/networks/demo/stations")
        assert demo.cli("backup", backup).returncode == 0
        assert stat.S_IMODE(backup.stat().st_mode) == 0o600
        refused = demo.cli("restore", backup)
        assert refused.returncode == 2 and "not empty" in refused.stderr

        processes = demo.processes()
        demo.stop(signal.SIGKILL)
        eventually(lambda: not any(map(is_running, processes)), 30)
        assert demo.cli("status").returncode == 1

    with Stack(tmp_path / "moved") as moved:
        (tmp_path / "torn.dump").write_bytes(backup.read_bytes()[:-2000])
        assert moved.cli("restore", tmp_path / "torn.dump").returncode == 1
        assert moved.cli("restore", backup).returncode == 0  # so the torn one left nothing behind
        moved.start()
        assert moved.cli_json("plans", "show", plan["id"])["decided_by"] == "demo-approver"
        assert moved.cli_json("networks", "stations", "demo") == stations


def test_a_port_that_is_taken_gives_way_to_a_free_one():
    taken = Port.free()
    assert Port.free(taken.number).number != taken.number
